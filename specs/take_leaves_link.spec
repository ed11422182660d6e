requires list(x);
ensures list(x) and x = old(x) and (len(x) = 50 or len(x) < 50 and len(x) = old(len(x))); // violated: ensures
ensures forall c in cells(x): c.val = old(c.val) and (c.next = old(c.next) or c.next = nil);
terminates;
