//! What a release has promised to scripts, to stored files and to Rust programs.
//!
//! `tests/release/format-1` holds programs, and the reports that the first release wrote on them.
//! Nothing there is ever regenerated: a later release adds a folder.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::Value;

use crate::{Finished, read, repository, shapeproof_in};

const RELEASE: &str = "tests/release/format-1";

struct Saved {
    arguments: Vec<String>,
    status: i32,
    report: Value,
}

fn folder() -> PathBuf {
    repository().join(RELEASE)
}

fn saved_reports() -> Vec<Saved> {
    let saved = |line| {
        let mut line: Value = serde_json::from_str(line).unwrap();
        Saved {
            arguments: serde_json::from_value(line["arguments"].take()).unwrap(),
            status: serde_json::from_value(line["status"].take()).unwrap(),
            report: line["report"].take(),
        }
    };
    read(&format!("{RELEASE}/reports.jsonl")).lines().map(saved).collect()
}

fn run_for_json(arguments: &[String], stdin: &str) -> Finished {
    let words = arguments.iter().map(String::as_str).chain(["--format", "json"]);
    shapeproof_in(&folder(), &Vec::from_iter(words), stdin)
}

/// Each path into the value, with the kind of what is there. The program's own names are left out.
fn fields(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "Boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => {
            items.iter().for_each(|item| fields(item, &format!("{path}[]"), found));
            "array"
        }
        Value::Object(_) if path.ends_with(".variables") || path.ends_with(".cells") => "object",
        Value::Object(members) => {
            members
                .iter()
                .for_each(|(name, value)| fields(value, &format!("{path}.{name}"), found));
            "object"
        }
    };
    found.insert(format!("{path}: {kind}"));
}

fn place(check: &Value) -> String {
    format!("{}@{}", check["kind"], check["line"])
}

fn violated(report: &Value) -> impl Iterator<Item = &Value> {
    let checks = report["checks"].as_array().into_iter().flatten();
    checks.filter(|check| check["verdict"] == "violated")
}

#[test]
fn commands_keep_their_statuses_verdicts_and_fields() {
    for Saved { arguments, status, report } in saved_reports() {
        let finished = run_for_json(&arguments, "");
        let now = finished.json();
        assert_eq!(
            (finished.status, &now["verdict"]),
            (status, &report["verdict"]),
            "{arguments:?}"
        );
        assert_eq!(now["format"], 1);
        let [before, after] = [&report, &now].map(|report| {
            let mut found = BTreeSet::from_iter(violated(report).map(place));
            fields(report, "", &mut found);
            found
        });
        // A corrected result may need no warning.
        let is_kept = |field: &String| {
            !field.starts_with(".warnings[]") || now["warnings"] != serde_json::json!([])
        };
        let before = BTreeSet::from_iter(before.into_iter().filter(is_kept));
        assert!(before.is_subset(&after), "{arguments:?} lost {:?}", &before - &after);
    }
}

#[test]
fn saved_traces_replay_to_their_violations() {
    let mut replayed = 0;
    for Saved { mut arguments, report, .. } in saved_reports() {
        if violated(&report).next().is_none() {
            continue;
        }
        arguments[0] = "run".to_owned();
        arguments.extend(["--replay", "-"].map(str::to_owned));
        let now = run_for_json(&arguments, &report.to_string()).json();
        let runs = now["runs"].as_array().unwrap();
        assert_eq!(runs.len(), violated(&report).count(), "{arguments:?}");
        for (check, run) in violated(&report).zip(runs) {
            let found = Vec::from_iter(run["violations"].as_array().unwrap().iter().map(place));
            assert!(found.contains(&place(check)), "{arguments:?}: {found:?}");
            replayed += 1;
        }
    }
    assert_eq!(replayed, 13);
}

/// In `usage.txt`, `a|b` stands for a line with each of the two.
#[test]
fn flags_and_their_values_are_still_taken() {
    let is_taken = |words: &[&str]| {
        // `--help` ends the command once the words before it have been checked.
        shapeproof_in(&folder(), &[words, &["--help"]].concat(), "").status == 0
    };
    assert!(!is_taken(&["verify", "--domain", "absent"]) && !is_taken(&["verify", "--absent"]));
    for line in read(&format!("{RELEASE}/usage.txt")).lines() {
        let commands = line.split(' ').fold(vec![Vec::new()], |starts, word| {
            let longer = |start: &Vec<_>| {
                Vec::from_iter(word.split('|').map(|word| [&start[..], &[word]].concat()))
            };
            starts.iter().flat_map(longer).collect()
        });
        commands.iter().for_each(|words| assert!(is_taken(words), "{words:?}"));
    }
}

#[test]
fn a_program_on_the_rust_interface_still_works() {
    use shapeproof::{Check, Error, Report, Verdict, Verifier};

    fn keeps_its_traits<T: Clone + std::fmt::Debug + Send + Sync + 'static>(value: &T) -> T {
        value.clone()
    }

    let verifier: Verifier =
        keeps_its_traits(&Verifier::default().timeout(Duration::from_secs(90)));
    let walk = "requires list(x);\nwhile x.next != nil do x := x.next";
    let report: Report = keeps_its_traits(&verifier.verify("walk.while", walk).unwrap());
    let (text, json, checks): (&String, &String, &Vec<Check>) =
        (&report.text, &report.json, &report.checks);
    let fault = checks.iter().find(|check| check.verdict == Verdict::Violated).unwrap();
    let (kind, line): (&'static str, usize) = (fault.kind, fault.line);
    assert_eq!((report.verdict, kind, line), (Verdict::Violated, "null-deref", 2));
    assert_eq!(keeps_its_traits(fault), *fault);
    assert!(text.starts_with("walk.while: violated"));
    assert_eq!(serde_json::from_str::<Value>(json).unwrap()["verdict"], "violated");

    let verdicts = [Verdict::Proved, Verdict::Violated, Verdict::Unknown];
    assert_eq!(std::collections::HashSet::from(verdicts).len(), 3);
    let error: Error = keeps_its_traits(&verifier.verify("bad.while", "x := := 1").unwrap_err());
    let error: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert!(error.to_string().contains("bad.while:1:6"), "{error}");
}
