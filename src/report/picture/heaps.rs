//! Concrete states as pictures.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Identity, Kind, NodeId, Picture, Role};
use crate::ir::{Atom, CheckKind, Part, Program};
use crate::report::count;
use crate::report::state::{block_name, integer_facts, is_in_scope, key_facts, pointer_name};
use crate::semantics::{CellId, ConcreteState, Pointer, Violation};

/// In a heap with more cells than this, a row of cells that no variable points to is drawn as one segment.
const MOST_CELLS: usize = 12;

/// Pictures of the states of one run. The `offending` cells are marked in the last.
pub fn trace(program: &Program, states: &[&ConcreteState], offending: &[CellId]) -> Vec<Picture> {
    let is_small = states.iter().all(|state| state.cell_count() <= MOST_CELLS);
    let mut shown = FxHashSet::from_iter(offending.iter().copied().take(MOST_CELLS));
    for state in states {
        let named = state.pointers.iter().map(|stored| stored.get());
        shown.extend(named.filter_map(|pointer| Some(pointer.block()?.0)));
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
    let fields = state.live_cells().flat_map(|(_, cell)| cell.pointers());
    let mut in_degree = BTreeMap::<CellId, usize>::new();
    for pointer in fields.map(|stored| stored.get()) {
        if let Some((cell, _)) = pointer.block() {
            *in_degree.entry(cell).or_default() += 1;
        }
    }
    let successor = |cell| {
        Some(state.within(state.live(cell)?.link(program.main_link(state.layout(cell))?).get())?.0)
    };
    let is_plain = |cell: CellId| {
        let others = state.live(cell).into_iter().flat_map(|own| own.each_link());
        let mut others =
            others.filter(|&(link, _)| Some(link) != program.main_link(state.layout(cell)));
        !is_shown(cell)
            && in_degree.get(&cell) == Some(&1)
            && state.live(cell).is_some()
            && others.all(|(_, stored)| stored.get().block().is_none())
    };
    let followers = FxHashSet::from_iter(
        state
            .live_cells()
            .filter(|&(cell, _)| is_plain(cell))
            .filter_map(|(cell, _)| successor(cell)),
    );

    // For each drawn cell or row of cells: its node, and its last cell, whose links the node shows.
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
            None => picture.add(Kind::Freed, block_name(program, state, id)),
            Some(_) => picture.add(Kind::Cell, block_name(program, state, id)),
        };
        let own = &mut picture.nodes[node];
        (own.identity, own.is_offending) = (Identity::new(id.index()), offending.contains(&id));
        own.facts.extend(key_facts(program, state, id).filter(|_| length < 2));
        own.facts.extend(
            state
                .live(id)
                .map_or(Some("freed"), |_| (!reached.contains(id)).then_some("lost"))
                .map(str::to_owned),
        );
        nodes.insert(id, (node, last));
    }
    for &(from, last) in nodes.values() {
        for (link, stored) in state.live(last).into_iter().flat_map(|cell| cell.each_link()) {
            let (role, pointer) = (Role::of(program, state.layout(last), link), stored.get());
            match (pointer, pointer.block()) {
                (Pointer::Nil, _) => picture.link_to_nil_as(role, from),
                (_, Some((to, _))) => nodes
                    .get(&to)
                    .into_iter()
                    .for_each(|&(to, _)| picture.link_as(role, [from, to], true)),
                (Pointer::Address(_), _) => picture.nodes[from].facts.push(format!(
                    "{}: {}",
                    role.name,
                    pointer_name(program, state, pointer)
                )),
                _ => {}
            }
        }
    }
    for (variable, stored) in symbols
        .pointers
        .iter()
        .zip(&state.pointers)
        .filter(|(variable, _)| is_in_scope(program, state, variable))
    {
        let pointer = stored.get();
        if let Some(&(node, _)) = pointer.block().and_then(|(cell, _)| nodes.get(&cell)) {
            picture.nodes[node].variables.push(variable.shown().to_owned());
        }
        if !matches!(pointer, Pointer::Unset | Pointer::Cell(_)) {
            picture.notes.push(format!(
                "{} = {}",
                variable.shown(),
                pointer_name(program, state, pointer)
            ));
        }
    }
    picture.notes.extend(integer_facts(program, state));
    picture
}

/// The cells to mark for a violation: those lost by a leak, or else the last cell on the first path
/// that the failed condition reads.
pub fn offending_cells(
    program: &Program,
    state: &ConcreteState,
    violation: &Violation,
) -> Vec<CellId> {
    if program.checks[violation.check].kind == CheckKind::Leak {
        return state.garbage(program);
    }
    let mut first = None;
    violation.condition.formula.visit(&mut |part| {
        if let Part::Atom(Atom::Memory(atom)) = part {
            first = first.or(atom.subject());
        }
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
        let Some((cell, base)) = at.block() else { break };
        last = Some(cell);
        at = link
            .and_then(|&link| program.memory.link_from(base, link).ok())
            .zip(state.live(cell))
            .map_or(Pointer::Unset, |(link, cell)| cell.link(link).get());
    }
    Vec::from_iter(last)
}
