//! The input of a run as JSON, in both directions.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::integer::Integer;
use crate::ir::{Program, Scope, Variable};
use crate::report::state::cell_name;
use crate::semantics::{Cell, CellId, Choice, ConcreteState, Input, Pointer, Slot, State, Stored};

/// Readers that hold numbers as doubles would round anything larger, so that is written as a string.
const GREATEST_NUMBER: u64 = 1 << 53;

/// A pointer is `null` or the name of a cell. What is unset is left out.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SavedInput {
    variables: IndexMap<String, Value>,
    cells: IndexMap<String, IndexMap<String, Value>>,
    choices: Vec<Value>,
}

impl SavedInput {
    pub fn of(program: &Program, input: &Input) -> Self {
        let (symbols, state) = (&program.symbols, &input.state);
        let name = |variable: &Variable| variable.name.clone();
        let variables = entries(
            symbols.pointers.iter().map(name).zip(&state.pointers),
            symbols.integers.iter().map(name).zip(&state.integers),
        );
        let cells = state.live_cells().map(|(id, cell)| {
            (
                cell_name(id),
                entries(
                    symbols.links.iter().cloned().zip(&cell.links),
                    symbols.keys.iter().cloned().zip(&cell.keys),
                ),
            )
        });
        let choices = input.choices.iter().map(write_choice);
        SavedInput { variables, cells: cells.collect(), choices: choices.collect() }
    }

    /// What the program has but the saved input lacks is `nil` or 0, and the reverse is passed over,
    /// so that a run can be replayed on a repaired program.
    pub fn restore(&self, program: &Program) -> Result<Input, String> {
        let symbols = &program.symbols;
        let nil = Stored::Known(Pointer::Nil);
        let mut state = State::of_input(program, nil, || Integer::ZERO);
        for fields in self.cells.values() {
            let mut cell = Cell::of_input(program, nil, || Integer::ZERO);
            for (name, value) in fields {
                if let Some(link) = symbols.links.position(|link| link == name) {
                    let pointer = Stored::Known(self.read_pointer(value)?);
                    cell.links.get_mut(link).into_iter().for_each(|slot| *slot = pointer);
                } else if let Some(key) = symbols.keys.position(|key| key == name) {
                    cell.set_key(key, Some(read_integer(value)?));
                }
            }
            state.add(cell);
        }
        for (name, value) in &self.variables {
            let is_meant =
                |variable: &Variable| variable.scope == Scope::Global && variable.name == *name;
            if let Some(variable) = symbols.pointers.position(is_meant) {
                state.store(Slot::Variable(variable), self.read_pointer(value)?);
            } else if let Some(variable) = symbols.integers.position(is_meant) {
                state.integers[variable] = Some(read_integer(value)?);
            }
        }
        let choices = self.choices.iter().map(|choice| match choice {
            Value::Bool(truth) => Ok(Choice::Truth(*truth)),
            other => read_integer(other).map(Choice::Integer),
        });
        Ok(Input { state, choices: choices.collect::<Result<_, _>>()? })
    }

    fn read_pointer(&self, value: &Value) -> Result<Pointer, String> {
        let cell = value.as_str().and_then(|name| self.cells.get_index_of(name));
        match (value, cell) {
            (Value::Null, _) => Ok(Pointer::Nil),
            (_, Some(index)) => Ok(Pointer::Cell(CellId::new(index))),
            _ => Err(format!("expected null or the name of a listed cell, found {value}")),
        }
    }
}

pub(super) fn write_choice(choice: &Choice) -> Value {
    match choice {
        Choice::Truth(truth) => Value::Bool(*truth),
        Choice::Integer(value) => write_integer(value),
    }
}

/// A state in the middle of a run, which may have freed cells.
pub(super) fn write_state(program: &Program, state: &ConcreteState) -> Value {
    let SavedInput { variables, cells, .. } =
        SavedInput::of(program, &Input { state: state.clone(), choices: Vec::new() });
    let cells =
        (0..state.cell_count()).map(|id| cell_name(CellId::new(id))).map(|name| {
            match cells.get(&name) {
                Some(fields) => json!({"name": name, "fields": fields}),
                None => json!({"name": name, "freed": true}),
            }
        });
    json!({"cells": Vec::from_iter(cells), "variables": variables})
}

fn entries<'a>(
    pointers: impl Iterator<Item = (String, &'a Stored<std::convert::Infallible>)>,
    integers: impl Iterator<Item = (String, &'a Option<Integer>)>,
) -> IndexMap<String, Value> {
    let pointers = pointers.filter_map(|(name, stored)| match stored.get() {
        Pointer::Nil => Some((name, Value::Null)),
        Pointer::Cell(cell) => Some((name, cell_name(cell).into())),
        _ => None,
    });
    pointers
        .chain(integers.filter_map(|(name, value)| Some((name, write_integer(value.as_ref()?)))))
        .collect()
}

fn write_integer(value: &Integer) -> Value {
    let small = i64::try_from(value).ok().filter(|value| value.unsigned_abs() <= GREATEST_NUMBER);
    small.map_or_else(|| value.to_string().into(), Value::from)
}

fn read_integer(value: &Value) -> Result<Integer, String> {
    let parsed = value.as_i64().map(Integer::from).or_else(|| value.as_str()?.parse().ok());
    parsed.ok_or_else(|| format!("expected an integer, found {value}"))
}
