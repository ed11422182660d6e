// A list is counted, and its keys are copied to an array of that length.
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

int main(void) {
    struct cell *list = cons(0, NULL);
    while (rand() % 4) list = cons(6, list);
    size_t n = 0, i = 0;
    for (struct cell *c = list; c; c = c->next) n++;
    int *keys = malloc(n * sizeof *keys);
    for (struct cell *c = list; c; c = c->next) keys[i++] = c->key;
    free(keys);
    drop(list);
    return 0;
}
// slip: keys[i++] => keys[++i]
