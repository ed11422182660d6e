// violated: assert
// The count wraps at 256 cells, each of which makes a choice.
#include <assert.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct node { struct node *next; int *data; };
int main(void) {
    unsigned char count = 0;
    struct node *head = NULL, *p;
    while (__VERIFIER_nondet_int()) {
        p = malloc(sizeof *p);
        p->data = __VERIFIER_nondet_int() ? malloc(sizeof(int)) : NULL;
        count++;
        p->next = head;
        head = p;
    }
    assert(count || !head);
    while ((p = head)) {
        head = p->next;
        free(p->data);
        free(p);
    }
}
