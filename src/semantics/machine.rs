//! The meaning of each step and jump.

use crate::ir::SetTerm;
use std::mem;
use std::rc::Rc;

use super::blocks::Flow;
use super::contents::Data;
use super::state::Frame;
use super::{Cell, CellId, Evaluator, Pointer, Slot, State, Stored, World, blocks};
use crate::ir::{
    Assignment, Call, CheckId, Condition, DataField, DataSlot, Effect, IntegerVar, Jump, Location,
    Offset, Place, PointerField, PointerVar, ProcedureId, Program, Step, Unmodelled,
};

/// A state and the point of the program that it has reached.
#[derive(Clone, Debug)]
pub struct Machine<Number, Gap> {
    pub state: State<Number, Gap>,
    pub location: Location,
    /// How many of the node's steps are done, so that a paused machine can go on.
    steps_done: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Progress<'p> {
    Running,
    Violated(CheckId, &'p Condition),
    Dropped,
    /// The run has reached the exit. The caller evaluates the `ensures` clauses, each on its own.
    Finished,
}

/// An evaluated assignment.
enum Write<Number> {
    Pointer(Slot, Pointer),
    Variable(IntegerVar, Option<Number>),
    Key(CellId, DataField, Option<Number>),
    /// A write into a block of C, at an offset.
    PointerAt(CellId, Offset, Pointer),
    NumberAt(CellId, DataSlot, Option<Number>),
    /// A write to a field of something that is no live cell. The checks before it have ended such runs.
    Nowhere,
}

impl<Number: super::Number, Gap: Copy> Machine<Number, Gap> {
    pub fn new(state: State<Number, Gap>) -> Self {
        Machine { state, location: Program::ENTRY, steps_done: 0 }
    }

    /// A machine at `location` in the middle of a run, under pending `calls` that are not recursive.
    pub fn within(
        program: &Program,
        mut state: State<Number, Gap>,
        calls: &[Location],
        location: Location,
    ) -> Self {
        for (call, made) in calls.iter().filter_map(|&call| Some((call, program.call_at(call)?))) {
            let callee = &program.procedures[made.procedure];
            let pointers = vec![Stored::Known(Pointer::Unset); callee.pointers.len()];
            let integers = vec![None; callee.integers.len()];
            state.stack.push_back(Rc::new(Frame { call, pointers, integers }));
        }
        Machine { state, location, steps_done: 0 }
    }

    /// Runs the rest of the current node.
    pub fn advance<'p, W>(
        &mut self,
        program: &'p Program,
        world: &mut W,
    ) -> Result<Progress<'p>, W::Pause>
    where
        W: World<Number = Number, Gap = Gap>,
    {
        let node = &program.nodes[self.location];
        while let Some(step) = node.steps.get(self.steps_done) {
            match step {
                Step::Do(effect) => {
                    if self.apply(effect, program, world)? == Flow::Dropped {
                        return Ok(Progress::Dropped);
                    }
                }
                Step::Expect(construct, formula) => {
                    if !self.evaluator(program, world).formula(formula)? {
                        return Err(Unmodelled::Construct(*construct).into());
                    }
                }
                Step::Require(check, condition) => {
                    if !self.evaluator(program, world).formula(&condition.formula)? {
                        return Ok(Progress::Violated(*check, condition));
                    }
                }
            }
            self.steps_done += 1;
        }
        self.location = match &node.jump {
            Jump::Goto(to) => *to,
            Jump::Branch { test, when_true, when_false } => {
                let truth = match test {
                    Some(test) => self.evaluator(program, world).formula(test)?,
                    None => world.any_truth(program.memory.choice_list(self.location))?,
                };
                if truth { *when_true } else { *when_false }
            }
            Jump::Call(call) => self.enter(call, program, world)?,
            Jump::Return(procedure) => match self.leave(*procedure, program, world)? {
                Some(resume) => resume,
                None => return Ok(Progress::Dropped),
            },
            Jump::Drop => return Ok(Progress::Dropped),
            Jump::Exit => return Ok(Progress::Finished),
        };
        self.steps_done = 0;
        Ok(Progress::Running)
    }

    pub(super) fn is_at_start_of_node(&self) -> bool {
        self.steps_done == 0
    }

    /// Continues past the check that has just found a leak. The lost cells are freed so that they
    /// are not reported again; nothing can reach them, so the run is otherwise unchanged.
    pub fn pass_leak(&mut self, program: &Program) {
        self.state.garbage(program).into_iter().for_each(|cell| self.state.free(cell, None));
        self.steps_done += 1;
    }

    pub fn evaluator<'a, W>(&'a self, program: &'a Program, world: &'a W) -> Evaluator<'a, W>
    where
        W: World<Number = Number, Gap = Gap>,
    {
        Evaluator { program, state: &self.state, world }
    }

    fn apply<W>(
        &mut self,
        effect: &Effect,
        program: &Program,
        world: &mut W,
    ) -> Result<Flow, W::Pause>
    where
        W: World<Number = Number, Gap = Gap>,
    {
        let block = program.nodes[self.location].block;
        let evaluator = self.evaluator(program, world);
        match effect {
            Effect::Assign(assignment) => self.write(prepare(&evaluator, assignment)?),
            Effect::Allocate(place) => {
                if let Some(slot) = pointer_slot(&evaluator, place)? {
                    let fresh = self.state.add(Cell::blank(program, block));
                    self.state.store(slot, Pointer::Cell(fresh));
                }
            }
            Effect::Free(path) => {
                if let Some(cell) = evaluator.live(path)? {
                    // Freeing the cell may leak what its links lead to, so none of them can stay a gap.
                    for link in
                        self.state.live(cell).into_iter().flat_map(|own| own.links.indices())
                    {
                        evaluator.overwritten(Slot::Field(cell, link))?;
                    }
                    evaluator.accessed(cell, &(0..Offset::LARGEST_SIZE.in_bits()))?;
                    self.state.free(cell, block);
                }
            }
            Effect::Havoc(variable) => {
                let (list, word) =
                    (program.memory.choice_list(self.location), program.memory.words.get(variable));
                let value = world.any_integer(list, word.copied())?;
                self.state.integers[*variable] = Some(value);
            }
            Effect::Memory(effect) => {
                return blocks::perform(&mut self.state, effect, program, world, block);
            }
            Effect::Unset(variable) => self.state.store(Slot::Variable(*variable), Pointer::Unset),
            Effect::Remember(variable, term) => self.state.sets[*variable] = evaluator.set(term)?,
            Effect::RememberSequence(variable, _, term) => {
                self.state.sequences[*variable] = evaluator.sequence(term)?.map(Rc::from)
            }
            Effect::Snapshot { cells, .. } => {
                self.state.sets[*cells] = evaluator.set(&SetTerm::Heap)?;
                self.state.snapshot = Some(Rc::new(self.state.clone()));
            }
        }
        Ok(Flow::GoesOn)
    }

    fn write(&mut self, write: Write<Number>) {
        match write {
            Write::Pointer(slot, pointer) => self.state.store(slot, pointer),
            Write::Variable(variable, value) => self.state.integers[variable] = value,
            Write::Key(cell, key, value) => {
                if let Some(cell) = self.state.live_mut(cell) {
                    cell.set_key(key, value);
                }
            }
            Write::PointerAt(cell, offset, pointer) => {
                if let Some(contents) = self.state.contents_mut(cell) {
                    contents.write_pointer(offset, Stored::Known(pointer));
                }
            }
            Write::NumberAt(cell, field, value) => {
                if let Some(contents) = self.state.contents_mut(cell) {
                    contents
                        .write(field.bits(), value.map(|value| Data::Integer(field.word, value)));
                }
            }
            Write::Nowhere => {}
        }
    }

    fn enter<W>(&mut self, call: &Call, program: &Program, world: &W) -> Result<Location, W::Pause>
    where
        W: World<Number = Number, Gap = Gap>,
    {
        let arguments = prepare_all(&self.evaluator(program, world), &call.arguments)?;
        let (callee, state) = (&program.procedures[call.procedure], &mut self.state);
        let unset = Stored::Known(Pointer::Unset);
        let pointers = callee
            .pointers
            .iter()
            .map(|&local| mem::replace(&mut state.pointers[local], unset))
            .collect();
        let integers = callee.integers.iter().map(|&local| state.integers[local].take()).collect();
        state.stack.push_back(Rc::new(Frame { call: self.location, pointers, integers }));
        arguments.into_iter().for_each(|argument| self.write(argument));
        Ok(callee.entry)
    }

    /// Returns from a call, and gives the location to resume at. `None` if no call is pending,
    /// which cannot happen in a lowered program.
    fn leave<W>(
        &mut self,
        procedure: ProcedureId,
        program: &Program,
        world: &W,
    ) -> Result<Option<Location>, W::Pause>
    where
        W: World<Number = Number, Gap = Gap>,
    {
        let Some(frame) = self.state.stack.back().cloned() else { return Ok(None) };
        let Some(call) = program.call_at(frame.call) else { return Ok(None) };
        let results = prepare_all(&self.evaluator(program, world), &call.results)?;
        let (callee, state) = (&program.procedures[procedure], &mut self.state);
        state.stack.pop_back();
        callee
            .pointers
            .iter()
            .zip(&frame.pointers)
            .for_each(|(&local, &saved)| state.pointers[local] = saved);
        callee
            .integers
            .iter()
            .zip(&frame.integers)
            .for_each(|(&local, saved)| state.integers[local].clone_from(saved));
        results.into_iter().for_each(|result| self.write(result));
        Ok(Some(call.resume))
    }
}

fn prepare_all<W: World>(
    evaluator: &Evaluator<'_, W>,
    assignments: &[Assignment],
) -> Result<Vec<Write<W::Number>>, W::Pause> {
    assignments.iter().map(|assignment| prepare(evaluator, assignment)).collect()
}

fn prepare<W: World>(
    evaluator: &Evaluator<'_, W>,
    assignment: &Assignment,
) -> Result<Write<W::Number>, W::Pause> {
    let memory = &evaluator.program.memory;
    Ok(match assignment {
        Assignment::Pointer(Place::Field(path, link), value) if memory.is_of_c() => {
            let value = evaluator.pointer(value)?;
            let Some((cell, base)) = evaluator.place(path)? else { return Ok(Write::Nowhere) };
            let offset = base + memory.links[*link];
            evaluator
                .accessed(cell, &(offset.in_bits()..(offset + memory.pointer_size()).in_bits()))?;
            Write::PointerAt(cell, offset, value)
        }
        Assignment::Pointer(place, value) => {
            let value = evaluator.pointer(value)?;
            pointer_slot(evaluator, place)?
                .map_or(Write::Nowhere, |slot| Write::Pointer(slot, value))
        }
        Assignment::Integer(Place::Variable(variable), value) => {
            Write::Variable(*variable, evaluator.integer(value)?)
        }
        Assignment::Integer(Place::Field(path, key), value) => {
            let value = evaluator.integer(value)?;
            let Some((cell, base)) = evaluator.place(path)? else { return Ok(Write::Nowhere) };
            match memory.keys.get(*key).map(|field| field.shifted(base)) {
                Some(field) => evaluator
                    .accessed(cell, &field.bits())
                    .map(|_| Write::NumberAt(cell, field, value))?,
                None => Write::Key(cell, *key, value),
            }
        }
    })
}

fn pointer_slot<W: World>(
    evaluator: &Evaluator<'_, W>,
    place: &Place<PointerVar, PointerField>,
) -> Result<Option<Slot>, W::Pause> {
    let slot = match place {
        Place::Variable(variable) => Some(Slot::Variable(*variable)),
        Place::Field(path, link) => evaluator.live(path)?.map(|cell| Slot::Field(cell, *link)),
    };
    // What the slot leads to may be lost by the write, so it cannot stay a gap.
    slot.map(|slot| evaluator.overwritten(slot).map(|_| slot)).transpose()
}
