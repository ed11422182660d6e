//! Stores into a block of C, and their effect on the selectors and arrays that they overlap.

use std::ops::Range;

use smallvec::SmallVec;

use super::arrays::{Bytes, Terminator, sum};
use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Field, Form, KeyFacts, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::memory::values::{Focused, Stretch, Value};
use crate::domains::numeric::Interval;
use crate::ir::{MachineType, Offset, Selector, Unmodelled};

/// What a selector of a block is to hold.
pub enum Scalar {
    Pointer(Pointer),
    Integer(KeyFacts, Option<Form>),
    Garbled,
}

pub type Writes = SmallVec<[(Selector, Scalar); 2]>;

/// A range of bytes that is written.
pub struct Target {
    pub node: NodeId,
    /// The part whose selectors are written.
    pub fixed: Range<Offset>,
    /// The parts that lie in arrays, each with its distance from the start of the range.
    pub stretches: Vec<(Offset, Stretch)>,
}

impl Scalar {
    pub fn any_integer(is_set: bool, value: Option<Form>) -> Scalar {
        Scalar::Integer(KeyFacts::plain(is_set.into(), Interval::EMPTY), value)
    }
}

impl MemoryDomain<'_> {
    /// Carries out a write: `writes` go to the block's selectors, and `bytes` has one entry for
    /// each stretch of the target.
    pub fn write_target(
        &self,
        heap: &mut MemoryGraph,
        target: &Target,
        writes: Writes,
        bytes: Vec<Bytes>,
    ) -> Focused<()> {
        let mut all = Writes::new();
        for (distance, stretch) in &target.stretches {
            if target.fixed.start + *distance >= target.fixed.end {
                all.extend(
                    heap.selectors_over(stretch)?
                        .into_iter()
                        .map(|selector| (selector, Scalar::Garbled)),
                );
            }
        }
        all.extend(writes);
        if all.iter().any(|(selector, _)| heap.is_in_table(target.node, *selector)) {
            return Err(Unmodelled::WideIndex.into());
        }
        // A fact about one array may be given in terms of another's, which may be written first.
        let mut hold = |form: &Form| {
            if form.terms.is_empty() || target.stretches.len() == 1 && all.is_empty() {
                form.clone()
            } else {
                heap.numbers.hold_count(form).into()
            }
        };
        let held = |bytes: Bytes| Bytes {
            set: bytes.set.as_ref().map(&mut hold),
            terminator: bytes
                .terminator
                .as_ref()
                .map(|own| Terminator { index: hold(&own.index), ..*own }),
            ..bytes
        };
        let bytes = Vec::from_iter(bytes.into_iter().map(held));
        all.iter().try_for_each(|(selector, _)| {
            if let Selector::Pointer(link) = *selector {
                heap.release(target.node, link)
            } else {
                Ok(())
            }
        })?;
        target
            .stretches
            .iter()
            .zip(&bytes)
            .try_for_each(|((_, stretch), bytes)| heap.write_bytes(stretch, bytes))?;
        self.write_selectors(heap, target.node, all);
        Ok(())
    }

    /// Whether a selector's value is forgotten because no code reads the member by name. Code that
    /// reads it after all finds a garbled pointer or an unknown integer.
    pub fn forgets(&self, heap: &MemoryGraph, cell: NodeId, selector: Selector) -> bool {
        let layout = heap.nodes[cell].block.layout.filter(|_| self.setting.is_forgetful);
        layout.is_some_and(|layout| self.program.memory.layouts[layout].unread.contains(&selector))
    }

    pub fn write_element(
        &self,
        heap: &mut MemoryGraph,
        stretch: Stretch,
        value: &Value,
    ) -> Focused<()> {
        let range = heap.numbers.range(&value.form);
        let has_no_zero =
            !range.has_zero() && sum(&stretch.end, -1, &stretch.from)? == Form::constant(1);
        let are_zero = if range == Interval::ZERO {
            Kleene::True
        } else {
            Kleene::Maybe & (!has_no_zero).into()
        };
        let target = Target {
            node: stretch.node,
            fixed: Offset::ZERO..Offset::ZERO,
            stretches: vec![(Offset::ZERO, stretch)],
        };
        self.write_target(
            heap,
            &target,
            Writes::new(),
            vec![Bytes::of(value.is_defined.is_true(), are_zero)],
        )
    }

    /// Stores one scalar. The selectors that it overlaps are garbled, except that an integer which
    /// lies wholly within a stored integer gets an unknown value.
    pub fn write(
        &self,
        heap: &mut MemoryGraph,
        node: NodeId,
        selector: Selector,
        scalar: Scalar,
    ) -> Focused<()> {
        let memory = &self.program.memory;
        let bits = if memory.is_of_c() { memory.bits(selector) } else { 0..0 };
        let is_number = matches!(&scalar, Scalar::Integer(facts, _) if facts.is_set.is_true());
        let is_set =
            is_number || matches!(scalar, Scalar::Pointer(pointer) if pointer != Pointer::Unset);
        let others = memory.sharing(bits.clone()).filter(|&(other, _)| other != selector).map(
            |(other, is_whole)| match other {
                Selector::Data(key)
                    if is_number && is_whole && memory.keys[key].word != MachineType::BOOL =>
                {
                    (other, Scalar::any_integer(true, None))
                }
                _ => (other, Scalar::Garbled),
            },
        );
        let writes = [(selector, scalar)].into_iter().chain(others).collect();
        let fixed = Offset(bits.start / 8)..Offset((bits.end + 7) / 8);
        let target = Target { node, stretches: heap.stretches(node, &fixed)?, fixed };
        let bytes = Bytes::of(is_set && bits.start % 8 == 0 && bits.end % 8 == 0, Kleene::Maybe);
        self.write_target(heap, &target, writes, vec![bytes; target.stretches.len()])
    }

    fn write_selectors(&self, heap: &mut MemoryGraph, cell: NodeId, writes: Writes) {
        for (selector, scalar) in writes {
            let (is_kept, defers) =
                (!self.forgets(heap, cell, selector), heap.is_in_array(cell, selector));
            let scalar = if heap.is_element(cell, selector) { Scalar::Garbled } else { scalar };
            match selector {
                Selector::Pointer(link) => {
                    let value = match scalar {
                        Scalar::Pointer(value) if is_kept => value,
                        Scalar::Garbled if defers => Pointer::Unset,
                        _ => Pointer::Garbled,
                    };
                    heap.nodes[cell]
                        .fields
                        .get_mut(link.index())
                        .into_iter()
                        .for_each(|field| *field = Field::To(value));
                }
                Selector::Data(key) => {
                    let (facts, value) = match scalar {
                        Scalar::Integer(facts, value) => (facts, value.filter(|_| is_kept)),
                        _ => (
                            KeyFacts {
                                may_be_garbled: !defers,
                                ..KeyFacts::plain(Kleene::False, Interval::EMPTY)
                            },
                            None,
                        ),
                    };
                    if let Some(own) = heap.nodes[cell].keys.get_mut(key.index()) {
                        *own = facts;
                        heap.numbers.assign(Quantity::Key(cell, key), value.as_ref());
                    }
                }
            }
        }
    }
}
