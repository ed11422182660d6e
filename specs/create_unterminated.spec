ensures list(x);
forbid leaks;
terminates;
