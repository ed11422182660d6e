// A queue whose head and tail are one cell while it has one element.
#include <stdlib.h>

extern int __VERIFIER_nondet_int(void);

struct node { struct node *next; int value; };
struct queue { struct node *head, *tail; };

static void enqueue(struct queue *q, int value) {
    struct node *n = malloc(sizeof *n);
    *n = (struct node){ .value = value };
    if (q->tail) q->tail->next = n;
    else q->head = n;
    q->tail = n;
}

static void dequeue(struct queue *q) {
    struct node *n = q->head;
    q->head = n->next;
    if (!q->head) q->tail = NULL;
    free(n);
}

int main(void) {
    struct queue q = { NULL, NULL };
    while (__VERIFIER_nondet_int()) {
        if (q.head && __VERIFIER_nondet_int()) dequeue(&q);
        else enqueue(&q, __VERIFIER_nondet_int());
    }
    while (q.head) dequeue(&q);
    return 0;
}
