// Each cell points to a shared default or to a payload of its own.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct node { struct node *next; int *data; };
int main(void) {
    static int fallback;
    struct node *head = NULL, *p;
    while (__VERIFIER_nondet_int()) {
        p = malloc(sizeof *p);
        p->data = __VERIFIER_nondet_int() ? malloc(sizeof(int)) : &fallback;
        p->next = head;
        head = p;
    }
    while ((p = head)) {
        head = p->next;
        if (p->data != &fallback) free(p->data);
        free(p);
    }
}
// slip: p->data != &fallback => p->data
