requires cyclic(x);
ensures cyclic(x);
forbid leaks;
