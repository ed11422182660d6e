requires list(x) and reach(x, y) and y.next = nil;
ensures [old(x)] + seq(x) = old(seq(x)) + [old(x)] and y = old(x); // violated: ensures
ensures [y.val] + keys(x) = old(keys(x)) + [y.val]; // violated: ensures
forbid leaks;
terminates;
