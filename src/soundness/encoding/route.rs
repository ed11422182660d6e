//! Symbolic execution: the semantics of each step and jump, on symbolic states.

use std::mem;

use super::memory::Memory;
use super::pointer::{Partial, Pointer};
use crate::ir::{
    Assignment, Call, CheckId, CheckKind, DataField, Effect, IntegerVar, Jump, Location, Place,
    PointerField, PointerVar, Scope, Step,
};
use crate::semantics::Choice;
use crate::smt::{Model, Number, Truth};

/// One path through the flow graph, with the symbolic state at its end.
#[derive(Clone)]
pub struct Route<'p> {
    pub memory: Memory<'p>,
    /// The path condition: it holds exactly if a run takes this route.
    pub guard: Truth,
    pub calls: Vec<Location>,
    pub at: Location,
    /// The previous node, or `None` at the start of the route.
    pub from: Option<Location>,
    /// The number of nodes that the route has executed.
    pub length: usize,
    /// Whether the route has only tested the state, and changed nothing.
    pub is_idle: bool,
    choices: im::Vector<Chosen>,
}

#[derive(Clone)]
enum Chosen {
    Truth(bool),
    Integer(Number),
}

/// The routes out of a node: those that fail a check there, and those that go on.
#[derive(Default)]
pub struct Ways<'p> {
    pub failing: Vec<(CheckId, Route<'p>)>,
    pub onward: Vec<Route<'p>>,
}

/// An evaluated assignment.
enum Write {
    Pointer(PointerVar, Pointer),
    Link(Pointer, PointerField, Pointer),
    Integer(IntegerVar, Partial),
    Key(Pointer, DataField, Partial),
}

impl<'p> Route<'p> {
    pub fn new(memory: Memory<'p>, calls: &[Location], at: Location) -> Self {
        let (guard, calls, choices) = (Truth::TRUE, calls.to_vec(), im::Vector::new());
        Route { memory, guard, calls, at, from: None, length: 0, is_idle: true, choices }
    }

    /// The values that the model gives to each `?` on the route.
    pub fn choices(&self, model: &Model) -> Vec<Choice> {
        let decoded = self.choices.iter().map(|chosen| match chosen {
            Chosen::Truth(truth) => Choice::Truth(*truth),
            Chosen::Integer(number) => Choice::Integer(model.value(number)),
        });
        decoded.collect()
    }

    fn provided(&self, condition: Truth) -> Self {
        Route { guard: self.guard.clone() & condition, ..self.clone() }
    }

    fn jump(self, to: Location) -> Self {
        Route { from: Some(self.at), at: to, ..self }
    }

    /// Runs the current node.
    pub fn advance(mut self) -> Ways<'p> {
        let (program, mut ways) = (self.memory.program, Ways::default());
        let node = &program.nodes[self.at];
        self.length += 1;
        self.is_idle &= !matches!(node.jump, Jump::Call(_) | Jump::Return(_));
        for step in &node.steps {
            match step {
                Step::Do(effect) => self.apply(effect),
                Step::Expect(..) => {}
                Step::Require(check, condition) => {
                    let holds = self.memory.formula(&condition.formula);
                    ways.failing.push((*check, self.provided(!holds.clone())));
                    self.guard = self.guard & holds;
                    if program.checks[*check].kind == CheckKind::Leak {
                        self.memory.dropped.clear();
                    }
                }
            }
        }
        match &node.jump {
            Jump::Goto(to) => ways.onward.push(self.jump(*to)),
            Jump::Branch { test, when_true, when_false } => {
                let holds = test.as_ref().map(|test| self.memory.formula(test));
                for (truth, to) in [(true, when_true), (false, when_false)] {
                    let mut arm = self.provided(
                        holds.clone().map_or(Truth::TRUE, |holds| holds.iff(truth.into())),
                    );
                    arm.choices.extend(test.is_none().then_some(Chosen::Truth(truth)));
                    ways.onward.push(arm.jump(*to));
                }
            }
            Jump::Call(call) => ways.onward.push(self.enter(call)),
            Jump::Return(_) => ways.onward.extend(self.leave()),
            Jump::Drop => {}
            Jump::Exit => {
                for clause in &program.postconditions {
                    let conditions = clause.conditions.iter();
                    let holds = Truth::all(
                        conditions.map(|condition| self.memory.formula(&condition.formula)),
                    );
                    ways.failing.push((clause.check, self.provided(!holds)));
                }
            }
        }
        ways.failing.retain(|(_, route)| !route.guard.is_false());
        ways.onward.retain(|route| !route.guard.is_false());
        ways
    }

    fn apply(&mut self, effect: &Effect) {
        self.is_idle = false;
        let memory = &mut self.memory;
        let links = memory.program.symbols.links.indices();
        match effect {
            Effect::Assign(assignment) => memory.write(memory.prepare(assignment)),
            Effect::Allocate(place) => {
                let happens = match place {
                    Place::Variable(_) => Truth::TRUE,
                    Place::Field(path, _) => memory.heap.is_live(&memory.pointer(path)),
                };
                let cell = memory.heap.allocate(&happens, links);
                memory.heap.ground.landmark(&cell);
                memory.write(memory.pointer_write(place, cell));
            }
            Effect::Free(path) => {
                let held = memory.heap.free(&memory.pointer(path), links);
                held.into_iter().for_each(|pointer| memory.drop_pointer(pointer));
            }
            Effect::Havoc(variable) => {
                let value = memory.heap.ground.unknowns.number("choice");
                memory.integers[*variable] = Partial::of(value.clone());
                self.choices.push_back(Chosen::Integer(value));
            }
            Effect::Unset(variable) => memory.write(Write::Pointer(*variable, Pointer::unset())),
            Effect::Remember(variable, term) => memory.sets[*variable] = memory.set(term),
            Effect::RememberSequence(..) | Effect::Snapshot { .. } => {}
            // C is not encoded: `certify` refuses it.
            Effect::Memory(_) => {}
        }
    }

    fn enter(mut self, call: &Call) -> Self {
        let memory = &mut self.memory;
        let callee = &memory.program.procedures[call.procedure];
        let arguments =
            Vec::from_iter(call.arguments.iter().map(|argument| memory.prepare(argument)));
        let pointers = callee
            .pointers
            .iter()
            .map(|&local| mem::replace(&mut memory.pointers[local], Pointer::unset()));
        let integers = callee
            .integers
            .iter()
            .map(|&local| mem::replace(&mut memory.integers[local], Partial::NONE));
        memory.frames.push((pointers.collect(), integers.collect()));
        arguments.into_iter().for_each(|argument| memory.write(argument));
        self.calls.push(self.at);
        self.jump(callee.entry)
    }

    /// Returns from the innermost call. A call that was already pending in the start state has no
    /// saved frame, so it is taken to be its procedure's only activation.
    fn leave(mut self) -> Option<Self> {
        let memory = &mut self.memory;
        let call = memory.program.call_at(self.calls.pop()?)?;
        let callee = &memory.program.procedures[call.procedure];
        let results = Vec::from_iter(call.results.iter().map(|result| memory.prepare(result)));
        let (pointers, integers) = memory.frames.pop().unwrap_or_default();
        for (&local, saved) in callee
            .pointers
            .iter()
            .zip(pointers.into_iter().chain(std::iter::repeat(Pointer::unset())))
        {
            memory.write(Write::Pointer(local, saved));
        }
        for (&local, saved) in
            callee.integers.iter().zip(integers.into_iter().chain(std::iter::repeat(Partial::NONE)))
        {
            memory.integers[local] = saved;
        }
        results.into_iter().for_each(|result| memory.write(result));
        Some(self.jump(call.resume))
    }
}

impl Memory<'_> {
    fn prepare(&self, assignment: &Assignment) -> Write {
        match assignment {
            Assignment::Pointer(place, value) => self.pointer_write(place, self.pointer(value)),
            Assignment::Integer(Place::Variable(variable), value) => {
                Write::Integer(*variable, self.integer(value))
            }
            Assignment::Integer(Place::Field(path, key), value) => {
                Write::Key(self.pointer(path), *key, self.integer(value))
            }
        }
    }

    fn pointer_write(&self, place: &Place<PointerVar, PointerField>, value: Pointer) -> Write {
        match place {
            Place::Variable(variable) => Write::Pointer(*variable, value),
            Place::Field(path, link) => Write::Link(self.pointer(path), *link, value),
        }
    }

    fn write(&mut self, write: Write) {
        match write {
            Write::Pointer(variable, value) => {
                let old = mem::replace(&mut self.pointers[variable], value);
                if self.program.symbols.pointers[variable].scope != Scope::Hidden {
                    self.drop_pointer(old);
                }
            }
            Write::Link(cell, link, value) => {
                self.heap.ground.landmark(&cell);
                let old = self.heap.store(&cell, link, &value);
                self.drop_pointer(old);
            }
            Write::Integer(variable, value) => self.integers[variable] = value,
            Write::Key(cell, key, value) => self.heap.set_key(&cell, key, value),
        }
    }

    fn drop_pointer(&mut self, pointer: Pointer) {
        self.heap.ground.landmark(&pointer);
        if self.program.checks_leaks {
            self.dropped.push(pointer);
        }
    }
}
