//! Concrete runs, recorded step by step.

use std::collections::VecDeque;
use std::convert::Infallible;

use super::{ConcreteState, Demand, Evaluator, Machine, Number, Pointer, Progress, Slot, World};
use crate::budget::{Budget, Limit};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{
    Atom, BlockId, BlockKind, CheckId, Condition, Formula, Location, Part, Program, Unmodelled,
    Word,
};

/// A longer run keeps this many steps at each end, so that its record stays small.
const STEPS_KEPT_AT_EACH_END: usize = 5_000;

/// The value of one `?`, or of an integer local that is read before it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    Truth(bool),
    Integer(Integer),
}

/// All that decides a run. Once the choices are used up, `?` is false or 0.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub state: ConcreteState,
    pub choices: Vec<Choice>,
}

#[derive(Clone, Debug)]
pub(crate) struct Run {
    /// With the choices that the run really took.
    pub input: Input,
    /// The node that took each choice.
    pub chosen_at: Vec<Location>,
    pub steps: Vec<TraceStep>,
    pub step_count: usize,
    pub last: ConcreteState,
    pub end: End,
}

#[derive(Clone, Debug)]
pub(crate) struct TraceStep {
    /// Counted from 1. The numbers jump where the middle of a long run is left out.
    pub number: usize,
    pub block: BlockId,
    /// The value of the test of an `if` or a `while`.
    pub outcome: Option<bool>,
    pub after: ConcreteState,
}

#[derive(Clone, Debug)]
pub(crate) struct Violation {
    pub check: CheckId,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub(crate) enum End {
    /// The run reached the exit, where these `ensures` clauses are false.
    Finished(Vec<Violation>),
    Violated(Violation),
    Dropped,
    StepLimit,
    Limit(Limit),
    TooLarge,
    Unmodelled(Location, Unmodelled),
    /// The given choice at this position is not of the kind that its `?` needs.
    WrongChoice(usize),
}

impl Run {
    pub fn violations(&self) -> &[Violation] {
        match &self.end {
            End::Finished(violations) => violations,
            End::Violated(violation) => std::slice::from_ref(violation),
            _ => &[],
        }
    }
}

pub(crate) fn run(program: &Program, input: &Input, max_steps: usize, budget: &mut Budget) -> Run {
    let mut world = Concrete { given: &input.choices, ..Concrete::default() };
    let mut machine = Machine::new(input.state.clone());
    let (mut record, mut chosen_at) = (Record::default(), Vec::new());
    let variable_count = input.state.pointers.len() + input.state.integers.len();
    let end = loop {
        let node = &program.nodes[machine.location];
        if node.starts_trace_step {
            record.close_step(program, &machine.state, Some(machine.location));
            if record.count >= max_steps && node.block.is_some() {
                break End::StepLimit;
            }
        }
        let is_step =
            |&block: &BlockId| !matches!(program.blocks[block].kind, BlockKind::Boundary(_));
        record.open = node.block.filter(is_step).or(record.open);
        if let Err(limit) = budget.spend(1 + variable_count / 8 + world.work.take()) {
            break End::Limit(limit);
        }
        let at = machine.location;
        let progress = machine.advance(program, &mut world);
        chosen_at.resize(world.taken.len(), at);
        match progress {
            Ok(Progress::Running) => {}
            Ok(Progress::Dropped) => break End::Dropped,
            Ok(Progress::Violated(check, condition)) => {
                break End::Violated(Violation { check, condition: condition.clone() });
            }
            Ok(Progress::Finished) => break judge(program, &machine.state),
            Err(Interruption::TooLarge) => break End::TooLarge,
            Err(Interruption::Unmodelled(what)) => break End::Unmodelled(at, what),
            Err(Interruption::WrongChoice) => break End::WrongChoice(world.taken.len()),
        }
    };
    record.close_step(program, &machine.state, None);
    record.head.extend(record.tail);
    let input = Input { state: input.state.clone(), choices: world.taken };
    Run { input, chosen_at, steps: record.head, step_count: record.count, last: machine.state, end }
}

/// The input with the choices of its plainest run, if that soon gets to the exit. No step is recorded.
pub(crate) fn finished(program: &Program, Input { state, .. }: Input) -> Option<Input> {
    let (mut machine, mut world) = (Machine::new(state.clone()), Concrete::default());
    for _ in 0..16 * program.nodes.len() {
        match machine.advance(program, &mut world).ok()? {
            Progress::Running => {}
            Progress::Finished => return Some(Input { state, choices: world.taken }),
            Progress::Dropped | Progress::Violated(..) => break,
        }
    }
    None
}

/// Where a few nodes of a run lead.
pub(crate) struct Stretch {
    pub state: ConcreteState,
    /// `None` if the run has ended.
    pub at: Option<Location>,
    pub failed: Vec<CheckId>,
}

/// Runs `count` nodes from the middle of a run, whose pending `calls` are not recursive.
pub(crate) fn run_nodes(
    program: &Program,
    input: &Input,
    calls: &[Location],
    from: Location,
    count: usize,
) -> Stretch {
    let mut world = Concrete { given: &input.choices, ..Concrete::default() };
    let mut machine = Machine::within(program, input.state.clone(), calls, from);
    for _ in 0..count {
        let failed = match machine.advance(program, &mut world) {
            Ok(Progress::Running) => continue,
            Ok(Progress::Violated(check, _)) => vec![check],
            Ok(Progress::Finished) => match judge(program, &machine.state) {
                End::Finished(violations) => violations.iter().map(|found| found.check).collect(),
                _ => Vec::new(),
            },
            Ok(Progress::Dropped) | Err(_) => Vec::new(),
        };
        return Stretch { state: machine.state, at: None, failed };
    }
    Stretch { at: Some(machine.location), state: machine.state, failed: Vec::new() }
}

fn judge(program: &Program, state: &ConcreteState) -> End {
    let mut violations = Vec::new();
    for clause in &program.postconditions {
        for condition in &clause.conditions {
            match holds(program, state, &condition.formula) {
                Ok(true) => continue,
                Ok(false) => {
                    violations.push(Violation { check: clause.check, condition: condition.clone() })
                }
                Err(TooLarge) => return End::TooLarge,
            }
            break;
        }
    }
    End::Finished(violations)
}

pub(crate) fn holds(
    program: &Program,
    state: &ConcreteState,
    formula: &Formula,
) -> Result<bool, TooLarge> {
    Evaluator { program, state, world: &Concrete::default() }.formula(formula).map_err(|_| TooLarge)
}

/// The pointer whose liveness a formula asks about first.
pub(crate) fn subject(program: &Program, state: &ConcreteState, formula: &Formula) -> Pointer {
    let mut first = None;
    formula.visit(&mut |part| {
        first = first.or(match part {
            Part::Atom(Atom::Live(path)) => Some(path),
            Part::Atom(Atom::Memory(atom)) => atom.subject(),
            _ => None,
        });
    });
    let evaluator = Evaluator { program, state, world: &Concrete::default() };
    first.and_then(|path| evaluator.pointer(path).ok()).unwrap_or(Pointer::Unset)
}

#[derive(Default)]
struct Record {
    open: Option<BlockId>,
    count: usize,
    head: Vec<TraceStep>,
    tail: VecDeque<TraceStep>,
}

impl Record {
    fn close_step(&mut self, program: &Program, state: &ConcreteState, next: Option<Location>) {
        let Some(block) = self.open.take() else { return };
        let outcome = next.and_then(|next| program.blocks[block].outcome(next));
        self.count += 1;
        let step = TraceStep { number: self.count, block, outcome, after: state.clone() };
        if self.head.len() < STEPS_KEPT_AT_EACH_END {
            return self.head.push(step);
        }
        if self.tail.len() == STEPS_KEPT_AT_EACH_END {
            self.tail.pop_front();
        }
        self.tail.push_back(step);
    }
}

#[derive(Default)]
struct Concrete<'a> {
    given: &'a [Choice],
    taken: Vec<Choice>,
    work: std::cell::Cell<usize>,
}

enum Interruption {
    TooLarge,
    Unmodelled(Unmodelled),
    WrongChoice,
}

impl From<Unmodelled> for Interruption {
    fn from(what: Unmodelled) -> Self {
        Interruption::Unmodelled(what)
    }
}

impl From<TooLarge> for Interruption {
    fn from(_: TooLarge) -> Self {
        Interruption::TooLarge
    }
}

impl Number for Integer {
    fn constant(value: Integer) -> Self {
        value
    }

    fn apply(operator: Arithmetic, left: &Self, right: &Self) -> Result<Self, TooLarge> {
        operator.apply(left, right)
    }

    fn known(&self) -> Option<Integer> {
        Some(self.clone())
    }
}

impl World for Concrete<'_> {
    type Number = Integer;
    type Gap = Infallible;
    type Pause = Interruption;

    fn ask(gap: Infallible, _: Slot, _: Demand) -> Interruption {
        match gap {}
    }

    fn compare(
        &self,
        comparison: Comparison,
        left: &Integer,
        right: &Integer,
    ) -> Result<bool, Interruption> {
        Ok(comparison.accepts(left.cmp(right)))
    }

    fn any_truth(&mut self) -> Result<bool, Interruption> {
        let truth = match self.given.get(self.taken.len()) {
            None => false,
            Some(Choice::Truth(truth)) => *truth,
            Some(Choice::Integer(_)) => return Err(Interruption::WrongChoice),
        };
        self.taken.push(Choice::Truth(truth));
        Ok(truth)
    }

    fn any_integer(&mut self) -> Result<Integer, Interruption> {
        let value = match self.given.get(self.taken.len()) {
            None => Integer::ZERO,
            Some(Choice::Integer(value)) => value.clone(),
            Some(Choice::Truth(_)) => return Err(Interruption::WrongChoice),
        };
        self.taken.push(Choice::Integer(value.clone()));
        Ok(value)
    }

    fn confine(&mut self, number: &Integer, word: Word) -> Result<(), Interruption> {
        if word.holds(number) {
            return Ok(());
        }
        self.taken.pop();
        Err(Interruption::WrongChoice)
    }

    fn note_work(&self, cells: usize) {
        self.work.set(self.work.get() + cells);
    }
}
