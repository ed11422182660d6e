//! What can be said of termination at little cost, for a proved program that does not ask for it.

use std::collections::BTreeSet;

use super::outcome::Ends;
use super::stuck::StuckRuns;
use crate::budget::Budget;
use crate::domains::memory::Setting;
use crate::domains::{Analyser, Keep, Method, Status};
use crate::ir::Program;
use crate::search::{Goal, Search};
use crate::source::Span;

/// The survey may take this part of the work that the proof took.
const SHARE: u64 = 6;

/// It may also take about a sixth of the time that the process needs to start, and for C to preprocess.
const LEAST_WORK: u64 = 14_000;
const LEAST_WORK_IN_C: u64 = 60_000;

pub fn survey(program: &Program, work_of_proof: u64, budget: &Budget) -> Ends {
    let recurses = program.footprints().iter().any(Option::is_some);
    if program.loop_sites.is_empty() && !recurses {
        return Ends::Always;
    }
    let work =
        work_of_proof / SHARE + if program.memory.is_of_c() { LEAST_WORK_IN_C } else { LEAST_WORK };
    let (mut program, mut budget) = (program.clone(), budget.phase(work));
    program.require_termination();
    let mut open =
        Vec::from_iter(program.termination.iter().flat_map(|own| own.checks.values().copied()));
    let analyser = Analyser::new(&program, Keep::Verdicts);
    // The search gets at least a quarter of the work.
    let mut for_proof = budget.part(work * 3 / 4);
    for setting in Setting::for_termination(&program).into_iter().take(2) {
        if !open.is_empty()
            && let Ok(analysis) = analyser
                .start(Method::Memory(setting))
                .and_then(|mut own| own.resume(&mut for_proof))
        {
            open.retain(|&check| analysis.checks[check] == Status::Alarm);
        }
    }
    if open.is_empty() {
        return Ends::Always;
    }
    _ = budget.spend(usize::try_from(for_proof.work_done().min(work * 3 / 4)).unwrap_or_default());
    let (mut search, mut stuck) = (Search::for_runs(&program), StuckRuns::default());
    let goals = BTreeSet::from_iter(open.iter().copied().map(Goal::Violate));
    _ = stuck.pursue(&program, &mut search, &goals, &mut budget);
    let span = |&check: &crate::ir::CheckId| -> Span { program.checks[check].span };
    match stuck
        .0
        .keys()
        .next()
        .and_then(|check| Some((check, search.witnesses().get(&Goal::Violate(*check))?)))
    {
        Some((check, input)) => Ends::NotAlways(span(check), Box::new(input.clone())),
        None if search.complete_below().is_none() && !search.has_met_repeat() => Ends::Always,
        None => Ends::NotShown(open.iter().map(span).collect()),
    }
}
