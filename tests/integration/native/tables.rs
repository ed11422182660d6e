//! Hash tables with chains, of many designs, in which a statement may have slipped.

use fastrand::Rng;

use super::lists::slipped;
use super::pick;

/// The declaration of the buckets, the statements that make them, and those that release them.
const STORAGES: [[&str; 3]; 5] = [
    ["static BUCKET buckets[7];\n#define size 7", "", ""],
    [
        "static struct { int used; BUCKET all[300]; int spare; } whole;\n#define buckets whole.all\n#define size 300",
        "memset(&whole, 0, sizeof whole);",
        "",
    ],
    [
        "static BUCKET *buckets; static int size;",
        "size = 1 + (unsigned)__VERIFIER_nondet_int() % 500;\nbuckets = calloc(size, sizeof *buckets);",
        "free(buckets);",
    ],
    [
        "static BUCKET *buckets; static int size;",
        "size = 1 + (unsigned)__VERIFIER_nondet_int() % 500;\nbuckets = malloc(size * sizeof *buckets);\nfor (i = 0; i < size; i++) HEAD(i) = NULL;",
        "free(buckets);",
    ],
    [
        "static BUCKET *buckets; static int size;",
        "size = 1 + (unsigned)__VERIFIER_nondet_int() % 9;\nbuckets = malloc(size * sizeof *buckets);\nfor (i = size - 1; i >= 0; i--) HEAD(i) = NULL;",
        "free(buckets);",
    ],
];

/// Each has `key`, its bucket `i`, and the cells `p` and `t`.
const OPERATIONS: [&str; 5] = [
    "t = malloc(sizeof *t);\nt->key = key;\nt->next = HEAD(i);\nHEAD(i) = t;",
    "for (p = HEAD(i); p != NULL; p = p->next) total ^= p->key;",
    "LINK **at = &HEAD(i);\nwhile (*at != NULL && (*at)->key != key) at = &(*at)->next;\nif (*at == NULL) return;\nt = *at;\n*at = t->next;\nfree(t);",
    "while (HEAD(i) != NULL) {\nt = HEAD(i);\nHEAD(i) = t->next;\nfree(t);\n}",
    "if (HEAD(i) == NULL) return;\nt = HEAD(i);\nHEAD(i) = t->next;\nt->next = HEAD(0);\nHEAD(0) = t;",
];

const DISPOSALS: [&str; 2] = [
    "for (i = 0; i < size; i++) {\nfor (p = HEAD(i); p != NULL; p = t) {\nt = p->next;\nfree(p);\n}\n}",
    "for (i = 0; i < size; i++) {\nwhile ((p = HEAD(i)) != NULL) {\nHEAD(i) = p->next;\nfree(p);\n}\n}",
];

const SLIPS: [(&str, &str); 8] = [
    ("< size", "<= size"),
    ("< size", "< size - 1"),
    ("i = 0", "i = 1"),
    ("i >= 0", "i > 0"),
    ("% size", "% (size + 1)"),
    ("HEAD(i) = t", "HEAD(0) = t"),
    ("= HEAD(i);", "= HEAD(0);"),
    ("->next;", "->next->next;"),
];

pub(super) fn program(random: &mut Rng) -> String {
    let [declaration, create, destroy] = STORAGES[random.usize(..STORAGES.len())];
    let bucket = pick(
        random,
        &[
            "typedef LINK *BUCKET;\n#define HEAD(i) buckets[i]",
            "typedef struct { long spare; LINK *head; } BUCKET;\n#define HEAD(i) buckets[i].head",
        ],
    );
    let (locals, mut operations) = ("LINK *p = NULL, *t = NULL; int i;", OPERATIONS);
    random.shuffle(&mut operations[1..]);
    let mut code = format!(
        "static void create(void) {{\n{locals}\n{create}\n}}\nstatic void dispose(void) {{\n{locals}\n{}\n{destroy}\n}}\n",
        pick(random, &DISPOSALS)
    );
    for (number, operation) in operations[..3].iter().enumerate() {
        code += &format!(
            "static void operation{number}(int key) {{\n{locals}\ni = (unsigned)key % size;\n{operation}\n}}\n"
        );
    }
    let count = random.usize(..2);
    format!(
        "#include <stdlib.h>\n#include <string.h>\nint __VERIFIER_nondet_int(void);\n#define LINK struct item\nLINK {{ int key; LINK *next; }};\n\
         {bucket}\n{declaration}\nstatic unsigned total;\n{}\nint main(void) {{\n    create();\n    \
         for (int choice; (choice = __VERIFIER_nondet_int()) > 0;)\n        \
         (choice % 3 == 0 ? operation0 : choice % 3 == 1 ? operation1 : operation2)(__VERIFIER_nondet_int());\n    dispose();\n    return 0;\n}}\n",
        slipped(code.lines().map(str::to_owned).collect(), &SLIPS, count, random)
    )
}
