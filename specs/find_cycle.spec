requires x = nil or x != nil;
ensures found = 1 => not list(x);
ensures found = 0 => list(x);
