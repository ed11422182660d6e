//! One part as a program of its own, with only its variables.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::decomposition::Decomposition;
use super::flat::{Action, ItemId, each_in};
use super::flat::{PartId, Role};
use super::mentions::{Access, Name, Visitor};
use super::renaming::Renaming;
use super::webs::WebId;
use crate::ir::{
    Atom, CheckId, Condition, Effect, Jump, Liveness, Location, Memory, Path, PointerVar,
    Postcondition, Precondition, Program, Scope, Step, Symbols, Variable,
};
use crate::ir::{Builder, Edge};

/// What a slice does with a *gap*: a stretch of the program in which its own part has no step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gaps {
    /// The gap is left out. The slice's variables that it may write are unset at once, and one check stands
    /// for all its checks for leaks. A leak may then show too early, so the result counts only if none does.
    Skipped,
    /// The gap stays, with `?` for its tests. The slice is then as long as the program.
    Kept,
}

pub struct Slice {
    pub program: Program,
    /// For each check of the slice, the item of the whole program that it stands for. `None` for a
    /// check for leaks that the slice adds.
    pub origins: IndexVec<CheckId, Option<ItemId>>,
}

struct Slicing<'a> {
    whole: &'a Decomposition<'a>,
    part: PartId,
    /// The start and the end of each stretch that is kept.
    stretches: BTreeMap<ItemId, ItemId>,
    /// The webs of the common integers that the slice tracks.
    needed: FxHashSet<WebId>,
    /// Whether a leak of the part's cells would be a violation.
    may_leak: bool,
    /// The variables met so far that may keep the part's cells from leaking.
    holders: BTreeSet<PointerVar>,
    names: Renaming,
    graph: Builder,
    origins: IndexVec<CheckId, Option<ItemId>>,
    given: Vec<Condition>,
    postconditions: Vec<Postcondition>,
    /// Each variable that was unset for a gap, with the location after that gap.
    cleared: Vec<(PointerVar, Location)>,
    /// The node of the whole program that the last item was in.
    node: Option<usize>,
}

impl Decomposition<'_> {
    /// The slice of one part. `None` if skipping the gaps would unset a variable that is still needed.
    pub fn slice(&self, part: PartId, gaps: Gaps) -> Option<Slice> {
        let mut slicing = Slicing {
            whole: self,
            part,
            stretches: BTreeMap::new(),
            needed: FxHashSet::default(),
            may_leak: self.program.checks_leaks && self.has_cells(part),
            holders: BTreeSet::from_iter(self.parts[part].inputs.iter().copied()),
            names: Renaming::default(),
            graph: Builder::default(),
            origins: IndexVec::new(),
            given: Vec::new(),
            postconditions: Vec::new(),
            cleared: Vec::new(),
            node: None,
        };
        slicing.select(gaps);
        let inputs =
            self.parts[part].inputs.iter().map(|&input| slicing.names.pointers.number(input));
        let (inputs, mut done) = (Vec::from_iter(inputs), ItemId::new(0));
        for (start, end) in std::mem::take(&mut slicing.stretches) {
            slicing.skip(done..start);
            let names = slicing.introduce(start..end, gaps);
            slicing.copy(start..end);
            names.into_iter().for_each(|name| slicing.retire_if_done(name, end));
            done = end;
        }
        slicing.skip(done..self.flat.items.next_idx());
        slicing.finish(inputs)
    }
}

impl Slicing<'_> {
    fn is_own(&self, item: ItemId) -> bool {
        matches!(&self.whole.roles[item], Role::Own(owners) if owners.contains(&self.part))
    }

    fn is_kept(&self, item: ItemId) -> bool {
        match self.whole.roles[item] {
            Role::Own(_) => self.is_own(item),
            Role::Common => {
                self.whole.webs.written(item).is_none_or(|write| self.needed.contains(&write.web))
            }
            Role::Leak | Role::Cleanup => true,
        }
    }

    fn select(&mut self, gaps: Gaps) {
        let Decomposition { flat, webs, parts, cleanup_checks, .. } = self.whole;
        let part = &parts[self.part];
        let mut waiting = match gaps {
            Gaps::Skipped => [&part.items[..], cleanup_checks].concat(),
            Gaps::Kept => Vec::from_iter(flat.items.indices()),
        };
        let mut reading = Vec::new();
        loop {
            if let Some(item) = reading.pop() {
                for web in webs.common(item).filter(|&web| self.needed.insert(web)) {
                    let sources = webs.sources[web].iter().copied();
                    waiting.extend(sources.clone());
                    reading.extend(sources.filter(|&id| self.whole.roles[id] == Role::Common));
                }
            } else if let Some(item) = waiting.pop() {
                let stretch = flat.stretch(item);
                if self.stretches.insert(stretch.start, stretch.end).is_none() {
                    reading.extend(each_in(&stretch).filter(|&item| self.is_kept(item)));
                }
            } else {
                break;
            }
        }
    }

    /// Lets the variables of a stretch reuse retired numbers. Returns the variables that may later
    /// pass theirs on.
    fn introduce(&mut self, stretch: Range<ItemId>, gaps: Gaps) -> BTreeSet<Name> {
        let Decomposition { program, flat, webs, leak_checks, .. } = self.whole;
        let mut names = BTreeSet::new();
        for item in Vec::from_iter(each_in(&stretch).filter(|&item| self.is_kept(item))) {
            names.extend(webs.mentions[item].iter().map(|mention| mention.name));
            if let Some(Name::Pointer(variable)) = webs.written(item).map(|write| write.name) {
                self.holders.insert(variable);
            }
        }
        let is_judged_at_exit = matches!(flat.items[stretch.start].action, Action::Ensure(..));
        // Variables that share a number must agree in scope and type, and must not need their initial values.
        names.retain(|&name| match name {
            _ if gaps == Gaps::Kept || is_judged_at_exit => false,
            Name::Pointer(variable) => program.symbols.pointers[variable].scope != Scope::Hidden,
            Name::Integer(variable) => {
                !program.memory.is_of_c()
                    && program.precondition.integers.binary_search(&variable).is_err()
            }
            Name::Set(_) | Name::Sequence(_) => false,
        });
        for &name in &names {
            match name {
                Name::Pointer(variable) if self.names.pointers.inherit(variable) => {
                    self.open_node(self.node);
                    self.unset(variable);
                    self.check_leaks(leak_checks.first().filter(|_| self.may_leak));
                }
                Name::Integer(variable) => _ = self.names.integers.inherit(variable),
                _ => {}
            }
        }
        names
    }

    fn retire_if_done(&mut self, name: Name, from: ItemId) {
        match name {
            _ if self.whole.webs.is_mentioned_from(name, from) => {}
            Name::Pointer(variable) => {
                self.holders.remove(&variable);
                self.names.pointers.retire(variable);
            }
            Name::Integer(variable) => self.names.integers.retire(variable),
            Name::Set(_) | Name::Sequence(_) => {}
        }
    }

    fn check_leaks(&mut self, like: Option<&ItemId>) {
        if let Some(Action::Step(Step::Require(check, condition))) =
            like.map(|&at| &self.whole.flat.items[at].action)
        {
            let check = self.new_check(*check, None);
            self.graph.step(Step::Require(check, condition.clone()));
        }
    }

    /// Makes sure that there is a node to add steps to.
    fn open_node(&mut self, node: Option<usize>) {
        if std::mem::replace(&mut self.node, node) != node || !self.graph.falls_through() {
            self.graph.node(None);
        }
    }

    fn new_check(&mut self, like: CheckId, origin: Option<ItemId>) -> CheckId {
        self.origins.push(origin);
        self.graph.checks.push(self.whole.program.checks[like].clone())
    }

    fn unset(&mut self, mut variable: PointerVar) -> PointerVar {
        self.names.pointer(&mut variable, Access::Write);
        self.graph.effect(Effect::Unset(variable));
        variable
    }

    fn skip(&mut self, gap: Range<ItemId>) {
        let Decomposition { webs, leak_checks, .. } = self.whole;
        if gap.is_empty() || !self.may_leak {
            return;
        }
        self.open_node(self.node);
        let is_written = |&holder: &PointerVar| {
            webs.next_write(Name::Pointer(holder), gap.start).is_some_and(|at| at < gap.end)
        };
        let written = Vec::from_iter(self.holders.iter().copied().filter(is_written));
        for &variable in &written {
            let cleared = (self.unset(variable), self.graph.next_location());
            self.cleared.push(cleared);
        }
        let check = leak_checks.get(leak_checks.partition_point(|&at| at < gap.start));
        self.check_leaks(check.filter(|&&at| at < gap.end));
        if !written.is_empty() {
            self.graph.node(None);
        }
    }

    /// The item's action as the slice has it, with variables renamed. `None` for a step that is not
    /// kept, whose write to a variable of the slice becomes an unset or a havoc.
    fn adapted(&mut self, id: ItemId) -> Option<Action> {
        let item = &self.whole.flat.items[id];
        if !self.is_kept(id) {
            match self.whole.webs.written(id).map(|write| (write.name, write.web)) {
                Some((Name::Pointer(variable), _))
                    if self.may_leak && self.holders.contains(&variable) =>
                {
                    self.unset(variable);
                }
                Some((Name::Integer(variable), web)) if self.needed.contains(&web) => {
                    self.graph.effect(Effect::Havoc(self.names.integers.number(variable)))
                }
                _ => {}
            }
            let Action::Branch(_, targets) = item.action else { return None };
            return Some(Action::Branch(None, targets));
        }
        let mut action = item.action.clone();
        // Cells of two parts are disjoint as soon as both variables have values.
        if let (Role::Own(owners), Some(sides)) = (&self.whole.roles[id], item.disjoint())
            && let &[first, _] = &owners[..]
            && let Action::Given(condition)
            | Action::Ensure(_, condition)
            | Action::Step(Step::Require(_, condition)) = &mut action
        {
            let own = sides[usize::from(first != self.part)];
            condition.formula = Atom::IsSet(Path::variable(own)).into();
        }
        self.names.in_action(&mut action);
        Some(action)
    }

    fn copy(&mut self, stretch: Range<ItemId>) {
        let flat = &self.whole.flat;
        let mut ahead = FxHashMap::<ItemId, Vec<Edge>>::default();
        let mut behind = FxHashMap::<ItemId, Location>::default();
        for id in each_in(&stretch) {
            self.graph.reopen(ahead.remove(&id).unwrap_or_default());
            self.open_node(Some(flat.node_of[id]));
            let here = self.graph.nodes.last_idx();
            behind.insert(id, here);
            self.graph.nodes[here].is_loop_head |= flat.items[id].is_loop_head;
            let mut lead_to = |graph: &mut Builder, to: ItemId| match behind.get(&to) {
                Some(&location) => graph.connect(location),
                None => ahead.entry(to).or_default().extend(graph.take_open()),
            };
            match self.adapted(id) {
                None => {}
                Some(Action::Given(condition)) => self.given.push(condition),
                Some(Action::Ensure(check, condition)) => {
                    let check = self.new_check(check, Some(id));
                    self.postconditions.push(Postcondition { check, conditions: vec![condition] });
                }
                Some(Action::Step(Step::Require(check, condition))) => {
                    let check = self.new_check(check, Some(id));
                    self.graph.step(Step::Require(check, condition));
                }
                Some(Action::Step(step)) => self.graph.step(step),
                Some(Action::Goto(to)) => lead_to(&mut self.graph, to),
                Some(Action::Branch(test, [when_true, when_false])) => {
                    let false_edges = self.graph.branch(test);
                    lead_to(&mut self.graph, when_true);
                    self.graph.reopen(false_edges);
                    lead_to(&mut self.graph, when_false);
                }
                Some(Action::Drop) => self.graph.stop(Jump::Drop),
                Some(Action::Exit) => self.graph.stop(Jump::Exit),
            }
        }
        self.graph.reopen(ahead.remove(&stretch.end).unwrap_or_default());
    }

    fn finish(mut self, inputs: Vec<PointerVar>) -> Option<Slice> {
        self.open_node(self.node);
        self.graph.stop(Jump::Exit);
        let whole = self.whole.program;
        let Renaming { pointers, integers, sets, sequences } = &self.names;
        let (pointers, integers, sets) = (&pointers.owners, &integers.owners, &sets.owners);
        let global = |variable: &Variable| Variable {
            name: None,
            scope: if variable.scope == Scope::Hidden { Scope::Hidden } else { Scope::Global },
        };
        let renamed_integers = || integers.iter_enumerated();
        let words =
            renamed_integers().filter_map(|(new, old)| Some((new, *whole.memory.words.get(old)?)));
        let is_input = |old| whole.precondition.integers.binary_search(old).is_ok();
        let mut program = Program {
            symbols: Symbols {
                pointers: pointers
                    .iter()
                    .map(|&old| global(&whole.symbols.pointers[old]))
                    .collect(),
                integers: integers
                    .iter()
                    .map(|&old| global(&whole.symbols.integers[old]))
                    .collect(),
                sets: sets.iter().map(|&old| whole.symbols.sets[old]).collect(),
                sequences: sequences
                    .owners
                    .iter()
                    .map(|&old| whole.symbols.sequences[old])
                    .collect(),
                links: whole.symbols.links.clone(),
                keys: whole.symbols.keys.clone(),
                main_link: whole.symbols.main_link,
            },
            memory: Arc::new(Memory {
                links: whole.memory.links.clone(),
                keys: whole.memory.keys.clone(),
                layouts: whole.memory.layouts.clone(),
                words: words.collect(),
                model: whole.memory.model,
                input: whole.memory.input.clone(),
                ..Memory::default()
            }),
            nodes: self.graph.nodes,
            blocks: IndexVec::new(),
            procedures: IndexVec::new(),
            checks: self.graph.checks,
            precondition: Precondition {
                conditions: self.given,
                inputs,
                integers: renamed_integers()
                    .filter(|(_, old)| is_input(old))
                    .map(|(new, _)| new)
                    .collect(),
                links: whole.precondition.links.clone(),
                implied: false,
            },
            postconditions: self.postconditions,
            checks_leaks: whole.checks_leaks,
            loop_sites: Vec::new(),
            termination: None,
            liveness: Liveness::default(),
            footprints: Default::default(),
            strays: Vec::new(),
        };
        program.liveness = Liveness::of(&program).ok()?;
        // A gap may write a variable only on a path that ends inside it. The variable is then still
        // live after the gap, and must not be unset.
        let is_needed = |&(variable, at): &_| program.liveness.read_from(at).has_pointer(variable);
        (!self.cleared.iter().any(is_needed)).then_some(Slice { program, origins: self.origins })
    }
}
