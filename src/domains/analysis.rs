//! What an analysis finds, and the points at which it does.

use index_vec::IndexVec;
use smallvec::SmallVec;

use super::{AbstractState, Domain, Stop};
use crate::budget::Budget;
use crate::ir::{Call, CheckId, Jump, Location, ProcedureId, Program, Variables};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Unreached,
    Holds,
    /// Some abstract state may fail the check. It need not stand for a real run.
    Alarm,
}

#[derive(Clone, Debug)]
pub(crate) struct Analysis {
    pub checks: IndexVec<CheckId, Status>,
    pub has_initial_state: bool,
    pub reaches_exit: bool,
    pub reached: IndexVec<Location, bool>,
    /// Over all locations and call strings.
    pub state_count: usize,
    /// Empty unless they were to be kept.
    pub invariants: Vec<AtPoint>,
}

impl Analysis {
    /// Whether some loop that is entered has a way out, but none that a state takes.
    pub(super) fn has_endless_loop(&self, program: &Program) -> bool {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    Verdicts,
    Invariants,
}

/// The states at a location, under these pending calls.
#[derive(Clone, Debug)]
pub(crate) struct AtPoint {
    pub calls: Vec<Location>,
    pub at: Location,
    pub states: Vec<AbstractState>,
}

impl AtPoint {
    pub(super) fn of<D: Domain>(domain: &D, point: &Point, states: &D::States) -> Self {
        let (calls, at) = point.parts();
        let states = D::members(states).map(|state| domain.exported(state)).collect();
        AtPoint { calls: calls.to_vec(), at, states }
    }
}

/// A location under its pending calls, outermost first.
///
/// In lexical order, a call's points come between the call and what follows it, and a loop's
/// before what follows the loop, so the solver finishes each part before it goes on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Point(pub(super) SmallVec<[Location; 4]>);

impl Point {
    pub fn new(calls: &[Location], location: Location) -> Self {
        Point(calls.iter().copied().chain([location]).collect())
    }

    pub fn parts(&self) -> (&[Location], Location) {
        self.0.split_last().map_or((&[], Program::ENTRY), |(&location, calls)| (calls, location))
    }
}

/// Stands for all the pending calls of a procedure that is summarised. It is no call itself.
pub(crate) const ANY_CALLER: Location = Program::ENTRY;

/// Analyses a recursive procedure apart from its callers, and joins the two up again.
pub(crate) trait Summaries<State> {
    fn covers(&self, procedure: ProcedureId) -> bool;

    /// Before another analysis.
    fn clear(&self);

    /// The states that the callee starts with, and those after the call that are known so far.
    fn call(
        &self,
        site: &Point,
        call: &Call,
        live: &Variables,
        states: Vec<State>,
        budget: &mut Budget,
    ) -> Result<[Vec<State>; 2], Stop>;

    /// The states after each call so far that these states end.
    fn finish(
        &self,
        procedure: ProcedureId,
        states: Vec<State>,
        budget: &mut Budget,
    ) -> Result<Vec<(Point, State)>, Stop>;
}
