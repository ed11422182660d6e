//! What each command shows in pictures.

use super::folding::folded;
use super::invariants::{Shown, Table};
use super::picture::is_small;
use super::picture::{Figure, Picture, Section, offending_cells, trace};
use super::{Task, count};
use crate::ir::Program;
use crate::ir::{BlockId, BlockKind, Label};
use crate::semantics::ConcreteState;
use crate::semantics::{Run, Violation};
use crate::verify::Outcome;

/// A run of at most so many steps is shown whole.
const MOST_STEPS: usize = 120;

/// The most states that are drawn for one place. Further states are only counted.
const MOST_STATES: usize = 200;

/// One state of a run, after the step at this position if one led to it.
pub(super) struct Frame<'a> {
    pub step: Option<usize>,
    pub state: &'a ConcreteState,
    pub figure: Figure,
}

/// The positions of the steps that a series of pictures has room for.
pub(super) fn pictured_steps(program: &Program, run: &Run, most: usize) -> Vec<usize> {
    let shown = if run.step_count <= most {
        run.steps.iter().collect()
    } else {
        folded(program, &run.steps)
    };
    shown.iter().map(|step| run.steps.partition_point(|other| other.number < step.number)).collect()
}

impl Task {
    /// The input, the states after the steps, and the end if that is where the run fails. The flag tells whether
    /// each cell can stay in its place.
    pub(super) fn frames<'a>(
        &self,
        run: &'a Run,
        steps: &[usize],
        violation: Option<&Violation>,
    ) -> (Vec<Frame<'a>>, bool) {
        let is_at_end =
            violation.is_some_and(|violation| self.program.checks[violation.check].label.is_none());
        let each = steps.iter().map(|&at| {
            let step = &run.steps[at];
            let outcome = step.outcome.map_or(String::new(), |outcome| format!("  ({outcome})"));
            (
                Some(at),
                &step.after,
                format!("{}. {}{outcome}", step.number, self.statement(step.block)),
            )
        });
        let all = Vec::from_iter(
            [(None, &run.input.state, "input".to_owned())]
                .into_iter()
                .chain(each)
                .chain(is_at_end.then(|| (None, &run.last, "at the end".to_owned()))),
        );
        let states = Vec::from_iter(all.iter().map(|own| own.1));
        let offending =
            violation.map(|violation| offending_cells(&self.program, &run.last, violation));
        let pictures = trace(&self.program, &states, &offending.unwrap_or_default());
        let frames = all.into_iter().zip(pictures).map(|((step, state, caption), picture)| Frame {
            step,
            state,
            figure: Figure { caption, picture },
        });
        (frames.collect(), is_small(&self.program, &states))
    }

    /// The pictures of a run. Tests change no state, so they are left out unless one is the last frame.
    fn storyboard(&self, heading: String, run: &Run, violation: Option<&Violation>) -> Section {
        let (frames, is_run) =
            self.frames(run, &pictured_steps(&self.program, run, MOST_STEPS), violation);
        let last = frames.len() - 1;
        let changing = frames.into_iter().enumerate().filter(|(position, frame)| {
            *position == last || frame.step.is_none_or(|at| run.steps[at].outcome.is_none())
        });
        Section { heading, figures: changing.map(|(_, frame)| frame.figure).collect(), is_run }
    }

    fn about(&self, violation: &Violation) -> String {
        let (check, name) = (&self.program.checks[violation.check], &self.sources.program.name);
        format!(
            "{name}: {} on {}: {}",
            check.kind.name(),
            self.place(check.span),
            self.violation(violation).message
        )
    }
}

pub(super) fn figures(states: &[Shown], most: usize) -> Vec<Figure> {
    let drawn = states.iter().take(most).map(|state| {
        let picture = state
            .picture
            .clone()
            .unwrap_or_else(|| Picture { notes: vec![state.text()], ..Picture::default() });
        Figure { caption: String::new(), picture }
    });
    drawn.collect()
}

fn states(heading: String, states: &[Shown]) -> Section {
    let size = match states.len() {
        0 => "unreachable".to_owned(),
        all if all > MOST_STATES => format!("{MOST_STATES} of {all} states"),
        all => count(all, "state"),
    };
    Section {
        heading: format!("{heading}: {size}"),
        figures: figures(states, MOST_STATES),
        is_run: false,
    }
}

/// The counterexamples, or else the states of `invariants` at each loop, or at the last label.
pub fn verification(
    task: &Task,
    outcome: &Outcome,
    invariants: impl FnOnce() -> Option<Table>,
) -> Vec<Section> {
    let mut sections = Vec::from_iter(outcome.counterexamples().map(|found| {
        task.storyboard(task.about(&found.violation), &found.run, Some(&found.violation))
    }));
    if sections.is_empty() {
        sections.push(Section::titled(format!(
            "{}: {}",
            task.sources.program.name,
            outcome.summary().name()
        )));
        let rows = invariants().map(|table| table.rows).unwrap_or_default();
        let line = |block: BlockId| task.line(task.program.blocks[block].span);
        let loops = rows
            .iter()
            .filter(|row| matches!(task.program.blocks[row.block].kind, BlockKind::While { .. }));
        sections.extend(loops.map(|row| {
            states(format!("invariant of the loop on line {}", line(row.block)), &row.entry)
        }));
        let last = rows.last().filter(|_| sections.len() == 1);
        sections
            .extend(last.map(|row| states(format!("after line {}", line(row.block)), &row.exit)));
    }
    sections
}

pub fn run(task: &Task, run: &Run) -> Section {
    let violation = run.violations().last();
    let ending =
        || format!("{}: {}", task.sources.program.name, task.ending(run).unwrap_or_default());
    task.storyboard(
        violation.map_or_else(ending, |violation| task.about(violation)),
        run,
        violation,
    )
}

pub fn analysis(task: &Task, table: &Table) -> Vec<Section> {
    let sides = table.rows.iter().flat_map(|row| {
        let Label(label) = task.program.blocks[row.block].label;
        let heading = |side| format!("{side} of [{}]^{label}", task.statement(row.block));
        match row.is_unchanged() {
            true => vec![states(heading("entry and exit"), &row.entry)],
            false => vec![states(heading("entry"), &row.entry), states(heading("exit"), &row.exit)],
        }
    });
    [Section::titled(format!("{}: {}", task.sources.program.name, table.title))]
        .into_iter()
        .chain(sides)
        .collect()
}
