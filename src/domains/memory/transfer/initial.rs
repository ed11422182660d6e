//! The initial states, from the precondition: first the shapes along one link, and then the back links or the inner lists.

use crate::domains::memory::graph::Colours;
use index_vec::IndexVec;

use crate::budget::Budget;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Chain, Field, Form, Kind, MemoryGraph, Node, NodeId, Pointer, Quantity,
};
use crate::domains::numeric::Interval;
use crate::domains::segments::{Precision, Segments};
use crate::domains::{Domain, Stop, segments};
use crate::ir::{Atom, Formula, Offset, Part, Path, PointerField};
use crate::semantics;
use crate::semantics::CellId;

/// An `Atom::Mirrored` that is a conjunct of the precondition.
struct Mirror<'a> {
    forward: PointerField,
    back: PointerField,
    from: &'a Path,
}

impl MemoryDomain<'_> {
    pub fn inputs(&self, budget: &mut Budget) -> Result<Vec<MemoryGraph>, Stop> {
        let (program, precondition) = (self.program, &self.program.precondition);
        let (formulas, nested) = (precondition.conjuncts(), precondition.nesting());
        let mirrors = Vec::from_iter(formulas.iter().filter_map(|formula| match formula {
            Formula::Atom(atom) => {
                if let Atom::Mirrored { forward, back, ref from } = **atom {
                    Some(Mirror { forward, back, from })
                } else {
                    None
                }
            }
            _ => None,
        }));
        let link = mirrors
            .first()
            .map(|mirror| mirror.forward)
            .or(nested.map(|own| own.0.outer))
            .or(precondition.links.first().copied());
        let nested = nested.filter(|_| mirrors.is_empty());
        let back = mirrors.first().map(|mirror| mirror.back);
        let is_known = |other: &PointerField| {
            [link, back, nested.map(|own| own.0.field), nested.map(|own| own.0.inner)]
                .contains(&Some(*other))
        };
        let are_alike = mirrors.iter().all(|mirror| {
            (Some(mirror.forward), Some(mirror.back)) == (link, back)
                && link != back
                && mirror.from.links.is_empty()
        });
        if !(precondition.inputs.is_empty() || are_alike && precondition.links.iter().all(is_known))
        {
            return Err(Stop::SeveralInputLinks);
        }
        let along_link = Vec::from_iter(formulas.iter().copied().filter(|formula| {
            let mut is_along = true;
            formula.visit(&mut |part| {
                is_along &= !matches!(part, Part::Selector(other) if Some(other) != link)
            });
            is_along
        }));
        let mut heaps = Vec::new();
        for shape in segments::initial::shapes(
            &Segments::new(program, Precision::COARSE),
            link,
            &along_link,
            budget,
        )? {
            for mut heap in self.expanded(&shape, link, budget)? {
                if nested
                    .is_some_and(|(nesting, from)| !self.add_inner_lists(&mut heap, nesting, from))
                {
                    return Err(Stop::SeveralInputLinks);
                }
                if back.is_none() || heap.add_back_links(&mirrors, &formulas)? {
                    self.measure_inputs(&mut heap);
                    heaps.push(heap);
                }
            }
        }
        formulas
            .into_iter()
            .try_fold(heaps, |heaps, formula| Ok(self.split(heaps, formula, budget)?.holds))
    }

    fn measure_inputs(&self, heap: &mut MemoryGraph) {
        for (input, link) in self.program.measured_inputs() {
            if let Ok(Some(walk)) = heap.walk(&Path::variable(input), link) {
                heap.numbers.define(Quantity::Input(input), &heap.total_length(walk.nodes()));
            }
        }
    }

    /// Translates a state of the list-segment domain into memory graphs. A segment may be empty there
    /// but not here, so there is one graph for each choice of the edges that have cells in them.
    fn expanded(
        &self,
        shape: &segments::Heap,
        link: Option<PointerField>,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let node = |cell: CellId| NodeId::new(cell.index());
        let pointer = |pointer| match pointer {
            semantics::Pointer::Nil => Pointer::Nil,
            semantics::Pointer::Cell(cell) => Pointer::to(node(cell)),
            _ => Pointer::Unset,
        };
        let mut start = self.empty();
        start.pointers = shape.pointers.iter().copied().map(pointer).collect();
        start.nodes = IndexVec::from_iter(shape.cells.iter().map(|_| Node::of_input(self.program)));
        if self.counts_gone {
            start.numbers.define(Quantity::Gone, &Form::constant(0));
        }
        let mut heaps = vec![start];
        for (cell, link, edge) in
            shape.cells.indices().filter_map(|cell| Some((cell, link?, shape.edge(cell, link?)?)))
        {
            for mut direct in std::mem::take(&mut heaps) {
                budget.spend(direct.weight())?;
                direct.nodes[node(cell)].fields[link.index()] = Field::To(pointer(edge.target));
                if !edge.segment.length.meet(Interval::POSITIVE).is_empty() {
                    let (mut heap, mut between) =
                        (direct.clone(), direct.nodes[node(cell)].clone());
                    between.keys.iter_mut().for_each(|key| key.rise = Interval::ALL);
                    let between = heap
                        .nodes
                        .push(Node { kind: Kind::Segment(Chain::plain(link, None)), ..between });
                    // The length is a new dimension, so the assumption cannot be contradictory.
                    _ = heap
                        .numbers
                        .assume_in(&Quantity::Length(between).into(), Interval::POSITIVE);
                    heap.nodes[node(cell)].fields[link.index()] = Field::To(Pointer::to(between));
                    heaps.push(heap);
                }
                heaps.extend(edge.segment.length.has_zero().then_some(direct));
            }
        }
        Ok(heaps)
    }
}

impl MemoryGraph {
    /// Sets the back links that `mirrors` demand. Returns false if they contradict each other. One that
    /// they leave undetermined is garbled in C, so that it may be written but not read, and else a failure.
    fn add_back_links(
        &mut self,
        mirrors: &[Mirror<'_>],
        formulas: &[&Formula],
    ) -> Result<bool, Stop> {
        let mut backs = IndexVec::<NodeId, Option<Pointer>>::from_vec(vec![None; self.nodes.len()]);
        for &Mirror { forward, back, from } in mirrors {
            let Ok(Some(walk)) = self.walk(from, forward) else {
                return Err(Stop::SeveralInputLinks);
            };
            let starts_list = formulas.contains(
                &&Formula::is_nil(from.clone()).or(Formula::is_nil(from.clone().then(back))),
            );
            let exits = walk.nodes().map(|node| {
                if self.nodes[node].is_segment() {
                    Pointer::Last(node, Offset::ZERO)
                } else {
                    Pointer::to(node)
                }
            });
            let before = [starts_list.then_some(Pointer::Nil)].into_iter().chain(exits.map(Some));
            for (node, before) in walk
                .nodes()
                .chain(walk.end.node())
                .zip(before)
                .filter_map(|(node, before)| Some((node, before?)))
            {
                if *backs[node].get_or_insert(before) != before {
                    return Ok(false);
                }
            }
        }
        let Some(&Mirror { forward, back, .. }) = mirrors.first() else { return Ok(true) };
        for (node, before) in self.nodes.iter_mut().zip(backs) {
            let before = before
                .or(self.context.is_of_c().then_some(Pointer::Garbled))
                .ok_or(Stop::SeveralInputLinks)?;
            node.fields[back.index()] = Field::To(before);
            if before == Pointer::Garbled {
                // The link may lead to cells that the graph does not have.
                self.lost.include(Colours::PLAIN);
            } else if node.is_segment() {
                node.kind = Kind::Segment(Chain::plain(forward, Some(back)));
            }
        }
        Ok(true)
    }
}
