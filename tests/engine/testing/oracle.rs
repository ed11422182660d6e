//! The truth about a program on small inputs, by running the interpreter on every one of them.

use std::collections::BTreeMap;

use super::unlimited;
use crate::integer::Integer;
use crate::ir::{CheckId, Program};
use crate::semantics::{
    self, Cell, CellId, Choice, ConcreteState, End, Input, Pointer, Run, Slot, State, Stored,
};

const MAX_STEPS: usize = 120;
const MAX_CHOICES: usize = 5;
const INTEGERS: [i8; 4] = [0, 1, -1, 2];

/// With more combinations of integers than this, a fixed sample of them is run.
const INTEGER_SAMPLES: usize = 8;

#[derive(Debug, Default)]
pub struct Observed {
    /// The fewest input cells with which each check was seen to fail.
    pub violations: BTreeMap<CheckId, usize>,
    pub has_input: bool,
    pub reaches_exit: bool,
}

pub fn observe(program: &Program, most_cells: usize) -> Observed {
    let mut observed = Observed::default();
    each_small_run(program, most_cells, &mut |run| {
        observed.has_input = true;
        observed.reaches_exit |= matches!(run.end, End::Finished(_));
        for violation in run.violations() {
            let fewest = observed.violations.entry(violation.check).or_insert(usize::MAX);
            *fewest = run.input.state.cell_count().min(*fewest);
        }
    });
    observed
}

/// The runs on every allowed heap of at most so many cells, with every series of early choices.
pub fn each_small_run(program: &Program, most_cells: usize, visit: &mut impl FnMut(&Run)) {
    let start = State::of_input(program, Stored::Known(Pointer::Nil), || Integer::ZERO);
    let slots: Vec<_> = program.precondition.inputs.iter().copied().map(Slot::Variable).collect();
    let mut random = fastrand::Rng::with_seed(0);
    each_heap(program, start, &slots, most_cells, &mut |mut state| {
        let has_integers =
            !program.precondition.integers.is_empty() || !program.symbols.keys.is_empty();
        for _ in 0..if has_integers { INTEGER_SAMPLES } else { 1 } {
            if semantics::admit(program, &state).is_ok() {
                each_run(program, Input::new(state.clone(), Vec::new()), visit);
            }
            let mut redraw =
                |value: &mut Integer| *value = INTEGERS[random.usize(..INTEGERS.len())].into();
            state.integers.iter_mut().flatten().for_each(&mut redraw);
            for cell in (0..state.cell_count()).map(CellId::new) {
                state.live_mut(cell).unwrap().keys.iter_mut().flatten().for_each(&mut redraw);
            }
        }
    });
}

/// Fills `slots` in every way: with `nil`, an existing cell, or a new one whose links follow.
fn each_heap(
    program: &Program,
    state: ConcreteState,
    slots: &[Slot],
    most_cells: usize,
    visit: &mut impl FnMut(ConcreteState),
) {
    let Some((&slot, rest)) = slots.split_first() else { return visit(state) };
    for pointer in state.live_cells().map(|(cell, _)| Pointer::Cell(cell)).chain([Pointer::Nil]) {
        let mut next = state.clone();
        next.store(slot, pointer);
        each_heap(program, next, rest, most_cells, visit);
    }
    if state.cell_count() < most_cells {
        let mut next = state.clone();
        let cell = next.add(Cell::of_input(program, Stored::Known(Pointer::Nil), || Integer::ZERO));
        next.store(slot, Pointer::Cell(cell));
        let links = program.precondition.links.iter().map(|&link| Slot::Field(cell, link));
        each_heap(
            program,
            next,
            &rest.iter().copied().chain(links).collect::<Vec<_>>(),
            most_cells,
            visit,
        );
    }
}

/// Runs `input`, and then again with each other value for each `?` that it left to the default.
fn each_run(program: &Program, input: Input, visit: &mut impl FnMut(&Run)) {
    let run = semantics::run(program, &input, MAX_STEPS, &mut unlimited());
    visit(&run);
    let taken = &run.input.choices;
    for position in input.choices.len()..taken.len().min(MAX_CHOICES) {
        let others = match taken[position] {
            Choice::Truth(_) => vec![Choice::Truth(true)],
            Choice::Integer(_) => vec![Choice::Integer(1.into()), Choice::Integer((-1).into())],
        };
        for other in others {
            let choices = taken[..position].iter().cloned().chain([other]).collect();
            each_run(program, Input::new(input.state.clone(), choices), visit);
        }
    }
}
