//! Segments with all that the spec language can say: back links, nested lists, order, lengths, sets of
//! cells, recursion and C. Only a program that the plain segments cannot prove pays for it.
//!
//! **Meaning.** A [`Heap`] has nodes: single cells, and segments of one or more cells that only their
//! ends are reached by. A segment's other fields point to one shared cell, or hold [content] that nothing
//! else reaches. Its length and its least and greatest keys are [numbers], related to each other and
//! to the variables. A state stands for every concrete state that expands it.
//!
//! **Termination.** At a loop head the cells that no variable names are folded into segments, and the
//! analysis stops if too many nodes are left or they nest too deep. That leaves finitely many shapes,
//! and the numbers of each are widened.

mod arrays;
mod atoms;
mod blocks;
mod bytes;
mod calls;
pub(crate) mod colours;
pub(crate) mod content;
mod cursors;
mod effects;
mod focus;
mod fold;
pub(crate) mod heap;
mod initial;
mod marks;
mod merge;
mod node;
pub(crate) mod numbers;
mod owning;
mod read;
mod sets;
mod settle;
mod states;
mod stores;
mod tags;
pub(crate) mod traits;
mod words;

use self::calls::Calls;
pub(crate) use self::heap::Heap;
use self::heap::Terms;
use self::marks::Roles;
use self::states::States;
use self::tags::Tags;
use self::traits::Tests;
use super::precision::constants;
use crate::budget::Budget;
use crate::domains::analysis::Summaries;
use crate::domains::{AbstractState, Analysis, Arrival, Domain, Keep, Split, Status, Stop, prove};
use crate::ir::{Atom, CheckKind, Effect, Formula, IntegerTerm, Link, Part, Program, Unmodelled};

/// How many states of one shape stay apart between loop heads.
const WIDTH: usize = 3;

/// How deep lists of one type may nest.
const DEEPEST: usize = 6;

/// Which links lists run along. Nested lists that use two links at every level need to be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spine {
    Any,
    /// What hangs from another link is owned, cell by cell.
    Only(Link),
}

impl Spine {
    /// A wrong link soon nests too deep.
    fn all(program: &Program) -> Vec<Spine> {
        let links = &program.symbols.links;
        let others =
            links.indices().filter(|_| program.symbols.main_link.is_none() && links.len() <= 3);
        let single =
            program.symbols.main_link.into_iter().chain(others).filter(|_| links.len() > 1);
        single.map(Spine::Only).chain([Spine::Any]).collect()
    }

    fn has(self, link: Link) -> bool {
        self == Spine::Any || self == Spine::Only(link)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Detail {
    /// Segments have no numbers, and a cell owns all that only it leads to. That makes far fewer states.
    Shapes,
    Numbers,
    Tags,
}

/// One way to run the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Setting {
    spine: Spine,
    detail: Detail,
}

impl Setting {
    /// In the order to try them.
    pub fn all(program: &Program) -> Vec<Setting> {
        let plain = |spine| Setting { spine, detail: Detail::Numbers };
        if !program.memory.is_of_c() {
            return Spine::all(program).into_iter().map(plain).collect();
        }
        // A spec speaks of lengths and keys, and its walks look into no content.
        let has_spec = !program.precondition.conditions.is_empty()
            || !program.postconditions.is_empty()
            || program.memory.input.is_some();
        let details = [Detail::Shapes, Detail::Numbers, Detail::Tags];
        // Types mostly tell a list from what hangs from it.
        let links = program
            .symbols
            .links
            .indices()
            .filter(|_| (2..=4).contains(&program.symbols.links.len()));
        let details = details.into_iter().skip(has_spec.into());
        details
            .map(|detail| Setting { spine: Spine::Any, detail })
            .chain(links.map(Spine::Only).map(plain))
            .collect()
    }
}

pub(crate) struct Rich<'a> {
    program: &'a Program,
    spine: Spine,
    detail: Detail,
    tests: Tests,
    calls: Calls,
    roles: Roles,
    tags: Option<Tags>,
    /// Both are sorted.
    constants: Vec<i64>,
    thresholds: Vec<i64>,
    /// How deep owned cells may nest.
    deepest: usize,
    counts_gone: bool,
    has_arrays: bool,
    compares_keys: bool,
    /// Forgets a dead variable whose cell another reaches, and a member that no code reads. That can
    /// only add false leaks, or stop the analysis.
    is_forgetful: bool,
    /// Whether an `int` can count all the blocks that are live at once.
    assumes_few_blocks: bool,
}

/// Whether the plain segments are sure to fall short.
pub(crate) fn is_needed(program: &Program) -> bool {
    let mut is_needed = program.symbols.links.len() > 1 || program.memory.is_of_c();
    program.visit(&mut |part| is_needed |= super::is_untracked(part));
    is_needed || !program.symbols.sets.is_empty() || Calls::of(program).has_recursion()
}

impl<'a> Rich<'a> {
    pub fn new(program: &'a Program, Setting { spine, detail }: Setting) -> Self {
        let (mut counts_gone, mut compares_keys) = (false, false);
        program.visit(&mut |part| {
            counts_gone |= matches!(part, Part::Integer(IntegerTerm::Length(..)));
            compares_keys |= matches!(
                part,
                Part::Integer(IntegerTerm::Field(..)) | Part::Atom(Atom::Ascending(..))
            );
        });
        let mut constants = constants(program);
        constants.extend([0, 1]);
        constants.retain(|constant| constant.abs() < 1 << 40);
        constants.sort_unstable();
        constants.dedup();
        let mut thresholds = Vec::from_iter(
            constants
                .iter()
                .flat_map(|&constant| [constant - 1, constant, constant + 1])
                .flat_map(|bound| [bound, -bound]),
        );
        thresholds.sort_unstable();
        thresholds.dedup();
        let loops = program.nodes.iter().filter(|node| node.is_loop_head).count();
        let deepest = program.symbols.links.len().max(2) * loops.clamp(1, 4);
        let deepest = deepest.min(DEEPEST + program.memory.layouts.len());
        Rich {
            program,
            spine,
            detail,
            tests: Tests::of(program),
            calls: Calls::of(program),
            roles: Roles::of(program),
            tags: (detail == Detail::Tags).then(Tags::default),
            constants,
            thresholds,
            deepest,
            counts_gone,
            has_arrays: program.memory.layouts.iter().any(|layout| !layout.arrays.is_empty()),
            compares_keys,
            is_forgetful: false,
            assumes_few_blocks: program.memory.is_of_c() && detail != Detail::Shapes,
        }
    }

    fn prove(&mut self, keep: Keep, budget: &mut Budget) -> Result<Analysis, Stop> {
        self.clear();
        let analysis = prove(self.program, self, keep, budget)?;
        // A loop such as `for (i = 1; i; ++i) push()` ends only after more blocks than an `int` counts.
        if self.assumes_few_blocks && analysis.has_endless_loop(self.program) {
            self.assumes_few_blocks = false;
            return self.prove(keep, budget);
        }
        Ok(analysis)
    }

    fn terms(&self) -> Terms {
        Terms {
            memory: self.program.memory.clone(),
            assumes_few_blocks: self.assumes_few_blocks,
            measures_segments: self.detail != Detail::Shapes,
        }
    }
}

/// Decides what it can of the program's checks.
pub(in crate::domains) fn analyse(
    program: &Program,
    setting: Setting,
    keep: Keep,
    budget: &mut Budget,
) -> Result<Analysis, Stop> {
    let mut domain = Rich { is_forgetful: true, ..Rich::new(program, setting) };
    let first = domain.prove(keep, budget);
    let is_leak_alarm = |(check, &status): (&crate::ir::Check, _)| {
        check.kind == CheckKind::Leak && status == Status::Alarm
    };
    let may_have_forgotten_too_much = match &first {
        Ok(analysis) => program.checks.iter().zip(&analysis.checks).any(is_leak_alarm),
        Err(stop) => matches!(stop, Stop::Unmodelled { what: Unmodelled::Reinterpretation, .. }),
    };
    if !may_have_forgotten_too_much {
        return first;
    }
    domain.is_forgetful = false;
    match domain.prove(keep, budget) {
        Err(stop) if !matches!(stop, Stop::Limit(_)) => first.or(Err(stop)),
        exact => exact,
    }
}

impl Domain for Rich<'_> {
    type State = Heap;
    type States = States;

    const SETTLES_LATE: bool = true;

    fn members(states: &States) -> impl Iterator<Item = &Heap> {
        states.members()
    }

    fn exported(&self, heap: &Heap) -> AbstractState {
        AbstractState::Rich(Box::new(heap.clone()))
    }

    fn summaries(&self) -> Option<&dyn Summaries<Heap>> {
        Some(self)
    }

    fn initial(&self, budget: &mut Budget) -> Result<Vec<Heap>, Stop> {
        self.inputs(budget)
    }

    fn split(
        &self,
        heaps: Vec<Heap>,
        formula: &Formula,
        budget: &mut Budget,
    ) -> Result<Split<Heap>, Stop> {
        atoms::split(self, heaps, formula, budget)
    }

    fn apply(
        &self,
        heaps: Vec<Heap>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Vec<Heap>, Stop> {
        let mut results = Vec::new();
        self.each_case(
            heaps,
            budget,
            |heap| self.perform(heap, effect),
            |heap, ()| results.push(heap),
        )?;
        Ok(results)
    }

    fn after_leak(&self, Split { mut holds, fails }: Split<Heap>) -> Vec<Heap> {
        holds.extend(fails);
        // What a forgetful state has lost may still be held, and leak later.
        for heap in holds.iter_mut().filter(|_| !self.is_forgetful) {
            heap.collect();
            heap.lost = Default::default();
        }
        holds
    }

    fn settle(
        &self,
        heaps: Vec<Heap>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<States, Stop> {
        Ok(States::of(
            self.settled(heaps, arrival, budget)?.into_iter().map(|heap| (self.marks(&heap), heap)),
        ))
    }

    fn absorb(
        &self,
        known: &mut States,
        incoming: States,
        widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<States>, Stop> {
        Ok(known.absorb(
            incoming,
            if widen { 1 } else { WIDTH },
            widen.then_some(&self.thresholds),
            budget,
        )?)
    }
}
