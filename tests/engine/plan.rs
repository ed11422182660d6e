//! The order of the attempts, and what becomes of one that runs out of work.

use crate::budget::Limit;
use crate::domains::{Analyser, DomainKind, Keep, Stop};
use crate::testing::{lower, unlimited};
use crate::verify::plan::methods;
use crate::verify::{Activity, DEFAULT_TIMEOUT, Ending, Event, Provers, Strategy, verify};

const SORT: &str = include_str!("../../programs/algorithms/merge_sort.while");
const PAUSED: Ending = Ending::Stopped(Stop::Limit(Limit::Work));

/// The domain of each analysis of the whole program, and how it ends.
fn analyses(text: &str, effort: u64) -> Vec<(DomainKind, Ending)> {
    let strategy =
        Strategy { effort, ..Strategy::new(Provers::Only(DomainKind::Segments), DEFAULT_TIMEOUT) };
    let mut seen = Vec::new();
    let mut observe = |event| {
        if let Event::Ended { attempt, ending, .. } = event
            && let Activity::Analyse(method) = attempt.activity
        {
            seen.push((method.domain(), ending));
        }
    };
    verify(&lower(text), strategy, &unlimited(), &mut observe).unwrap();
    seen
}

#[test]
fn a_proof_ends_the_attempts() {
    let walk = "requires list(x); while x != nil do x := x.next";
    assert_eq!(analyses(walk, 100), [(DomainKind::Segments, Ending::Finished)]);
}

#[test]
fn a_false_leak_of_a_shortcut_is_retried() {
    let held = "forbid leaks; malloc x; dead := x; while ? do skip; x := nil";
    assert_eq!(
        analyses(held, 100),
        [Ending::Retry, Ending::Finished].map(|ending| (DomainKind::Segments, ending))
    );
}

#[test]
fn an_analysis_that_is_paused_lets_the_next_one_run() {
    let seen = analyses(SORT, 1);
    let next = seen.iter().position(|&(domain, _)| domain == DomainKind::Segments).unwrap();
    assert!(
        next > 0 && seen[..next].iter().all(|&own| own == (DomainKind::Memory, PAUSED)),
        "{seen:?}"
    );
    assert_eq!(seen.last(), Some(&(DomainKind::Memory, Ending::Finished)));
}

#[test]
fn a_paused_analysis_keeps_its_work() {
    let program = lower(SORT);
    let (analyser, method) =
        (Analyser::new(&program, Keep::Verdicts), methods(DomainKind::Memory, &program, None)[0]);
    let mut budget = unlimited();
    let whole = analyser.start(method).unwrap().resume(&mut budget).unwrap();
    let (mut paused, portion) = (analyser.start(method).unwrap(), budget.work_done() * 2 / 3);
    assert_eq!(
        paused.resume(&mut unlimited().phase(portion)).err(),
        Some(Stop::Limit(Limit::Work))
    );
    assert_eq!(paused.resume(&mut unlimited().phase(portion)).unwrap().checks, whole.checks);
}
