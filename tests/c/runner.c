// Runs a program, whose `main` is renamed, once for each line of the standard input. A line has the choices, the
// arguments, and the streams, of which the first is the standard input. Each list and text starts with its length.
#undef main
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

int program_main(int, char **);
size_t __sanitizer_get_current_allocated_bytes(void);

const char *__asan_default_options(void) {
    return "symbolize=0:detect_leaks=0:handle_abort=1:handle_sigill=1:strict_string_checks=1:"
           "detect_stack_use_after_return=1:print_legend=0";
}

static char line[1 << 20], *rest, buffer[BUFSIZ];
static long long choices[1 << 16];
static int choice_count, next_choice, streams_left, has_returned;
static size_t allocated_before;

int __VERIFIER_nondet_int(void) { return next_choice < choice_count ? choices[next_choice++] : 0; }
int rand(void) { return __VERIFIER_nondet_int(); }
void observe(int probe, long long value) { fprintf(stderr, "@value %d %lld\n", probe, value); }

// What other systems have.
int getch(void) { return getchar(); }
int getche(void) { return getchar(); }
int kbhit(void) { return choice_count % 2; }
void clrscr(void) {}
int *__error(void) { return &errno; }

static long long number(void) { return strtoll(rest, &rest, 10); }

static char *filled(char *text, size_t length) {
    for (size_t i = 0; i < length; i++) text[i] = number();
    return text;
}

static FILE *next_stream(void) {
    static char texts[1 << 18], *unused = texts;
    size_t length = streams_left-- > 0 ? number() : 0;
    unused += length;
    return fmemopen(filled(unused - length, length), length, "r");
}

FILE *fopen(const char *name, const char *mode) {
    (void)name, (void)mode;
    return next_stream();
}

// It is the first handler to be registered, and so the last to run.
static void report_end(void) {
    fclose(stdin);
    if (has_returned) fputs(__sanitizer_get_current_allocated_bytes() > allocated_before ? "@leak\n" : "@clean\n", stderr);
    _exit(0);
}

static void run(void) {
    rest = line;
    choice_count = number();
    for (int i = 0; i < choice_count; i++) choices[i] = number();
    int argc = number();
    char **argv = calloc(argc + 1, sizeof *argv);
    for (int i = 0; i < argc; i++) {
        size_t length = number();
        argv[i] = filled(calloc(length + 1, 1), length);
    }
    allocated_before = __sanitizer_get_current_allocated_bytes();
    streams_left = number();
    stdin = next_stream();
    setvbuf(stdin, buffer, _IOFBF, sizeof buffer);
    setvbuf(stdout, NULL, _IONBF, 0);
    // A slip may make a loop endless.
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){ .it_value.tv_usec = 60000 }, NULL);
    atexit(report_end);
    program_main(argc, argv);
    has_returned = 1;
    exit(0);
}

int main(void) {
    while (fgets(line, sizeof line, stdin)) {
        fputs("@run\n", stderr);
        if (!fork()) run();
        wait(NULL);
    }
    return 0;
}
