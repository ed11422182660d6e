//! Concrete states as pictures.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Identity, Kind, NodeId, Picture, Role};
use crate::ir::Storage;
use crate::ir::{Atom, CheckKind, Part, Program};
use crate::report::count;
use crate::report::scene::{Member, Scene, Value, labelled};
use crate::semantics::{Cell, Stored};
use crate::semantics::{CellId, ConcreteState, Pointer, Violation};
use std::convert::Infallible;

/// In a heap with more cells than this, a row of cells that no variable points to is drawn as one segment.
const MOST_CELLS: usize = 12;

/// Whether the states of a run can be drawn in full, with each cell in the same place throughout.
pub fn is_small(program: &Program, states: &[&ConcreteState]) -> bool {
    let is_on_heap = |state: &ConcreteState, cell| {
        program.memory.storage(state.layout(CellId::new(cell))) == Storage::Heap
    };
    states.last().is_none_or(|last| {
        (0..last.cell_count()).filter(|&cell| is_on_heap(last, cell)).nth(MOST_CELLS).is_none()
    })
}

/// Pictures of the states of one run. The `offending` cells are marked in the last.
pub fn trace(program: &Program, states: &[&ConcreteState], offending: &[CellId]) -> Vec<Picture> {
    let is_small = is_small(program, states);
    let pictures = states.iter().enumerate().map(|(position, state)| {
        let offending = if position + 1 == states.len() {
            &offending[..offending.len().min(if is_small { MOST_CELLS } else { 1 })]
        } else {
            &[]
        };
        picture(&Scene::new(program, state), is_small, offending)
    });
    pictures.collect()
}

/// The variables of the innermost call, and the global ones that those do not hide.
fn variables<'a>(scene: &Scene<'a>) -> Vec<(&'a str, Value)> {
    let mut all = indexmap::IndexMap::new();
    all.extend(
        scene
            .frames([0, scene.state.stack.len()])
            .into_iter()
            .flat_map(|frame| frame.variables)
            .map(|(_, name, value)| (name, value)),
    );
    all.into_iter().collect()
}

fn picture(scene: &Scene<'_>, is_small: bool, offending: &[CellId]) -> Picture {
    let (&Scene { program, state, .. }, variables, mut picture) =
        (scene, variables(scene), Picture::default());
    let target = |value: &Value| {
        if let Value::Pointer(pointer) = value { pointer.block().map(|own| own.0) } else { None }
    };
    let named = FxHashSet::from_iter(
        variables.iter().filter_map(|(_, value)| target(value)).chain(offending.iter().copied()),
    );
    let successor = |cell| {
        Some(state.within(state.live(cell)?.link(program.main_link(state.layout(cell))?).get())?.0)
    };
    // The links into each cell, but for those that lead back along a doubly linked list.
    let mut in_degree = BTreeMap::<CellId, usize>::new();
    let onward = |id, cell: &Cell<_, _>| {
        Vec::from_iter(
            cell.pointers()
                .filter_map(|stored: Stored<Infallible>| Some(stored.get().block()?.0))
                .filter(|&to| successor(to) != Some(id) || successor(id) == Some(to)),
        )
    };
    state
        .live_cells()
        .flat_map(|(id, cell)| onward(id, cell))
        .for_each(|to| *in_degree.entry(to).or_default() += 1);
    let is_plain = |id: CellId| {
        let has_only_successor = state.live(id).is_some_and(|cell| {
            onward(id, cell).iter().all(|&to| {
                Some(to) == successor(id) || in_degree[&to] == 1 && successor(to).is_none()
            })
        });
        !is_small
            && !named.contains(&id)
            && in_degree.get(&id) == Some(&1)
            && scene.storage(id) == Storage::Heap
            && has_only_successor
    };
    let plain =
        FxHashSet::from_iter(state.live_cells().map(|own| own.0).filter(|&id| is_plain(id)));
    let followers = FxHashSet::from_iter(
        plain.iter().filter_map(|&cell| successor(cell)).filter(|cell| plain.contains(cell)),
    );
    let in_rows = plain.iter().filter(|&&cell| {
        followers.contains(&cell) || successor(cell).is_some_and(|next| followers.contains(&next))
    });
    let payloads = FxHashSet::from_iter(
        in_rows
            .filter_map(|&id| {
                Some(
                    onward(id, state.live(id)?)
                        .into_iter()
                        .filter(move |&to| Some(to) != successor(id)),
                )
            })
            .flatten(),
    );
    // A string or a number that belongs to one cell is written in it.
    let inline = |id: CellId| match &scene.members(id)[..] {
        [Member { name, value: Value::Text(text), .. }]
            if name.is_empty()
                && !named.contains(&id)
                && in_degree.get(&id) == Some(&1)
                && scene.storage(id) == Storage::Heap =>
        {
            Some(format!("{}{{{text}}}", scene.name(id)))
        }
        _ => None,
    };
    let is_drawn = |id: CellId| match (state.live(id), scene.storage(id)) {
        (_, Storage::Literal) => false,
        _ if named.contains(&id) => true,
        _ if followers.contains(&id) || payloads.contains(&id) || inline(id).is_some() => false,
        (Some(_), Storage::Heap) => true,
        (None, Storage::Heap) if is_small && program.main_link(state.layout(id)).is_some() => true,
        (cell, _) => {
            in_degree.contains_key(&id)
                || scene.is_variable(id)
                    && cell.is_some_and(|cell| cell.pointers().next().is_some())
        }
    };
    // For each cell of a row, the row's node. A row has the main link of its last cell, and the others of its first.
    let (reached, mut nodes, mut ends) =
        (state.reached(program), BTreeMap::<CellId, NodeId>::new(), Vec::new());
    for id in (0..state.cell_count()).map(CellId::new).filter(|&id| is_drawn(id)) {
        let rest = std::iter::successors(successor(id), |&at| successor(at))
            .take_while(|at| plain.contains(&id) && followers.contains(at));
        let row = Vec::from_iter([id].into_iter().chain(rest));
        let node = match state.live(id) {
            _ if row.len() > 1 => picture.add(Kind::Segment, count(row.len(), "cell")),
            None => picture.add(Kind::Freed, scene.name(id)),
            Some(_) => picture.add(Kind::Cell, scene.name(id)),
        };
        (picture.nodes[node].identity, picture.nodes[node].is_offending) =
            (Identity::new(id.index()), offending.contains(&id));
        let ended = if scene.storage(id) == Storage::Stack { "out of scope" } else { "freed" };
        picture.nodes[node].facts.extend(
            state
                .live(id)
                .map_or(Some(ended), |_| (!reached.contains(id)).then_some("lost"))
                .map(str::to_owned),
        );
        ends.push((node, [id, row[row.len() - 1]]));
        nodes.extend(row.into_iter().map(|cell| (cell, node)));
    }
    for (from, [first, last]) in ends {
        let is_main = |member: &Member| {
            member.link.is_some() && member.link == program.main_link(state.layout(first))
        };
        for member in scene
            .members(first)
            .into_iter()
            .filter(|own| !is_main(own))
            .chain(scene.members(last).into_iter().filter(is_main))
        {
            let role = member.link.map(|link| Role::of(program, state.layout(first), link));
            match (role, target(&member.value).and_then(|to| nodes.get(&to))) {
                (Some(role), Some(&to)) => picture.link_as(role, [from, to], true),
                (Some(role), None)
                    if member.value == Value::Pointer(Pointer::Nil)
                        && (first == last || is_main(&member)) =>
                {
                    picture.link_to_nil_as(role, from)
                }
                _ => picture.nodes[from].facts.extend((first == last).then(|| {
                    labelled(
                        &member.name,
                        &target(&member.value)
                            .and_then(inline)
                            .unwrap_or_else(|| scene.text(&member.value)),
                    )
                })),
            }
        }
    }
    for (name, value) in variables {
        match target(&value).and_then(|cell| nodes.get(&cell)) {
            Some(&node) => picture.nodes[node].variables.push(name.to_owned()),
            None => picture.notes.push(format!("{name} = {}", scene.text(&value))),
        }
    }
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
        return crate::report::faults::leaked(program, violation);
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
