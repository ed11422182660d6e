requires list(x) and list(y) and disjoint(x, y);
ensures list(x) and lseg(x, y);
forbid leaks;
