#undef _GNU_SOURCE
#define _GNU_SOURCE
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define WEAK __attribute__((weak))

// Stale copies of a lost pointer must not hide its leak.
WEAK const char *__lsan_default_options(void) { return ROOTS; }
WEAK const char *__asan_default_options(void) {
    return "detect_stack_use_after_return=1:handle_abort=1:handle_sigill=1:strict_string_checks=1";
}

WEAK void reach_error(void) { fputs("reach_error is called\n", stderr); abort(); }
WEAK void __VERIFIER_error(void) { reach_error(); }
WEAK void __VERIFIER_assert(int holds) { if (!holds) reach_error(); }
WEAK void __CPROVER_assert(int holds) { if (!holds) reach_error(); }
WEAK void assert(int holds) { if (!holds) reach_error(); }
WEAK void ___sl_error(const char *message) { fprintf(stderr, "%s\n", message); abort(); }
WEAK void __VERIFIER_assume(int holds) { if (!holds) exit(0); }
WEAK void __CPROVER_assume(int holds) { if (!holds) exit(0); }
WEAK void assume_abort_if_not(int holds) { if (!holds) exit(0); }
WEAK int getch(void) { return getchar(); }
WEAK int getche(void) { return getchar(); }

// A leak is reported only at the exit, so the program must get there.
static void leave(int signal) { (void)signal; exit(0); }
static void give_up(int signal) { (void)signal; fputs("the program is still running\n", stderr); abort(); }
__attribute__((constructor)) static void set_deadline(void) {
    if (IS_LEAK || IS_ENDLESS) { signal(SIGALRM, IS_LEAK ? leave : give_up); alarm(2); }
}

// A function that returns the values with these bits, and then the last for ever.
#define CHOOSER(type, name, ...) \
    type chosen_##name(void) __asm__(#name); \
    type chosen_##name(void) { \
        static const unsigned long long values[] = { __VA_ARGS__ }; \
        static size_t calls; \
        size_t last = sizeof values / sizeof *values - 1; \
        if (!IS_ENDLESS && calls > last + 10000) exit(0); \
        union { unsigned long long bits[2]; type value; } next = { { values[calls < last ? calls : last] } }; \
        calls++; \
        return next.value; \
    }

// A function that the program names, and whose result the run does not depend on.
#define UNCALLED(name) \
    WEAK long uncalled_##name(void) __asm__(#name); \
    long uncalled_##name(void) { return 0; }

struct text { const char *bytes; size_t length; };

