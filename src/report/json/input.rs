//! The input of a run as JSON, in both directions.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::integer::Integer;
use crate::ir::{Program, Variable};
use crate::report::scene::cell_name;
use crate::semantics::{
    Cell, CellId, Choice, ConcreteState, Environment, Input, Pointer, Slot, State, Stored,
};

/// The largest magnitude that is written as a JSON number. A larger integer is written as a string,
/// since readers that hold numbers as doubles would round it.
const GREATEST_NUMBER: u64 = 1 << 53;

/// The input of a run in its JSON form. A pointer is `null` or the name of a cell, and unset values
/// are left out.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SavedInput {
    variables: IndexMap<String, Value>,
    cells: IndexMap<String, IndexMap<String, Value>>,
    choices: Vec<Value>,
    /// This field and those after it are the environment of a C program. In their texts, each
    /// character stands for the byte with the same number.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    events: Vec<Value>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    stdin: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    files: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    arguments: Vec<String>,
}

impl SavedInput {
    pub fn of(program: &Program, input: &Input) -> Self {
        let (symbols, state) = (&program.symbols, &input.state);
        let variables = entries(
            named(&symbols.pointers.raw, state.pointers.iter().copied()),
            named(&symbols.integers.raw, state.integers.iter().cloned()),
        );
        let cells = state.live_cells().map(|(id, cell)| {
            (
                cell_name(id),
                entries(
                    cell.each_link().map(|(link, stored)| (symbols.links[link].clone(), stored)),
                    cell.each_key()
                        .filter(|&(key, _)| program.memory.is_input_key(key))
                        .map(|(key, value)| (symbols.keys[key].clone(), Some(value))),
                ),
            )
        });
        let (Environment { events, streams, arguments }, text) =
            (&input.environment, |bytes: &Vec<u8>| {
                String::from_iter(bytes.iter().copied().map(char::from))
            });
        SavedInput {
            variables,
            cells: cells.collect(),
            choices: input.choices.iter().map(write_choice).collect(),
            events: events.iter().map(write_choice).collect(),
            stdin: streams.first().map(text).unwrap_or_default(),
            files: streams.iter().skip(1).map(text).collect(),
            arguments: arguments.iter().map(text).collect(),
        }
    }

    /// Rebuilds the input for `program`. Variables and fields that were not saved are `nil` or 0,
    /// and saved ones that the program lacks are ignored, so that a run can be replayed on a
    /// repaired program.
    pub fn restore(&self, program: &Program) -> Result<Input, String> {
        let symbols = &program.symbols;
        let nil = Stored::Known(Pointer::Nil);
        let mut state = State::of_input(program, nil, || Integer::ZERO);
        for fields in self.cells.values() {
            let mut cell = Cell::of_input(program, nil, || Integer::ZERO);
            for (name, value) in fields {
                if let Some(link) = symbols.links.position(|link| link == name) {
                    cell.set_link(link, Stored::Known(self.read_pointer(value)?));
                } else if let Some(key) = symbols
                    .keys
                    .position(|key| key == name)
                    .filter(|&key| program.memory.is_input_key(key))
                {
                    cell.set_key(key, Some(read_integer(value)?));
                }
            }
            state.add(cell);
        }
        for (name, value) in &self.variables {
            let is_meant = |variable: &Variable| variable.is_global_called(name);
            if let Some(variable) = symbols.pointers.position(is_meant) {
                state.store(Slot::Variable(variable), self.read_pointer(value)?);
            } else if let Some(variable) = symbols.integers.position(is_meant) {
                state.integers[variable] = Some(read_integer(value)?);
            }
        }
        let environment = Environment {
            events: read_choices(&self.events)?,
            streams: [&self.stdin]
                .into_iter()
                .chain(&self.files)
                .map(|text| read_text(text))
                .collect::<Result<_, _>>()?,
            arguments: self
                .arguments
                .iter()
                .map(|text| read_text(text))
                .collect::<Result<_, _>>()?,
        };
        Ok(Input { state, choices: read_choices(&self.choices)?, environment })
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

fn named<Value>(
    variables: &[Variable],
    values: impl Iterator<Item = Value>,
) -> impl Iterator<Item = (String, Value)> {
    variables
        .iter()
        .zip(values)
        .filter_map(|(variable, value)| Some((variable.name.clone()?, value)))
}

fn read_choices(values: &[Value]) -> Result<Vec<Choice>, String> {
    let choices = values.iter().map(|choice| match choice {
        Value::Bool(truth) => Ok(Choice::Truth(*truth)),
        other => read_integer(other).map(Choice::Integer),
    });
    choices.collect()
}

fn read_text(text: &str) -> Result<Vec<u8>, String> {
    text.chars()
        .map(|letter| u8::try_from(letter).map_err(|_| format!("`{letter}` stands for no byte")))
        .collect()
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
        SavedInput::of(program, &Input::new(state.clone(), Vec::new()));
    let cells =
        (0..state.cell_count()).map(|id| cell_name(CellId::new(id))).map(|name| {
            match cells.get(&name) {
                Some(fields) => json!({"name": name, "fields": fields}),
                None => json!({"name": name, "freed": true}),
            }
        });
    json!({"cells": Vec::from_iter(cells), "variables": variables})
}

fn entries(
    pointers: impl Iterator<Item = (String, Stored<std::convert::Infallible>)>,
    integers: impl Iterator<Item = (String, Option<Integer>)>,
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
