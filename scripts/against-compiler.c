// Is linked to each program by `against-compiler`, and hashes its output and its exit status.
#undef main
#undef printf
#undef putchar
#undef puts
#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

int checked_main();

static unsigned hash;

int checked_putchar(int letter) {
    hash = hash * 31 + (unsigned char)letter;
    return (unsigned char)letter;
}

int checked_puts(const char *text) {
    while (*text) checked_putchar(*text++);
    return checked_putchar('\n');
}

int checked_printf(const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *at = text; *at; at++) checked_putchar(*at);
    return length;
}

int main(void) {
    char *arguments[] = { "program", NULL };
#ifdef IGNORES_STATUS
    checked_main(1, arguments);
#else
    checked_putchar(checked_main(1, arguments));
#endif
#ifdef HASH
    assert(hash == HASH); // This is true.
    assert(hash != HASH); // This is false.
#else
    printf("\nhash %u\n", hash);
#endif
    return 0;
}
