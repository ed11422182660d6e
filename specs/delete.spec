requires list(x);
ensures bag(keys(x) + [old(k)]) = bag(old(keys(x)))
    or keys(x) = old(keys(x)) and (forall c in cells(x): c.val != old(k));
ensures forall c in cells(x): c.next = old(c.next) or c.next = old(c.next.next);
terminates;
