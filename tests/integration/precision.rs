//! Everything in `tests/precision/`: programs that need a finer invariant or a deeper search.
//!
//! Each is proved, unless it has a line `// violated: KIND`. Each line `// slip: OLD => NEW` makes it wrong.

use crate::{files_in, folder_with, read, shapeproof_in};

fn marks<'a>(text: &'a str, mark: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| line.strip_prefix(mark))
}

fn violations(path: &str, text: &str) -> Vec<String> {
    let name = path.rsplit('/').next().unwrap();
    let entry = marks(text, "// entry: ").next();
    let spec = entry.map(|_| (name.replace(".c", ".spec"), read(&path.replace(".c", ".spec"))));
    let files =
        [(name, text)].into_iter().chain(spec.iter().map(|(name, text)| (&**name, &**text)));
    let command = ["verify", name, "--format", "json"]
        .into_iter()
        .chain(entry.into_iter().flat_map(|own| ["--entry", own]));
    let report =
        shapeproof_in(folder_with(&Vec::from_iter(files)).path(), &Vec::from_iter(command), "")
            .json();
    assert!(
        ["proved", "violated"].map(Some).contains(&report["verdict"].as_str()),
        "{text}\n{report}"
    );
    let violated =
        report["checks"].as_array().unwrap().iter().filter(|check| check["verdict"] == "violated");
    violated.map(|check| check["kind"].as_str().unwrap().to_owned()).collect()
}

fn programs() -> impl Iterator<Item = (String, String)> {
    files_in("tests/precision")
        .into_iter()
        .filter(|path| !path.ends_with(".spec"))
        .map(|path| (read(&path), path))
}

#[test]
fn each_program_has_its_verdict() {
    for (text, path) in programs() {
        let found = violations(&path, &text);
        match marks(&text, "// violated: ").next() {
            Some(kind) => assert!(found.iter().any(|own| own == kind), "{path}: {found:?}"),
            None => assert_eq!(found, [""; 0], "{path}"),
        }
    }
}

#[test]
fn each_slip_is_violated() {
    for (text, path) in programs() {
        for (old, new) in marks(&text, "// slip: ").map(|slip| slip.split_once(" =>").unwrap()) {
            let slipped = text.replacen(old, new.trim_start(), 1);
            assert!(!violations(&path, &slipped).is_empty(), "{path}: {old}");
        }
    }
}

#[test]
fn a_tree_is_recognised_before_the_analyses_have_had_their_work() {
    let text = "#include <stdlib.h>
        struct node { struct node *left, *right; int key; } *root;
        int main(void) {
            while (rand()) {
                struct node **at = &root;
                int key = rand();
                while (*at) at = key < (*at)->key ? &(*at)->left : &(*at)->right;
                *at = calloc(1, sizeof **at);
                (*at)->key = key;
            }
        }";
    let folder = folder_with(&[("tree.c", text)]);
    let found = shapeproof_in(folder.path(), &["verify", "tree.c", "--verbose"], "");
    assert!(found.stdout.contains("it may be a tree"), "{}", found.stdout);
    let after = found.stderr.split_once("look for a tree: done").expect(&found.stderr).1;
    assert!(!after.contains("analyse by"), "{after}");
}
