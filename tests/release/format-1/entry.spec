requires list(*head) and *head != nil;
