//! Decides which webs must be in one part.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flat::{Action, Flat, ItemId};
use super::mentions::Name;
use super::webs::{WebId, Webs};
use crate::budget::Budget;
use crate::ir::{Program, Scope};

pub(super) struct Joined(UnionFind<u32>);

impl Joined {
    fn join(&mut self, mut webs: impl Iterator<Item = WebId>) {
        let first = webs.next();
        for (first, other) in webs.filter_map(|other| Some((first?, other))) {
            self.0.union(first.raw(), other.raw());
        }
    }

    /// One web that stands for all those that are joined with this one.
    pub fn leader(&mut self, web: WebId) -> WebId {
        WebId::from_raw(self.0.find_mut(web.raw()))
    }
}

pub(super) fn joined(
    program: &Program,
    flat: &Flat,
    webs: &mut Webs,
    budget: &mut Budget,
) -> Option<Joined> {
    let mut joined = Joined(UnionFind::new(webs.count()));
    let joining = || flat.items.indices().filter(|&id| flat.items[id].disjoint().is_none());
    joining().for_each(|id| joined.join(cells(webs, id)));
    join_inputs(program, flat, webs, &mut joined, budget)?;
    // In C, integers stay with their parts: a copy of an unset integer is unset, which another part
    // could not tell.
    if !program.memory.is_of_c() {
        release_shared_integers(program, flat, webs, &mut joined);
    }
    joining().for_each(|id| joined.join(webs.on_heap(id)));
    Some(joined)
}

fn cells(webs: &Webs, item: ItemId) -> impl Iterator<Item = WebId> {
    let others = webs.mentions[item].iter().filter(|own| !matches!(own.name, Name::Integer(_)));
    others.map(|mention| mention.web)
}

/// The webs of the item's integers that depend on the heap.
fn integers(webs: &Webs, item: ItemId) -> impl Iterator<Item = WebId> {
    let named = webs.mentions[item].iter().filter(|own| matches!(own.name, Name::Integer(_)));
    named.map(|mention| mention.web).filter(|&web| webs.is_on_heap[web])
}

fn join_inputs(
    program: &Program,
    flat: &Flat,
    webs: &Webs,
    joined: &mut Joined,
    budget: &mut Budget,
) -> Option<()> {
    let precondition = &program.precondition;
    // `disjoint` follows one link, so it separates two inputs only if the input has no other link.
    let given = flat
        .items
        .iter()
        .filter(|item| matches!(item.action, Action::Given(_)) && precondition.links.len() <= 1);
    let apart = FxHashSet::from_iter(given.filter_map(|item| item.disjoint()));
    for (count, &input) in precondition.inputs.iter().enumerate() {
        budget.spend(count).ok()?;
        for &other in &precondition.inputs[..count] {
            if !apart.contains(&[input, other]) && !apart.contains(&[other, input]) {
                joined.join(
                    [input, other].into_iter().filter_map(|own| webs.initial(Name::Pointer(own))),
                );
            }
        }
    }
    Some(())
}

/// Makes common the integers that would join two parts, such as a sum over the keys of both.
fn release_shared_integers(program: &Program, flat: &Flat, webs: &mut Webs, parts: &mut Joined) {
    let mut related = Joined(UnionFind::new(webs.count()));
    flat.items.indices().for_each(|id| related.join(integers(webs, id)));
    let (mut owners, mut shared, mut kept) =
        (FxHashMap::default(), FxHashSet::default(), FxHashSet::default());
    for id in flat.items.indices() {
        let Some((integer, cell)) = integers(webs, id).next().zip(cells(webs, id).next()) else {
            continue;
        };
        let (group, part) = (related.leader(integer), parts.leader(cell));
        shared.extend((*owners.entry(group).or_insert(part) != part).then_some(group));
        // The group of an `old` value is not made common, since that value may be undefined.
        if let Some(Name::Integer(written)) = webs.written(id).map(|write| write.name) {
            kept.extend(
                (program.symbols.integers[written].scope == Scope::Hidden).then_some(group),
            );
        }
    }
    for web in (0..webs.count()).map(WebId::new) {
        let group = related.leader(web);
        webs.is_on_heap[web] &= !shared.contains(&group) || kept.contains(&group);
    }
}
