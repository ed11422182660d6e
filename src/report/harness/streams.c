// The first stream is the standard input. A program that wants more of it is past the end of the run,
// unless that is endless: it is so on any text, and gets the same again.
static ssize_t read_input(void *cookie, char *to, size_t most) {
    static size_t position;
    if (IS_ENDLESS && !MEETS_END && position == streams[0].length) position = 0;
    size_t left = streams[0].length - position, count = left < most ? left : most;
    (void)cookie;
    if (!left && !MEETS_END) exit(0);
    memcpy(to, streams[0].bytes + position, count);
    position += count;
    return (ssize_t)count;
}
__attribute__((constructor)) static void supply_input(void) {
    static char buffer[BUFSIZ];
    stdin = fopencookie(NULL, "r", (cookie_io_functions_t){ .read = read_input });
    setvbuf(stdin, buffer, _IOFBF, sizeof buffer);
}

// No real file is touched.
FILE *fopen(const char *name, const char *mode) {
    static const struct text *next = streams + 1;
    (void)strlen(name);
    if (chosen_opening_fails()) return NULL;
    FILE *file = tmpfile();
    if (next->bytes && strpbrk(mode, "r+")) fwrite(next->bytes, 1, next->length, file);
    next += next->bytes != NULL;
    rewind(file);
    return file;
}

