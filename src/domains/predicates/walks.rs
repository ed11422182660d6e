//! What the predicates know of reachability. They determine it wherever named cells lie within `K`
//! links of each other.

use super::diagram::{Named, Next, Product};
use super::state::{Assignments, Flaw};
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Query, Value};
use crate::ir::PointerField;

/// With more products than this, a question that their hull leaves open stays open.
const MOST_PRODUCTS: usize = 256;

impl Assignments {
    pub(super) fn answer(&self, query: Query<Named>, followed: Option<PointerField>) -> Kleene {
        match query {
            Query::HasKey(cell, key) => {
                return Kleene::of_outcomes(true, self.may_have(Some(cell), Flaw::UnsetKey(key)));
            }
            Query::Held(roots, cell)
                if roots.iter().any(|root| self.values[root] == Value::Cell(cell)) =>
            {
                return Kleene::True;
            }
            _ => {}
        }
        let within = |product| Walks { product, state: self }.answer(query, followed);
        let of_hull = within(self.nexts.hull());
        let mut products = self.nexts.products().enumerate().map(|(count, product)| {
            if count < MOST_PRODUCTS { within(product) } else { Kleene::Maybe }
        });
        match (of_hull == Kleene::Maybe).then(|| products.next()).flatten() {
            Some(first) if first != Kleene::Maybe && products.all(|answer| answer == first) => {
                first
            }
            _ => of_hull,
        }
    }
}

pub struct Walks<'a> {
    pub product: Product,
    pub state: &'a Assignments,
}

impl Walks<'_> {
    pub fn choices(&self, cell: Named) -> &[Next] {
        self.product.iter().find(|&&(other, _)| other == cell).map_or(&[], |(_, choices)| choices)
    }

    fn answer(&self, query: Query<Named>, followed: Option<PointerField>) -> Kleene {
        let is_followed = |link| Some(link) == followed;
        match query {
            Query::Reaches(_, from, to) if from == to => Kleene::True,
            Query::Disjoint(_, left, right) if left == right => Kleene::False,
            Query::Reaches(link, from, to) if is_followed(link) => self.comes_to(from, to),
            Query::Cyclic(link, cell) if is_followed(link) => self.comes_to(cell, cell),
            Query::EndsIn(link, from, _) if is_followed(link) => {
                Kleene::of_outcomes(self.may_get_lost(from, None), true)
            }
            Query::Disjoint(link, left, right) if is_followed(link) => {
                // Walks that merge pass the same named cell next, if they are sure to pass one at all.
                let at_named = Kleene::any(
                    self.state
                        .cells()
                        .map(|cell| self.reaches(left, cell) & self.reaches(right, cell)),
                );
                !(at_named
                    | Kleene::of_outcomes(
                        self.may_get_lost(left, None) && self.may_get_lost(right, None),
                        true,
                    ))
            }
            Query::Shared(link, cell) if is_followed(link) => {
                let predecessors =
                    self.state.cells().filter(|&other| self.choices(other) == [Next::At(1, cell)]);
                Kleene::of_outcomes(true, predecessors.count() < 2)
            }
            Query::Held(roots, cell) => {
                let holders = roots.iter().filter_map(|root| self.state.values[root].cell());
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
            for &next in self.choices(cell) {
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
        self.ahead(from, goal)
            .into_iter()
            .chain([from])
            .any(|cell| self.choices(cell).contains(&Next::Beyond))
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
