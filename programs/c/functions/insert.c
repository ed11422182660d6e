#include <stdlib.h>

struct node { struct node *rest; int key; };

void insert(struct node **head, int key) {
    while (*head && (*head)->key < key) head = &(*head)->rest;
    struct node *n = malloc(sizeof *n);
    n->key = key;
    n->rest = *head;
    *head = n;
}
