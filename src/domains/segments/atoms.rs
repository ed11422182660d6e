//! Guards: splits states by the value of a formula. Atoms about the heap's shape are decided exactly.

use super::Segments;
use super::focus::{Focus, each_focused};
use super::heap::{CellId, Heap, Marks, Pointer, Slot};
use super::integers::Value;
use crate::budget::{Budget, Limit};
use crate::domains::Split;
use crate::domains::numeric::Interval;
use crate::integer::Comparison;
use crate::ir::{Atom, Formula, IntegerTerm, Part, Path, PointerField};

/// Whether this part of a program needs the memory graphs, because list segments do not track it.
pub fn is_untracked(part: Part<'_>) -> bool {
    matches!(
        part,
        Part::Atom(
            Atom::Ascending(..)
                | Atom::Mirrored { .. }
                | Atom::Nested(..)
                | Atom::SameSet(..)
                | Atom::Member(..)
                | Atom::SameSequence(..)
                | Atom::Exists(_)
        ) | Part::Integer(IntegerTerm::Length(..) | IntegerTerm::Distance(..))
    )
}

enum Answer {
    Known(bool),
    Either,
    Depends(Comparison, Value, Value),
}

pub(super) fn split(
    domain: &Segments<'_>,
    heaps: Vec<Heap>,
    formula: &Formula,
    budget: &mut Budget,
) -> Result<Split<Heap>, Limit> {
    Split::by(heaps, formula, &mut |heaps, atom| {
        let mut sorted = Split::default();
        let inspect = |heap: &Heap| answer(domain, heap, atom);
        each_focused(heaps, budget, inspect, |heap, answer| sort(heap, answer, &mut sorted))?;
        Ok(sorted)
    })
}

fn sort(heap: Heap, answer: Answer, sorted: &mut Split<Heap>) {
    match answer {
        Answer::Known(truth) => sorted.side(truth).push(heap),
        Answer::Either => {
            sorted.holds.push(heap.clone());
            sorted.fails.push(heap);
        }
        Answer::Depends(comparison, left, right) => {
            sorted.holds.extend(heap.assuming(comparison, left, right));
            if left.may_be_undefined || right.may_be_undefined {
                sorted.fails.push(heap);
            } else {
                sorted.fails.extend(heap.assuming(comparison.negated(), left, right));
            }
        }
    }
}

fn answer(domain: &Segments<'_>, heap: &Heap, atom: &Atom) -> Result<Answer, Focus> {
    let defined =
        |path: &Path| Ok(Some(heap.pointer(path)?).filter(|&pointer| pointer != Pointer::Unset));
    let both = |left, right| Ok(defined(left)?.zip(defined(right)?));
    Ok(Answer::Known(match atom {
        Atom::IsSet(path) => defined(path)?.is_some(),
        Atom::Live(path) => heap.live_at(path)?.is_some(),
        Atom::HasKey(path, key) => {
            heap.live_at(path)?.map_or(Ok(false), |cell| heap.is_set(Slot::Key(cell, *key)))?
        }
        Atom::Same(left, right) => both(left, right)?.is_some_and(|(left, right)| left == right),
        Atom::Compare(comparison, left, right) => match heap.value(left)?.zip(heap.value(right)?) {
            Some((left, right)) => return Ok(Answer::Depends(*comparison, left, right)),
            None => false,
        },
        Atom::Segment(link, from, to) => {
            both(from, to)?.is_some_and(|(from, to)| walk(heap, from, *link).any(|at| at == to))
        }
        Atom::Cyclic(link, path) => heap
            .live_at(path)?
            .map(Pointer::Cell)
            .is_some_and(|start| walk(heap, start, *link).skip(1).any(|at| at == start)),
        Atom::Disjoint(link, left, right) => both(left, right)?.is_some_and(|(left, right)| {
            // Two walks that meet share the cell where they do, which is therefore not hidden.
            let cells = |from| walk(heap, from, *link).filter_map(|at| heap.live(at));
            let on_left: Vec<_> = cells(left).collect();
            !cells(right).any(|cell| on_left.contains(&cell))
        }),
        Atom::Shared(link, path) => match heap.live_at(path)? {
            Some(cell) => return Ok(shared(domain, heap, *link, cell)),
            None => false,
        },
        Atom::Steps { link, count, from, to } => match heap.live_at(to)? {
            Some(to) => {
                is_steps_ahead(heap, *link, *count, heap.pointer(from)?, Pointer::Cell(to))?
            }
            None => false,
        },
        Atom::Counted { link, from, to, is_odd } => {
            match (heap.pointer(from)?, heap.live_at(to)?.map(Pointer::Cell)) {
                (from, Some(to)) if walk(heap, from, *link).any(|at| at == to) => {
                    let mut passed = walk(heap, from, *link)
                        .take_while(|&at| at != to)
                        .filter_map(|at| heap.live(at));
                    passed.try_fold(true, |so_far, cell| Ok(so_far == heap.is_odd(cell, *link)?))?
                        == *is_odd
                }
                _ => false,
            }
        }
        Atom::Ascending(_, _, from) | Atom::Nested(_, from) | Atom::Mirrored { from, .. } => {
            match heap.pointer(from)? {
                Pointer::Cell(_) => return Ok(Answer::Either),
                blank => blank == Pointer::Nil,
            }
        }
        Atom::SameSet(..)
        | Atom::Member(..)
        | Atom::SameSequence(..)
        | Atom::Exists(_)
        | Atom::Memory(_) => return Ok(Answer::Either),
        Atom::NoGarbage => {
            let mut reached = Marks::new(heap);
            heap.roots(domain.program).for_each(|(_, root)| reached.spread(heap, root));
            heap.live_cells().all(|(cell, _)| reached.has(cell))
        }
    }))
}

/// The pointers on the way from `start`, passing over hidden cells, up to one that leads to no
/// live cell or to one met before.
fn walk(heap: &Heap, start: Pointer, link: PointerField) -> impl Iterator<Item = Pointer> {
    let mut seen = Marks::new(heap);
    std::iter::successors(Some(start), move |&at| {
        let cell = heap.live(at).filter(|&cell| seen.insert(cell))?;
        Some(heap.edge(cell, link)?.target)
    })
}

/// Whether exactly `steps` links lead from `at` to `to`. It crosses segments by their lengths,
/// without materialising their cells.
fn is_steps_ahead(
    heap: &Heap,
    link: PointerField,
    mut steps: u32,
    mut at: Pointer,
    to: Pointer,
) -> Result<bool, Focus> {
    let lies_ahead = |from| walk(heap, from, link).skip(1).any(|ahead| ahead == to);
    while steps > 0 {
        let Some((cell, edge)) = heap
            .live(at)
            .filter(|_| lies_ahead(at))
            .and_then(|cell| Some((cell, heap.edge(cell, link)?)))
        else {
            return Ok(false);
        };
        // To end on `to`, the walk must cross this segment. If `to` does not come again after the
        // segment's target, the crossing must use up exactly the steps that are left.
        let crossing = Interval::of(&(steps - 1).into());
        let fitting =
            if lies_ahead(edge.target) { crossing.hull(Interval::ZERO) } else { crossing };
        let Some(shortest) =
            edge.segment.length.meet(fitting).least().and_then(|least| u32::try_from(least).ok())
        else {
            return Ok(false);
        };
        if edge.segment.length != Interval::of(&shortest.into()) {
            return Err(Focus::Length(cell, link, Interval::of(&shortest.into())));
        }
        (at, steps) = (edge.target, steps - shortest - 1);
    }
    Ok(at == to)
}

/// Whether two links point to the cell. Each edge into it brings one predecessor: the edge's
/// source, or the last cell of its segment.
fn shared(domain: &Segments<'_>, heap: &Heap, link: PointerField, cell: CellId) -> Answer {
    let edges = heap
        .live_cells()
        .filter(|(_, source)| source.edges[link.index()].target == Pointer::Cell(cell));
    let missing = 2_usize.saturating_sub(edges.count());
    match domain.layout.lost_links(link) {
        Some(counter) if missing > 0 => {
            let missing = Value::within(Interval::of(&missing.into()));
            Answer::Depends(
                Comparison::GreaterOrEqual,
                Value::of(Slot::Key(cell, counter)),
                missing,
            )
        }
        _ => Answer::Known(missing == 0),
    }
}
