//! What the predicates know of reachability: all, as far as named cells lie within `K` links of each other.

use super::cube::{Cube, Flaw, Named, Next};
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Query, Value};
use crate::ir::Link;

impl Cube {
    pub(super) fn answer(&self, query: Query<Named>, followed: Option<Link>) -> Kleene {
        let is_followed = |link| Some(link) == followed;
        match query {
            Query::HasKey(cell, key) => {
                Kleene::of_outcomes(true, self.may_have(Some(cell), Flaw::UnsetKey(key)))
            }
            Query::Reaches(_, from, to) if from == to => Kleene::True,
            Query::Disjoint(_, left, right) if left == right => Kleene::False,
            Query::Reaches(link, from, to) if is_followed(link) => self.comes_to(from, to),
            Query::Cyclic(link, cell) if is_followed(link) => self.comes_to(cell, cell),
            Query::EndsIn(link, from, _) if is_followed(link) => {
                Kleene::of_outcomes(self.may_get_lost(from, None), true)
            }
            Query::Disjoint(link, left, right) if is_followed(link) => {
                // Walks that merge pass the same named cell next, if they are sure to pass one at all.
                !Kleene::any(
                    self.cells()
                        .into_iter()
                        .map(|cell| self.reaches(left, cell) & self.reaches(right, cell))
                        .chain([Kleene::of_outcomes(
                            self.may_get_lost(left, None) && self.may_get_lost(right, None),
                            true,
                        )]),
                )
            }
            Query::Shared(link, cell) if is_followed(link) => {
                let predecessors = self
                    .cells()
                    .into_iter()
                    .filter(|&other| self.choices(other) == [Next::At(1, cell)]);
                Kleene::of_outcomes(true, predecessors.count() < 2)
            }
            Query::Held(roots, cell) => {
                let holders = roots.iter().map(|root| self.values[root]).filter_map(Value::cell);
                Kleene::any(holders.map(|holder| self.reaches(holder, cell))) | Kleene::Maybe
            }
            _ => Kleene::Maybe,
        }
    }

    fn reaches(&self, from: Named, to: Named) -> Kleene {
        if from == to { Kleene::True } else { self.comes_to(from, to) }
    }

    /// The named cells that one or more links may lead to, without entering `goal`.
    fn ahead(&self, from: Named, goal: Option<Named>) -> Vec<Named> {
        let (mut found, mut waiting) = (Vec::new(), vec![from]);
        while let Some(cell) = waiting.pop() {
            for next in self.choices(cell) {
                if let Next::At(_, next) = next
                    && Some(next) != goal
                    && !found.contains(&next)
                {
                    found.push(next);
                    waiting.push(next);
                }
            }
        }
        found
    }

    /// Whether the walk may leave what the predicates see before it gets to `goal`.
    fn may_get_lost(&self, from: Named, goal: Option<Named>) -> bool {
        self.ahead(from, goal).into_iter().chain([from]).any(|cell| self.allows(cell, Next::Beyond))
    }

    /// Whether one or more links lead from `from` to `goal`.
    fn comes_to(&self, from: Named, goal: Named) -> Kleene {
        if self.may_get_lost(from, Some(goal)) {
            return Kleene::Maybe;
        }
        let may_cycle = self
            .ahead(from, Some(goal))
            .into_iter()
            .any(|cell| self.ahead(cell, Some(goal)).contains(&cell));
        Kleene::of_outcomes(self.ahead(from, None).contains(&goal), may_cycle)
    }
}
