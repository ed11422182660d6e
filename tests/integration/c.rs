//! C programs. The compiler and AddressSanitizer say what each really does.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

use crate::{files_in, folder_with, read, shapeproof, shapeproof_in};

/// Answers `?` with a few small numbers, and then with zeros.
const SOME_CHOICES: &str =
    "int __VERIFIER_nondet_int(void) { static int n; return ++n < 24 ? n % 7 : 0; }";

fn run_sanitised(folder: &Path, options: &[&str]) -> Output {
    let compiled = Command::new("cc")
        .current_dir(folder)
        .args(["-w", "-g", "-fsanitize=address", "-ftrivial-auto-var-init=pattern"])
        .args(options.iter().filter(|option| option.starts_with("-D")))
        .args(["case.c", "harness.c", "-o", "replay"])
        .output()
        .unwrap();
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
    Command::new(folder.join("replay")).output().unwrap()
}

/// What AddressSanitizer may call each kind of violation.
pub fn symptoms(kind: &str) -> &'static [&'static str] {
    match kind {
        "null-deref" => &["zero page"],
        "use-after-free" => &["heap-use-after-free"],
        "double-free" => &["double-free"],
        "invalid-free" => &["not malloc()-ed"],
        "invalid-deref" => &["buffer-overflow", "stack-use-after", "SEGV"],
        "division-by-zero" => &["FPE"],
        "leak" => &["detected memory leaks"],
        "assert" => &["ABRT"],
        "termination" => &["is still running", "stack-overflow"],
        _ => panic!("no symptom of {kind}"),
    }
}

fn marked<'a>(text: &'a str, mark: &str) -> BTreeSet<(u64, &'a str)> {
    (1..)
        .zip(text.lines())
        .filter_map(|(number, line)| Some((number, line.split_once(mark)?.1)))
        .collect()
}

fn checks<'a>(report: &'a Value, verdict: &'a str) -> impl Iterator<Item = &'a Value> {
    report["checks"].as_array().unwrap().iter().filter(move |check| check["verdict"] == verdict)
}

fn hold_against_compiler(name: &str, text: &str, options: &[&str]) {
    let prelude = read("tests/c/prelude.h");
    let folder =
        folder_with(&[("case.c", text), ("prelude.h", &prelude), ("harness.c", SOME_CHOICES)]);
    let command = ["verify", "case.c", "--format", "json", "--emit-harness", "harness.c"];
    let verified = shapeproof_in(folder.path(), &[&command, options].concat(), "");
    let (report, expected) = (verified.json(), marked(text, "// violated: "));
    if let Some((line, construct)) = marked(text, "// unknown: ").first() {
        assert_eq!(report["verdict"], "unknown", "{name}");
        let reason = checks(&report, "unknown").next().unwrap()["reason"].as_str().unwrap();
        assert!(
            reason.contains(construct) && reason.contains(&format!("line {line}")),
            "{name}: {reason}"
        );
        return;
    }
    let place = |check: &'_ Value| {
        (check["line"].as_u64().unwrap(), check["kind"].as_str().unwrap().to_owned())
    };
    let violated = Vec::from_iter(BTreeSet::from_iter(checks(&report, "violated").map(place)));
    let wanted = Vec::from_iter(expected.iter().map(|&(line, kind)| (line, kind.to_owned())));
    assert_eq!(violated, wanted, "{name}: {}", verified.stderr);
    assert_eq!(verified.status, i32::from(!expected.is_empty()), "{name}: {report}");

    // A program with one run is just executed, unless a domain is asked for.
    let analysed = shapeproof_in(
        folder.path(),
        &[
            &["verify", "case.c", "--format", "json", "--domain", "segments", "--timeout", "2"],
            options,
        ]
        .concat(),
        "",
    )
    .json();
    assert!(checks(&analysed, "proved").count() <= checks(&report, "proved").count(), "{name}");

    let run = run_sanitised(folder.path(), options);
    let errors = String::from_utf8_lossy(&run.stderr);
    let Some(&(line, kind)) = expected.first() else {
        return assert!(run.status.success(), "{name}: {errors}");
    };
    assert!(symptoms(kind).iter().any(|symptom| errors.contains(symptom)), "{name}: {errors}");
    // A leak is reported where its block was allocated, and an endless loop wherever it has got to.
    assert!(
        kind == "leak" || kind == "termination" || errors.contains(&format!("case.c:{line}")),
        "{name}: {errors}"
    );
    let mut replay = [&["run", "case.c", "--replay", "-"], options].concat();
    replay.retain(|word| *word != "--termination");
    assert_eq!(shapeproof_in(folder.path(), &replay, &verified.stdout).status, 1, "{name}");
}

/// A case starts with `=== NAME [OPTIONS]`.
fn hold_cases(file: &str) {
    for case in read(file).split("=== ").skip(1) {
        let (heading, text) = case.split_once('\n').unwrap();
        let options = heading.split_once('[').map_or("", |(_, rest)| rest.trim_end_matches(']'));
        let text = format!("#include \"prelude.h\"\n{text}");
        hold_against_compiler(heading, &text, &Vec::from_iter(options.split_whitespace()));
    }
}

#[test]
fn the_examples_do_what_their_verdicts_say() {
    for file in files_in("programs/c").into_iter().filter(|file| file.ends_with(".c")) {
        hold_against_compiler(&file, &read(&file), &[]);
    }
}

#[test]
fn the_language_means_what_the_compiler_makes_of_it() {
    hold_cases("tests/c/language.cases");
}

#[test]
fn each_harness_leads_to_its_fault() {
    hold_cases("tests/c/faults.cases");
}

#[test]
fn the_programs_that_end_natively_are_those_that_are_proved_to() {
    hold_cases("tests/c/termination.cases");
}

#[test]
fn what_is_not_modelled_is_named() {
    hold_cases("tests/c/unmodelled.cases");
}

fn status(files: &[(&str, &str)], options: &[&str]) -> i32 {
    shapeproof_in(folder_with(files).path(), &[&["verify", files[0].0], options].concat(), "")
        .status
}

#[test]
fn a_loop_that_only_an_overflow_ends_proves_nothing_after_it() {
    let text = "void *malloc(unsigned long); struct n { struct n *next; };
        int main(void) {
            struct n *x = 0;
            for (int i = 1; i; i++) { struct n *t = malloc(sizeof *t); t->next = x; x = t; }
        }";
    assert_eq!(status(&[("a.c", text)], &["--timeout", "1"]), 3);
}

#[test]
fn a_property_file_selects_the_checks() {
    let leaks = "#include <stdlib.h>\nint main(void) { malloc(1); }";
    let keeps = "#include <stdlib.h>\nvoid *kept; int main(void) { kept = malloc(1); }";
    let errs = "void reach_error(void); int main(void) { reach_error(); }";
    let check = |formula: &str| format!("CHECK( init(main()), LTL(G {formula}) )\n");
    let safety = ["valid-free", "valid-deref", "valid-memtrack"].map(check).concat();
    for (property, expected) in [
        (safety, [1, 0, 0]),
        (check("valid-memcleanup"), [1, 1, 0]),
        (check("! call(reach_error())"), [0, 0, 1]),
        (check("! overflow"), [2, 2, 2]),
    ] {
        let statuses = [leaks, keeps, errs]
            .map(|text| status(&[("a.c", text), ("a.prp", &property)], &["--property", "a.prp"]));
        assert_eq!(statuses, expected, "{property}");
    }
}

#[test]
fn a_function_is_held_against_its_spec() {
    let (insert, spec) =
        (read("programs/c/functions/insert.c"), read("programs/c/functions/insert.spec"));
    let length = "struct n { struct n *cdr; }; struct q { struct n *first; };
        int is_empty(struct q *q) { return !q->first; }
        struct n *last(struct n *x) { while (x->cdr) x = x->cdr; return x; }";
    for (text, entry, spec, expected) in [
        (&*insert, "insert", &*spec, 0),
        (&insert.replace("< key", "> key"), "insert", &spec, 1),
        (&insert, "absent", &spec, 2),
        (
            length,
            "last",
            "requires list(x) and x != nil; ensures reach(x, result) and result->cdr = nil;",
            0,
        ),
        (length, "last", "requires list(x);", 1),
        (length, "last", "requires x != nil; terminates;", 1),
        (
            length,
            "last",
            "requires list(x) and x != nil; ensures exists c in cells(x): c = result and c->cdr = nil; terminates;",
            0,
        ),
        (
            &insert.replace("n->key = key", "n->key = *head ? (*head)->key : key"),
            "insert",
            &spec,
            1,
        ),
        (&insert, "insert", "requires list(*head); forbid cycles;", 0),
        (&insert, "insert", "requires list(*head); forbid sharing;", 1),
        (
            &insert.replace("n->rest = *head;\n    *head = n;", "*head = n;\n    n->rest = *head;"),
            "insert",
            "requires list(*head); forbid cycles; allow leaks;",
            1,
        ),
        (length, "last", "requires list(y);", 2),
        (
            length,
            "is_empty",
            "requires list(q->first); ensures result = 1 => len(q->first) = 0;",
            0,
        ),
        (length, "is_empty", "requires list(q->first); ensures result = 1;", 1),
    ] {
        assert_eq!(
            status(&[("a.c", text), ("a.spec", spec)], &["--entry", entry]),
            expected,
            "{entry}: {spec}"
        );
    }
}

#[test]
fn a_fault_in_a_header_is_placed_there() {
    let header = "static int first(int *p) {\n  return *p;\n}";
    let folder = folder_with(&[
        ("a.c", "#include <b.h>\nint main(void) { return first(0); }"),
        ("my dir; x/b.h", header),
    ]);
    let report =
        shapeproof_in(folder.path(), &["verify", "a.c", "-I", "my dir; x", "--format", "json"], "")
            .json();
    let check = checks(&report, "violated").next().unwrap();
    assert_eq!((&check["file"], &check["line"]), (&"my dir; x/b.h".into(), &2.into()));
}

#[test]
fn a_preprocessed_file_is_read_as_it_is() {
    let folder = folder_with(&[("a.c", &read("programs/c/queue_stale_tail.c"))]);
    assert!(
        Command::new("cc")
            .current_dir(folder.path())
            .args(["-E", "a.c", "-o", "a.i"])
            .status()
            .unwrap()
            .success()
    );
    let report = shapeproof_in(folder.path(), &["verify", "a.i", "--format", "json"], "").json();
    let text = fs::read_to_string(folder.path().join("a.i")).unwrap();
    let line = text.lines().position(|line| line.contains("q->tail->next = n")).unwrap() + 1;
    assert_eq!(checks(&report, "violated").next().unwrap()["line"], line);
}

#[test]
fn every_format_takes_c() {
    for (format, expected) in
        [("html", "q-&gt;tail"), ("sarif", "use-after-free"), ("svg", "<svg"), ("csv", "violated")]
    {
        let finished =
            shapeproof(&["verify", "programs/c/queue_stale_tail.c", "--format", format], "");
        assert!(finished.status == 1 && finished.stdout.contains(expected), "{format}");
    }
}
