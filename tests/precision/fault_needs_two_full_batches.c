// violated: invalid-deref
// The wild link of the last cell is followed only when both loops have run all twelve times.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
unsigned long __VERIFIER_nondet_ulong(void);
struct crate { struct crate *rest; int colour; };

static struct crate *grow(struct crate *end, int colour) {
    end->colour = colour;
    return end->rest = malloc(sizeof *end);
}

int main(void) {
    struct crate *first = malloc(sizeof *first), *at = first;
    for (int i = 0; i < 12 && __VERIFIER_nondet_int(); i++) at = grow(at, 1);
    for (int i = 0; i < 12 && __VERIFIER_nondet_int(); i++) at = grow(at, 2);
    at->colour = 0;
    at->rest = (struct crate *)__VERIFIER_nondet_ulong();
    int reds = 0, blues = 0;
    for (at = first; at->colour == 1; at = at->rest) reds++;
    for (; at->colour == 2; at = at->rest) blues++;
    if (reds + blues < 24) exit(0);
    while (first) {
        at = first;
        first = at->rest;
        free(at);
    }
    return 0;
}
