requires sorted(x) and sorted(y) and disjoint(x, y);
ensures sorted(r) and bag(keys(r)) = bag(old(keys(x)) + old(keys(y)));
forbid leaks;
terminates;
