// Only cells whose flag is set have a payload, and the others leave the field unset.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct node { struct node *next; int owns; int *data; };
int main(void) {
    struct node *head = NULL, *p;
    while (__VERIFIER_nondet_int()) {
        p = malloc(sizeof *p);
        p->owns = 0;
        if (__VERIFIER_nondet_int()) p->owns = 1, p->data = malloc(sizeof(int));
        p->next = head;
        head = p;
    }
    while ((p = head)) {
        head = p->next;
        if (p->owns) free(p->data);
        free(p);
    }
}
// slip: p->owns = 0 => p->owns = head != NULL
