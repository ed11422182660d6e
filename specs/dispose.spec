requires list(x);
ensures x = nil and heap = {};
terminates;
