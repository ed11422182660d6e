//! Tags, which classify cells by the constants in their keys and by which links are `nil`. A
//! segment records the orders in which tags occur along it. This is how "red is followed by black",
//! "exactly one is blue" and "a cell of kind 2 owns a buffer" survive folding.

use std::rc::Rc;

use crate::domains::Kleene;
use crate::domains::memory::analysis::{Description, MemoryDomain, Tags};
use crate::domains::memory::graph::{
    Chain, Field, Form, MemoryGraph, NodeId, Pointer, Quantity, Sequence, SubHeap, Tag,
};
use crate::domains::numeric::{Assumed, Contradiction};
use crate::ir::PointerField;

impl MemoryDomain<'_> {
    /// The cell's tag, ignoring the links of `chain`. `None` if tags are not tracked, or if 64
    /// others came first.
    pub fn tag(&self, heap: &MemoryGraph, cell: NodeId, chain: Option<Chain>) -> Option<Tag> {
        let (Tags(known), node) = (self.tags.as_ref()?, &heap.nodes[cell]);
        let keys = node.each_key().map(|key| {
            let value = heap.numbers.constant(Quantity::Key(cell, key).into());
            value.filter(|value| {
                node.keys[key.index()].is_set.is_true()
                    && self.constants.binary_search(value).is_ok()
            })
        });
        let is_nil = node.links().map(|(link, field)| {
            let is_nil = |value| {
                if value == Pointer::AnyAddress {
                    Kleene::Maybe
                } else {
                    (value == Pointer::Nil).into()
                }
            };
            let all = match field {
                _ if chain.is_some_and(|chain| chain.has(link)) => None,
                Field::To(value) => Some(is_nil(*value)),
                Field::Either(sub_heap) => sub_heap.values(link).map(is_nil).reduce(Kleene::join),
            };
            all.filter(|&all| all != Kleene::Maybe).map(Kleene::is_true)
        });
        let (place, _) = known
            .borrow_mut()
            .insert_full(Description { keys: keys.collect(), is_nil: is_nil.collect() });
        (place < u64::BITS as usize).then_some(Tag(place))
    }

    pub fn sequence_of_one(
        &self,
        heap: &MemoryGraph,
        cell: NodeId,
        chain: Option<Chain>,
    ) -> Option<Rc<Sequence>> {
        self.tag(heap, cell, chain).map(|tag| Rc::new(Sequence::of_one(tag)))
    }

    pub fn assume_tag(&self, heap: &mut MemoryGraph, cell: NodeId, Tag(place): Tag) -> Assumed {
        heap.nodes[cell].sequence = None;
        let Some(described) = self.tags.as_ref().map(|tags| tags.0.borrow()[place].clone()) else {
            return Ok(());
        };
        for (key, value) in heap.nodes[cell]
            .each_key()
            .zip(described.keys)
            .filter_map(|(key, value)| Some((key, value?)))
        {
            let facts = &mut heap.nodes[cell].keys[key.index()];
            (facts.is_set, facts.may_be_garbled) = (Kleene::True, false);
            heap.numbers.assume_zero(&Form::from(Quantity::Key(cell, key)).shifted(-value))?;
        }
        for (link, is_nil) in (0..).map(PointerField::new).zip(described.is_nil) {
            let fits = |value| is_nil.is_none_or(|is_nil| is_nil == (value == Pointer::Nil));
            match heap.nodes[cell].field(link) {
                Field::To(value) if !fits(*value) => return Err(Contradiction),
                Field::Either(sub_heap) if !sub_heap.values(link).all(fits) => {
                    let fitting = sub_heap
                        .prototypes
                        .iter()
                        .zip(sub_heap.values(link))
                        .filter(|&(_, value)| fits(value));
                    let prototypes =
                        Vec::from_iter(fitting.map(|(prototype, _)| prototype.clone()));
                    if prototypes.is_empty() {
                        return Err(Contradiction);
                    }
                    let links = sub_heap.links.clone();
                    heap.nodes[cell].set_sub_heap(SubHeap { links, prototypes });
                }
                _ => {}
            }
        }
        Ok(())
    }
}
