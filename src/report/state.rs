//! A concrete state on one line, in the notation that `run --input` reads.

use std::convert::Infallible;

use rustc_hash::FxHashSet;

use super::{c_string, count};
use crate::integer::Integer;
use crate::ir::{
    Array, DataSlot, MachineType, Offset, PointerField, Program, Scope, Selector, Storage,
    Variable, to_double,
};
use crate::semantics::{Block, CellId, ConcreteState, Pointer};

/// A longer stretch of cells that no variable points to is shown by its ends.
const LONGEST_STRETCH: usize = 6;

/// More separate chains than this are counted, not shown.
const MOST_LOOSE_CHAINS: usize = 4;

/// The most elements of an array that are shown.
const MOST_ELEMENTS: usize = 8;
const MOST_LETTERS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Detail {
    Whole,
    Abridged,
}

pub(super) fn cell_name(cell: CellId) -> String {
    format!("c{}", cell.index() + 1)
}

/// The name of a cell: that of the C variable which it holds, or else `c1`, `c2` and so on.
pub(super) fn block_name(program: &Program, state: &ConcreteState, cell: CellId) -> String {
    program.memory.variable(state.layout(cell)).map_or_else(|| cell_name(cell), str::to_owned)
}

pub(super) fn pointer_name(program: &Program, state: &ConcreteState, pointer: Pointer) -> String {
    let Some((cell, offset)) = pointer.block() else {
        return if let Pointer::Address(address) = pointer {
            program.memory.address_name(address)
        } else {
            "nil".to_owned()
        };
    };
    let sign = if program.memory.variable(state.layout(cell)).is_some() { "&" } else { "" };
    let shift = if offset == Offset::ZERO { String::new() } else { format!("{:+}", offset.0) };
    format!("{sign}{}{shift}", block_name(program, state, cell))
}

/// The keys that are set, as `name: value`.
pub(super) fn key_facts(
    program: &Program,
    state: &ConcreteState,
    cell: CellId,
) -> impl Iterator<Item = String> {
    const MOST_KEYS: usize = 16;
    let (layout, memory) = (state.layout(cell), &program.memory);
    let is_own = move |key| {
        memory.has(layout, Selector::Data(key))
            && memory.keys.get(key).is_none_or(|field| !field.is_ghost())
    };
    let own = state
        .live(cell)
        .into_iter()
        .flat_map(|cell| cell.each_key())
        .filter(move |&(key, _)| is_own(key));
    let is_in_array = move |key| {
        memory.keys.get(key).is_some_and(|field: &DataSlot| {
            memory.arrays(layout).iter().any(|array| array.contains(field.offset))
        })
    };
    let facts = own.filter(move |&(key, _)| !is_in_array(key)).map(move |(key, value)| {
        labelled(
            program.selector_name(layout, Selector::Data(key)),
            number(memory.keys.get(key).map(|field| field.word), &value),
        )
    });
    let block = state.live(cell).and_then(|cell| cell.block.as_ref());
    let facts = facts.chain(
        memory
            .arrays(layout)
            .iter()
            .filter_map(move |array| Some(labelled(&array.name, elements(block?, array)?))),
    );
    facts.take(if layout.is_some() { MOST_KEYS } else { usize::MAX })
}

pub(super) fn number(word: Option<MachineType>, value: &Integer) -> String {
    match word
        .filter(|word| word.is_floating())
        .and_then(|word| Some((word.bits, to_double(value, word)?)))
    {
        Some((32, real)) => format!("{:?}", real as f32),
        Some((_, real)) => format!("{real:?}"),
        None => value.to_string(),
    }
}

/// The start of an array, as far as it is set. Letters are shown as a string.
fn elements(block: &Block<Integer, Infallible>, array: &Array) -> Option<String> {
    let (step, end) = (array.element.size(), array.end.unwrap_or(Offset::at_most(&block.size)));
    let most = if step == Offset(1) { MOST_LETTERS } else { MOST_ELEMENTS };
    let offsets = std::iter::successors(Some(array.start), |&offset| Some(offset + step))
        .take_while(|&offset| offset + step <= end);
    let mut values = Vec::from_iter(
        offsets
            .map_while(|offset| block.contents.known_key(DataSlot::scalar(offset, array.element)))
            .take(most + 1),
    );
    let more = if values.len() > most { "..." } else { "" };
    values.truncate(most);
    let bytes = Vec::from_iter(
        values
            .iter()
            .filter_map(|value| u8::try_from(MachineType::unsigned(8).wrapped(value)).ok()),
    );
    match bytes.iter().position(|&byte| byte == 0) {
        _ if values.is_empty() => None,
        Some(length) if step == Offset(1) => Some(c_string(&bytes[..length])),
        None if step == Offset(1) => {
            Some(c_string(&bytes) + if more.is_empty() { " (no terminator)" } else { more })
        }
        _ => Some(format!(
            "[{}{more}]",
            Vec::from_iter(values.iter().map(|value| number(Some(array.element), value)))
                .join(", ")
        )),
    }
}

/// `name: value`, or just the value if the name is empty, as for a block that is a single scalar.
fn labelled(name: &str, value: impl std::fmt::Display) -> String {
    if name.is_empty() { value.to_string() } else { format!("{name}: {value}") }
}

/// Whether the variable is shown: it has a name, and is global or belongs to the innermost call.
pub(super) fn is_in_scope(program: &Program, state: &ConcreteState, variable: &Variable) -> bool {
    let call = state.stack.back().and_then(|frame| program.call_at(frame.call));
    let innermost = call.map(|call| Scope::Local(call.procedure));
    variable.name.is_some()
        && (variable.scope == Scope::Global || Some(variable.scope) == innermost)
}

/// The integer variables that are in scope and set, as `name = value`.
pub(super) fn integer_facts(
    program: &Program,
    state: &ConcreteState,
) -> impl Iterator<Item = String> {
    let in_scope = program
        .symbols
        .integers
        .iter_enumerated()
        .filter(|(_, variable)| is_in_scope(program, state, variable));
    in_scope.filter_map(|(id, variable)| {
        Some(format!(
            "{} = {}",
            variable.shown(),
            number(program.memory.words.get(&id).copied(), state.integers[id].as_ref()?)
        ))
    })
}

pub(super) fn describe(program: &Program, state: &ConcreteState, detail: Detail) -> String {
    let in_scope = |variable| is_in_scope(program, state, variable);
    let mut pointers: Vec<_> = program
        .symbols
        .pointers
        .iter_enumerated()
        .filter(|(_, variable)| in_scope(variable))
        .collect();
    pointers.sort_by_key(|(id, _)| !program.precondition.inputs.contains(id));

    let mut groups: Vec<(Pointer, String)> = Vec::new();
    for (id, variable) in pointers {
        let (value, name) = (state.pointers[id].get(), format!("{} = ", variable.shown()));
        match groups.iter_mut().find(|(other, _)| *other == value && value != Pointer::Nil) {
            _ if value == Pointer::Unset => {}
            Some((_, names)) => names.push_str(&name),
            None => groups.push((value, name)),
        }
    }
    let named = groups.iter().map(|&(pointer, _)| pointer).collect();
    let mut writer = Writer { program, state, detail, named, shown: FxHashSet::default() };
    let variables = Vec::from_iter(
        state
            .live_cells()
            .map(|(id, _)| id)
            .filter(|&id| program.memory.variable(state.layout(id)).is_some()),
    );
    writer.shown.extend(&variables);
    let variables = variables.into_iter().filter(|&id| {
        !matches!(
            program.memory.storage(state.layout(id)),
            Storage::Literal | Storage::Arguments | Storage::Argument
        )
    });
    let mut parts = Vec::from_iter(variables.filter_map(|id| writer.variable(id)));
    parts.extend(groups.into_iter().map(|(pointer, names)| names + &writer.chain(pointer)));
    parts.extend(writer.loose_chains());
    parts.extend(integer_facts(program, state));
    parts.join("; ")
}

struct Writer<'a> {
    program: &'a Program,
    state: &'a ConcreteState,
    detail: Detail,
    named: FxHashSet<Pointer>,
    shown: FxHashSet<CellId>,
}

impl Writer<'_> {
    fn onward(&self, cell: CellId) -> Option<PointerField> {
        self.program.main_link(self.state.layout(cell))
    }

    fn successor(&self, cell: CellId) -> Pointer {
        self.state
            .live(cell)
            .zip(self.onward(cell))
            .map_or(Pointer::Unset, |(cell, link)| cell.link(link).get())
    }

    /// A C variable that is stored in a block, as `name = contents`. `None` if nothing in it is set.
    fn variable(&mut self, id: CellId) -> Option<String> {
        let (name, layout) = (block_name(self.program, self.state, id), self.state.layout(id));
        let mut fields = Vec::from_iter(key_facts(self.program, self.state, id));
        for (link, pointer) in self.links(id) {
            fields.push(labelled(
                self.program.selector_name(layout, Selector::Pointer(link)),
                self.chain(pointer),
            ));
        }
        let is_scalar =
            layout.map(|layout| &self.program.memory.layouts[layout]).is_some_and(|own| {
                fields.len() == 1
                    && (own.names.values().eq([""])
                        || own.arrays.iter().map(|array| &array.name).eq([""]))
            });
        (!fields.is_empty()).then(|| {
            if is_scalar {
                format!("{name} = {}", fields.concat())
            } else {
                format!("{name} = {{{}}}", fields.join(", "))
            }
        })
    }

    /// The links of a cell that are set, with their values.
    fn links(&self, id: CellId) -> Vec<(PointerField, Pointer)> {
        let links = self
            .state
            .live(id)
            .into_iter()
            .flat_map(|cell| cell.each_link())
            .map(|(link, stored)| (link, stored.get()));
        let is_own = |link| self.program.memory.has(self.state.layout(id), Selector::Pointer(link));
        links
            .filter(|&(link, pointer)| {
                pointer.block().is_some() || pointer.address().is_some() && is_own(link)
            })
            .collect()
    }

    /// The cells along the main link from `pointer`, up to one that is shown already.
    fn chain(&mut self, mut pointer: Pointer) -> String {
        let (mut elements, mut stretch) = (Vec::new(), Vec::new());
        while let Some((id, ..)) =
            self.state.within(pointer).filter(|&(id, ..)| self.shown.insert(id))
        {
            if self.named.contains(&pointer) {
                elements.extend(self.stretch(&std::mem::take(&mut stretch)));
                elements.push(self.cell(pointer));
            } else {
                stretch.push(pointer);
            }
            pointer = self.successor(id);
        }
        elements.extend(self.stretch(&stretch));
        elements.extend((pointer != Pointer::Unset).then(|| self.reference(pointer)));
        elements.join(" -> ")
    }

    fn stretch(&self, cells: &[Pointer]) -> Vec<String> {
        match cells {
            [first, middle @ .., last]
                if self.detail == Detail::Abridged && cells.len() > LONGEST_STRETCH =>
            {
                vec![
                    self.cell(*first),
                    format!("({})", count(middle.len(), "cell")),
                    self.cell(*last),
                ]
            }
            _ => cells.iter().map(|&cell| self.cell(cell)).collect(),
        }
    }

    fn cell(&self, pointer: Pointer) -> String {
        let (name, Some((id, _))) = (self.reference(pointer), pointer.block()) else {
            return self.reference(pointer);
        };
        let others = self.links(id).into_iter().filter(|&(link, _)| Some(link) != self.onward(id));
        let others = others.map(|(link, to)| {
            labelled(
                self.program.selector_name(self.state.layout(id), Selector::Pointer(link)),
                self.reference(to),
            )
        });
        let fields = Vec::from_iter(key_facts(self.program, self.state, id).chain(others));
        if fields.is_empty() { name } else { format!("{name}{{{}}}", fields.join(", ")) }
    }

    fn reference(&self, pointer: Pointer) -> String {
        let name = pointer_name(self.program, self.state, pointer);
        match pointer.block().filter(|&(cell, _)| self.state.live(cell).is_none()) {
            Some((cell, _))
                if self.program.memory.storage(self.state.layout(cell)) == Storage::Heap =>
            {
                format!("{name} (freed)")
            }
            Some(_) => format!("{name} (out of scope)"),
            None => name,
        }
    }

    /// The chains not shown yet: those reached only through other fields or pending calls, and lost ones.
    fn loose_chains(&mut self) -> Vec<String> {
        if self.shown.len() == self.state.live_count() {
            return Vec::new();
        }
        let reached = self.state.reached(self.program);
        let loose = || self.state.live_cells().filter(|(id, _)| !self.shown.contains(id));
        let followers =
            FxHashSet::from_iter(loose().filter_map(|(id, _)| Some(self.successor(id).block()?.0)));
        let mut starts: Vec<_> = loose().map(|(id, _)| id).collect();
        starts.sort_by_key(|&id| (!reached.contains(id), followers.contains(&id)));

        let mut chains = Vec::new();
        for start in starts {
            if self.detail == Detail::Abridged
                && chains.len() == MOST_LOOSE_CHAINS
                && !self.shown.contains(&start)
            {
                chains.push(format!(
                    "({})",
                    count(self.state.live_count() - self.shown.len(), "more cell")
                ));
                break;
            }
            if !self.shown.contains(&start) {
                let prefix = if reached.contains(start) { "" } else { "lost: " };
                chains.push(format!("{prefix}{}", self.chain(Pointer::Cell(start))));
            }
        }
        chains
    }
}
