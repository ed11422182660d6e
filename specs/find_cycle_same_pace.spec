requires x = nil or x != nil;
ensures found = 0 and list(x) or found = 1 and not list(x); // violated: ensures
ensures x = old(x) and (forall c in cells(x): c.next = old(c.next));
terminates;
