requires list(x) and x != nil;
ensures seq(x) + seq(y) = old(seq(x)) and keys(x) + keys(y) = old(keys(x)); // violated: ensures
ensures len(x) = (old(len(x)) + 1) div 2; // violated: ensures
forbid leaks;
terminates;
