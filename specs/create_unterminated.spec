ensures list(x); // violated: ensures
forbid leaks;
terminates;
