//! What a shape graph knows of reachability.
//!
//! A graph stores no reachability. But a walk that does not come back to its start can enter a
//! cycle, or meet another walk, only at a shared cell, and `is` tells where those may be.

use std::collections::BTreeSet;

use super::annotated::Annotated;
use super::graph::{Location, SUMMARY};
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Query, Value, VarSet};
use crate::ir::{PointerField, Symbols};

impl Annotated {
    pub(super) fn answer(&self, query: Query<Location>, symbols: &Symbols) -> Kleene {
        match query {
            Query::HasKey(cell, key) => {
                Kleene::of_outcomes(true, self.unset_keys.contains(&(cell, key)))
            }
            Query::Reaches(link, from, to) => self.reaches(link, from, to),
            Query::EndsIn(link, from, blank) => self.comes_to(link, from, Value::Blank(blank)),
            Query::Cyclic(link, cell) => self.comes_to(link, cell, Value::Cell(cell)),
            Query::Disjoint(link, left, right) => !self.walks_meet(link, left, right),
            Query::Shared(link, cell) => {
                let sources = || {
                    self.graph
                        .edges_into(cell)
                        .filter(|&(_, by, _)| by == link)
                        .map(|(source, ..)| source)
                };
                let surely = sources().filter(|&source| source != SUMMARY).count() > 1;
                let possibly =
                    self.graph.shared.contains(&cell) && sources().any(|source| source == SUMMARY);
                Kleene::of_outcomes(surely || possibly, !surely)
            }
            Query::Held(roots, cell) => {
                Kleene::of_outcomes(true, !self.is_held(roots, cell, symbols))
            }
        }
    }

    fn reaches(&self, link: PointerField, from: Location, to: Location) -> Kleene {
        if from == to { Kleene::True } else { self.comes_to(link, from, Value::Cell(to)) }
    }

    /// The locations that one or more steps may lead to, without entering `goal`.
    fn ahead(
        &self,
        link: PointerField,
        from: Location,
        goal: Option<Location>,
    ) -> BTreeSet<Location> {
        let (mut found, mut waiting) = (BTreeSet::new(), vec![from]);
        while let Some(location) = waiting.pop() {
            waiting.extend(
                self.graph
                    .targets(location, link)
                    .filter(|&next| Some(next) != goal && found.insert(next)),
            );
        }
        found
    }

    /// Whether the walk from a named location comes to `goal` in one or more steps.
    fn comes_to(&self, link: PointerField, from: Location, goal: Value<Location>) -> Kleene {
        let ahead = self.ahead(link, from, goal.cell());
        let values =
            || ahead.iter().chain([&from]).flat_map(|&location| self.field(location, link));
        let may_end_elsewhere = values().any(|value| value != goal && value.cell().is_none());
        let may_cycle = ahead.iter().any(|&entry| {
            (entry == from || self.graph.shared.contains(&entry))
                && self.ahead(link, entry, goal.cell()).contains(&entry)
        });
        Kleene::of_outcomes(values().any(|value| value == goal), may_end_elsewhere || may_cycle)
    }

    fn walks_meet(&self, link: PointerField, left: Location, right: Location) -> Kleene {
        let on_walk =
            |from| BTreeSet::from_iter(self.ahead(link, from, None).into_iter().chain([from]));
        let (on_left, on_right) = (on_walk(left), on_walk(right));
        Kleene::any(on_left.intersection(&on_right).map(|&location| {
            let may_be_first =
                [left, right].contains(&location) || self.graph.shared.contains(&location);
            let surely = location != SUMMARY
                && (self.reaches(link, left, location) & self.reaches(link, right, location))
                    .is_true();
            Kleene::of_outcomes(surely || may_be_first, !surely)
        }))
    }

    fn is_held(&self, roots: VarSet, cell: Location, symbols: &Symbols) -> bool {
        let named = BTreeSet::from_iter(self.graph.stack.iter().map(|&(_, location)| location));
        let (mut held, mut others): (Vec<_>, Vec<_>) =
            named.into_iter().partition(|location| location.meets(roots));
        while let Some(from) = held.pop().filter(|_| others.contains(&cell)) {
            let is_reached = |to: &mut Location| {
                symbols.links.indices().any(|link| self.reaches(link, from, *to).is_true())
            };
            held.extend(others.extract_if(.., is_reached));
        }
        !others.contains(&cell)
    }
}
