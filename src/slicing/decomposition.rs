//! Heap decomposition: gives each step to the part whose cells it touches.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::flat::{Flat, Item, ItemId, PartId, Role};
use super::joining;
use super::mentions::Name;
use super::webs::{WebId, Webs};
use crate::budget::Budget;
use crate::ir::{CheckId, PointerVar, Program};

#[derive(Default)]
pub(super) struct Part {
    pub items: Vec<ItemId>,
    pub inputs: Vec<PointerVar>,
}

/// Whether a condition must be proved by all the slices that have it, or by any one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProvedBy {
    AllSlices,
    AnySlice,
}

pub struct Decomposition<'a> {
    pub(super) program: &'a Program,
    pub(super) flat: Flat,
    pub(super) webs: Webs,
    pub(super) roles: IndexVec<ItemId, Role>,
    /// The parts. The first has no step of its own, and holds the checks that read only common integers.
    pub(super) parts: IndexVec<PartId, Part>,
    pub(super) leak_checks: Vec<ItemId>,
    pub(super) cleanup_checks: Vec<ItemId>,
}

impl<'a> Decomposition<'a> {
    const COMMON: PartId = PartId::from_raw_unchecked(0);

    /// Decomposes a program. `None` if it recurses, speaks of the whole heap other than in a check
    /// for leaks, or is beyond the budget.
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
        Some(Decomposition { program, flat, webs, roles, parts, leak_checks, cleanup_checks })
    }

    fn items(&self, part: PartId) -> impl Iterator<Item = &Item> {
        self.parts[part].items.iter().map(|&id| &self.flat.items[id])
    }

    /// The parts that do more than clear variables.
    pub fn each(&self) -> impl Iterator<Item = PartId> {
        self.parts.indices().filter(|&part| !self.items(part).all(Item::only_clears))
    }

    pub fn inputs(&self, part: PartId) -> &[PointerVar] {
        &self.parts[part].inputs
    }

    pub fn has_cells(&self, part: PartId) -> bool {
        !self.parts[part].inputs.is_empty() || self.items(part).any(Item::allocates)
    }

    /// Each item that is a condition of a check, with the check and who must prove it. A check that
    /// has no such item is in code that is never called.
    pub fn conditions(&self) -> impl Iterator<Item = (ItemId, CheckId, ProvedBy)> {
        self.flat.items.iter_enumerated().filter_map(|(id, item)| {
            let proved_by = if self.roles[id] == Role::Common {
                ProvedBy::AnySlice
            } else {
                ProvedBy::AllSlices
            };
            Some((id, item.check()?, proved_by))
        })
    }
}
