// What the programs that are made from `calls.txt` start with.
#define _GNU_SOURCE
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

int __VERIFIER_nondet_int(void);
char *gets(char *);
int getch(void), getche(void), kbhit(void), *__error(void);
void clrscr(void);
static char wide[400];
static int selected;
static long long value;

struct node { struct node *next; char name[8]; };
static pthread_cond_t condition;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static int sign(int n) { return (n > 0) - (n < 0); }
static int by_value(const void *a, const void *b) { return (*(const int *)a > *(const int *)b) - (*(const int *)a < *(const int *)b); }
static int up_to(int most) { int n = __VERIFIER_nondet_int(); return n < 0 || n > most ? 0 : n; }

// One line each, so that a fault is on the same line wherever it is noticed.
static int formatted(char *to, size_t room, const char *format, ...) { va_list list; va_start(list, format); int n = room ? vsnprintf(to, room, format, list) : vsprintf(to, format, list); va_end(list); return n; }
static int logged(const char *format, ...) { va_list list; va_start(list, format); int n = up_to(1) ? vprintf(format, list) : vfprintf(stdout, format, list); va_end(list); return n; }
