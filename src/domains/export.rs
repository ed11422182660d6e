//! The states of all domains in one type, for those who read them and do not transform them.

use super::analysis::Point;
use super::canonical::{Canonical, Structure};
use super::domain::Domain;
use super::graphs::{Annotated, Book, Graphs, ShapeGraph};
use super::memory::{MemoryDomain, MemoryGraph};
use super::predicates::{Assignments, Predicates};
use super::primitives::Lifted;
use super::segments::{DeadVariables, Heap, Segments};
use crate::ir::Location;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum AbstractState {
    Segments {
        heap: Heap,
        /// Whether a dead variable that the state leaves unset may hold a live cell.
        forgets_cells: bool,
    },
    Memory(Box<MemoryGraph>),
    /// A plain shape graph, as in Nielson, Nielson and Hankin's book.
    ShapeGraph(ShapeGraph),
    Graph(Annotated),
    Predicates {
        sets: Assignments,
        depth: u8,
    },
    Canonical(Structure),
}

/// The states at a location, under these pending calls.
#[derive(Clone, Debug)]
pub struct AtPoint {
    pub calls: Vec<Location>,
    pub at: Location,
    pub states: Vec<AbstractState>,
}

pub trait Export: Domain {
    fn exported(&self, state: &Self::State) -> AbstractState;

    fn exported_at(&self, point: &Point, states: &Self::States) -> AtPoint {
        let (calls, at) = point.parts();
        let states = Self::members(states).map(|state| self.exported(state)).collect();
        AtPoint { calls: calls.to_vec(), at, states }
    }
}

impl Export for Segments<'_> {
    fn exported(&self, state: &Self::State) -> AbstractState {
        let forgets_cells = self.dead_variables != DeadVariables::Keep;
        AbstractState::Segments { heap: state.clone(), forgets_cells }
    }
}

impl Export for MemoryDomain<'_> {
    fn exported(&self, state: &Self::State) -> AbstractState {
        AbstractState::Memory(Box::new(state.clone()))
    }
}

impl Export for Book<'_> {
    fn exported(&self, state: &Self::State) -> AbstractState {
        AbstractState::ShapeGraph(state.clone())
    }
}

impl Export for Lifted<'_, Graphs<'_>> {
    fn exported(&self, state: &Self::State) -> AbstractState {
        AbstractState::Graph(state.state.clone())
    }
}

impl Export for Lifted<'_, Predicates<'_>> {
    fn exported(&self, state: &Self::State) -> AbstractState {
        AbstractState::Predicates { sets: state.state.clone(), depth: self.primitives.depth }
    }
}

impl Export for Lifted<'_, Canonical<'_>> {
    fn exported(&self, state: &Self::State) -> AbstractState {
        AbstractState::Canonical(state.state.clone())
    }
}
