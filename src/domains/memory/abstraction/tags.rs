//! Tags, which sort the cells of a segment into kinds.
//!
//! A tag is a [`Description`]: which keys are set and between which constants they lie, which links are `nil`, and the shape
//! of what the cell owns. A segment records the orders in which tags occur along it, and for each tag how the keys of such
//! a cell relate to each other and to the lengths and keys of what it owns. This is how "red is followed by black", "a cell
//! of kind 2 owns a buffer" and "each cell counts its inner list" survive folding.
//!
//! Tags only add to what the segment's own fields say of all its cells, and are applied as a cell is materialised.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::owning::OwnedRegion;
use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Block, Chain, Dimension, Field, Kind, MemoryGraph, NodeId, Pointer, Quantity, Sequence,
    SubHeap, Tag, Time,
};
use crate::domains::numeric::{Assumed, Contradiction, Interval, Product};
use crate::ir::PointerField;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Description {
    keys: SmallVec<[KeyClass; 2]>,
    /// Whether each link is `nil`, if that is known.
    is_nil: SmallVec<[Option<bool>; 4]>,
    owned: Skeleton,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct KeyClass {
    is_set: Kleene,
    may_be_garbled: bool,
    range: Interval,
}

/// The shape of what some links of a cell own. The cell is node 0, and the others are numbered as the links reach them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Skeleton {
    links: SmallVec<[PointerField; 2]>,
    /// The values of the links, and then the arrows of each node.
    pointers: Vec<Pointer>,
    nodes: Vec<(Kind, Block)>,
}

/// The descriptions met so far. A `Tag` is an index into them.
#[derive(Default)]
pub struct Tags(RefCell<IndexSet<Description, FxBuildHasher>>);

impl MemoryGraph {
    /// The skeleton, with the node that each of its numbers stands for. It counts a segment of length 1 as a cell, as a prototype does.
    fn skeleton(&self, cell: NodeId, links: &[PointerField]) -> (Skeleton, SmallVec<[NodeId; 8]>) {
        let mut order = SmallVec::<[NodeId; 8]>::from_slice(&[cell]);
        let numbered = |order: &mut SmallVec<_>, pointer: Pointer| {
            order.extend(pointer.node().filter(|id| !order.contains(id)));
            self.without_last(pointer)
                .moved(|id| NodeId::new(order.iter().position(|&own| own == id).unwrap_or(0)))
        };
        let values = links.iter().map(|&link| self.stored(cell, link).unwrap_or(Pointer::Unset));
        let pointers = values.map(|value| numbered(&mut order, value)).collect();
        let mut own = Skeleton { links: links.into(), pointers, nodes: Vec::new() };
        while let Some(&id) = order.get(own.nodes.len() + 1) {
            let node = &self.nodes[id];
            own.nodes.push((
                if node.is_segment() && self.is_single(id) { Kind::Cell } else { node.kind },
                node.block,
            ));
            own.pointers.extend(node.arrows().map(|arrow| numbered(&mut order, arrow)));
        }
        (own, order)
    }

    fn stored(&self, cell: NodeId, link: PointerField) -> Option<Pointer> {
        if let Field::To(pointer) = self.nodes[cell].field(link) { Some(*pointer) } else { None }
    }

    /// What the numbers say of these nodes alone, each under the number that it has among them.
    fn numbers_of(&self, order: &[NodeId]) -> Product<Dimension> {
        let mut own = self.numbers.without_sums();
        own.rename(|dimension| {
            let quantity = match dimension.1 {
                _ if !dimension.is_of(order) => return None,
                Quantity::Length(node) | Quantity::Greatest(node, _) if self.is_single(node) => {
                    return None;
                }
                Quantity::Least(node, key) if self.is_single(node) => Quantity::Key(node, key),
                other => other,
            };
            quantity
                .moved(|node| order.iter().position(|&own| own == node).map(NodeId::new))
                .map(Dimension::from)
        });
        own
    }
}

impl MemoryDomain<'_> {
    /// The range, if it is one of the program's constants. Otherwise the gap that it lies in between those which are tested for.
    pub fn class(&self, range: Interval) -> Interval {
        let gap = || {
            let below = self
                .landmarks
                .iter()
                .rfind(|&&mark| range.least().is_some_and(|least| mark < least));
            let above =
                self.landmarks.iter().find(|&&mark| below.is_none_or(|&below| mark > below));
            Interval::between(below.map(|mark| mark + 1), above.map(|mark| mark - 1))
        };
        match range.only() {
            Some(value) if self.constants.binary_search(&value).is_ok() => range,
            _ => Some(gap()).filter(|&gap| range.within(gap)).unwrap_or(Interval::ALL),
        }
    }

    /// The cell's tag, ignoring the links of `chain`. `None` if tags are not tracked, or if 64 others came first.
    fn tag_with(
        &self,
        heap: &MemoryGraph,
        cell: NodeId,
        chain: Option<Chain>,
        owned: Skeleton,
    ) -> Option<Tag> {
        let (Tags(known), node) = (self.tags.as_ref()?, &heap.nodes[cell]);
        let keys = node.each_key().zip(&node.keys).map(|(key, facts)| {
            let own = Dimension::from(Quantity::Key(cell, key));
            let is_ghost = self.program.memory.keys.get(key).is_some_and(|slot| slot.is_ghost());
            let range = if facts.is_set.is_true() && !is_ghost {
                self.class(heap.numbers.bounds(own))
            } else {
                Interval::ALL
            };
            KeyClass { is_set: facts.is_set, may_be_garbled: facts.may_be_garbled, range }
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
        let (place, _) = known.borrow_mut().insert_full(Description {
            keys: keys.collect(),
            is_nil: is_nil.collect(),
            owned,
        });
        (place < u64::BITS as usize).then_some(Tag(place))
    }

    /// The tag of a cell that stays one. It says nothing of what the cell owns.
    pub fn tag(&self, heap: &MemoryGraph, cell: NodeId) -> Option<Tag> {
        self.tag_with(heap, cell, None, Skeleton::default())
    }

    /// The tags of the segment that this cell, which owns these regions, is about to become.
    pub fn sequence_of_one(
        &self,
        heap: &MemoryGraph,
        cell: NodeId,
        chain: Chain,
        regions: &[OwnedRegion],
    ) -> Option<Rc<Sequence>> {
        self.tags.as_ref()?;
        let is_own = |&link: &PointerField| {
            !chain.has(link) && heap.stored(cell, link).is_some_and(|value| value.node().is_none())
                || regions.iter().any(|region| region.links.contains(&link))
        };
        let links = Vec::from_iter(heap.nodes[cell].links().map(|own| own.0).filter(is_own));
        let (owned, order) = heap.skeleton(cell, &links);
        let tag = self.tag_with(heap, cell, Some(chain), owned)?;
        Some(Rc::new(Sequence::of_one(tag, heap.numbers_of(&order).rounded(&self.thresholds))))
    }

    /// The cases in which a cell that has just been materialised from this sequence has the tag.
    pub fn with_tag(
        &self,
        mut heap: MemoryGraph,
        cell: NodeId,
        sequence: &Sequence,
        tag: Tag,
    ) -> Vec<MemoryGraph> {
        heap.nodes[cell].sequence = None;
        let Some(described) = self.tags.as_ref().map(|tags| tags.0.borrow()[tag.0].clone()) else {
            return vec![heap];
        };
        if heap.assume_described(cell, &described).is_err() {
            return Vec::new();
        }
        let (first_new, links) = (heap.nodes.len(), &described.owned.links);
        let opened = links.iter().fold(vec![heap], |cases, &link| {
            cases.into_iter().flat_map(|case| case.opened(cell, link)).collect()
        });
        let fitting = opened.into_iter().filter_map(|mut case| {
            let (owned, order) = case.skeleton(cell, links);
            let mut numbers = sequence.numbers(tag).filter(|_| owned == described.owned)?.clone();
            numbers.rename(|own| {
                own.1
                    .moved(|node| order.get(node.index()).copied())
                    .map(|own| Dimension(Time::Now, own))
            });
            case.numbers.meet(&numbers).is_ok().then_some(case)
        });
        fitting.flat_map(|case| self.with_tags_from(case, first_new)).collect()
    }

    /// Splits the state by the tags that a node may have, if it has just been materialised as a single cell.
    pub fn with_any_tag(&self, heap: MemoryGraph, node: NodeId) -> Vec<MemoryGraph> {
        let Some(sequence) =
            heap.nodes[node].sequence.clone().filter(|_| !heap.nodes[node].is_segment())
        else {
            return vec![heap];
        };
        sequence.alone().flat_map(|tag| self.with_tag(heap.clone(), node, &sequence, tag)).collect()
    }

    /// Likewise for each node from this number on.
    pub fn with_tags_from(&self, heap: MemoryGraph, first: usize) -> Vec<MemoryGraph> {
        (first..heap.nodes.len()).map(NodeId::new).fold(vec![heap], |cases, node| {
            cases.into_iter().flat_map(|case| self.with_any_tag(case, node)).collect()
        })
    }
}

impl MemoryGraph {
    fn assume_described(&mut self, cell: NodeId, described: &Description) -> Assumed {
        for (key, class) in self.nodes[cell].each_key().zip(&described.keys) {
            let facts = &mut self.nodes[cell].keys[key.index()];
            (facts.is_set, facts.may_be_garbled) = (class.is_set, class.may_be_garbled);
            self.numbers.assume_in(&Quantity::Key(cell, key).into(), class.range)?;
        }
        for (link, is_nil) in (0..).map(PointerField::new).zip(&described.is_nil) {
            let fits = |value| is_nil.is_none_or(|is_nil| is_nil == (value == Pointer::Nil));
            match self.nodes[cell].field(link) {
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
                    self.nodes[cell].set_sub_heap(SubHeap { links, prototypes });
                }
                _ => {}
            }
        }
        Ok(())
    }
}
