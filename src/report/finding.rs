//! One counterexample as text: the fault in the source, the calls and their variables, the input, and the steps.

use super::causes::causes;
use super::changes::changes;
use super::changes::unset_source;
use super::diagnostic::render_as;
use super::scene::Scene;
use super::state::{Detail, describe, describe_frames};
use super::{PAGE_WIDTH, Trace, c_string, clipped, count, steps, wrapped};
use crate::ir::Chooser;
use crate::load::Task;
use crate::semantics::{Choice, Run, Violation};
use crate::verify::Counterexample;

/// The steps get the lines that the rest leaves of these, within the bounds below.
const USUAL_LINES: usize = 28;
const FEWEST_STEPS: usize = 7;
const MOST_STEPS: usize = 13;

/// Of a deeper stack, only the innermost calls and the main program are shown.
const MOST_CALLS: usize = 3;

pub(super) fn finding(task: &Task, found: &Counterexample, trace: Trace) -> String {
    let Counterexample { run, violation, .. } = found;
    let fit = |line: &String, lines: usize| {
        let most = if trace == Trace::Full { usize::MAX } else { lines * (PAGE_WIDTH - 12) };
        wrapped("  ", &clipped(line, most), 6)
    };
    let mut lines = vec![fault(task, violation)];
    lines.extend(unset_source(&task.program, run, violation).map(|(at, _, member)| {
        let place = task.place(task.program.blocks[run.steps[at].block].span);
        fit(&format!("note: `{member}` was never set, and is read on {place}"), 2)
    }));
    lines.extend(task.note.iter().map(|note| fit(&format!("note: {note}"), 3)));
    lines.extend(calls(&task.calls));
    lines.extend(stack(task, violation, trace).iter().map(|line| fit(line, 2)));
    lines.extend(input(task, run, &size(found)).iter().map(|line| fit(line, 4)));
    let height = |lines: &[String]| lines.iter().map(|line| line.lines().count()).sum::<usize>();
    let room = USUAL_LINES.saturating_sub(height(&lines) + 2).clamp(FEWEST_STEPS, MOST_STEPS);
    let table = |shown: Vec<usize>| {
        let mut rows =
            steps::table(task, run, &shown, "effect", |at| effect(task, run, violation, at));
        rows.extend((shown.len() < run.step_count && trace == Trace::Short).then(|| {
            format!(
                "  ({} of {}; --trace full shows all)",
                shown.len(),
                count(run.step_count, "step")
            )
        }));
        if shown.is_empty() { Vec::new() } else { rows }
    };
    lines.extend(match trace {
        Trace::Full => table((0..run.steps.len()).collect()),
        // A row may take more than one line, and then there is room for fewer.
        Trace::Short => {
            let mut tables = (FEWEST_STEPS..=room)
                .rev()
                .map(|steps| (steps, table(causes(&task.program, run, violation, steps))));
            tables
                .find(|(steps, rows)| *steps == FEWEST_STEPS || height(rows) <= room + 2)
                .unwrap_or_default()
                .1
        }
    });
    lines.join("\n")
}

/// The statements of a library's caller.
pub(super) fn calls(statements: &[String]) -> impl Iterator<Item = String> {
    statements.iter().enumerate().map(|(place, statement)| {
        wrapped(if place == 0 { "  calls: " } else { "         " }, statement, 13)
    })
}

pub(super) fn fault(task: &Task, violation: &Violation) -> String {
    let kind = task.program.checks[violation.check].kind;
    let (mut fault, mut slips) =
        (task.violation(violation), task.oddities.iter().filter(|own| own.is_slip));
    if let Some(slip) = slips.next() {
        fault = fault.help(format!("{}: {}", task.place(slip.span), slip.remark));
    }
    render_as(kind.name(), &fault, &task.sources).trim_end().to_owned()
}

/// What the step at this position changed, and whether it is the one that fails.
pub(super) fn effect(task: &Task, run: &Run, violation: &Violation, at: usize) -> String {
    let fails = at + 1 == run.steps.len()
        && task.program.checks[violation.check].label.is_some()
        && violation.endless.is_none();
    let mut all = changes(&task.program, run, at);
    all.extend(
        (fails && all.last().is_none_or(|last| !last.ends_with(" lost")))
            .then(|| "fails".to_owned()),
    );
    all.join(", ")
}

pub(super) fn size(Counterexample { run, is_smallest, .. }: &Counterexample) -> String {
    match run.input.state.cell_count() {
        0 => String::new(),
        cells if *is_smallest => format!("  ({}, the fewest that fail)", count(cells, "cell")),
        cells => format!("  ({}; fewer may fail too)", count(cells, "cell")),
    }
}

impl Task {
    /// The name of the function or procedure that runs under so many pending calls.
    pub(super) fn frame_name(&self, scene: &Scene<'_>, depth: usize) -> &str {
        let outermost = if self.program.memory.is_of_c() {
            self.entry.as_deref().unwrap_or("main")
        } else {
            "the program"
        };
        scene
            .state
            .procedure_at(&self.program, depth)
            .map_or(outermost, |own| &self.program.procedures[own].name)
    }
}

/// The depths of the frames that are shown, the outermost first.
pub(super) fn shown_depths(depth: usize) -> impl Iterator<Item = usize> {
    [0].into_iter().chain(depth.saturating_sub(MOST_CALLS) + 1..=depth)
}

/// The pending calls at the fault, the innermost first, each with its variables.
fn stack(task: &Task, violation: &Violation, trace: Trace) -> Vec<String> {
    const MOST_IN_FULL: usize = 200;
    let (scene, depth) = (Scene::new(&task.program, &violation.state), violation.state.stack.len());
    let frames = if trace == Trace::Full && depth <= MOST_IN_FULL {
        scene.frames(0..=depth)
    } else {
        scene.frames(shown_depths(depth))
    };
    let (facts, others) = describe_frames(&scene, &frames, Detail::Abridged);
    if depth == 0 && !task.program.memory.is_of_c() {
        let (all, is_at_end) = (
            [facts.concat(), others].concat(),
            task.program.checks[violation.check].label.is_none(),
        );
        return Vec::from_iter((!all.is_empty()).then(|| {
            format!("{}: {}", if is_at_end { "at the end" } else { "at the fault" }, all.join("; "))
        }));
    }
    let mut lines = Vec::new();
    for (position, (frame, facts)) in frames.iter().zip(facts).enumerate().rev() {
        let left_out = frames.get(position + 1).map_or(0, |inner| inner.depth - frame.depth - 1);
        lines.extend((left_out > 0).then(|| format!("in {}", count(left_out, "more call"))));
        let call =
            violation.state.stack.get(frame.depth).and_then(|inner| task.span_at(inner.call));
        let place = call.map_or(String::new(), |call| format!(", {}", task.place(call)));
        let facts =
            if facts.is_empty() { String::new() } else { format!(": {}", facts.join("; ")) };
        lines.push(format!("in {}{place}{facts}", task.frame_name(&scene, frame.depth)));
    }
    // A block with nothing in it needs no mention.
    let others = Vec::from_iter(
        others.into_iter().filter(|chain| !chain.chars().all(char::is_alphanumeric)),
    );
    lines.extend((!others.is_empty()).then(|| format!("heap: {}", others.join("; "))));
    lines
}

/// The input of a run, a line for each kind.
pub(super) fn input(task: &Task, run: &Run, remark: &str) -> Vec<String> {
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
    if !state.is_empty() {
        lines.insert(0, format!("input: {state}{remark}"));
    }
    let choices = run.input.choices.iter().take(MOST_CHOICES).map(|choice| match choice {
        Choice::Truth(truth) => truth.to_string(),
        Choice::Integer(value) => value.to_string(),
    });
    let more = (run.input.choices.len() > MOST_CHOICES).then(|| "...".to_owned());
    let choices: Vec<_> = choices.chain(more).collect();
    if !choices.is_empty() {
        let sources = run.chosen_at.iter().take(run.input.choices.len()).map(|at| {
            match task.program.memory.choosers.get(at) {
                Some(Chooser::Function { name, .. }) => format!("`{name}`"),
                Some(Chooser::Allocator) => "whether an allocation fails".to_owned(),
                Some(Chooser::Uninitialised(Some(name))) => format!("the unset `{name}`"),
                Some(_) => "an unset value".to_owned(),
                None => "`?`".to_owned(),
            }
        });
        let sources = Vec::from_iter(indexmap::IndexSet::<_>::from_iter(sources));
        lines.push(format!("choices for {}: {}", super::listed(&sources), choices.join(", ")));
    }
    lines
}
