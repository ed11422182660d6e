requires cyclic(x);
ensures not NotNull[x];
