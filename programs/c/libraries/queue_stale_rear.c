// The last `dequeue` leaves `*rear` at the cell that it frees.
#include <stdlib.h>

struct node { struct node *next; int key; };

void enqueue(struct node **front, struct node **rear, int key) {
    struct node *n = malloc(sizeof *n);
    *n = (struct node){ NULL, key };
    if (*rear) (*rear)->next = n;
    else *front = n;
    *rear = n;
}

int dequeue(struct node **front, struct node **rear) { // violated
    struct node *n = *front;
    int key = n->key;
    *front = n->next;
    free(n);
    return key;
}
