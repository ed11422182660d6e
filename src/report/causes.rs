//! Chooses the steps that led to a fault: the nearest part of its dynamic slice (Agrawal and Horgan, PLDI 1990).
//!
//! A step depends on the last steps that wrote what it reads, and less closely on the test before it. The cell
//! that the fault is about adds its own history. Steps are taken by their distance from the fault while there
//! is room, each with the calls that it is in.

use super::changes::unset_source;
use crate::ir::BlockKind;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::changes::{before, changes, is_call};
use super::faults::culprit;
use super::folding::folded;
use crate::ir::{CheckKind, Program};
use crate::semantics::{self, CellId, ConcreteState, Datum, Run, Violation};

/// A run with at most this many steps that do something is shown whole.
const SHORT_RUN: usize = 9;
/// Following a cell's history takes no more looks at cells than this.
const MOST_LOOKS: usize = 2_000_000;

/// The lengths of the dependences, and the distance beyond which a step is not shown.
const TO_WRITER: u32 = 2;
const TO_LINKING: u32 = 3;
const TO_TEST: u32 = 5;
const FARTHEST: u32 = 12;

/// The positions in the run of about `room` steps, in order. For a stuck run, they end with the part that repeats.
pub(super) fn causes(
    program: &Program,
    run: &Run,
    violation: &Violation,
    room: usize,
) -> Vec<usize> {
    let check = &program.checks[violation.check];
    let slicer = Slicer {
        program,
        run,
        is_about_result: matches!(check.kind, CheckKind::Ensures | CheckKind::Assert),
    };
    let Some(last) = run.steps.len().checked_sub(1) else { return Vec::new() };
    if run.steps.len() <= 3 * SHORT_RUN {
        let all = Vec::from_iter((0..=last).filter(|&at| at == last || slicer.is_telling(at)));
        if all.len() <= SHORT_RUN.min(room) {
            return all;
        }
    }
    let mut waiting = BinaryHeap::new();
    let is_at_end = check.label.is_none();
    waiting.extend((!is_at_end).then_some((Reverse(0), last)));
    let read = semantics::reads(program, &violation.state, &violation.condition.formula);
    waiting.extend(
        read.iter().filter_map(|datum| Some((Reverse(TO_WRITER), slicer.writer(datum, last + 1)?))),
    );
    waiting.extend(slicer.test_before(last).map(|at| (Reverse(1), at)));
    culprit(program, violation).into_iter().for_each(|cell| waiting.extend(slicer.history(cell)));
    if let Some((at, cell, _)) = unset_source(program, run, violation) {
        waiting.extend(slicer.history(cell).into_iter().chain([(Reverse(0), at)]));
    }
    if let Some(endless) = &violation.endless {
        let first = run.steps.partition_point(|step| step.number <= endless.way_in);
        let round = folded(program, &run.steps[first..])
            .into_iter()
            .map(|step| run.steps.partition_point(|other| other.number < step.number));
        waiting.extend(
            round
                .filter(|&at| slicer.is_telling(at))
                .map(|at| (Reverse(1), at))
                .chain([(Reverse(0), first.min(last))]),
        );
    }

    let to_test = if slicer.is_about_result { TO_WRITER } else { TO_TEST };
    let (mut shown, mut seen) = (BTreeSet::new(), BTreeSet::new());
    while let Some((Reverse(distance), at)) =
        waiting.pop().filter(|own| own.0.0 <= FARTHEST && shown.len() < room)
    {
        if !seen.insert(at) {
            continue;
        }
        let is_shown = distance == 0 || slicer.is_telling(at);
        let added = Vec::from_iter(
            slicer.calls_around(at).chain([at]).filter(|own| is_shown && !shown.contains(own)),
        );
        if distance == 0 || shown.len() + added.len() <= room {
            shown.extend(added);
        }
        // A step that only passes a value on, as a return does, adds nothing to the distance.
        let farther = |by: u32| Reverse(distance + if is_shown { by } else { 0 });
        let to_writer = if distance > 0 && run.steps[at].outcome.is_some() {
            2 * to_test - TO_WRITER
        } else {
            TO_WRITER
        };
        waiting.extend(
            run.steps[at]
                .reads
                .iter()
                .filter_map(|datum| Some((farther(to_writer), slicer.writer(datum, at)?))),
        );
        waiting.extend(
            slicer.test_before(at).filter(|_| is_shown).map(|test| (farther(to_test), test)),
        );
    }
    shown.into_iter().collect()
}

struct Slicer<'a> {
    program: &'a Program,
    run: &'a Run,
    /// A wrong result, unlike a fault of memory, is as often due to a test as to an assignment.
    is_about_result: bool,
}

impl Slicer<'_> {
    fn is_telling(&self, at: usize) -> bool {
        is_call(&self.run.steps[at]) || !changes(self.program, self.run, at).is_empty()
    }

    /// The steps before `end`, the latest first, each with the states before and after it.
    fn backward(&self, end: usize) -> impl Iterator<Item = (usize, [&ConcreteState; 2])> {
        (0..end)
            .rev()
            .map_while(|at| Some((at, [before(self.run, at)?, &self.run.steps[at].after])))
    }

    fn writer(&self, datum: &Datum, end: usize) -> Option<usize> {
        self.backward(end).find(|&(_, states)| datum.differs(self.program, states)).map(|own| own.0)
    }

    /// The last test before the step in the same call, unless that has ended a loop some steps before.
    fn test_before(&self, at: usize) -> Option<usize> {
        let (steps, depth) = (&self.run.steps, self.run.steps[at].depth);
        (0..at)
            .rev()
            .take_while(|&earlier| steps[earlier].depth >= depth)
            .find(|&earlier| steps[earlier].depth == depth && steps[earlier].outcome.is_some())
            .filter(|&test| {
                self.is_about_result
                    || test + 1 == at
                    || steps[test].outcome == Some(true)
                    || !matches!(
                        self.program.blocks[steps[test].block].kind,
                        BlockKind::While { .. }
                    )
            })
    }

    /// The innermost of the calls that are pending at the step.
    fn calls_around(&self, at: usize) -> impl Iterator<Item = usize> {
        const MOST_CALLS: usize = 3;
        let steps = &self.run.steps;
        let caller =
            |&at: &usize| (0..at).rev().find(|&earlier| steps[earlier].depth < steps[at].depth);
        std::iter::successors(caller(&at), caller).take(MOST_CALLS)
    }

    /// The steps that made or freed the cell, linked it in or out, or last set a link of it, each with its distance.
    fn history(&self, cell: CellId) -> Vec<(Reverse<u32>, usize)> {
        let links = |state: &ConcreteState| {
            let all = state
                .live_cells()
                .flat_map(|(holder, own)| own.pointers().map(move |stored| (holder, stored.get())));
            Vec::from_iter(
                all.filter(|(_, pointer)| pointer.block().is_some_and(|own| own.0 == cell)),
            )
        };
        let recent =
            self.run.steps.len().saturating_sub(MOST_LOOKS / (1 + self.run.last.cell_count()));
        let own_links = |state: &ConcreteState| {
            Vec::from_iter(state.live(cell).into_iter().flat_map(|own| own.pointers()))
        };
        let (mut found, mut is_last_store) = (Vec::new(), true);
        for (at, [old, new]) in self.backward(self.run.steps.len()) {
            if old.live(cell).is_some() != new.live(cell).is_some() {
                found.push((Reverse(0), at));
                // The step before a `free` is the one that should have unlinked the cell.
                let unlinking = at.checked_sub(1).filter(|_| new.live(cell).is_none());
                found.extend(unlinking.map(|earlier| (Reverse(TO_WRITER), earlier)));
            } else if own_links(old) != own_links(new) && std::mem::take(&mut is_last_store)
                || at >= recent && links(old) != links(new)
            {
                found.push((Reverse(TO_LINKING), at));
            }
        }
        found
    }
}
