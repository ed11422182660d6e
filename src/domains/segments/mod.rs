//! List segments, after Manevich, Yahav, Ramalingam and Sagiv (VMCAI 2005).
//!
//! **Meaning.** A [`Heap`] is a graph of single cells. Each edge runs through a segment of hidden
//! cells, linked by the edge's selector and pointed to by nothing else; the segment bounds their
//! number and describes their other fields. Integers are ranges, with bounds on the differences
//! of those that the program compares or copies. A state stands for every concrete state that
//! expands it, plus garbage where leaks are allowed.
//!
//! **Operations.** [`focus`] materialises the next cell of a segment. [`atoms`] has the guards and
//! [`effects`] the transformers, [`canonicalise`] folds and renumbers, and [`states`] joins and widens.
//!
//! **Termination.** At a loop head only *interruptions* stay single: cells that a variable points
//! to, or two links. A singly linked heap has at most two for each variable, so there are finitely
//! many shapes; with any other heap the analysis stops once the cells pile up. Within one shape,
//! bounds are rounded outward to a finite set.

mod analysis;
mod atoms;
mod canonicalise;
mod concrete;
mod effects;
mod focus;
mod heap;
pub mod initial;
mod integers;
mod order;
mod precision;
mod states;

pub use self::analysis::{DeadVariables, Segments};
pub use self::atoms::is_untracked;
pub(super) use self::concrete::sample_inputs;
pub use self::heap::{Cell, Heap, Scalar, Segment, Slot};
pub use self::precision::Precision;
pub use self::precision::constants;
use self::states::States;
use super::{Abstraction, Arrival, Domain, Split, Stop};
use crate::budget::Budget;
use crate::ir::{Effect, Formula};
use crate::semantics::ConcreteState;

impl Abstraction for Segments<'_> {
    fn abstraction(&self, state: &ConcreteState) -> Heap {
        concrete::abstraction(self, state)
    }
}

impl Domain for Segments<'_> {
    type State = Heap;
    type States = States;

    const CANONICALISES_LATE: bool = true;

    fn members(states: &States) -> impl Iterator<Item = &Heap> {
        states.members()
    }

    fn initial(&self, budget: &mut Budget) -> Result<Vec<Heap>, Stop> {
        initial::states(self, budget)
    }

    fn split(
        &self,
        heaps: Vec<Heap>,
        formula: &Formula,
        budget: &mut Budget,
    ) -> Result<Split<Heap>, Stop> {
        Ok(atoms::split(self, heaps, formula, budget)?)
    }

    fn apply(
        &self,
        heaps: Vec<Heap>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Vec<Heap>, Stop> {
        Ok(effects::apply(self, heaps, effect, budget)?)
    }

    fn canonicalise(
        &self,
        heaps: Vec<Heap>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<States, Stop> {
        let canonical = heaps.into_iter().map(|heap| {
            budget.spend(heap.weight())?;
            canonicalise::canonicalise(self, heap, arrival)
        });
        canonical.collect()
    }

    fn join_or_widen(
        &self,
        known: &mut States,
        incoming: States,
        widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<States>, Stop> {
        Ok(known.join_or_widen(
            incoming,
            self.precision,
            widen.then_some(&self.thresholds),
            budget,
        )?)
    }
}
