//! Chooses the steps of a long run that are worth showing.

use crate::ir::{BlockKind, Program};
use crate::semantics::TraceStep;
use crate::verify::Counterexample;

/// A loop with more iterations than this is shown by its first two and its last.
const MOST_ITERATIONS: usize = 4;

/// A run that is still over three times this long after its loops are folded, as in a deep
/// recursion, keeps only this many steps at each end.
const STEPS_AT_EACH_END: usize = 40;

/// For a stuck run, the way in and the part that repeats are folded apart, so that the latter's first step stays.
pub(super) fn shown_steps<'a>(program: &Program, found: &'a Counterexample) -> Vec<&'a TraceStep> {
    let (steps, way_in) =
        (&found.run.steps, found.violation.endless.as_ref().map_or(0, |own| own.way_in));
    let (first, rest) = steps.split_at(steps.partition_point(|step| step.number <= way_in));
    [folded(program, first), folded(program, rest)].concat()
}

pub(super) fn folded<'a>(program: &Program, steps: &'a [TraceStep]) -> Vec<&'a TraceStep> {
    let mut shown = Vec::new();
    fold_loops(program, steps, &mut shown);
    if shown.len() > 3 * STEPS_AT_EACH_END {
        shown.drain(STEPS_AT_EACH_END..shown.len() - STEPS_AT_EACH_END);
    }
    shown
}

fn fold_loops<'a>(program: &Program, mut steps: &'a [TraceStep], shown: &mut Vec<&'a TraceStep>) {
    while let Some((first, rest)) = steps.split_first() {
        steps = match later_tests(program, first, rest).as_slice() {
            tests @ [_, third, .., last_whole, _] if tests.len() > MOST_ITERATIONS => {
                shown.push(first);
                fold_loops(program, &rest[..*third], shown);
                &rest[*last_whole..]
            }
            _ => {
                shown.push(first);
                rest
            }
        };
    }
}

/// If `first` enters a loop, the positions in `rest` of that loop's tests until it is left.
fn later_tests(program: &Program, first: &TraceStep, rest: &[TraceStep]) -> Vec<usize> {
    let mut tests = Vec::new();
    if matches!(program.blocks[first.block].kind, BlockKind::While { .. })
        && first.outcome == Some(true)
    {
        for (position, step) in rest.iter().enumerate() {
            if step.block == first.block && step.after.stack.len() == first.after.stack.len() {
                tests.push(position);
                if step.outcome != Some(true) {
                    break;
                }
            }
        }
    }
    tests
}
