// TAILQ_FOREACH reads the link of the element that its body has freed.
#include <stdlib.h>
#include <sys/queue.h>

extern int __VERIFIER_nondet_int(void);

struct job { int key; TAILQ_ENTRY(job) link; };

int main(void) {
    TAILQ_HEAD(, job) head = TAILQ_HEAD_INITIALIZER(head);
    struct job *job;
    while (__VERIFIER_nondet_int()) {
        job = calloc(1, sizeof *job);
        TAILQ_INSERT_TAIL(&head, job, link);
    }
    TAILQ_FOREACH(job, &head, link) { // violated: use-after-free
        TAILQ_REMOVE(&head, job, link);
        free(job);
    }
    return 0;
}
