//! Shape graphs with the annotations that verdicts need.
//!
//! Where the book's graph just lacks an edge, an annotated graph says whether the pointer is `nil`,
//! unset or dangling. It also notes the integer fields that may be unset. A graph subsumes those
//! with fewer edges out of `n_{}`, so materialisation yields only the greatest outcomes.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::graph::{Edge, Location, SUMMARY, ShapeGraph};
use crate::domains::Horizon;
use crate::domains::antichain::Member;
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Blank, Primitives, Query, Value, VarSet, Vocabulary};
use crate::ir::{DataField, PointerField, PointerVar, Symbols};
use crate::semantics::ConcreteState;

pub struct Graphs<'a> {
    pub symbols: &'a Symbols,
    pub vocabulary: &'a Vocabulary,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Annotated {
    pub graph: ShapeGraph,
    /// What each variable holds if `S` does not bind it. The entry of a bound variable is `Unset`.
    blanks: IndexVec<PointerVar, Blank>,
    /// Like `H`, for the fields that lead to no live cell.
    blank_fields: BTreeSet<(Location, PointerField, Blank)>,
    pub unset_keys: BTreeSet<(Location, DataField)>,
}

impl Annotated {
    pub fn value(&self, variable: PointerVar) -> Value<Location> {
        self.graph.location(variable).map_or(Value::Blank(self.blanks[variable]), Value::Cell)
    }

    /// The values that a field of the location may hold. A named location has exactly one.
    pub fn field(
        &self,
        source: Location,
        link: PointerField,
    ) -> impl Iterator<Item = Value<Location>> {
        let blanks =
            self.blank_fields.range((source, link, Blank::Unset)..=(source, link, Blank::Freed));
        self.graph
            .targets(source, link)
            .map(Value::Cell)
            .chain(blanks.map(|&(.., blank)| Value::Blank(blank)))
    }

    fn rename_annotations(&mut self, from: Location, to: Location) {
        let renamed = |location| if location == from { to } else { location };
        self.blank_fields = self
            .blank_fields
            .iter()
            .map(|&(source, link, blank)| (renamed(source), link, blank))
            .collect();
        self.unset_keys =
            self.unset_keys.iter().map(|&(location, key)| (renamed(location), key)).collect();
    }

    fn add_field(&mut self, source: Location, link: PointerField, value: Value<Location>) {
        match value {
            Value::Cell(target) => _ = self.graph.heap.insert((source, link, target)),
            Value::Blank(blank) => _ = self.blank_fields.insert((source, link, blank)),
        }
    }

    /// The outcomes in which fields that may lead to `n_{}` lead instead to `fresh`, a shared cell
    /// just materialised from it.
    fn share(self, fresh: Location) -> Vec<Annotated> {
        let into_summary: Vec<_> = self.graph.edges_into(SUMMARY).collect();
        into_summary.into_iter().fold(vec![self], |mut outcomes, (source, link, _)| {
            if source == SUMMARY {
                outcomes
                    .iter_mut()
                    .for_each(|outcome| outcome.add_field(source, link, Value::Cell(fresh)));
                return outcomes;
            }
            let mut moved = outcomes.clone();
            for outcome in &mut moved {
                outcome.graph.heap.remove(&(source, link, SUMMARY));
                outcome.add_field(source, link, Value::Cell(fresh));
            }
            outcomes.extend(moved);
            outcomes
        })
    }
}

impl Graphs<'_> {
    /// Takes the cell that a named location's field leads to out of `n_{}`.
    fn materialise(
        &self,
        mut state: Annotated,
        to: PointerVar,
        source: Location,
        followed: PointerField,
    ) -> Vec<Annotated> {
        let fresh = state.graph.allocate(to);
        state.graph.heap.remove(&(source, followed, SUMMARY));
        state.add_field(source, followed, Value::Cell(fresh));
        let inherited: Vec<_> = state
            .unset_keys
            .iter()
            .filter(|(location, _)| *location == SUMMARY)
            .map(|&(_, key)| (fresh, key))
            .collect();
        state.unset_keys.extend(inherited);

        let mut outcomes = vec![state];
        for link in self.symbols.links.indices() {
            let fill = |state: &Annotated, value| {
                let mut filled = state.clone();
                if let Value::Cell(target) = value
                    && target != SUMMARY
                    && !state.graph.shared.contains(&target)
                {
                    // The only pointer to an unshared cell is this one.
                    filled.graph.heap.retain(|&(.., to)| to != target);
                }
                filled.add_field(fresh, link, value);
                filled
            };
            outcomes = outcomes
                .iter()
                .flat_map(|state| state.field(SUMMARY, link).map(|value| fill(state, value)))
                .collect();
        }
        if outcomes.first().is_some_and(|state| state.graph.shared.contains(&SUMMARY)) {
            outcomes = outcomes.into_iter().flat_map(|state| state.share(fresh)).collect();
            outcomes.iter_mut().for_each(|state| _ = state.graph.shared.insert(fresh));
        }
        outcomes.iter_mut().for_each(|state| state.graph.drop_impossible_sharing());
        outcomes
    }
}

impl Primitives for Graphs<'_> {
    type State = Annotated;
    type Cell = Location;

    fn horizon(&self) -> Horizon {
        Horizon::TWO_CELLS
    }

    fn abstraction(&self, state: &ConcreteState) -> Annotated {
        let value = |pointer| Value::of(state, pointer, |cell| VarSet::at(state, cell));
        let blank = |variable| match value(Vocabulary::pointer(state, variable)) {
            Value::Blank(blank) => blank,
            Value::Cell(_) => Blank::Unset,
        };
        let blanks = self.vocabulary.variables().map(blank).collect();
        let mut annotated = Annotated {
            graph: ShapeGraph::of(state),
            blanks,
            blank_fields: BTreeSet::new(),
            unset_keys: BTreeSet::new(),
        };
        for (id, cell) in state.live_cells() {
            let location = VarSet::at(state, id);
            cell.links.iter_enumerated().for_each(|(link, stored)| {
                annotated.add_field(location, link, value(stored.get()))
            });
            annotated.unset_keys.extend(
                cell.keys
                    .indices()
                    .filter(|&key| cell.keys[key].is_none())
                    .map(|key| (location, key)),
            );
        }
        annotated
    }

    fn value(&self, state: &Annotated, variable: PointerVar) -> Value<Location> {
        state.value(variable)
    }

    fn answer(&self, state: &Annotated, query: Query<Location>) -> Kleene {
        state.answer(query, self.symbols)
    }

    fn unset(&self, mut state: Annotated, variable: PointerVar) -> Vec<Annotated> {
        if let Some(location) = state.graph.location(variable) {
            state.rename_annotations(location, location.without(variable));
        }
        state.graph.kill(variable);
        state.blanks[variable] = Blank::Unset;
        vec![state]
    }

    fn assign(&self, state: &mut Annotated, to: PointerVar, value: Value<Location>) {
        match value {
            Value::Blank(blank) => state.blanks[to] = blank,
            Value::Cell(location) => {
                state.rename_annotations(location, location.with(to));
                state.graph.bind(to, location);
            }
        }
    }

    fn allocate(&self, state: &mut Annotated, to: PointerVar) {
        let fresh = state.graph.allocate(to);
        state
            .blank_fields
            .extend(self.symbols.links.indices().map(|link| (fresh, link, Blank::Unset)));
        state.unset_keys.extend(self.symbols.keys.indices().map(|key| (fresh, key)));
    }

    fn load(
        &self,
        mut state: Annotated,
        to: PointerVar,
        base: Location,
        link: PointerField,
    ) -> Vec<Annotated> {
        let value = state.field(base, link).next().unwrap_or(Value::UNSET);
        if value == Value::Cell(SUMMARY) {
            return self.materialise(state, to, base, link);
        }
        self.assign(&mut state, to, value);
        vec![state]
    }

    fn store(
        &self,
        mut state: Annotated,
        base: Location,
        link: PointerField,
        value: Value<Location>,
    ) -> Vec<Annotated> {
        state.graph.cut(base, link);
        state.blank_fields.retain(|&(source, by, _)| (source, by) != (base, link));
        match value {
            Value::Cell(target) => state.graph.connect(base, link, target),
            blank => state.add_field(base, link, blank),
        }
        vec![state]
    }

    fn set_key(&self, state: &mut Annotated, base: Location, key: DataField) {
        state.unset_keys.remove(&(base, key));
    }

    fn free(&self, mut state: Annotated, base: Location) -> Vec<Annotated> {
        state.blank_fields.extend(
            state.graph.edges_into(base).map(|(source, link, _)| (source, link, Blank::Freed)),
        );
        state.blank_fields.retain(|&(source, ..)| source != base);
        state.unset_keys.retain(|&(location, _)| location != base);
        state.graph.heap.retain(|&(source, _, target)| source != base && target != base);
        state.graph.stack.retain(|&(_, location)| location != base);
        state.graph.drop_impossible_sharing();
        base.iter().for_each(|variable| state.blanks[variable] = Blank::Freed);
        vec![state]
    }

    fn is_consistent(&self, state: &Annotated) -> bool {
        state.graph.incompatibility().is_none()
    }
}

impl Member for Annotated {
    /// All that is exact: the variables, and the edges out of named locations.
    type Key = (Vec<(PointerVar, Location)>, IndexVec<PointerVar, Blank>, Vec<Edge>);

    fn key(&self) -> Self::Key {
        let named_edges = self.graph.heap.iter().copied().filter(|&(source, ..)| source != SUMMARY);
        (self.graph.stack.iter().copied().collect(), self.blanks.clone(), named_edges.collect())
    }

    fn within(&self, other: &Self) -> bool {
        self.graph.heap.is_subset(&other.graph.heap)
            && self.graph.shared.is_subset(&other.graph.shared)
            && self.blank_fields.is_subset(&other.blank_fields)
            && self.unset_keys.is_subset(&other.unset_keys)
    }

    fn weight(&self) -> usize {
        self.graph.weight() + 2 * self.blank_fields.len()
    }
}
