requires list(x);
ensures list(y) and x = nil;
forbid leaks;
