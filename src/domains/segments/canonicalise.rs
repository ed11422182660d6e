//! Brings a state into canonical form: forget, collect, fold, renumber.

use index_vec::{IndexVec, index_vec};

use super::heap::{CellId, Edge, Heap, Marks, Pointer, Scalar, Slot};
use super::{DeadVariables, Segments};
use crate::domains::numeric::Interval;
use crate::domains::{Arrival, Stop};
use crate::ir::{PointerField, Scope, Variables};

/// How many more unnamed cells than a singly linked heap could have are tolerated in a loop.
const SPARE_CELLS: usize = 4;

pub(super) fn canonicalise(
    domain: &Segments<'_>,
    mut heap: Heap,
    arrival: &Arrival,
) -> Result<Heap, Stop> {
    forget_dead_variables(domain, &mut heap, &arrival.live);
    if collect_garbage(domain, &mut heap) > 0 && domain.program.checks_leaks {
        // Some leak check should have stopped this state. Going on could prove that check wrongly.
        return Err(Stop::Inconsistent { at: arrival.location });
    }
    if arrival.summarise {
        let named = named_cells(&heap);
        fold(domain, &mut heap, &named);
        let named_count = heap.live_cells().filter(|&(cell, _)| named.has(cell)).count();
        let is_loop = domain.program.nodes[arrival.location].is_loop_head;
        if is_loop && heap.live_cells().count() > 2 * named_count + SPARE_CELLS {
            return Err(Stop::NoList { at: arrival.location });
        }
    }
    Ok(renumbered(heap))
}

fn forget_dead_variables(domain: &Segments<'_>, heap: &mut Heap, live: &Variables) {
    heap.unrelate(|slot| matches!(slot, Slot::Variable(variable) if !live.has_integer(variable)));
    for (variable, scalar) in heap.integers.iter_mut_enumerated() {
        if !live.has_integer(variable) {
            *scalar = Scalar::ANY;
        }
    }

    let mut held = Marks::new(heap);
    if domain.dead_variables == DeadVariables::ForgetRedundant {
        let live_roots =
            heap.roots(domain.program).filter(|&(variable, _)| live.has_pointer(variable));
        live_roots.for_each(|(_, root)| held.spread(heap, root));
    }
    for variable in heap.pointers.indices().filter(|&variable| !live.has_pointer(variable)) {
        let is_root = domain.program.symbols.pointers[variable].scope != Scope::Hidden;
        match heap.live(heap.pointers[variable]) {
            Some(cell)
                if is_root && domain.dead_variables != DeadVariables::Forget && !held.has(cell) =>
            {
                if domain.dead_variables == DeadVariables::ForgetRedundant {
                    held.spread(heap, Pointer::Cell(cell));
                }
            }
            _ => heap.pointers[variable] = Pointer::Unset,
        }
    }
}

/// Drops the cells that no variable reaches, and returns how many of them were live.
fn collect_garbage(domain: &Segments<'_>, heap: &mut Heap) -> usize {
    let mut dropped = 0;
    let mut reached = Marks::new(heap);
    heap.pointers.iter().for_each(|&root| reached.spread(heap, root));
    for garbage in heap.cells.indices().filter(|&cell| !reached.has(cell)) {
        let Some(cell) = heap.cells[garbage].take() else { continue };
        dropped += 1;
        for (link, edge) in domain.program.symbols.links.indices().zip(&cell.edges) {
            if let Some((counter, target)) =
                domain.layout.lost_links(link).zip(heap.live(edge.target))
            {
                let slot = Slot::Key(target, counter);
                heap.put(slot, Scalar::set((heap.scalar(slot).range + Interval::ONE).capped(2)));
            }
        }
    }
    dropped
}

fn named_cells(heap: &Heap) -> Marks {
    let mut named = Marks::new(heap);
    for cell in heap.pointers.iter().filter_map(|&pointer| heap.live(pointer)) {
        named.insert(cell);
    }
    named
}

/// Folds each cell that is no interruption (it is unnamed, and just one link points to it) into the
/// segment of the edge that leads to it.
fn fold(domain: &Segments<'_>, heap: &mut Heap, named: &Marks) {
    let mut in_degree: IndexVec<CellId, u32> = index_vec![0; heap.cells.len()];
    let edges = heap.live_cells().flat_map(|(_, cell)| &cell.edges);
    edges.filter_map(|edge| heap.live(edge.target)).for_each(|target| in_degree[target] += 1);
    let is_plain = |cell| !named.has(cell) && in_degree[cell] == 1;
    for source in heap.cells.indices() {
        for link in domain.program.symbols.links.indices() {
            while let Some((hidden, longer)) = extend(heap, source, link, is_plain) {
                heap.set_edge(source, link, longer);
                heap.cells[hidden] = None;
            }
        }
    }
}

/// If the target of an edge can be folded, returns that cell and the longer edge that runs on through it.
fn extend(
    heap: &Heap,
    source: CellId,
    link: PointerField,
    is_plain: impl Fn(CellId) -> bool,
) -> Option<(CellId, Edge)> {
    let before = heap.edge(source, link)?;
    let middle = heap.live(before.target).filter(|&cell| cell != source && is_plain(cell))?;
    let after = heap.edge(middle, link)?;
    let mut segment = heap.cells[middle].as_ref()?.as_segment(link)?;
    for part in [&before.segment, &after.segment] {
        segment.include_contents(part);
        segment.length = segment.length + part.length;
        segment.is_odd = segment.is_odd.zip(part.is_odd).map(|(one, other)| one != other);
    }
    Some((middle, Edge { segment, target: after.target }))
}

/// Numbers the cells in the order that the variables reach them, and drops the others.
/// Two states of the same shape then agree pointer for pointer.
fn renumbered(mut heap: Heap) -> Heap {
    let mut old_cells = std::mem::take(&mut heap.cells);
    let mut numbers: IndexVec<CellId, Option<CellId>> = index_vec![None; old_cells.len()];
    let mut cells = IndexVec::with_capacity(old_cells.len());
    let mut renumber = |pointer, cells: &mut IndexVec<CellId, _>| match pointer {
        Pointer::Cell(old) => {
            Pointer::Cell(*numbers[old].get_or_insert_with(|| cells.push(old_cells[old].take())))
        }
        blank => blank,
    };
    heap.pointers.iter_mut().for_each(|pointer| *pointer = renumber(*pointer, &mut cells));
    let mut next = CellId::new(0);
    while next < cells.next_idx() {
        if let Some(mut cell) = cells[next].take() {
            cell.edges.iter_mut().for_each(|edge| edge.target = renumber(edge.target, &mut cells));
            cells[next] = Some(cell);
        }
        next += 1;
    }
    heap.cells = cells;

    let moved = |slot| match slot {
        Slot::Key(cell, key) => Some(Slot::Key(numbers[cell]?, key)),
        variable => Some(variable),
    };
    for ((first, second), range) in std::mem::take(&mut heap.differences) {
        if let Some((first, second)) = moved(first).zip(moved(second)) {
            heap.set_difference(first, second, range);
        }
    }
    heap
}
