requires list(x);
ensures sorted(r) and bag(keys(r)) = bag(old(keys(x))) and x = nil; // violated: ensures
forbid leaks;
terminates;
