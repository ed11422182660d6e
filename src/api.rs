//! The library's public interface.

use std::fmt;
use std::time::Duration;

use crate::budget::Budget;
use crate::report::{SpecSource, Task, describe_limit, json, render_error, text};
use crate::source::{Diagnostic, Source, Sources};
use crate::syntax::parse_program;
use crate::verify::{DEFAULT_TIMEOUT, Provers, Strategy, Summary, verify};
use crate::watchdog::{self, Setback};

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
        let sources = Sources::new(Source::new(name, program));
        let work = move |budget: &Budget| {
            report(&sources, budget).map_err(|error| render_error(&error, Some(&sources)))
        };
        match watchdog::run(Budget::new(self.timeout, usize::MAX, || 0), work) {
            Ok(result) => result.map_err(Error),
            Err(Setback::Late(limit)) => Err(Error(describe_limit(limit))),
            Err(Setback::Broken(cause)) => Err(Error(cause)),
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

fn report(sources: &Sources, budget: &Budget) -> Result<Report, Diagnostic> {
    let (clauses, tree) = parse_program(sources.program.text())?;
    let spec = if clauses.is_empty() { SpecSource::None } else { SpecSource::Program };
    let task = Task::of_while(sources, spec, clauses, &tree)?;
    let outcome = verify(&task.program, Strategy::new(Provers::Auto, budget.timeout()), budget)?;
    let checks = task.program.checks.iter().zip(&outcome.checks).map(|(check, verdict)| Check {
        kind: check.kind.name(),
        line: sources.position(check.span).line,
        verdict: public(verdict.summary()),
    });
    Ok(Report {
        verdict: public(outcome.summary()),
        checks: checks.collect(),
        text: text::verification(&task, &outcome),
        json: json::verification(&task, &outcome),
    })
}
