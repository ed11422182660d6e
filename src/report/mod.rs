//! Results in words, data and pictures. Knows nothing of how a verdict was reached.

pub(crate) mod claims;
mod comparison;
mod diagnostic;
pub(crate) mod document;
mod explain;
mod faults;
mod folding;
pub(crate) mod grades;
pub(crate) mod harness;
pub(crate) mod html;
pub(crate) mod invariants;
pub(crate) mod json;
mod latex;
mod pairs;
pub(crate) mod picture;
pub(crate) mod sarif;
pub(crate) mod sheets;
pub(crate) mod soundness;
mod state;
pub(crate) mod text;
pub(crate) mod textbook;
mod two_struct;

pub(crate) use self::diagnostic::render_error;
pub(crate) use self::explain::describe_limit;
use crate::ir::{Program, lower};
use crate::source::{Diagnostic, Language, Origin, Sources, Span};
use crate::syntax::{Oddity, ast, oddities, parse_spec, without_comments};

impl Sources {
    /// The spanned code on one line, without comments.
    fn quote(&self, span: Span) -> String {
        let code = self.of(span).between(span.start, span.end);
        if self.language == Language::C && span.origin != Origin::Spec {
            return crate::c::one_line(code);
        }
        let may_have_comments = code.contains(['/', '%', '#']) || code.contains("(*");
        let code = if may_have_comments { &without_comments(code) } else { code };
        Vec::from_iter(code.split_whitespace()).join(" ")
    }
}

/// A program with what it was read from.
pub(crate) struct Task {
    pub sources: Sources,
    pub spec: SpecSource,
    pub has_own_clauses: bool,
    pub program: Program,
    pub oddities: Vec<Oddity>,
    /// The name of the `--property` file.
    pub property: Option<String>,
    /// The names of the C files that are linked to the program.
    pub linked: Vec<String>,
    /// The flags that they are compiled with, as words of a shell.
    pub flags: Vec<String>,
}

impl Task {
    /// The spec among the `sources`, if there is one, takes the place of the program's own clauses.
    pub fn of_while(
        sources: &Sources,
        spec: SpecSource,
        own_clauses: Vec<ast::Clause>,
        tree: &ast::Program,
    ) -> Result<Task, Diagnostic> {
        let has_own_clauses = !own_clauses.is_empty();
        let clauses =
            sources.spec.as_ref().map_or(Ok(own_clauses), |spec| parse_spec(spec.text()))?;
        let (program, oddities) = (lower(tree, &clauses)?, oddities(tree, &sources.program));
        Ok(Task {
            sources: sources.clone(),
            spec,
            has_own_clauses,
            program,
            oddities,
            property: None,
            linked: Vec::new(),
            flags: Vec::new(),
        })
    }
}

/// Where the clauses came from. A file's name is in [`Sources::spec`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SpecSource {
    /// The `--spec` file.
    Option,
    Program,
    /// A file named after the program.
    File,
    None,
}

/// How a run's states are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum View {
    Heap,
    TwoStruct,
}

/// `{a, b}`, in pieces between which a line may break.
fn braced(opening: &str, members: impl IntoIterator<Item = String>, closing: &str) -> Vec<String> {
    separated(&format!("{opening}{{"), members, ",", &format!("}}{closing}"))
}

fn separated(
    opening: &str,
    members: impl IntoIterator<Item = String>,
    separator: &str,
    closing: &str,
) -> Vec<String> {
    let mut pieces: Vec<_> = members.into_iter().collect();
    let last = pieces.pop().unwrap_or_default() + closing;
    pieces.iter_mut().for_each(|piece| piece.push_str(separator));
    pieces.push(last);
    pieces[0].insert_str(0, opening);
    pieces
}

/// As a literal of C.
fn c_string(bytes: &[u8]) -> String {
    let letters = bytes.iter().enumerate().map(|(place, &byte)| match byte {
        b'\n' => r"\n".to_owned(),
        b'\t' => r"\t".to_owned(),
        // Two question marks would start a trigraph.
        b'?' if bytes[..place].ends_with(b"?") => r"\?".to_owned(),
        b'"' | b'\\' => format!(r"\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).into(),
        _ => format!(r"\{byte:03o}"),
    });
    format!("\"{}\"", String::from_iter(letters))
}

/// "1 cell", "2 cells".
fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "a", "a and b", "a, b and c".
fn listed(items: &[String]) -> String {
    match items.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}
