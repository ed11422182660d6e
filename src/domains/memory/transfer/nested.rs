//! Lists of lists in a spec: the atom [`Atom::Nested`](crate::ir::Atom), as an input and as a guard.

use smallvec::smallvec;

use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Chain, Field, Kind, MemoryGraph, Node, NodeId, OWNER, Pointer, Prototype, SubHeap,
};
use crate::domains::memory::values::Focused;
use crate::domains::numeric::Interval;
use crate::ir::{Nesting, Offset, Path, Place, PointerField};

/// Whether each of these links of the node is surely `nil` or unset.
fn is_bare(node: &Node, mut links: impl Iterator<Item = PointerField>) -> bool {
    let is_blank = |value| matches!(value, Pointer::Nil | Pointer::Unset);
    links.all(|link| match node.field(link) {
        Field::To(value) => {
            is_blank(*value) && !matches!(node.kind, Kind::Segment(chain) if chain.has(link))
        }
        Field::Either(sub_heap) => sub_heap.values(link).all(is_blank),
    })
}

/// Whether an inner list surely starts here, none of whose nodes is `taken`. They are then.
fn is_inner_list<'a>(
    nesting: &Nesting,
    mut at: Pointer,
    node: impl Fn(NodeId) -> Option<&'a Node>,
    taken: &mut Vec<NodeId>,
) -> bool {
    while let Pointer::At(id, Offset::ZERO) = at {
        let runs_along = |own: &&Node| match own.kind {
            Kind::Segment(chain) => (chain.link, chain.heads[0]) == (nesting.inner, Offset::ZERO),
            kind => kind == Kind::Cell,
        };
        let own = node(id)
            .filter(runs_along)
            .filter(|own| is_bare(own, nesting.unused_by_inner()) && !taken.contains(&id));
        let Some(&Field::To(next)) = own.map(|own| own.field(nesting.inner)) else { return false };
        taken.push(id);
        at = next;
    }
    at == Pointer::Nil
}

impl MemoryGraph {
    pub fn is_nested(&self, nesting: &Nesting, from: &Path) -> Focused<Kleene> {
        let Some(walk) = self.walk(from, nesting.outer)? else { return Ok(Kleene::False) };
        let mut taken = Vec::from_iter(walk.nodes());
        let is_sure = walk.nodes().map(|id| &self.nodes[id]).all(|own| {
            is_bare(own, nesting.unused_by_outer())
                && match own.field(nesting.field) {
                    Field::To(first) if own.is_segment() => {
                        *first == Pointer::Nil && own.is_repeated(nesting.field)
                    }
                    Field::To(first) => {
                        is_inner_list(nesting, *first, |id| self.nodes.get(id), &mut taken)
                    }
                    Field::Either(sub_heap) => {
                        sub_heap.values(nesting.field).zip(&sub_heap.prototypes).all(
                            |(first, prototype)| {
                                is_inner_list(
                                    nesting,
                                    first,
                                    |id| prototype.nodes.get(id.index().checked_sub(1)?),
                                    &mut vec![OWNER],
                                )
                            },
                        ) && !matches!(own.kind, Kind::Segment(chain) if chain.has(nesting.field))
                    }
                }
        });
        Ok(Kleene::Maybe | is_sure.into())
    }
}

impl MemoryDomain<'_> {
    /// Gives each cell of an input its inner list. Returns false if some cell is not in the outer list, as it may then be in an inner one.
    pub fn add_inner_lists(&self, heap: &mut MemoryGraph, nesting: &Nesting, from: &Path) -> bool {
        let mut inner = Node {
            kind: Kind::Segment(Chain::plain(nesting.inner, None)),
            ..Node::of_input(self.program)
        };
        inner.block.class = self.classes.of_place(&Place::Field(from.clone(), nesting.field));
        inner.keys.iter_mut().for_each(|key| key.rise = Interval::ALL);
        nesting
            .unused_by_inner()
            .chain([nesting.inner])
            .for_each(|link| inner.fields[link.index()] = Field::To(Pointer::Nil));
        let prototypes = vec![
            Prototype { values: smallvec![Pointer::Nil], nodes: Vec::new() },
            Prototype { values: smallvec![Pointer::to(OWNER + 1)], nodes: vec![inner] },
        ];
        for node in &mut heap.nodes {
            nesting
                .unused_by_outer()
                .for_each(|link| node.fields[link.index()] = Field::To(Pointer::Nil));
            node.set_sub_heap(SubHeap {
                links: smallvec![nesting.field],
                prototypes: prototypes.clone(),
            });
        }
        heap.walk(from, nesting.outer)
            .is_ok_and(|walk| walk.is_some_and(|walk| walk.stops.len() == heap.nodes.len()))
    }
}
