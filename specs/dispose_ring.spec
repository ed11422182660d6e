requires cyclic(x);
ensures heap = {};
terminates;
