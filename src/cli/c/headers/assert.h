#undef assert
#ifdef NDEBUG
#define assert(test) ((void)0)
#else
#define assert(test) assert(test)
#endif
#define static_assert _Static_assert
