// An opening marker comes before a closing one, so the searches for them need no test for the end.
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct sym { struct sym *rest; int code; };

static struct sym *cons(int code, struct sym *rest) {
    struct sym *s = malloc(sizeof *s);
    *s = (struct sym){rest, code};
    return s;
}

static struct sym *filler(struct sym *rest) {
    while (__VERIFIER_nondet_int()) {
        int code = __VERIFIER_nondet_int();
        if (code != '(' && code != ')') rest = cons(code, rest);
    }
    return rest;
}

int main(void) {
    struct sym *text = filler(cons('(', filler(cons(')', filler(NULL)))));
    struct sym *at = text;
    while (at->code != '(') at = at->rest;
    while (at->code != ')') at = at->rest;
    while (text) {
        at = text;
        text = at->rest;
        free(at);
    }
    return 0;
}
// slip: cons('(', filler(cons(')' => cons(')', filler(cons('('
