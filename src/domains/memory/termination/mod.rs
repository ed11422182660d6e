//! Shows that loops and recursions end, from the invariants of the memory graphs.
//!
//! This is a *variance analysis* (Berdine, Chawdhary, Cook, Distefano and O'Hearn, POPL 2007). Each state at a
//! loop's head is run once round, with a copy of its numbers as they were. That gives a graph over the shapes at
//! the head, whose edges relate old and new lengths and integers (Berdine, Cook, Distefano and O'Hearn, CAV 2006).
//! For recursion, the summaries already have such a graph.
//!
//! | Step | Where |
//! | --- | --- |
//! | fix the choices, since it is enough that some values of them lead to an end | [`steering`] |
//! | find the transitions | [`variance`] |
//! | find a lexicographic ranking function for them | [`ranking`], among the [`measures`] |
//! | or else show that a given state can never leave | [`recurrence`] |
//!
//! Each loop is judged on its own, as if those inside it always ended. They have their own checks.

mod inversions;
mod measures;
mod ranking;
mod recurrence;
mod steering;
mod variance;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::recurrence::is_stuck;
use self::steering::Region;
pub use self::variance::unranked_calls;
use self::variance::{Keys, Variance};
use super::abstraction::states::States;
use super::{MemoryDomain, Setting};
use crate::budget::{Budget, Limit};
use crate::domains::catalogue::Resumable;
use crate::domains::prover::{Progress, passed_locations, prove};
use crate::domains::{Analysis, AtPoint, Keep, Point, Status, Stop};
use crate::ir::{Location, Program, Termination};

/// One loop may take this much work, and so many times that of the invariants. Many that cannot be ranked
/// would otherwise keep the others from being reported.
const WORK_PER_LOOP: (u64, u64) = (1_000_000, 8);

/// A proof of termination under way.
pub struct Proof<'a> {
    domain: MemoryDomain<'a>,
    progress: Progress<States>,
    /// The result of the analysis once it has finished, with the verdicts of the loops so far.
    analysis: Option<Analysis>,
    work_for_invariants: u64,
    /// The heads and the first calls of what has been tried.
    tried: FxHashSet<Location>,
}

impl<'a> Proof<'a> {
    pub fn new(program: &'a Program, setting: Setting) -> Self {
        let (progress, tried) = Default::default();
        Proof {
            domain: MemoryDomain::new(program, setting),
            progress,
            analysis: None,
            work_for_invariants: 0,
            tried,
        }
    }

    /// The invariants, with the verdicts on the recursive calls that the summaries give as they are.
    fn analyse(
        &mut self,
        termination: &Termination,
        budget: &mut Budget,
    ) -> Result<Analysis, Stop> {
        let analysis =
            prove(self.domain.program, &self.domain, Keep::Verdicts, &mut self.progress, budget);
        self.work_for_invariants += budget.work_done();
        let mut analysis = analysis?;
        for (procedures, calls) in &termination.recursions {
            let unranked = variance::unranked_calls(&self.domain, procedures, calls, budget)?;
            calls
                .iter()
                .filter(|call| !unranked.contains(call))
                .for_each(|&call| pass(&mut analysis, termination, call));
        }
        Ok(analysis)
    }
}

fn pass(analysis: &mut Analysis, termination: &Termination, at: Location) {
    if let Some(&check) = termination.checks.get(&at) {
        analysis.checks[check] = analysis.checks[check].min(Status::Holds);
    }
}

impl Resumable for Proof<'_> {
    fn resume(&mut self, budget: &mut Budget) -> Result<Analysis, Stop> {
        let program = self.domain.program;
        let Some(termination) = program.termination.as_deref() else { return Err(Stop::OnePart) };
        let analysis = match self.analysis.take() {
            Some(known) => known,
            None => self.analyse(termination, budget)?,
        };
        let analysis = self.analysis.insert(analysis);
        let mut invariants = FxHashMap::<Location, Vec<(&Point, &States)>>::default();
        for (point, states) in &self.progress.solver.solution {
            invariants.entry(point.parts().1).or_default().push((point, states));
        }
        let at = |location| invariants.get(&location).into_iter().flatten().copied();
        let (is_passed, share) = (
            Rc::new(passed_locations(program)),
            WORK_PER_LOOP.0 + WORK_PER_LOOP.1 * self.work_for_invariants,
        );
        let variance = Variance { domain: &self.domain, is_passed };

        let loops = termination
            .loops
            .iter_enumerated()
            .map(|(id, own)| (Region::Loop(id), std::slice::from_ref(&own.head)));
        let recursions = termination
            .recursions
            .iter()
            .map(|(procedures, calls)| (Region::Recursion(procedures), &calls[..]));
        for (region, sites) in loops.chain(recursions) {
            let is_open = |site| {
                termination
                    .checks
                    .get(site)
                    .is_some_and(|&check| analysis.checks[check] == Status::Alarm)
            };
            if !sites.iter().any(is_open) || self.tried.contains(&sites[0]) {
                continue;
            }
            let (strategies, mut own) =
                (region.strategies(program, termination), budget.part(share));
            let mut is_ranked = || match region {
                Region::Loop(id) => all(at(sites[0]), |(point, states)| {
                    let ways = [Keys::Ignored, Keys::Measured]
                        .into_iter()
                        .flat_map(|keys| strategies.iter().map(move |strategy| (keys, strategy)));
                    any(ways, |(keys, strategy)| {
                        variance.ranks_loop(
                            (termination, id),
                            point,
                            states,
                            strategy,
                            keys,
                            &mut own,
                        )
                    })
                }),
                Region::Recursion(procedures) => {
                    any(strategies.iter().filter(|strategy| !strategy.is_empty()), |strategy| {
                        let entries = procedures
                            .iter()
                            .flat_map(|&procedure| at(program.procedures[procedure].entry));
                        variance.ranks_recursion(
                            (termination, procedures, sites),
                            entries,
                            strategy,
                            &mut own,
                        )
                    })
                }
            };
            let result = is_ranked();
            budget
                .spend(usize::try_from(own.work_done()).unwrap_or(usize::MAX))
                .or_else(|limit| if result.is_ok() { Ok(()) } else { Err(limit) })?;
            match result {
                Ok(true) => sites.iter().for_each(|&site| pass(analysis, termination, site)),
                Err(Stop::Limit(limit)) if limit != Limit::Work => return Err(limit.into()),
                Ok(false) | Err(_) => {}
            }
            self.tried.insert(sites[0]);
        }
        Ok(analysis.clone())
    }

    fn invariants(&self) -> Vec<AtPoint> {
        Vec::new()
    }
}

fn any<T>(
    items: impl Iterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool, Stop>,
) -> Result<bool, Stop> {
    items.map(&mut test).find(|result| *result != Ok(false)).unwrap_or(Ok(false))
}

fn all<T>(
    items: impl Iterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool, Stop>,
) -> Result<bool, Stop> {
    items.map(&mut test).find(|result| *result != Ok(true)).unwrap_or(Ok(true))
}
