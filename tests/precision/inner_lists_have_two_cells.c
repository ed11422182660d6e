// Every route is made with at least two stops, so its second stop exists.
#include <assert.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct stop { struct stop *then; };
struct route { struct route *other; struct stop *stops; };

static void extend(struct route *r) {
    struct stop *s = malloc(sizeof *s);
    s->then = r->stops;
    r->stops = s;
}

int main(void) {
    struct route *all = NULL;
    while (__VERIFIER_nondet_int()) {
        struct route *r = malloc(sizeof *r);
        *r = (struct route){all, NULL};
        all = r;
        extend(r);
        do extend(r); while (__VERIFIER_nondet_int());
    }
    while (all) {
        struct route *r = all;
        all = r->other;
        assert(r->stops->then != NULL);
        while (r->stops) {
            struct stop *s = r->stops;
            r->stops = s->then;
            free(s);
        }
        free(r);
    }
    return 0;
}
// slip:   extend(r); => 
