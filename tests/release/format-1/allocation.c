#include <stdlib.h>
int main(void) {
    int *p = malloc(sizeof *p), *q;
    if (!p) return 0;
    q = realloc(p, 2 * sizeof *p);
    if (!q) return free(p), 0;
    p = calloc(1, sizeof *p);
    *p = 1;
    free(p);
    free(q);
}
