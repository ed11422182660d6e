//! What one step of a run has changed, in the user's names.

use super::count;
use super::scene::{Scene, Value};
use crate::ir::{Assignment, Program, Storage};
use crate::ir::{CheckKind, Offset};
use crate::semantics::{CellId, ConcreteState, Pointer, Run, TraceStep};
use crate::semantics::{Datum, Violation};

const MOST_CHANGES: usize = 5;

/// The state before the step at this position, unless the steps before it were not recorded.
pub(super) fn before(run: &Run, position: usize) -> Option<&ConcreteState> {
    match position.checked_sub(1).map(|earlier| &run.steps[earlier]) {
        None => Some(&run.input.state),
        Some(earlier) => {
            (earlier.number + 1 == run.steps[position].number).then_some(&earlier.after)
        }
    }
}

pub(super) fn is_call(step: &TraceStep) -> bool {
    step.after.stack.len() > step.depth
}

/// The changes of the step at this position, followed by the outcome of its test.
pub(super) fn changes(program: &Program, run: &Run, position: usize) -> Vec<String> {
    let step = &run.steps[position];
    let (old, new) = (
        Scene::new(program, before(run, position).unwrap_or(&step.after)),
        Scene::new(program, &step.after),
    );
    let mut all = variables(&old, &new, step);
    (0..new.state.cell_count())
        .map(CellId::new)
        .for_each(|cell| all.extend(members(&old, &new, cell)));
    all.extend(
        unset_read(&old, step).map(|(_, member)| format!("reads {member}, which is not set")),
    );
    all.extend(lost(&old, &new));
    if all.len() > MOST_CHANGES + 1 {
        let others = all.drain(MOST_CHANGES..).count();
        all.push(format!("{others} more changes"));
    }
    all.extend(step.outcome.map(|outcome| outcome.to_string()));
    all
}

/// A member of a block of C that the step reads although nothing has set it, with its cell.
pub(super) fn unset_read(old: &Scene<'_>, step: &TraceStep) -> Option<(CellId, String)> {
    let memory = &old.program.memory;
    step.reads.iter().find_map(|datum| {
        let Datum::Bits(cell, bits) = datum else { return None };
        let block = old.state.live(*cell)?.block.as_ref()?;
        let (_, name) =
            memory.layouts[block.layout].names.iter().find(|own| memory.bits(*own.0) == *bits)?;
        let bytes =
            block.contents.slice(Offset(bits.start / 8)..Offset((bits.end + 7) / 8)).ok()?;
        let is_unset =
            bytes.data.is_empty() && bytes.pointers.iter().all(|own| own.1.get() == Pointer::Unset);
        is_unset.then(|| (*cell, old.access(*cell, name)))
    })
}

/// The last step that reads an unset member, if the violation is about an unset value.
pub(super) fn unset_source(
    program: &Program,
    run: &Run,
    violation: &Violation,
) -> Option<(usize, CellId, String)> {
    let is_meant = program.checks[violation.check].kind == CheckKind::Uninitialised;
    (0..run.steps.len()).rev().take_while(|_| is_meant).find_map(|at| {
        let (cell, member) = unset_read(&Scene::new(program, before(run, at)?), &run.steps[at])?;
        Some((at, cell, member))
    })
}

/// A value, with a remark if it points to a cell that the step has allocated.
fn stored(old: &Scene<'_>, new: &Scene<'_>, value: &Value) -> String {
    let is_fresh =
        matches!(*value, Value::Pointer(Pointer::Cell(cell)) if is_allocated(old, new, cell));
    new.text(value) + if is_fresh { " (new)" } else { "" }
}

fn is_allocated(old: &Scene<'_>, new: &Scene<'_>, cell: CellId) -> bool {
    cell.index() >= old.state.cell_count() && new.storage(cell) == Storage::Heap
}

fn variables(old: &Scene<'_>, new: &Scene<'_>, step: &TraceStep) -> Vec<String> {
    let (program, depth, mut all) = (new.program, step.depth, Vec::new());
    for frame in new.frames([0, depth]) {
        let changed = frame
            .variables
            .iter()
            .filter(|(id, _, value)| old.value_at(*id, frame.depth).as_ref() != Some(value));
        all.extend(changed.map(|(_, name, value)| format!("{name} = {}", stored(old, new, value))));
    }
    let results = new
        .state
        .procedure_at(program, depth)
        .into_iter()
        .flat_map(|own| &program.procedures[own].results);
    let results = results.filter(|&&id| {
        program.symbols.variable(id).name.is_none() && old.value_at(id, depth).is_none()
    });
    all.extend(results.filter_map(|&id| {
        Some(format!("returns {}", stored(old, new, &new.value_at(id, depth)?)))
    }));
    let call = new.state.stack.get(depth).and_then(|frame| program.call_at(frame.call));
    let formals = call.into_iter().flat_map(|call| &call.arguments).filter_map(Assignment::written);
    all.extend(formals.filter_map(|id| {
        Some(format!(
            "{} = {}",
            program.symbols.variable(id).name.as_ref()?,
            stored(old, new, &new.value_at(id, depth + 1)?)
        ))
    }));
    all
}

fn members(old: &Scene<'_>, new: &Scene<'_>, cell: CellId) -> Vec<String> {
    let is_on_heap = new.storage(cell) == Storage::Heap;
    match (old.state.live(cell), new.state.live(cell)) {
        (Some(was), Some(is)) if std::ptr::eq(was, is) => Vec::new(),
        // A run of C goes on after a leak as if the lost cells had been freed, but by no statement.
        (Some(_), None) if is_on_heap => vec![format!(
            "{} is {}",
            new.name(cell),
            if new.state.freed_by(cell).is_some() { "freed" } else { "lost" }
        )],
        (_, Some(_)) if is_on_heap || new.is_variable(cell) => {
            let (were, are) = (old.members(cell), new.members(cell));
            let changed = are.iter().filter(|member| !were.contains(member));
            changed
                .map(|member| {
                    format!(
                        "{} = {}",
                        new.access(cell, &member.name),
                        stored(old, new, &member.value)
                    )
                })
                .collect()
        }
        _ => Vec::new(),
    }
}

fn lost(old: &Scene<'_>, new: &Scene<'_>) -> Option<String> {
    let reached = old.state.reached(old.program);
    let mut cells = new.state.garbage(new.program);
    cells.retain(|&cell| {
        new.storage(cell) == Storage::Heap
            && (is_allocated(old, new, cell) || reached.contains(cell))
    });
    Some(match cells[..] {
        [] => return None,
        [only] => format!("{} is lost", new.name(only)),
        [one, other] => format!("{} and {} are lost", new.name(one), new.name(other)),
        _ => format!("{} are lost", count(cells.len(), "cell")),
    })
}
