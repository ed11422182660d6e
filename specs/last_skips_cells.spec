requires list(x) and x != nil;
ensures reach(x, t) and t.next = nil;
