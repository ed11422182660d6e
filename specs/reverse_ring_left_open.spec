requires cyclic(x);
ensures cyclic(x) and cells(x) = old(cells(x)); // violated: ensures
ensures forall c in cells(x): old(c.next).next = c and c.val = old(c.val); // violated: ensures
forbid leaks;
terminates;
