//! Steps of a run as a table: the line, the statement, and what came of it.

use unicode_width::UnicodeWidthStr;

use super::{clipped, wrapped};
use crate::load::Task;
use crate::semantics::Run;

/// A longer statement is cut short, as the source has it.
const WIDEST_STATEMENT: usize = 48;
/// Calls that are deeper than this are indented no further.
const DEEPEST: usize = 4;

/// The rows of the steps at these positions. `result` gives the last column.
pub(super) fn table(
    task: &Task,
    run: &Run,
    shown: &[usize],
    heading: &str,
    mut result: impl FnMut(usize) -> String,
) -> Vec<String> {
    let way_in = run.violations().find_map(|violation| Some(violation.endless.as_ref()?.way_in));
    let shallowest = shown.iter().map(|&at| run.steps[at].depth).min().unwrap_or_default();
    let mut rows = vec![["line", "statement", heading].map(str::to_owned)];
    let mut round =
        shown.iter().find(|&&at| way_in.is_some_and(|way_in| run.steps[at].number > way_in));
    for &at in shown {
        let step = &run.steps[at];
        if round.take_if(|first| **first == at).is_some() {
            rows.push(["", "-- the part that repeats --", ""].map(str::to_owned));
        }
        let statement =
            "  ".repeat((step.depth - shallowest).min(DEEPEST)) + &task.statement(step.block);
        rows.push([
            task.short_place(task.program.blocks[step.block].span),
            clipped(&statement, WIDEST_STATEMENT),
            result(at),
        ]);
    }
    let [margin, width] =
        [0, 1].map(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or_default());
    let laid_out = |[place, statement, result]: &[String; 3]| {
        let opening = format!(
            "  {}{place}  {statement}{}  ",
            " ".repeat(margin - place.width()),
            " ".repeat(width - statement.width())
        );
        wrapped(&opening, result, opening.width() + 2)
    };
    rows.iter().map(laid_out).collect()
}
