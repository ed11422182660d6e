//! The results of an analysis, and the program points at which it keeps states.

use index_vec::IndexVec;
use smallvec::SmallVec;

use crate::ir::{CheckId, CheckKind, Jump, Location, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Unreached,
    Holds,
    /// Some abstract state may fail the check. It need not stand for a real run.
    Alarm,
}

#[derive(Clone, Debug)]
pub struct Analysis {
    pub checks: IndexVec<CheckId, Status>,
    pub has_initial_state: bool,
    pub reaches_exit: bool,
    /// Whether the summaries show at once that every recursion ends.
    pub recursion_ends: bool,
    pub reached: IndexVec<Location, bool>,
    /// The number of abstract states stored, over all locations and call strings.
    pub state_count: usize,
}

impl Analysis {
    pub fn may_leak(&self, program: &Program) -> bool {
        let mut statuses = program.checks.iter().zip(&self.checks);
        statuses.any(|(check, &status)| check.kind == CheckKind::Leak && status == Status::Alarm)
    }

    /// Whether some loop that is entered has a way out, but none that a state takes.
    pub fn has_endless_loop(&self, program: &Program) -> bool {
        let ends = || {
            program
                .nodes
                .indices()
                .filter(|&at| matches!(program.nodes[at].jump, Jump::Exit | Jump::Return(_)))
        };
        let leaves = program.leads_within(ends(), |at| self.reached[at]);
        let may_leave = program.leads_within(ends(), |_| true);
        program
            .nodes
            .iter_enumerated()
            .any(|(at, node)| node.is_loop_head && self.reached[at] && may_leave[at] && !leaves[at])
    }
}

/// What the caller wants of an analysis. For verdicts alone, states need not be stored at every location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    Verdicts,
    Invariants,
}

/// A location under its pending calls, outermost first.
///
/// In lexical order, a call's points come between the call and what follows it, and a loop's
/// before what follows the loop, so the solver finishes each part before it goes on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point(pub SmallVec<[Location; 4]>);

impl Point {
    pub fn new(calls: &[Location], location: Location) -> Self {
        Point(calls.iter().copied().chain([location]).collect())
    }

    pub fn parts(&self) -> (&[Location], Location) {
        self.0.split_last().map_or((&[], Program::ENTRY), |(&location, calls)| (calls, location))
    }
}

/// The call string of a summarised procedure, standing for all its pending calls. The location is
/// no real call.
pub const ANY_CALLER: Location = Program::ENTRY;
