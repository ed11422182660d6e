//! What can be said of termination at little cost, for a proved program that does not ask for it.

use std::collections::BTreeSet;

use super::outcome::Ends;
use super::plan::methods;
use super::stuck::StuckRuns;
use crate::budget::Budget;
use crate::domains::{Analyser, DomainKind, Keep, Status};
use crate::ir::{CheckId, Program, Reason};
use crate::search::{Goal, Search};

/// The work for the proof and for the search. Each is a small part of what the process needs to start, and
/// for C to preprocess.
const WORK: [u64; 2] = [6_000, 12_000];
const WORK_IN_C: [u64; 2] = [30_000, 24_000];

/// `recursion_ends` says whether the proof has shown that much.
pub fn survey(program: &Program, recursion_ends: bool, budget: &Budget) -> Ends {
    let ([for_proof, for_search], recurses) = (
        if program.memory.is_of_c() { WORK_IN_C } else { WORK },
        program.footprints().iter().any(Option::is_some),
    );
    if program.loop_sites.is_empty() && (recursion_ends || !recurses) {
        return Ends::Always;
    }
    // To pass each node even once would take more than there is.
    if 8 * program.nodes.len() as u64 > for_proof {
        return Ends::NotShown(Vec::new());
    }
    let mut program = program.clone();
    program.require_termination();
    let mut open = BTreeSet::from_iter(
        program
            .termination
            .iter()
            .flat_map(|own| &own.checks)
            .filter(|(at, _)| {
                !recursion_ends || program.loop_sites.iter().any(|site| site.0 == **at)
            })
            .map(|own| *own.1),
    );
    for check in plain_loops(&program, &mut budget.phase(for_proof)) {
        open.remove(&check);
    }
    if open.is_empty() {
        return Ends::Always;
    }
    let (mut search, mut stuck) = (Search::for_runs(&program), StuckRuns::default());
    let goals = open.iter().copied().map(Goal::Violate).collect();
    _ = stuck.pursue(&program, &mut search, &goals, &mut budget.phase(for_search));
    match stuck
        .0
        .keys()
        .next()
        .and_then(|&check| Some((check, search.witnesses().get(&Goal::Violate(check))?)))
    {
        Some((check, input)) => {
            Ends::NotAlways(program.checks[check].span, Box::new(input.clone()))
        }
        None if search.complete_below().is_none() && !search.has_met_repeat() => Ends::Always,
        None => Ends::NotShown(open.iter().map(|&check| program.checks[check].span).collect()),
    }
}

/// The checks of the loops that end for a plain [`Reason`].
fn plain_loops(program: &Program, budget: &mut Budget) -> Vec<CheckId> {
    let loops = program.termination.iter().flat_map(|own| &own.loops);
    let mut loops = Vec::from_iter(loops.filter_map(|own| {
        Some((
            own,
            program.checks[program.termination_check(own.head)?].span,
            program.likely_reason(own)?,
        ))
    }));
    // An assertion that fails ends its run, and so hides it from the others. They must hold without it.
    while loops.iter().any(|own| !matches!(own.2, Reason::Choice)) {
        let analysis = program.asserting(&loops).and_then(|asserting| {
            let method = *methods(DomainKind::Segments, &asserting, None).first()?;
            Analyser::new(&asserting, Keep::Verdicts)
                .start(method)
                .and_then(|mut own| own.resume(budget))
                .ok()
        });
        let (before, mut statuses) =
            (loops.len(), analysis.into_iter().flat_map(|analysis| analysis.checks));
        loops.retain(|own| {
            statuses.next().is_some_and(|status| status != Status::Alarm)
                || matches!(own.2, Reason::Choice)
        });
        if loops.len() == before {
            break;
        }
    }
    loops.iter().filter_map(|own| program.termination_check(own.0.head)).collect()
}
