// One list in globals, whose cells own a copy of their text.
#include <stdlib.h>
#include <string.h>

struct name { struct name *next; char *text; };

static struct name *names;
static int count;

void add_name(const char *text) {
    struct name *n = malloc(sizeof *n);
    *n = (struct name){ names, strdup(text) };
    names = n;
    count++;
}

int has_name(const char *text) {
    for (struct name *n = names; n; n = n->next)
        if (strcmp(n->text, text) == 0) return 1;
    return 0;
}

void clear_names(void) {
    for (; count > 0; count--) {
        struct name *n = names;
        names = n->next;
        free(n->text);
        free(n);
    }
}
