//! Reports for people.

use std::collections::{BTreeMap, BTreeSet};

use super::diagnostic::render_as;
use super::folding::shown_steps;
use super::state::{Detail, describe};
use super::{Task, View, c_string, comparison, count, listed};
use crate::domains::DomainKind;
use crate::ir::{Check, CheckKind, Chooser};
use crate::semantics::{Choice, Run, TraceStep, Violation};
use crate::verify::{Counterexample, Outcome, Summary, Verdict};

/// The most that the column of statements is padded to. A longer statement shifts only its own row.
const WIDEST_STATEMENT: usize = 44;

pub fn verification(task: &Task, outcome: &Outcome) -> String {
    report(task, outcome, |check, found| Some(counterexample(task, check, found)))
}

pub(super) fn without_traces(task: &Task, outcome: &Outcome) -> String {
    report(task, outcome, |_, _| None)
}

fn report(
    task: &Task,
    outcome: &Outcome,
    trace: impl Fn(&Check, &Counterexample) -> Option<String>,
) -> String {
    let mut lines = vec![
        format!("{}: {}", task.sources.program.name, outcome.summary().name()),
        format!("  spec: {}", task.spec_description()),
    ];
    lines.extend(
        (!task.linked.is_empty()).then(|| format!("  linked with: {}", task.linked.join(", "))),
    );
    let assumptions = task.assumptions().join("; ");
    lines.extend(
        (!assumptions.is_empty())
            .then(|| format!("  assumed, without --input-may-fail: {assumptions}")),
    );
    let mut tallies = BTreeMap::<(Summary, String), BTreeMap<CheckKind, usize>>::new();
    let mut unreached = BTreeMap::<CheckKind, usize>::new();
    for (id, verdict) in outcome.checks.iter_enumerated() {
        let check = &task.program.checks[id];
        if outcome.unreached.contains(&id) {
            *unreached.entry(check.kind).or_default() += 1;
            continue;
        }
        let by = if let Verdict::Proved(proof) = verdict {
            let form = (proof.domain() == Some(DomainKind::Memory)).then_some(" (memory graphs)");
            format!(" by {}{}", proof.source(), form.unwrap_or_default())
        } else {
            String::new()
        };
        *tallies.entry((verdict.summary(), by)).or_default().entry(check.kind).or_default() += 1;
    }
    let tallies =
        tallies.into_iter().map(|((summary, by), kinds)| (summary.name().to_owned() + &by, kinds));
    for (title, kinds) in
        tallies.chain((!unreached.is_empty()).then(|| ("not reached".to_owned(), unreached)))
    {
        let tally: Vec<_> =
            kinds.iter().map(|(kind, number)| format!("{number} {}", kind.name())).collect();
        lines.push(format!("  {title}: {}", tally.join(", ")));
    }
    lines.extend(
        outcome.ends.as_ref().map(|ends| format!("  termination: {}", task.termination(ends))),
    );
    lines.extend(
        outcome.certificates.iter().map(|certified| format!("  {}", task.certificate(certified))),
    );
    lines.extend(task.warnings(outcome).iter().map(|warning| format!("  warning: {warning}")));

    lines.extend(comparison::table(task, outcome));

    let mut doubts: Vec<(String, Vec<String>)> = Vec::new();
    let mut checks = Vec::from_iter(task.program.checks.iter().zip(&outcome.checks));
    checks.sort_by_key(|(check, _)| task.program.memory.is_of_c() && check.kind == CheckKind::Leak);
    for (check, verdict) in checks {
        match verdict {
            Verdict::Proved(_) => {}
            Verdict::Violated(found) => lines.extend(trace(check, found)),
            Verdict::Unknown(doubt) => {
                let reason = task.reason(doubt);
                match doubts.iter_mut().find(|(known, _)| *known == reason) {
                    Some((_, places)) => places.push(place(task, check)),
                    None => doubts.push((reason, vec![place(task, check)])),
                }
            }
        }
    }
    for (reason, mut places) in doubts {
        const MOST_PLACES: usize = 4;
        let mut seen = BTreeSet::new();
        places.retain(|place| seen.insert(place.clone()));
        if places.len() > MOST_PLACES + 1 {
            let others = places.drain(MOST_PLACES..).count();
            places.push(format!("{others} more"));
        }
        lines.push(format!("\nunknown: {}\n  {}", listed(&places), reason.replace("; ", "\n  ")));
    }
    lines.join("\n") + "\n"
}

/// Every step of a run, and how it ended.
pub fn run(task: &Task, run: &Run, view: View) -> String {
    let mut lines = input(task, run, "");
    match view {
        View::Heap => lines.extend(steps(task, run, &Vec::from_iter(&run.steps))),
        View::TwoStruct => lines.extend(super::two_struct::steps(task, run)),
    }
    lines.extend(task.ending(run));
    lines.extend(run.violations().map(|found| violation(task, found)));
    lines.join("\n") + "\n"
}

fn place(task: &Task, check: &Check) -> String {
    format!("{} on {}", check.kind.name(), task.place(check.span))
}

fn counterexample(task: &Task, check: &Check, found: &Counterexample) -> String {
    let Counterexample { run, is_smallest, .. } = found;
    let remark = match run.input.state.cell_count() {
        0 => String::new(),
        cells if *is_smallest => format!("  ({}, the fewest that fail)", count(cells, "cell")),
        cells => format!("  ({}; fewer may fail too)", count(cells, "cell")),
    };
    let mut lines = vec![format!("\nviolated: {}", place(task, check))];
    let body = input(task, run, &remark).into_iter().chain(steps(
        task,
        run,
        &shown_steps(&task.program, found),
    ));
    lines.extend(body.map(|line| format!("  {line}")));
    lines.push(violation(task, &found.violation));
    lines.join("\n")
}

fn violation(task: &Task, violation: &Violation) -> String {
    let kind = task.program.checks[violation.check].kind;
    render_as(kind.name(), &task.violation(violation), &task.sources).trim_end().to_owned()
}

fn input(task: &Task, run: &Run, remark: &str) -> Vec<String> {
    const MOST_CHOICES: usize = 200;
    let state = describe(&task.program, &run.input.state, Detail::Whole);
    let (environment, mut lines) = (&run.input.environment, Vec::new());
    let arguments = Vec::from_iter(
        environment
            .arguments
            .iter()
            .enumerate()
            .map(|(index, text)| format!("argv[{index}] = {}", c_string(text))),
    );
    lines.extend((!arguments.is_empty()).then(|| format!("arguments: {}", arguments.join(", "))));
    for (stream, cursor) in run.cursors.iter_enumerated() {
        let text = environment.streams.get(stream).map_or(&[][..], Vec::as_slice);
        let title =
            if stream == 0 { "type".to_owned() } else { format!("file {}", stream.index()) };
        let end = if cursor.has_met_end { ", and then the input ends" } else { "" };
        lines.extend(
            (!text.is_empty() || cursor.has_met_end)
                .then(|| format!("{title}: {}{end}", c_string(text))),
        );
    }
    let events = run.chosen_at.iter().skip(run.input.choices.len()).zip(&environment.events);
    for (at, _) in events.filter(|(_, event)| **event == Choice::Truth(true)) {
        match task.program.memory.choosers.get(at) {
            Some(Chooser::Opener) => {
                lines.push(format!("`fopen` fails on line {}", task.line_at(*at)))
            }
            Some(Chooser::Reallocator) => lines
                .push(format!("`realloc` leaves its block in place on line {}", task.line_at(*at))),
            _ => {}
        }
    }
    if lines.is_empty() || !state.is_empty() {
        lines.insert(
            0,
            format!("input: {}{remark}", if state.is_empty() { "none" } else { &state }),
        );
    }
    let choices = run.input.choices.iter().take(MOST_CHOICES).map(|choice| match choice {
        Choice::Truth(truth) => truth.to_string(),
        Choice::Integer(value) => value.to_string(),
    });
    let more = (run.input.choices.len() > MOST_CHOICES).then(|| "...".to_owned());
    let choices: Vec<_> = choices.chain(more).collect();
    if !choices.is_empty() {
        let title = if task.program.memory.is_of_c() { "choices" } else { "choices for `?`" };
        lines.push(format!("{title}: {}", choices.join(",")));
    }
    lines
}

/// A table of steps, which shows the state only where it changes.
fn steps(task: &Task, run: &Run, shown: &[&TraceStep]) -> Vec<String> {
    let way_in = run.violations().find_map(|violation| Some(violation.endless.as_ref()?.way_in));
    let statements: Vec<_> = shown.iter().map(|step| task.statement(step.block)).collect();
    let widths = statements
        .iter()
        .map(|statement| statement.chars().count())
        .filter(|&width| width <= WIDEST_STATEMENT);
    let width = widths.chain(["9999 more steps".len()]).max().unwrap_or_default();
    let place = |step: &TraceStep| task.short_place(task.program.blocks[step.block].span);
    let margin =
        shown.iter().map(|step| place(step).chars().count()).chain([4]).max().unwrap_or_default();
    let row = |line: &str, statement: &str, result: &str| {
        format!("{line:>margin$}  {statement:<width$}  {result}").trim_end().to_owned()
    };

    let mut rows = vec![row("line", "statement", "state after")];
    let mut previous = (0, describe(&task.program, &run.input.state, Detail::Abridged));
    for (step, statement) in shown.iter().zip(&statements) {
        let state = describe(&task.program, &step.after, Detail::Abridged);
        let skipped = step.number - previous.0 - 1;
        if skipped > 0 {
            // The state before the next step is known only if that step changes nothing.
            let reached = if step.outcome.is_some() { &state } else { "" };
            rows.push(row("...", &count(skipped, "more step"), reached));
        }
        if way_in == Some(step.number - 1) {
            rows.push(row("", "-- the part that repeats --", ""));
        }
        let result = match step.outcome {
            Some(outcome) => format!("({outcome})"),
            None if state != previous.1 => state.clone(),
            None => String::new(),
        };
        rows.push(row(&place(step), statement, &result));
        previous = (step.number, state);
    }
    rows
}
