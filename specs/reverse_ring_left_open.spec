requires cyclic(x);
ensures cyclic(x); // violated: ensures
forbid leaks;
