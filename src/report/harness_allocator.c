
// Only the program's own calls can fail, not those of the C library.
extern char __executable_start[], etext[];
#define FAILS ((char *)__builtin_return_address(0) >= __executable_start && (char *)__builtin_return_address(0) < etext && allocation_fails())
void *__interceptor_malloc(size_t), *__interceptor_calloc(size_t, size_t), *__interceptor_realloc(void *, size_t);
void *malloc(size_t size) { return FAILS ? NULL : __interceptor_malloc(size); }
void *calloc(size_t count, size_t size) { return FAILS ? NULL : __interceptor_calloc(count, size); }
void *realloc(void *old, size_t size) { return (size || !old) && FAILS ? NULL : __interceptor_realloc(old, size); }

