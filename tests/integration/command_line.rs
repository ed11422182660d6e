//! Files, flags, exit statuses and report fields, as scripts see them.

use std::fs;

use serde_json::{Value, json};

use crate::{folder_with, shapeproof, shapeproof_in};

const PROVED: &str = "malloc x; free x";
const VIOLATED: &str = "x := nil; x.next := nil";
const UNKNOWN: &str = "n := k * k + 1; m := 1 div n";
const BROKEN: &str = "x := nil;\nwhile x != nil x := nil";

#[test]
fn the_worst_file_decides_the_status_and_each_gets_its_line() {
    let folder = folder_with(&[
        ("p.while", PROVED),
        ("u.while", UNKNOWN),
        ("v.while", VIOLATED),
        ("w.while", BROKEN),
    ]);
    let files = ["p.while", "u.while", "v.while", "w.while"];
    for (count, status) in [(1, 0), (2, 3), (3, 1), (4, 2)] {
        let arguments =
            [&["verify", "--domain", "segments", "--format", "json"], &files[..count]].concat();
        let finished = shapeproof_in(folder.path(), &arguments, "");
        let verdicts: Vec<_> = finished
            .stdout
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()["verdict"].clone())
            .collect();
        assert_eq!(verdicts, ["proved", "unknown", "violated", "error"][..count]);
        assert_eq!(finished.status, status);
    }
    assert_eq!(
        shapeproof_in(folder.path(), &["verify", ".", "--format", "json"], "")
            .stdout
            .lines()
            .count(),
        4
    );
}

#[test]
fn the_spec_comes_from_the_first_place_that_has_one() {
    let folder = folder_with(&[
        ("given.spec", "ensures n = 1;"),
        ("programs/a.while", "ensures n = 2; n := 2"),
        ("programs/a.spec", "ensures false;"),
        ("programs/b.while", "n := 3"),
        ("programs/b.spec", "ensures n = 3;"),
        ("specs/b.spec", "ensures false;"),
        ("programs/c.while", "n := 4"),
        ("specs/c.spec", "ensures n = 4;"),
        ("programs/d.while", "x := x.next"),
    ]);
    let report = |arguments: &[&str]| {
        let report = shapeproof_in(
            &folder.path().join("programs"),
            &[&["verify", "--format", "json"], arguments].concat(),
            "",
        )
        .json();
        json!([report["verdict"], report["spec"]["from"], report["spec"]["file"]])
    };
    assert_eq!(
        report(&["a.while", "--spec", "../given.spec"]),
        json!(["violated", "option", "../given.spec"])
    );
    assert_eq!(report(&["a.while"]), json!(["proved", "program", null]));
    assert_eq!(report(&["b.while"]), json!(["proved", "file", "b.spec"]));
    assert_eq!(report(&["c.while"]), json!(["proved", "file", "../specs/c.spec"]));
    assert_eq!(report(&["d.while"]), json!(["violated", "none", null]));
    let text = shapeproof_in(folder.path(), &["verify", "programs/d.while"], "").stdout;
    assert!(text.contains("only safety is checked, taking `x` as an acyclic list"), "{text}");
}

#[test]
fn a_syntax_error_shows_its_line_and_place() {
    let finished = shapeproof(&["verify", "-", "--format", "json"], BROKEN);
    assert_eq!(
        finished.json()["error"],
        json!({"message": "expected `do`, found `x`", "file": "<stdin>", "line": 2, "column": 16})
    );
    insta::assert_snapshot!(finished.stderr, @r"
    error: expected `do`, found `x`
     --> <stdin>:2:16
      |
    2 | while x != nil x := nil
      |                ^
    ");
}

#[test]
fn line_endings_and_a_byte_order_mark_do_not_move_a_place() {
    for text in
        [BROKEN.replace('\n', "\r\n"), BROKEN.replace('\n', "\r"), format!("\u{feff}{BROKEN}")]
    {
        let error = &shapeproof(&["verify", "-", "--format", "json"], &text).json()["error"];
        assert_eq!((&error["line"], &error["column"]), (&json!(2), &json!(16)), "{text:?}");
    }
}

#[test]
fn bad_input_exits_with_2_and_names_the_cause() {
    let deep = |open: &str, middle: &str, close: &str| {
        format!("{}{middle}{}", open.repeat(100_000), close.repeat(100_000))
    };
    for (arguments, stdin, cause) in [
        (&["verify", "missing.while"][..], "", "cannot read missing.while"),
        (&["verify", "-", "--spec", "missing.spec"], PROVED, "cannot read missing.spec"),
        (&["verify", "docs"], "", "no .while, .cfg or .c file in docs"),
        (&["verify", "-"], "", "expected a statement"),
        (&["verify", "-", "--timeout", "nan"], PROVED, "a positive number of seconds"),
        (&["verify", "-", "-o", "programs/reverse.while"], PROVED, "would overwrite"),
        (
            &["verify", "-"],
            "requires list(x) and cyclic(x); skip",
            "no input satisfies the precondition",
        ),
        (&["verify", "-"], &deep("(", "skip", ")"), "levels deep"),
        (&["verify", "-"], &format!("n := {}", deep("-", "1", "")), "levels deep"),
        (&["verify", "-"], &format!("n := {}", deep("1 div ", "1", "")), "levels deep"),
        (&["fmt", "-"], &format!("x := {}", deep("", "x", ".next")), "levels deep"),
        (&["run", "-", "--choices", "3"], "if ? then skip", "choice 1 must be true or false"),
        (&["run", "programs/last.while"], "", "does not satisfy the precondition"),
        (&["run", "programs/last.while", "--replay", "-"], "{", "not a JSON report"),
        (
            &["run", "programs/last.while", "--replay", "-"],
            r#"{"format": 9, "file": "a"}"#,
            "it has format 9",
        ),
    ] {
        let finished = shapeproof(arguments, stdin);
        assert_eq!(finished.status, 2, "{arguments:?}");
        assert!(finished.stderr.contains(cause), "{arguments:?}: {}", finished.stderr);
    }
}

#[test]
fn the_deepest_nesting_that_is_allowed_fits_the_stack() {
    let text = format!("{}n := {}1{}", "if ? then ".repeat(495), "(".repeat(495), ")".repeat(495));
    for command in ["verify", "run", "fmt"] {
        assert_eq!(shapeproof(&[command, "-"], &text).status, 0, "{command}");
    }
}

#[test]
fn a_limit_ends_in_unknown_and_is_named() {
    let many_shapes =
        "requires a != nil and b = b and c = c and d = d and e = e and f = f and g = g and h = h;
        while ? do (t := a; a := b; b := c; c := d; d := e; e := f; f := g; g := h; h := t)";
    for (flag, value, said) in
        [("--timeout", "0.05", "time limit of 0.05 s"), ("--memory", "4", "memory limit of 4 MiB")]
    {
        let finished = shapeproof(&["verify", "-", flag, value], many_shapes);
        assert_eq!(finished.status, 3);
        assert!(finished.stdout.contains(said), "{}", finished.stdout);
    }
}

#[test]
fn an_empty_proof_is_pointed_out() {
    let text = "ensures false;\nx := nil;\nwhile true do\nif x != nil then\nx.next := nil";
    let finished = shapeproof(&["verify", "-"], text);
    assert_eq!(finished.status, 0);
    assert!(
        finished.stdout.contains("no run reaches the end")
            && finished.stdout.contains("line 5 are unreachable"),
        "{}",
        finished.stdout
    );
    assert_eq!(
        shapeproof(&["verify", "-", "--format", "json"], text).json()["checks"][0]["unreachable"],
        true
    );
}

#[test]
fn a_long_loop_is_folded_and_a_leak_names_its_cell() {
    let text =
        "x := nil; n := 0;\nwhile n < 9 do (malloc t; t.next := x; x := t; n := n + 1);\nfree x";
    insta::assert_snapshot!(shapeproof(&["verify", "-"], text).stdout);
}

#[test]
fn a_printed_input_can_be_run() {
    let program = "requires x.next.prev = x and x.prev != x and x.prev != x.next and NotNull[x.prev]; assert x.val != -5";
    let report = shapeproof(&["verify", "-"], program).stdout;
    let input = report.split("input: ").nth(1).unwrap().split("  (").next().unwrap();
    assert_eq!(shapeproof(&["run", "-", "--input", input], program).status, 1, "{input}");
}

#[test]
fn a_saved_trace_replays_with_its_spec_and_shows_a_repair() {
    let folder = folder_with(&[
        ("a.while", "n := n + 100000000000000000000"),
        ("given.spec", "ensures n != 0;"),
    ]);
    let run = |arguments: &[&str]| shapeproof_in(folder.path(), arguments, "");
    assert_eq!(
        run(&["verify", "a.while", "--spec", "given.spec", "--format", "json", "-o", "r.json"])
            .stdout,
        ""
    );
    let replayed = run(&["run", "a.while", "--replay", "r.json"]);
    assert!(
        replayed.status == 1 && replayed.stdout.contains("n = -100000000000000000000"),
        "{}",
        replayed.stdout
    );
    fs::write(folder.path().join("a.while"), "n := 1").unwrap();
    assert_eq!(run(&["run", "a.while", "--replay", "r.json"]).status, 0);
}

#[test]
fn a_format_1_report_keeps_replaying() {
    let saved = r#"{"format":1,"file":"x.while","checks":[{"trace":{"length":3,"input":
        {"variables":{"x":"c1"},"cells":{"c1":{"next":"c2"},"c2":{"next":null}},"choices":[]}}}]}"#;
    let replayed = shapeproof(
        &["run", "programs/reverse_loses_tail.while", "--replay", "-", "--format", "json"],
        saved,
    )
    .json();
    assert_eq!(replayed["runs"][0]["violations"][0]["kind"], "leak");
}

#[test]
fn run_stops_at_the_step_limit() {
    let finished =
        shapeproof(&["run", "-", "--max-steps", "7", "--format", "json"], "while true do skip");
    assert_eq!((finished.status, &finished.json()["runs"][0]["trace"]["length"]), (3, &json!(7)));
}

#[test]
fn fmt_rewrites_only_what_parses_and_check_rewrites_nothing() {
    let folder = folder_with(&[
        ("a.while", "x:=nil;// c\r\ny:=x"),
        ("b.spec", "allow  leaks ;"),
        ("c.while", BROKEN),
    ]);
    let text = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let fmt = |arguments: &[&str]| {
        shapeproof_in(folder.path(), &[&["fmt"], arguments].concat(), "").status
    };
    assert_eq!((fmt(&["--check", "a.while", "b.spec"]), &*text("b.spec")), (1, "allow  leaks ;"));
    assert_eq!(fmt(&["."]), 2);
    assert_eq!(
        [text("a.while"), text("b.spec"), text("c.while")],
        ["x := nil; // c\r\ny := x\r\n", "allow leaks;\n", BROKEN]
    );
    assert_eq!(fmt(&["--check", "a.while", "b.spec"]), 0);
}

#[test]
fn verbose_lists_the_attempts_and_leaves_the_report_alone() {
    let arguments = ["verify", "programs/algorithms/deque.while", "--format", "json"];
    let (plain, verbose) =
        (shapeproof(&arguments, ""), shapeproof(&[&arguments[..], &["--verbose"]].concat(), ""));
    assert_eq!((plain.stderr.as_str(), &plain.stdout), ("", &verbose.stdout));
    let is_proof =
        |line: &str| line.contains(" ms  analyse by memory-graphs") && line.contains(": done; ");
    assert!(verbose.stderr.lines().any(is_proof), "{}", verbose.stderr);
}

#[test]
fn a_proof_by_segments_names_which_of_its_domains_gave_it() {
    for (file, domain) in [
        ("tests/release/format-1/reverse.while", "list-segments"),
        ("programs/algorithms/deque.while", "memory-graphs"),
        ("programs/c/queue.c", "memory-graphs"),
    ] {
        let report = shapeproof(&["verify", file, "--format", "json"], "").json();
        assert_eq!(
            [&report["checks"][0]["by"], &report["checks"][0]["domain"]],
            ["segments", domain],
            "{file}"
        );
    }
}
