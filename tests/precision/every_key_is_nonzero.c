// Keys may have either sign, but none is zero.
#include <assert.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct term { struct term *rest; int factor; };

int main(void) {
    struct term *terms = NULL;
    while (__VERIFIER_nondet_int()) {
        int factor = __VERIFIER_nondet_int();
        if (factor == 0) continue;
        struct term *t = malloc(sizeof *t);
        *t = (struct term){terms, factor};
        terms = t;
    }
    while (terms) {
        struct term *t = terms;
        assert(t->factor != 0);
        terms = t->rest;
        free(t);
    }
    return 0;
}
// slip: factor == 0) => factor == 1)
