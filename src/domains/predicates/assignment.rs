//! Truth assignments, and the facts that tell them apart.

use std::collections::BTreeMap;

use bitvec::vec::BitVec;

use super::cube::{Cube, Layout, Named, Next};
use crate::domains::primitives::Value;
use crate::ir::PointerVar;

/// More assignments than this are described as the cubes that hold them.
const MOST_LISTED: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Predicate {
    NotNull(PointerVar),
    EqualsNext(u8, PointerVar, PointerVar),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fact {
    Holds(Predicate),
    /// One of these is the nearest named cell, or none is.
    OneOf {
        options: Vec<Predicate>,
        or_none: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Assignment(BitVec);

impl Assignment {
    pub fn of(layout: Layout, holds: impl Fn(Predicate) -> bool) -> Assignment {
        let variables = || (0..layout.variables).map(PointerVar::new);
        let pairs = |k| {
            variables()
                .flat_map(move |from| variables().map(move |to| Predicate::EqualsNext(k, from, to)))
        };
        Assignment(
            variables()
                .map(Predicate::NotNull)
                .chain((0..=layout.depth).flat_map(pairs))
                .map(holds)
                .collect(),
        )
    }
}

/// For each assignment in the cubes, its true predicates without those that the others imply.
pub(crate) fn essential_facts(cubes: &[Cube]) -> Vec<Vec<Fact>> {
    match assignments(cubes, MOST_LISTED) {
        Some(assignments) => assignments.values().map(Cube::facts).collect(),
        None => cubes.iter().map(Cube::facts).collect(),
    }
}

/// Each assignment with a cube that holds just it. `None` if there are more than `most`.
pub(super) fn assignments(cubes: &[Cube], most: usize) -> Option<BTreeMap<Assignment, Cube>> {
    let mut found = BTreeMap::new();
    for cube in cubes {
        let mut singles = vec![cube.clone()];
        for cell in cube.cells() {
            let chosen = |single: &Cube, next| {
                let mut single = single.clone();
                single.choose(cell, next);
                single
            };
            singles = singles
                .iter()
                .flat_map(|single| cube.choices(cell).into_iter().map(|next| chosen(single, next)))
                .collect();
            (singles.len() <= most).then_some(())?;
        }
        found.extend(singles.into_iter().map(|single| {
            (Assignment::of(single.layout, |predicate| single.holds(predicate)), single)
        }));
        (found.len() <= most).then_some(())?;
    }
    Some(found)
}

impl Cube {
    /// For a cube with one choice in each row.
    fn holds(&self, predicate: Predicate) -> bool {
        let (mut steps, mut at, to) = match predicate {
            Predicate::NotNull(variable) => return self.values[variable].cell().is_some(),
            Predicate::EqualsNext(steps, from, to) => match (self.values[from], self.values[to]) {
                (Value::Cell(from), Value::Cell(to)) => (steps, from, to),
                _ => return false,
            },
        };
        while steps > 0 {
            match self.choices(at)[..] {
                [Next::At(distance, next)] if distance <= steps => {
                    (steps, at) = (steps - distance, next)
                }
                _ => return false,
            }
        }
        at == to
    }

    fn facts(&self) -> Vec<Fact> {
        let is_sure_target = |cell: Named| {
            self.cells().into_iter().any(
                |other| matches!(self.choices(other)[..], [Next::At(_, target)] if target == cell),
            )
        };
        let mut facts = Vec::new();
        for cell @ Named(name) in self.cells() {
            let aliases = self
                .values
                .indices()
                .filter(|&other| other != name && self.values[other] == Value::Cell(cell));
            let mut own: Vec<_> =
                aliases.map(|alias| Fact::Holds(Predicate::EqualsNext(0, name, alias))).collect();
            let options = self.choices(cell).into_iter().filter_map(|next| match next {
                Next::At(distance, target) => Some(Predicate::EqualsNext(distance, name, target.0)),
                Next::Beyond => None,
            });
            let (options, or_none) = (Vec::from_iter(options), self.allows(cell, Next::Beyond));
            if own.is_empty() && or_none && !is_sure_target(cell) {
                own.push(Fact::Holds(Predicate::NotNull(name)));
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
