ensures head = nil;
