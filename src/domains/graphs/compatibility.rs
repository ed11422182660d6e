//! The invariants that make a shape graph compatible.

use std::collections::BTreeSet;

use super::graph::{SUMMARY, ShapeGraph};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Invariant {
    Disjoint,
    Named,
    Functional,
    SharingHasEdges,
    EdgesHaveSharing,
    Bound,
}

impl Invariant {
    /// The invariant in words. The first five are numbered as in the book.
    pub fn statement(self) -> &'static str {
        match self {
            Invariant::Disjoint => {
                "invariant 1: two locations are equal or have no variable in common"
            }
            Invariant::Named => "invariant 2: if (x, n_X) is in S, then x is in X",
            Invariant::Functional => {
                "invariant 3: a named location has at most one edge for each selector"
            }
            Invariant::SharingHasEdges => {
                "invariant 4: a location in `is` has two edges into it, or one from n_{}"
            }
            Invariant::EdgesHaveSharing => {
                "invariant 5: a named location with two edges into it is in `is`"
            }
            Invariant::Bound => "invariant 6: if n_X occurs and x is in X, then (x, n_X) is in S",
        }
    }
}

impl ShapeGraph {
    /// The first invariant that the graph breaks.
    pub fn incompatibility(&self) -> Option<Invariant> {
        let in_heap = self.heap.iter().flat_map(|&(source, _, target)| [source, target]);
        let all: BTreeSet<_> = self
            .stack
            .iter()
            .map(|&(_, location)| location)
            .chain(in_heap)
            .chain(self.shared.iter().copied())
            .collect();
        let named = || all.iter().copied().filter(|&location| location != SUMMARY);
        let holds = |invariant| match invariant {
            Invariant::Disjoint => {
                named().all(|one| named().all(|other| one == other || !one.meets(other)))
            }
            Invariant::Named => {
                self.stack.iter().all(|&(variable, location)| location.has(variable))
            }
            Invariant::Functional => self.heap.iter().all(|&(source, link, _)| {
                source == SUMMARY || self.targets(source, link).count() == 1
            }),
            Invariant::SharingHasEdges => {
                self.shared.iter().all(|&location| self.can_be_shared(location))
            }
            Invariant::EdgesHaveSharing => named().all(|location| {
                self.edges_into(location).count() < 2 || self.shared.contains(&location)
            }),
            Invariant::Bound => named().all(|location| {
                location.iter().all(|variable| self.stack.contains(&(variable, location)))
            }),
        };
        use Invariant::{Bound, Disjoint, EdgesHaveSharing, Functional, Named, SharingHasEdges};
        [Disjoint, Named, Functional, SharingHasEdges, EdgesHaveSharing, Bound]
            .into_iter()
            .find(|&invariant| !holds(invariant))
    }
}
