//! Flow-insensitive points-to analyses: by inclusion after Andersen, by unification after Steensgaard.

mod aliases;
mod andersen;
mod check;
mod constraints;
mod evaluate;
mod names;
mod steensgaard;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use self::aliases::may_alias;
pub use self::check::{Flaw, check, read_relation};
pub use self::constraints::{Constraint, Constraints, Node, NodeId};
pub use self::evaluate::Evaluator;
pub use self::names::Names;
use super::Work;
use super::program::{BlockId, Location, Program, Selector, Slot};
use super::terms::{Term, TermId};
use crate::budget::{Budget, Limit};
use crate::syntax::ast::Label;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fields {
    /// Field-sensitive: each field of each cell is a slot.
    Sensitive,
    /// Field-insensitive: a cell is one slot with all its fields.
    Insensitive,
    /// Field-based: a selector is one slot for all cells.
    Based,
}

impl Fields {
    fn slot(self, cell: Location, selector: Option<Selector>) -> Slot {
        match (self, selector) {
            (Fields::Sensitive, Some(selector)) => Slot::Field(cell, selector),
            (Fields::Based, Some(selector)) => Slot::AnyField(selector),
            _ => Slot::Whole(cell),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// The locals of a procedure are kept apart by the labels of the last `call_sites` calls.
    Andersen {
        fields: Fields,
        call_sites: usize,
    },
    Steensgaard,
}

/// A sorted points-to set. It is shared, since many pointers have the same one.
pub type Targets = Rc<[Location]>;

/// The points-to set of each slot. A slot that points to nothing may be left out.
pub type Relation = BTreeMap<Slot, Targets>;

/// One step of a solver, recorded to show how the result comes about.
pub enum Step {
    Gained(NodeId, Vec<Location>),
    /// The nodes of a cycle of inclusions became one.
    Collapsed(Vec<NodeId>),
    /// Steensgaard's analysis handled a constraint of this block. These nodes changed, and have
    /// these targets.
    United(Option<BlockId>, Vec<(NodeId, Vec<Location>)>),
}

pub struct Solution {
    pub constraints: Constraints,
    /// The non-empty points-to sets, each with its slot and, for a local, its call string.
    pub sets: Vec<(Slot, Rc<[Label]>, Targets)>,
    pub steps: Option<Vec<Step>>,
}

pub fn solve(
    program: &Program,
    method: Method,
    work: Work,
    budget: &mut Budget,
) -> Result<Solution, Limit> {
    solve_from(Constraints::of(program, method, budget)?, method, work, budget)
}

fn solve_from(
    mut constraints: Constraints,
    method: Method,
    work: Work,
    budget: &mut Budget,
) -> Result<Solution, Limit> {
    let mut steps = (work == Work::Shown).then(Vec::new);
    let targets = match method {
        Method::Andersen { .. } => andersen::solve(&mut constraints, &mut steps, budget)?,
        Method::Steensgaard => steensgaard::solve(&mut constraints, &mut steps, budget)?,
    };
    let sets = constraints.nodes.iter().zip(targets).filter_map(|(node, targets)| match node {
        Node::Slot(slot, calls) if !targets.is_empty() => {
            Some((*slot, constraints.call_string(*calls), targets))
        }
        _ => None,
    });
    Ok(Solution { sets: sets.collect(), constraints, steps })
}

impl Solution {
    /// The points-to set of each slot, united over all call strings.
    pub fn relation(&self) -> Relation {
        let mut relation = Relation::new();
        for (slot, _, targets) in &self.sets {
            let unite = |known: &mut Targets| {
                *known = BTreeSet::from_iter(known.iter().chain(&**targets).copied())
                    .into_iter()
                    .collect()
            };
            relation.entry(*slot).and_modify(unite).or_insert_with(|| targets.clone());
        }
        relation
    }
}

/// The locations that each `*x` of the program may denote, by Andersen's analysis.
pub(super) fn pointees(
    program: &Program,
    budget: &mut Budget,
) -> Result<FxHashMap<TermId, Vec<Location>>, Limit> {
    let pointers = program.terms.all().filter_map(|(id, term)| {
        if let Term::Pointee(pointer) = term { Some((id, *pointer)) } else { None }
    });
    let pointers = Vec::from_iter(pointers);
    if pointers.is_empty() {
        return Ok(FxHashMap::default());
    }
    let fields = Fields::Sensitive;
    let relation =
        solve(program, Method::Andersen { fields, call_sites: 0 }, Work::Hidden, budget)?
            .relation();
    let evaluator = Evaluator::over(program, fields, &relation);
    Ok(pointers
        .into_iter()
        .map(|(term, pointer)| (term, Vec::from_iter(evaluator.targets(pointer))))
        .collect())
}
