// A deque with a header, a count, a destructor for the items, and an iterator.
#include <stdlib.h>

typedef struct node { struct node *next, *prev; void *item; } node;
typedef struct { node *head, *tail; size_t count; void (*drop)(void *); } deque;
typedef struct { node *upcoming; } deque_iterator;

deque *deque_new(void) { return calloc(1, sizeof(deque)); }

void deque_push(deque *d, void *item) {
    node *n = malloc(sizeof *n);
    *n = (node){ .prev = d->tail, .item = item };
    if (d->tail) d->tail->next = n;
    else d->head = n;
    d->tail = n;
    d->count++;
}

void deque_remove(deque *d, node *n) {
    if (n->prev) n->prev->next = n->next;
    else d->head = n->next;
    if (n->next) n->next->prev = n->prev;
    else d->tail = n->prev;
    if (d->drop) d->drop(n->item);
    free(n);
    d->count--;
}

void *deque_at(deque *d, size_t index) {
    node *n = d->head;
    while (index--) n = n->next;
    return n->item;
}

void deque_rewind(deque_iterator *it, deque *d) { it->upcoming = d->head; }

node *deque_next(deque_iterator *it) {
    node *n = it->upcoming;
    if (n) it->upcoming = n->next;
    return n;
}

void deque_free(deque *d) {
    while (d->head) deque_remove(d, d->head);
    free(d);
}
