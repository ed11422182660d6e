//! A folder of submissions: nobody is dropped, and nothing passes by mistake.

use std::collections::BTreeMap;

use crate::{Finished, folder_with, read, shapeproof_in};

type Row = BTreeMap<String, String>;

fn grade(files: &[(&str, &str)], format: &str) -> Finished {
    let spec = read("specs/reverse.spec");
    let folder = folder_with(&[files, &[("task.spec", &spec)]].concat());
    shapeproof_in(folder.path(), &["verify", ".", "--spec", "task.spec", "--format", format], "")
}

fn rows(finished: &Finished) -> BTreeMap<String, Row> {
    let rows = csv::Reader::from_reader(finished.stdout.as_bytes()).into_deserialize::<Row>();
    rows.map(Result::unwrap).map(|row| (row["file"].replace("./", ""), row)).collect()
}

#[test]
fn every_submission_has_a_row() {
    let right = read("programs/reverse.while");
    let (with_slip, with_heading) =
        (right.replace(" do", " od do"), "Name: A\nID: 1\nCourse: B\ny := x");
    let files = [
        ("slip.txt", &*with_slip, "error"),
        ("short.w", &right, "proved"),
        ("bare", &right, "proved"),
        ("heading.txt", with_heading, "skipped"),
        ("empty.txt", "", "skipped"),
        ("fenced.md", &format!("```\n{right}```"), "skipped"),
        ("scan.pdf", "%PDF", "skipped"),
    ];
    let notes = ("notes.txt", "Most of them forgot t := x.next before the store.");
    let finished =
        grade(&Vec::from_iter(files.iter().map(|own| (own.0, own.1)).chain([notes])), "csv");
    let verdicts = BTreeMap::from_iter(
        rows(&finished).into_iter().map(|(name, row)| (name, row["verdict"].clone())),
    );
    assert_eq!(
        verdicts,
        BTreeMap::from_iter(files.iter().map(|own| (own.0.to_owned(), own.2.to_owned())))
    );
    assert!(finished.stderr.contains("skipped ./notes.txt"), "{}", finished.stderr);
    assert_ne!(finished.status, 0);
}

#[test]
fn only_a_reversal_that_ends_passes() {
    let files = [
        ("moves.while", "y := x; x := nil"),
        ("frees.while", "y := nil; while x != nil do (t := x.next; free x; x := t)"),
        ("stays.while", "y := nil; while x != nil do skip"),
    ];
    let rows = rows(&grade(&files, "csv"));
    assert!(files.iter().all(|(name, _)| rows[*name]["verdict"] == "violated"), "{rows:?}");
}

#[test]
fn warnings_and_unreached_checks_reach_the_table() {
    let files =
        [("cheats.while", "assume x = nil; y := nil"), ("crashes.while", "y := nil; y := y.next")];
    let rows = rows(&grade(&files, "csv"));
    assert!(rows["cheats.while"]["warnings"].contains("`assume` drops runs"), "{rows:?}");
    assert_ne!(rows["crashes.while"]["unreached"], "0");
    assert_eq!(rows["cheats.while"]["unreached"], "0");
    let text = grade(&files, "text").stdout;
    assert!(text.split_once("2 files:").unwrap().1.contains("`assume` drops runs"), "{text}");
}

#[test]
fn a_spec_that_is_not_used_is_named() {
    let folder = folder_with(&[("a.c", "int main(void) {}"), ("a.spec", "forbid cycles;")]);
    assert!(
        shapeproof_in(folder.path(), &["verify", "a.c"], "").stdout.contains("a.spec is not used")
    );
}
