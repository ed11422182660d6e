//! Reports for people: the verdict, the faults, the doubts, and then the tally of the checks.

use std::collections::{BTreeMap, BTreeSet};

use super::diagnostic::render_as;
use super::finding::{fault, finding, input};
use super::state::{Detail, describe};
use super::{Trace, View, comparison, listed, steps, wrapped};
use crate::domains::DomainKind;
use crate::ir::{Check, CheckKind};
use crate::load::Task;
use crate::semantics::Run;
use crate::source::Diagnostic;
use crate::verify::{Counterexample, Outcome, Proof, Verdict};

/// Further faults, and further doubts, get one line each.
const MOST_IN_FULL: usize = 4;

pub fn verification(task: &Task, outcome: &Outcome, trace: Trace) -> String {
    format!(
        "{}: {}\n{}{}",
        task.sources.program.name,
        outcome.summary().name(),
        findings(task, outcome, trace),
        tally(task, outcome)
    )
}

/// The faults and the doubts, each followed by a blank line.
pub fn findings(task: &Task, outcome: &Outcome, trace: Trace) -> String {
    let most = if trace == Trace::Full { usize::MAX } else { MOST_IN_FULL };
    let (found, doubts) = (by_gravity(task, outcome), task.doubts(outcome));
    let mut parts = Vec::from_iter(found.iter().take(most).enumerate().map(|(position, own)| {
        let is_same_run = |earlier: usize| {
            let (one, other) = (&found[earlier].run, &own.run);
            one.step_count == other.step_count && input(task, one, "") == input(task, other, "")
        };
        match position.checked_sub(1).is_some_and(is_same_run) {
            true => fault(task, &own.violation) + "\n  on the same run",
            false => finding(task, own, trace),
        }
    }));
    let others = found.iter().skip(most).map(|found| {
        let check = &task.program.checks[found.violation.check];
        wrapped(
            "  ",
            &format!("{}: {}", place(task, check), task.violation(&found.violation).message),
            6,
        )
    });
    parts.extend((found.len() > most).then(|| {
        format!("also violated (--trace full shows each):\n{}", Vec::from_iter(others).join("\n"))
    }));
    for (position, (doubt, checks)) in doubts.iter().enumerate() {
        let open = wrapped("  open: ", &places(task, checks), 8);
        if position >= most {
            parts.push(format!("{}\n{open}", wrapped("unknown: ", &doubt.why, 2)));
            continue;
        }
        let shown = Diagnostic::at(doubt.site.unwrap_or(checks[0].span), &doubt.why);
        let details = doubt.details.iter().map(|detail| wrapped("  note: ", detail, 8));
        let lines = [render_as("unknown", &shown, &task.sources).trim_end().to_owned(), open]
            .into_iter()
            .chain(details);
        parts.push(Vec::from_iter(lines.chain([wrapped("  try:  ", &doubt.advice, 8)])).join("\n"));
    }
    parts.iter().map(|part| format!("{part}\n\n")).collect()
}

/// The counterexamples, those first that may be the cause of the others. In C a leak is the least of faults.
pub(super) fn by_gravity<'a>(task: &Task, outcome: &'a Outcome) -> Vec<&'a Counterexample> {
    let mut all = Vec::from_iter(outcome.counterexamples());
    all.sort_by_key(|found| {
        let check = found.violation.check;
        (
            task.program.goes_on_after(check),
            task.program.checks[check].kind == CheckKind::Ensures,
            found.run.step_count,
        )
    });
    all
}

/// The spec and the assumptions, the number of checks with each verdict, and the warnings.
pub(super) fn tally(task: &Task, outcome: &Outcome) -> String {
    let mut lines = vec![format!("spec: {}", task.spec_description())];
    lines.extend(
        (!task.linked.is_empty()).then(|| format!("linked with: {}", task.linked.join(", "))),
    );
    let assumptions = task.assumptions().join("; ");
    lines.extend(
        (!assumptions.is_empty())
            .then(|| format!("assumed, without --input-may-fail: {assumptions}")),
    );
    let mut tallies = BTreeMap::<_, BTreeMap<CheckKind, usize>>::new();
    for (id, verdict) in outcome.checks.iter_enumerated() {
        let (is_unreached, summary) = (outcome.unreached.contains(&id), verdict.summary());
        let title = match verdict {
            _ if is_unreached => "not reached".to_owned(),
            Verdict::Proved(proof) => format!("proved by {}", source(*proof)),
            _ => summary.name().to_owned(),
        };
        *tallies
            .entry((is_unreached, summary, title))
            .or_default()
            .entry(task.program.checks[id].kind)
            .or_default() += 1;
    }
    for ((.., title), kinds) in tallies {
        lines.push(format!(
            "{title}: {}",
            Vec::from_iter(kinds.iter().map(|(kind, number)| format!("{number} {}", kind.name())))
                .join(", ")
        ));
    }
    lines.extend(
        outcome.ends.as_ref().map(|ends| format!("termination: {}", task.termination(ends))),
    );
    let certificates =
        outcome.certificates.iter().map(|certified| format!("  {}", task.certificate(certified)));
    let warnings =
        task.warnings(outcome).into_iter().map(|warning| wrapped("  warning: ", &warning, 4));
    let all = lines
        .iter()
        .map(|line| wrapped("  ", line, 4))
        .chain(certificates)
        .chain(warnings)
        .chain(comparison::table(task, outcome));
    all.map(|line| line + "\n").collect()
}

fn source(proof: Proof) -> String {
    let form = (proof.domain() == Some(DomainKind::Memory)).then_some(" (memory graphs)");
    format!("{}{}", proof.source(), form.unwrap_or_default())
}

fn place(task: &Task, check: &Check) -> String {
    format!("{} on {}", check.kind.name(), task.place(check.span))
}

pub(super) fn places(task: &Task, checks: &[&Check]) -> String {
    const MOST_PLACES: usize = 3;
    let mut seen = BTreeSet::new();
    let mut places = Vec::from_iter(
        checks.iter().map(|check| place(task, check)).filter(|place| seen.insert(place.clone())),
    );
    if places.len() > MOST_PLACES + 1 {
        let others = places.drain(MOST_PLACES..).count();
        places.push(format!("{others} more"));
    }
    listed(&places)
}

/// Every step of a run with the state after it, and how the run ended.
pub fn run(task: &Task, run: &Run, view: View) -> String {
    let mut lines = Vec::from_iter(input(task, run, "").iter().map(|line| wrapped("", line, 4)));
    let mut previous = (0, describe(&task.program, &run.input.state, Detail::Abridged));
    let state_after = |at: usize| {
        let step = &run.steps[at];
        let (state, skipped) =
            (describe(&task.program, &step.after, Detail::Abridged), step.number - previous.0 - 1);
        let result = step
            .outcome
            .map_or(if state == previous.1 { String::new() } else { state.clone() }, |outcome| {
                format!("({outcome})")
            });
        previous = (step.number, state);
        if skipped > 0 {
            format!("(after {skipped} steps that are left out) {result}")
        } else {
            result
        }
    };
    lines.extend(match view {
        View::Heap => {
            steps::table(task, run, &Vec::from_iter(0..run.steps.len()), "state after", state_after)
        }
        View::TwoStruct => super::two_struct::steps(task, run),
    });
    lines.extend(task.ending(run));
    lines.extend(run.violations().map(|found| fault(task, found)));
    lines.join("\n") + "\n"
}
