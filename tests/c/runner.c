// Runs a program, whose `main` is renamed, once for each line of the standard input. A line has the
// number of choices, the choices, and then the bytes of the text that the program reads.
#undef main
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

int program_main(void);
size_t __sanitizer_get_current_allocated_bytes(void);

const char *__asan_default_options(void) {
    return "symbolize=0:detect_leaks=0:handle_abort=1:handle_sigill=1:strict_string_checks=1:"
           "detect_stack_use_after_return=1:print_legend=0";
}

static char line[1 << 20], *rest, text[1 << 16], buffer[BUFSIZ];
static long long choices[1 << 16];
static int choice_count, next_choice;

int __VERIFIER_nondet_int(void) { return next_choice < choice_count ? choices[next_choice++] : 0; }
void observe(int probe, long long value) { fprintf(stderr, "@value %d %lld\n", probe, value); }

static void run(void) {
    size_t length = 0, before = __sanitizer_get_current_allocated_bytes();
    choice_count = strtol(line, &rest, 10);
    for (int i = 0; i < choice_count; i++) choices[i] = strtoll(rest, &rest, 10);
    while (*rest != '\n') text[length++] = strtol(rest, &rest, 10);
    stdin = length ? fmemopen(text, length, "r") : fopen("/dev/null", "r");
    setvbuf(stdin, buffer, _IOFBF, sizeof buffer);
    setvbuf(stdout, NULL, _IONBF, 0);
    // A slip may make a loop endless.
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){ .it_value.tv_usec = 60000 }, NULL);
    program_main();
    fclose(stdin);
    fputs(__sanitizer_get_current_allocated_bytes() > before ? "@leak\n" : "@clean\n", stderr);
    _exit(0);
}

int main(void) {
    while (fgets(line, sizeof line, stdin)) {
        fputs("@run\n", stderr);
        if (!fork()) run();
        wait(NULL);
    }
    return 0;
}
