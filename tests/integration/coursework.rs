//! Programs and claims as courses write them.

use serde_json::Value;

use crate::{folder_with, read, shapeproof, shapeproof_in};

fn verdict(text: &str) -> String {
    shapeproof(&["verify", "-", "--format", "json"], text).json()["verdict"]
        .as_str()
        .unwrap()
        .to_owned()
}

fn hold(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(verdict(text), *expected, "{text}");
        let formatted = shapeproof(&["fmt", "-"], text).stdout;
        assert!(*expected == "error" || verdict(&formatted) == *expected, "{formatted}");
    }
}

#[test]
fn truth_values_are_stored_and_values_are_tested() {
    let search = "requires list(x); ensures found <=> (exists c in cells(x): c.val = k);
        found := false; c := x; while c != nil and not found do";
    hold(&[
        (&format!("{search} (found := c.val = k; c := c.next)"), "proved"),
        (&format!("{search} (found := c.val != k; c := c.next)"), "violated"),
        ("requires list(x); ensures x = nil; while (x) x := x.next", "proved"),
        ("requires list(x); b := x != nil and x.val > 0; if b = true then n := x.val", "proved"),
        ("requires list(x); b := x = nil or x.val > 0; if b then n := x.val", "violated"),
        // A flag that is not yet set may be any integer, and all but 0 are the same truth value.
        ("if a and b then assert a = b; a := true; b := false", "proved"),
        ("if a and b then assert a = b; a := 1; b := 0", "violated"),
        ("a := ?; b := ?; if a and b then assert a = b", "violated"),
        ("malloc x; x := true", "error"),
    ]);
}

#[test]
fn loops_increments_and_line_ends_mean_what_they_do_elsewhere() {
    hold(&[
        ("n := 0\nfor i := 1 to 3 do n += i\nassert n = 6 and i = 4", "proved"),
        ("n := 0; for i := 3 downto 1 do n -= i - 1; assert n = -3", "proved"),
        (
            "requires list(x)\nensures n = len(x)\nn := 0\nfor (p := x; p; p := p.next) n++",
            "proved",
        ),
        ("n := 1; n--; --n; ++n; assert n = 0", "proved"),
        ("n := 3; for i := 1 to n do n--", "error"),
        ("while x != nil do\n  t := x.next\n  x := t", "error"),
        ("x := nil; print(\"50% of\", 1); print x.val", "violated"),
        ("for := 1; print := 2; to := 3; print++; assert for + print + to = 7", "proved"),
        (
            "begin proc p(val n) is1 [skip]2 end3; [call p(1)]4 5; while [n > 0]6 do [n := 0]7 end",
            "proved",
        ),
    ]);
}

#[test]
fn edge_lists_count() {
    let counting = |step: &str, assertion: &str| {
        format!(
            "a b c d\nL0 a := ? L1\nL1 c := a L2\nL2 b := 2 L3\nL3 d := 2 L4\nL4 a := a + 1 L5\nL5 {step} L4\nL4 assert {assertion} L6"
        )
    };
    hold(&[
        (&counting("d := d + 1", "(SUM a b = SUM c d EVEN b)"), "proved"),
        (&counting("d := d - 1", "(SUM a b = SUM c d)"), "violated"),
        (&counting("c := c - 1", "(EVEN a EVEN c) (ODD a ODD c)"), "proved"),
        (&counting("skip", "(EVEN a EVEN c) (ODD a ODD c)"), "violated"),
        (&counting("assume(b = 2)", "(EVEN b d = 2)"), "proved"),
    ]);
}

fn claims(text: &str) -> Vec<Value> {
    shapeproof(&["soundness", "-", "--format", "json"], text).json()["claims"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn a_syntax_error_costs_one_claim() {
    let right = "for x := nil { from S = {x ↦ n_{x}}, H = {(n_{x}, next) ↦ n_∅}, is = ∅ to S = ∅, H = {(n_∅, next, n_∅)}, is = ∅ }";
    let judged =
        claims(&format!("transfer a {right}\ntransfer b for x := $ {{ from\ntransfer c {right}"));
    let each = Vec::from_iter(
        judged
            .iter()
            .map(|claim| (claim["name"].as_str().unwrap(), claim["verdict"].as_str().unwrap())),
    );
    assert_eq!(each, [("a", "sound"), ("b", "unknown"), ("c", "sound")]);
    assert_eq!(judged[1]["error"]["line"], 2);
    let under_broken_header = claims(
        "predicates K = 1 over x;\npredicates K 2;\nrule r for x := nil { ∀ v ∈ vars. NotNull[v] := ? }",
    );
    assert!(under_broken_header.iter().all(|claim| claim["error"].is_object()));
}

#[test]
fn what_analyze_prints_of_canonical_abstraction_is_a_solution_and_less_is_not() {
    let program = "requires list(x); [c := x]^1; while [c != nil]^2 do [c := c.next]^3";
    let printed = shapeproof(&["analyze", "canonical", "-", "--label", "2"], program).stdout;
    let table = &printed[printed.find("\n[").unwrap()..printed.find("  exit").unwrap()];
    let judged = |table: &str| {
        claims(&format!("solution s for {{ {program} }} {{ {table} }}"))[0]["verdict"].clone()
    };
    assert_eq!(judged(table), "sound");
    assert_eq!(judged(&table.replace("    u1{x r[x]}; c = nil\n", "")), "unsound");
}

#[test]
fn the_last_stage_of_each_transfer_is_what_the_analysis_has() {
    for analysis in ["canonical", "shape-graphs"] {
        let report = shapeproof(
            &["analyze", analysis, "-", "--steps", "--format", "json"],
            "requires list(x) and x != nil; t := x.next; x.next := nil; x := t",
        )
        .json();
        for (label, row) in report["labels"].as_object().unwrap() {
            let own = report["steps"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|step| step["label"].as_u64() == label.parse().ok());
            let results = Vec::from_iter(own.flat_map(|step| {
                step["stages"].as_array().unwrap().last().unwrap()["states"].as_array().unwrap()
            }));
            assert!(
                row["exit"].as_array().unwrap().iter().all(|state| results.contains(&state)),
                "{analysis} at {label}: {results:?}"
            );
        }
    }
}

#[test]
fn a_folder_of_answers_gets_a_row_each() {
    let wrong = read("programs/exercises/live.answer");
    let right = wrong.replace("3      {y}     {y}", "3      {y}     {x, y}");
    let safe = right.replace("1      {}  ", "1      {z} ");
    let folder = folder_with(&[
        ("p.while", &read("programs/exercises/live.while")),
        ("in/a", &right),
        ("in/b.txt", &safe),
        ("in/c.answer", &wrong),
        ("in/d.md", "entry(99) = {q}"),
    ]);
    let finished = shapeproof_in(
        folder.path(),
        &["analyze", "lv", "p.while", "--check", "in", "--format", "csv"],
        "",
    );
    let rows = csv::Reader::from_reader(finished.stdout.as_bytes())
        .into_records()
        .map(|row| row.map(|row| format!("{} {}", &row[0], &row[1])).unwrap());
    assert_eq!(
        Vec::from_iter(rows),
        ["in/a exact", "in/b.txt safe", "in/c.answer not-a-solution", "in/d.md error"]
    );
}
