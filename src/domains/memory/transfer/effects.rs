//! What each effect does to a state.

use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::bytes::stores::Scalar;
use crate::domains::memory::graph::{
    Block, Dimension, Field, Form, KeyFacts, KeyPredicates, MemoryGraph, Node, NodeId, Pointer,
    Quantity, Time,
};
use crate::domains::memory::values::{Focused, Value};
use crate::domains::numeric::Interval;
use crate::ir::SetTerm;
use crate::ir::{
    Assignment, Effect, IntegerTerm, IntegerVar, Place, PointerField, PointerVar, Selector,
};

/// The place into which a pointer is stored.
enum Target {
    Variable(PointerVar),
    Field(NodeId, PointerField),
    /// A field behind a pointer that leads to no live cell. An earlier check has ended such runs.
    Nowhere,
}

impl MemoryDomain<'_> {
    pub fn perform(&self, heap: &mut MemoryGraph, effect: &Effect) -> Focused<()> {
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
                    let fresh = heap.nodes.push(Node::of_block(
                        self.program,
                        Block { class: self.classes.of_place(place), ..Block::default() },
                    ));
                    heap.count_growth(&Form::constant(1));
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
                    (heap.place(path, Selector::Data(*key))?, heap.integer(term)?)
                else {
                    return Ok(());
                };
                let mut facts = KeyFacts::plain(is_defined, Interval::EMPTY);
                if let IntegerTerm::Field(path, key) = term
                    && let Some((source, key)) = heap.keyed(path, *key)?
                {
                    facts.predicates = heap.nodes[source].keys[key.index()].predicates;
                }
                let selector = Selector::Data(self.program.memory.key_from(base, *key)?);
                self.write(
                    heap,
                    cell,
                    selector,
                    Scalar::Integer(facts, is_defined.is_true().then_some(form)),
                )?;
            }
            Effect::Remember(set, term) => heap.remember(*set, term)?,
            Effect::RememberSequence(variable, order, term) => {
                heap.remember_sequence(*variable, *order, term)?
            }
            Effect::Snapshot { cells, .. } => heap.remember(*cells, &SetTerm::Heap)?,
            Effect::Memory(effect) => self.perform_on_blocks(heap, effect)?,
        }
        Ok(())
    }

    fn store(&self, heap: &mut MemoryGraph, target: Target, value: Pointer) -> Focused<()> {
        match target {
            Target::Variable(variable) => heap.set_pointer(variable, value.into()),
            Target::Field(cell, link) => {
                self.write(heap, cell, Selector::Pointer(link), Scalar::Pointer(value))?
            }
            Target::Nowhere => {}
        }
        Ok(())
    }

    /// Assigns `value` to an integer variable, or an arbitrary integer if it is `None`.
    pub fn assign(&self, heap: &mut MemoryGraph, variable: IntegerVar, value: Option<&Value>) {
        heap.has_integer[variable] = value.map_or(Kleene::True, |value| value.is_defined);
        heap.numbers.assign(
            Quantity::Variable(variable),
            value.filter(|value| value.is_defined.is_true()).map(|value| &value.form),
        );
        self.forget_predicates(heap, variable);
    }

    pub fn forget_predicates(&self, heap: &mut MemoryGraph, variable: IntegerVar) {
        let kept = self.predicates.not_reading(variable);
        if kept != KeyPredicates::ALL {
            heap.nodes
                .iter_mut()
                .flat_map(|node| &mut node.keys)
                .for_each(|key| key.predicates = key.predicates.common(kept));
        }
    }
}

impl MemoryGraph {
    /// Requests that the field's sub-heap be materialised before the field is overwritten or freed,
    /// so that the leak check sees the cells that it owned.
    pub fn release(&self, cell: NodeId, link: PointerField) -> Focused<()> {
        match self.nodes[cell].field(link) {
            Field::Either(sub_heap) if !sub_heap.is_plain() => self.field(cell, link).map(drop),
            Field::To(Pointer::Hidden) => self.field(cell, link).map(drop),
            _ => Ok(()),
        }
    }

    fn target(&self, place: &Place<PointerVar, PointerField>) -> Focused<Target> {
        let (path, link) = match place {
            Place::Variable(variable) => return Ok(Target::Variable(*variable)),
            Place::Field(path, link) => (path, *link),
        };
        let Some((cell, base)) = self.place(path, Selector::Pointer(link))? else {
            return Ok(Target::Nowhere);
        };
        let link = self.context.link_from(base, link)?;
        self.release(cell, link).map(|()| Target::Field(cell, link))
    }

    pub fn count_growth(&mut self, count: &Form) {
        if self.numbers.has(Quantity::Growth) {
            self.numbers.assign(Quantity::Growth, count.plus(1, &Quantity::Growth.into()).as_ref());
        }
    }

    pub fn count_gone(&mut self, count: &Form) {
        self.count_growth(&count.negated());
        if self.numbers.has(Quantity::Gone) {
            self.numbers.assign(Quantity::Gone, count.plus(1, &Quantity::Gone.into()).as_ref());
        }
    }
}
