//! `analyze`, `--domain`, and the 2-STRUCT view.

use serde_json::{Value, json};

use crate::{folder_with, shapeproof, shapeproof_in};

const RING: &str = "malloc x; malloc x.next; y := x.next; y.next := x";

fn labels(arguments: &[&str], program: &str) -> Value {
    shapeproof(&[&["analyze"], arguments, &["-", "--format", "json"]].concat(), program).json()["labels"].take()
}

#[test]
fn printed_graphs_can_be_read_back() {
    let printed = labels(
        &["shape-graphs"],
        "requires list[cdr](x); y := x; x := x.cdr; z := x.cdr; x.car := y",
    )["4"]["exit"]
        .take();
    let graphs: Vec<_> =
        printed.as_array().unwrap().iter().map(|graph| graph.as_str().unwrap()).collect();
    assert!(graphs.len() > 3);
    let folder = folder_with(&[("start.graphs", &graphs.join("\n"))]);
    let again = shapeproof_in(
        folder.path(),
        &["analyze", "shape-graphs", "-", "--initial", "start.graphs", "--format", "json"],
        "skip",
    );
    assert_eq!(again.json()["labels"]["1"]["entry"], printed);
    assert!(again.stderr.contains("does not use the graphs' selector `cdr`"), "{}", again.stderr);
}

#[test]
fn an_incompatible_graph_is_bad_input() {
    let folder =
        folder_with(&[("start.graphs", "// mine\nS = {(x, n_{x})}, H = {}, is = {n_{x}}")]);
    let finished = shapeproof_in(
        folder.path(),
        &["analyze", "shape-graphs", "-", "--initial", "start.graphs"],
        "skip",
    );
    assert_eq!(finished.status, 2);
    assert!(
        finished.stderr.contains("invariant 4") && finished.stderr.contains("start.graphs:2:1"),
        "{}",
        finished.stderr
    );
}

#[test]
fn predicates_leave_out_what_follows_from_the_rest() {
    let found = labels(&["predicates", "-k", "2"], RING);
    assert_eq!(
        (&found["1"]["entry"], &found["1"]["exit"]),
        (&json!(["{}"]), &json!(["{NotNull[x]}"]))
    );
    assert_eq!(
        found["4"]["exit"],
        json!(["{EqualsNext[1][x, y], EqualsNext[0][y, $1], EqualsNext[1][y, x]}"])
    );
}

#[test]
fn the_labels_of_a_call_and_its_procedure_chain_up() {
    let found = labels(
        &["segments"],
        "begin proc p(val a, res r) is^1 [r := a]^2 end^3; [malloc x]^4; [call p(x, y)]^5_6 end",
    );
    for (from, to) in [("4", "5"), ("5", "1"), ("1", "2"), ("2", "3"), ("3", "6")] {
        assert_eq!(found[from]["exit"], found[to]["entry"], "{from} to {to}");
        assert_eq!(found[to]["entry"].as_array().unwrap().len(), 1);
    }
    assert_eq!(found["6"]["exit"], json!(["y = x and NotNull[x]"]));
}

#[test]
fn an_analysis_that_stops_says_why() {
    let finished =
        shapeproof(&["analyze", "canonical", "-"], "begin proc p() is call p() end; call p() end");
    assert!(
        finished.status == 3 && finished.stderr.contains("recursive call"),
        "{}",
        finished.stderr
    );
}

#[test]
fn a_proof_names_its_domain_and_all_compares_them() {
    let walk = "requires reach(x, y); while x != y do x := x.next";
    let verify =
        |domain| shapeproof(&["verify", "-", "--domain", domain, "--format", "json"], walk).json();
    let null_deref = |report: &Value| {
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|check| check["kind"] == "null-deref")
            .unwrap()
            .clone()
    };
    assert_eq!(null_deref(&verify("canonical"))["by"], "canonical");
    let all = verify("all");
    assert_eq!(
        null_deref(&all)["domains"],
        json!({"segments": "proved", "graphs": "unknown", "predicates": "unknown", "canonical": "proved"})
    );
    assert!(
        all["domains"]
            .as_object()
            .unwrap()
            .values()
            .all(|domain| domain["states"].as_u64() > Some(0))
    );
}

#[test]
fn run_shows_two_structs() {
    let last = "U = {c1, c2}; x = {c1}; y = {c2}; next = {(c1, c2), (c2, c1)}";
    let text = shapeproof(&["run", "-", "--view", "2-struct"], RING).stdout;
    assert!(text.contains("y.next := x  [fassv]") && text.contains(last), "{text}");
    let report = shapeproof(&["run", "-", "--view", "2-struct", "--format", "json"], RING).json();
    assert_eq!(report["runs"][0]["trace"]["steps"][3]["structure"], last);
}
