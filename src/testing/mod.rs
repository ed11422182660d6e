//! Helpers for the unit tests, and the random soundness tests.

mod generate;
mod oracle;
mod rich;
mod soundness;

use std::time::Duration;

pub use self::generate::{Features, random_program};
pub use self::oracle::each_small_run;
pub use self::soundness::seeds;
use crate::budget::Budget;
use crate::ir::{self, CheckId, Program};
use crate::semantics::{ConcreteState, End, Run, TraceStep};
use crate::source::{Diagnostic, Source};
use crate::syntax;

pub fn try_lower(text: &str) -> Result<Program, Diagnostic> {
    let (clauses, tree) = syntax::parse_program(text)?;
    ir::lower(&tree, &clauses)
}

pub fn lower(text: &str) -> Program {
    try_lower(text).unwrap_or_else(|error| panic!("{error:?} in\n{text}"))
}

/// No limit that a test could reach, so that no result depends on the machine's speed.
pub fn unlimited() -> Budget {
    Budget::new(Duration::from_secs(1 << 20), usize::MAX, || 0)
}

/// `null-deref@3`.
pub fn check_name(text: &str, program: &Program, check: CheckId) -> String {
    let check = &program.checks[check];
    format!("{}@{}", check.kind.name(), Source::new("", text).position(check.span.start).line)
}

/// The message of an error, then the code under each of its marks.
pub fn marked<'a>(text: &'a str, error: &'a Diagnostic) -> (&'a str, Vec<&'a str>) {
    (&error.message, error.marks.iter().map(|mark| &text[mark.span.start..mark.span.end]).collect())
}

/// Each step that was completed, with the state before it.
pub fn transitions(run: &Run) -> impl Iterator<Item = (&ConcreteState, &TraceStep)> {
    let is_cut_short = !matches!(run.end, End::Finished(_) | End::StepLimit);
    let completed = &run.steps[..run.steps.len().saturating_sub(is_cut_short.into())];
    std::iter::once(&run.input.state).chain(completed.iter().map(|step| &step.after)).zip(completed)
}
