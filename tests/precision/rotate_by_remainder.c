// A list is rotated by k modulo its length, so the walk stays inside it.
#include <stdio.h>
#include <stdlib.h>

struct cell { int key; struct cell *next; };

static struct cell *cons(int key, struct cell *next) {
    struct cell *c = malloc(sizeof *c);
    c->key = key;
    c->next = next;
    return c;
}

static void drop(struct cell *c) {
    while (c) {
        struct cell *next = c->next;
        free(c);
        c = next;
    }
}

static struct cell *rotate(struct cell *list, int k) {
    int n = 1;
    struct cell *last = list, *cut = list;
    for (; last->next; last = last->next) n++;
    k %= n;
    if (k == 0) return list;
    for (int i = 1; i < n - k; i++) cut = cut->next;
    last->next = list;
    list = cut->next;
    cut->next = NULL;
    return list;
}

int main(void) {
    struct cell *list = cons(0, NULL);
    while (rand() % 8) list = cons(1, list);
    drop(rotate(list, rand()));
    return 0;
}
// slip: i < n - k => i <= n
