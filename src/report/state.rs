//! A concrete state on one line, in the notation that `run --input` reads.

use rustc_hash::FxHashSet;

use super::count;
use crate::ir::{Link, Offset, Program, Scope, Selector, Storage, Variable};
use crate::semantics::{CellId, ConcreteState, Pointer};

/// A longer stretch of cells that no variable points to is shown by its ends.
const LONGEST_STRETCH: usize = 6;

/// More separate chains than this are counted, not shown.
const MOST_LOOSE_CHAINS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Detail {
    Whole,
    Abridged,
}

pub(super) fn cell_name(cell: CellId) -> String {
    format!("c{}", cell.index() + 1)
}

/// A variable of C goes by its own name.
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
    let keys = state.live(cell).into_iter().flat_map(|cell| cell.keys.iter_enumerated());
    let own = keys.filter(move |&(key, _)| {
        memory.has(layout, Selector::Key(key))
            && memory.keys.get(key).is_none_or(|key| !key.1.is_floating())
    });
    let facts = own.filter_map(move |(key, value)| {
        Some(labelled(program.selector_name(layout, Selector::Key(key)), value.as_ref()?))
    });
    facts.take(if layout.is_some() { MOST_KEYS } else { usize::MAX })
}

/// A block that is one scalar has no name for it.
fn labelled(name: &str, value: impl std::fmt::Display) -> String {
    if name.is_empty() { value.to_string() } else { format!("{name}: {value}") }
}

/// Globals, and the variables of the innermost call.
pub(super) fn is_in_scope(program: &Program, state: &ConcreteState, variable: &Variable) -> bool {
    let call = state.stack.back().and_then(|frame| program.call_at(frame.call));
    let innermost = call.map(|call| Scope::Local(call.procedure));
    !variable.name.is_empty()
        && (variable.scope == Scope::Global || Some(variable.scope) == innermost)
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
        let (value, name) = (state.pointers[id].get(), format!("{} = ", variable.name));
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
    let variables = variables
        .into_iter()
        .filter(|&id| program.memory.storage(state.layout(id)) != Storage::Literal);
    let mut parts = Vec::from_iter(variables.filter_map(|id| writer.variable(id)));
    parts.extend(groups.into_iter().map(|(pointer, names)| names + &writer.chain(pointer)));
    parts.extend(writer.loose_chains());
    let integers = program
        .symbols
        .integers
        .iter()
        .zip(&state.integers)
        .filter(|(variable, _)| in_scope(variable));
    parts.extend(
        integers.filter_map(|(variable, value)| {
            Some(format!("{} = {}", variable.name, value.as_ref()?))
        }),
    );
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
    fn onward(&self, cell: CellId) -> Option<Link> {
        self.program.main_link(self.state.layout(cell))
    }

    fn successor(&self, cell: CellId) -> Pointer {
        self.state
            .live(cell)
            .zip(self.onward(cell))
            .map_or(Pointer::Unset, |(cell, link)| cell.link(link).get())
    }

    /// A variable of C that is a block. `None` if nothing in it is set.
    fn variable(&mut self, id: CellId) -> Option<String> {
        let (name, layout) = (block_name(self.program, self.state, id), self.state.layout(id));
        let mut fields = Vec::from_iter(key_facts(self.program, self.state, id));
        for (link, pointer) in self.links(id) {
            fields.push(labelled(
                self.program.selector_name(layout, Selector::Link(link)),
                self.chain(pointer),
            ));
        }
        let is_scalar = layout
            .is_some_and(|layout| self.program.memory.layouts[layout].names.values().eq([""]));
        (!fields.is_empty()).then(|| {
            if is_scalar {
                format!("{name} = {}", fields.concat())
            } else {
                format!("{name} = {{{}}}", fields.join(", "))
            }
        })
    }

    /// Those that are set.
    fn links(&self, id: CellId) -> Vec<(Link, Pointer)> {
        let links = self
            .state
            .live(id)
            .into_iter()
            .flat_map(|cell| cell.links.iter_enumerated())
            .map(|(link, stored)| (link, stored.get()));
        let is_own = |link| self.program.memory.has(self.state.layout(id), Selector::Link(link));
        links
            .filter(|&(link, pointer)| {
                pointer.block().is_some() || pointer.address().is_some() && is_own(link)
            })
            .collect()
    }

    /// The cells along the link selector, up to one that is shown already.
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
        elements.extend(
            (!matches!(pointer, Pointer::Unset | Pointer::Garbled))
                .then(|| self.reference(pointer)),
        );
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
                self.program.selector_name(self.state.layout(id), Selector::Link(link)),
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

    /// The cells that hang on other fields or on pending calls, and those that are lost.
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
