/* The library functions that are written in terms of others. Each is inlined at its call, which is
   blamed for whatever goes wrong in it. Where C leaves a result open, it is that of glibc.

   This file is not preprocessed. It calls the library by the `__builtin_` names, so that a program's own
   definitions do not count.

   The primitives that C cannot express are declared below, and are rows of the table in `library.rs`:
   `unmodelled` ends the run as unknown, `assume` drops it unless its test holds, `touch` checks that bytes
   can be read, `scramble` sets them to unknown values, `order` compares them, `use_stream` checks a `FILE *`,
   `read_line` reads a line that `deliver` then stores, and `unspecified` is a value that is up to the library. */

typedef __typeof__(sizeof 0) size;

void __shapeproof_unmodelled(const char *), __shapeproof_use_stream(void *);
void __shapeproof_scramble(void *, size), __shapeproof_deliver(char *, size);
int __shapeproof_order(const void *, const void *, size), __shapeproof_unspecified(void);
void __shapeproof_assume(int), __shapeproof_touch(const void *, size);
long __shapeproof_read_line(void *), __shapeproof_time(void), __shapeproof_clock(void), __shapeproof_random(void);
int __shapeproof_getpid(void), __shapeproof_getppid(void), __shapeproof_getuid(void), __shapeproof_geteuid(void);
int __shapeproof_isatty(void);
long __shapeproof_unspecified_long(void);

/* Errors */

static int error_number;
static int *__errno_location(void) { return &error_number; }
static int *__error(void) { return &error_number; }

/* After a call that has failed. */
static void set_some_error(void) { __shapeproof_scramble(&error_number, sizeof error_number); }

static char *strerror(int number) {
    static char message[64];
    __shapeproof_scramble(message, sizeof message - 1);
    /* Two results may differ, and may not be written to. */
    return __shapeproof_unspecified() ? message : "Error";
}

/* Bytes and strings */

static void bzero(void *at, size count) { __builtin_memset(at, 0, count); }

static void *memchr(const void *at, int byte, size count) {
    const unsigned char *bytes = at;
    for (size i = 0; i < count; i++)
        if (bytes[i] == (unsigned char)byte) return (void *)(bytes + i);
    return 0;
}

static char *strcpy(char *to, const char *from) {
    return __builtin_memcpy(to, from, __builtin_strlen(from) + 1);
}

static char *stpcpy(char *to, const char *from) {
    size length = __builtin_strlen(from);
    __builtin_memcpy(to, from, length + 1);
    return to + length;
}

static char *strncpy(char *to, const char *from, size count) {
    size length = __builtin_strnlen(from, count);
    if (length < count) length++;
    __builtin_memcpy(to, from, length);
    __builtin_memset(to + length, 0, count - length);
    return to;
}

static char *strcat(char *to, const char *from) {
    __builtin_strcpy(to + __builtin_strlen(to), from);
    return to;
}

static char *strncat(char *to, const char *from, size most) {
    char *end = to + __builtin_strlen(to);
    size length = __builtin_strnlen(from, most);
    __builtin_memcpy(end, from, length);
    end[length] = 0;
    return to;
}

static int strcmp(const char *left, const char *right) {
    __builtin_strlen(right);
    return __shapeproof_order(left, right, __builtin_strlen(left) + 1);
}

static int strncmp(const char *left, const char *right, size most) {
    size length = __builtin_strnlen(left, most);
    __builtin_strnlen(right, most);
    return __shapeproof_order(left, right, length < most ? length + 1 : most);
}

static int strncasecmp(const char *left, const char *right, size most) {
    for (size i = 0; i < most; i++) {
        int own = (unsigned char)left[i], other = (unsigned char)right[i];
        if (!own) return -__builtin_tolower(other);
        if (!other) return __builtin_tolower(own);
        int difference = __builtin_tolower(own) - __builtin_tolower(other);
        if (difference) return difference;
    }
    return 0;
}

static int strcasecmp(const char *left, const char *right) {
    return __builtin_strncasecmp(left, right, __builtin_strlen(left) + 1);
}

static char *strchr(const char *text, int letter) {
    size length = __builtin_strlen(text);
    for (size i = 0; i <= length; i++)
        if (text[i] == (char)letter) return (char *)text + i;
    return 0;
}

static char *strrchr(const char *text, int letter) {
    for (size i = __builtin_strlen(text) + 1; i > 0; i--)
        if (text[i - 1] == (char)letter) return (char *)text + (i - 1);
    return 0;
}

static char *strstr(const char *text, const char *part) {
    size length = __builtin_strlen(text), wanted = __builtin_strlen(part);
    for (size i = 0; i <= length; i++)
        if (!__shapeproof_order(text + i, part, wanted)) return (char *)text + i;
    return 0;
}

static size within_text(const char *text, size index) {
    size length = __builtin_strlen(text);
    return index < length ? index : length;
}

/* These two are for letters that are no literal. */
static size strspn(const char *text, const char *letters) {
    size i = 0, length = __builtin_strlen(text);
    __builtin_strlen(letters);
    while (i < length && __builtin_strchr(letters, text[i])) i++;
    return i;
}

static size strcspn(const char *text, const char *letters) {
    size i = 0, length = __builtin_strlen(text);
    __builtin_strlen(letters);
    while (i < length && !__builtin_strchr(letters, text[i])) i++;
    return i;
}

static char *strpbrk(const char *text, const char *letters) {
    text += __builtin_strcspn(text, letters);
    return *text ? (char *)text : 0;
}

static char *strtok_r(char *text, const char *separators, char **rest) {
    if (!text) text = *rest;
    text += __builtin_strspn(text, separators);
    char *end = text + __builtin_strcspn(text, separators);
    if (*end) *end++ = 0;
    *rest = end;
    return end == text ? 0 : text;
}

static char *strsep(char **rest, const char *separators) {
    char *text = *rest;
    if (!text) return 0;
    char *end = text + __builtin_strcspn(text, separators);
    *rest = *end ? end + 1 : 0;
    if (*end) *end = 0;
    return text;
}

static char *strtok(char *text, const char *separators) {
    static char *rest;
    return __builtin_strtok_r(text, separators, &rest);
}

static char *strdup(const char *text) {
    size count = __builtin_strlen(text) + 1;
    char *copy = __builtin_malloc(count);
    return copy ? __builtin_memcpy(copy, text, count) : 0;
}

static char *strndup(const char *text, size most) {
    size length = __builtin_strnlen(text, most);
    char *copy = __builtin_malloc(length + 1);
    if (!copy) return 0;
    __builtin_memcpy(copy, text, length);
    copy[length] = 0;
    return copy;
}

/* Letters, in the C locale */

/* glibc looks the letter up in a table. */
static void in_table(int c) {
    if (c < -128 || c > 255) __shapeproof_unmodelled("a function of `ctype.h` on a number that is no letter");
}

static int isupper(int c) { return in_table(c), c >= 'A' && c <= 'Z' ? 0x100 : 0; }
static int islower(int c) { return in_table(c), c >= 'a' && c <= 'z' ? 0x200 : 0; }
static int isalpha(int c) { return __builtin_isupper(c) || __builtin_islower(c) ? 0x400 : 0; }
static int isdigit(int c) { return in_table(c), c >= '0' && c <= '9' ? 0x800 : 0; }
static int isxdigit(int c) { return __builtin_isdigit(c) || (c >= 'a' && c <= 'f') || (c >= 'A' && c <= 'F') ? 0x1000 : 0; }
static int isspace(int c) { return in_table(c), c == ' ' || (c >= '\t' && c <= '\r') ? 0x2000 : 0; }
static int isprint(int c) { return in_table(c), c >= ' ' && c <= '~' ? 0x4000 : 0; }
static int isgraph(int c) { return in_table(c), c > ' ' && c <= '~' ? 0x8000 : 0; }
static int isblank(int c) { return in_table(c), c == ' ' || c == '\t'; }
static int iscntrl(int c) { return in_table(c), (c >= 0 && c < ' ') || c == 127 ? 2 : 0; }
static int ispunct(int c) { return __builtin_isgraph(c) && !__builtin_isalnum(c) ? 4 : 0; }
static int isalnum(int c) { return __builtin_isalpha(c) || __builtin_isdigit(c) ? 8 : 0; }
static int tolower(int c) { return c >= 'A' && c <= 'Z' ? c + 32 : c >= -128 && c < -1 ? c + 256 : c; }
static int toupper(int c) { return c >= 'a' && c <= 'z' ? c - 32 : c >= -128 && c < -1 ? c + 256 : c; }

/* Numbers */

static int abs(int n) { return n < 0 ? -n : n; }
static long labs(long n) { return n < 0 ? -n : n; }
static long long llabs(long long n) { return n < 0 ? -n : n; }
static long lround(double x) { return __builtin_round(x); }

/* The last bit of these differs between libraries. So a proof takes any result, and no run is followed. */
static double any_real(double x) {
    double result;
    if (x == x) set_some_error();
    __shapeproof_scramble(&result, sizeof result);
    return result;
}

static double cbrt(double x) { return any_real(x); }
static double sinh(double x) { return any_real(x); }
static double cosh(double x) { return any_real(x); }
static double tanh(double x) { return any_real(x); }
static double log1p(double x) { return any_real(x); }
static double expm1(double x) { return any_real(x); }
static float expf(float x) { return any_real(x); }
static float logf(float x) { return any_real(x); }
static float sinf(float x) { return any_real(x); }
static float cosf(float x) { return any_real(x); }
static float tanf(float x) { return any_real(x); }
static float powf(float x, float y) { return any_real(x + y); }
static float fmodf(float x, float y) { return any_real(x + y); }
static int __builtin_isnan(double x) { return x != x; }

/* `most` is the greatest value of the result's type. Beyond it, the result is the nearest bound. */
static unsigned long long to_integer(const char *text, size length, char **end, int base, unsigned long long most, int is_signed) {
    size i = 0, after = 0;
    unsigned long long value = 0;
    int is_beyond = 0;
    if (base < 0 || base == 1 || base > 36) __shapeproof_unmodelled("a conversion in this base");
    while (i < length && __builtin_isspace(text[i])) i++;
    int is_negative = text[i] == '-';
    if (i < length && (is_negative || text[i] == '+')) i++;
    if (base == 0 || base == 16) {
        if (i + 2 < length && text[i] == '0' && (text[i + 1] == 'x' || text[i + 1] == 'X') && __builtin_isxdigit(text[i + 2]))
            base = 16, i += 2;
        else if (base == 0)
            base = text[i] == '0' ? 8 : 10;
    }
    if (is_signed && is_negative) most++;
    for (; i < length; after = ++i) {
        int letter = text[i];
        int digit = __builtin_isdigit(letter) ? letter - '0' : base > 10 && __builtin_isalpha(letter) ? __builtin_tolower(letter) - 'a' + 10 : 36;
        if (digit >= base) break;
        /* No base makes five digits too many, which spares a search the division. */
        if (i >= 5 && value > (most - digit) / base) is_beyond = 1;
        else value = value * base + digit;
    }
    if (end) *end = (char *)text + after;
    if (is_beyond) return error_number = 34, most;
    return is_negative ? -value : value;
}

static long long strtoll(const char *text, char **end, int base) { return to_integer(text, __builtin_strlen(text), end, base, -1ULL / 2, 1); }
static long strtol(const char *text, char **end, int base) { return to_integer(text, __builtin_strlen(text), end, base, -1UL / 2, 1); }
static unsigned long long strtoull(const char *text, char **end, int base) { return to_integer(text, __builtin_strlen(text), end, base, -1ULL, 0); }
static unsigned long strtoul(const char *text, char **end, int base) { return to_integer(text, __builtin_strlen(text), end, base, -1UL, 0); }
static int atoi(const char *text) { return __builtin_strtol(text, 0, 10); }
static long atol(const char *text) { return __builtin_strtol(text, 0, 10); }
static long long atoll(const char *text) { return __builtin_strtoll(text, 0, 10); }

static double strtod(const char *text, char **end) {
    size length = __builtin_strlen(text), taken = __shapeproof_unspecified();
    double value;
    if (end) *end = (char *)text + (taken < length ? taken : length);
    __shapeproof_scramble(&value, sizeof value);
    set_some_error();
    return value;
}

static float strtof(const char *text, char **end) { return __builtin_strtod(text, end); }
static double atof(const char *text) { return __builtin_strtod(text, 0); }

/* The items of `sscanf`. Each `after_` function returns the position after its item, or -1 at the end of
   the text and -2 if it does not match. `end` is where the bytes that the item takes end. An item with a
   width is given a shorter `length`, which `end` may exceed. */

static size end_of_width(const char *text, size length, int at, size width) { return at + width < length ? at + width : length; }

static int after_space(const char *text, size length, int at, int end) { return end < length ? end : length; }

/* A negative `letter` matches any. */
static int after_letter(const char *text, size length, int at, int letter) {
    if (at >= length) return -1;
    return letter < 0 || (unsigned char)text[at] == letter ? at + 1 : -2;
}

static int after_sign(const char *text, size length, int at) {
    if (at >= length) return -1;
    return text[at] == '-' || text[at] == '+' ? at + 1 : at;
}

static int after_digits(const char *text, size length, int at, int end) {
    if (end > length) end = length;
    return at < end ? end : -2;
}

/* In base 16, or with 0 in the base that the prefix says. Unlike `strtol`, it takes a `0x` that no digit follows. */
static int after_prefixed(const char *text, size length, int at, int base) {
    int end = at;
    if (end < length && text[end] == '0') {
        if (++end < length && (text[end] == 'x' || text[end] == 'X')) base = 16, end++;
        else if (!base) base = 8;
    }
    while (end < length && (base == 16 ? __builtin_isxdigit(text[end]) : text[end] >= '0' && text[end] <= (base ? '7' : '9'))) end++;
    return at < end ? end : -2;
}

static int after_real(const char *text, size length, int at) {
    if (at >= length) return -1;
    int end = __shapeproof_unspecified();
    return at < end && end <= length ? end : -2;
}

static int after_run(const char *text, size length, int at, int end) { return at >= length ? -1 : after_digits(text, length, at, end); }

static int letter_at(const char *text, size length, int at) { return (unsigned char)text[at]; }
static long long integer_at(const char *text, size length, int at, int base, int is_signed) {
    return to_integer(text + at, __builtin_strnlen(text + at, length - at), 0, base, is_signed ? -1ULL / 2 : -1ULL, is_signed);
}
static double real_at(const char *text, size length, int at) { return __builtin_atof(text); }
static float float_at(const char *text, size length, int at) { return __builtin_atof(text); }

static int copy_run(const char *text, size length, int at, int end, char *to, int is_terminated) {
    size count = end - at;
    __builtin_memcpy(to, text + at, count);
    return is_terminated ? to[count] = 0 : 0;
}

/* Sorting. Like glibc's merge sort, it is stable. */

static void qsort(void *base, size count, size each, int (*compare)(const void *, const void *)) {
    char *items = base, spare[each];
    for (size i = 1; i < count; i++) {
        size low = 0, high = i;
        while (low < high) {
            size middle = low + (high - low) / 2;
            if (compare(items + middle * each, items + i * each) <= 0) low = middle + 1;
            else high = middle;
        }
        __builtin_memmove(spare, items + i * each, each);
        __builtin_memmove(items + (low + 1) * each, items + low * each, (i - low) * each);
        __builtin_memmove(items + low * each, spare, each);
    }
}

static void *bsearch(const void *key, const void *base, size count, size each, int (*compare)(const void *, const void *)) {
    size low = 0, high = count;
    while (low < high) {
        size middle = (low + high) / 2;
        char *item = (char *)base + middle * each;
        int order = compare(key, item);
        if (order == 0) return item;
        if (order < 0) high = middle;
        else low = middle + 1;
    }
    return 0;
}

/* Output, which always succeeds */

static int puts(const char *text) { return __builtin_strlen(text) + 1; }

static int fputs(const char *text, void *stream) {
    __builtin_strlen(text);
    __shapeproof_use_stream(stream);
    return 1;
}

/* `printf` of a format that is known only at run time, with nothing to fill in. */
static int print_plain(const char *format) {
    if (__builtin_strchr(format, '%')) __shapeproof_unmodelled("a format that is no string literal");
    return __builtin_strlen(format);
}

/* A number in a format. */
static int amount(const char **format) {
    int value = 0;
    while (__builtin_isdigit(**format)) value = 10 * value + *(*format)++ - '0';
    return value;
}

static int vsnprintf(char *to, size room, const char *format, __builtin_va_list arguments) {
    size length = 0;
    if (room) *to = 0;
    while (*format) {
        char *at = length < room ? to + length : 0;
        size left = length < room ? room - length : 0;
        if (*format != '%' || *++format == '%') {
            length += __builtin_snprintf(at, left, "%c", *format++);
            continue;
        }
        int is_left = 0, has_zeros = 0, longs = 0, precision = -1;
        for (; *format == '-' || *format == '0'; format++) *(*format == '-' ? &is_left : &has_zeros) = 1;
        int width = *format == '*' ? (format++, __builtin_va_arg(arguments, int)) : amount(&format);
        if (is_left && width > 0) width = -width;
        if (*format == '.') precision = *++format == '*' ? (format++, __builtin_va_arg(arguments, int)) : amount(&format);
        for (; *format == 'l' || *format == 'z'; format++) longs++;
        char letter = *format++;
        if (letter == 'd' || letter == 'i') {
            long long value = longs > 1 ? __builtin_va_arg(arguments, long long) : longs ? __builtin_va_arg(arguments, long) : __builtin_va_arg(arguments, int);
            length += has_zeros ? __builtin_snprintf(at, left, "%0*.*lld", width, precision, value)
                : __builtin_snprintf(at, left, "%*.*lld", width, precision, value);
        } else if (letter == 'u' || letter == 'x' || letter == 'X') {
            unsigned long long value = longs > 1 ? __builtin_va_arg(arguments, unsigned long long) : longs ? __builtin_va_arg(arguments, unsigned long) : __builtin_va_arg(arguments, unsigned);
            if (letter == 'u') length += has_zeros ? __builtin_snprintf(at, left, "%0*.*llu", width, precision, value)
                : __builtin_snprintf(at, left, "%*.*llu", width, precision, value);
            else if (letter == 'x') length += has_zeros ? __builtin_snprintf(at, left, "%0*.*llx", width, precision, value)
                : __builtin_snprintf(at, left, "%*.*llx", width, precision, value);
            else length += has_zeros ? __builtin_snprintf(at, left, "%0*.*llX", width, precision, value)
                : __builtin_snprintf(at, left, "%*.*llX", width, precision, value);
        } else if (letter == 'f') {
            double value = __builtin_va_arg(arguments, double);
            length += has_zeros ? __builtin_snprintf(at, left, "%0*.*f", width, precision, value)
                : __builtin_snprintf(at, left, "%*.*f", width, precision, value);
        } else if (letter == 's' && !longs && !has_zeros) {
            length += __builtin_snprintf(at, left, "%*.*s", width, precision, __builtin_va_arg(arguments, char *));
        } else if (letter == 'c' && !longs && !has_zeros) {
            length += __builtin_snprintf(at, left, "%*c", width, __builtin_va_arg(arguments, int));
        } else {
            __shapeproof_unmodelled("this directive, in a format that is no string literal");
        }
    }
    return length;
}

static int vsprintf(char *to, const char *format, void *arguments) { return __builtin_vsnprintf(to, -1, format, arguments); }
static int vprintf(const char *format, void *arguments) { return __builtin_vsnprintf(0, 0, format, arguments); }

static int vfprintf(void *stream, const char *format, void *arguments) {
    __shapeproof_use_stream(stream);
    return __builtin_vprintf(format, arguments);
}

static long write(int descriptor, const char *bytes, size count) {
    __shapeproof_touch(bytes, count);
    if (descriptor != 1 && descriptor != 2) __shapeproof_unmodelled("writing to this descriptor");
    return count;
}

static int putchar(int c) { return (unsigned char)(c + 0); }
static int fputc(int c, void *stream) { return __shapeproof_use_stream(stream), __builtin_putchar(c); }
static int putc(int c, void *stream) { return __builtin_fputc(c, stream); }

static size fwrite(const void *at, size each, size count, void *stream) {
    __shapeproof_use_stream(stream);
    if (!each || !count) return 0;
    __shapeproof_touch(at, each * count);
    return count;
}

static void perror(const char *text) {
    if (text) __builtin_strlen(text);
}

static void setbuf(void *stream, char *buffer) {
    if (buffer) __shapeproof_unmodelled("a buffer of the program's own for a stream");
    __builtin_fflush(stream);
}

static int setvbuf(void *stream, char *buffer, int mode, size count) {
    __builtin_setbuf(stream, buffer);
    return mode < 0 || mode > 2 ? -1 : 0;
}

/* Input */

/* `%3c`. */
static int read_letters(void *stream, int count, int is_stored, char *to) {
    for (int i = 0; i < count; i++) {
        int letter = __builtin_getc(stream);
        if (letter < 0) return i ? 1 : -1;
        if (is_stored) to[i] = letter;
    }
    return 1;
}

static long getline(char **line, size *room, void *stream) {
    if (!*line || !*room) {
        char *first = __builtin_malloc(120);
        if (!(*line = first)) return -1;
        *room = 120;
    }
    long length = __shapeproof_read_line(stream);
    if (length < 0) return -1;
    if ((size)length >= *room) {
        size grown = (size)length < 2 * *room ? 2 * *room : (size)length + 1;
        char *larger = __builtin_realloc(*line, grown);
        if (!larger) return -1;
        *line = larger, *room = grown;
    }
    __shapeproof_deliver(*line, length);
    return length;
}

/* After these, what a stream gives is any text. A proof covers that, and no run is followed past them. */

static long ftell(void *stream) {
    if (!stream) (void)*(char *)stream;
    __builtin_fflush(stream);
    long position = __shapeproof_unspecified_long();
    if (position == 0) set_some_error();
    return position - 1;
}

static int fseek(void *stream, long offset, int origin) { return __builtin_ftell(stream) < 0 ? -1 : 0; }
static void rewind(void *stream) { __builtin_ftell(stream); }
static int ungetc(int letter, void *stream) { return __builtin_ftell(stream) < 0 || letter == -1 ? -1 : (unsigned char)letter; }

static size fread(void *to, size each, size count, void *stream) {
    size taken = __builtin_ftell(stream) + 1;
    if (taken >= count) return __shapeproof_scramble(to, each * count), count;
    if (taken) __shapeproof_scramble(to, each * taken);
    /* A part of the next item may have been read. */
    if (__shapeproof_unspecified()) __shapeproof_scramble((char *)to + each * taken, each);
    return taken;
}

static int ferror(void *stream) {
    if (!stream) (void)*(char *)stream;
    return __builtin_fflush(stream);
}

/* The system */

static int remove(const char *name) { return __builtin_strlen(name), set_some_error(), -(__shapeproof_unspecified() > 0); }
static int rename(const char *old, const char *name) { return __builtin_strlen(old), __builtin_remove(name); }
static double difftime(long end, long start) { return (double)end - start; }

static int clock_gettime(int clock, void *result) {
    if (clock < 0 || clock > 7) __shapeproof_unmodelled("this clock");
    return __shapeproof_scramble(result, 2 * sizeof(long)), 0;
}

static int gettimeofday(void *result, void *zone) {
    if (zone) __shapeproof_scramble(zone, 2 * sizeof(int));
    return __builtin_clock_gettime(0, result);
}

static void (*exit_handlers[8])(void);
static int exit_handler_count;

static int atexit(void (*handler)(void)) {
    if (exit_handler_count == 8) __shapeproof_unmodelled("a ninth call of `atexit`");
    exit_handlers[exit_handler_count++] = handler;
    return 0;
}

static void run_exit_handlers(void) {
    while (exit_handler_count > 0) exit_handlers[--exit_handler_count]();
}

static long time(long *result) {
    static long last;
    long now = __shapeproof_time();
    __shapeproof_assume(now >= last);
    if (result) *result = now;
    return last = now;
}

static long clock(void) {
    static long last;
    long now = __shapeproof_clock();
    __shapeproof_assume(now >= last);
    return last = now;
}

static long random(void) { return __shapeproof_random(); }
static int isatty(int descriptor) { return __shapeproof_isatty() > 0 ? 1 : (set_some_error(), 0); }

/* These stay the same for the whole run. */
static int getpid(void) { static int id; if (!id) id = __shapeproof_getpid(); return id ? id : (id = 1); }
static int getppid(void) { static int id; if (!id) id = __shapeproof_getppid(); return id ? id : (id = 1); }
static int getuid(void) { static int id = -1; return id < 0 ? id = __shapeproof_getuid() : id; }
static int geteuid(void) { static int id = -1; return id < 0 ? id = __shapeproof_geteuid() : id; }

static int system(const char *command) {
    if (command) __builtin_strlen(command);
    return __shapeproof_unspecified() - 1;
}

/* With one thread. The first `int` of a mutex tells whether it is held, as in glibc. */

static int pthread_mutex_init(int *held, const void *attributes) {
    if (attributes) __shapeproof_unmodelled("a mutex with attributes");
    __builtin_memset(held, 0, sizeof(long) == 8 ? 40 : 24);
    return 0;
}

/* A static initialiser may have given it another kind than the plain one. */
static int is_held(int *held) {
    if (held[sizeof(long) == 8 ? 4 : 3]) __shapeproof_unmodelled("a mutex with attributes");
    return *held;
}

static int pthread_mutex_lock(int *held) {
    if (is_held(held)) __shapeproof_unmodelled("locking a mutex that is held");
    return *held = 1, 0;
}

static int pthread_mutex_trylock(int *held) { return is_held(held) ? 16 : (*held = 1, 0); }
static int pthread_mutex_unlock(int *held) { return is_held(held), *held = 0; }
static int pthread_mutex_destroy(int *held) { return is_held(held) ? 16 : 0; }

/* No thread waits on a condition, so it only has to be there. */
static int pthread_cond_signal(void *condition) { return __shapeproof_touch(condition, 48), 0; }
static int pthread_cond_broadcast(void *condition) { return __builtin_pthread_cond_signal(condition); }
static int pthread_cond_destroy(void *condition) { return __builtin_pthread_cond_signal(condition); }
static int pthread_cond_init(void *condition, const void *attributes) { return __builtin_pthread_cond_signal(condition); }
