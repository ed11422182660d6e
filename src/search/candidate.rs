//! One symbolic run, with as much of its input heap as it has looked at.

use index_vec::{IndexVec, index_vec};
use std::rc::Rc;

use super::Goal;
use super::streams::Stream;
use super::world::{Question, Symbolic, SymbolicChoice, SymbolicState, Unchosen};
use crate::integer::{Integer, TooLarge};
use crate::ir::{ChoiceList, Program};
use crate::semantics::{
    Cell, CellId, Choice, Environment, Evaluator, Input, Machine, Pointer, Slot, State, Stored,
};
use crate::smt::{Constraint, Term};

#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub machine: Machine<Term, Unchosen>,
    /// The input as it was at the start. It has the same gaps as the machine's state.
    pub initial: SymbolicState,
    /// For each cell of `initial`, its number in the machine's state. Ascending.
    pub input_cells: im::Vector<CellId>,
    pub world: Symbolic,
    pub phase: Phase,
    /// A pending task, to be done before the phase goes on.
    pub chore: Option<Chore>,
    /// Join points passed since the run last forked.
    pub quiet_for: usize,
    /// How many values the blocks held when the run was last fingerprinted.
    pub contents_size: usize,
    /// Whether the run has taken a back edge or recursed since it last waited at a join point.
    pub has_gone_round: bool,
    /// How many nodes the run has passed, and how often it has gone round.
    pub nodes: usize,
    pub rounds: usize,
    /// Shared by all the completions of one suspect's input, since the first is enough.
    pub is_handed_over: Rc<std::cell::Cell<bool>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Phase {
    Running,
    /// At the exit, evaluating the `ensures` clause at this position.
    Judging(usize),
    /// The goal is met. The rest of the input must still be chosen so as to satisfy the precondition.
    Completing(Goal),
}

#[derive(Clone, Debug)]
pub(super) enum Chore {
    /// Checks the precondition again, since the input has grown and may no longer satisfy it.
    Admit,
    Assume(Constraint),
    /// Forks once for each input cell that no input variable points to, with this slot of `initial`
    /// aliasing it.
    AliasInnerCells(Slot),
}

impl Candidate {
    pub fn new(program: &Program, phase: Phase) -> Self {
        let mut world = Symbolic {
            words: super::streams::words(&program.memory).into(),
            ..Symbolic::default()
        };
        let initial = State::of_input(program, Stored::Gap(Unchosen), || world.path.fresh());
        for (&variable, &word) in &program.memory.words {
            initial.integers[variable].iter().for_each(|value| world.path.confine(value, word));
        }
        let machine = Machine::new(initial.clone());
        Candidate {
            machine,
            initial,
            input_cells: im::Vector::new(),
            world,
            phase,
            chore: Some(Chore::Admit),
            quiet_for: 0,
            contents_size: 0,
            has_gone_round: false,
            nodes: 0,
            rounds: 0,
            is_handed_over: Rc::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.input_cells.len()
    }

    /// The work of copying this candidate.
    pub fn weight(&self) -> usize {
        24 + self.initial.pointers.len() / 4 + self.initial.integers.len()
    }

    /// Whether the input satisfies the precondition. Returns a question if that depends on a gap or
    /// a symbol.
    pub fn precondition(&self, program: &Program) -> Result<bool, Question> {
        let formulas = program.precondition.conditions.iter().map(|condition| &condition.formula);
        Evaluator { program, state: &self.initial, world: &self.world }.all(formulas)
    }

    /// Translates a question about the machine's state into one about `initial`, by renumbering its cell.
    pub fn about_input(&self, question: Question) -> Question {
        match question {
            Question::Pointer(Slot::Field(cell, link), demand) => {
                let (Ok(index) | Err(index)) = self.input_cells.binary_search(&cell);
                Question::Pointer(Slot::Field(CellId::new(index), link), demand)
            }
            other => other,
        }
    }

    /// Fills a gap with `pointer`, both in `initial` and in the machine's state. Cells are numbered
    /// as in `initial`.
    pub fn choose(&mut self, slot: Slot, pointer: Pointer) {
        self.initial.store(slot, pointer);
        let now = |cell: CellId| self.input_cells[cell.index()];
        let slot =
            if let Slot::Field(cell, link) = slot { Slot::Field(now(cell), link) } else { slot };
        let pointer =
            if let Pointer::Cell(cell) = pointer { Pointer::Cell(now(cell)) } else { pointer };
        self.machine.state.store(slot, pointer);
        self.chore = Some(Chore::Admit);
    }

    pub fn choose_new_cell(&mut self, program: &Program, slot: Slot) {
        let cell = Cell::of_input(program, Stored::Gap(Unchosen), || self.world.path.fresh());
        for &key in program.memory.input.iter().flat_map(|input| &input.keys) {
            cell.key(key)
                .iter()
                .for_each(|value| self.world.path.confine(value, program.memory.keys[key].word));
        }
        self.input_cells.push_back(self.machine.state.add(cell.clone()));
        let cell = self.initial.add(cell);
        self.choose(slot, Pointer::Cell(cell));
    }

    /// The concrete input of this run, with `nil` in each gap and the cells numbered in depth-first
    /// order.
    pub fn input(&self, program: &Program) -> Result<Input, TooLarge> {
        let known =
            |stored| if let Stored::Known(pointer) = stored { pointer } else { Pointer::Nil };
        let value =
            |term: &Option<Term>| term.as_ref().map(|term| self.world.path.value(term)).transpose();

        let mut numbers: IndexVec<CellId, Option<CellId>> = index_vec![None; self.size()];
        let mut in_order = IndexVec::<CellId, _>::new();
        let mut waiting: Vec<_> = self.initial.pointers.iter().rev().copied().collect();
        while let Some(stored) = waiting.pop() {
            if let Some((id, cell)) =
                self.initial.target(known(stored)).filter(|&(id, _)| numbers[id].is_none())
            {
                numbers[id] = Some(in_order.push(cell));
                waiting.extend(cell.pointers().rev());
            }
        }
        let renumbered = |stored: &Stored<Unchosen>| match known(*stored) {
            Pointer::Cell(cell) => Stored::Known(numbers[cell].map_or(Pointer::Nil, Pointer::Cell)),
            blank => Stored::Known(blank),
        };

        let mut state = State::<Integer, _>::blank(program);
        state.pointers = self.initial.pointers.iter().map(renumbered).collect();
        state.integers = self.initial.integers.iter().map(value).collect::<Result<_, _>>()?;
        for cell in in_order {
            let mut copy = Cell::of_input(program, Stored::Known(Pointer::Nil), || Integer::ZERO);
            program
                .precondition
                .links
                .iter()
                .for_each(|&link| copy.set_link(link, renumbered(&cell.link(link))));
            for key in program.input_keys() {
                copy.set_key(key, value(&cell.key(key))?);
            }
            state.add(copy);
        }
        let choices = |wanted| {
            let listed = self.world.choices.iter().filter(|(list, _)| *list == wanted);
            let values = listed.map(|(_, choice)| match choice {
                SymbolicChoice::Truth(truth) => Ok(Choice::Truth(*truth)),
                SymbolicChoice::Integer(term) => self.world.path.value(term).map(Choice::Integer),
            });
            values.collect::<Result<_, _>>()
        };
        let text = |stream: &Stream| stream.text(&self.world.path);
        let environment = Environment {
            events: choices(ChoiceList::Events)?,
            streams: self.world.streams.iter().map(text).collect::<Result<_, _>>()?,
            arguments: self.world.arguments.iter().map(text).collect::<Result<_, _>>()?,
        };
        Ok(Input { state, choices: choices(ChoiceList::Choices)?, environment })
    }
}
