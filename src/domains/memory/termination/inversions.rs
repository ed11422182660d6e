//! Counts inversions, the measure by which a bubble sort ends.
//!
//! An inversion is a pair of cells of which one leads to the other and has the greater key. To exchange two
//! such keys lowers their number. Any other change to the heap may raise it, and the count is then dropped.

use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{Dimension, Form, MemoryGraph, NodeId, Quantity, Time};
use crate::domains::memory::values::Focused;
use crate::domains::numeric::Interval;
use crate::ir::{Assignment, DataField, Effect, MemoryEffect, Path, Place, Program};

impl MemoryDomain<'_> {
    /// Performs the effect, and updates the count if the state has one.
    pub fn perform_counting(&self, heap: &mut MemoryGraph, effect: &Effect) -> Focused<()> {
        if heap.origin.is_none() && heap.entry.is_none()
            || !heap.numbers.has(Quantity::Inversions)
                && !heap.numbers.has(Quantity::InversionsBefore)
        {
            return self.perform(heap, effect);
        }
        let is_on_heap = |heap: &MemoryGraph, path: &Path| {
            Ok(heap
                .holding(heap.cursor(path)?.pointer)
                .is_some_and(|node| heap.is_on_heap(&heap.nodes[node])))
        };
        let changes_heap: Focused<bool> = match effect {
            Effect::Assign(
                Assignment::Integer(Place::Field(path, _), _)
                | Assignment::Pointer(Place::Field(path, _), _),
            )
            | Effect::Free(path) => is_on_heap(heap, path),
            Effect::Memory(MemoryEffect::Create { layout, .. }) => {
                Ok(self.program.memory.storage(Some(*layout)) == crate::ir::Storage::Heap)
            }
            Effect::Memory(
                MemoryEffect::Copy { to: at, .. }
                | MemoryEffect::Fill { at, .. }
                | MemoryEffect::Write { at, .. }
                | MemoryEffect::Deliver { at, .. },
            ) => is_on_heap(heap, at),
            Effect::Allocate(_) | Effect::Memory(MemoryEffect::Resize { .. }) => Ok(true),
            _ => Ok(false),
        };
        if !changes_heap? {
            return self.perform(heap, effect);
        }
        let written = match effect {
            Effect::Assign(Assignment::Integer(Place::Field(path, key), _)) => {
                heap.keyed(path, *key)?
            }
            _ => None,
        };
        let old = written.map(|(cell, key)| heap.numbers.hold(&Quantity::Key(cell, key).into()));
        self.perform(heap, effect)?;
        match written.zip(old) {
            Some(((cell, key), old)) if heap.numbers.has(Quantity::Inversions) => {
                heap.numbers.rename(|own| match own {
                    Dimension(Time::Now, Quantity::Inversions) => {
                        Some(Quantity::InversionsBefore.into())
                    }
                    Dimension(
                        Time::Now,
                        Quantity::InversionsBefore | Quantity::Overwritten(..),
                    ) => None,
                    _ => {
                        Some(if own == old { Quantity::Overwritten(cell, key).into() } else { own })
                    }
                })
            }
            second => {
                let change = second
                    .and_then(|((cell, key), old)| heap.exchange(self.program, cell, key, old));
                heap.numbers.assign(
                    Quantity::Inversions,
                    change
                        .map(|change| Form::from(Quantity::InversionsBefore).shifted(change))
                        .as_ref(),
                );
                heap.numbers.rename(|own| {
                    Some(own).filter(|own| {
                        !matches!(
                            own,
                            Dimension(
                                Time::Now,
                                Quantity::InversionsBefore | Quantity::Overwritten(..)
                            )
                        )
                    })
                });
            }
        }
        Ok(())
    }
}

impl MemoryGraph {
    /// How the inversions change at most, if the write that replaced `old` in this cell completes an exchange.
    fn exchange(
        &self,
        program: &Program,
        second: NodeId,
        key: DataField,
        old: Dimension,
    ) -> Option<i64> {
        let first = self
            .nodes
            .indices()
            .find(|&node| self.numbers.has(Quantity::Overwritten(node, key)))?;
        let difference =
            |one: Dimension, other: Quantity| self.numbers.range(&Form::difference(one, other));
        let is_exchange = difference(old, Quantity::Key(first, key)) == Interval::ZERO
            && difference(Quantity::Overwritten(first, key).into(), Quantity::Key(second, key))
                == Interval::ZERO;
        // Each type of cell is compared along one link, so that no two exchanges can undo each other.
        let link = program
            .main_link(self.nodes[first].block.layout)
            .filter(|_| self.nodes[first].block == self.nodes[second].block)?;
        let leads_to = |from: NodeId, to: NodeId| {
            let next = |&node: &NodeId| self.holding(self.nodes[node].field(link).arrow());
            std::iter::successors(Some(from), next).take(self.nodes.len()).any(|node| node == to)
        };
        let [earlier, later] = match (leads_to(first, second), leads_to(second, first)) {
            (true, false) => [first, second],
            (false, true) => [second, first],
            _ => return None,
        };
        let most =
            difference(Quantity::Key(earlier, key).into(), Quantity::Key(later, key)).greatest()?;
        (is_exchange && most <= 0).then_some(most.max(-1))
    }
}
