//! Label flow: which `ref` expressions a reference may come from, by types with labels.

mod infer;
mod types;

use std::collections::BTreeSet;

use index_vec::{IndexVec, define_index_type, index_vec};
use petgraph::unionfind::UnionFind;

pub use self::infer::infer;
pub use self::types::Type;
use super::set::Set;
use crate::budget::{Budget, Limit};
use crate::fixpoint::{self, Flows, Lattice, System};
use crate::source::Span;
use crate::syntax::ast::Name;

define_index_type! {
    /// The label constant `R` of one `ref` expression.
    pub struct Site = u32;
}

define_index_type! {
    /// A label variable `α`, which stands for a set of sites.
    pub struct LabelVariable = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discipline {
    Unification,
    Subtyping,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Constraint {
    /// `R ≤ α`
    Holds(Site, LabelVariable),
    /// `α ≤ β`
    Flows(LabelVariable, LabelVariable),
    /// `α = β`
    Equal(LabelVariable, LabelVariable),
}

#[derive(Default)]
pub struct Typing {
    pub sites: IndexVec<Site, Name>,
    pub label_count: usize,
    /// The program's variables with their types, in the order in which they are bound.
    pub variables: Vec<(Name, Type)>,
    pub whole: Type,
    pub constraints: Vec<(Constraint, Span)>,
}

pub type LabelSets = IndexVec<LabelVariable, BTreeSet<Site>>;

/// Solves for `[α] = {R | R ≤ α}`. Equal labels are united first, and sites then flow between the
/// classes.
pub fn solve(typing: &Typing, budget: &mut Budget) -> Result<LabelSets, Limit> {
    let mut united = UnionFind::new(typing.label_count);
    for (constraint, _) in &typing.constraints {
        if let Constraint::Equal(left, right) = constraint {
            united.union(left.raw(), right.raw());
        }
    }
    let classes: IndexVec<LabelVariable, _> =
        united.into_labeling().into_iter().map(LabelVariable::from_raw).collect();
    let (mut graph, mut seeds) =
        (Graph { above: index_vec![Vec::new(); classes.len()], budget }, Vec::new());
    for &(constraint, _) in &typing.constraints {
        match constraint {
            Constraint::Holds(site, label) => seeds.push((classes[label], Set::from_iter([site]))),
            Constraint::Flows(lower, upper) => graph.above[classes[lower]].push(classes[upper]),
            Constraint::Equal(..) => {}
        }
    }
    let sets = fixpoint::solve(&mut graph, seeds)?;
    Ok(classes
        .iter()
        .map(|class| sets.get(class).into_iter().flat_map(Set::iter).collect())
        .collect())
}

struct Graph<'a> {
    above: IndexVec<LabelVariable, Vec<LabelVariable>>,
    budget: &'a mut Budget,
}

impl Lattice for Set<Site> {
    fn leq(&self, other: &Self) -> bool {
        self.is_subset(other)
    }

    fn join(&mut self, other: Self) {
        self.unite(&other);
    }
}

impl System for Graph<'_> {
    type Point = LabelVariable;
    type Value = Set<Site>;
    type Stop = Limit;

    fn flow(&mut self, &from: &LabelVariable, sites: &Set<Site>) -> Result<Flows<Self>, Limit> {
        self.budget.spend(1 + self.above[from].len())?;
        Ok(self.above[from].iter().map(|&upper| (upper, sites.clone())).collect())
    }
}
