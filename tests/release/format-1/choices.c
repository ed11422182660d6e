// Each source of a choice, in an order that a saved trace depends on.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
unsigned char __VERIFIER_nondet_uchar(void);
static int minus(int left, int right) { return left - right; }
int main(void) {
    int unset, later, *p = malloc(sizeof *p), *q = NULL;
    later = 1;
    p = realloc(p, 2 * sizeof *p);
    if (!__VERIFIER_nondet_int() || unset != 5) return free(p), 0;
    int a = __VERIFIER_nondet_uchar(), b = rand();
    if (a == 7 && b == 9 && minus(rand(), __VERIFIER_nondet_uchar() + 300) == 2) *q = later;
    free(p);
}
