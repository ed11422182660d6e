//! Pictures, HTML, SARIF and CSV, and many files at once.

use serde_json::json;

use crate::{folder_with, shapeproof, shapeproof_in};

const BUGGY: &str = "programs/reverse_loses_tail.while";

#[test]
fn each_command_draws_in_each_picture_format() {
    let commands: [&[&str]; 5] = [
        &["verify", BUGGY],
        &["verify", "programs/reverse.while"],
        &["run", BUGGY, "--input", "x = a -> b -> nil"],
        &["analyze", "canonical", "programs/reverse.while", "--label", "2"],
        &["soundness", "programs/claims/tutorial/2.claims"],
    ];
    for command in commands {
        for (format, arrow) in [("svg", "<polygon"), ("dot", " -> "), ("tikz", "\\draw[->")] {
            let finished = shapeproof(&[command, &["--format", format]].concat(), "");
            assert!(
                finished.status < 2 && finished.stdout.contains(arrow),
                "{command:?} {format}: {}",
                finished.stderr
            );
        }
    }
    assert_eq!(shapeproof(&["run", BUGGY, "--format", "sarif"], "").status, 2);
}

#[test]
fn a_users_text_stays_text() {
    let name = "<script>\"&\\input{x}$\u{1b}[2J.while";
    let folder = folder_with(&[(
        name,
        "x := x.next // </code><script>alert(1)</script> \u{1b}]0;\u{7} \u{9b} \u{202e}",
    )]);
    for format in ["text", "json", "html", "svg", "dot", "tikz", "sarif", "csv"] {
        let finished = shapeproof_in(folder.path(), &["verify", ".", "--format", format], "");
        let said = finished.stdout + &finished.stderr;
        assert_eq!(finished.status, 1, "{format}: {said}");
        assert!(
            !said.contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'),
            "{format}: {said:?}"
        );
        match format {
            "html" => assert_eq!(said.matches("<script").count(), 1),
            "svg" => assert!(said.contains("&lt;script&gt;&quot;&amp;")),
            "dot" => assert!(said.contains(r#"<script>\"&amp;\\input"#)),
            "tikz" => assert!(!said.contains("\\input") && !said.contains('$')),
            _ => {}
        }
    }
}

#[test]
fn the_page_loads_nothing() {
    for command in [
        &["verify", BUGGY][..],
        &["analyze", "segments", BUGGY],
        &["soundness", "programs/claims/transfers.claims"],
    ] {
        let page = shapeproof(&[command, &["--format", "html"]].concat(), "").stdout;
        assert!(page.starts_with("<!DOCTYPE html>") && page.contains("<svg"), "{command:?}");
        assert!(
            ["src=", "href=", "url(", "http:", "https:"]
                .iter()
                .all(|reference| !page.contains(reference))
        );
    }
}

#[test]
fn sarif_has_the_trace_as_a_code_flow() {
    let log = shapeproof(
        &["verify", BUGGY, "programs/reverse.while", "missing file.while", "--format", "sarif"],
        "",
    )
    .json();
    let results = log["runs"][0]["results"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(results.iter().map(|result| &result["ruleId"])),
        ["leak", "bad-input"]
    );
    let steps = results[0]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    let lines =
        steps.iter().map(|step| &step["location"]["physicalLocation"]["region"]["startLine"]);
    assert_eq!(json!(Vec::from_iter(lines)), json!([2, 3, 4, 4]));
    assert_eq!(
        results[1]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        "missing%20file.while"
    );
}

#[test]
fn each_submission_gets_its_own_row_in_order() {
    let folder = folder_with(&[
        ("reverse.spec", "requires list(x); ensures x = nil;"),
        ("in/=cmd.while", "while x != nil do x := x.next"),
        ("in/b.while", "x := x.next"),
        ("in/c.while", "while do"),
        ("in/d.txt", "x\nL1 x := NULL L2"),
        ("in/notes.txt", "not a program"),
    ]);
    let arguments =
        |format| ["verify", "=cmd.while", ".", "--spec", "../reverse.spec", "--format", format];
    let csv = shapeproof_in(&folder.path().join("in"), &arguments("csv"), "");
    let rows = Vec::from_iter(csv.stdout.lines().map(|row| {
        row.split(',').take(2).collect::<String>().replace("\"\"", " ").replace('"', "")
    }));
    assert_eq!(
        rows,
        [
            "file verdict",
            "'=cmd.while proved",
            "./=cmd.while proved",
            "./b.while violated",
            "./c.while error",
            "./d.txt proved"
        ]
    );
    assert_eq!(csv.status, 2);
    let text = shapeproof_in(&folder.path().join("in"), &arguments("text"), "").stdout;
    assert!(
        text.contains("6 files: 3 proved, 1 violated, 1 error, 1 skipped\n")
            && text.contains("violated  null-deref on line 1"),
        "{text}"
    );
}

#[test]
fn completions_know_the_commands() {
    let script = shapeproof(&["completions", "bash"], "").stdout;
    assert!(script.contains("soundness") && script.contains("--emit-smt"));
}
