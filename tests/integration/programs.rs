//! Everything in `programs/`, `specs/` and `programs/algorithms/`.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::{files_in, read, shapeproof};

type Place = (String, u64, String);

fn spec_of(program: &str) -> String {
    program.replace("programs/", "specs/").replace(".while", ".spec")
}

/// The lines of a program and its spec that end in `// violated: KIND`.
fn expected(program: &str) -> BTreeSet<Place> {
    let mut places = BTreeSet::new();
    for file in [program.to_owned(), spec_of(program)] {
        for (number, line) in (1..).zip(read(&file).lines()) {
            places.extend(
                line.split_once("// violated: ")
                    .map(|(_, kind)| (file.clone(), number, kind.to_owned())),
            );
        }
    }
    places
}

fn place(check: &Value) -> Place {
    (
        check["file"].as_str().unwrap().to_owned(),
        check["line"].as_u64().unwrap(),
        check["kind"].as_str().unwrap().to_owned(),
    )
}

#[test]
fn exactly_the_marked_checks_fail_and_their_traces_replay() {
    for program in files_in("programs") {
        let (expected, verified) =
            (expected(&program), shapeproof(&["verify", &program, "--format", "json"], ""));
        let report = verified.json();
        let unproved: Vec<_> = report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["verdict"] != "proved")
            .collect();
        assert_eq!(BTreeSet::from_iter(unproved.iter().copied().map(place)), expected, "{program}");
        assert_eq!(verified.status, i32::from(!expected.is_empty()), "{program}");
        if expected.is_empty() {
            assert_eq!(report["warnings"], Value::Array(Vec::new()), "{program}");
            continue;
        }
        let replayed =
            shapeproof(&["run", &program, "--replay", "-", "--format", "json"], &verified.stdout)
                .json();
        let runs = replayed["runs"].as_array().unwrap();
        assert_eq!(runs.len(), unproved.len(), "{program}");
        for (run, check) in runs.iter().zip(unproved) {
            assert!(
                run["violations"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|seen| place(seen) == place(check)),
                "{program}"
            );
            assert_eq!(run["trace"]["length"], check["trace"]["length"], "{program}");
        }
    }
}

#[test]
fn each_correct_program_has_a_buggy_twin_under_the_same_spec() {
    let clauses = |program: &str| read(&spec_of(program)).replace(" // violated: ensures", "");
    let (correct, buggy): (Vec<_>, Vec<_>) =
        files_in("programs").into_iter().partition(|program| expected(program).is_empty());
    for program in correct {
        let is_twin = |other: &String| {
            other.starts_with(&program.replace(".while", "_"))
                && clauses(other) == clauses(&program)
        };
        assert!(buggy.iter().any(is_twin), "{program}");
    }
}

#[test]
fn all_are_formatted() {
    let files = ["programs", "specs", "programs/algorithms"].map(files_in).concat();
    let checked = shapeproof(
        &Vec::from_iter(["fmt", "--check"].into_iter().chain(files.iter().map(|file| &**file))),
        "",
    );
    assert_eq!((checked.status, &*checked.stdout), (0, ""));
}

#[test]
fn each_algorithm_is_proved_and_drawn() {
    for program in files_in("programs/algorithms") {
        let report =
            shapeproof(&["verify", &program, "--domain", "segments", "--format", "json"], "")
                .json();
        assert_eq!(
            (&report["verdict"], &report["warnings"]),
            (&"proved".into(), &Value::Array(Vec::new())),
            "{program}"
        );
    }
    assert_eq!(
        shapeproof(&["analyze", "segments", "programs/algorithms/recursive_reverse.while"], "")
            .status,
        0
    );
    let drawn = shapeproof(
        &["analyze", "segments", "programs/algorithms/deque.while", "--format", "dot"],
        "",
    );
    assert!(drawn.status == 0 && drawn.stdout.contains("before"));
}

#[test]
fn a_proof_about_order_or_recursion_has_a_bounded_certificate() {
    for program in [
        "programs/algorithms/remove_duplicates.while",
        "programs/algorithms/recursive_length.while",
        "programs/algorithms/kth_from_end.while",
    ] {
        let report = shapeproof(&["verify", program, "--certify", "--format", "json"], "").json();
        let certificate = &report["certificates"][0];
        assert_eq!(
            [&certificate["verdict"], &certificate["scope"]],
            ["certified", "bounded"],
            "{program}"
        );
    }
}
