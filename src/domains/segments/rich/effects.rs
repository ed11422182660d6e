//! What each effect does to a state.

use super::Rich;
use super::focus::Asked;
use super::heap::{Field, Heap, KeyFacts, Kind, Node, NodeId, Pointer};
use super::numbers::{Dimension, Form, Quantity, Time};
use super::read::Value;
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::ir::{Assignment, Effect, IntegerTerm, IntegerVar, Link, Place, PointerVar};

/// Where a pointer goes. `None` is a field of no live cell, and the checks have ended such runs.
type Target = Option<Place<PointerVar, (NodeId, Link)>>;

impl Rich<'_> {
    pub(super) fn perform(&self, heap: &mut Heap, effect: &Effect) -> Asked<()> {
        match effect {
            Effect::Assign(Assignment::Pointer(place, value)) => {
                let (target, value) = (heap.target(place)?, heap.single(heap.pointer(value)?)?);
                heap.store(target, value);
            }
            Effect::Allocate(place) => {
                if let target @ Some(_) = heap.target(place)? {
                    let fresh = heap.nodes.push(Node::cell(self.program, Kleene::False));
                    heap.store(target, Pointer::At(fresh));
                }
            }
            Effect::Unset(variable) => heap.pointers[*variable] = Pointer::Unset,
            Effect::Free(path) => {
                if let Some(cell) = heap.cell(path)? {
                    // What it owns must be there to be lost.
                    self.program
                        .symbols
                        .links
                        .indices()
                        .try_for_each(|link| heap.release(cell, link))?;
                    heap.nodes[cell] = Node {
                        kind: Kind::Freed,
                        fields: Default::default(),
                        keys: Default::default(),
                        ..heap.nodes[cell]
                    };
                    heap.numbers.rename(|dimension| Some(dimension).filter(|dimension| !matches!(*dimension, Dimension(Time::Now, Quantity::Key(of, _)) if of == cell)));
                    heap.count_gone(&Form::constant(1));
                }
            }
            Effect::Assign(Assignment::Integer(Place::Variable(variable), term)) => {
                let value = heap.integer(term)?;
                self.assign(heap, *variable, Some(&value));
            }
            Effect::Havoc(variable) => self.assign(heap, *variable, None),
            Effect::Assign(Assignment::Integer(Place::Field(path, key), term)) => {
                let (Some(cell), Value { form, is_defined }) =
                    (heap.cell(path)?, heap.integer(term)?)
                else {
                    return Ok(());
                };
                let mut facts = KeyFacts::plain(is_defined, Range::EMPTY);
                if let IntegerTerm::Field(path, key) = term
                    && let Some(source) = heap.cell(path)?
                {
                    facts.traits = heap.nodes[source].keys[key.index()].traits;
                }
                heap.nodes[cell].keys[key.index()] = facts;
                heap.numbers
                    .assign(Quantity::Key(cell, *key), is_defined.is_true().then_some(&form));
            }
            Effect::Remember(set, term) => heap.remember(*set, term)?,
        }
        Ok(())
    }

    /// `None` is any integer.
    pub(super) fn assign(&self, heap: &mut Heap, variable: IntegerVar, value: Option<&Value>) {
        heap.has_integer[variable] = value.map_or(Kleene::True, |value| value.is_defined);
        heap.numbers.assign(
            Quantity::Variable(variable),
            value.filter(|value| value.is_defined.is_true()).map(|value| &value.form),
        );
        self.forget_traits(heap, variable);
    }

    pub(super) fn forget_traits(&self, heap: &mut Heap, variable: IntegerVar) {
        for test in self.tests.reading(variable) {
            heap.nodes
                .iter_mut()
                .flat_map(|node| &mut node.keys)
                .for_each(|key| key.traits.set(test, None));
        }
    }
}

impl Heap {
    fn release(&self, cell: NodeId, link: Link) -> Asked<()> {
        match self.nodes[cell].field(link) {
            Field::Either(content) if content.owned.is_some() => self.field(cell, link).map(drop),
            _ => Ok(()),
        }
    }

    fn target(&self, place: &Place<PointerVar, Link>) -> Asked<Target> {
        match place {
            Place::Variable(variable) => Ok(Some(Place::Variable(*variable))),
            Place::Field(path, link) => self
                .cell(path)?
                .map(|cell| {
                    self.release(cell, *link).map(|()| Place::Field(path.clone(), (cell, *link)))
                })
                .transpose(),
        }
    }

    fn store(&mut self, target: Target, value: Pointer) {
        match target {
            Some(Place::Variable(variable)) => self.pointers[variable] = value,
            Some(Place::Field(_, (cell, link))) => {
                self.nodes[cell].fields[link.index()] = Field::To(value)
            }
            None => {}
        }
    }

    pub(super) fn count_gone(&mut self, count: &Form) {
        if self.numbers.has(Quantity::Gone) {
            self.numbers.assign(Quantity::Gone, count.plus(1, &Quantity::Gone.into()).as_ref());
        }
    }
}
