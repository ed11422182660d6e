requires list(x);
ensures x = nil;
