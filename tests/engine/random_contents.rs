//! Holds the verdicts on sequences, quantifiers and termination against the interpreter on small heaps.

use fastrand::Rng;

use crate::domains::{DomainKind, Keep, Status, Stop};
use crate::ir::{CheckKind, Program};
use crate::semantics;
use crate::testing::compositions::{composition, formula, precondition};
use crate::testing::oracle::{Observed, observe, seems_stuck};
use crate::testing::slips::{correct_programs, slipped};
use crate::testing::{
    Features, analyse, check_name, lower, random_program, seeds, try_lower, unlimited,
};
use crate::verify::plan::methods;
use crate::verify::{DEFAULT_TIMEOUT, Ends, Outcome, Provers, Strategy, Summary, Verdict, verify};

const CANDIDATES: usize = 30;

/// Most random formulas fail at once, and no analysis would be tempted to prove them. So each program gets
/// those of many candidates that need the most cells to fail, and one that does not fail at all.
#[test]
fn no_near_miss_about_contents_is_proved() {
    let (mut alarms, mut proofs) = (0, 0);
    for seed in seeds(0..60) {
        let random = &mut Rng::with_seed(seed);
        let (given, code) = (precondition(random), composition(random));
        let mut clauses = Vec::from_iter(
            (0..CANDIDATES).map(|_| format!("ensures {};\n", formula(random))).enumerate(),
        );
        let text = |clauses: &[(usize, String)]| {
            format!("{given}\n{}{code}", String::from_iter(clauses.iter().map(|own| &*own.1)))
        };
        let Ok(all) = try_lower(&text(&clauses)) else { continue };
        let observed = observe(&all, 4);
        let fewest = |&(place, _): &(usize, String)| {
            observed.violations.get(&all.postconditions[place].check).copied()
        };
        clauses.sort_by_key(fewest);
        for clause in clauses
            .iter()
            .take(1)
            .chain(clauses.iter().rev().take(2))
            .filter(|_| observed.reaches_exit)
        {
            let text = text(std::slice::from_ref(clause));
            let Ok(program) = try_lower(&text) else { continue };
            let methods = methods(DomainKind::Memory, &program, None).into_iter();
            for result in
                methods.flat_map(|method| analyse(&program, method, Keep::Verdicts, 150_000))
            {
                assert!(!matches!(result, Err(Stop::Inconsistent { .. })), "seed {seed}:\n{text}");
                let Ok(found) = result else { continue };
                let is_proved =
                    found.analysis.checks[program.postconditions[0].check] != Status::Alarm;
                assert!(
                    found.analysis.reaches_exit && !(is_proved && fewest(clause).is_some()),
                    "seed {seed}:\n{text}"
                );
                *if is_proved { &mut proofs } else { &mut alarms } += 1;
            }
        }
    }
    println!("{proofs} proofs, {alarms} alarms");
    assert!(proofs > alarms / 10 && alarms > 0);
}

/// Verifies the program, and asserts that no verdict contradicts what was observed.
fn held(text: &str, program: &Program, observed: &Observed, effort: u64) -> Option<Outcome> {
    let strategy = Strategy { effort, ..Strategy::new(Provers::Auto, DEFAULT_TIMEOUT) };
    let outcome = verify(program, strategy, &unlimited(), &mut |_| {}).ok()?;
    let mut always_ends = true;
    for (check, verdict) in outcome.checks.iter_enumerated() {
        let (name, is_termination) = (
            check_name(text, program, check),
            program.checks[check].kind == CheckKind::Termination,
        );
        always_ends &= !is_termination || matches!(verdict, Verdict::Proved(_));
        match verdict {
            Verdict::Proved(_) => assert!(
                !observed.violations.contains_key(&check),
                "{name} is wrongly proved:\n{text}"
            ),
            Verdict::Violated(found) => {
                let input = &found.run.input;
                let fails = || {
                    semantics::run(program, input, usize::MAX, &mut unlimited())
                        .violations()
                        .any(|seen| seen.check == check)
                };
                let is_real = if is_termination { seems_stuck(program, input) } else { fails() };
                assert!(
                    is_real && semantics::admit(program, &input.state).is_ok(),
                    "{name} is falsely violated:\n{text}"
                );
            }
            Verdict::Unknown(_) => {}
        }
    }
    assert!(!(always_ends && observed.has_stuck_run), "termination is wrongly proved:\n{text}");
    Some(outcome)
}

#[test]
fn no_verdict_on_termination_is_wrong() {
    let mut tally = std::collections::BTreeMap::<Summary, usize>::new();
    for seed in seeds(0..120) {
        let text = match seed % 2 {
            0 => random_program(
                seed,
                Features { integers: seed % 4 == 0, procedures: seed % 3 == 0, rich: false },
            ),
            _ => format!(
                "requires list(x) and list(y) and disjoint(x, y); allow leaks;\n{}",
                composition(&mut Rng::with_seed(seed))
            ),
        };
        let text = format!("{text}\n// seed {seed}");
        let Ok(mut program) = try_lower(&text) else { continue };
        let ends = verify(
            &program,
            Strategy { effort: 1, ..Strategy::new(Provers::Auto, DEFAULT_TIMEOUT) },
            &unlimited(),
            &mut |_| {},
        )
        .ok()
        .and_then(|outcome| outcome.ends);
        program.require_termination();
        let observed = observe(&program, 3);
        assert!(
            !(matches!(ends, Some(Ends::Always)) && observed.has_stuck_run),
            "termination is wrongly shown:\n{text}"
        );
        let verdicts =
            held(&text, &program, &observed, 4).into_iter().flat_map(|outcome| outcome.checks);
        for (_, verdict) in program
            .checks
            .iter()
            .zip(verdicts)
            .filter(|(check, _)| check.kind == CheckKind::Termination)
        {
            *tally.entry(verdict.summary()).or_default() += 1;
        }
    }
    println!("{tally:?}");
    assert!(
        tally[&Summary::Proved] > 3 * tally.get(&Summary::Unknown).unwrap_or(&0)
            && tally[&Summary::Violated] > 0
    );
}

#[test]
fn each_mutant_that_is_wrong_or_endless_on_a_small_input_is_violated() {
    let programs = ["programs", "programs/algorithms"].map(correct_programs).concat();
    let (mut wrong, mut endless, mut others, mut missed) = (0, 0, 0, Vec::new());
    for seed in seeds(0..40) {
        let (spec, code) = &programs[usize::try_from(seed).unwrap() % programs.len()];
        let text = format!("{spec}{}\n// seed {seed}", slipped(code, &mut Rng::with_seed(seed)));
        let Ok(program) = try_lower(&text) else { continue };
        let observed = observe(&program, if program.precondition.links.len() > 1 { 3 } else { 4 });
        let is_wrong = !observed.violations.is_empty();
        if !is_wrong && !observed.has_stuck_run {
            others += 1;
            continue;
        }
        *if is_wrong { &mut wrong } else { &mut endless } += 1;
        let outcome = held(&text, &program, &observed, 10);
        missed.extend(
            outcome.is_none_or(|outcome| outcome.summary() != Summary::Violated).then_some(text),
        );
    }
    println!("{wrong} wrong, {endless} only endless, {others} neither");
    assert!(missed.is_empty() && wrong > others, "{}", missed.join("\n\n"));
}

#[test]
fn the_oracle_tells_a_stuck_run_from_one_that_a_choice_can_end() {
    let is_stuck =
        |code| observe(&lower(&format!("requires list(x); terminates; {code}")), 1).has_stuck_run;
    assert!(is_stuck("while x != nil do if ? then n := n + 1"));
    assert!(!is_stuck("while x != nil do if ? then x := x.next"));
}
