//! A state as a two-valued logical structure, and the statement rules over it.
//!
//! The universe is the live cells. Each pointer variable is a unary predicate and each link a
//! binary one, so `nil`, unset and dangling pointers all look alike: they hold of nothing.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::{CellId, ConcreteState};
use crate::ir::{Assignment, Effect, Path, Place, PointerField, PointerVar};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TwoStruct {
    pub universe: BTreeSet<CellId>,
    pub variables: IndexVec<PointerVar, BTreeSet<CellId>>,
    pub links: IndexVec<PointerField, BTreeSet<(CellId, CellId)>>,
}

/// What a statement does to a two-valued structure (a 2-STRUCT).
#[derive(Clone, Copy, Debug)]
pub enum Rule<'a> {
    Assign(&'a Place<PointerVar, PointerField>, &'a Path),
    Allocate(&'a Place<PointerVar, PointerField>),
    Free(&'a Path),
}

impl<'a> Rule<'a> {
    /// The rule for an effect. `None` for one that has none, such as an effect on integers.
    pub fn of(effect: &'a Effect) -> Option<Self> {
        match effect {
            Effect::Assign(Assignment::Pointer(place, value)) => Some(Rule::Assign(place, value)),
            Effect::Allocate(place) => Some(Rule::Allocate(place)),
            Effect::Free(path) => Some(Rule::Free(path)),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Rule::Assign(Place::Variable(_), Path { root: None, .. }) => "assnil",
            Rule::Assign(Place::Variable(_), value) if value.links.is_empty() => "assv",
            Rule::Assign(Place::Variable(_), _) => "assf",
            Rule::Assign(Place::Field(..), Path { root: None, .. }) => "fassnil",
            Rule::Assign(Place::Field(..), value) if value.links.is_empty() => "fassv",
            Rule::Assign(Place::Field(..), _) => "fassf",
            Rule::Allocate(Place::Variable(_)) => "mal",
            Rule::Allocate(Place::Field(..)) => "fmal",
            Rule::Free(_) => "free",
        }
    }
}

impl TwoStruct {
    pub fn of(state: &ConcreteState, link_count: usize) -> TwoStruct {
        let live = |pointer| state.target(pointer).map(|(cell, _)| cell);
        let pairs = |link| {
            state
                .live_cells()
                .filter_map(|(from, cell)| {
                    Some((from, live(cell.link(PointerField::new(link)).get())?))
                })
                .collect()
        };
        TwoStruct {
            universe: state.live_cells().map(|(cell, _)| cell).collect(),
            variables: state
                .pointers
                .iter()
                .map(|stored| live(stored.get()).into_iter().collect())
                .collect(),
            links: (0..link_count).map(pairs).collect(),
        }
    }

    /// Applies a rule to a state in which its statement does not fault. `fresh` is a new individual.
    pub fn apply(&mut self, rule: Rule<'_>, fresh: CellId) {
        match rule {
            Rule::Assign(place, value) => self.write(place, self.denotation(value)),
            Rule::Allocate(place) => {
                self.universe.insert(fresh);
                self.write(place, BTreeSet::from([fresh]));
            }
            Rule::Free(path) => {
                let freed = self.denotation(path);
                self.variables
                    .iter_mut()
                    .chain([&mut self.universe])
                    .for_each(|set| set.retain(|cell| !freed.contains(cell)));
                self.links.iter_mut().for_each(|pairs| {
                    pairs.retain(|(from, to)| !freed.contains(from) && !freed.contains(to))
                });
            }
        }
    }

    /// The cells that a path denotes: `x.n` holds of `v` if there is a `u` with `x(u)` and `n(u, v)`.
    fn denotation(&self, path: &Path) -> BTreeSet<CellId> {
        let root = path.root.map(|variable| self.variables[variable].clone()).unwrap_or_default();
        path.links.iter().fold(root, |cells, &link| {
            self.links[link]
                .iter()
                .filter(|(from, _)| cells.contains(from))
                .map(|&(_, to)| to)
                .collect()
        })
    }

    /// A strong update of the place: the new value replaces the old one.
    fn write(&mut self, place: &Place<PointerVar, PointerField>, value: BTreeSet<CellId>) {
        match place {
            Place::Variable(variable) => self.variables[*variable] = value,
            Place::Field(path, link) => {
                let sources = self.denotation(path);
                self.links[*link].retain(|(from, _)| !sources.contains(from));
                self.links[*link].extend(
                    sources.iter().flat_map(|&from| value.iter().map(move |&to| (from, to))),
                );
            }
        }
    }
}
