//! Single truth assignments, and the facts that tell them apart.

use std::collections::BTreeMap;

use bitvec::vec::BitVec;

use super::diagram::{Named, Next};
use super::state::Assignments;
use super::walks::Walks;
use crate::domains::primitives::Value;
use crate::ir::PointerVar;

/// More assignments than this are described by products of choices, and more products are cut off.
const MOST_LISTED: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Predicate {
    NotNull(PointerVar),
    EqualsNext(u8, PointerVar, PointerVar),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    Holds(Predicate),
    /// One of these is the nearest named cell, or none is.
    OneOf {
        options: Vec<Predicate>,
        or_none: bool,
    },
}

pub struct Listing {
    /// For each assignment, its true predicates without those that the others imply.
    pub states: Vec<Vec<Fact>>,
    /// How many assignments there are, if the list does not cover them all.
    pub cut_from: Option<u64>,
}

/// A truth assignment, with one bit for each predicate.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Assignment(BitVec);

impl Assignment {
    pub fn of(variable_count: usize, depth: u8, holds: impl Fn(Predicate) -> bool) -> Assignment {
        let variables = || (0..variable_count).map(PointerVar::new);
        let pairs = |k| {
            variables()
                .flat_map(move |from| variables().map(move |to| Predicate::EqualsNext(k, from, to)))
        };
        Assignment(
            variables()
                .map(Predicate::NotNull)
                .chain((0..=depth).flat_map(pairs))
                .map(holds)
                .collect(),
        )
    }
}

pub fn listing(states: &[Assignments], depth: u8) -> Listing {
    // States that differ only in which variables are `nil` have the same predicates.
    let mut by_cells = BTreeMap::<Vec<_>, Assignments>::new();
    for state in states {
        let known = by_cells
            .entry(state.values.iter().map(|value| value.cell()).collect())
            .or_insert_with(|| state.clone());
        known.nexts = known.nexts.union(&state.nexts);
    }
    let count = by_cells.values().fold(0_u64, |sum, state| sum.saturating_add(state.nexts.count()));
    if count <= MOST_LISTED as u64 {
        return Listing {
            states: assignments(by_cells.values(), depth).values().map(Walks::facts).collect(),
            cut_from: None,
        };
    }
    let mut products = by_cells
        .values()
        .flat_map(|state| state.nexts.products().map(move |product| Walks { product, state }));
    let states = products.by_ref().take(MOST_LISTED).map(|product| product.facts()).collect();
    Listing { states, cut_from: products.next().map(|_| count) }
}

/// Each assignment, with the choices that it stands for.
pub fn assignments<'a>(
    states: impl Iterator<Item = &'a Assignments>,
    depth: u8,
) -> BTreeMap<Assignment, Walks<'a>> {
    let all =
        states.flat_map(|state| state.nexts.singles().map(move |product| Walks { product, state }));
    all.map(|single| {
        (
            Assignment::of(single.state.values.len(), depth, |predicate| single.holds(predicate)),
            single,
        )
    })
    .collect()
}

impl Walks<'_> {
    /// Whether the predicate holds. The product must have just one choice for each cell.
    fn holds(&self, predicate: Predicate) -> bool {
        let values = &self.state.values;
        let (mut steps, mut at, to) = match predicate {
            Predicate::NotNull(variable) => return values[variable].cell().is_some(),
            Predicate::EqualsNext(steps, from, to) => match (values[from], values[to]) {
                (Value::Cell(from), Value::Cell(to)) => (steps, from, to),
                _ => return false,
            },
        };
        while steps > 0 {
            match *self.choices(at) {
                [Next::At(distance, next)] if distance <= steps => {
                    (steps, at) = (steps - distance, next)
                }
                _ => return false,
            }
        }
        at == to
    }

    fn facts(&self) -> Vec<Fact> {
        let values = &self.state.values;
        let is_sure_target = |cell| {
            self.product
                .iter()
                .any(|(_, choices)| matches!(choices[..], [Next::At(_, target)] if target == cell))
        };
        let mut facts = Vec::new();
        for (cell @ Named(name), choices) in &self.product {
            let aliases = values
                .indices()
                .filter(|other| other != name && values[*other] == Value::Cell(*cell));
            let mut own: Vec<_> =
                aliases.map(|alias| Fact::Holds(Predicate::EqualsNext(0, *name, alias))).collect();
            let options = choices.iter().filter_map(|next| match *next {
                Next::At(distance, target) => {
                    Some(Predicate::EqualsNext(distance, *name, target.0))
                }
                Next::Beyond => None,
            });
            let (options, or_none) = (Vec::from_iter(options), choices.contains(&Next::Beyond));
            if own.is_empty() && or_none && !is_sure_target(*cell) {
                own.push(Fact::Holds(Predicate::NotNull(*name)));
            }
            match options[..] {
                [] => {}
                [only] if !or_none => own.push(Fact::Holds(only)),
                _ => own.push(Fact::OneOf { options, or_none }),
            }
            facts.append(&mut own);
        }
        facts
    }
}
