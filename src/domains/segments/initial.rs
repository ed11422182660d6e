//! The precondition as abstract states, exactly.
//!
//! The inputs are placed one by one, in every position that a singly linked heap offers, with
//! segments of any length. The formulas prune as soon as they can, and refine only at the end:
//! cutting a segment of known length in two would lose the sum of the parts.

use super::Segments;
use super::atoms::split;
use super::focus::each_focused;
use super::heap::{Cell, Edge, Heap, Pointer, Scalar, Segment};
use crate::budget::{Budget, Limit};
use crate::domains::Stop;
use crate::domains::numeric::Interval;
use crate::ir::{Atom, Formula, Part, PointerField, PointerVar};

pub(super) fn states(domain: &Segments<'_>, budget: &mut Budget) -> Result<Vec<Heap>, Stop> {
    let precondition = &domain.program.precondition;
    if precondition.links.len() > 1 && !precondition.inputs.is_empty() {
        return Err(Stop::SeveralInputLinks);
    }
    let formulas =
        Vec::from_iter(precondition.conditions.iter().map(|condition| &condition.formula));
    let (heaps, mut states) =
        (shapes(domain, precondition.links.first().copied(), &formulas, budget)?, Vec::new());
    let parities = |heap: &Heap| {
        let mut links = precondition.links.iter().filter(|_| domain.layout.tracks_parity);
        links.try_for_each(|&link| {
            heap.cells.indices().try_for_each(|cell| heap.is_odd(cell, link).map(drop))
        })
    };
    each_focused(heaps, budget, parities, |heap, ()| states.push(heap))?;
    Ok(states)
}

/// The input heaps that are linked by `link` alone and satisfy the formulas.
pub fn shapes(
    domain: &Segments<'_>,
    link: Option<PointerField>,
    formulas: &[&Formula],
    budget: &mut Budget,
) -> Result<Vec<Heap>, Limit> {
    let (precondition, formulas) = (&domain.program.precondition, || formulas.iter().copied());
    let positions = Positions::new(domain, link);
    let mut heaps = vec![Heap::empty(domain.program)];
    for (count, &input) in precondition.inputs.iter().enumerate() {
        let unplaced = &precondition.inputs[count + 1..];
        let about_input = formulas().filter(|formula| mentions(formula, input));
        let necessary: Vec<_> =
            about_input.map(|formula| weakened(formula, unplaced, true)).collect();
        let mut extended = Vec::new();
        for (mut heap, pointer) in heaps.iter().flat_map(|heap| positions.all(heap)) {
            budget.spend(heap.weight())?;
            heap.pointers[input] = pointer;
            if !satisfying(domain, vec![heap.clone()], &necessary, budget)?.is_empty() {
                extended.push(heap);
            }
        }
        heaps = extended;
    }
    satisfying(domain, heaps, formulas(), budget)
}

fn satisfying<'f>(
    domain: &Segments<'_>,
    heaps: Vec<Heap>,
    formulas: impl IntoIterator<Item = &'f Formula>,
    budget: &mut Budget,
) -> Result<Vec<Heap>, Limit> {
    formulas
        .into_iter()
        .try_fold(heaps, |heaps, formula| Ok(split(domain, heaps, formula, budget)?.holds))
}

fn mentions(formula: &Formula, variable: PointerVar) -> bool {
    let mut found = false;
    formula.visit(&mut |part| found |= matches!(part, Part::Pointer(other) if other == variable));
    found
}

/// Replaces each atom that placing more inputs could change by `in_doubt`, which flips under
/// negation. With `true`, the result is a necessary condition.
fn weakened(formula: &Formula, unplaced: &[PointerVar], in_doubt: bool) -> Formula {
    let weaken = |inner| weakened(inner, unplaced, in_doubt);
    match formula {
        Formula::Not(inner) => weakened(inner, unplaced, !in_doubt).negated(),
        Formula::And(left, right) => weaken(left).and(weaken(right)),
        Formula::Or(left, right) => weaken(left).or(weaken(right)),
        Formula::Atom(atom) if matches!(**atom, Atom::Shared(..) | Atom::SameSet(..)) => {
            Formula::Truth(in_doubt)
        }
        _ if unplaced.iter().any(|&variable| mentions(formula, variable)) => {
            Formula::Truth(in_doubt)
        }
        _ => formula.clone(),
    }
}

/// Enumerates the places to which one more input variable can point.
struct Positions {
    link: Option<PointerField>,
    /// The template for a cell of the input, followed by a segment of any length.
    cell: Cell,
}

impl Positions {
    fn new(domain: &Segments<'_>, link: Option<PointerField>) -> Self {
        let mut cell = domain.layout.cell(Scalar::ANY);
        if let Some((link, segment)) = link.and_then(|link| Some((link, cell.as_segment(link)?))) {
            cell.edges[link.index()] = Edge {
                segment: Segment { is_odd: None, ..segment.with_length(Interval::NATURAL) },
                target: Pointer::Nil,
            };
        }
        Positions { link, cell }
    }

    fn all(&self, heap: &Heap) -> Vec<(Heap, Pointer)> {
        let mut positions = self.within(heap);
        if self.link.is_none() {
            positions.push(self.fresh(heap.clone(), None));
            return positions;
        }
        // A new list that runs into what is there, a new ring, or a new list into a new ring.
        let ring = self.fresh(heap.clone(), None);
        let ends = positions.iter().chain([&ring]);
        let lists: Vec<_> = ends.map(|(heap, end)| self.fresh(heap.clone(), Some(*end))).collect();
        positions.into_iter().chain([ring]).chain(lists).collect()
    }

    /// The positions within the existing heap: `nil`, each cell, and a hidden cell of each segment.
    fn within(&self, heap: &Heap) -> Vec<(Heap, Pointer)> {
        let mut positions = vec![(heap.clone(), Pointer::Nil)];
        for (id, cell) in heap.live_cells() {
            positions.push((heap.clone(), Pointer::Cell(id)));
            if let Some(link) = self.link {
                let (mut cut, middle) =
                    self.fresh(heap.clone(), Some(cell.edges[link.index()].target));
                cut.redirect(id, link, middle);
                positions.push((cut, middle));
            }
        }
        positions
    }

    /// Adds a cell whose edge leads to `end`, or back to itself.
    fn fresh(&self, mut heap: Heap, end: Option<Pointer>) -> (Heap, Pointer) {
        let cell = heap.add(self.cell.clone());
        self.link
            .into_iter()
            .for_each(|link| heap.redirect(cell, link, end.unwrap_or(Pointer::Cell(cell))));
        (heap, Pointer::Cell(cell))
    }
}
