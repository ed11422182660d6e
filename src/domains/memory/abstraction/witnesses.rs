//! Keeps folding and joining from losing what a quantifier needs.
//!
//! A segment knows only what holds of all its cells. So the variable of an `exists` is left pointing to a cell
//! that satisfies its body, which keeps that cell apart. The pointer claims nothing, so any choice is sound.

use crate::ir::Path;
use std::cmp::Ordering;

use crate::budget::Budget;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Dimension, Form, Kind, Mark, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::numeric::Interval;
use crate::domains::{Domain, Stop};
use crate::integer::Comparison;
use crate::ir::{Atom, IntegerTerm, Part, Quantifier};

impl MemoryDomain<'_> {
    pub fn name_witnesses(&self, heap: &mut MemoryGraph, budget: &mut Budget) -> Result<(), Stop> {
        for quantifier in &self.queries.witnessed {
            // A cell with no name is about to be folded, so it needs one most.
            let is_cell = |&node: &NodeId| {
                heap.nodes[node].kind == Kind::Cell && heap.is_on_heap(&heap.nodes[node])
            };
            let mut cells = Vec::from_iter(heap.nodes.indices().filter(is_cell));
            cells.sort_by_key(|&cell| heap.roots().any(|root| root.node() == Some(cell)));
            let mut witness = None;
            for &cell in &cells {
                if witness.is_none() && self.surely_satisfies(heap, cell, quantifier, budget)? {
                    witness = Some(cell);
                }
            }
            let witness = witness.or_else(|| {
                cells.into_iter().find(|&cell| self.may_become_witness(heap, cell, quantifier))
            });
            heap.pointers[quantifier.variable] = witness.map_or(Pointer::Unset, Pointer::to);
        }
        if !self.queries.witnessed.is_empty() {
            heap.collect_garbage();
        }
        Ok(())
    }

    fn surely_satisfies(
        &self,
        heap: &MemoryGraph,
        cell: NodeId,
        quantifier: &Quantifier,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let mut bound = heap.clone();
        bound.pointers[quantifier.variable] = Pointer::to(cell);
        match self.split(vec![bound], &quantifier.body, budget) {
            Err(Stop::Limit(limit)) => Err(limit.into()),
            sorted => Ok(sorted.is_ok_and(|sorted| sorted.fails.is_empty())),
        }
    }

    /// Whether a key that the body reads equals a variable whose value may yet be copied into one of the
    /// body's, as the running maximum of a function is into its result.
    fn may_become_witness(
        &self,
        heap: &MemoryGraph,
        cell: NodeId,
        quantifier: &Quantifier,
    ) -> bool {
        let is_spoken_of = |own: &&Dimension| matches!(own.1, Quantity::Variable(variable) if self.queries.spoken_of.contains(&variable));
        let mut is_equal = false;
        quantifier.body.visit(&mut |part| {
            if let Part::Integer(IntegerTerm::Field(_, key)) = part {
                let mut variables = heap.numbers.dimensions().iter().filter(is_spoken_of);
                is_equal |= variables.any(|&own| {
                    heap.numbers.range(&Form::difference(Quantity::Key(cell, *key), own))
                        == Interval::ZERO
                });
            }
        });
        is_equal
    }

    /// Records what the numbers say of a cell's keys under the equations in quantifiers, before the cell is folded.
    pub fn decide_predicates(&self, heap: &mut MemoryGraph, cell: NodeId) {
        for &(quantifier, [left, right]) in &self.queries.equations {
            let Some((test, (path, key))) = self
                .predicates
                .find(left, right)
                .filter(|(_, (path, _))| **path == Path::variable(quantifier.variable))
            else {
                continue;
            };
            if heap.nodes[cell]
                .keys
                .get(key.index())
                .is_some_and(|facts| facts.predicates.get(test).is_none())
                && heap.numbers.has(Quantity::Key(cell, key))
            {
                let mut bound = heap.clone();
                path.root
                    .into_iter()
                    .for_each(|variable| bound.pointers[variable] = Pointer::to(cell));
                let outcome = bound.outcome(Comparison::Equal, [left, right]);
                heap.nodes[cell].keys[key.index()]
                    .predicates
                    .set(test, outcome.map(Ordering::is_eq));
            }
        }
    }

    /// What is known of each comparison in a sampled quantifier. A join is convex, and would lose that a key
    /// is either too small or too large.
    pub fn sample_marks(&self, heap: &MemoryGraph) -> Vec<Mark> {
        // A caller's frame points to cutpoints that it does not have, and is never joined.
        let is_whole = || {
            heap.roots()
                .chain(heap.nodes.iter().flat_map(|node| node.arrows()))
                .filter_map(Pointer::node)
                .all(|node| node < heap.nodes.next_idx())
        };
        if self.queries.sampled.is_empty() || heap.entry.is_some() || !is_whole() {
            return Vec::new();
        }
        let (mut heap, mut marks) = (heap.clone(), Vec::new());
        for &(quantifier, sample) in self.queries.sampled.iter().rev() {
            heap.pointers[quantifier.variable] = heap.pointers[sample];
            quantifier.body.visit(&mut |part| {
                if let Part::Atom(Atom::Compare(comparison, left, right)) = part {
                    marks.push(Mark::Sampled(heap.outcome(*comparison, [left, right])));
                }
            });
        }
        marks
    }
}

impl MemoryGraph {
    /// The sure order of the sides of an equation. For an inequality it is `Less` if that surely fails, and
    /// `Greater` if it surely holds.
    fn outcome(&mut self, comparison: Comparison, sides: [&IntegerTerm; 2]) -> Option<Ordering> {
        let [left, right] =
            sides.map(|side| self.integer(side).ok().filter(|value| value.is_defined.is_true()));
        let range = self.numbers.range(&left?.form.plus(-1, &right?.form)?);
        let is_sure = |comparison| Interval::of_difference(comparison).any(|own| range.within(own));
        let cases = match comparison {
            Comparison::Equal | Comparison::NotEqual => [Comparison::Less, Comparison::Greater],
            _ => [comparison.negated(), comparison],
        };
        let mut cases = cases.into_iter().chain([Comparison::Equal]).zip([
            Ordering::Less,
            Ordering::Greater,
            Ordering::Equal,
        ]);
        cases.find(|&(case, _)| is_sure(case)).map(|(_, outcome)| outcome)
    }
}
