// An intrusive ring in the style of the Linux kernel, with its head on the stack.
#include <stddef.h>
#include <stdlib.h>

extern int __VERIFIER_nondet_int(void);

struct list_head { struct list_head *next, *prev; };
struct task { int priority; char *name; struct list_head link; };

#define container_of(ptr, type, member) ({ \
    const __typeof__(((type *)0)->member) *inner = (ptr); \
    (type *)((char *)inner - offsetof(type, member)); })

#define for_each_safe(pos, after, head, member) \
    for (pos = container_of((head)->next, __typeof__(*pos), member), \
         after = container_of(pos->member.next, __typeof__(*pos), member); \
         &pos->member != (head); \
         pos = after, after = container_of(after->member.next, __typeof__(*pos), member))

static void list_add_tail(struct list_head *entry, struct list_head *head) {
    entry->next = head;
    entry->prev = head->prev;
    head->prev->next = entry;
    head->prev = entry;
}

static void list_del(struct list_head *entry) {
    entry->prev->next = entry->next;
    entry->next->prev = entry->prev;
}

static void retire(struct task *task) {
    list_del(&task->link);
    free(task->name);
    free(task);
}

int main(void) {
    struct list_head tasks = { &tasks, &tasks };
    struct task *task, *after;
    while (__VERIFIER_nondet_int()) {
        task = malloc(sizeof *task);
        task->priority = __VERIFIER_nondet_int();
        task->name = calloc(16, 1);
        list_add_tail(&task->link, &tasks);
    }
    for_each_safe(task, after, &tasks, link)
        if (task->priority < 0) retire(task);
    for_each_safe(task, after, &tasks, link) retire(task);
    return 0;
}
