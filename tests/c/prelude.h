// Every case in this folder includes this.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

extern int __VERIFIER_nondet_int(void);
#define nondet __VERIFIER_nondet_int

struct node { struct node *next; int key; };

static inline struct node *push(struct node *next, int key) {
    struct node *n = malloc(sizeof *n);
    *n = (struct node){ next, key };
    return n;
}

static inline struct node *any_list(void) {
    struct node *x = NULL;
    while (nondet()) x = push(x, nondet());
    return x;
}

static inline void dispose(struct node *x) {
    while (x) {
        struct node *next = x->next;
        free(x);
        x = next;
    }
}
