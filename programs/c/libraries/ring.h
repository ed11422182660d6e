// An intrusive ring with a sentinel. The caller owns the elements.
#include <stddef.h>

struct link { struct link *next, *prev; };
struct task { int priority; struct link link; };

#define task_of(l) ((struct task *)((char *)(l) - offsetof(struct task, link)))

static inline void ring_init(struct link *head) { head->next = head->prev = head; }

static inline void ring_add(struct link *head, struct task *task) {
    task->link = (struct link){ head, head->prev };
    head->prev->next = &task->link;
    head->prev = &task->link;
}

static inline void ring_remove(struct task *task) {
    task->link.prev->next = task->link.next;
    task->link.next->prev = task->link.prev;
}

static inline struct task *ring_find(struct link *head, int priority) {
    for (struct link *l = head->next; l != head; l = l->next)
        if (task_of(l)->priority == priority) return task_of(l);
    return NULL;
}
