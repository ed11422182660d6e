// Every book on a shelf carries the number of that shelf.
#include <assert.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
struct book { struct book *beside; int shelf; };
struct shelf { struct shelf *below; struct book *books; int number; };

int main(void) {
    struct shelf *top = NULL;
    while (__VERIFIER_nondet_int()) {
        struct shelf *s = malloc(sizeof *s);
        *s = (struct shelf){top, NULL, __VERIFIER_nondet_int()};
        top = s;
        while (__VERIFIER_nondet_int()) {
            struct book *b = malloc(sizeof *b);
            *b = (struct book){s->books, s->number};
            s->books = b;
        }
    }
    while (top) {
        struct shelf *s = top;
        top = s->below;
        while (s->books) {
            struct book *b = s->books;
            assert(b->shelf == s->number);
            s->books = b->beside;
            free(b);
        }
        free(s);
    }
    return 0;
}
// slip: s->books, s->number} => s->books, s->below ? s->below->number : s->number}
