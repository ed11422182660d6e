//! C files with no `main`: their contracts, held against the code's meaning and against native runs.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

use crate::c::symptoms;
use crate::{Finished, files_in, folder_with, read, shapeproof_in};

const FOLDER: &str = "programs/c/libraries";

fn library(name: &str) -> String {
    read(&format!("{FOLDER}/{name}"))
}

fn verify(folder: &Path, file: &str, options: &[&str]) -> Finished {
    shapeproof_in(folder, &[&["verify", file, "--format", "json"], options].concat(), "")
}

fn report(text: &str, spec: Option<&str>, options: &[&str]) -> Value {
    let folder = folder_with(&[("lib.c", text), ("own.spec", spec.unwrap_or_default())]);
    let given = spec.map_or(&[][..], |_| &["--spec", "own.spec"]);
    verify(folder.path(), "lib.c", &[given, options].concat()).json()
}

fn function<'a>(report: &'a Value, name: &str) -> &'a Value {
    let all = report["functions"].as_array().unwrap_or_else(|| panic!("{report}"));
    all.iter().find(|own| own["name"] == name).unwrap()
}

fn contract<'a>(report: &'a Value, name: &str) -> [&'a str; 3] {
    ["verdict", "requires", "ensures"].map(|key| function(report, name)[key].as_str().unwrap())
}

fn replaced(text: &str, old: &str, new: &str) -> String {
    assert_eq!(text.matches(old).count(), 1, "{old}");
    text.replace(old, new)
}

fn run_sanitised(folder: &Path, file: &str) -> Output {
    let flags = ["-w", "-fsanitize=address", "-ftrivial-auto-var-init=pattern", "-o", "replay"];
    let compiled = Command::new("cc").current_dir(folder).args(flags).arg(file).output().unwrap();
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
    Command::new("timeout").arg("10").arg(folder.join("replay")).output().unwrap()
}

#[test]
fn each_library_has_its_marked_verdicts_and_its_saved_spec_proves_the_same() {
    for path in files_in(FOLDER) {
        let (name, text) = (path.rsplit('/').next().unwrap(), read(&path));
        let folder = folder_with(&[(name, &text)]);
        let inferred = verify(folder.path(), name, &["--emit-spec", "saved.spec"]).json();
        for own in inferred["functions"].as_array().unwrap() {
            let line = text.lines().nth(own["line"].as_u64().unwrap() as usize - 1).unwrap();
            let expected = if line.ends_with("// violated") { "violated" } else { "proved" };
            assert_eq!(own["verdict"], expected, "{name}: {line}");
        }
        assert_eq!(shapeproof_in(folder.path(), &["fmt", "--check", "saved.spec"], "").status, 0);
        let checked = verify(folder.path(), name, &["--spec", "saved.spec"]).json();
        for part in ["structures", "functions"] {
            assert_eq!(checked[part], inferred[part], "{name}");
        }
    }
}

#[test]
fn a_precondition_adds_only_what_a_caller_can_see_to() {
    let deque = report(&library("deque.c"), None, &[]);
    let facts = deque["structures"][0]["facts"].as_array().unwrap();
    for fact in ["backlinks[prev](x, nil)", "x->tail = last(x)", "x->count = len(x)"] {
        assert!(facts.contains(&fact.into()), "{fact}");
    }
    assert_eq!(
        contract(&deque, "deque_push"),
        ["proved", "valid(d)", "valid(d) and len(d) = old(len(d)) + 1"]
    );
    assert_eq!(contract(&deque, "deque_remove")[1], "valid(d) and n in cells(d)");
    assert_eq!(contract(&deque, "deque_at")[1], "valid(d) and index < len(d)");
    assert_eq!(contract(&deque, "deque_free"), ["proved", "valid(d)", "freed(d)"]);
}

#[test]
fn a_fault_comes_with_its_shortest_calls_a_harness_and_a_trace_that_replays() {
    let folder = folder_with(&[("lib.c", &library("queue_stale_rear.c"))]);
    let text = shapeproof_in(folder.path(), &["verify", "lib.c"], "").stdout;
    let calls = text.split_once("calls:").unwrap().1.split_once("\n  in ").unwrap().0;
    let names = calls.lines().filter_map(|line| Some(line.trim().split_once('(')?.0));
    assert_eq!(Vec::from_iter(names), ["enqueue", "dequeue", "enqueue"]);
    assert!(text.contains("`dequeue` leaves `*rear = last(*front)` false"), "{text}");

    let verified = verify(folder.path(), "lib.c", &["--emit-harness", "harness.c"]);
    assert_eq!(verified.status, 1);
    let native = run_sanitised(folder.path(), "harness.c");
    assert!(String::from_utf8_lossy(&native.stderr).contains("heap-use-after-free"));
    let command = ["run", "lib.c", "--replay", "-", "--format", "json"];
    let replayed = shapeproof_in(folder.path(), &command, &verified.stdout).json();
    assert_eq!(replayed["runs"][0]["violations"][0]["kind"], "use-after-free");
}

/// Uses each function of `deque.c` as it is meant to be used, at each end of a deque and in its middle.
const DRIVER: &str = r#"
#include "lib.c"
int main(void) {
    for (size_t length = 1; length <= 3; length++)
        for (size_t place = 0; place < length; place++) {
            deque *d = deque_new();
            for (size_t i = 0; i < length; i++) deque_push(d, 0);
            deque_iterator it;
            deque_rewind(&it, d);
            for (size_t i = 0; i < place; i++) deque_next(&it);
            deque_remove(d, deque_next(&it));
            deque_push(d, 0);
            deque_at(d, d->count - 1);
            deque_free(d);
        }
}
"#;

#[test]
fn no_mutant_that_crashes_natively_keeps_its_contracts_and_each_violation_happens() {
    let (text, mut crashes) = (library("deque.c"), 0);
    let original = report(&text, None, &[]);
    let slips = [
        ("else d->head = n;", ""),
        ("d->tail = n;\n", "\n"),
        (".prev = d->tail, ", ""),
        ("else d->head = n->next;", ""),
        ("else d->tail = n->prev;", ""),
        ("n->next->prev = n->prev;", ";"),
        ("if (d->drop) ", ""),
        (
            "if (d->drop) d->drop(n->item);\n    free(n);",
            "free(n);\n    if (d->drop) d->drop(n->item);",
        ),
        ("    free(n);", ""),
        ("if (n) it", "it"),
        ("calloc(1, sizeof(deque))", "calloc(1, sizeof(node))"),
    ];
    for (old, new) in slips {
        let folder = folder_with(&[("lib.c", &replaced(&text, old, new)), ("driver.c", DRIVER)]);
        let found = verify(folder.path(), "lib.c", &["--emit-harness", "harness.c"]).json();
        if !run_sanitised(folder.path(), "driver.c").status.success() {
            crashes += 1;
            assert_ne!(found["functions"], original["functions"], "{old}");
            assert_eq!(found["verdict"], "violated", "{old}");
        }
        if found["verdict"] == "violated" {
            let native = run_sanitised(folder.path(), "harness.c");
            let said = String::from_utf8_lossy(&native.stderr);
            let checks = found["checks"].as_array().unwrap().iter();
            let mut violated = checks.filter(|check| check["verdict"] == "violated");
            let is_shown = |kind| symptoms(kind).iter().any(|symptom| said.contains(symptom));
            assert!(
                violated.any(|check| is_shown(check["kind"].as_str().unwrap())),
                "{old}: {said}"
            );
        }
    }
    assert!(crashes >= 8, "{crashes}");
}

#[test]
fn a_fact_that_nothing_depends_on_is_given_up_with_a_warning() {
    let found = report(&replaced(&library("deque.c"), "d->count--;", ""), None, &[]);
    assert_eq!(found["verdict"], "proved");
    assert!(!found["structures"].to_string().contains("count"));
    assert!(
        found["warnings"].to_string().contains("`deque_remove` leaves `x->count = len(x)` false")
    );
}

/// The verdict on a function that is added to a library, under the library's own invariants and this contract.
fn probed(name: &str, parameters: &str, body: &str, clauses: &str) -> String {
    let folder = folder_with(&[("lib.c", &library(name))]);
    verify(folder.path(), "lib.c", &["--emit-spec", "saved.spec"]);
    let saved = fs::read_to_string(folder.path().join("saved.spec")).unwrap();
    let structures = saved.split("function ").next().unwrap();
    let text = format!("{}\nvoid probe({parameters}) {{ {body} }}\n", library(name));
    let spec = format!("{structures}function probe {{ {clauses} }}");
    contract(&report(&text, Some(&spec), &["--entry", "probe"]), "probe")[0].to_owned()
}

/// Each fault needs a list longer than any that inference tries, so only the proof can object to it.
#[test]
fn a_proof_covers_each_input_of_the_precondition() {
    let (member, iterator) = ("valid(d) and n in cells(d)", "valid(d) and iterates(it, d)");
    for (parameters, requires, test) in [
        ("deque *d", "valid(d)", "d->drop"),
        ("deque *d", "valid(d)", "!d->drop"),
        ("deque *d", "valid(d)", "d->head->item == d->tail->item"),
        ("deque *d", "valid(d)", "!d->head->item && d->tail->item"),
        ("deque *d, node *n", member, "n == d->head"),
        ("deque *d, node *n", member, "n == d->tail"),
        ("deque *d, node *n", member, "n->prev && n->prev->prev && n->next && n->next->next"),
        ("deque *d, node *n, node *m", &format!("{member} and m in cells(d)"), "n == m"),
        ("deque *d, deque_iterator *it", iterator, "!it->upcoming"),
        ("deque *d, deque_iterator *it", iterator, "it->upcoming == d->tail"),
        ("deque *d, int i", "valid(d) and i < len(d)", "i == -77"),
        ("deque *d, const char *s", "valid(d) and borrowed(s)", "s[0] && s[1] && s[2]"),
    ] {
        let body = |length| format!("if (d->count {length} && {test}) *(int *)0 = 0;");
        let verdict =
            |length| probed("deque.c", parameters, &body(length), &format!("requires {requires};"));
        assert_ne!(verdict("== 9"), "proved", "{test}");
    }
    let harmless = "if (d->count == 9 && !d->head) *(int *)0 = 0;";
    assert_eq!(probed("deque.c", "deque *d", harmless, "requires valid(d);"), "proved");
}

#[test]
fn a_proof_checks_each_fact_of_the_postcondition() {
    let (given, valid) = ("requires valid(d) and n in cells(d);", "valid(d)");
    let verdict = |damage: &str, ensures: &str| {
        let body = format!("if (d->count == 9) {{ {damage} }}");
        probed("deque.c", "deque *d, node *n", &body, &format!("{given} ensures {ensures};"))
    };
    for (damage, ensures) in [
        ("d->count++;", valid),
        ("d->tail = d->head;", valid),
        ("d->tail->next = d->head;", valid),
        ("d->head->prev = d->tail;", valid),
        ("d->tail->prev = d->head;", valid),
        ("n->item = n;", valid),
        ("node unset; n->item = unset.item;", valid),
        ("d->drop = (void (*)(void *))d;", valid),
        ("deque_push(d, 0);", "valid(d) and len(d) = old(len(d))"),
        ("deque_remove(d, n);", "valid(d) and n in cells(d)"),
        ("", "valid(d) and freed(n)"),
    ] {
        assert_ne!(verdict(damage, ensures), "proved", "{damage}");
    }
    assert_eq!(verdict("deque_push(d, 0);", "valid(d) and n in cells(d)"), "proved");
}

#[test]
fn a_false_clause_is_violated_where_it_stands_and_shows_the_list_after_the_call() {
    let spec =
        "function push {\n  requires valid(s);\n  ensures valid(s) and len(s) = old(len(s));\n}";
    let folder = folder_with(&[("lib.c", &library("stack.c")), ("lib.spec", spec)]);
    let command = ["verify", "lib.c", "--emit-harness", "harness.c"];
    let text = shapeproof_in(folder.path(), &command, "").stdout;
    assert!(
        text.contains("`len(s) = old(len(s))` is false at the end\n --> lib.spec:3:"),
        "{text}"
    );
    assert!(text.contains("size: 1") && !text.contains("freed"), "{text}");
    assert!(!run_sanitised(folder.path(), "harness.c").status.success());
}

#[test]
fn a_contract_that_cannot_be_read_says_what_to_write() {
    for (spec, advice) in [
        ("function psh {}", "`push`"),
        ("function push {}", "require `valid(s)`"),
        ("function push { requires valid(key); }", "`key` does not have the type"),
        (
            "function push { requires valid(s); ensures len(s) > 0; }",
            "unless `valid(s)` is ensured",
        ),
        (
            "function pop { requires valid(s); ensures (result = 0 => valid(s)) and len(s) = 0; }",
            "same premises",
        ),
        ("structure stack(x) { list[next](x->top); x->size = length(x); }", "`x->size = len(x)`"),
    ] {
        let folder = folder_with(&[("lib.c", &library("stack.c")), ("lib.spec", spec)]);
        let refused = shapeproof_in(folder.path(), &["verify", "lib.c"], "");
        assert!(refused.status == 2 && refused.stderr.contains(advice), "{}", refused.stderr);
    }
}

#[test]
fn a_list_that_is_made_only_on_success_is_claimed_under_the_status() {
    let copy = "int split(struct stack *s, struct stack **out) {
        if (s->size < 2) return -1;
        init(*out = malloc(sizeof **out));
        push(*out, pop(s));
        return 0;
    }";
    let found = report(&(library("stack.c") + copy), None, &["--entry", "split"]);
    let [verdict, requires, ensures] = contract(&found, "split");
    assert_eq!([verdict, requires], ["proved", "valid(s) and blank(*out)"]);
    assert!(ensures.contains("result = 0 => valid(*out) and len(*out) = 1"), "{ensures}");
}

#[test]
fn no_function_is_blamed_for_cells_that_its_callers_would_relate() {
    let more = "struct walker { struct stack *of; struct node *at, *before; };
    void walker_start(struct walker *w, struct stack *s) { *w = (struct walker){ s, s->top, NULL }; }
    void walker_step(struct walker *w) { if (w->at) w->before = w->at, w->at = w->at->next; }
    void walker_drop(struct walker *w) {
        struct node *gone = w->at;
        if (!gone) return;
        w->at = *(w->before ? &w->before->next : &w->of->top) = gone->next;
        w->of->size--;
        free(gone);
    }";
    let found = report(&(library("stack.c") + more), None, &["--entry", "walker_drop"]);
    assert_eq!(found["verdict"], "unknown");
}

#[test]
fn two_callbacks_may_be_the_same_function_or_not() {
    let text = library("stack.c")
        + "int same(void (*a)(void *), void (*b)(void *)) { return a == b || a == free; }";
    for result in [0, 1] {
        let spec = format!(
            "function same {{ requires a != nil and b != nil; ensures result = {result}; }}"
        );
        assert_ne!(report(&text, Some(&spec), &["--entry", "same"])["verdict"], "proved");
        let direct = format!("ensures result = {result}; terminates;");
        let text = text
            .replace("return a == b || a == free;", &format!("return a && b ? a == b : {result};"));
        assert_ne!(report(&text, Some(&direct), &["--entry", "same"])["verdict"], "proved");
    }
}

#[test]
fn a_bound_on_an_index_does_not_excuse_a_test_that_is_off_by_one() {
    let text = replaced(
        &library("deque.c"),
        "node *n = d->head;\n    while",
        "if (index > d->count) return NULL;\n    node *n = d->head;\n    while",
    );
    assert_eq!(report(&text, None, &["--entry", "deque_at"])["verdict"], "violated");
}

#[test]
fn two_cells_of_one_list_can_be_required_to_differ() {
    let both =
        "void drop_both(deque *d, node *a, node *b) { deque_remove(d, a); deque_remove(d, b); }";
    let found = report(&(library("deque.c") + both), None, &["--entry", "drop_both"]);
    assert_eq!(
        contract(&found, "drop_both")[..2],
        ["proved", "valid(d) and a in cells(d) and b in cells(d) and a != b"]
    );
}

#[test]
fn chains_of_calls_that_double_at_each_level_are_proved() {
    let levels = (1..=24).map(|level| {
        format!(
            "node *f{level}(node *h) {{ h = f{0}(h); return rand() ? f{0}(h) : h; }}\n",
            level - 1
        )
    });
    let text = format!(
        "#include <stdlib.h>\ntypedef struct node {{ struct node *next; }} node;\n\
         node *f0(node *h) {{ node *n = malloc(sizeof *n); n->next = h; return n; }}\n{}\
         int main(void) {{ for (node *h = f24(NULL), *n; h; h = n) n = h->next, free(h); }}\n",
        String::from_iter(levels)
    );
    assert_eq!(report(&text, None, &[])["verdict"], "proved");
}
