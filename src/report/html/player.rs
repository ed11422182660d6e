//! A counterexample to step through, with the frames of the pending calls beside the heap.

use std::collections::BTreeSet;

use super::listing::{Badge, Listings};
use super::with_code;
use crate::load::Task;
use crate::report::causes::causes;
use crate::report::changes::{changes, is_call};
use crate::report::finding::{effect, input, shown_depths, size};
use crate::report::picture::{drawings, escaped, inline_svg};
use crate::report::scene::Scene;
use crate::report::sheets::{Frame, pictured_steps};
use crate::report::state::{Detail, describe};
use crate::report::{clipped, count};
use crate::semantics::ConcreteState;
use crate::verify::Counterexample;

/// The most steps that are marked as causes, and the most others that are shown with them.
const MOST_CAUSES: usize = 14;
const MOST_OTHERS: usize = 36;

pub(super) fn player(
    task: &Task,
    found: &Counterexample,
    is_open: bool,
    listings: &mut Listings,
) -> String {
    let Counterexample { run, violation, .. } = found;
    let (program, fault) = (&task.program, task.violation(violation));
    let check = &program.checks[violation.check];
    for mark in fault.marks.iter().skip(1).filter(|_| is_open) {
        listings.mark(
            task,
            mark.span,
            Badge { text: mark.label.clone(), verdict: "note", explanation: fault.message.clone() },
        );
    }
    let causes = causes(program, run, violation, MOST_CAUSES);
    let others = pictured_steps(program, run, MOST_OTHERS)
        .into_iter()
        .rev()
        .filter(|&at| is_call(&run.steps[at]) || !changes(program, run, at).is_empty());
    let shown =
        Vec::from_iter(BTreeSet::from_iter(causes.iter().copied().chain(others.take(MOST_OTHERS))));
    let (mut frames, is_steady) = task.frames(run, &shown, Some(violation));
    if run.input.state.cell_count() == 0 && frames.len() > 1 {
        frames.remove(0);
    }
    // The frames have the variables that point to no cell.
    frames.iter_mut().for_each(|frame| frame.figure.picture.notes.clear());
    let drawn =
        drawings(&Vec::from_iter(frames.iter().map(|frame| &frame.figure.picture)), is_steady);
    let (mut pictures, mut rows) = (String::new(), String::new());
    for (position, (Frame { step, state, figure }, drawing)) in
        frames.iter().zip(&drawn).enumerate()
    {
        let is_last = position + 1 == frames.len();
        let span = step
            .map(|at| program.blocks[run.steps[at].block].span)
            .filter(|_| !is_last || violation.endless.is_some())
            .or(is_last.then_some(violation.condition.site));
        pictures += &format!(
            "<div class=\"frame\" data-at=\"{}\"{}>{}{}</div>\n",
            span.map(|span| listings.anchor(task, span)).unwrap_or_default(),
            if is_last { "" } else { " hidden" },
            stack(task, state),
            inline_svg(drawing, &clipped(&describe(program, state, Detail::Abridged), 400))
        );
        let (statement, depth) = step.map_or((figure.caption.clone(), 0), |at| {
            (task.statement(run.steps[at].block), run.steps[at].depth)
        });
        let repeats = step
            .zip(violation.endless.as_ref())
            .is_some_and(|(at, endless)| run.steps[at].number > endless.way_in);
        rows += &format!(
            "<tr class=\"{}\"><td>{}{}</td><td>{}{}</td><td>{}</td></tr>\n",
            if step.is_none_or(|at| causes.contains(&at)) { "cause" } else { "other" },
            if repeats { "&#8635; " } else { "" },
            escaped(&span.map(|span| task.short_place(span)).unwrap_or_default()),
            "&nbsp;&nbsp;".repeat(depth.min(6)),
            escaped(&statement),
            escaped(&step.map(|at| effect(task, run, violation, at)).unwrap_or_default())
        );
    }
    let given = String::from_iter(
        input(task, run, &size(found))
            .iter()
            .map(|line| format!("<p class=\"input\">{}</p>", with_code(&clipped(line, 400)))),
    );
    format!(
        r#"<details class="player" tabindex="0"{}>
<summary><h2>{} on {}</h2> {}</summary>
{given}
<nav><button data-go="first" title="Home">|&lt;</button><button data-go="back" title="Left arrow">&lt; Back</button><button data-go="next" title="Right arrow">Next &gt;</button><button data-go="last" title="End">&gt;|</button><button data-go="play" title="P">Play</button> <output aria-live="polite"></output></nav>
{pictures}<p class="hint">The run has {}. Those that led to the fault are dark.</p><div class="steps"><table>
{rows}</table></div>
</details>
"#,
        if is_open { " open" } else { "" },
        check.kind.name(),
        escaped(&task.place(check.span)),
        with_code(&fault.message),
        count(run.step_count, "step"),
    )
}

/// A table for each pending call, the outermost first.
fn stack(task: &Task, state: &ConcreteState) -> String {
    let scene = Scene::new(&task.program, state);
    let tables = scene.frames(shown_depths(state.stack.len())).into_iter().map(|frame| {
        let members = frame
            .blocks
            .iter()
            .flat_map(|&cell| scene.members(cell).into_iter().map(move |member| (cell, member)));
        let members = members
            .map(|(cell, member)| (scene.access(cell, &member.name), scene.text(&member.value)));
        let all = members.chain(
            frame.variables.iter().map(|(_, name, value)| ((*name).to_owned(), scene.text(value))),
        );
        let rows = all.map(|(name, value)| {
            format!(
                "<tr><td>{}</td><td>{}</td></tr>",
                escaped(&name),
                escaped(&clipped(&value, 80))
            )
        });
        let depth =
            if frame.depth > 3 { format!(", {} calls deep", frame.depth) } else { String::new() };
        format!(
            "<table><caption>{}{depth}</caption>{}</table>",
            escaped(task.frame_name(&scene, frame.depth)),
            String::from_iter(rows)
        )
    });
    format!("<div class=\"stack\">{}</div>", String::from_iter(tables))
}
