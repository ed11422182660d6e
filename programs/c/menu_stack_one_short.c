// A stack of names behind a menu, with no room for the terminators.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct entry { char *name; struct entry *below; };

int main(void) {
    struct entry *top = NULL;
    char word[16];
    int choice = 1;
    while (choice != 0 || top) {
        if (choice != 0 && scanf("%d", &choice) != 1) choice = 0;
        if (choice == 1 && scanf("%s", word) == 1) {
            struct entry *new = malloc(sizeof *new);
            new->name = malloc(strlen(word));
            strcpy(new->name, word); // violated: invalid-deref
            new->below = top;
            top = new;
        } else if (top) {
            struct entry *old = top;
            puts(old->name);
            top = old->below;
            free(old->name);
            free(old);
        }
    }
}
