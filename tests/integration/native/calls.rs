//! Programs that call the C library, from the statements in `tests/c/calls.txt`.

use std::ops::Range;

use fastrand::Rng;

use super::judge::PROBES;
use super::{pick, substituted};
use crate::read;

const TEXTS: [&str; 10] =
    ["", "a", "Ab", "abc", "12", "-7 xy", "a,b", "0x1F", "017,z", "abcdefghi"];

/// What a statement may name, how that is made, and how it is released.
const OBJECTS: [(&str, &str, &str); 4] = [
    ("local", "char local[10] = $T;", ""),
    ("heap", "char *heap = strcpy(calloc(10, 1), $T);", "free(heap);"),
    (
        "node",
        "struct node *node = calloc(1, sizeof *node); strncpy(node->name, $T, 7);",
        "free(node);",
    ),
    ("table", "int length = 4, *table = calloc(length, sizeof *table);", "free(table);"),
];

/// The probes show whether the handlers run, and in which order.
const EXIT_HANDLERS: &str = "static int handlers, order;
static void first_handler(void) {
probe(order = 3 * order + 1)
}
static void second_handler(void) {
probe(order = 3 * order + 2)
}
";

/// `n` is chosen anew on each round, so that a proof cannot just follow constants.
fn filled(statement: &str, random: &mut Rng) -> String {
    substituted(statement, |letter| {
        let literal = format!("\"{}\"", pick(random, &TEXTS));
        let options: &[&str] = match letter {
            "B" => &["local", "heap", "node->name"],
            "T" => &[&literal],
            "S" => &[&literal, "local", "heap", "node->name"],
            "N" => &["0", "1", "2", "3", "5", "8", "n", "n", "n"],
            "C" => &["'a'", "'Z'", "','", "' '", "'7'", "('0' + n)", "n"],
            "I" => &["0", "-3", "77", "123456789", "n", "(n - 4)"],
            "D" => &["0.5", "-2.0", "n", "real"],
            other => panic!("no placeholder ${other}"),
        };
        pick(random, options).to_owned()
    })
}

const STATEMENTS_IN_PROGRAM: usize = 4;

fn statements() -> Vec<String> {
    let table = read("tests/c/calls.txt");
    table
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(Into::into)
        .collect()
}

/// The seeds whose programs together have each statement once. Each later round groups them anew.
pub(super) fn one_round() -> Range<u64> {
    0..statements().len().div_ceil(STATEMENTS_IN_PROGRAM) as u64
}

pub(super) fn program(seed: u64, random: &mut Rng) -> String {
    let (mut statements, round) = (statements(), one_round().end);
    Rng::with_seed(seed / round).shuffle(&mut statements);
    let mut body = String::new();
    for statement in statements.chunks(STATEMENTS_IN_PROGRAM).nth((seed % round) as usize).unwrap()
    {
        body += &(filled(statement, random).replace(";; ", ";\n") + "\n");
    }
    let changed =
        ["local", "heap", "node->name"].into_iter().filter(|buffer| body.contains(buffer));
    let probes = changed.map(|buffer| {
        filled(&format!("probe({buffer}[$N % 4])\nprobe(strlen({buffer}))\n"), random)
    });
    body += &String::from_iter(probes);
    let body = String::from_iter(
        body.lines()
            .map(|line| if line.starts_with("probe") { line.trim_end_matches(';') } else { line })
            .map(|line| format!("{line}\n")),
    );
    let objects = OBJECTS.iter().filter(|(name, ..)| body.contains(name));
    let (start, end): (String, String) =
        objects.map(|&(_, start, end)| (filled(start, random) + "\n", end)).unzip();
    format!(
        "{}{PROBES}{}int main({}) {{
int count = 0; selected = __VERIFIER_nondet_int();
char *at = NULL, *rest = NULL;
size_t room; double real = 1; FILE *file; struct timeval now; struct timespec moment;
{start}
{} {{
int n = up_to({});
{body}}}
{end}
return 0;
}}
",
        read("tests/c/calls.h"),
        if body.contains("atexit") { EXIT_HANDLERS } else { "" },
        if body.contains("arg") { "int argc, char **argv" } else { "void" },
        pick(random, &["while (__VERIFIER_nondet_int())", "while (__VERIFIER_nondet_int())", ""]),
        pick(random, &["3", "6", "9"]),
    )
}

/// No run goes on after these, so there is none to drop. `tests/c/faults.cases` has what they report.
const WITHOUT_RETURN: &str = "abort __builtin_trap __assert_fail __assert_rtn __assert __assert_func \
    reach_error assume_abort_if_not";

#[test]
fn every_model_that_returns_is_called_by_the_random_programs() {
    let (library, files) = (read("src/c/library.rs"), ["calls.txt", "calls.h", "values.txt"]);
    let table = library.split_once("const TABLE").unwrap().1.split_once("\n];").unwrap().0;
    let tested = files.map(|file| read(&format!("tests/c/{file}"))).concat();
    let words = std::collections::BTreeSet::from_iter(
        tested.split(|letter: char| !letter.is_alphanumeric() && letter != '_'),
    );
    let names = table.split('"').skip(1).step_by(2).flat_map(str::split_whitespace);
    let is_of_tool = |name: &str| {
        ["\\", "__VERIFIER", "__CPROVER", "___sl", "__shapeproof"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    let untested = names.filter(|name| {
        !is_of_tool(name)
            && !words.contains(name)
            && !WITHOUT_RETURN.split_whitespace().any(|own| own == *name)
    });
    assert_eq!(Vec::from_iter(untested), [""; 0]);
}
