//! Proves the slices of a program one by one, so that lists that never meet do not multiply their states.

use index_vec::{IndexVec, index_vec};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::analyses::Analyses;
use super::outcome::{DomainResult, Ending};
use super::plan::methods;
use crate::budget::{Budget, Limit};
use crate::domains::{Analyser, DomainKind, Keep, Status, Stop};
use crate::ir::{CheckId, CheckKind, PointerVar, Program};
use crate::slicing::{Decomposition, Gaps, ItemId, PartId, ProvedBy, Slice};

/// With this many variables even one part gains, as they share numbers in its slice.
const MANY_VARIABLES: usize = 64;

pub struct Slices<'a> {
    program: &'a Program,
    parts: Decomposition<'a>,
    /// The slices that are done, which a later attempt does not repeat. `None` for one that needs its gaps.
    done: IndexMap<PartId, Option<SliceResult>>,
    /// The most work that some slice has run out of.
    too_little: u64,
}

struct SliceResult {
    origins: IndexVec<CheckId, Option<ItemId>>,
    result: DomainResult,
}

impl<'a> Slices<'a> {
    /// `None` if the program cannot be sliced.
    pub fn of(program: &'a Program, budget: &mut Budget) -> Option<Self> {
        Some(Slices {
            program,
            parts: Decomposition::of(program, budget)?,
            done: IndexMap::new(),
            too_little: 0,
        })
    }

    pub fn are_smaller_than_whole(&self) -> bool {
        let symbols = &self.program.symbols;
        symbols.pointers.len() + symbols.integers.len() >= MANY_VARIABLES
            || self.parts.each().filter(|&part| self.parts.has_cells(part)).count() > 1
    }

    /// The parts that an attempt with so much work would analyse.
    pub fn waiting(&self, gaps: Gaps, work: u64) -> impl Iterator<Item = PartId> {
        self.parts.each().filter(move |part| {
            work > self.too_little
                && match self.done.get(part) {
                    None => gaps == Gaps::Skipped,
                    Some(result) => gaps == Gaps::Kept && result.is_none(),
                }
        })
    }

    /// Each analysis of a slice gets `work`. It stops at the first slice that has no result, since what a part
    /// does that is not modelled may touch the others.
    pub fn analyse(&mut self, gaps: Gaps, work: u64, budget: &Budget) -> Result<(), Stop> {
        for part in Vec::from_iter(self.waiting(gaps, work)) {
            budget.poll()?;
            let Some(Slice { program, origins }) = self.parts.slice(part, gaps) else {
                self.done.insert(part, None);
                continue;
            };
            let result = analyse_slice(&program, work, budget);
            if let Err(stop) = result.states {
                self.too_little = if stop == Stop::Limit(Limit::Work) { work } else { u64::MAX };
                return Err(stop);
            }
            let may_leak =
                result.alarms().any(|check| program.checks[check].kind == CheckKind::Leak);
            self.done.insert(
                part,
                (gaps == Gaps::Kept || !may_leak).then_some(SliceResult { origins, result }),
            );
        }
        Ok(())
    }

    /// What the slices show of the whole program, once all are done.
    pub fn result(&self) -> Option<DomainResult> {
        let mut whole = DomainResult::new(DomainKind::Segments, self.program);
        // The best and the worst that the slices say of each condition.
        let (mut found, mut states) = (FxHashMap::default(), 0);
        for part in self.parts.each() {
            let SliceResult { origins, result } = self.done.get(&part)?.as_ref()?;
            (states, whole.time) = (states + result.states.ok()?, whole.time + result.time);
            for (origin, &shown) in origins.iter().zip(&result.checks) {
                let (best, worst) = found.entry(*origin).or_insert((shown, shown));
                (*best, *worst) = (shown.min(*best), shown.max(*worst));
            }
        }
        let domain =
            if self.program.memory.is_of_c() { DomainKind::Memory } else { DomainKind::Segments };
        let mut checks = index_vec![(Status::Unreached, domain); self.program.checks.len()];
        // A slice has no check for termination.
        let unsliced = self.program.termination.iter().flat_map(|own| own.checks.values());
        unsliced.for_each(|&check| checks[check] = (Status::Alarm, domain));
        for (condition, check, proved_by) in self.parts.conditions() {
            let shown = match (proved_by, found.get(&Some(condition))) {
                (ProvedBy::AnySlice, Some(&(best, _))) => best,
                (ProvedBy::AllSlices, Some(&(_, worst))) => worst,
                // Every slice has skipped this check with a gap, and has proved the check that stands for it.
                (ProvedBy::AllSlices, None)
                    if self.program.checks[check].kind == CheckKind::Leak =>
                {
                    (Status::Holds, domain)
                }
                (_, None) => (Status::Alarm, domain),
            };
            checks[check] = shown.max(checks[check]);
        }
        whole.learn(checks.into_iter(), states);
        Some(whole)
    }

    /// The inputs of each part whose slice has an alarm.
    pub fn suspects(&self) -> impl Iterator<Item = &[PointerVar]> {
        let has_alarm = |own: &SliceResult| own.result.alarms().next().is_some();
        let parts = self.done.iter().filter(move |(_, own)| own.as_ref().is_some_and(has_alarm));
        parts.map(|(&part, _)| self.parts.inputs(part))
    }
}

/// Runs the methods in turn, until no alarm is left or one meets a limit.
fn analyse_slice(program: &Program, work: u64, budget: &Budget) -> DomainResult {
    let analyser = Analyser::new(program, Keep::Verdicts);
    let mut analyses = Analyses::new(&analyser, DomainKind::Segments, None);
    for method in methods(DomainKind::Segments, program, None) {
        while analyses.next(method, work).is_some()
            && analyses.run(method, work, budget) == Ending::Retry
        {}
        if analyses.is_stalled()
            || analyses.result.states.is_ok() && analyses.result.alarms().next().is_none()
        {
            break;
        }
    }
    analyses.result
}
