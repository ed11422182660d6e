//! A program flattened into one sequence of single steps, called items, with each call inlined.

use std::ops::Range;

use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::budget::Budget;
use crate::ir::{
    Assignment, Atom, CheckId, Condition, Effect, Formula, Jump, Location, MemoryAtom,
    MemoryEffect, Place, PointerVar, Program, Step,
};

define_index_type! { pub struct ItemId = u32; }
define_index_type! { pub struct PartId = u32; }

/// The limit on how many times longer inlining may make a program. Nested calls can make it grow
/// exponentially.
const MOST_GROWTH: usize = 16;
const FEW_ITEMS: usize = 100_000;

#[derive(Clone, Debug)]
pub(super) enum Action {
    /// A conjunct of the precondition.
    Given(Condition),
    Step(Step),
    Ensure(CheckId, Condition),
    Goto(ItemId),
    /// Goes to the first item if the test holds, and otherwise to the second. With no test, it may
    /// go to either.
    Branch(Option<Formula>, [ItemId; 2]),
    Drop,
    Exit,
}

pub(super) struct Item {
    pub action: Action,
    /// Whether the item begins a node of the control-flow graph. Each target of a jump does.
    pub starts_node: bool,
    pub is_loop_head: bool,
}

pub(super) struct Flat {
    /// The steps in order. The last is the exit.
    pub items: IndexVec<ItemId, Item>,
    /// For each item, the number of nodes that start at or before it, which identifies its node.
    pub node_of: IndexVec<ItemId, usize>,
    /// The items that no jump passes over. From one to the next is a *stretch*.
    cuts: Vec<ItemId>,
}

struct Flattening<'a> {
    program: &'a Program,
    budget: &'a mut Budget,
    items: IndexVec<ItemId, Item>,
    most_items: usize,
    /// The entries of the procedures that are being inlined, by which recursion is detected.
    entries: FxHashSet<Location>,
    exits: Vec<ItemId>,
}

/// The placeholder for the target of a jump until that is known.
const OPEN: ItemId = ItemId::from_raw_unchecked(0);

impl Flat {
    pub fn of(program: &Program, budget: &mut Budget) -> Option<Flat> {
        let size: usize = program.nodes.iter().map(|node| 1 + node.steps.len()).sum();
        let mut row = Flattening {
            program,
            budget,
            items: IndexVec::new(),
            most_items: FEW_ITEMS + MOST_GROWTH * size,
            entries: FxHashSet::default(),
            exits: Vec::new(),
        };
        for condition in &program.precondition.conditions {
            row.push(Action::Given(condition.clone()));
        }
        row.copy(Program::ENTRY)?;
        let exits = std::mem::take(&mut row.exits);
        row.lead_here(exits);
        for clause in &program.postconditions {
            for condition in &clause.conditions {
                row.push(Action::Ensure(clause.check, condition.clone()));
            }
        }
        row.push(Action::Exit);
        let mut flat = Flat { items: row.items, node_of: IndexVec::new(), cuts: Vec::new() };
        flat.find_stretches();
        Some(flat)
    }

    fn find_stretches(&mut self) {
        // How many more jumps pass over each item than over the one before.
        let mut change: IndexVec<ItemId, isize> = index_vec![0; self.items.len() + 1];
        for from in self.items.indices() {
            let is_branch = matches!(self.items[from].action, Action::Branch(..));
            for to in self.successors(from) {
                self.items[to].starts_node |= is_branch || to != from + 1;
                let passed = if to > from { from + 1..to } else { to + 1..from + 1 };
                change[passed.start] += 1;
                change[passed.end] -= 1;
            }
        }
        let (mut passing, mut nodes) = (0, 0);
        for (id, item) in self.items.iter_enumerated() {
            passing += change[id];
            nodes += usize::from(item.starts_node);
            self.cuts.extend((passing == 0).then_some(id));
            self.node_of.push(nodes);
        }
    }

    pub fn successors(&self, from: ItemId) -> SmallVec<[ItemId; 2]> {
        match self.items[from].action {
            Action::Given(_) | Action::Step(_) | Action::Ensure(..) => smallvec![from + 1],
            Action::Goto(to) => smallvec![to],
            Action::Branch(_, targets) => targets.into(),
            Action::Drop | Action::Exit => SmallVec::new(),
        }
    }

    /// The stretch that holds the item. Control enters a stretch only at its start, and passes to
    /// the next only at its end.
    pub fn stretch(&self, item: ItemId) -> Range<ItemId> {
        let next = self.cuts.partition_point(|&cut| cut <= item);
        self.cuts[next - 1]..self.cuts.get(next).copied().unwrap_or(self.items.next_idx())
    }
}

pub(super) fn each_in(range: &Range<ItemId>) -> impl Iterator<Item = ItemId> + use<> {
    (range.start.index()..range.end.index()).map(ItemId::new)
}

impl Flattening<'_> {
    fn push(&mut self, action: Action) -> ItemId {
        self.items.push(Item { action, starts_node: false, is_loop_head: false })
    }

    fn lead_here(&mut self, jumps: Vec<ItemId>) {
        let here = self.items.next_idx();
        jumps.into_iter().for_each(|jump| self.items[jump].action = Action::Goto(here));
    }

    fn locations_from(&self, entry: Location) -> Vec<Location> {
        let (mut seen, mut waiting) = (FxHashSet::default(), vec![entry]);
        while let Some(at) = waiting.pop() {
            if seen.insert(at) {
                waiting.extend(self.program.nodes[at].jump.targets());
            }
        }
        let mut locations = Vec::from_iter(seen);
        locations.sort_unstable();
        locations
    }

    /// Appends a procedure, whose returns lead to the item after it.
    fn copy(&mut self, entry: Location) -> Option<()> {
        const DEEPEST_CALL: usize = 1_000;
        (self.entries.insert(entry) && self.entries.len() <= DEEPEST_CALL).then_some(())?;
        let program = self.program;
        let (mut starts, mut returns) = (FxHashMap::default(), Vec::new());
        let mut jumps = vec![(self.push(Action::Goto(OPEN)), vec![entry])];
        let mut resumed = None;
        for at in self.locations_from(entry) {
            let (node, start) = (&program.nodes[at], self.items.next_idx());
            self.budget.spend(1 + node.steps.len()).ok()?;
            (self.items.len() < self.most_items).then_some(())?;
            node.steps.iter().for_each(|step| _ = self.push(Action::Step(step.clone())));
            let action = match &node.jump {
                Jump::Branch { test, .. } => Action::Branch(test.clone(), [OPEN; 2]),
                Jump::Drop => Action::Drop,
                Jump::Exit if program.postconditions.is_empty() => Action::Exit,
                Jump::Goto(_) | Jump::Return(_) | Jump::Exit => Action::Goto(OPEN),
                Jump::Call(call) => {
                    let callee = &program.procedures[call.procedure];
                    self.effects(call.arguments.iter().cloned().map(Effect::Assign));
                    self.copy(callee.entry)?;
                    self.effects(call.results.iter().cloned().map(Effect::Assign));
                    self.effects(callee.pointers.iter().copied().map(Effect::Unset));
                    Action::Goto(OPEN)
                }
            };
            let jump = self.push(action);
            match node.jump {
                Jump::Return(_) => returns.push(jump),
                Jump::Exit if !program.postconditions.is_empty() => self.exits.push(jump),
                _ => jumps.push((jump, node.jump.targets())),
            }
            starts.insert(at, start);
            // States must not be canonicalised between a return and its check for leaks.
            self.items[start].starts_node = resumed != Some(at);
            self.items[start].is_loop_head = node.is_loop_head;
            resumed = program.call_at(at).map(|call| call.resume);
        }
        for (jump, locations) in jumps {
            let targets = match &mut self.items[jump].action {
                Action::Goto(to) => std::slice::from_mut(to),
                Action::Branch(_, targets) => targets,
                _ => continue,
            };
            targets.iter_mut().zip(locations).for_each(|(target, at)| *target = starts[&at]);
        }
        self.lead_here(returns);
        self.entries.remove(&entry);
        Some(())
    }

    fn effects(&mut self, effects: impl Iterator<Item = Effect>) {
        effects.for_each(|effect| _ = self.push(Action::Step(Step::Do(effect))));
    }
}

impl Item {
    pub fn atom(&self) -> Option<&Atom> {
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

    /// The two variables, if the item's condition is just that the lists from them are disjoint.
    pub fn disjoint(&self) -> Option<[PointerVar; 2]> {
        let Atom::Disjoint(_, left, right) = self.atom()? else { return None };
        (left.links.is_empty() && right.links.is_empty()).then_some([left.root?, right.root?])
    }

    pub fn global_role(&self) -> Option<Role> {
        match self.atom()? {
            Atom::NoGarbage => Some(Role::Leak),
            Atom::Memory(MemoryAtom::NoBlocks) => Some(Role::Cleanup),
            _ => None,
        }
    }

    pub fn check(&self) -> Option<CheckId> {
        match self.action {
            Action::Ensure(check, _) | Action::Step(Step::Require(check, _)) => Some(check),
            _ => None,
        }
    }

    pub fn can_fail(&self) -> bool {
        self.check().is_some() || matches!(self.action, Action::Step(Step::Expect(..)))
    }

    pub fn allocates(&self) -> bool {
        matches!(
            self.action,
            Action::Step(Step::Do(
                Effect::Allocate(_)
                    | Effect::Memory(MemoryEffect::Create { .. } | MemoryEffect::Arguments { .. })
            ))
        )
    }

    pub fn only_clears(&self) -> bool {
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

/// Which slices an item belongs to.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Role {
    /// The item belongs to one part, or to two if it only says that they are disjoint.
    Own(SmallVec<[PartId; 2]>),
    /// The item mentions no variables but common integers.
    Common,
    /// A check for leaks, which holds of the whole if it holds of each part.
    Leak,
    /// A check that all blocks are freed, which also holds of the whole if it holds of each part.
    Cleanup,
}
