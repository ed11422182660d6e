//! What the prover asks of an abstract domain.

use super::analysis::Point;
use crate::budget::{Budget, Limit};
use crate::fixpoint::Lattice;
use crate::ir::{
    Atom, Call, Effect, Formula, Location, ProcedureId, Program, Unmodelled, Variables,
};
use crate::semantics::ConcreteState;

/// Why an analysis ended without a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Limit(Limit),
    Recursion {
        call: Location,
    },
    /// The heap grows at this location in a way that the domain cannot fold.
    NoList {
        at: Location,
    },
    /// The cells of the input have more than one pointer field set.
    SeveralInputLinks,
    /// There are more than [`MAX_VARIABLES`](super::MAX_VARIABLES) pointer variables and temporaries.
    TooManyVariables,
    /// Some state may do something that the domain does not model. The prover fills in the location.
    Unmodelled {
        at: Option<Location>,
        what: Unmodelled,
    },
    /// The program is in C, and the domain knows no offsets.
    NoBlocks,
    /// Slicing was asked for, but the program has no independent parts.
    OnePart,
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
pub struct Split<State> {
    pub holds: Vec<State>,
    pub fails: Vec<State>,
}

impl<State> Default for Split<State> {
    fn default() -> Self {
        Split { holds: Vec::new(), fails: Vec::new() }
    }
}

impl<State> Split<State> {
    pub fn side(&mut self, truth: bool) -> &mut Vec<State> {
        if truth { &mut self.holds } else { &mut self.fails }
    }

    pub fn both(&mut self, state: State)
    where
        State: Clone,
    {
        self.holds.push(state.clone());
        self.fails.push(state);
    }

    pub fn append(&mut self, mut other: Self) {
        self.holds.append(&mut other.holds);
        self.fails.append(&mut other.fails);
    }

    /// Sorts states by a formula, given how to sort them by an atom.
    pub fn by<Error>(
        states: Vec<State>,
        formula: &Formula,
        by_atom: &mut impl FnMut(Vec<State>, &Atom) -> Result<Self, Error>,
    ) -> Result<Self, Error> {
        let mut sorted = Split::default();
        match formula {
            _ if states.is_empty() => {}
            Formula::Truth(truth) => *sorted.side(*truth) = states,
            Formula::Atom(atom) => sorted = by_atom(states, atom)?,
            Formula::Not(inner) => {
                Split { holds: sorted.fails, fails: sorted.holds } =
                    Split::by(states, inner, by_atom)?
            }
            Formula::And(left, right) | Formula::Or(left, right) => {
                let decisive = matches!(formula, Formula::Or(..));
                let mut first = Split::by(states, left, by_atom)?;
                sorted = Split::by(std::mem::take(first.side(!decisive)), right, by_atom)?;
                sorted.side(decisive).append(first.side(decisive));
            }
        }
        Ok(sorted)
    }
}

/// The length up to which a domain tells runs of unnamed cells apart, for runs that end at a cell
/// and for those that end in `nil`.
#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    pub before_cell: u32,
    pub before_nil: u32,
}

impl Horizon {
    pub const TWO_CELLS: Horizon = Horizon { before_cell: 2, before_nil: 2 };
}

pub type InputVisitor<'a> = dyn FnMut(&ConcreteState, &mut Budget) -> Result<(), Limit> + 'a;

/// Visits finitely many inputs, such that every input agrees with one of them up to the horizon.
/// Their abstractions are therefore the best abstraction of the precondition's shapes.
pub type Inputs = fn(&Program, Horizon, &mut Budget, &mut InputVisitor<'_>) -> Result<(), Stop>;

/// Where a state is about to be stored.
pub struct Arrival {
    pub location: Location,
    pub live: Variables,
    /// True at a loop head, at a procedure's entry and at a summarised procedure's end. There the
    /// domain should fold the heap.
    pub summarise: bool,
}

/// A disjunctive abstraction. Every operation must cover all the concrete outcomes of its input.
pub trait Domain {
    /// Stands for a set of concrete states.
    type State: Clone + 'static;
    /// A union of states.
    type States: Lattice + FromIterator<Self::State>;

    /// Whether what a state becomes can depend on the others that are transformed with it. Such
    /// states flow one by one, or the recheck would see other results than the solver did.
    const MIXES_STATES: bool = false;

    /// Whether the transfers also accept states that are not canonical, so that a state need be
    /// stored only where paths join.
    const CANONICALISES_LATE: bool = false;

    fn members(states: &Self::States) -> impl Iterator<Item = &Self::State>;

    /// The domain's procedure summaries, or `None` if it cannot analyse recursion.
    fn summaries(&self) -> Option<&dyn Summaries<Self::State>> {
        None
    }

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

    /// The states in which a run of C goes on after a check for leaks.
    fn after_leak(&self, Split { mut holds, fails }: Split<Self::State>) -> Vec<Self::State> {
        holds.extend(fails);
        holds
    }

    /// Brings states into the form in which they are stored and compared.
    fn canonicalise(
        &self,
        states: Vec<Self::State>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<Self::States, Stop>;

    /// Raises `known` to cover `incoming`, and returns the states that it gained.
    /// With `widen`, it must stop gaining after finitely many calls.
    fn join_or_widen(
        &self,
        known: &mut Self::States,
        incoming: Self::States,
        widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<Self::States>, Stop>;
}

/// A domain in which each concrete state has a best description.
pub trait Abstraction: Domain {
    /// The least state that stands for a concrete one. It may still need to be canonicalised.
    fn abstraction(&self, state: &ConcreteState) -> Self::State;
}

/// Analyses a recursive procedure apart from its callers, and applies the resulting summaries at its calls.
pub trait Summaries<State> {
    fn covers(&self, procedure: ProcedureId) -> bool;

    /// Whether the summaries show that every recursion ends.
    fn show_termination(&self, budget: &mut Budget) -> bool;

    /// Forgets all summaries, so that another analysis can start.
    fn clear(&self);

    /// Records a call. Returns the callee's entry states, and the states after the call that the
    /// summaries found so far give.
    fn call(
        &self,
        site: &Point,
        call: &Call,
        live: &Variables,
        states: Vec<State>,
        budget: &mut Budget,
    ) -> Result<[Vec<State>; 2], Stop>;

    /// Records states at the procedure's end. Returns the states that they give after each matching
    /// call so far, with the call's site.
    fn finish(
        &self,
        procedure: ProcedureId,
        states: Vec<State>,
        budget: &mut Budget,
    ) -> Result<Vec<(Point, State)>, Stop>;
}
