requires list(x) and reach(x, y) and y.next = nil;
ensures list(x) and reach(x, y) and y.next = nil;
forbid leaks;
