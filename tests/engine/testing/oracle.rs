//! The truth about a program on small inputs, by running the interpreter on every one of them.

use crate::integer::{Comparison, TooLarge};
use crate::ir::{ChoiceList, MachineType};
use crate::semantics::{Demand, Machine, Progress, World};
use std::collections::BTreeMap;
use std::convert::Infallible;

use super::unlimited;
use crate::integer::Integer;
use crate::ir::{CheckId, Program};
use crate::semantics::{
    self, Cell, CellId, Choice, ConcreteState, End, Input, Pointer, Run, Slot, State, Stored,
};

const MAX_STEPS: usize = 120;
const MAX_CHOICES: usize = 5;
const MOST_SUSPECTS: usize = 60;

/// A run that has passed this many nodes is taken to be endless. The longest that end on small inputs have a fifth of them.
const ENDLESS: usize = 3_000;
const INTEGERS: [i8; 4] = [0, 1, -1, 2];

/// With more combinations of integers than this, a fixed sample of them is run.
const INTEGER_SAMPLES: usize = 8;

#[derive(Debug, Default)]
pub struct Observed {
    /// The fewest input cells with which each check was seen to fail.
    pub violations: BTreeMap<CheckId, usize>,
    pub has_input: bool,
    pub reaches_exit: bool,
    /// Whether some run [seems stuck](seems_stuck). This is looked for only if the program is to terminate.
    pub has_stuck_run: bool,
}

pub fn observe(program: &Program, most_cells: usize) -> Observed {
    let (mut observed, mut suspects) = (Observed::default(), 0);
    each_small_run(program, most_cells, &mut |run| {
        observed.has_input = true;
        observed.reaches_exit |= matches!(run.end, End::Finished(_));
        if program.termination.is_some()
            && matches!(run.end, End::StepLimit)
            && !observed.has_stuck_run
            && suspects < MOST_SUSPECTS
        {
            suspects += 1;
            observed.has_stuck_run = seems_stuck(program, &run.input);
        }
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

/// A world that makes the given choices, and then random ones that are true with some probability.
struct Dice<'a> {
    given: std::slice::Iter<'a, Choice>,
    random: fastrand::Rng,
    percent_true: u8,
    has_rolled: bool,
}

impl World for Dice<'_> {
    type Number = Integer;
    type Gap = Infallible;
    type Pause = TooLarge;

    fn ask(gap: Infallible, _: Slot, _: Demand) -> TooLarge {
        match gap {}
    }

    fn compare(
        &self,
        comparison: Comparison,
        left: &Integer,
        right: &Integer,
    ) -> Result<bool, TooLarge> {
        Ok(comparison.accepts(left.cmp(right)))
    }

    fn any_truth(&mut self, _: ChoiceList) -> Result<bool, TooLarge> {
        let given = self.given.next();
        self.has_rolled |= given.is_none();
        Ok(given.map_or_else(
            || self.random.u8(..100) < self.percent_true,
            |given| *given == Choice::Truth(true),
        ))
    }

    fn any_integer(&mut self, _: ChoiceList, _: Option<MachineType>) -> Result<Integer, TooLarge> {
        let Some(Choice::Integer(given)) = self.given.next() else {
            self.has_rolled = true;
            return Ok(self.random.i8(-3..=5).into());
        };
        Ok(given.clone())
    }

    fn note_work(&self, _: usize) {}
}

/// Whether none of many long runs ends that start with the input's choices and go on at random.
pub fn seems_stuck(program: &Program, input: &Input) -> bool {
    for (seed, percent_true) in (0..).zip([50, 0, 100, 20, 80].repeat(4)) {
        let random = fastrand::Rng::with_seed(seed);
        let mut dice =
            Dice { given: input.choices.iter(), random, percent_true, has_rolled: false };
        let mut machine = Machine::new(input.state.clone());
        let end = (0..ENDLESS)
            .map(|_| machine.advance(program, &mut dice))
            .find(|own| !matches!(own, Ok(Progress::Running)));
        // An integer that grows too large tells nothing.
        if end.is_some_and(|end| end.is_ok()) {
            return false;
        } else if !dice.has_rolled {
            break;
        }
    }
    true
}
