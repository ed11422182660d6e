requires sorted(*head);
ensures sorted(*head) and bag(keys(*head)) = bag([key] + old(keys(*head)));
terminates;
