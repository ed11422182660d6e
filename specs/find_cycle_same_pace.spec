requires x = nil or x != nil;
ensures found = 1 => not list(x); // violated: ensures
ensures found = 0 => list(x);
