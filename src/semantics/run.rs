//! Concrete runs, recorded step by step.

use super::reads::{Datum, Reads};
use super::rounds::Endless;
use std::convert::Infallible;
use std::rc::Rc;

use index_vec::IndexVec;

use super::concrete::{Concrete, Interruption};
use super::streams::Cursor;
use super::{ConcreteState, Environment, Evaluator, Input, Machine, Pointer, Progress, StreamId};
use crate::budget::{Budget, Limit};
use crate::integer::{Integer, TooLarge};
use crate::ir::{
    Atom, BlockId, BlockKind, CheckId, ChoiceList, Condition, Formula, Location, MemoryAtom, Part,
    Program, Unmodelled,
};

/// With at most this many live cells, no leak check is skipped.
const FEW_CELLS: usize = 64;

/// A long run records only this many steps at each end, so that its trace stays small.
const STEPS_KEPT_AT_EACH_END: usize = 5_000;

#[derive(Clone, Debug)]
pub struct Run {
    /// The run's input, with the choices that it really took.
    pub input: Input,
    /// The node at which each choice was taken, followed by the node of each event.
    pub chosen_at: Vec<Location>,
    /// How far each stream was read.
    pub cursors: IndexVec<StreamId, Cursor>,
    /// The leaks that did not end the run: the first one at each check.
    pub leaks: Vec<Violation>,
    pub steps: Vec<TraceStep>,
    pub step_count: usize,
    pub last: ConcreteState,
    pub end: End,
}

#[derive(Clone, Debug)]
pub struct TraceStep {
    /// The step's number, counted from 1. The numbers jump where the middle of a long run is left out.
    pub number: usize,
    pub block: BlockId,
    /// The number of calls that are pending where the statement is.
    pub depth: usize,
    pub reads: Vec<Datum>,
    /// The value of the test of an `if` or a `while`.
    pub outcome: Option<bool>,
    pub after: ConcreteState,
}

#[derive(Clone, Debug)]
pub struct Violation {
    pub check: CheckId,
    pub condition: Condition,
    /// The state in which the condition is false.
    pub state: Box<ConcreteState>,
    /// For a run that is stuck, how it goes on.
    pub endless: Option<Box<Endless>>,
}

#[derive(Clone, Debug)]
pub enum End {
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
    pub fn violations(&self) -> impl Iterator<Item = &Violation> {
        self.leaks.iter().chain(match &self.end {
            End::Finished(violations) => &violations[..],
            End::Violated(violation) => std::slice::from_ref(violation),
            _ => &[],
        })
    }

    pub fn has_violation(&self) -> bool {
        self.violations().next().is_some()
    }
}

/// The part of a run that changes, which is cloned to make a checkpoint.
#[derive(Clone)]
struct Position<'a> {
    machine: Machine<Integer, Infallible>,
    world: Concrete<'a>,
    /// The trace so far, or `None` if no trace is recorded.
    record: Option<Record>,
    chosen_at: [im::Vector<Location>; 2],
}

/// A concrete run that can be stopped and taken up again.
///
/// A leak check traverses the whole heap, so on a large heap most are skipped. Garbage stays garbage, so
/// when a later check fails, the run goes back to a checkpoint and bisects to find the first leak.
pub struct Runner<'a> {
    program: &'a Program,
    now: Position<'a>,
    /// The last position before a skipped check, and how many were to be skipped from there.
    checkpoint: Option<(Position<'a>, usize)>,
    /// The most leak checks that are skipped in a row. Bisection halves it.
    stride: usize,
    max_steps: usize,
    pub leaks: Vec<Violation>,
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Program, input: &'a Input) -> Self {
        let mut world = Concrete::new(input);
        world.converts_choices = program.memory.is_of_c();
        let now = Position {
            machine: Machine::new(input.state.clone()),
            world,
            record: None,
            chosen_at: Default::default(),
        };
        Runner {
            program,
            now,
            checkpoint: None,
            stride: usize::MAX,
            max_steps: usize::MAX,
            leaks: Vec::new(),
        }
    }

    pub(super) fn recording(program: &'a Program, input: &'a Input) -> Self {
        let mut runner = Runner::new(program, input);
        (runner.now.record, runner.now.world.reads) =
            (Some(Record::default()), Some(Reads::default()));
        runner
    }

    pub fn machine(&self) -> &Machine<Integer, Infallible> {
        &self.now.machine
    }

    pub(super) fn world(&self) -> &Concrete<'a> {
        &self.now.world
    }

    /// The steps of the trace so far, with the one that is under way.
    pub(super) fn steps(&self) -> usize {
        self.now
            .record
            .as_ref()
            .map_or(0, |record| record.count + usize::from(record.open.is_some()))
    }

    /// Sets the value of the choices that the input does not give.
    pub fn offer(&mut self, value: i64) {
        self.now.world.offered = value;
    }

    /// The input that leads from the starting state to the run so far, if that has read no text.
    pub fn input(&self, state: ConcreteState) -> Input {
        let mut input = Input::new(state, self.now.world.choices.iter().cloned().collect());
        input.environment.events = self.now.world.events.iter().cloned().collect();
        input
    }

    /// Whether the run so far is the only one from its starting state.
    pub fn has_chosen_nothing(&self) -> bool {
        self.now.world.has_chosen_nothing()
    }

    /// Runs one node, and returns how the run ended if it did. A leak in C ends the run only if
    /// `ends_run` holds of its check and the number of steps.
    pub fn advance(
        &mut self,
        budget: &mut Budget,
        ends_run: &dyn Fn(CheckId, usize) -> bool,
    ) -> Option<End> {
        if let Err(limit) = budget.spend(1 + self.now.world.work.take()) {
            return Some(End::Limit(limit));
        }
        let cells = self.now.machine.state.live_count();
        if self.checkpoint.is_none()
            && cells > FEW_CELLS
            && self.stride > 0
            && self.program.checks_leaks
        {
            let skipped = self.stride.min(cells);
            self.checkpoint = Some((self.now.clone(), skipped));
            self.now.world.deferred_checks.set(skipped);
        }
        let end = self.now.advance(self.program, self.max_steps);
        let is_due = end.is_some() || self.now.world.deferred_checks.get() == 0;
        if let Some((before, skipped)) = self.checkpoint.take_if(|_| is_due) {
            let state = &self.now.machine.state;
            self.now.world.deferred_checks.set(0);
            self.now.world.work.set(cells);
            if state.reached(self.program).count < state.live_count() {
                (self.now, self.stride) = (before, skipped / 2);
                return None;
            }
        }
        match end? {
            End::Violated(leak)
                if self.program.goes_on_after(leak.check)
                    && !ends_run(leak.check, self.now.step_count()) =>
            {
                self.now.machine.pass_leak(self.program);
                self.stride = usize::MAX;
                self.leaks.extend(
                    self.leaks.iter().all(|known| known.check != leak.check).then_some(leak),
                );
                None
            }
            end => Some(end),
        }
    }
}

impl Position<'_> {
    fn step_count(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.count + 1)
    }

    fn advance(&mut self, program: &Program, max_steps: usize) -> Option<End> {
        let (machine, world, at) = (&self.machine, &self.world, self.machine.location);
        let node = &program.nodes[at];
        if let Some(record) = self.record.as_mut().filter(|_| machine.is_at_start_of_node()) {
            if node.starts_trace_step {
                world.work.set(
                    world.work.get()
                        + (machine.state.pointers.len() + machine.state.integers.len()) / 8,
                );
                record.close_step(program, &machine.state, world, Some(at));
                if record.count >= max_steps && node.block.is_some() {
                    return Some(End::StepLimit);
                }
            }
            let is_step =
                |&block: &BlockId| !matches!(program.blocks[block].kind, BlockKind::Boundary(_));
            record.open = node
                .block
                .filter(is_step)
                .map(|block| (block, machine.state.stack.len()))
                .or(record.open);
        }
        let progress = self.machine.advance(program, &mut self.world);
        for (list, taken) in
            [(ChoiceList::Choices, &self.world.choices), (ChoiceList::Events, &self.world.events)]
        {
            let chosen_at = &mut self.chosen_at[list as usize];
            chosen_at.extend(std::iter::repeat_n(at, taken.len() - chosen_at.len()));
        }
        Some(match progress {
            Ok(Progress::Running) => return None,
            Ok(Progress::Dropped) => End::Dropped,
            Ok(Progress::Violated(check, condition)) => End::Violated(Violation {
                check,
                condition: condition.clone(),
                state: self.machine.state.clone().into(),
                endless: None,
            }),
            Ok(Progress::Finished) => judge(program, &self.machine.state),
            Err(Interruption::TooLarge) => End::TooLarge,
            Err(Interruption::Unmodelled(what)) => End::Unmodelled(at, what),
            Err(Interruption::WrongChoice) => End::WrongChoice(self.world.choices.len()),
        })
    }
}

pub fn run(program: &Program, input: &Input, max_steps: usize, budget: &mut Budget) -> Run {
    run_until(program, input, max_steps, budget, &|_, _| false)
}

/// Runs the program and records its trace. A leak in C ends the run only if `ends_run` holds of its
/// check and the number of steps.
pub fn run_until(
    program: &Program,
    input: &Input,
    max_steps: usize,
    budget: &mut Budget,
    ends_run: &dyn Fn(CheckId, usize) -> bool,
) -> Run {
    let mut runner = Runner { max_steps, ..Runner::recording(program, input) };
    let end = loop {
        if let Some(end) = runner.advance(budget, ends_run) {
            break end;
        }
    };
    into_run(runner, input, end)
}

/// The run up to the moment at which so many nodes have been passed.
pub fn run_for(program: &Program, input: &Input, nodes: usize, budget: &mut Budget) -> Run {
    let mut runner = Runner::recording(program, input);
    let end = (0..nodes).find_map(|_| runner.advance(budget, &|_, _| false));
    into_run(runner, input, end.unwrap_or(End::StepLimit))
}

fn into_run(runner: Runner<'_>, input: &Input, end: End) -> Run {
    let (program, Position { machine, world, record, chosen_at }) = (runner.program, runner.now);
    let mut record = record.unwrap_or_default();
    record.close_step(
        program,
        &machine.state,
        &world,
        matches!(end, End::StepLimit).then_some(machine.location),
    );
    let environment =
        Environment { events: world.events.into_iter().collect(), ..input.environment.clone() };
    Run {
        input: Input {
            state: input.state.clone(),
            choices: world.choices.into_iter().collect(),
            environment,
        },
        chosen_at: chosen_at.into_iter().flatten().collect(),
        cursors: world.cursors,
        leaks: runner.leaks,
        steps: record.head.iter().chain(&record.tail).map(|step| TraceStep::clone(step)).collect(),
        step_count: record.count,
        last: machine.state,
        end,
    }
}

/// Runs from the input's state with every `?` false or 0, recording no trace. If that soon reaches
/// the exit, returns the input with those choices.
pub fn finished(program: &Program, Input { state, .. }: Input) -> Option<Input> {
    let (mut machine, mut world) = (Machine::new(state.clone()), Concrete::default());
    for _ in 0..16 * program.nodes.len() {
        match machine.advance(program, &mut world).ok()? {
            Progress::Running => {}
            Progress::Finished => {
                return Some(Input::new(state, world.choices.into_iter().collect()));
            }
            Progress::Dropped | Progress::Violated(..) => break,
        }
    }
    None
}

/// The result of running a few nodes from the middle of a run.
pub struct Stretch {
    pub state: ConcreteState,
    /// The location reached, or `None` if the run has ended.
    pub at: Option<Location>,
    pub failed: Vec<CheckId>,
}

/// Runs `count` nodes from the middle of a run, whose pending `calls` are not recursive.
pub fn run_nodes(
    program: &Program,
    input: &Input,
    calls: &[Location],
    from: Location,
    count: usize,
) -> Stretch {
    let mut world = Concrete::new(input);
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
                Ok(false) => violations.push(Violation {
                    check: clause.check,
                    condition: condition.clone(),
                    state: state.clone().into(),
                    endless: None,
                }),
                Err(TooLarge) => return End::TooLarge,
            }
            break;
        }
    }
    End::Finished(violations)
}

pub fn holds(
    program: &Program,
    state: &ConcreteState,
    formula: &Formula,
) -> Result<bool, TooLarge> {
    Evaluator { program, state, world: &Concrete::default() }.formula(formula).map_err(|_| TooLarge)
}

/// What is read to evaluate the formula.
pub fn reads(program: &Program, state: &ConcreteState, formula: &Formula) -> Vec<Datum> {
    let mut world = Concrete::default();
    world.reads = Some(Reads::default());
    _ = Evaluator { program, state, world: &world }.formula(formula);
    world.reads.as_ref().map(Reads::take).unwrap_or_default()
}

/// The value of the pointer in the formula's first `Live` or memory atom, or `Unset` if there is none.
pub fn subject(program: &Program, state: &ConcreteState, formula: &Formula) -> Pointer {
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

/// The size in bytes of the access that a violation is about, if it is about one.
pub fn accessed_bytes(
    program: &Program,
    Violation { condition, state, .. }: &Violation,
) -> Option<usize> {
    let (evaluator, mut bytes) = (Evaluator { program, state, world: &Concrete::default() }, None);
    condition.formula.visit(&mut |part| {
        if let Part::Atom(Atom::Memory(MemoryAtom::Accessible { size, .. })) = part {
            bytes =
                evaluator.integer(size).ok().flatten().and_then(|size| usize::try_from(size).ok());
        }
    });
    bytes
}

#[derive(Clone, Default)]
struct Record {
    /// The statement of the step that is under way, and its depth.
    open: Option<(BlockId, usize)>,
    count: usize,
    head: im::Vector<Rc<TraceStep>>,
    tail: im::Vector<Rc<TraceStep>>,
}

impl Record {
    fn close_step(
        &mut self,
        program: &Program,
        state: &ConcreteState,
        world: &Concrete<'_>,
        next: Option<Location>,
    ) {
        let Some((block, depth)) = self.open.take() else { return };
        let reads = world.reads.as_ref().map(Reads::take).unwrap_or_default();
        let outcome = next.and_then(|next| program.blocks[block].outcome(next));
        self.count += 1;
        let step = Rc::new(TraceStep {
            number: self.count,
            block,
            depth,
            reads,
            outcome,
            after: state.clone(),
        });
        if self.head.len() < STEPS_KEPT_AT_EACH_END {
            return self.head.push_back(step);
        }
        if self.tail.len() == STEPS_KEPT_AT_EACH_END {
            self.tail.pop_front();
        }
        self.tail.push_back(step);
    }
}
