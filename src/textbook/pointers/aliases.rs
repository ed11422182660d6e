//! The pairs of variables that may point to the same location.

use rustc_hash::FxHashMap;

use super::{Relation, Targets};
use crate::textbook::program::{Location, Var};
use crate::textbook::set::Set;

/// The pairs of variables that share a target. They are produced lazily, as there can be
/// quadratically many.
pub fn may_alias(relation: &Relation) -> impl Iterator<Item = [Var; 2]> {
    let variables = relation.iter().filter_map(|(slot, targets)| Some((slot.variable()?, targets)));
    let mut alike = FxHashMap::<*const [Location], (&Targets, Set<Var>)>::default();
    for (variable, targets) in variables.clone() {
        alike.entry(&**targets).or_insert((targets, Set::default())).1.insert(variable);
    }
    let mut holders = FxHashMap::<Location, Set<Var>>::default();
    for (targets, variables) in alike.values() {
        targets.iter().for_each(|&target| holders.entry(target).or_default().unite(variables));
    }
    variables.flat_map(move |(variable, targets)| {
        let mut others = Set::default();
        targets.iter().for_each(|target| others.unite(&holders[target]));
        Vec::from_iter(
            others.iter().filter(|&other| other > variable).map(|other| [variable, other]),
        )
    })
}
