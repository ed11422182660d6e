requires list(x);
ensures list(x) and reach(x, e) and e.val = k;
ensures e.next = nil or e.next.val >= k; // violated: ensures
forbid leaks;
