//! List segments, after Manevich, Yahav, Ramalingam and Sagiv (VMCAI 2005).
//!
//! **Meaning.** A [`Heap`] is a graph of single cells. Each edge runs through a segment of hidden
//! cells, linked by the edge's selector and pointed to by nothing else; the segment bounds their
//! number and describes their other fields. Integers are ranges, with bounds on the differences
//! of those that the program compares or copies. A state stands for every concrete state that
//! expands it, plus garbage where leaks are allowed.
//!
//! **Termination.** At a loop head only *interruptions* stay single: cells that a variable points
//! to, or two links. A singly linked heap has at most two for each variable, so there are finitely
//! many shapes; with any other heap the analysis stops once the cells pile up. Within one shape,
//! bounds are rounded outward to a finite set.

mod atoms;
mod concrete;
mod effects;
mod focus;
mod heap;
mod initial;
mod integers;
mod order;
mod precision;
mod range;
pub(crate) mod rich;
mod settle;
mod states;

pub(crate) use self::atoms::is_untracked;
pub(super) use self::concrete::sample_inputs;
use self::heap::Layout;
pub(crate) use self::heap::{Cell, Heap, Scalar, Segment, Slot};
pub(crate) use self::precision::Precision;
use self::precision::Thresholds;
pub(crate) use self::range::Range;
use self::states::States;
use super::{
    AbstractState, Abstraction, Analysis, Arrival, Domain, Keep, Split, Status, Stop, prove,
};
use crate::budget::Budget;
use crate::ir::{CheckKind, Effect, Formula, Program};
use crate::semantics::ConcreteState;

pub(crate) struct Segments<'a> {
    program: &'a Program,
    layout: Layout,
    precision: Precision,
    thresholds: Thresholds,
    dead_variables: DeadVariables,
}

/// A dead variable can keep a cell from leaking, so forgetting it is not always harmless.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum DeadVariables {
    Forget,
    /// Forgets those whose cell another variable still reaches. A leak then shows no later than
    /// it happens, so the analysis is sound as long as it finds none.
    ForgetRedundant,
    Keep,
}

impl<'a> Segments<'a> {
    pub fn new(program: &'a Program, precision: Precision) -> Self {
        Segments {
            program,
            layout: Layout::of(program),
            precision,
            thresholds: Thresholds::of(program, precision),
            dead_variables: if program.checks_leaks {
                DeadVariables::Keep
            } else {
                DeadVariables::Forget
            },
        }
    }
}

/// Decides what it can of the program's checks, at one precision.
pub(super) fn analyse(
    program: &Program,
    precision: Precision,
    keep: Keep,
    budget: &mut Budget,
) -> Result<Analysis, Stop> {
    let mut domain = Segments::new(program, precision);
    if program.checks_leaks {
        domain.dead_variables = DeadVariables::ForgetRedundant;
    }
    let analysis = prove(program, &domain, keep, budget)?;
    let mut statuses = program.checks.iter().zip(&analysis.checks);
    if !statuses.any(|(check, &status)| check.kind == CheckKind::Leak && status == Status::Alarm) {
        return Ok(analysis);
    }
    domain.dead_variables = DeadVariables::Keep;
    prove(program, &domain, keep, budget)
}

impl Abstraction for Segments<'_> {
    fn abstraction(&self, state: &ConcreteState) -> Heap {
        concrete::abstraction(self, state)
    }
}

impl Domain for Segments<'_> {
    type State = Heap;
    type States = States;

    const SETTLES_LATE: bool = true;

    fn members(states: &States) -> impl Iterator<Item = &Heap> {
        states.members()
    }

    fn exported(&self, heap: &Heap) -> AbstractState {
        AbstractState::Segments {
            heap: heap.clone(),
            forgets_cells: self.dead_variables != DeadVariables::Keep,
        }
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

    fn settle(
        &self,
        heaps: Vec<Heap>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<States, Stop> {
        let settled = heaps.into_iter().map(|heap| {
            budget.spend(heap.weight())?;
            settle::settle(self, heap, arrival)
        });
        settled.collect()
    }

    fn absorb(
        &self,
        known: &mut States,
        incoming: States,
        widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<States>, Stop> {
        Ok(known.absorb(incoming, self.precision, widen.then_some(&self.thresholds), budget)?)
    }
}
