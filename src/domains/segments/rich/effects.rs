//! What each effect does to a state.

use super::Rich;
use super::focus::Asked;
use super::heap::{Block, Field, Heap, KeyFacts, Node, NodeId, Pointer};
use super::numbers::{Dimension, Form, Quantity, Time};
use super::read::Value;
use super::stores::Scalar;
use super::traits::Traits;
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::ir::{Assignment, Effect, IntegerTerm, IntegerVar, Link, Place, PointerVar, Selector};

/// Where a pointer goes.
enum Target {
    Variable(PointerVar),
    Field(NodeId, Link),
    /// A field of no live cell. The checks have ended such runs.
    Nowhere,
}

impl Rich<'_> {
    pub(super) fn perform(&self, heap: &mut Heap, effect: &Effect) -> Asked<()> {
        match effect {
            Effect::Assign(Assignment::Pointer(Place::Variable(variable), value)) => {
                if !self.load_argument(heap, *variable, value)? {
                    heap.set_pointer(*variable, heap.cell_cursor(value)?);
                }
            }
            Effect::Assign(Assignment::Pointer(place, value)) => {
                let (target, value) = (heap.target(place)?, heap.single(heap.pointer(value)?)?);
                self.store(heap, target, value)?;
            }
            Effect::Allocate(place) => {
                if let target @ (Target::Variable(_) | Target::Field(..)) = heap.target(place)? {
                    let fresh = heap.nodes.push(Node::of_block(self.program, Block::default()));
                    self.store(heap, target, Pointer::to(fresh))?;
                }
            }
            Effect::Unset(variable) => heap.set_pointer(*variable, Pointer::Unset.into()),
            Effect::Free(path) => {
                if let Some(cell) = heap.cell(path)? {
                    heap.nodes[cell].links().try_for_each(|(link, _)| heap.release(cell, link))?;
                    if heap.is_on_heap(&heap.nodes[cell]) {
                        heap.count_gone(&Form::constant(1));
                    }
                    heap.nodes[cell] = heap.nodes[cell].freed();
                    heap.numbers.rename(|dimension| match dimension {
                        Dimension(Time::Now, Quantity::Key(of, _)) if of == cell => None,
                        _ => Some(dimension),
                    });
                }
            }
            Effect::Assign(Assignment::Integer(Place::Variable(variable), term)) => {
                let value = heap.integer(term)?;
                self.assign(heap, *variable, Some(&value));
            }
            Effect::Havoc(variable) => self.assign(heap, *variable, None),
            Effect::Assign(Assignment::Integer(Place::Field(path, key), term)) => {
                if let Some(element) = heap.element(path, *key, true)? {
                    let value = heap.integer(term)?;
                    return self.write_element(heap, element, &value);
                }
                let (Some((cell, base)), Value { form, is_defined }) =
                    (heap.place(path)?, heap.integer(term)?)
                else {
                    return Ok(());
                };
                let mut facts = KeyFacts::plain(is_defined, Range::EMPTY);
                if let IntegerTerm::Field(path, key) = term
                    && let Some((source, key)) = heap.keyed(path, *key)?
                {
                    facts.traits = heap.nodes[source].keys[key.index()].traits;
                }
                let selector = Selector::Key(self.program.memory.key_from(base, *key)?);
                self.write(
                    heap,
                    cell,
                    selector,
                    Scalar::Integer(facts, is_defined.is_true().then_some(form)),
                )?;
            }
            Effect::Remember(set, term) => heap.remember(*set, term)?,
            Effect::Memory(effect) => self.perform_on_blocks(heap, effect)?,
        }
        Ok(())
    }

    fn store(&self, heap: &mut Heap, target: Target, value: Pointer) -> Asked<()> {
        match target {
            Target::Variable(variable) => heap.set_pointer(variable, value.into()),
            Target::Field(cell, link) => {
                self.write(heap, cell, Selector::Link(link), Scalar::Pointer(value))?
            }
            Target::Nowhere => {}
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
        let kept = self.tests.not_reading(variable);
        if kept != Traits::ALL {
            heap.nodes
                .iter_mut()
                .flat_map(|node| &mut node.keys)
                .for_each(|key| key.traits = key.traits.common(kept));
        }
    }
}

impl Heap {
    /// Before a field is overwritten: what it owns must be there to be lost.
    pub(super) fn release(&self, cell: NodeId, link: Link) -> Asked<()> {
        match self.nodes[cell].field(link) {
            Field::Either(content) if !content.is_plain() => self.field(cell, link).map(drop),
            _ => Ok(()),
        }
    }

    fn target(&self, place: &Place<PointerVar, Link>) -> Asked<Target> {
        let (path, link) = match place {
            Place::Variable(variable) => return Ok(Target::Variable(*variable)),
            Place::Field(path, link) => (path, *link),
        };
        let Some((cell, base)) = self.place(path)? else { return Ok(Target::Nowhere) };
        let link = self.memory.link_from(base, link)?;
        self.release(cell, link).map(|()| Target::Field(cell, link))
    }

    pub(super) fn count_gone(&mut self, count: &Form) {
        if self.numbers.has(Quantity::Gone) {
            self.numbers.assign(Quantity::Gone, count.plus(1, &Quantity::Gone.into()).as_ref());
        }
    }
}
