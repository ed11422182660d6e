//! Lets cells that point to a common block be in one segment with cells that do not, as when a payload is either
//! owned or a shared default.
//!
//! The block becomes the link's *anchor*, a root of the state, and the cells get [`Pointer::Anchored`] in its place. That
//! leads to no node, so it can be one alternative of a sub-heap.

use crate::domains::memory::graph::{Field, MemoryGraph, Node, NodeId, Pointer};
use crate::ir::PointerField;

impl MemoryGraph {
    pub fn anchor(&self, link: PointerField) -> Option<Pointer> {
        self.anchors.iter().find(|anchor| anchor.0 == link).map(|anchor| anchor.1)
    }

    /// Anchors each unnamed node's link to a named cell of another type, unless all the nodes of its own type agree in that link.
    pub fn add_anchors(&mut self) {
        let is_named = self.arrows().is_named;
        for node in self.nodes.indices().filter(|&node| !is_named[node]) {
            for link in (0..self.nodes[node].fields.len()).map(PointerField::new) {
                let (own, field) = (&self.nodes[node], self.nodes[node].field(link));
                let is_foreign =
                    |&target: &NodeId| is_named[target] && self.nodes[target].block != own.block;
                let is_beside = |other: &Node| {
                    other.block == own.block
                        && other.fields.len() > link.index()
                        && other.field(link) != field
                };
                let is_chain = own.is_segment() && !own.is_repeated(link);
                if let Some(target) = field.node().filter(is_foreign).map(Pointer::to)
                    && !is_chain
                    && self.anchor(link).is_none_or(|known| known == target)
                    && self
                        .nodes
                        .iter_enumerated()
                        .any(|(id, other)| !is_named[id] && is_beside(other))
                {
                    self.nodes[node].fields[link.index()] =
                        Field::To(Pointer::Anchored(field.arrow().offset()));
                    if let Err(place) = self.anchors.binary_search(&(link, target)) {
                        self.anchors.insert(place, (link, target));
                    }
                }
            }
        }
    }

    /// Forgets the anchors that no field refers to.
    pub fn forget_anchors(&mut self) {
        let nodes = &self.nodes;
        self.anchors.retain(|anchor| nodes.iter().any(|node| node.is_anchored(anchor.0)));
    }
}

impl Node {
    fn is_anchored(&self, link: PointerField) -> bool {
        let is_it = |pointer: Pointer| matches!(pointer, Pointer::Anchored(_));
        let inner = self.sub_heaps().flat_map(|own| &own.prototypes).flat_map(|own| &own.nodes);
        inner.into_iter().any(|node| node.is_anchored(link))
            || match self.field(link) {
                Field::To(pointer) => is_it(*pointer),
                Field::Either(sub_heap) => sub_heap.values(link).any(is_it),
            }
    }
}
