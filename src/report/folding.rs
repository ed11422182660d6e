//! Chooses the steps of a long run that are worth showing.

use crate::ir::{BlockKind, Program};
use crate::semantics::TraceStep;

/// A loop with more iterations than this is shown by its first two and its last.
const MOST_ITERATIONS: usize = 4;

/// A run that is still over three times this long after its loops are folded, as in a deep
/// recursion, keeps only this many steps at each end.
const STEPS_AT_EACH_END: usize = 40;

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
