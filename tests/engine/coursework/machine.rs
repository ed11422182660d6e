//! Runs a program that may use `&` and `*`, which the verifier's interpreter does not take, and
//! records all that the analyses speak of.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::integer::Integer;
use crate::syntax::ast::Label;
use crate::textbook::program::{Action, BlockId, Location, Program, Selector, Var};
use crate::textbook::terms::{Term, TermId};

const MAX_STEPS: usize = 80;

/// A variable of one call, or one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Object(pub Location, pub usize);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Integer(Integer),
    Address(Object),
}

#[derive(Clone, Debug)]
pub(super) struct Held {
    pub value: Value,
    pub is_garbage: bool,
    pub defined_at: Option<Label>,
}

type Place = (Object, Option<Selector>);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Event {
    Read(Object, Option<Label>),
    Written(Object),
    Computed(TermId, Value),
}

/// One execution of a block, with the state before it. For a return, that is the callee's.
pub(super) struct Step {
    pub block: BlockId,
    pub frame: usize,
    pub store: BTreeMap<Place, Held>,
    pub events: Vec<Event>,
}

pub(super) struct Machine<'a> {
    program: &'a Program,
    random: Rng,
    store: BTreeMap<Place, Held>,
    frame: usize,
    events: Vec<Event>,
}

/// The steps, and whether they reach the end. A test takes either way, as in the analyses.
pub(super) fn run(program: &Program, seed: u64) -> (Vec<Step>, bool) {
    let mut machine = Machine {
        program,
        random: Rng::with_seed(seed),
        store: BTreeMap::new(),
        frame: 0,
        events: Vec::new(),
    };
    program.globals().for_each(|global| machine.declare(global));
    let (mut steps, mut stack, mut block) = (Vec::<Step>::new(), Vec::new(), program.initial[0]);
    while steps.len() < MAX_STEPS {
        let (frame, store) = (machine.frame, machine.store.clone());
        let Some(jump) = machine.execute(block, steps.len() + 1, &mut stack) else { break };
        steps.push(Step { block, frame, store, events: std::mem::take(&mut machine.events) });
        let ways = jump.map_or_else(|| program.blocks[block].next.clone(), |to| vec![to]);
        match ways
            .get(machine.random.usize(..ways.len() + usize::from(program.finals.contains(&block))))
        {
            Some(&next) => block = next,
            None => return (steps, true),
        }
    }
    (steps, false)
}

impl Step {
    pub fn object(&self, program: &Program, variable: Var) -> Object {
        Object(
            Location::Variable(variable),
            if program.variables[variable].owner.is_some() { self.frame } else { 0 },
        )
    }

    /// `None` if the term cannot be evaluated here.
    pub fn value(&self, program: &Program, term: TermId) -> Option<Value> {
        let mut machine = Machine {
            program,
            random: Rng::with_seed(0),
            store: self.store.clone(),
            frame: self.frame,
            events: Vec::new(),
        };
        machine.evaluate(term).map(|held| held.value)
    }
}

impl Machine<'_> {
    /// `None` if the run is stuck, and otherwise where a call or a return leads.
    fn execute(
        &mut self,
        block: BlockId,
        fresh: usize,
        stack: &mut Vec<(BlockId, usize)>,
    ) -> Option<Option<BlockId>> {
        let (program, label) = (self.program, self.program.blocks[block].label);
        match program.blocks[block].action {
            Action::Assign { place, value } => {
                let held = match program.terms[value] {
                    Term::Fresh(site) => plain(Value::Address(Object(Location::Site(site), fresh))),
                    _ => self.evaluate(value)?,
                };
                let place = self.place(place)?;
                self.write(place, held, label);
            }
            Action::Read(test) => _ = self.evaluate(test)?,
            Action::Call(call) => {
                let site = &program.calls[call];
                let values = site
                    .arguments
                    .iter()
                    .map(|&(_, actual)| self.evaluate(actual))
                    .collect::<Option<Vec<_>>>()?;
                stack.push((site.back, std::mem::replace(&mut self.frame, fresh)));
                program.callee(call).locals.iter().for_each(|&local| self.declare(local));
                std::iter::zip(&site.arguments, values).for_each(|(&(formal, _), held)| {
                    self.write(self.variable(formal), held, label)
                });
                return Some(Some(program.callee(call).entry));
            }
            Action::End(_) => return Some(Some(stack.last()?.0)),
            Action::Return(call) => {
                let results = &program.calls[call].results;
                let values = results
                    .iter()
                    .map(|&(_, formal)| self.read(self.variable(formal)))
                    .collect::<Option<Vec<_>>>()?;
                program
                    .callee(call)
                    .locals
                    .iter()
                    .for_each(|&local| _ = self.store.remove(&self.variable(local)));
                self.frame = stack.pop()?.1;
                for (&(place, _), held) in results.iter().zip(values) {
                    let place = self.place(place)?;
                    self.write(place, held, label);
                }
            }
            Action::Skip | Action::Is(_) => {}
        }
        Some(None)
    }

    fn variable(&self, variable: Var) -> Place {
        (
            Object(
                Location::Variable(variable),
                if self.program.variables[variable].owner.is_some() { self.frame } else { 0 },
            ),
            None,
        )
    }

    fn any(&mut self) -> Held {
        plain(Value::Integer(self.random.i8(-2..=2).into()))
    }

    fn declare(&mut self, variable: Var) {
        let held = Held { is_garbage: true, ..self.any() };
        self.store.insert(self.variable(variable), held);
    }

    fn write(&mut self, place: Place, held: Held, label: Label) {
        self.events.extend(place.1.is_none().then_some(Event::Written(place.0)));
        self.store.insert(place, Held { defined_at: Some(label), ..held });
    }

    fn read(&mut self, place: Place) -> Option<Held> {
        let held = self.store.get(&place)?.clone();
        self.events.extend(place.1.is_none().then_some(Event::Read(place.0, held.defined_at)));
        Some(held)
    }

    fn place(&mut self, term: TermId) -> Option<Place> {
        let (pointer, selector) = match self.program.terms[term] {
            Term::Variable(variable) => return Some(self.variable(variable)),
            Term::Pointee(pointer) => (pointer, None),
            Term::Field(pointer, selector) => (pointer, Some(selector)),
            _ => return None,
        };
        let Value::Address(object) = self.evaluate(pointer)?.value else { return None };
        let has_returned =
            matches!(object.0, Location::Variable(_)) && !self.store.contains_key(&(object, None));
        (!has_returned).then_some((object, selector))
    }

    fn evaluate(&mut self, term: TermId) -> Option<Held> {
        let (operator, left, right) = match &self.program.terms[term] {
            Term::Integer(value) => return Some(plain(Value::Integer(value.clone()))),
            Term::Any | Term::Nil | Term::Fresh(_) => return Some(self.any()),
            &Term::Address(variable) => {
                return Some(plain(Value::Address(self.variable(variable).0)));
            }
            Term::Test { operands, sure } => {
                let count = self.random.usize(*sure..=operands.len());
                return operands[..count]
                    .iter()
                    .try_fold(self.any(), |_, &operand| self.evaluate(operand));
            }
            &Term::Negated(operand) => (
                crate::integer::Arithmetic::Subtract,
                plain(Value::Integer(Integer::ZERO)),
                self.evaluate(operand)?,
            ),
            &Term::Arithmetic(operator, left, right) => {
                (operator, self.evaluate(left)?, self.evaluate(right)?)
            }
            _ => return self.place(term).and_then(|place| self.read(place)),
        };
        let (Value::Integer(a), Value::Integer(b)) = (&left.value, &right.value) else {
            return None;
        };
        let value = Value::Integer(
            operator.apply(a, b).ok().filter(|_| !(operator.divides() && b.is_zero()))?,
        );
        self.events.push(Event::Computed(term, value.clone()));
        Some(Held { is_garbage: left.is_garbage || right.is_garbage, ..plain(value) })
    }
}

fn plain(value: Value) -> Held {
    Held { value, is_garbage: false, defined_at: None }
}
