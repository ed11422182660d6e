//! Splits a state, without loss, until an operation can see what it needs.

use super::heap::{Cell, CellId, Edge, Heap, Pointer, Scalar, Segment, Slot};
use crate::budget::{Budget, Limit};
use crate::domains::numeric::Interval;
use crate::ir::{Path, PointerField};

/// What an operation needs to know, and the state must be split on.
#[derive(Clone, Copy, Debug)]
pub(super) enum Focus {
    /// Whether a field leads straight to its edge's target, or to a hidden cell.
    Field(CellId, PointerField),
    /// Whether an edge's segment is shorter than this one length, has it, or is longer.
    Length(CellId, PointerField, Interval),
    /// Whether an edge's segment has an odd length.
    Parity(CellId, PointerField),
    IsSet(Slot),
}

/// Splits each of `heaps` until `inspect` succeeds, and gives `finish` each case with its result.
pub(super) fn each_focused<T>(
    heaps: Vec<Heap>,
    budget: &mut Budget,
    inspect: impl Fn(&Heap) -> Result<T, Focus>,
    mut finish: impl FnMut(Heap, T),
) -> Result<(), Limit> {
    let mut waiting = heaps;
    waiting.reverse();
    while let Some(heap) = waiting.pop() {
        budget.spend(1 + heap.cells.len() / 8)?;
        match inspect(&heap) {
            Ok(seen) => finish(heap, seen),
            Err(focus) => {
                budget.spend(heap.weight())?;
                match focus {
                    Focus::Field(cell, link) => focus_on_field(heap, cell, link, &mut waiting),
                    Focus::Length(cell, link, length) => {
                        focus_on_length(&heap, cell, link, length, &mut waiting)
                    }
                    Focus::Parity(cell, link) => focus_on_parity(&heap, cell, link, &mut waiting),
                    Focus::IsSet(slot) => focus_on_setness(heap, slot, &mut waiting),
                }
            }
        }
    }
    Ok(())
}

impl Heap {
    /// The value of a path. `Unset` also stands for a path that reads through `nil` or a freed cell.
    pub(super) fn pointer(&self, path: &Path) -> Result<Pointer, Focus> {
        let root = path.root.map_or(Pointer::Nil, |variable| self.pointers[variable]);
        path.links.iter().try_fold(root, |pointer, &link| self.field(pointer, link))
    }

    pub(super) fn field(&self, pointer: Pointer, link: PointerField) -> Result<Pointer, Focus> {
        let Pointer::Cell(cell) = pointer else { return Ok(Pointer::Unset) };
        match self.edge(cell, link) {
            Some(edge) if edge.segment.is_empty() => Ok(edge.target),
            Some(_) => Err(Focus::Field(cell, link)),
            None => Ok(Pointer::Unset),
        }
    }

    pub(super) fn live_at(&self, path: &Path) -> Result<Option<CellId>, Focus> {
        Ok(self.live(self.pointer(path)?))
    }

    /// Whether the edge's segment has an odd length.
    pub(super) fn is_odd(&self, cell: CellId, link: PointerField) -> Result<bool, Focus> {
        self.edge(cell, link)
            .map_or(Ok(false), |edge| edge.segment.is_odd.ok_or(Focus::Parity(cell, link)))
    }

    fn with_edge(
        &self,
        source: CellId,
        link: PointerField,
        segment: Segment,
        target: Pointer,
    ) -> Heap {
        let mut heap = self.clone();
        heap.set_edge(source, link, Edge { segment, target });
        heap
    }

    pub(super) fn is_set(&self, slot: Slot) -> Result<bool, Focus> {
        match self.scalar(slot) {
            Scalar { may_be_unset: false, .. } => Ok(true),
            Scalar::UNSET => Ok(false),
            _ => Err(Focus::IsSet(slot)),
        }
    }
}

fn focus_on_setness(mut heap: Heap, slot: Slot, parts: &mut Vec<Heap>) {
    let mut unset = heap.clone();
    unset.put(slot, Scalar::UNSET);
    heap.put(slot, Scalar::set(heap.scalar(slot).range));
    parts.extend([unset, heap]);
}

fn focus_on_length(
    heap: &Heap,
    source: CellId,
    link: PointerField,
    pivot: Interval,
    parts: &mut Vec<Heap>,
) {
    let Some(Edge { segment, target }) = heap.edge(source, link) else { return };
    let lengths = [pivot + Interval::POSITIVE, pivot, pivot - Interval::POSITIVE];
    parts.extend(lengths.into_iter().filter_map(|length| {
        Some(heap.with_edge(source, link, segment.restricted(length)?, *target))
    }));
}

fn focus_on_parity(heap: &Heap, source: CellId, link: PointerField, parts: &mut Vec<Heap>) {
    let Some(Edge { segment, target }) = heap.edge(source, link) else { return };
    let halves = [true, false].map(|is_odd| {
        Segment { is_odd: Some(is_odd), ..segment.clone() }.restricted(segment.length)
    });
    parts.extend(
        halves.into_iter().flatten().map(|half| heap.with_edge(source, link, half, *target)),
    );
}

fn focus_on_field(mut heap: Heap, source: CellId, link: PointerField, parts: &mut Vec<Heap>) {
    let Some(Edge { segment, target }) = heap.edge(source, link).cloned() else { return };
    let direct = |target| Edge { segment: segment.emptied(), target };
    let shorter = Segment {
        length: segment.length - Interval::ONE,
        is_odd: segment.is_odd.map(|is_odd| !is_odd),
        ..segment.clone()
    };
    let rest = shorter.restricted(shorter.length.meet(Interval::NATURAL));

    // The segment's first cell, once for each way to fill its other links.
    let mut firsts = vec![Cell { edges: Default::default(), keys: segment.keys.clone() }];
    for (index, other) in segment.links.iter().enumerate() {
        let options = if index == link.index() {
            Vec::from_iter(rest.clone().map(|segment| Edge { segment, target }))
        } else {
            let blanks =
                [(other.range.has_zero(), Pointer::Nil), (other.may_be_unset, Pointer::Unset)];
            blanks
                .into_iter()
                .filter(|&(possible, _)| possible)
                .map(|(_, blank)| direct(blank))
                .collect()
        };
        let extended = |first: &Cell, edge: &Edge| {
            let mut first = first.clone();
            first.edges.push(edge.clone());
            first
        };
        firsts = firsts
            .iter()
            .flat_map(|first| options.iter().map(|edge| extended(first, edge)))
            .collect();
    }
    for first in firsts {
        let mut longer = heap.clone();
        let first = longer.add(first);
        longer.set_edge(source, link, direct(Pointer::Cell(first)));
        parts.push(longer);
    }
    if segment.length.has_zero() && segment.is_odd != Some(true) {
        heap.set_edge(source, link, direct(target));
        parts.push(heap);
    }
}
