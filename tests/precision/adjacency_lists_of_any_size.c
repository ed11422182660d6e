// A graph has a malloc array of edge lists, sized at run time.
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
    int n = 1 + rand() % 1000;
    struct cell **edges = malloc(n * sizeof *edges);
    for (int v = 0; v < n; v++) edges[v] = NULL;
    while (rand() % 8) {
        int from = rand() % n;
        edges[from] = cons(rand() % n, edges[from]);
    }
    for (int v = 0; v < n; v++) drop(edges[v]);
    free(edges);
    return 0;
}
// slip: v = 0; v < n; v++) edges => v = 1; v < n; v++) edges
// slip: v < n; v++) drop => v < n - 1; v++) drop
// slip: from = rand() % n => from = rand() % (n + 1)
