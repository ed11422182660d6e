//! What verification concludes.

use crate::semantics::Input;
use crate::source::Span;
use std::collections::BTreeSet;
use std::time::Duration;

use index_vec::{IndexVec, index_vec};

use crate::budget::Limit;
use crate::domains::{DomainKind, Status, Stop};
use crate::ir::{CheckId, Location, Program, Unmodelled};
use crate::semantics::{Run, Violation};
use crate::soundness::{self, Certificate};

#[derive(Debug)]
pub struct Outcome {
    pub checks: IndexVec<CheckId, Verdict>,
    /// The proved checks that no run gets to, in a program that has a violation. They are no passes: the
    /// fault may be all that keeps a run from failing them.
    pub unreached: BTreeSet<CheckId>,
    pub exit: Exit,
    /// How each domain fared, if all were asked for.
    pub comparison: Vec<DomainResult>,
    pub certificates: Vec<Certified>,
    /// What is known of termination, if the program is proved and has no checks for that.
    pub ends: Option<Ends>,
}

#[derive(Clone, Debug)]
pub enum Ends {
    Always,
    /// These loops and recursive calls were not shown to end. None is named in a program too long to try.
    NotShown(Vec<Span>),
    /// On this input, a run is stuck in this loop or call.
    NotAlways(Span, Box<Input>),
}

#[derive(Debug)]
pub struct Certified {
    /// `None` for a proof by exhaustion.
    pub domain: Option<DomainKind>,
    pub certificate: Certificate,
}

/// How one attempt ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    /// A shortcut of the method may have spoilt the result, so it is to be run again without.
    Retry,
    Stopped(Stop),
}

impl<Error: Into<Stop>> From<Result<(), Error>> for Ending {
    fn from(result: Result<(), Error>) -> Ending {
        result.map_or_else(|error| Ending::Stopped(error.into()), |()| Ending::Finished)
    }
}

/// What one choice of `--domain` has shown.
#[derive(Clone, Debug)]
pub struct DomainResult {
    pub domain: DomainKind,
    /// The best that any of its analyses has shown of each check, and the domain that showed it.
    pub checks: IndexVec<CheckId, (Status, DomainKind)>,
    /// The states of its last finished analysis, or else why there is none.
    pub states: Result<usize, Stop>,
    pub time: Duration,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Proved(Proof),
    Violated(Box<Counterexample>),
    Unknown(UnknownReason),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    /// No run gets to the check.
    Unreachable(DomainKind),
    Invariants(DomainKind),
    /// The runs are finitely many up to their integers, and the search has been through them all.
    Exhaustion,
}

/// A run that the interpreter has replayed.
#[derive(Clone, Debug)]
pub struct Counterexample {
    pub run: Run,
    pub violation: Violation,
    /// No input with fewer cells violates the check.
    pub is_smallest: bool,
}

#[derive(Clone, Debug)]
pub struct UnknownReason {
    pub cause: Cause,
    /// The limit that cut the search short, if time or memory did.
    pub limit: Option<Limit>,
    /// No input with fewer cells than this violates the check.
    pub searched_below: usize,
    pub largest_tried: usize,
    /// The search left out runs whose integers were beyond it.
    pub met_hard_arithmetic: bool,
    /// Where a run was left out since it overflows a signed integer.
    pub overflow: Option<Location>,
}

/// Why there is no proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    Stopped(Stop),
    /// Some run really gets there.
    Unmodelled(Location, Unmodelled),
    /// The invariants are too weak. These loops come before the check.
    Imprecise {
        domain: DomainKind,
        loops: Vec<Location>,
        /// A finer analysis did not finish.
        was_cut_short: bool,
    },
    /// No ranking function was found. That takes the memory graphs, which may not have been asked for.
    NoRanking {
        was_tried: bool,
    },
    /// The check holds, but perhaps only because no input satisfies the precondition.
    NoInputFound,
    /// The search's run did not fail in the interpreter: a fault in shapeproof.
    NotReplayed,
    /// z3 found that the proof is wrong: a fault in shapeproof.
    CertificateRefuted,
    /// There is a proof, but z3 did not confirm it.
    NotCertified(soundness::UnknownReason),
}

/// Whether some run gets to the end of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Reached,
    Unreachable,
    /// The search ended first, at this limit if at one.
    NotFound(Option<Limit>),
}

/// The verdict on a whole program, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Summary {
    Proved,
    Unknown,
    Violated,
}

impl DomainResult {
    pub fn new(domain: DomainKind, program: &Program) -> Self {
        let checks = index_vec![(Status::Alarm, domain); program.checks.len()];
        DomainResult { domain, checks, states: Err(Stop::Limit(Limit::Work)), time: Duration::ZERO }
    }

    pub fn learn(&mut self, checks: impl Iterator<Item = (Status, DomainKind)>, states: usize) {
        self.checks.iter_mut().zip(checks).for_each(|(best, shown)| *best = shown.min(*best));
        self.states = Ok(states);
    }

    pub fn alarms(&self) -> impl Iterator<Item = CheckId> {
        self.checks.indices().filter(|&check| self.checks[check].0 == Status::Alarm)
    }
}

impl Proof {
    pub fn domain(self) -> Option<DomainKind> {
        match self {
            Proof::Unreachable(domain) | Proof::Invariants(domain) => Some(domain),
            Proof::Exhaustion => None,
        }
    }

    pub fn source(self) -> &'static str {
        source(self.domain())
    }
}

impl Certified {
    pub fn source(&self) -> &'static str {
        source(self.domain)
    }
}

fn source(domain: Option<DomainKind>) -> &'static str {
    domain.map_or("exhaustion", DomainKind::name)
}

impl Summary {
    pub fn name(self) -> &'static str {
        match self {
            Summary::Proved => "proved",
            Summary::Unknown => "unknown",
            Summary::Violated => "violated",
        }
    }
}

impl Verdict {
    pub fn summary(&self) -> Summary {
        match self {
            Verdict::Proved(_) => Summary::Proved,
            Verdict::Violated(_) => Summary::Violated,
            Verdict::Unknown(_) => Summary::Unknown,
        }
    }
}

impl Outcome {
    pub fn counterexamples(&self) -> impl Iterator<Item = &Counterexample> {
        self.checks.iter().filter_map(|verdict| {
            if let Verdict::Violated(found) = verdict { Some(&**found) } else { None }
        })
    }

    pub fn lacked_memory(&self) -> bool {
        self.checks.iter().any(|verdict| {
            let Verdict::Unknown(UnknownReason { cause, limit, .. }) = verdict else {
                return false;
            };
            matches!(limit, Some(Limit::Memory { .. }))
                || matches!(
                    cause,
                    Cause::Stopped(Stop::Limit(Limit::Memory { .. }))
                        | Cause::NotCertified(soundness::UnknownReason::Limit(
                            Limit::Memory { .. }
                        ))
                )
        })
    }

    pub fn summary(&self) -> Summary {
        self.checks.iter().map(Verdict::summary).max().unwrap_or(Summary::Proved)
    }
}
