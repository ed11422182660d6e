//! Sorts the files of a folder of submissions, so that none is passed over in silence.

use std::path::{Path, PathBuf};

use super::Fallible;
use super::files::{expand, has_extension, read_as_saved};
use crate::syntax;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Program,
    /// It may be someone's submission, but it is not in a form that can be checked.
    Unchecked,
    /// Prose, or a report of an earlier run.
    Notes,
    /// A spec, a header, the input of another command or a hidden file, which nobody expects a verdict on.
    Companion,
}

/// The path itself, or each file under a folder with what it is taken for, sorted by name. Fails if the
/// folder has no program.
pub fn contents(path: &Path) -> Fallible<Vec<(PathBuf, Found)>> {
    if !path.is_dir() {
        return Ok(vec![(path.to_owned(), Found::Program)]);
    }
    let others = std::cell::RefCell::new(Vec::new());
    let is_program = |file: &Path| {
        let found = classify(file.strip_prefix(path).unwrap_or(file), file);
        others.borrow_mut().push((file.to_owned(), found));
        found == Found::Program
    };
    expand(path, is_program, ".while, .cfg or .c")?;
    Ok(others.into_inner())
}

fn classify(below_folder: &Path, file: &Path) -> Found {
    let text = || read_as_saved(file).ok().map(|(source, _)| source.text().to_owned());
    let parses = |text: &str| syntax::is_edge_list(text) || syntax::parse_program(text).is_ok();
    let is_hidden = below_folder.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
    match () {
        () if has_extension(file, &["while", "cfg", "c", "i"]) => Found::Program,
        () if has_extension(file, &["txt"]) && text().is_some_and(|text| parses(&text)) => {
            Found::Program
        }
        () if is_hidden
            || has_extension(file, &["spec", "h", "prp", "claims", "answer", "fun"]) =>
        {
            Found::Companion
        }
        () if has_extension(file, &["txt", "w"])
            && text().is_some_and(|text| parses(&text) || looks_like_code(&text)) =>
        {
            Found::Program
        }
        () if file.extension().is_none() && text().is_some_and(|text| parses(&text)) => {
            Found::Program
        }
        () if has_extension(file, &["csv", "json", "sarif", "html"]) => Found::Notes,
        () if has_extension(file, &["txt", "md"]) && text().is_some_and(|text| is_prose(&text)) => {
            Found::Notes
        }
        () => Found::Unchecked,
    }
}

/// Whether a text that does not parse is a program with a slip: at least half of its lines are code.
fn looks_like_code(text: &str) -> bool {
    let text = syntax::without_comments(text);
    let lines = Vec::from_iter(text.lines().filter(|line| line.contains(char::is_alphabetic)));
    !lines.is_empty() && 2 * lines.iter().filter(|line| is_code(line)).count() >= lines.len()
}

fn is_prose(text: &str) -> bool {
    text.contains(char::is_alphabetic) && !text.lines().any(is_code)
}

/// Whether the line has an assignment or follows a link, and is no sentence that quotes one.
fn is_code(line: &str) -> bool {
    const SIGNS: [&str; 8] = [":=", "≔", "←", ".next", "->", "!= nil", "malloc", "free "];
    let is_plain_word = |word: &str| {
        word.len() > 1
            && word.chars().all(char::is_alphabetic)
            && !syntax::is_keyword(&word.to_lowercase())
    };
    let words = Vec::from_iter(line.split_whitespace().map(is_plain_word));
    let has_assignment = line.contains('=') && line.contains(char::is_alphabetic);
    (has_assignment || SIGNS.iter().any(|sign| line.contains(sign)))
        && !words.windows(3).any(|run| run == [true; 3])
}
