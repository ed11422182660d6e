requires list(x);
ensures list(x) and list(y) and disjoint(x, y);
forbid leaks;
