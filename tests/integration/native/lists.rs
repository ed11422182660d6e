//! List programs of many designs, in which a statement or two may have slipped.

use fastrand::Rng;

use super::pick;

/// A member of each item, and the statements that set, read and release it. `n` is the item.
const PAYLOADS: [[&str; 4]; 10] = [
    [
        "int *boxed;",
        "n->boxed = key > 4 ? malloc(sizeof(int)) : &fallback;\n*n->boxed = key;",
        "total ^= *n->boxed;",
        "if (n->boxed != &fallback) free(n->boxed);",
    ],
    [
        "int owns; int *boxed;",
        "n->owns = key > 4;\nif (n->owns) n->boxed = calloc(1, sizeof(int));",
        "if (n->owns) total ^= *n->boxed;",
        "if (n->owns != 0) free(n->boxed);",
    ],
    [
        "int size; struct part { struct part *next; } *parts;",
        "n->parts = NULL;\nfor (n->size = 0; n->size < (key & 3); n->size++) {\nstruct part *part = malloc(sizeof *part); part->next = n->parts; n->parts = part; }",
        "if (n->size > 0) total ^= n->parts->next == NULL;",
        "for (; n->size > 0; n->size--) { struct part *part = n->parts; n->parts = part->next; free(part); }",
    ],
    ["", "", "", ""],
    [
        "int *boxed;",
        "n->boxed = malloc(sizeof(int));\n*n->boxed = key;",
        "total ^= *n->boxed;",
        "free(n->boxed);",
    ],
    [
        "char name[6];",
        "strcpy(n->name, key > 4 ? \"large\" : \"no\");",
        "total ^= strlen(n->name);",
        "",
    ],
    [
        "char *name;",
        "n->name = malloc(3 + 1);\nstrcpy(n->name, \"abc\");",
        "total ^= strcmp(n->name, \"abd\") < 0;",
        "free(n->name);",
    ],
    [
        "char tag; union { long number; int *boxed; } as;",
        "n->tag = key > 4;\nif (n->tag) n->as.boxed = calloc(1, sizeof(int)); else n->as.number = 0;",
        "if (n->tag) total ^= *n->as.boxed;",
        "if (n->tag) free(n->as.boxed);",
    ],
    [
        "int last; short *table;",
        "n->last = key & 3;\nn->table = calloc(n->last + 1, sizeof(short));",
        "total ^= n->table[n->last];",
        "free(n->table);",
    ],
    [
        "unsigned small : 3; float weight;",
        "n->small = key;\nn->weight = 1.5f;",
        "total ^= n->small + (n->weight > 1);",
        "",
    ],
];

/// Each has `l`, `key`, the links `p`, `q` and `t`, and the item `n`. A line that starts with `<` is only
/// for a list with back links.
const OPERATIONS: [&str; 9] = [
    // Push.
    "t = make(key);\nt->next = FIRST;\n<t->prev = END;\n<if (FIRST != NULL) FIRST->prev = t;\nFIRST = t;\nl->count++;",
    // Append.
    "t = make(key);\nt->next = END;\nq = END;\nfor (p = FIRST; p != END; p = p->next) q = p;\n<t->prev = q;\n\
     if (q != END) q->next = t; else FIRST = t;\n<if (t->next != NULL) t->next->prev = t;\nl->count++;",
    // Pop.
    "if (FIRST == END) return;\nt = FIRST;\nFIRST = t->next;\n<if (FIRST != NULL) FIRST->prev = END;\nrelease(t);\nl->count--;",
    // Remove a key.
    "q = END;\np = FIRST;\nwhile (p != END && ITEM(p)->key != key) {\nq = p;\np = p->next;\n}\nif (p == END) return;\n<q = p->prev;\n\
     if (q != END) q->next = p->next; else FIRST = p->next;\n<if (p->next != NULL) p->next->prev = q;\nrelease(p);\nl->count--;",
    // Insert in order, through a pointer to a link.
    "LINK **at = &FIRST;\nq = END;\nwhile (*at != END && ITEM(*at)->key < key) {\nq = *at;\nat = &q->next;\n}\nt = make(key);\n\
     t->next = *at;\n<t->prev = q;\n<if (*at != NULL) (*at)->prev = t;\n*at = t;\nl->count++;",
    // Reverse.
    "q = END;\np = FIRST;\n<if (END != NULL) END->prev = p;\nwhile (p != END) {\nt = p->next;\np->next = q;\n<p->prev = t;\nq = p;\np = t;\n}\nFIRST = q;",
    // Visit.
    "for (p = FIRST; p != END; p = p->next) {\nn = ITEM(p);\nREAD\n}",
    // Trust the counter.
    "if (l->count > 0) total ^= ITEM(FIRST)->key;",
    // Count recursively.
    "assert((depth(l, FIRST) == 0) == (FIRST == END));",
];

const DISPOSALS: [&str; 5] = [
    "p = FIRST;\nwhile (p != END) {\nt = p->next;\nrelease(p);\np = t;\n}",
    "while (FIRST != END) {\nt = FIRST;\nFIRST = t->next;\nrelease(t);\n}",
    "for (p = FIRST; p != END; p = t) {\nt = p->next;\nrelease(p);\n}",
    "while (FIRST != END) {\nLINK **at = &FIRST;\nwhile ((*at)->next != END) at = &(*at)->next;\nrelease(*at);\n*at = END;\n}",
    "drop(l, FIRST);",
];

const SLIPS: [(&str, &str); 12] = [
    ("!=", "=="),
    ("== END", "!= END"),
    ("->next;", "->next->next;"),
    ("p != END", "p->next != END"),
    ("p != END && ", ""),
    ("if (FIRST != NULL) ", ""),
    (" + 1", ""),
    ("= END", "= NULL"),
    ("> 0", ">= 0"),
    ("\"large\"", "\"a good deal larger than any item, which is small\""),
    ("release(p)", "free(p)"),
    ("= t;", "= p;"),
];

/// The lines as a text, with so many slips.
pub(super) fn slipped(
    mut lines: Vec<String>,
    slips: &[(&str, &str)],
    count: usize,
    random: &mut Rng,
) -> String {
    (0..count).for_each(|_| slip(&mut lines, slips, random));
    lines.join("\n")
}

fn slip(lines: &mut [String], slips: &[(&str, &str)], random: &mut Rng) {
    let is_statement = |line: &str| {
        line.ends_with(';') && !line.starts_with("LINK") && !line.starts_with("return")
    };
    loop {
        let (at, (old, new)) = (random.usize(1..lines.len()), slips[random.usize(..slips.len())]);
        match random.u8(..12) {
            0 if is_statement(&lines[at]) => return lines[at].clear(),
            1 if is_statement(&lines[at]) && is_statement(&lines[at - 1]) => {
                return lines.swap(at - 1, at);
            }
            _ if lines[at].contains(old) && !lines[at].starts_with("LINK") => {
                return lines[at] = lines[at].replacen(old, new, 1);
            }
            _ => {}
        }
    }
}

pub(super) fn program(random: &mut Rng) -> String {
    let (is_ring, has_back_links, is_intrusive) = (random.bool(), random.bool(), random.bool());
    let [member, set, read, release] = PAYLOADS[random.usize(..PAYLOADS.len())];
    let counter = pick(random, &["unsigned char", "unsigned short", "unsigned", "int", "size_t"]);
    let links = if has_back_links { "LINK *next, *prev;" } else { "LINK *next;" };
    let item = match is_intrusive {
        true => format!(
            "#define LINK struct link\nLINK {{ {links} }};\nstruct item {{ int key; LINK link; {member} }};\n\
             #define ITEM(p) ((struct item *)((char *)(p) - offsetof(struct item, link)))\n#define OWN(n) (&(n)->link)"
        ),
        false => format!(
            "#define LINK struct item\nLINK {{ int key; {member} {links} }};\n#define ITEM(p) (p)\n#define OWN(n) (n)"
        ),
    };
    let (head, first, end) = if is_ring {
        ("LINK head", "head.next", "(&l->head)")
    } else {
        ("LINK *first", "first", "((LINK *)NULL)")
    };
    let locals = "LINK *p = NULL, *q = NULL, *t = NULL; struct item *n = NULL;";
    let mut operations = OPERATIONS.to_vec();
    random.shuffle(&mut operations[1..]);
    operations.truncate(random.usize(2..=4));
    let mut code = format!(
        "static LINK *make(int key) {{\nLINK *own; struct item *n = malloc(sizeof *n);\nn->key = key;\n{set}\nreturn OWN(n);\n}}\n\
         static void release(LINK *p) {{\nLINK *t = NULL; struct item *n = ITEM(p);\n{release}\nfree(n);\n}}\n\
         static int depth(struct list *l, LINK *p) {{\nreturn p == END ? 0 : depth(l, p->next) > 0 ? 2 : 1;\n}}\n\
         static void drop(struct list *l, LINK *p) {{\nif (p == END) return;\ndrop(l, p->next);\nrelease(p);\n}}\n\
         static void dispose(struct list *l) {{\n{locals}\n{}\n}}\n",
        pick(random, &DISPOSALS)
    );
    let mut menu = String::new();
    for (number, operation) in operations.iter().enumerate() {
        code += &format!(
            "static void operation{number}(struct list *l, int key) {{\n{locals}\n{}\n}}\n",
            operation.replace("READ", read)
        );
        menu += &format!(
            "        if (choice % {} == {number}) operation{number}(l, key);\n",
            operations.len()
        );
    }
    let kept = code.lines().filter(|line| has_back_links || !line.starts_with('<'));
    let lines = Vec::from_iter(kept.map(|line| line.trim_start_matches('<').to_owned()));
    let functions = slipped(lines, &SLIPS, [0, 0, 1, 1, 1, 2][random.usize(..6)], random);
    let (create, destroy) =
        if random.bool() { ("own, *l = &own", "") } else { ("*l = malloc(sizeof *l)", "free(l);") };
    let close = if is_ring && has_back_links { "l->head.prev = END;" } else { "" };
    format!(
        "#include <assert.h>\n#include <stddef.h>\n#include <stdlib.h>\n#include <string.h>\nint __VERIFIER_nondet_int(void);\n{item}\n\
         struct list {{ {counter} count; {head}; }};\n#define FIRST (l->{first})\n#define END {end}\nstatic unsigned total; static int fallback;\n{functions}\n\
         int main(void) {{\n    struct list {create};\n    l->count = 0; FIRST = END; {close}\n    \
         for (int choice; (choice = __VERIFIER_nondet_int()) > 0;) {{\n        int key = __VERIFIER_nondet_int();\n{menu}    }}\n    \
         dispose(l); {destroy}\n    return 0;\n}}\n"
    )
}
