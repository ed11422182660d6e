#include <stdlib.h>

struct node { struct node *next; int key; };
struct stack { struct node *top; int size; };

void init(struct stack *s) { *s = (struct stack){ NULL, 0 }; }

void push(struct stack *s, int key) {
    struct node *n = malloc(sizeof *n);
    *n = (struct node){ s->top, key };
    s->top = n;
    s->size++;
}

int pop(struct stack *s) {
    struct node *n = s->top;
    int key = n->key;
    s->top = n->next;
    s->size--;
    free(n);
    return key;
}
