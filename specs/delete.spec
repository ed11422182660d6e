requires list(x);
ensures list(x);
