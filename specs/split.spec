requires list(x) and x != nil;
ensures list(x) and list(y) and disjoint(x, y);
forbid leaks;
