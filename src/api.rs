//! The library's public interface.

use std::fmt;
use std::time::Duration;

use crate::budget::Budget;
use crate::load::{self, Failure, Fallible};
use crate::report::{json, render_error, text};
use crate::source::Source;
use crate::verify::{DEFAULT_TIMEOUT, Provers, Strategy, Summary, verify};
use crate::watchdog::{self, Abandoned};

/// Verifies WHILE programs as `shapeproof verify` does.
#[derive(Clone, Debug)]
pub struct Verifier {
    timeout: Duration,
}

/// The answer on one check, or on a whole program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// No run on any input fails.
    Proved,
    /// Some run really fails.
    Violated,
    /// There is no proof and no counterexample.
    Unknown,
}

/// One kind of violation at one statement, test or clause.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    /// As in the JSON report, such as `null-deref` or `ensures`.
    pub kind: &'static str,
    /// Counted from 1.
    pub line: usize,
    /// Whether the violation can happen.
    pub verdict: Verdict,
}

/// What is known of a program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// `Violated` if any check is, else `Unknown` if any is, else `Proved`.
    pub verdict: Verdict,
    /// The `ensures` clauses come first.
    pub checks: Vec<Check>,
    /// What the command prints, with counterexamples and reasons. Its wording may change.
    pub text: String,
    /// What the command prints with `--format json`.
    pub json: String,
}

/// Why there is no report: the program is not valid, or time ran out before it had checks to report on.
#[derive(Clone, Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.trim_end())
    }
}

impl std::error::Error for Error {}

impl Default for Verifier {
    fn default() -> Self {
        Verifier { timeout: DEFAULT_TIMEOUT }
    }
}

impl Verifier {
    /// Gives up on a program after this long. The default is a minute.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Verifier { timeout }
    }

    /// `program` has its spec at the top. `name` stands for it in reports.
    ///
    /// # Errors
    ///
    /// See [`Error`]. Its message names the place and the cause.
    pub fn verify(&self, name: &str, program: &str) -> Result<Report, Error> {
        let program = Source::new(name, program);
        let work = move |budget: &Budget| {
            report(program, budget)
                .map_err(|failure| render_error(&failure.diagnostic, failure.sources.as_ref()))
        };
        match watchdog::run(Budget::new(self.timeout, usize::MAX, || 0), work, || {}) {
            Ok(result) => result.map_err(Error),
            Err(Abandoned::Late(limit)) => Err(Error(limit.to_string())),
            Err(Abandoned::Broken(cause)) => Err(Error(cause)),
        }
    }
}

fn public(summary: Summary) -> Verdict {
    match summary {
        Summary::Proved => Verdict::Proved,
        Summary::Violated => Verdict::Violated,
        Summary::Unknown => Verdict::Unknown,
    }
}

fn report(program: Source, budget: &Budget) -> Fallible<Report> {
    let (task, strategy) = (
        load::of_while(program, None, || Ok(None))?,
        Strategy::new(Provers::Auto, budget.timeout()),
    );
    let outcome = verify(&task.program, strategy, budget, &mut |_| {})
        .map_err(|error| Failure::within(&task.sources, error))?;
    let checks = task.program.checks.iter().zip(&outcome.checks).map(|(check, verdict)| Check {
        kind: check.kind.name(),
        line: task.sources.position(check.span).line,
        verdict: public(verdict.summary()),
    });
    Ok(Report {
        verdict: public(outcome.summary()),
        checks: checks.collect(),
        text: text::verification(&task, &outcome, crate::report::Trace::Short),
        json: json::verification(&task, &outcome),
    })
}
