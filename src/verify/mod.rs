//! Runs the attempts of the [`plan`](plan::plan), and gives the verdicts.
//!
//! Effort is counted in work, not time, so a verdict does not depend on the machine unless the
//! time limit is what ends it.

mod analyses;
mod certification;
mod conclude;
mod outcome;
pub mod plan;
pub mod slices;
mod stuck;
mod survey;
mod verifier;

use std::time::{Duration, Instant};

pub use self::outcome::{
    Cause, Certified, Counterexample, DomainResult, Ending, Ends, Exit, Outcome, Proof, Summary,
    UnknownReason, Verdict,
};
pub use self::plan::{Activity, Aim, Attempt, Certification, DEFAULT_TIMEOUT, Provers, Strategy};
pub use self::stuck::stuck_run;
use self::verifier::{Satisfiable, Verifier};
use crate::budget::Budget;
use crate::domains::{Analyser, Keep};
use crate::ir::Program;
use crate::search::SingleRun;
use crate::source::Diagnostic;

/// What an observer of [`verify`] is told.
pub enum Event {
    Started(Attempt),
    /// `open` checks are neither proved nor violated after it.
    Ended {
        attempt: Attempt,
        ending: Ending,
        open: usize,
        time: Duration,
    },
}

/// Fails if no input satisfies the precondition.
pub fn verify(
    program: &Program,
    strategy: Strategy,
    budget: &Budget,
    observe: &mut dyn FnMut(Event),
) -> Result<Outcome, Diagnostic> {
    let keep = if strategy.certification == Certification::Off {
        Keep::Verdicts
    } else {
        Keep::Invariants
    };
    let (analyser, only_input) = (Analyser::new(program, keep), SingleRun::input(program));
    let mut verifier = Verifier::new(&analyser, only_input.as_ref(), strategy, budget);
    for planned in plan::plan(program, &strategy) {
        while let Some(attempt) = verifier.adapted(planned) {
            observe(Event::Started(attempt));
            let started = Instant::now();
            let ending = verifier.run(Attempt { activity: planned.activity, ..attempt });
            let (time, open) = (started.elapsed(), verifier.open(&verifier.domains).count());
            observe(Event::Ended { attempt, ending, open, time });
            if verifier.has_input == Satisfiable::No {
                return Err(unsatisfiable(program));
            }
            if ending != Ending::Retry {
                break;
            }
        }
    }
    Ok(verifier.conclude())
}

pub fn unsatisfiable(program: &Program) -> Diagnostic {
    let mut sites = program.precondition.conditions.iter().map(|condition| condition.site);
    let diagnostic = Diagnostic::new("no input satisfies the precondition")
        .help("there is no run to check, so a proof would say nothing");
    match (sites.next(), sites.next_back()) {
        (Some(only), None) => diagnostic.mark(only, "this never holds"),
        (Some(first), Some(last)) => diagnostic.mark(first.to(last), "these never hold together"),
        (None, _) => diagnostic,
    }
}
