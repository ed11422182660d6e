//! The operations of the domain, as the prover calls them.

use super::abstraction::states::States;
use super::analysis::MemoryDomain;
use super::graph::MemoryGraph;
use super::transfer::atoms;
use crate::budget::Budget;
use crate::domains::{Arrival, Domain, Split, Stop, Summaries};
use crate::ir::{Effect, Formula};

/// How many states of one shape are kept without a join, at points where nothing is widened.
const WIDTH: usize = 3;

impl Domain for MemoryDomain<'_> {
    type State = MemoryGraph;
    type States = States;

    const CANONICALISES_LATE: bool = true;

    fn members(states: &States) -> impl Iterator<Item = &MemoryGraph> {
        states.members()
    }

    fn summaries(&self) -> Option<&dyn Summaries<MemoryGraph>> {
        Some(self)
    }

    fn initial(&self, budget: &mut Budget) -> Result<Vec<MemoryGraph>, Stop> {
        self.inputs(budget)
    }

    fn split(
        &self,
        heaps: Vec<MemoryGraph>,
        formula: &Formula,
        budget: &mut Budget,
    ) -> Result<Split<MemoryGraph>, Stop> {
        atoms::split(self, heaps, formula, budget)
    }

    fn apply(
        &self,
        heaps: Vec<MemoryGraph>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let mut results = Vec::new();
        self.each_case(
            heaps,
            budget,
            |heap| self.perform_counting(heap, effect),
            |heap, ()| results.push(heap),
        )?;
        if matches!(effect, Effect::Snapshot { .. }) {
            self.with_sample(results, budget)
        } else {
            Ok(results)
        }
    }

    fn after_leak(&self, Split { mut holds, fails }: Split<MemoryGraph>) -> Vec<MemoryGraph> {
        holds.extend(fails);
        // A forgetful analysis keeps its record of lost cells: a forgotten variable may still hold
        // them, and they may leak later.
        for heap in holds.iter_mut().filter(|_| !self.setting.is_forgetful) {
            heap.collect_garbage();
            heap.lost = Default::default();
        }
        holds
    }

    fn canonicalise(
        &self,
        heaps: Vec<MemoryGraph>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<States, Stop> {
        Ok(States::of(
            self.canonicalised(heaps, arrival, budget)?
                .into_iter()
                .map(|heap| (self.marks(&heap), heap)),
        ))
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
            if widen { 1 } else { WIDTH },
            widen.then_some(&self.thresholds),
            budget,
        )?)
    }
}
