//! A concrete state on one line, in the notation that `run --input` reads.

use rustc_hash::FxHashSet;

use super::count;
use crate::ir::{Program, Scope, Variable};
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

/// Globals, and the variables of the innermost call.
pub(super) fn is_in_scope(program: &Program, state: &ConcreteState, variable: &Variable) -> bool {
    let call = state.stack.back().and_then(|frame| program.call_at(frame.call));
    variable.scope == Scope::Global
        || Some(variable.scope) == call.map(|call| Scope::Local(call.procedure))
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
    let mut parts: Vec<_> =
        groups.into_iter().map(|(pointer, names)| names + &writer.chain(pointer)).collect();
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
    /// The cells along the link selector, up to one that is shown already.
    fn chain(&mut self, mut pointer: Pointer) -> String {
        let (mut elements, mut stretch) = (Vec::new(), Vec::new());
        while let Some((id, cell)) =
            self.state.target(pointer).filter(|&(id, _)| self.shown.insert(id))
        {
            if self.named.contains(&pointer) {
                elements.extend(self.stretch(&std::mem::take(&mut stretch)));
                elements.push(self.cell(id));
            } else {
                stretch.push(id);
            }
            pointer = self
                .program
                .symbols
                .main_link
                .map_or(Pointer::Unset, |link| cell.links[link].get());
        }
        elements.extend(self.stretch(&stretch));
        elements.extend((pointer != Pointer::Unset).then(|| self.reference(pointer)));
        elements.join(" -> ")
    }

    fn stretch(&self, cells: &[CellId]) -> Vec<String> {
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

    fn cell(&self, id: CellId) -> String {
        let (symbols, mut fields) = (&self.program.symbols, Vec::new());
        if let Some(cell) = self.state.live(id) {
            let keys = symbols.keys.iter().zip(&cell.keys);
            fields.extend(
                keys.filter_map(|(name, value)| Some(format!("{name}: {}", value.as_ref()?))),
            );
            for (link, name) in symbols.links.iter_enumerated() {
                if Some(link) != symbols.main_link && cell.links[link].get() != Pointer::Unset {
                    fields.push(format!("{name}: {}", self.reference(cell.links[link].get())));
                }
            }
        }
        if fields.is_empty() {
            cell_name(id)
        } else {
            format!("{}{{{}}}", cell_name(id), fields.join(", "))
        }
    }

    fn reference(&self, pointer: Pointer) -> String {
        match pointer {
            Pointer::Cell(cell) if self.state.live(cell).is_some() => cell_name(cell),
            Pointer::Cell(cell) => format!("{} (freed)", cell_name(cell)),
            Pointer::Nil | Pointer::Unset => "nil".to_owned(),
        }
    }

    /// The cells that hang on other fields or on pending calls, and those that are lost.
    fn loose_chains(&mut self) -> Vec<String> {
        if self.shown.len() == self.state.live_count() {
            return Vec::new();
        }
        let reached = self.state.reached(self.program);
        let loose = || self.state.live_cells().filter(|(id, _)| !self.shown.contains(id));
        let link = self.program.symbols.main_link;
        let followers: FxHashSet<_> =
            loose().filter_map(|(_, cell)| Some(cell.links[link?].get())).collect();
        let mut starts: Vec<_> = loose().map(|(id, _)| id).collect();
        starts.sort_by_key(|&id| (!reached.contains(id), followers.contains(&Pointer::Cell(id))));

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
