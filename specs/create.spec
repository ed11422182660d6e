ensures list(x);
forbid leaks;
