//! Each effect as a series of primitive transfers.

use super::{Lifted, Many, Primitives, Query};
use crate::budget::{Budget, Limit};
use crate::ir::{Assignment, Effect, Path, Place, PointerField, PointerVar};

impl<P: Primitives> Lifted<'_, P> {
    pub(super) fn perform(
        &self,
        states: Many<P>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Many<P>, Limit> {
        let ([first, second], primitives) = (self.vocabulary.operands, &self.primitives);
        match effect {
            Effect::Assign(Assignment::Pointer(place, value)) => {
                let (states, value) = self.resolve(states, value, first, budget)?;
                self.write(states, place, value, budget)
            }
            Effect::Assign(Assignment::Integer(Place::Field(path, key), _)) => {
                let (states, base) = self.resolve(states, path, first, budget)?;
                self.each_at(states, base, budget, |mut state, cell| {
                    primitives.set_key(&mut state, cell, *key);
                    vec![state]
                })
            }
            Effect::Allocate(place) => {
                let kept = self
                    .vocabulary
                    .allocated
                    .iter()
                    .find(|(field, _)| field == place && P::KEEPS_VARIABLES);
                let mut states = self.each(states, budget, |mut state| {
                    primitives.allocate(&mut state, first);
                    vec![state]
                })?;
                states = self.write(states, place, Some(first), budget)?;
                kept.into_iter().try_fold(states, |states, &(_, temporary)| {
                    self.copy(states, temporary, Some(first), budget)
                })
            }
            Effect::Free(path) => {
                let (mut states, base) = self.resolve(states, path, first, budget)?;
                for (link, &dropped) in
                    self.program.symbols.links.indices().zip(&self.vocabulary.dropped)
                {
                    states = self.each_at(states, base, budget, |state, cell| {
                        primitives.load(state, dropped, cell, link)
                    })?;
                }
                self.look_for_leaks(
                    self.each_at(states, base, budget, |state, cell| primitives.free(state, cell))?,
                    budget,
                )
            }
            // `second` is unset between statements, so copying it unsets the variable.
            Effect::Unset(variable) => {
                self.write(states, &Place::Variable(*variable), Some(second), budget)
            }
            Effect::Assign(Assignment::Integer(Place::Variable(_), _))
            | Effect::Havoc(_)
            | Effect::Remember(..)
            | Effect::RememberSequence(..)
            | Effect::Snapshot { .. }
            | Effect::Memory(_) => Ok(states),
        }
    }

    fn write(
        &self,
        mut states: Many<P>,
        place: &Place<PointerVar, PointerField>,
        value: Option<PointerVar>,
        budget: &mut Budget,
    ) -> Result<Many<P>, Limit> {
        let dropped = self.vocabulary.dropped.first().copied();
        match place {
            Place::Variable(variable) => {
                if let Some(dropped) = dropped.filter(|_| self.vocabulary.roots.has(*variable)) {
                    states = self.copy(states, dropped, Some(*variable), budget)?;
                }
                states = self.copy(states, *variable, value, budget)?;
            }
            Place::Field(path, link) => {
                states = self.write_field(states, path, *link, value, budget)?
            }
        }
        self.look_for_leaks(states, budget)
    }

    fn write_field(
        &self,
        states: Many<P>,
        path: &Path,
        link: PointerField,
        value: Option<PointerVar>,
        budget: &mut Budget,
    ) -> Result<Many<P>, Limit> {
        let (mut states, base) = self.resolve(states, path, self.vocabulary.operands[1], budget)?;
        if let Some(&dropped) = self.vocabulary.dropped.first() {
            states = self.each_at(states, base, budget, |state, cell| {
                self.primitives.load(state, dropped, cell, link)
            })?;
        }
        self.each_at(states, base, budget, |state, cell| {
            let value = self.operand(&state, value);
            self.primitives.store(state, cell, link, value)
        })
    }

    fn copy(
        &self,
        states: Many<P>,
        to: PointerVar,
        from: Option<PointerVar>,
        budget: &mut Budget,
    ) -> Result<Many<P>, Limit> {
        if from == Some(to) {
            return Ok(states);
        }
        let mut states = self.unset(states, to, budget)?;
        for watched in &mut states {
            let value = self.operand(&watched.state, from);
            self.primitives.assign(&mut watched.state, to, value);
        }
        Ok(states)
    }

    fn look_for_leaks(&self, mut states: Many<P>, budget: &mut Budget) -> Result<Many<P>, Limit> {
        for &dropped in &self.vocabulary.dropped {
            for watched in &mut states {
                if let Some(cell) = self.primitives.value(&watched.state, dropped).cell() {
                    watched.may_leak |= !self
                        .primitives
                        .answer(&watched.state, Query::Held(self.vocabulary.roots, cell))
                        .is_true();
                }
            }
            states = self.unset(states, dropped, budget)?;
        }
        Ok(states)
    }
}
