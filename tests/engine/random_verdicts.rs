//! Holds every verdict on random programs against exhaustive interpretation on small heaps.
//!
//! `SHAPEPROOF_SEEDS=1000..50000` runs other seeds than the few that are quick.

use std::ops::Range;
use std::time::Duration;

use index_vec::IndexVec;

use crate::budget::Budget;
use crate::domains::{DomainKind, Keep, Status, Stop};
use crate::ir::Program;
use crate::semantics;
use crate::slicing::Gaps;
use crate::soundness::{Finding, ObligationLog, UnknownReason, certify};
use crate::testing::generate::random_pair;
use crate::testing::oracle::{Observed, observe};
use crate::testing::slips::slipped_algorithm;
use crate::testing::{
    Features, Found, analyse, check_name, lower, random_program, seeds, try_lower, unlimited,
};
use crate::verify::plan::methods;
use crate::verify::slices::Slices;
use crate::verify::{Exit, Provers, Strategy, Verdict, verify};

const ANALYSIS_WORK: u64 = 500_000;

#[derive(Debug, Default)]
struct Tally {
    programs: usize,
    with_unknown: Vec<u64>,
    proved: usize,
    violated: usize,
}

fn hold(provers: Provers, features: Features, usual_seeds: Range<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds(usual_seeds) {
        let text = random_program(seed, features);
        let program = lower(&text);
        let most_cells = if features.rich {
            2
        } else if features.integers {
            3
        } else {
            4
        };
        let observed = observe(&program, most_cells);
        let faults = alarm_faults(provers, &text, &program, &observed);
        let faults =
            faults.chain(verdict_faults(provers, &text, &program, &observed, seed, &mut tally));
        assert_eq!(Vec::from_iter(faults), [""; 0], "seed {seed}:\n{text}");
    }
    println!(
        "{provers:?}, {features:?}: {} programs, {} with an unknown",
        tally.programs,
        tally.with_unknown.len()
    );
    // A generator that drifted to trivial programs would make the test empty.
    assert!(tally.proved > 2 * tally.programs && tally.violated > tally.programs / 2, "{tally:?}");
    tally
}

/// The domain alone must raise an alarm for every violation, or the search could hide its faults.
fn alarm_faults(
    provers: Provers,
    text: &str,
    program: &Program,
    observed: &Observed,
) -> impl Iterator<Item = String> {
    let tried = DomainKind::CHOICES
        .into_iter()
        .filter(move |&domain| provers == Provers::Auto || provers == Provers::Only(domain));
    let methods = tried.flat_map(|domain| methods(domain, program, Some(2)));
    let analyses =
        methods.flat_map(|method| analyse(program, method, Keep::Verdicts, ANALYSIS_WORK));
    analyses.flat_map(|analysis| match analysis {
        Err(Stop::Inconsistent { .. }) => vec!["inconsistent".to_owned()],
        Err(_) => Vec::new(),
        Ok(Found { analysis, .. }) => {
            let missed = observed
                .violations
                .keys()
                .filter(|&&check| analysis.checks[check] != Status::Alarm);
            let missed =
                missed.map(|&check| format!("no alarm for {}", check_name(text, program, check)));
            missed
                .chain(
                    (observed.reaches_exit && !analysis.reaches_exit)
                        .then(|| "lost the exit".to_owned()),
                )
                .collect()
        }
    })
}

fn verdict_faults(
    provers: Provers,
    text: &str,
    program: &Program,
    observed: &Observed,
    seed: u64,
    tally: &mut Tally,
) -> Vec<String> {
    // The weaker domains leave checks open on which the search would only use up its effort.
    let effort =
        if matches!(provers, Provers::Auto | Provers::Only(DomainKind::Segments)) { 10 } else { 1 };
    let strategy = Strategy { effort, ..Strategy::new(provers, Default::default()) };
    // One program in some thousands would keep a weaker domain busy for hours.
    let budget = Budget::new(Duration::from_secs(20), usize::MAX, || 0);
    let Ok(outcome) = verify(program, strategy, &budget, &mut |_| {}) else {
        return Vec::from_iter(
            observed.has_input.then(|| "refused a satisfiable precondition".to_owned()),
        );
    };
    tally.programs += 1;
    tally.with_unknown.extend(
        outcome.checks.iter().any(|verdict| matches!(verdict, Verdict::Unknown(_))).then_some(seed),
    );
    let mut faults = Vec::from_iter(
        (observed.reaches_exit && outcome.exit == Exit::Unreachable)
            .then(|| "missed the exit".to_owned()),
    );
    for (check, verdict) in outcome.checks.iter_enumerated() {
        let fewest = observed.violations.get(&check).copied();
        let fault = match verdict {
            Verdict::Proved(_) => {
                tally.proved += 1;
                fewest.map(|_| "wrongly proved")
            }
            Verdict::Unknown(doubt) => {
                fewest.filter(|&cells| cells < doubt.searched_below).map(|_| "overlooked")
            }
            Verdict::Violated(found) => {
                tally.violated += 1;
                let input = &found.run.input;
                let replay = semantics::run(program, input, usize::MAX, &mut unlimited());
                if semantics::admit(program, &input.state).is_err()
                    || replay.violations().all(|seen| seen.check != check)
                {
                    Some("falsely violated")
                } else {
                    fewest
                        .filter(|&cells| found.is_smallest && cells < input.state.cell_count())
                        .map(|_| "not the smallest")
                }
            }
        };
        faults.extend(fault.map(|fault| format!("{fault}: {}", check_name(text, program, check))));
    }
    faults
}

#[test]
fn segments_decides_nearly_all_pointer_programs_and_none_wrongly() {
    let tally = hold(Provers::Only(DomainKind::Segments), Features::default(), 0..500);
    assert!(100 * tally.with_unknown.len() <= tally.programs, "{tally:?}");
}

#[test]
fn graphs_gives_no_wrong_verdict() {
    hold(Provers::Only(DomainKind::Graphs), Features::default(), 0..150);
}

#[test]
fn predicates_gives_no_wrong_verdict() {
    hold(Provers::Only(DomainKind::Predicates), Features::default(), 0..150);
}

#[test]
fn canonical_gives_no_wrong_verdict() {
    hold(Provers::Only(DomainKind::Canonical), Features::default(), 0..150);
}

#[test]
fn no_verdict_is_wrong_with_procedures() {
    hold(Provers::Auto, Features { procedures: true, ..Features::default() }, 0..120);
}

#[test]
fn no_verdict_is_wrong_with_integers() {
    hold(Provers::Auto, Features { integers: true, ..Features::default() }, 0..120);
}

#[test]
fn no_verdict_is_wrong_under_rich_specs() {
    hold(Provers::Auto, Features { integers: true, procedures: true, rich: true }, 0..60);
}

/// Even a program of one part is cut to a slice, so every program tests the slicing.
#[test]
fn the_slices_miss_no_violation_of_the_whole() {
    let mut split = 0;
    for seed in seeds(0..200) {
        let features =
            Features { integers: seed % 2 == 0, procedures: seed % 3 == 0, rich: seed % 8 == 1 };
        let text = if seed % 4 == 3 {
            random_program(seed, features)
        } else {
            random_pair(seed, features)
        };
        let program = lower(&text);
        let Some(mut slices) = Slices::of(&program, &mut unlimited()) else { continue };
        for gaps in [Gaps::Skipped, Gaps::Kept] {
            _ = slices.analyse(gaps, ANALYSIS_WORK / 5, &unlimited());
        }
        let Some(found) = slices.result() else { continue };
        split += usize::from(slices.are_smaller_than_whole());
        let observed = observe(&program, 2);
        let missed =
            observed.violations.keys().find(|&&check| found.checks[check].0 != Status::Alarm);
        assert_eq!(
            missed.map(|&check| check_name(&text, &program, check)),
            None,
            "seed {seed}:\n{text}"
        );
    }
    println!("{split} programs in several parts");
    assert!(split > 0);
}

/// The certificate holds each state at a loop head against the interpreter, which verdicts alone do not.
fn hold_memory_graphs(text: &str, program: &Program, most_cells: usize) -> usize {
    let (observed, mut certified) = (observe(program, most_cells), 0);
    let each = |method| {
        analyse(program, method, Keep::Invariants, 4 * ANALYSIS_WORK)
            .into_iter()
            .map(move |own| (method, own))
    };
    for (method, result) in methods(DomainKind::Memory, program, None).into_iter().flat_map(each) {
        let Found { analysis, invariants } = match result {
            Err(Stop::Inconsistent { .. }) => panic!("inconsistent:\n{text}"),
            Err(_) => continue,
            Ok(found) => found,
        };
        let claimed: IndexVec<_, _> =
            analysis.checks.iter().map(|&status| status != Status::Alarm).collect();
        let missed = observed.violations.keys().find(|&&check| claimed[check]);
        assert_eq!(
            missed.map(|&check| check_name(text, program, check)),
            None,
            "{method:?}:\n{text}"
        );
        assert!(analysis.reaches_exit || !observed.reaches_exit, "{text}");
        // A certificate cannot say what tags do.
        let has_tags = matches!(method, crate::domains::Method::Memory(own) if own.detail == crate::domains::memory::Detail::Tags);
        if analysis.has_initial_state && !has_tags {
            let certificate = certify(
                program,
                Some(&invariants),
                &claimed,
                ObligationLog::new(false),
                &mut unlimited().phase(ANALYSIS_WORK / 10),
            );
            assert!(
                matches!(
                    certificate.finding,
                    Finding::Holds(_)
                        | Finding::Unknown(UnknownReason::Limit(_) | UnknownReason::Solver)
                ),
                "{method:?}: {:?}\n{text}",
                certificate.finding
            );
            certified += usize::from(matches!(certificate.finding, Finding::Holds(_)));
        }
    }
    certified
}

#[test]
fn the_memory_graphs_cover_each_run_of_random_programs() {
    let certified = seeds(0..60).map(|seed| {
        let text = random_program(
            seed,
            Features { integers: seed % 2 == 0, procedures: seed % 3 == 0, rich: seed % 4 != 0 },
        );
        hold_memory_graphs(&format!("{text}\n// seed {seed}"), &lower(&text), 2)
    });
    assert!(certified.sum::<usize>() > 0);
}

#[test]
fn the_memory_graphs_cover_each_run_of_algorithms_with_slips() {
    let certified = seeds(0..20).filter_map(|seed| {
        let text = format!("{}// seed {seed}", slipped_algorithm(seed));
        let program = try_lower(&text).ok()?;
        Some(hold_memory_graphs(
            &text,
            &program,
            if program.precondition.links.len() > 1 { 3 } else { 4 },
        ))
    });
    assert!(certified.sum::<usize>() > 0);
}
