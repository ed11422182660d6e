#include <stdio.h>
#include <stdlib.h>

#define WEAK __attribute__((weak))

// Stale copies of a lost pointer must not hide its leak.
WEAK const char *__lsan_default_options(void) { return ROOTS; }
WEAK const char *__asan_default_options(void) { return "detect_stack_use_after_return=1:handle_abort=1"; }

WEAK void reach_error(void) { fputs("reach_error is called\n", stderr); abort(); }
WEAK void __VERIFIER_error(void) { reach_error(); }
WEAK void __VERIFIER_assert(int holds) { if (!holds) reach_error(); }
WEAK void __VERIFIER_assume(int holds) { if (!holds) exit(0); }
WEAK void assume_abort_if_not(int holds) { if (!holds) exit(0); }
WEAK void __VERIFIER_plot(const char *name, ...) { (void)name; }
WEAK void ___sl_error(const char *message) { fprintf(stderr, "%s\n", message); abort(); }

// A leak is reported only at the exit, so the program must get there.
static unsigned long long run_out(void) {
    static int calls;
    if (++calls > 10000) exit(0);
    return 0;
}

#define CHOOSE(type, ...) \
    static const unsigned long long values[] = { __VA_ARGS__ }; \
    static size_t next; \
    return (type)(next < sizeof values / sizeof *values ? values[next++] : run_out())
