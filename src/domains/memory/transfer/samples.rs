//! Materialises an arbitrary cell of a segment, which is how a quantifier looks at all of them.
//!
//! For `old` keys that is too late, since a segment does not keep them. So an analysis may *sample* a cell of
//! the input at the start, with a case for each place where it may be, and follow it with a hidden variable.
//! What holds of the sample in every case holds of every cell: the variable is a Skolem constant.

use crate::budget::Budget;
use crate::domains::Stop;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Chain, Dimension, Field, Form, Kind, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::numeric::{Assumed, Contradiction, Interval};
use crate::ir::{AnyVar, IntegerTerm};
use crate::ir::{Assignment, DataField, Effect, Place, PointerVar};
use std::borrow::Cow;
use std::collections::BTreeSet;

impl MemoryDomain<'_> {
    /// The cases in which `variable` points to some cell of the node.
    pub fn at_each_cell(
        &self,
        heap: &MemoryGraph,
        node: NodeId,
        variable: PointerVar,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let pointing = |mut heap: MemoryGraph, node| {
            heap.set_pointer(variable, Pointer::to(node).into());
            heap
        };
        // The cell is the node's first, or else the first of the second half of some cut.
        let mut starts = vec![pointing(heap.clone(), node)];
        if let Kind::Segment(chain) = heap.nodes[node].kind {
            let mut longer = heap.clone();
            if let Ok(second) = longer.cut(node, chain) {
                starts.extend(pointing(longer, second).with_contents_cut(node, [node, second]));
            }
        }
        let mut cases = Vec::new();
        self.each_case(
            starts,
            budget,
            |heap| heap.single(heap.pointers[variable]),
            |heap, _| cases.push(heap),
        )?;
        Ok(cases)
    }

    /// The initial states with each choice of the sample, and with its `old` values saved.
    pub fn with_sample(
        &self,
        heaps: Vec<MemoryGraph>,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let mut cases = heaps;
        for sample in BTreeSet::from_iter(self.queries.sampled.iter().map(|own| own.1)) {
            for heap in std::mem::take(&mut cases) {
                for node in heap.nodes.indices() {
                    cases.extend(self.at_each_cell(&heap, node, sample, budget)?);
                }
                cases.extend(heap.nodes.is_empty().then_some(heap));
            }
        }
        for &(quantifier, sample) in &self.queries.sampled {
            cases
                .iter_mut()
                .for_each(|heap| heap.pointers[quantifier.variable] = heap.pointers[sample]);
            for assignment in &quantifier.initial {
                let save = |heap: &mut MemoryGraph| {
                    let Assignment::Integer(Place::Variable(saved), term) = assignment else {
                        return self.perform(heap, &Effect::Assign(assignment.clone()));
                    };
                    // The equation enters the grid, so that it carries over to what is computed from the key.
                    let value = heap.integer(term)?;
                    heap.has_integer[*saved] = value.is_defined;
                    heap.numbers.assign_count(
                        Quantity::Variable(*saved),
                        value.is_defined.is_true().then_some(&value.form),
                    );
                    self.forget_predicates(heap, *saved);
                    Ok(())
                };
                self.each_case(std::mem::take(&mut cases), budget, save, |heap, ()| {
                    cases.push(heap)
                })?;
            }
            cases.iter_mut().for_each(|heap| heap.pointers[quantifier.variable] = Pointer::Unset);
        }
        Ok(cases)
    }

    /// The term with the sample's key for each `old` key that it still equals. What tests have shown of the
    /// key, such as that it is not `k`, then holds of the `old` one too.
    pub fn with_unchanged_keys<'t>(
        &self,
        heap: &MemoryGraph,
        term: &'t IntegerTerm,
    ) -> Cow<'t, IntegerTerm> {
        let mut saved = self.queries.sampled.iter().flat_map(|own| &own.0.initial);
        match term {
            _ if self.queries.sampled.is_empty() => Cow::Borrowed(term),
            IntegerTerm::Variable(variable) => {
                match saved.find(|own| own.written() == Some(AnyVar::Integer(*variable))) {
                    Some(Assignment::Integer(_, field @ IntegerTerm::Field(path, key)))
                        if heap.keyed(path, *key).ok().flatten().is_some_and(|(cell, key)| {
                            heap.numbers.range(&Form::difference(
                                Quantity::Key(cell, key),
                                Quantity::Variable(*variable),
                            )) == Interval::ZERO
                        }) =>
                    {
                        Cow::Owned(field.clone())
                    }
                    _ => Cow::Borrowed(term),
                }
            }
            IntegerTerm::Binary(operator, left, right) => {
                let [left, right] =
                    [left, right].map(|side| self.with_unchanged_keys(heap, side).into_owned());
                Cow::Owned(IntegerTerm::binary(*operator, left, right))
            }
            _ => Cow::Borrowed(term),
        }
    }
}

impl MemoryGraph {
    /// Cuts a segment into two at an arbitrary place, and returns the second. The contents are left to the caller.
    pub fn cut(
        &mut self,
        first: NodeId,
        Chain { link, back, heads }: Chain,
    ) -> Result<NodeId, Contradiction> {
        self.nodes[first].sequence = None;
        let second = self.nodes.push(self.nodes[first].clone());
        self.redirect(|pointer| {
            if pointer.is_last() {
                pointer.moved(|node| if node == first { second } else { node })
            } else {
                pointer
            }
        });
        self.nodes[first].fields[link.index()] = Field::To(Pointer::At(second, heads[0]));
        if let Some(back) = back {
            self.nodes[second].fields[back.index()] = Field::To(Pointer::Last(first, heads[1]));
        }
        if self.context.measures_segments {
            self.assume_length(second, Interval::POSITIVE)?;
            let rest = Form::difference(Quantity::Length(first), Quantity::Length(second));
            self.numbers.assume_in(&rest, Interval::POSITIVE)?;
            self.numbers.assign(Quantity::Length(first), Some(&rest));
            self.assume_length(first, Interval::POSITIVE)?;
        }
        for key in self.nodes[first].each_key() {
            if self.follows_keys(first, key) {
                self.share_extremes([first, second], key)?;
            }
        }
        Ok(second)
    }

    /// Bounds the keys of the two halves of a segment by the least and the greatest key of the whole.
    fn share_extremes(&mut self, halves: [NodeId; 2], key: DataField) -> Assumed {
        let (rise, [one, other]) = (
            self.nodes[halves[0]].keys[key.index()].rise,
            halves.map(|half| self.extremes(half, key)),
        );
        let [low, high] = one.map(|end| self.numbers.hold(&end.into()));
        self.numbers.rename(|own| Some(own).filter(|own| !one.contains(own)));
        let mut at_most = |lower: Dimension, upper: Dimension| {
            self.numbers.assume_at_most_zero(&Form::difference(lower, upper))
        };
        for [least, greatest] in [one, other] {
            [(low, least), (least, greatest), (greatest, high)]
                .into_iter()
                .try_for_each(|(lower, upper)| at_most(lower, upper))?;
        }
        for (step, [lower, upper]) in [(rise, [one, other]), (-rise, [other, one])] {
            if step.within(Interval::NATURAL) {
                self.numbers.assume_zero(&Form::difference(lower[0], low))?;
                self.numbers.assume_zero(&Form::difference(upper[1], high))?;
                self.numbers.assume_in(&Form::difference(upper[0], lower[1]), step)?;
            }
        }
        self.numbers.rename(|own| Some(own).filter(|&own| own != low && own != high));
        Ok(())
    }
}
