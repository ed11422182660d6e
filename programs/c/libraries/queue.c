// The caller keeps the two ends of the queue in variables of its own.
#include <stdlib.h>

struct node { struct node *next; int key; };

void enqueue(struct node **front, struct node **rear, int key) {
    struct node *n = malloc(sizeof *n);
    *n = (struct node){ NULL, key };
    if (*rear) (*rear)->next = n;
    else *front = n;
    *rear = n;
}

int dequeue(struct node **front, struct node **rear) {
    struct node *n = *front;
    int key = n->key;
    *front = n->next;
    if (!*front) *rear = NULL;
    free(n);
    return key;
}
