// The four kinds of list in <sys/queue.h>.
#include <stdlib.h>
#include <sys/queue.h>

extern int __VERIFIER_nondet_int(void);

struct single { int key; SLIST_ENTRY(single) link; };
struct waiting { int key; STAILQ_ENTRY(waiting) link; };
struct member { int key; LIST_ENTRY(member) link; };
struct job { int key; TAILQ_ENTRY(job) link; };

static void slist(void) {
    SLIST_HEAD(, single) head = SLIST_HEAD_INITIALIZER(head);
    struct single *item;
    while (__VERIFIER_nondet_int()) {
        item = calloc(1, sizeof *item);
        SLIST_INSERT_HEAD(&head, item, link);
    }
    SLIST_FOREACH(item, &head, link)
        if (__VERIFIER_nondet_int()) break;
    if (item) {
        SLIST_REMOVE(&head, item, single, link);
        free(item);
    }
    while ((item = SLIST_FIRST(&head))) {
        SLIST_REMOVE_HEAD(&head, link);
        free(item);
    }
}

static void stailq(void) {
    STAILQ_HEAD(, waiting) head = STAILQ_HEAD_INITIALIZER(head);
    struct waiting *item;
    while (__VERIFIER_nondet_int()) {
        item = calloc(1, sizeof *item);
        STAILQ_INSERT_TAIL(&head, item, link);
    }
    while ((item = STAILQ_FIRST(&head))) {
        STAILQ_REMOVE_HEAD(&head, link);
        free(item);
    }
}

static void list(void) {
    LIST_HEAD(, member) head = LIST_HEAD_INITIALIZER(head);
    struct member *item;
    while (__VERIFIER_nondet_int()) {
        item = calloc(1, sizeof *item);
        LIST_INSERT_HEAD(&head, item, link);
    }
    while ((item = LIST_FIRST(&head))) {
        LIST_REMOVE(item, link);
        free(item);
    }
}

static void tailq(void) {
    TAILQ_HEAD(jobs, job) head = TAILQ_HEAD_INITIALIZER(head);
    struct job *item, *after;
    while (__VERIFIER_nondet_int()) {
        item = calloc(1, sizeof *item);
        if (__VERIFIER_nondet_int()) TAILQ_INSERT_HEAD(&head, item, link);
        else TAILQ_INSERT_TAIL(&head, item, link);
    }
    for (item = TAILQ_FIRST(&head); item; item = after) {
        after = TAILQ_NEXT(item, link);
        if (__VERIFIER_nondet_int()) continue;
        TAILQ_REMOVE(&head, item, link);
        free(item);
    }
    while ((item = TAILQ_LAST(&head, jobs))) {
        TAILQ_REMOVE(&head, item, link);
        free(item);
    }
}

int main(void) {
    slist();
    stailq();
    list();
    tailq();
    return 0;
}
