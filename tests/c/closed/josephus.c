// For `scripts/against-compiler`: it takes no input, and prints what it computes.
#include <stdio.h>
#include <stdlib.h>

struct player { unsigned number : 7; struct player *next; };

int main(void) {
    struct player *last = malloc(sizeof *last);
    *last = (struct player){ 1, last };
    for (unsigned number = 2; number <= 41; number++) {
        struct player *new = malloc(sizeof *new);
        *new = (struct player){ number, last->next };
        last = last->next = new;
    }
    while (last->next != last) {
        last = last->next->next;
        struct player *out = last->next;
        last->next = out->next;
        printf("%02u ", out->number);
        free(out);
    }
    int survivor = last->number;
    free(last);
    return survivor;
}
