//! Results as text and JSON. Knows nothing of how a verdict was reached.

mod diagnostic;
mod explain;
mod folding;
pub(crate) mod json;
mod state;
pub(crate) mod text;

pub(crate) use self::diagnostic::render_error;
use crate::ir::Program;
use crate::source::Sources;

/// A program with what it was read from.
pub(crate) struct Task {
    pub sources: Sources,
    pub spec: SpecSource,
    pub has_own_clauses: bool,
    pub program: Program,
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
