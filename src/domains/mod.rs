//! Abstract domains, and the prover that runs any of them over a program.
//!
//! A domain knows effects and formulas. It does not know checks, calls or output.

mod prover;
pub(crate) mod segments;

pub(crate) use self::prover::{Analysis, Status, prove};
use crate::budget::{Budget, Limit};
use crate::fixpoint::Lattice;
use crate::ir::{Effect, Formula, Location, Variables};

/// Why an analysis ended without a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Limit(Limit),
    Recursion {
        call: Location,
    },
    /// The heap grows here in a way that the domain cannot summarise.
    NoList {
        at: Location,
    },
    /// The cells of the input have more than one pointer field set.
    SeveralInputLinks,
    /// The analysis failed a check of its own work: a fault in shapeproof.
    Inconsistent {
        at: Location,
    },
}

impl From<Limit> for Stop {
    fn from(limit: Limit) -> Self {
        Stop::Limit(limit)
    }
}

/// States sorted by the value of a formula. A state that cannot tell goes to both sides.
pub(crate) struct Split<State> {
    pub holds: Vec<State>,
    pub fails: Vec<State>,
}

impl<State> Default for Split<State> {
    fn default() -> Self {
        Split { holds: Vec::new(), fails: Vec::new() }
    }
}

impl<State> Split<State> {
    fn side(&mut self, truth: bool) -> &mut Vec<State> {
        if truth { &mut self.holds } else { &mut self.fails }
    }
}

/// Where a state is about to be stored.
pub(crate) struct Arrival {
    pub location: Location,
    pub live: Variables,
    /// A loop head or the entry of a procedure, where a domain should summarise the heap.
    pub summarise: bool,
}

/// A disjunctive abstraction. Every operation must cover all the concrete outcomes of its input.
pub(crate) trait Domain {
    /// Stands for a set of concrete states.
    type State: Clone + 'static;
    /// A union of states.
    type States: Lattice + FromIterator<Self::State>;

    fn members(states: &Self::States) -> impl Iterator<Item = &Self::State>;

    /// The states that satisfy the precondition.
    fn initial(&self, budget: &mut Budget) -> Result<Vec<Self::State>, Stop>;

    fn split(
        &self,
        states: Vec<Self::State>,
        formula: &Formula,
        budget: &mut Budget,
    ) -> Result<Split<Self::State>, Stop>;

    fn apply(
        &self,
        states: Vec<Self::State>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Vec<Self::State>, Stop>;

    /// Brings a state into the form in which it is stored and compared.
    fn settle(
        &self,
        state: Self::State,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<Self::State, Stop>;

    /// Raises `known` to cover `incoming`, and returns the states that it gained.
    /// With `widen`, it must stop gaining after finitely many calls.
    fn absorb(
        &self,
        known: &mut Self::States,
        incoming: Self::States,
        widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<Self::States>, Stop>;
}
