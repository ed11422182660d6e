requires list(x) and list(y) and disjoint(x, y);
ensures seq(x) = old(seq(x)) + old(seq(y)) and keys(x) = old(keys(x)) + old(keys(y));
forbid leaks;
terminates;
