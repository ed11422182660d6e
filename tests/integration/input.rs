//! Programs as people write and save them.

use std::fs;

use serde_json::Value;

use crate::{folder_with, shapeproof, shapeproof_in};

/// The checks that are not proved, as `violated null-deref@2:7`.
fn open_checks(report: &Value) -> Vec<String> {
    let checks =
        report["checks"].as_array().unwrap().iter().filter(|check| check["verdict"] != "proved");
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    checks
        .map(|check| {
            format!(
                "{} {}@{}:{}",
                text(&check["verdict"]),
                text(&check["kind"]),
                check["line"],
                check["column"]
            )
        })
        .collect()
}

fn verified(program: &str) -> Vec<String> {
    let finished = shapeproof(&["verify", "-", "--certify", "--format", "json"], program);
    assert_ne!(finished.status, 2, "{}", finished.stderr);
    open_checks(&finished.json())
}

/// Two lists that grow together, each ending in its own last cell.
const IN_STEP: &str = "x xe y ye t\n
L1 x := new L2
L2 xe := x L3
L3 y := new L4
L4 ye := y L5
L5 assume(TRUE) L6
L6 t := new L7
L7 t.n := x L8
L8 x := t L9
L9 t := new L10
L10 t.n := y L11
L11 y := t L5
L5 assume TRUE L12
";

#[test]
fn parities_are_proved_where_they_depend_on_each_other() {
    let asserting = |groups| verified(&format!("{IN_STEP}L12 assert {groups} L13"));
    assert_eq!(asserting("(ODD x xe ODD y ye) (EVEN x xe EVEN y ye)"), [""; 0]);
    assert_eq!(asserting("(LS x xe NOLS x ye xe != ye NULL = ye.n)"), [""; 0]);
    assert_eq!(asserting("(ODD x xe) (ODD y ye)"), ["violated assert@15:5"]);
}

#[test]
fn an_edge_list_starts_at_its_first_edge_with_everything_nil() {
    assert_eq!(
        verified(
            "x y\nL7 assert (x = NULL) L2\nL1 y := x.n L7\nL2 y := new L3\nL3 assert (x = y.n) L4"
        ),
        [""; 0]
    );
    assert_eq!(verified("x y\nL1 skip L2\nL2 y := x.n L3"), ["violated null-deref@3:4"]);
    let undeclared = shapeproof(&["verify", "-"], "head\nL1 haed := new L2");
    assert!(
        undeclared.status == 2 && undeclared.stderr.contains("did you mean `head`?"),
        "{}",
        undeclared.stderr
    );
}

#[test]
fn a_loop_with_two_ways_in_is_summarised() {
    let edges = "x t\nL1 skip L2\nL1 skip L4\nL2 t := new L3\nL3 t.n := x L4\nL4 x := t L2\nL4 assert (x = NULL) (LS t x) L5";
    assert_eq!(verified(edges), [""; 0]);
}

#[test]
fn every_encoding_gives_the_same_places() {
    let text = "// café\r\nrequires list(tête);\r\n/* é */ tête := tête.next\r\n";
    let wide = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        Vec::from_iter(format!("{mark}{text}").encode_utf16().flat_map(bytes))
    };
    let saved = [
        format!("\u{feff}{text}").into_bytes(),
        text.replace("\r\n", "\r").into_bytes(),
        text.replacen('ê', "e\u{302}", 2).into_bytes(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        wide("\u{feff}", u16::to_le_bytes),
        wide("\u{feff}", u16::to_be_bytes),
        wide("", u16::to_le_bytes),
    ];
    let folder = folder_with(&[]);
    for bytes in saved {
        fs::write(folder.path().join("a.while"), &bytes).unwrap();
        let report =
            shapeproof_in(folder.path(), &["verify", "a.while", "--format", "json"], "").json();
        assert_eq!(open_checks(&report), ["violated null-deref@3:9"], "{bytes:?}");
    }
}

#[test]
fn fmt_keeps_the_bytes_of_a_code_page() {
    let (folder, comment) = (folder_with(&[]), b"// \xcf\xf0\xe8\x81\x90\n");
    fs::write(folder.path().join("a.while"), [&comment[..], b"x:=nil"].concat()).unwrap();
    assert_eq!(shapeproof_in(folder.path(), &["fmt", "a.while"], "").status, 0);
    assert_eq!(
        fs::read(folder.path().join("a.while")).unwrap(),
        [&comment[..], b"x := nil\n"].concat()
    );
}

#[test]
fn a_misspelt_name_in_a_spec_gets_a_suggestion() {
    for (clause, meant) in [
        ("requires lsit(head)", "list"),
        ("requires list(haed)", "head"),
        ("requires list[nxt](head)", "next"),
        ("ensures Head = nil", "head"),
        ("ensures head.vall = 1", "val"),
    ] {
        let finished =
            shapeproof(&["verify", "-"], &format!("{clause}; head.val := 1; head := head.next"));
        let said = finished.stdout + &finished.stderr;
        assert!(said.contains(&format!("did you mean `{meant}`?")), "{clause}: {said}");
    }
    let ghost = shapeproof(&["verify", "-"], "requires lseg(x, y); x := nil");
    assert!(!ghost.stdout.contains("the code has no"), "{}", ghost.stdout);
}

#[test]
fn code_that_likely_means_something_else_gets_a_warning() {
    let warnings = |program| {
        shapeproof(&["verify", "-", "--format", "json"], program).json()["warnings"].to_string()
    };
    for (program, warning) in [
        ("while x != nil do\n  x := x.next;\n  assert x = nil", "indented like the body"),
        ("malloc x; x.next := nil; x.NEXT := x", "another selector"),
        ("n := 5; m := --n; assert n = 5", "negates twice"),
        ("ensures y.next != y; malloc y; y.cdr := y", "the code has no `next`"),
    ] {
        assert!(warnings(program).contains(warning), "{program}");
    }
    assert_eq!(
        warnings("while x != nil do\n  x := x.next; % next\nassert x = nil % x is nil"),
        "[]"
    );
    assert_eq!(verified("x\nL1 x := new L2\nL2 x.n := x L3\nL3 assert (x = x.next) L4"), [""; 0]);
}
