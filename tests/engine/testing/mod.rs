//! Helpers, and the generators of random programs.

pub mod compositions;
pub mod generate;
pub mod oracle;
pub mod slips;

use std::ops::Range;
use std::time::Duration;

pub use self::generate::{Features, random_program};
pub use self::oracle::each_small_run;
use crate::budget::{Budget, Limit};
use crate::domains::{Analyser, Analysis, AtPoint, Keep, Method, Stop};
use crate::ir::{self, CheckId, Program};
use crate::semantics::{ConcreteState, End, Run, TraceStep};
use crate::source::{Diagnostic, Source};
use crate::syntax;
use crate::verify::plan::retry;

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

pub fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(range) = std::env::var("SHAPEPROOF_SEEDS") else { return usual };
    let (start, end) = range.split_once("..").expect("SHAPEPROOF_SEEDS is START..END");
    start.parse().unwrap()..end.parse().unwrap()
}

pub struct Found {
    pub analysis: Analysis,
    pub invariants: Vec<AtPoint>,
}

/// Each result that the verifier would take from the method and its retries, with about so much work for each.
///
/// The work comes in growing portions, so that each analysis but the smallest is paused and resumed.
pub fn analyse(
    program: &Program,
    method: Method,
    keep: Keep,
    work: u64,
) -> Vec<Result<Found, Stop>> {
    let analyser = Analyser::new(program, keep);
    let mut started = match analyser.start(method) {
        Ok(started) => started,
        Err(stop) => return vec![Err(stop)],
    };
    let mut result = Err(Stop::Limit(Limit::Work));
    for portion in [work / 512, work / 64, work / 8, work] {
        if matches!(result, Err(Stop::Limit(_))) {
            result = started.resume(&mut unlimited().phase(portion));
        }
    }
    let retry = retry(method, program, &result);
    let own = result.map(|analysis| Found { analysis, invariants: started.invariants() });
    let own = retry.as_ref().is_none_or(|retry| retry.keeps_result).then_some(own);
    own.into_iter()
        .chain(retry.into_iter().flat_map(|retry| analyse(program, retry.method, keep, work)))
        .collect()
}
