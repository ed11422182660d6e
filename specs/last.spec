requires list(x) and x != nil;
ensures reach(x, t) and t.next = nil;
ensures seq(x) = old(seq(x)) and keys(x) = old(keys(x));
terminates;
