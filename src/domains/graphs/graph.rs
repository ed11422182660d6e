//! Shape graphs, and the manipulations from which the book builds its transfers.

use std::collections::BTreeSet;

use crate::domains::antichain::Member;
use crate::domains::primitives::VarSet;
use crate::ir::{PointerField, PointerVar};
use crate::semantics::ConcreteState;

/// An abstract location `n_X`.
pub type Location = VarSet;

pub const SUMMARY: Location = VarSet::EMPTY;

pub type Edge = (Location, PointerField, Location);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ShapeGraph {
    /// The book's abstract state `S`: the location that each variable points to.
    pub stack: BTreeSet<(PointerVar, Location)>,
    /// The book's abstract heap `H`: the edges between locations.
    pub heap: BTreeSet<Edge>,
    /// The book's sharing information `is`: the locations with a cell that several fields may point to.
    pub shared: BTreeSet<Location>,
}

impl ShapeGraph {
    pub fn of(state: &ConcreteState) -> ShapeGraph {
        let (mut graph, mut pointed_to) = (ShapeGraph::default(), BTreeSet::new());
        for (id, cell) in state.live_cells() {
            let location = VarSet::at(state, id);
            graph.stack.extend(location.iter().map(|variable| (variable, location)));
            for (link, stored) in cell.links.iter_enumerated() {
                if let Some((target, _)) = state.target(stored.get()) {
                    graph.heap.insert((location, link, VarSet::at(state, target)));
                    graph
                        .shared
                        .extend((!pointed_to.insert(target)).then(|| VarSet::at(state, target)));
                }
            }
        }
        graph
    }

    pub fn location(&self, variable: PointerVar) -> Option<Location> {
        self.stack
            .range((variable, SUMMARY)..)
            .next()
            .filter(|&&(found, _)| found == variable)
            .map(|&(_, location)| location)
    }

    pub fn targets(&self, source: Location, link: PointerField) -> impl Iterator<Item = Location> {
        let from_source = self.heap.range((source, link, SUMMARY)..);
        from_source
            .take_while(move |&&(from, by, _)| (from, by) == (source, link))
            .map(|&(.., target)| target)
    }

    pub fn edges_into(&self, target: Location) -> impl Iterator<Item = Edge> {
        self.heap.iter().copied().filter(move |&(.., to)| to == target)
    }

    /// Whether the edges allow a cell of the location to be shared.
    pub fn can_be_shared(&self, location: Location) -> bool {
        self.edges_into(location).count() > 1
            || self.edges_into(location).any(|(source, ..)| source == SUMMARY)
    }

    pub fn rename(&mut self, from: Location, to: Location) {
        let renamed = |location| if location == from { to } else { location };
        self.stack =
            self.stack.iter().map(|&(variable, location)| (variable, renamed(location))).collect();
        self.heap = self
            .heap
            .iter()
            .map(|&(source, link, target)| (renamed(source), link, renamed(target)))
            .collect();
        self.shared = self.shared.iter().copied().map(renamed).collect();
    }

    /// The book's `kill_x`: removes the variable from `S`, and from the name of its location.
    pub fn kill(&mut self, variable: PointerVar) {
        if let Some(location) = self.location(variable) {
            self.stack.remove(&(variable, location));
            self.rename(location, location.without(variable));
        }
    }

    /// Points a killed variable at a named location.
    pub fn bind(&mut self, variable: PointerVar, location: Location) {
        self.rename(location, location.with(variable));
        self.stack.insert((variable, location.with(variable)));
    }

    /// Points a killed variable at a new cell, and returns its location.
    pub fn allocate(&mut self, variable: PointerVar) -> Location {
        self.stack.insert((variable, SUMMARY.with(variable)));
        SUMMARY.with(variable)
    }

    /// The book's `kill_x.sel`: removes the edges of one field, and the sharing that depended on them.
    pub fn cut(&mut self, source: Location, link: PointerField) {
        self.heap.retain(|&(from, by, _)| (from, by) != (source, link));
        self.drop_impossible_sharing();
    }

    pub fn drop_impossible_sharing(&mut self) {
        self.shared =
            self.shared.iter().copied().filter(|&location| self.can_be_shared(location)).collect();
    }

    /// Fills a field that has been cut.
    pub fn connect(&mut self, source: Location, link: PointerField, target: Location) {
        if self.edges_into(target).next().is_some() {
            self.shared.insert(target);
        }
        self.heap.insert((source, link, target));
    }
}

/// The book's property space is a plain powerset, so no graph subsumes another.
impl Member for ShapeGraph {
    type Key = ShapeGraph;

    fn key(&self) -> ShapeGraph {
        self.clone()
    }

    fn within(&self, other: &Self) -> bool {
        self == other
    }

    fn weight(&self) -> usize {
        8 + 2 * (self.stack.len() + self.heap.len())
    }
}
