requires list(x);
ensures seq(y) = rev(old(seq(x))) and keys(y) = rev(old(keys(x))) and x = nil;
forbid leaks;
terminates;
