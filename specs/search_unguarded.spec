requires list(x);
ensures lseg(x, t) and (t = nil or t.val = old(k));
ensures forall c in cells(x) - cells(t): c.val != old(k);
ensures seq(x) = old(seq(x)) and keys(x) = old(keys(x));
terminates;
