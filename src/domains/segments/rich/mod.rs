//! Segments with all that the spec language can say: back links, nested lists, order, lengths, sets of
//! cells, and recursion. Only a program that the plain segments cannot prove pays for it.
//!
//! **Meaning.** A [`Heap`] has nodes: single cells, and segments of one or more cells that only their
//! ends are reached by. A segment's other fields point to one shared cell, or hold what nothing else
//! reaches. Its length and its least and greatest keys are [numbers], related to each other and
//! to the variables. A state stands for every concrete state that expands it.
//!
//! **Termination.** At a loop head the cells that no variable names are folded into segments, and the
//! analysis stops if too many nodes are left or they nest too deep. That leaves finitely many shapes,
//! and the numbers of each are widened.

mod atoms;
mod calls;
pub(crate) mod content;
mod effects;
mod focus;
mod fold;
pub(crate) mod heap;
mod initial;
pub(crate) mod numbers;
mod read;
mod sets;
mod settle;
mod states;
pub(crate) mod traits;

use self::calls::Calls;
pub(crate) use self::heap::Heap;
use self::numbers::Quantity;
use self::states::{Flagged, States};
use self::traits::Tests;
use super::precision::constants;
use crate::budget::Budget;
use crate::domains::prover::Summaries;
use crate::domains::{AbstractState, Analysis, Arrival, Domain, Keep, Split, Status, Stop, prove};
use crate::ir::{
    Assignment, Atom, CheckKind, Effect, Formula, IntegerTerm, IntegerVar, Jump, Link, Part, Place,
    Program, Step,
};

/// How many states of one shape stay apart between loop heads.
const WIDTH: usize = 3;

/// Which links lists run along. Nested lists that use two links at every level need to be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spine {
    Any,
    /// What hangs from another link is owned, cell by cell.
    Only(Link),
}

impl Spine {
    /// In the order to try them. A wrong link soon nests too deep.
    pub fn all(program: &Program) -> Vec<Spine> {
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

pub(crate) struct Rich<'a> {
    program: &'a Program,
    spine: Spine,
    tests: Tests,
    calls: Calls,
    /// The variables that only ever get constants. States with different values of them stay apart.
    flags: Vec<IntegerVar>,
    /// Sorted.
    thresholds: Vec<i64>,
    /// How deep owned cells may nest.
    deepest: usize,
    counts_gone: bool,
    compares_keys: bool,
    /// Forgets a dead variable whose cell another reaches. That can only add false leaks.
    forgets_holders: bool,
}

/// Whether the plain segments are sure to fall short.
pub(crate) fn is_needed(program: &Program) -> bool {
    let mut is_needed = program.symbols.links.len() > 1;
    program.visit(&mut |part| is_needed |= super::is_untracked(part));
    is_needed || !program.symbols.sets.is_empty() || Calls::of(program).has_recursion()
}

impl<'a> Rich<'a> {
    pub fn new(program: &'a Program, spine: Spine) -> Self {
        let (mut counts_gone, mut compares_keys) = (false, false);
        program.visit(&mut |part| {
            counts_gone |= matches!(part, Part::Integer(IntegerTerm::Length(..)));
            compares_keys |= matches!(
                part,
                Part::Integer(IntegerTerm::Field(..)) | Part::Atom(Atom::Ascending(..))
            );
        });
        let near = constants(program)
            .into_iter()
            .chain([0, 1])
            .filter(|constant| constant.abs() < 1 << 40);
        let mut thresholds = Vec::from_iter(
            near.flat_map(|constant| [constant - 1, constant, constant + 1])
                .flat_map(|bound| [bound, -bound]),
        );
        thresholds.sort_unstable();
        thresholds.dedup();
        let loops = program.nodes.iter().filter(|node| node.is_loop_head).count();
        let deepest = program.symbols.links.len().max(2) * loops.clamp(1, 4);
        Rich {
            program,
            spine,
            tests: Tests::of(program),
            calls: Calls::of(program),
            flags: flags(program),
            thresholds,
            deepest,
            counts_gone,
            compares_keys,
            forgets_holders: false,
        }
    }

    fn flagged(&self, heap: Heap) -> Flagged {
        let value = |&flag: &IntegerVar| {
            let flag = Some(Quantity::Variable(flag).into());
            heap.numbers.excess(flag, None).filter(|most| {
                heap.numbers.excess(None, flag) == Some(-most) && self.thresholds.contains(most)
            })
        };
        let flags = self.flags.iter().map(value).collect();
        (heap, flags)
    }
}

fn flags(program: &Program) -> Vec<IntegerVar> {
    let mut assignments = Vec::new();
    for node in &program.nodes {
        assignments.extend(node.steps.iter().filter_map(|step| {
            if let Step::Do(Effect::Assign(assignment)) = step { Some(assignment) } else { None }
        }));
        if let Jump::Call(call) = &node.jump {
            assignments.extend(call.arguments.iter().chain(&call.results));
        }
    }
    let assigned = Vec::from_iter(assignments.into_iter().filter_map(|assignment| {
        if let Assignment::Integer(Place::Variable(to), term) = assignment {
            Some((*to, term))
        } else {
            None
        }
    }));
    let mut flags = std::collections::BTreeSet::from_iter(assigned.iter().map(|&(to, _)| to));
    let is_flag = |term: &IntegerTerm, flags: &std::collections::BTreeSet<_>| {
        matches!(term, IntegerTerm::Constant(_))
            || matches!(term, IntegerTerm::Variable(from) if flags.contains(from))
    };
    while let Some((other, _)) =
        assigned.iter().find(|(to, term)| flags.contains(to) && !is_flag(term, &flags))
    {
        flags.remove(other);
    }
    flags.into_iter().collect()
}

/// Decides what it can of the program's checks.
pub(in crate::domains) fn analyse(
    program: &Program,
    spine: Spine,
    keep: Keep,
    budget: &mut Budget,
) -> Result<Analysis, Stop> {
    let mut analysis =
        prove(program, &Rich { forgets_holders: true, ..Rich::new(program, spine) }, keep, budget)?;
    let is_leak_alarm = |(check, &status): (&crate::ir::Check, _)| {
        check.kind == CheckKind::Leak && status == Status::Alarm
    };
    if program.checks.iter().zip(&analysis.checks).any(is_leak_alarm) {
        match prove(program, &Rich::new(program, spine), keep, budget) {
            Ok(exact) => analysis = exact,
            Err(limit @ Stop::Limit(_)) => return Err(limit),
            Err(_) => {}
        }
    }
    Ok(analysis)
}

impl Domain for Rich<'_> {
    type State = Heap;
    type States = States;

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
        Ok(atoms::split(self, heaps, formula, budget)?)
    }

    fn apply(
        &self,
        heaps: Vec<Heap>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Vec<Heap>, Stop> {
        let mut results = Vec::new();
        focus::each_case(
            heaps,
            budget,
            |heap| self.perform(heap, effect),
            |heap, ()| results.push(heap),
        )?;
        Ok(results)
    }

    fn settle(
        &self,
        heaps: Vec<Heap>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<States, Stop> {
        let settled = heaps.into_iter().map(|heap| {
            budget.spend(heap.weight() * if arrival.summarise { 4 } else { 1 })?;
            Ok(self.flagged(self.settled(heap, arrival)?))
        });
        settled.collect::<Result<Vec<_>, Stop>>().map(States::of)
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
