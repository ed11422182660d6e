//! The concretisation of a state of the `segments` domain.

use std::rc::Rc;

use index_vec::{IndexVec, index_vec};

use super::is_forgettable;
use super::reading::{Mismatch, Reading};
use super::shapes::Shape;
use crate::domains::numeric::Interval;
use crate::domains::segments::{self, Scalar, Slot};
use crate::ir::{DataField, PointerField, PointerVar, Program, Variables};
use crate::semantics::{self, CellId};
use crate::smt::{Number, Truth};
use crate::soundness::encoding::{BlockNumber, Heap, Partial, Pointer, Size, Space, Stretch};

/// Where the cells of a state lie in a heap.
struct Layout {
    heap: Heap,
    singles: IndexVec<CellId, Pointer>,
    /// For each edge whose segment may have cells: its source, its link and the number of those cells.
    stretches: Vec<(CellId, PointerField, Number)>,
}

impl Layout {
    fn lies_on(
        &self,
        (source, link, length): &(CellId, PointerField, Number),
        cell: &Pointer,
    ) -> Truth {
        let Partial { defined, value } = self.heap.distance(*link, &self.singles[*source], cell);
        defined.and_then(|| value.is_at_least(1) & value.is_at_most(length))
    }
}

fn placed(pointer: semantics::Pointer) -> Pointer {
    match pointer {
        semantics::Pointer::Nil => Pointer::nil(),
        semantics::Pointer::Cell(cell) => Shape::cell(BlockNumber::new(cell.index())),
        _ => Pointer::unset(),
    }
}

fn is_in(value: &Number, range: Interval) -> Truth {
    let above = range.least().map(|least| value.is_at_least(least));
    let below = range.greatest().map(|greatest| value.is_at_most(&greatest.into()));
    Truth::all([(!range.is_empty()).into()].into_iter().chain(above).chain(below))
}

fn is_described(value: Partial, scalar: Scalar) -> Truth {
    let is_in_range = is_in(&value.value, scalar.range);
    if scalar.may_be_unset { !value.defined | is_in_range } else { value.defined & is_in_range }
}

/// The conditions that the value reaches the lower and the upper end of its range. For an unbounded
/// end, it is enough that the value goes past both 0 and the other end.
fn extremes(value: &Number, range: Interval) -> [Truth; 2] {
    let (least, greatest) = (range.least(), range.greatest());
    let lowest = least.unwrap_or_else(|| greatest.unwrap_or(0).min(0) - 1);
    let highest = greatest.unwrap_or_else(|| least.unwrap_or(0).max(0) + 1);
    [value.is_at_most(&lowest.into()), value.is_at_least(highest)]
}

fn is_forgotten(state: &segments::Heap, variable: PointerVar, live: &Variables) -> bool {
    state.pointers[variable] == semantics::Pointer::Unset && !live.has_pointer(variable)
}

pub(super) fn fewest_cells(state: &segments::Heap) -> usize {
    let edges = state.live_cells().flat_map(|(_, cell)| &cell.edges);
    let hidden = edges.filter_map(|edge| usize::try_from(edge.segment.length.least()?).ok());
    hidden.fold(state.cells.len(), usize::saturating_add)
}

/// The concretisation of the state as a space. Its shape is built into the encoding, so only the
/// remaining facts need to be assumed.
pub(super) fn space<'p>(
    state: &segments::Heap,
    forgets_cells: bool,
    program: &'p Program,
    live: &Variables,
    size: Size,
) -> Space<'p> {
    let mut stretches = Vec::new();
    let mut space = Space::of_shape(program, size, !program.checks_leaks, |unknowns| {
        let edges_of = |(source, cell): (CellId, &Option<segments::Cell>)| {
            let edges =
                program.symbols.links.indices().zip(&cell.as_ref()?.edges).map(|(link, edge)| {
                    let exact = edge
                        .segment
                        .length
                        .least()
                        .filter(|&least| Some(least) == edge.segment.length.greatest());
                    let length = exact.map_or_else(|| unknowns.number("length"), Number::from);
                    stretches
                        .extend((!edge.segment.is_empty()).then(|| (source, link, length.clone())));
                    Stretch { length, target: placed(edge.target) }
                });
            Some(edges.collect())
        };
        state.cells.iter_enumerated().map(edges_of).collect()
    });
    let heap = space.memory.heap.clone();
    let singles: IndexVec<_, _> =
        state.cells.indices().map(|cell| placed(semantics::Pointer::Cell(cell))).collect();
    singles.iter().for_each(|single| heap.ground.landmark(single));
    for (variable, &pointer) in state.pointers.iter_enumerated() {
        let is_any = is_forgotten(state, variable, live);
        space.memory.pointers[variable] =
            if is_any { heap.any_pointer(true) } else { placed(pointer) };
    }
    let (memory, layout) = (space.memory.clone(), Rc::new(Layout { heap, singles, stretches }));
    Reading::assuming(&memory, live)
        .narrow(&mut space, |reading| facts(state, forgets_cells, &layout, reading));
    space
}

pub(super) fn read(
    state: &segments::Heap,
    forgets_cells: bool,
    reading: &mut Reading<'_, '_>,
) -> Result<(), Mismatch> {
    let layout = Rc::new(shape(state, reading)?);
    facts(state, forgets_cells, &layout, reading)?;
    let has_garbage = !reading.memory.program.checks_leaks;
    reading.require_of_all(move |cell| {
        let is_single = Truth::any(layout.singles.iter().map(|single| single.is(cell)));
        let places = Vec::from_iter(
            layout.stretches.iter().map(|stretch| layout.lies_on(stretch, cell)).chain([is_single]),
        );
        (Truth::from(has_garbage) | Truth::any(places.iter().cloned())) & Truth::at_most_one(places)
    })
}

/// Locates the state's single cells in the symbolic heap, starting from the variables. The state
/// numbers its cells in that order, so each is located before its edges are followed.
fn shape(state: &segments::Heap, reading: &mut Reading<'_, '_>) -> Result<Layout, Mismatch> {
    let (memory, heap) = (reading.memory, &reading.memory.heap);
    let mut singles: IndexVec<CellId, Option<Pointer>> = index_vec![None; state.cells.len()];
    let known = |singles: &IndexVec<CellId, Option<Pointer>>, target| match target {
        semantics::Pointer::Cell(cell) => singles[cell].clone(),
        blank => Some(placed(blank)),
    };
    let bind =
        |singles: &mut IndexVec<_, _>, reading: &mut Reading<'_, '_>, target, pointer: &Pointer| {
            match (known(singles, target), target) {
                (None, semantics::Pointer::Cell(cell)) => {
                    let is_alike = if state.cells[cell].is_some() {
                        heap.is_live(pointer)
                    } else {
                        heap.is_dangling(pointer)
                    };
                    let is_known =
                        Truth::any(singles.iter().flatten().map(|other| other.is(pointer)));
                    singles[cell] = Some(pointer.clone());
                    reading.require(is_alike & !is_known)
                }
                (known, _) => reading.require(pointer.is(&known.ok_or(Mismatch)?)),
            }
        };
    for (variable, &target) in state.pointers.iter_enumerated() {
        if !is_forgotten(state, variable, reading.live) {
            bind(&mut singles, reading, target, &memory.pointers[variable])?;
        }
    }
    let mut stretches = Vec::new();
    for (source, cell) in state.live_cells() {
        let from = singles[source].clone().ok_or(Mismatch)?;
        for (link, edge) in memory.program.symbols.links.indices().zip(&cell.edges) {
            if edge.segment.is_empty() {
                reading.require((edge.segment.is_odd != Some(true)).into())?;
                bind(&mut singles, reading, edge.target, &heap.link(&from, link))?;
                continue;
            }
            let to = known(&singles, edge.target).map_or_else(|| reading.some_pointer(), Ok)?;
            bind(&mut singles, reading, edge.target, &to)?;
            let length = match edge.target == semantics::Pointer::Cell(source) {
                true => heap.distance(link, &heap.link(&from, link), &to),
                false => heap.distance(link, &from, &to).plus(-1),
            };
            reading.require(length.defined)?;
            stretches.push((source, link, length.value));
        }
    }
    let singles = singles.into_iter().collect::<Option<_>>().ok_or(Mismatch)?;
    Ok(Layout { heap: heap.clone(), singles, stretches })
}

/// The concrete value of one of the state's keys. Keys beyond the program's own are ghost counters,
/// one for each link: they count the links into the cell from garbage, which are those beyond the
/// `expected` ones, up to two.
fn key(
    heap: &Heap,
    key_count: usize,
    cell: &Pointer,
    key: DataField,
    expected: impl Fn(PointerField) -> usize,
) -> Partial {
    let Some(link) = key.index().checked_sub(key_count).map(PointerField::new) else {
        return heap.key(cell, key);
    };
    let lost = heap.in_degree(link, cell) - Number::counting(expected(link));
    Partial::of(lost.is_at_least(2).choose(2.into(), lost))
}

fn facts(
    state: &segments::Heap,
    forgets_cells: bool,
    layout: &Rc<Layout>,
    reading: &mut Reading<'_, '_>,
) -> Result<(), Mismatch> {
    let (memory, live) = (reading.memory, reading.live);
    for variable in state.pointers.indices().filter(|&variable| is_forgotten(state, variable, live))
    {
        reading.require(is_forgettable(memory, variable, forgets_cells))?;
    }
    let key_count = memory.program.symbols.keys.len();
    let value = |slot| match slot {
        Slot::Variable(variable) => memory.integers[variable].clone(),
        Slot::Key(cell, own) => key(&layout.heap, key_count, &layout.singles[cell], own, |link| {
            let edges = state.live_cells().map(|(_, source)| &source.edges[link.index()]);
            edges.filter(|edge| edge.target == semantics::Pointer::Cell(cell)).count()
        }),
    };
    let variables =
        state.integers.iter_enumerated().filter(|&(variable, _)| live.has_integer(variable));
    let keys = state.live_cells().flat_map(|(id, cell)| {
        cell.keys
            .iter()
            .enumerate()
            .map(move |(key, scalar)| (Slot::Key(id, DataField::new(key)), scalar))
    });
    for (slot, &scalar) in
        variables.map(|(variable, scalar)| (Slot::Variable(variable), scalar)).chain(keys)
    {
        let Partial { defined, value } = value(slot);
        let is_set = !scalar.range.is_empty();
        reading.allow(|| {
            extremes(&value, scalar.range)
                .map(|extreme| defined.clone() & extreme)
                .into_iter()
                .filter(|_| is_set)
        });
        reading.allow(|| scalar.may_be_unset.then(|| !defined.clone()));
        reading.require(is_described(Partial { defined, value }, scalar))?;
    }
    for (&(first, second), &range) in &state.differences {
        let (first, second) = (value(first), value(second));
        reading.require(
            first.defined & second.defined & is_in(&(first.value - second.value), range),
        )?;
    }
    for stretch @ (source, link, length) in &layout.stretches {
        let segment = &state.edge(*source, *link).ok_or(Mismatch)?.segment;
        reading.require(is_in(length, segment.length))?;
        reading.require(
            segment.is_odd.map_or(Truth::TRUE, |is_odd| length.is_odd().iff(is_odd.into())),
        )?;
        let lengths =
            segment.is_odd.map_or(segment.length, |is_odd| segment.length.with_parity(is_odd));
        reading.allow(|| extremes(length, lengths));
        let (layout, stretch, segment) = (Rc::clone(layout), stretch.clone(), segment.clone());
        reading.require_of_all(move |cell| {
            layout
                .lies_on(&stretch, cell)
                .implies(|| is_like(&segment, stretch.1, &layout.heap, key_count, cell))
        })?;
    }
    Ok(())
}

fn is_like(
    segment: &segments::Segment,
    along: PointerField,
    heap: &Heap,
    key_count: usize,
    cell: &Pointer,
) -> Truth {
    let others =
        (0..).map(PointerField::new).zip(&segment.links).filter(|&(link, _)| link != along);
    let links = others.map(|(link, scalar)| {
        let target = heap.link(cell, link);
        Truth::from(scalar.range.has_zero()) & target.is_nil()
            | Truth::from(scalar.may_be_unset) & target.is_unset()
    });
    let keys = (0..).map(DataField::new).zip(&segment.keys).map(|(own, &scalar)| {
        is_described(key(heap, key_count, cell, own, |link| usize::from(link == along)), scalar)
    });
    Truth::all(links.chain(keys))
}
