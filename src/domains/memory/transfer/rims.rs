//! Keeps a recursive call from seeing past the cells that its caller holds.
//!
//! A procedure that works between two cells, or along a doubly linked list, reaches what all its pending callers point to,
//! and would have ever more cutpoints. So its part of the heap ends at such cells, its *rim*. Their links out of the
//! part are [`Pointer::Hidden`] until it returns, and the analysis stops if it reads or overwrites one.

use smallvec::SmallVec;

use crate::domains::memory::graph::{CutpointKind, Field, MemoryGraph, NodeId, Pointer};

impl MemoryGraph {
    /// The nodes that `roots` reach without going on from one that `is_end`.
    pub fn reached_up_to(
        &self,
        roots: impl IntoIterator<Item = Pointer>,
        is_end: impl Fn(NodeId) -> bool,
    ) -> SmallVec<[NodeId; 16]> {
        let (mut order, mut done) = (SmallVec::<[NodeId; 16]>::new(), 0);
        for root in roots {
            order.extend(root.node().filter(|node| !order.contains(node)));
            while let Some(&node) = order.get(done) {
                for field in self.nodes[node].fields.iter().filter(|_| !is_end(node)) {
                    order.extend(field.node().filter(|node| !order.contains(node)));
                }
                done += 1;
            }
        }
        order
    }

    /// Hides the links of the cutpoints that leave the `part`, and returns what each link that is now hidden held.
    pub fn hide_rim(&mut self, part: &[NodeId]) -> Vec<(Pointer, CutpointKind)> {
        let mut hidden = Vec::new();
        for node in self.cutpoints.iter().filter_map(|cutpoint| cutpoint.0.node()) {
            for field in &mut self.nodes[node].fields {
                if field.arrow() == Pointer::Hidden
                    || field.node().is_some_and(|to| !part.contains(&to))
                {
                    hidden.push((field.arrow(), CutpointKind::Watched));
                    *field = Field::To(Pointer::Hidden);
                }
            }
        }
        hidden
    }

    /// Gives the hidden links of the callee's cutpoints their values again, which are the last of the frame's cutpoints.
    pub fn restore_rim(&mut self, cutpoints: &[(Pointer, CutpointKind)]) {
        for node in cutpoints.iter().rev().filter_map(|cutpoint| cutpoint.0.node()) {
            for field in self.nodes[node]
                .fields
                .iter_mut()
                .rev()
                .filter(|field| field.arrow() == Pointer::Hidden)
            {
                *field = Field::To(self.cutpoints.pop().map_or(Pointer::Hidden, |kept| kept.0));
            }
        }
    }
}
