requires list(x) and list(y) and disjoint(x, y);
ensures list(r);
forbid leaks;
