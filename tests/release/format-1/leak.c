#include <stdlib.h>
void *kept;
int main(void) {
    kept = malloc(SIZE);
    if (rand() == 3) kept = NULL;
}
