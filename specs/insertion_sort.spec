requires list(x);
ensures list(r) and x = nil;
forbid leaks;
