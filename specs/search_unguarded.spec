requires list(x);
ensures lseg(x, t);
ensures t = nil or t.val = k;
