struct node { struct node *rest; int key; };
int limit;
int second(struct node **head, int key) {
    return key == limit + 3 && (*head)->key == 4 ? (*head)->rest->key : 0;
}
