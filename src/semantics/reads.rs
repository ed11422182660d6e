//! What a step of a run reads, so that a report can follow a fault back to its causes.

use std::cell::RefCell;
use std::ops::Range;

use super::{CellId, ConcreteState, Pointer};
use crate::integer::Integer;
use crate::ir::{AnyVar, Offset, ProcedureId, Program, Scope, Selector};

/// A step that reads more than this is a loop of the library, whose first reads say enough.
const MOST_READS: usize = 48;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Datum {
    /// A variable, as it is under so many pending calls.
    Variable(AnyVar, usize),
    Field(CellId, Selector),
    /// Part of a block of C.
    Bits(CellId, Range<i64>),
}

#[derive(Clone, Default)]
pub(super) struct Reads(RefCell<Vec<Datum>>);

impl Reads {
    pub fn note(&self, datum: Datum) {
        let mut all = self.0.borrow_mut();
        if all.len() < MOST_READS && !all.contains(&datum) {
            all.push(datum);
        }
    }

    pub fn take(&self) -> Vec<Datum> {
        self.0.take()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Pointer(Pointer),
    Integer(Integer),
}

impl ConcreteState {
    /// The procedure that runs under so many pending calls. `None` for the main program.
    pub fn procedure_at(&self, program: &Program, depth: usize) -> Option<ProcedureId> {
        Some(program.call_at(self.stack.get(depth.checked_sub(1)?)?.call)?.procedure)
    }

    /// The value of a variable under so many pending calls, which a deeper call of its procedure may have saved.
    pub fn value_at(&self, program: &Program, variable: AnyVar, depth: usize) -> Option<Value> {
        let saved = match program.symbols.variable(variable).scope {
            Scope::Local(own) if self.procedure_at(program, depth) != Some(own) => return None,
            Scope::Local(own) => (depth..self.stack.len())
                .find(|&below| self.procedure_at(program, below + 1) == Some(own))
                .map(|below| (&program.procedures[own], &self.stack[below])),
            Scope::Global | Scope::Hidden => None,
        };
        match variable {
            AnyVar::Pointer(id) => {
                let stored = saved.map_or(Some(&self.pointers[id]), |(procedure, frame)| {
                    frame.pointers.get(procedure.pointers.iter().position(|&own| own == id)?)
                });
                Some(stored?.get()).filter(|&pointer| pointer != Pointer::Unset).map(Value::Pointer)
            }
            AnyVar::Integer(id) => {
                let stored = saved.map_or(Some(&self.integers[id]), |(procedure, frame)| {
                    frame.integers.get(procedure.integers.iter().position(|&own| own == id)?)
                });
                stored?.clone().map(Value::Integer)
            }
        }
    }
}

impl Datum {
    /// Whether a step from one state to the other has written the datum, or made or freed its cell.
    pub fn differs(&self, program: &Program, [before, after]: [&ConcreteState; 2]) -> bool {
        let cell = match *self {
            Datum::Variable(variable, depth) => {
                return before.value_at(program, variable, depth)
                    != after.value_at(program, variable, depth);
            }
            Datum::Field(cell, _) | Datum::Bits(cell, _) => cell,
        };
        match (before.live(cell), after.live(cell), self) {
            (Some(old), Some(new), _) if std::ptr::eq(old, new) => false,
            (Some(old), Some(new), &Datum::Field(_, Selector::Pointer(link))) => {
                old.link(link) != new.link(link)
            }
            (Some(old), Some(new), &Datum::Field(_, Selector::Data(key))) => {
                old.key(key) != new.key(key)
            }
            (Some(old), Some(new), Datum::Bits(_, bits)) => {
                let [old, new] = [old, new].map(|own| {
                    own.block.as_ref().map(|block| {
                        block.contents.slice(Offset(bits.start / 8)..Offset((bits.end + 7) / 8))
                    })
                });
                old != new
            }
            (old, new, _) => old.is_some() != new.is_some(),
        }
    }
}
