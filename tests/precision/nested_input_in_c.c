// entry: count
#include <stddef.h>

struct node { struct node *next, *child; };

size_t count(struct node *list) {
    size_t total = 0;
    for (; list; list = list->next)
        for (struct node *c = list->child; c; c = c->next) total++;
    return total;
}
// slip: c; c = c->next => c->next; c = c->next
