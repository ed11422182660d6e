// Each cell counts the inner list that it owns.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct node { struct node *next; struct item { struct item *more; } *items; int count; };
int main(void) {
    struct item *t;
    struct node *head = NULL, *p;
    while (__VERIFIER_nondet_int()) {
        p = malloc(sizeof *p);
        p->items = NULL;
        for (p->count = 0; __VERIFIER_nondet_int(); p->count++)
            t = malloc(sizeof *t), t->more = p->items, p->items = t;
        p->next = head;
        head = p;
    }
    while ((p = head)) {
        head = p->next;
        while (p->count--) t = p->items, p->items = t->more, free(t);
        free(p);
    }
}
// slip: p->count = 0 => p->count = head != NULL
