requires list(x);
ensures bag(keys(x)) = bag([old(k)] + old(keys(x))) and cells(x) = old(cells(x)) + {e};
ensures (forall c in cells(x) - cells(e): c.val < e.val) and (e.next = nil or e.next.val >= e.val); // violated: ensures
ensures forall c in old(cells(x)): c.val = old(c.val) and (c.next = e or c.next = old(c.next));
forbid leaks;
terminates;
