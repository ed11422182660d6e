// A tag tells which member of the union each cell holds.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct node { struct node *next; int tag; union { int *p; long n; }; };
int main(void) {
    struct node *head = NULL, *p;
    while (__VERIFIER_nondet_int()) {
        p = malloc(sizeof *p);
        p->tag = 0, p->n = 5;
        if (__VERIFIER_nondet_int()) p->tag = 1, p->p = malloc(sizeof(int));
        p->next = head;
        head = p;
    }
    while ((p = head)) {
        head = p->next;
        if (p->tag) free(p->p);
        free(p);
    }
}
// slip: p->tag = 0 => p->tag = head != NULL
