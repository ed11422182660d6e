//! Forward analyses that describe the value of each variable on its own.
//!
//! An instance says what a term evaluates to. Assignment, calls and returns are the same for all.

use super::facts::{Datum, Fact, Facts, Universe};
use super::framework::{Analysis, Profile};
use super::memory::Memory;
use crate::textbook::program::{Action, BlockId, CallId, Slot};
use crate::textbook::terms::TermId;

/// The facts that hold before a block, in which terms are evaluated.
#[derive(Clone, Copy)]
pub(super) struct State<'a> {
    pub memory: &'a Memory<'a>,
    universe: &'a Universe,
    facts: &'a Facts,
}

impl<'a> State<'a> {
    pub fn data(self, slot: Slot) -> impl Iterator<Item = &'a Datum> {
        let held = self.universe.about([slot]).filter(move |&fact| self.facts.contains(fact));
        held.filter_map(move |fact| match &self.universe[fact] {
            Fact::Holds(_, datum) => Some(datum),
            _ => None,
        })
    }

    /// The data of each variable that a place may denote, or `None` if the place may be in the heap.
    pub fn read(self, place: TermId) -> Option<Vec<Vec<&'a Datum>>> {
        let slots = self.memory.slots(place).into_iter();
        slots.map(|slot| slot.variable().map(|_| self.data(slot).collect())).collect()
    }
}

pub(super) enum Update {
    /// A strong update: the slot surely gets the value.
    Strong(Slot),
    /// A weak update: each slot may get the value, or keep its own.
    Weak(Vec<Slot>),
    /// The place has no target, so no run gets past here, and the facts about these slots are dropped.
    Void(Vec<Slot>),
}

pub(super) trait Valuation {
    const PROFILE: Profile;

    /// The data of a variable that has not been assigned.
    fn unset() -> Vec<Datum>;
    fn value(state: State<'_>, term: TermId) -> Vec<Datum>;

    fn initial(memory: &Memory<'_>) -> Vec<(Slot, Vec<Datum>)> {
        memory.program.globals().map(|variable| (variable.into(), Self::unset())).collect()
    }

    fn update(state: State<'_>, place: TermId) -> Update {
        let slots = state.memory.slots(place).into_iter();
        match state.memory.overwritten(place) {
            Some(variable) => Update::Strong(variable.into()),
            None => Update::Weak(slots.filter(|slot| slot.variable().is_some()).collect()),
        }
    }
}

pub(super) struct Values<'a, V>(pub &'a Memory<'a>, pub V);

impl<V: Valuation> Values<'_, V> {
    fn state<'a>(&'a self, universe: &'a Universe, facts: &'a Facts) -> State<'a> {
        State { memory: self.0, universe, facts }
    }

    fn write(universe: &mut Universe, facts: &mut Facts, update: Update, value: &[Datum]) {
        match update {
            Update::Strong(slot) => {
                facts.remove_all(universe.about([slot]));
                facts.extend(
                    value.iter().map(|datum| universe.id(Fact::Holds(slot, datum.clone()))),
                );
            }
            Update::Weak(slots) => {
                let mut written = facts.clone();
                for slot in slots {
                    Self::write(universe, &mut written, Update::Strong(slot), value);
                }
                V::PROFILE.combination.join(facts, &written);
            }
            Update::Void(slots) => facts.remove_all(universe.about(slots)),
        }
    }

    fn assign(&self, universe: &mut Universe, facts: &mut Facts, place: TermId, value: &[Datum]) {
        let update = V::update(self.state(universe, facts), place);
        Self::write(universe, facts, update, value);
    }
}

impl<V: Valuation> Analysis for Values<'_, V> {
    fn profile(&self) -> Profile {
        V::PROFILE
    }

    fn extremal(&self, universe: &mut Universe) -> Facts {
        let mut facts = Facts::default();
        for (slot, value) in V::initial(self.0) {
            Self::write(universe, &mut facts, Update::Strong(slot), &value);
        }
        facts
    }

    fn transfer(&self, universe: &mut Universe, block: BlockId, before: &Facts) -> Facts {
        let mut after = before.clone();
        if let Action::Assign { place, value } = self.0.program.blocks[block].action {
            let value = V::value(self.state(universe, before), value);
            self.assign(universe, &mut after, place, &value);
        }
        after
    }

    fn enter(&self, universe: &mut Universe, call: CallId, before: &Facts) -> Facts {
        let (program, mut inside) = (self.0.program, before.clone());
        inside.remove_all(universe.about(program.set_aside(call)));
        for &local in &program.callee(call).locals {
            let given = program.calls[call].arguments.iter().find(|&&(formal, _)| formal == local);
            let value = given
                .map_or_else(V::unset, |&(_, term)| V::value(self.state(universe, before), term));
            let update = match program.is_summary(local) {
                true => Update::Weak(vec![local.into()]),
                false => Update::Strong(local.into()),
            };
            Self::write(universe, &mut inside, update, &value);
        }
        inside
    }

    fn leave(&self, universe: &mut Universe, call: CallId, before: &Facts, ended: &Facts) -> Facts {
        let (program, mut after) = (self.0.program, ended.clone());
        after.remove_all(universe.about(program.set_aside(call)));
        after.extend(universe.about(program.set_aside(call)).filter(|&fact| before.contains(fact)));
        for &(place, formal) in &program.calls[call].results {
            let value = Vec::from_iter(self.state(universe, ended).data(formal.into()).cloned());
            self.assign(universe, &mut after, place, &value);
        }
        after
    }
}
