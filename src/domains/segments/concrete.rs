//! From concrete states to abstract ones, and back to samples of the precondition.

use super::heap::{Heap, Pointer, Scalar};
use super::{Precision, Segments, initial};
use crate::budget::Budget;
use crate::domains::numeric::Interval;
use crate::domains::{Horizon, InputVisitor, Stop};
use crate::integer::Integer;
use crate::ir::Program;
use crate::semantics::{Cell, CellId, ConcreteState, Slot, State, Stored};

pub(super) fn abstraction(domain: &Segments<'_>, state: &ConcreteState) -> Heap {
    let scalar = |value: &Option<Integer>| {
        value.as_ref().map_or(Scalar::UNSET, |value| Scalar::set(Interval::of(value)))
    };
    let cells = (0..state.cell_count()).map(|id| {
        let (concrete, mut cell) =
            (state.live(CellId::new(id))?, domain.layout.cell(Scalar::UNSET));
        cell.edges
            .iter_mut()
            .zip(&concrete.links)
            .for_each(|(edge, stored)| edge.target = stored.get());
        cell.keys.iter_mut().zip(&concrete.keys).for_each(|(key, value)| *key = scalar(value));
        Some(cell)
    });
    Heap {
        pointers: state.pointers.iter().map(|stored| stored.get()).collect(),
        integers: state.integers.iter().map(scalar).collect(),
        cells: cells.collect(),
        ..Heap::empty(domain.program)
    }
}

impl Segments<'_> {
    /// Generalises a sample's abstraction to a state such as loops produce. Integers take any
    /// value, a segment of one cell gets any length, and a longer one any positive length.
    pub fn generalised(&self, mut heap: Heap) -> Heap {
        let generalise = |keys: &mut [Scalar]| {
            let (own, counters) = keys.split_at_mut(self.program.symbols.keys.len());
            own.iter_mut().for_each(|key| key.range = Interval::ALL);
            counters.iter_mut().for_each(|counter| counter.range = Interval::NATURAL.capped(2));
        };
        heap.integers.iter_mut().for_each(|scalar| *scalar = Scalar::ANY);
        for cell in heap.cells.iter_mut().flatten() {
            generalise(&mut cell.keys);
            for segment in cell
                .edges
                .iter_mut()
                .map(|edge| &mut edge.segment)
                .filter(|segment| !segment.is_empty())
            {
                segment.length = if segment.length == Interval::ONE {
                    Interval::NATURAL
                } else {
                    Interval::POSITIVE
                };
                generalise(&mut segment.keys);
            }
        }
        heap
    }
}

/// Visits concrete samples: each shape of the precondition, with each segment at each of its
/// lengths up to the horizon. The integers are all 0, whatever the precondition says of them.
pub fn sample_inputs(
    program: &Program,
    horizon: Horizon,
    budget: &mut Budget,
    visit: &mut InputVisitor<'_>,
) -> Result<(), Stop> {
    let link = program.precondition.links.first().copied();
    let blank_cell = || Cell::of_input(program, Stored::Known(Pointer::Nil), || Integer::ZERO);
    for heap in initial::states(&Segments::new(program, Precision::COARSE), budget)? {
        let mut skeleton = State::of_input(program, Stored::Known(Pointer::Nil), || Integer::ZERO);
        skeleton.pointers = heap.pointers.iter().copied().map(Stored::Known).collect();
        heap.cells.iter().for_each(|_| _ = skeleton.add(blank_cell()));

        // Each waiting state is paired with the first cell whose edge has yet to be filled in.
        let mut waiting = vec![(skeleton, CellId::new(0))];
        while let Some((state, source)) = waiting.pop() {
            budget.spend(4 + state.cell_count())?;
            let next_edge = link
                .filter(|_| source < heap.cells.next_idx())
                .and_then(|link| Some((link, heap.edge(source, link)?)));
            let Some((link, edge)) = next_edge else {
                visit(&state, budget)?;
                continue;
            };
            let seen =
                if edge.target == Pointer::Nil { horizon.before_nil } else { horizon.before_cell };
            let shortest = edge.segment.length.least().unwrap_or_default();
            for length in shortest
                ..=shortest.max(seen.into()).min(edge.segment.length.greatest().unwrap_or(i64::MAX))
            {
                let mut longer = state.clone();
                let first = (0..length).fold(edge.target, |rest, _| {
                    let cell = longer.add(blank_cell());
                    longer.store(Slot::Field(cell, link), rest);
                    Pointer::Cell(cell)
                });
                longer.store(Slot::Field(source, link), first);
                waiting.push((longer, source + 1));
            }
        }
    }
    Ok(())
}
