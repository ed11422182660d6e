requires list(x);
ensures list(x) and (forall c in old(cells(x)): c in cells(x) <=> old(c.val) >= 0);
ensures forall c in cells(x): c.val = old(c.val);
terminates;
