requires nested[next, child, next](list);
