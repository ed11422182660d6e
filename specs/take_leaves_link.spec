requires list(x);
ensures list(x); // violated: ensures
