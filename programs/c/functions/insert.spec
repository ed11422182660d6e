requires sorted(*head);
ensures sorted(*head) and len(*head) = old(len(*head)) + 1;
