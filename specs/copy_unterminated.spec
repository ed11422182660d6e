requires list(x);
ensures keys(y) = keys(x) and disjoint(x, y); // violated: ensures
ensures seq(x) = old(seq(x)) and keys(x) = old(keys(x));
forbid leaks;
terminates;
