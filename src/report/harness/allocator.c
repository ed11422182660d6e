// Only the program's own calls are steered, not those of the C library.
extern char __executable_start[], etext[];
#define IS_OWN ((char *)__builtin_return_address(0) >= __executable_start && (char *)__builtin_return_address(0) < etext)
void *__interceptor_malloc(size_t), *__interceptor_calloc(size_t, size_t), *__interceptor_realloc(void *, size_t);
WEAK void __asan_poison_memory_region(const void *, size_t), __asan_unpoison_memory_region(const void *, size_t);
size_t malloc_usable_size(void *);

// Each block has ROOM to grow in, which must not be touched before.
static void *fenced(char *block, size_t size) {
    if (block && ROOM && __asan_poison_memory_region) {
        __asan_unpoison_memory_region(block, size);
        __asan_poison_memory_region(block + size, malloc_usable_size(block) - size);
    }
    return block;
}
static void *own_block(size_t size) { return chosen_allocation_fails() ? NULL : fenced(__interceptor_malloc(size + ROOM), size); }
void *malloc(size_t size) { return IS_OWN ? own_block(size) : __interceptor_malloc(size); }
void *calloc(size_t count, size_t size) {
    if (!IS_OWN) return __interceptor_calloc(count, size);
    void *block = own_block(count * size);
    return block ? memset(block, 0, count * size) : NULL;
}
void *realloc(void *old, size_t size) {
    if (!IS_OWN || (old && !size)) return __interceptor_realloc(old, size);
    if (chosen_allocation_fails()) return NULL;
    int stays = old && chosen_block_stays() && size <= malloc_usable_size(old);
    return fenced(stays ? old : __interceptor_realloc(old, size + ROOM), size);
}
char *strndup(const char *text, size_t most) {
    size_t length = strnlen(text, most);
    char *copy = own_block(length + 1);
    if (copy) ((char *)memcpy(copy, text, length))[length] = 0;
    return copy;
}
char *strdup(const char *text) { return strndup(text, strlen(text)); }

