//! Concrete states as pictures.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Identity, Kind, NodeId, Picture};
use crate::ir::{Atom, CheckKind, Part, Program};
use crate::report::count;
use crate::report::state::{cell_name, is_in_scope};
use crate::semantics::{CellId, ConcreteState, Pointer, Violation};

/// Of a larger heap, only the cells at or next to a variable are drawn one by one.
const MOST_CELLS: usize = 12;

/// The states of one run. The `offending` cells are marked in the last.
pub(in crate::report) fn trace(
    program: &Program,
    states: &[&ConcreteState],
    offending: &[CellId],
) -> Vec<Picture> {
    let is_small = states.iter().all(|state| state.cell_count() <= MOST_CELLS);
    let mut shown = FxHashSet::from_iter(offending.iter().copied().take(MOST_CELLS));
    for state in states {
        let named = state.pointers.iter().map(|stored| stored.get());
        shown.extend(named.filter_map(|pointer| {
            if let Pointer::Cell(cell) = pointer { Some(cell) } else { None }
        }));
    }
    let pictures = states.iter().enumerate().map(|(position, state)| {
        let offending = if position + 1 == states.len() { offending } else { &[] };
        picture(program, state, |cell| is_small || shown.contains(&cell), offending)
    });
    pictures.collect()
}

fn picture(
    program: &Program,
    state: &ConcreteState,
    is_shown: impl Fn(CellId) -> bool,
    offending: &[CellId],
) -> Picture {
    let (symbols, reached, mut picture) =
        (&program.symbols, state.reached(program), Picture::default());
    let fields = state.live_cells().flat_map(|(_, cell)| &cell.links);
    let mut in_degree = BTreeMap::<CellId, usize>::new();
    for pointer in fields.map(|stored| stored.get()) {
        if let Pointer::Cell(cell) = pointer {
            *in_degree.entry(cell).or_default() += 1;
        }
    }
    let successor = |cell| Some(state.target(state.live(cell)?.links[symbols.main_link?].get())?.0);
    let is_plain = |cell: CellId| {
        let others = state.live(cell).into_iter().flat_map(|own| own.links.iter_enumerated());
        let mut others = others.filter(|&(link, _)| Some(link) != symbols.main_link);
        !is_shown(cell)
            && in_degree.get(&cell) == Some(&1)
            && state.live(cell).is_some()
            && others.all(|(_, stored)| !matches!(stored.get(), Pointer::Cell(_)))
    };
    let followers = FxHashSet::from_iter(
        state
            .live_cells()
            .filter(|&(cell, _)| is_plain(cell))
            .filter_map(|(cell, _)| successor(cell)),
    );

    // Each node with the last cell that it stands for, whose links are its own.
    let mut nodes = BTreeMap::<CellId, (NodeId, CellId)>::new();
    for id in (0..state.cell_count()).map(CellId::new) {
        let is_in_row = is_plain(id) && followers.contains(&id);
        if is_in_row || state.live(id).is_none() && !is_shown(id) && !in_degree.contains_key(&id) {
            continue;
        }
        let row =
            std::iter::successors(Some(id), |&at| successor(at)).take_while(|&at| is_plain(at));
        let (length, last) = row.fold((0, id), |(length, _), at| (length + 1, at));
        let node = match state.live(id) {
            _ if length > 1 => picture.add(Kind::Segment, count(length, "cell")),
            None => picture.add(Kind::Freed, cell_name(id)),
            Some(_) => picture.add(Kind::Cell, cell_name(id)),
        };
        let own = &mut picture.nodes[node];
        (own.identity, own.is_offending) = (Identity::new(id.index()), offending.contains(&id));
        let keys = state
            .live(id)
            .filter(|_| length < 2)
            .into_iter()
            .flat_map(|cell| symbols.keys.iter().zip(&cell.keys));
        own.facts
            .extend(keys.filter_map(|(name, value)| Some(format!("{name}: {}", value.as_ref()?))));
        own.facts.extend(
            state
                .live(id)
                .map_or(Some("freed"), |_| (!reached.contains(id)).then_some("lost"))
                .map(str::to_owned),
        );
        nodes.insert(id, (node, last));
    }
    for &(from, last) in nodes.values() {
        for (link, stored) in
            state.live(last).into_iter().flat_map(|cell| cell.links.iter_enumerated())
        {
            match stored.get() {
                Pointer::Nil => picture.link_to_nil(symbols, link, from),
                Pointer::Cell(to) => nodes
                    .get(&to)
                    .into_iter()
                    .for_each(|&(to, _)| picture.link(symbols, link, [from, to], true)),
                Pointer::Unset => {}
            }
        }
    }
    for (variable, stored) in symbols
        .pointers
        .iter()
        .zip(&state.pointers)
        .filter(|(variable, _)| is_in_scope(program, state, variable))
    {
        match stored.get() {
            Pointer::Nil => picture.notes.push(format!("{} = nil", variable.name)),
            Pointer::Cell(cell) => nodes
                .get(&cell)
                .into_iter()
                .for_each(|&(node, _)| picture.nodes[node].variables.push(variable.name.clone())),
            Pointer::Unset => {}
        }
    }
    let integers = symbols
        .integers
        .iter()
        .zip(&state.integers)
        .filter(|(variable, _)| is_in_scope(program, state, variable));
    picture.notes.extend(
        integers.filter_map(|(variable, value)| {
            Some(format!("{} = {}", variable.name, value.as_ref()?))
        }),
    );
    picture
}

/// The cells that are lost, or else the last one on the first path that the failed condition reads.
pub(in crate::report) fn offending_cells(
    program: &Program,
    state: &ConcreteState,
    violation: &Violation,
) -> Vec<CellId> {
    if program.checks[violation.check].kind == CheckKind::Leak {
        return state.garbage(program);
    }
    let mut first = None;
    violation.condition.formula.visit(&mut |part| {
        if let Part::Atom(
            Atom::IsSet(path)
            | Atom::Live(path)
            | Atom::HasKey(path, _)
            | Atom::Same(path, _)
            | Atom::Segment(_, path, _)
            | Atom::Cyclic(_, path)
            | Atom::Shared(_, path)
            | Atom::Steps { from: path, .. }
            | Atom::Counted { from: path, .. },
        ) = part
        {
            first.get_or_insert(path);
        }
    });
    let Some((root, path)) = first.and_then(|path| Some((path.root?, path))) else {
        return Vec::new();
    };
    let (mut at, mut last) = (state.pointers[root].get(), None);
    for link in path.links.iter().map(Some).chain([None]) {
        let Pointer::Cell(cell) = at else { break };
        last = Some(cell);
        at = link
            .zip(state.live(cell))
            .map_or(Pointer::Unset, |(&link, cell)| cell.links[link].get());
    }
    Vec::from_iter(last)
}
