//! `shapeproof soundness` and `verify --certify`.

use serde_json::{Value, json};

use crate::{files_in, folder_with, read, shapeproof, shapeproof_in};

const HEADER: &str = "predicates K = 2 over x, y, z;\n";

fn claims(text: &str) -> Vec<Value> {
    let report = shapeproof(&["soundness", "-", "--format", "json"], text).json();
    report["claims"].as_array().unwrap().clone()
}

/// As the examples write it: `unsound 2`, `sound best`.
fn answer(claim: &Value) -> String {
    match (claim["verdict"].as_str().unwrap(), claim["scope"].as_str(), claim["best"].as_bool()) {
        ("unsound", ..) if claim["kind"] == "points-to" => "unsound".to_owned(),
        ("sound", _, Some(is_best)) if claim["kind"] == "points-to" => {
            format!("sound {}", if is_best { "best" } else { "loose" })
        }
        ("unsound", ..) => {
            format!("unsound {}", claim["witness"]["cells"].as_array().unwrap().len())
        }
        ("sound", Some("all-heaps"), Some(is_best)) => {
            format!("sound {}", if is_best { "best" } else { "loose" })
        }
        _ => claim.to_string(),
    }
}

fn answer_to(text: &str) -> String {
    answer(&claims(text)[0])
}

#[test]
fn each_example_gets_the_answer_written_above_it() {
    for file in files_in("programs/claims").into_iter().filter(|file| file.ends_with(".claims")) {
        let text = read(&file);
        let expected =
            Vec::from_iter(text.lines().filter_map(|line| line.strip_prefix("// expect: ")));
        assert!(!expected.is_empty());
        assert_eq!(Vec::from_iter(claims(&text).iter().map(answer)), expected, "{file}");
    }
}

#[test]
fn later_lines_win_and_all_read_the_state_before() {
    let rule = |lines| answer_to(&format!("{HEADER} rule r for skip {{ {lines} }}"));
    assert_eq!(rule("NotNull[x] := true; NotNull[x] := NotNull[x]"), "sound best");
    assert_eq!(rule("NotNull[x] := NotNull[x]; NotNull[x] := true"), "unsound 0");
    assert_eq!(rule("NotNull[x] := false; NotNull[x] := EqualsNext[0][x, x]"), "sound best");
}

#[test]
fn a_rule_is_judged_only_where_its_statement_does_not_fault() {
    let rule =
        |statement| answer_to(&format!("{HEADER} rule r for {statement} {{ NotNull[x] := true }}"));
    assert_eq!(rule("x.val := 1"), "sound best");
    assert_eq!(rule("assume x != nil"), "sound best");
    assert_eq!(rule("n := 1"), "unsound 0");
}

#[test]
fn a_choice_is_best_where_both_values_can_happen() {
    let rule = |value| {
        answer_to(&format!(
            "predicates K = 0 over x; rule r for x := x.next {{ NotNull[x] := {value}; EqualsNext[0][x, x] := {value} }}"
        ))
    };
    // The two predicates are one, so they cannot differ.
    assert_eq!(rule("?"), "sound loose");
    let ends =
        "predicates K = 0 over x; define Last = x.next = nil; rule r for x := x.next when not Last
        { NotNull[x] := true; Last := ? }";
    assert_eq!(answer_to(ends), "sound best");
}

#[test]
fn the_witness_is_as_large_as_the_mistake_needs() {
    // A ring of exactly four cells is the least heap in which this holds and no shorter walk does.
    let rule = "predicates K = 4 over x; rule r for skip {
        if not (exists k in 1..3: EqualsNext[k][x, x]) then EqualsNext[4][x, x] := false }";
    let claim = &claims(rule)[0];
    assert_eq!(answer(claim), "unsound 4");
    assert_eq!(
        claim["witness"]["wrong"],
        json!([{"predicate": "EqualsNext[4][x, x]", "value": true}])
    );
}

#[test]
fn a_claim_that_holds_only_of_finite_heaps_is_bounded() {
    // In a finite heap where each cell has a predecessor, each has a successor.
    let rule = "predicates K = 0 over x;
        define Onto = forall u in cells: exists v in cells: next(v, u);
        define Total = forall u in cells: exists v in cells: next(u, v);
        rule r for skip when Onto { Total := true }";
    let claim = &claims(rule)[0];
    assert_eq!(
        (&claim["verdict"], &claim["scope"], &claim["bound"]),
        (&json!("sound"), &json!("bounded"), &json!(6))
    );
}

#[test]
fn what_analyze_prints_is_a_solution() {
    let program =
        "requires list(x); y := nil; while x != nil do (t := x.next; x.next := y; y := x; x := t)";
    let judged = |analysis, header| {
        let printed = shapeproof(&["analyze", analysis, "-"], program).stdout;
        let rows = &printed[printed.find("\n[").unwrap()..];
        answer_to(&format!("{header} solution s for {{ {program} }} {{ {rows} }}"))
    };
    assert_eq!(judged("predicates", "predicates K = 1 over x, y, t;"), "sound best");
    // The book's tests are the identity, so its loop has graphs in which `x` is `nil`.
    assert_eq!(judged("shape-graphs", ""), "sound loose");
}

#[test]
fn a_claim_that_cannot_be_read_costs_only_itself() {
    let text = format!(
        "{HEADER} transfer bad for skip {{ from S = {{(x, n_{{y}})}}, H = {{}}, is = {{}} to unreachable }}
         rule good for skip {{ }}"
    );
    let finished = shapeproof(&["soundness", "-", "--format", "json"], &text);
    assert_eq!(finished.status, 2);
    assert!(finished.stderr.contains("breaks invariant 2"), "{}", finished.stderr);
    let claims = &finished.json()["claims"];
    assert_eq!(
        (&claims[0]["error"]["line"], answer(&claims[1])),
        (&json!(2), "sound best".to_owned())
    );
}

#[test]
fn bad_claims_name_the_cause() {
    for (claim, cause) in [
        ("rule r for skip { forall k in 0..K: NotNull[x] := EqualsNext[k+1][x, y] }", "gets to 3"),
        ("rule r for skip { NotNull[w] := true }", "`w` is not one of the variables"),
        ("rule r for skip { Notnull[x] := true }", "`Notnull` is not a predicate"),
        ("rule r for skip { NotNull[x] := list(x) }", "a rule sees only the predicates"),
        ("rule r for x := w { }", "reads `w`"),
        ("rule r for skip when ? { }", "a guard cannot use `?`"),
        ("rule r for while ? do skip { }", "cannot be about a loop"),
        (
            "rule r for skip { forall i, j, k in 0..1000: NotNull[x] := true }",
            "expands to more than",
        ),
        ("rule r for skip { } rule r for skip { }", "a claim `r` already"),
        (
            "solution s for { requires true; x := nil; while ? do skip } { entry 1: {} }",
            "no states are given for this loop",
        ),
        ("solution s for { x := nil } { entry 7: {} }", "has no label 7"),
        ("", "there is no `rule`"),
    ] {
        let finished = shapeproof(&["soundness", "-"], &format!("{HEADER}{claim}"));
        assert!(
            finished.status == 2 && finished.stderr.contains(cause),
            "{claim}: {}",
            finished.stderr
        );
    }
}

#[test]
fn exit_statuses_follow_the_verdicts() {
    let status = |arguments: &[&str]| shapeproof(&[&["soundness"], arguments].concat(), "").status;
    assert_eq!(status(&["programs/claims/tutorial/3.claims"]), 0);
    assert_eq!(status(&["programs/claims/tutorial"]), 1);
    assert_eq!(status(&["programs/claims/tutorial/4.claims", "--timeout", "0.000001"]), 3);
    assert_eq!(status(&["--domain", "predicates", "--variables", "1", "-k", "1"]), 0);
}

#[test]
fn every_proof_of_a_shape_among_the_programs_certifies_for_all_heaps() {
    let (files, folder) = (files_in("programs"), folder_with(&[]));
    for file in &files {
        let name = file.trim_start_matches("programs/").trim_end_matches(".while");
        let spec = read(&format!("specs/{name}.spec"));
        let is_about_shape = |clause: &&str| {
            ![
                "sorted(",
                "keys(",
                "seq(",
                "forall",
                "exists",
                "terminates",
                "len(",
                "cells(",
                "heap",
            ]
            .iter()
            .any(|word| clause.contains(word))
        };
        let text =
            String::from_iter(spec.split_inclusive(';').filter(is_about_shape)) + &read(file);
        std::fs::create_dir_all(folder.path().join("programs")).unwrap();
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    let options = ["verify", "--certify", "--format", "json"].into_iter();
    let finished = shapeproof_in(
        folder.path(),
        &Vec::from_iter(options.chain(files.iter().map(|file| &**file))),
        "",
    );
    assert_eq!(finished.stdout.lines().count(), files.len());
    for line in finished.stdout.lines() {
        let report: Value = serde_json::from_str(line).unwrap();
        assert_ne!(report["verdict"], "unknown", "{line}");
        for certificate in report["certificates"].as_array().unwrap() {
            assert_eq!(
                (&certificate["verdict"], &certificate["scope"]),
                (&json!("certified"), &json!("all-heaps")),
                "{line}"
            );
        }
    }
}

#[test]
fn each_obligation_is_written_as_a_script() {
    let folder = folder_with(&[]);
    let arguments = [
        "verify",
        "tests/release/format-1/reverse.while",
        "--format",
        "json",
        "--emit-smt",
        folder.path().to_str().unwrap(),
    ];
    let report = shapeproof(&arguments, "").json();
    let scripts = Vec::from_iter(
        folder
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()),
    );
    assert_eq!(json!(scripts.len()), report["certificates"][0]["obligations"]);
    assert!(
        scripts.iter().all(|script| script.contains("(set-info :status unsat)")
            && script.ends_with("(check-sat)\n"))
    );
}

#[test]
fn runs_that_leak_count_in_a_solution() {
    // After one step the first cell is lost, and still links to that of `x`.
    let solution =
        "solution s for { requires list(x); while [x != nil]^1 do x := x.next; free x } { entry 1:
        S = {}, H = {}, is = {}
        S = {(x, n_{x})}, H = {}, is = {}
        S = {(x, n_{x})}, H = {(n_{x}, next, n_{}), (n_{}, next, n_{})}, is = {} }";
    assert_eq!(answer_to(solution), "unsound 2");
}

#[test]
fn a_rule_that_says_nothing_gets_a_warning() {
    for (statement, warning) in [
        ("x := nil when x = y", "says nothing"),
        ("(x := nil; x.next := y)", "says nothing"),
        ("w := nil", "`w` is not one of"),
        ("x.prev := y", "follows `prev`"),
    ] {
        let claim = &claims(&format!("{HEADER} rule r for {statement} {{ }}"))[0];
        assert!(
            claim["warnings"][0].as_str().is_some_and(|said| said.contains(warning)),
            "{claim}"
        );
    }
}

#[test]
fn a_strong_update_of_two_targets_misses_the_pair_of_the_other() {
    let witness = &claims(&read("programs/claims/points_to.claims"))[0]["witness"];
    let text = |field: &Value| field.as_str().unwrap().to_owned();
    let missing = text(&witness["missing"]);
    assert!(
        text(&witness["state"]).contains(&missing) && !text(&witness["claimed"]).contains(&missing)
    );
    assert_eq!(text(&witness["state"]).matches("(x, ").count(), 2);
    let rule = |statement, updates| {
        answer_to(&format!(
            "points-to r for {statement} over x, y, z {{ forall w in vars: {updates} }}"
        ))
    };
    assert_eq!(rule("x := y", "PointsTo[x, w] := PointsTo[y, w]"), "sound best");
    assert_eq!(rule("x := 1", "PointsTo[x, w] := w = y"), "sound loose");
    assert_eq!(rule("x := *y", "PointsTo[x, w] := PointsTo[y, w]"), "unsound");
}
