//! Splits a program into parts whose cells never meet, so that each can be analysed alone.
//!
//! A *web* is one variable between the writes and the reads that those reach. Webs that one step names
//! together are in one part, and so are inputs that are not required to be disjoint. No pointer
//! passes between parts. An integer that depends on no part, or on several, is *common*: each part that
//! needs it has a copy, which takes any value where another part writes it.
//!
//! A part's [`Slice`] is a program that has the part's steps, and `?` for the tests of other parts.
//! Each real run, seen from one part, is a run of its slice.

mod flat;
mod joining;
mod mentions;
mod renaming;
mod slice;
#[cfg(test)]
mod tests;
mod webs;

use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use self::flat::ItemId;
use self::flat::{Action, Flat, Item};
use self::mentions::Name;
pub(crate) use self::slice::{Gaps, Slice};
use self::webs::{WebId, Webs};
use super::{
    Assignment, Atom, CheckId, Effect, Formula, MemoryAtom, MemoryEffect, Place, PointerVar,
    Program, Step,
};
use crate::budget::Budget;

define_index_type! { pub(crate) struct PartId = u32; }

#[derive(Clone, Debug, PartialEq)]
enum Role {
    /// Of one part, or of two if it only says that they are disjoint.
    Own(SmallVec<[PartId; 2]>),
    /// It names no more than common integers.
    Common,
    /// A check for leaks, which holds of the whole if it holds of each part.
    Leak,
    /// The same for a check that all is freed.
    Cleanup,
}

#[derive(Default)]
struct Part {
    items: Vec<ItemId>,
    inputs: Vec<PointerVar>,
}

/// Which of the slices that have a condition must prove it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quorum {
    All,
    Any,
}

pub(crate) struct Parts<'a> {
    program: &'a Program,
    flat: Flat,
    webs: Webs,
    roles: IndexVec<ItemId, Role>,
    /// The first has no step of its own, and is for the common checks.
    parts: IndexVec<PartId, Part>,
    leak_checks: Vec<ItemId>,
    cleanup_checks: Vec<ItemId>,
}

impl<'a> Parts<'a> {
    const COMMON: PartId = PartId::from_raw_unchecked(0);

    /// `None` if the program recurses, speaks of the whole heap, or is beyond the budget.
    pub fn of(program: &'a Program, budget: &mut Budget) -> Option<Self> {
        let mut flat = Flat::of(program, budget)?;
        let mut webs = Webs::of(&mut flat, budget)?;
        let mut joined = joining::joined(program, &flat, &mut webs, budget)?;
        let (mut parts, mut numbers) = (index_vec![Part::default()], FxHashMap::default());
        let mut part_of = |web: WebId, parts: &mut IndexVec<PartId, Part>| {
            *numbers.entry(joined.leader(web)).or_insert_with(|| parts.push(Part::default()))
        };
        for &input in &program.precondition.inputs {
            let part = part_of(webs.initial(Name::Pointer(input))?, &mut parts);
            parts[part].inputs.push(input);
        }
        let mut roles = IndexVec::new();
        for (id, item) in flat.items.iter_enumerated() {
            let mut owners =
                SmallVec::from_iter(webs.on_heap(id).map(|web| part_of(web, &mut parts)));
            owners.dedup();
            owners.iter().for_each(|&owner: &PartId| parts[owner].items.push(id));
            roles.push(match item.global_role() {
                Some(role) => role,
                None if owners.is_empty() => Role::Common,
                None => Role::Own(owners),
            });
            if roles[id] == Role::Common && item.can_fail() {
                parts[Self::COMMON].items.push(id);
            }
        }
        let having = |role| Vec::from_iter(roles.indices().filter(|&id| roles[id] == role));
        let (leak_checks, cleanup_checks) = (having(Role::Leak), having(Role::Cleanup));
        Some(Parts { program, flat, webs, roles, parts, leak_checks, cleanup_checks })
    }

    fn items(&self, part: PartId) -> impl Iterator<Item = &Item> {
        self.parts[part].items.iter().map(|&id| &self.flat.items[id])
    }

    /// Those that do more than to clear variables.
    pub fn each(&self) -> impl Iterator<Item = PartId> {
        self.parts.indices().filter(|&part| !self.items(part).all(Item::only_clears))
    }

    pub fn inputs(&self, part: PartId) -> &[PointerVar] {
        &self.parts[part].inputs
    }

    pub fn has_cells(&self, part: PartId) -> bool {
        !self.parts[part].inputs.is_empty() || self.items(part).any(Item::allocates)
    }

    /// The conditions of the program's checks. A check that has none is in code that is never called.
    pub fn conditions(&self) -> impl Iterator<Item = (ItemId, CheckId, Quorum)> {
        self.flat.items.iter_enumerated().filter_map(|(id, item)| {
            let quorum = if self.roles[id] == Role::Common { Quorum::Any } else { Quorum::All };
            Some((id, item.check()?, quorum))
        })
    }
}

impl Item {
    fn atom(&self) -> Option<&Atom> {
        match &self.action {
            Action::Given(condition)
            | Action::Ensure(_, condition)
            | Action::Step(Step::Require(_, condition)) => match &condition.formula {
                Formula::Atom(atom) => Some(atom),
                _ => None,
            },
            _ => None,
        }
    }

    /// The variables, if all that it does is to ask that they are disjoint.
    fn disjoint(&self) -> Option<[PointerVar; 2]> {
        let Atom::Disjoint(_, left, right) = self.atom()? else { return None };
        (left.links.is_empty() && right.links.is_empty()).then_some([left.root?, right.root?])
    }

    fn global_role(&self) -> Option<Role> {
        match self.atom()? {
            Atom::NoGarbage => Some(Role::Leak),
            Atom::Memory(MemoryAtom::NoBlocks) => Some(Role::Cleanup),
            _ => None,
        }
    }

    fn check(&self) -> Option<CheckId> {
        match self.action {
            Action::Ensure(check, _) | Action::Step(Step::Require(check, _)) => Some(check),
            _ => None,
        }
    }

    fn can_fail(&self) -> bool {
        self.check().is_some() || matches!(self.action, Action::Step(Step::Expect(..)))
    }

    fn allocates(&self) -> bool {
        matches!(
            self.action,
            Action::Step(Step::Do(
                Effect::Allocate(_)
                    | Effect::Memory(MemoryEffect::Create { .. } | MemoryEffect::Arguments { .. })
            ))
        )
    }

    fn only_clears(&self) -> bool {
        match &self.action {
            Action::Step(Step::Do(Effect::Unset(_))) => true,
            Action::Step(Step::Do(Effect::Assign(Assignment::Pointer(
                Place::Variable(_),
                value,
            )))) => value.root.is_none(),
            _ => false,
        }
    }
}
