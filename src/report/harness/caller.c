// What the caller uses beside the library. No header is included, as one might clash with the library's names.
#undef NULL
#undef assert
#undef free
#undef malloc
#undef memset
#undef strcpy
#undef strlen
#define NULL ((void *)0)
#define assert(holds) ((holds) ? (void)0 : __builtin_abort())
#define free __builtin_free
#define malloc __builtin_malloc
#define memset __builtin_memset
#define strcpy __builtin_strcpy
#define strlen __builtin_strlen

int __sanitizer_get_ownership(const volatile void *);
void *__asan_region_is_poisoned(void *, __SIZE_TYPE__);
static char shapeproof_lent[1 << 16], *shapeproof_unlent = shapeproof_lent;
#define __shapeproof_borrow(size) ((void *)((shapeproof_unlent += 1024) - 1024))
#define __shapeproof_assume(holds) ((holds) ? (void)0 : __builtin_exit(0))
#define __shapeproof_successor(count) ((count) + 1)
#define __shapeproof_is_owned(at) __sanitizer_get_ownership(at)
#define __shapeproof_is_freed(at) (!__shapeproof_is_number(at) && __asan_region_is_poisoned(at, 1))
#define __shapeproof_is_borrowed(at) (!__shapeproof_is_number(at) && !__shapeproof_is_owned(at))
#define __shapeproof_is_number(at) ((__SIZE_TYPE__)(at) < 0x40000)
#define __shapeproof_is_set(at, size) 1
#define __shapeproof_has_room(at, size) (size && !__shapeproof_is_number(at) && !__asan_region_is_poisoned(at, size))
