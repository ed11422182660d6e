//! Focus, or materialisation: splits a state into cases until a question about it has one answer in each.

use crate::domains::memory::graph::Colours;
use crate::ir::Element;
use std::rc::Rc;

use crate::budget::Budget;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Chain, Dimension, Field, Form, KeyFacts, Kind, MemoryGraph, Node, NodeId, Pointer, Quantity,
    Time,
};
use crate::domains::memory::values::{Focus, Focused};
use crate::domains::numeric::{Assumed, Contradiction, Interval};
use crate::domains::{Kleene, Stop};
use crate::ir::DataField;

impl MemoryDomain<'_> {
    /// Runs `ask` on each state. On a focus request it splits the state and asks again in each
    /// case, and otherwise it passes the state and the answer to `answered`.
    ///
    /// An `ask` that makes a request may have added scratch numbers, but must have lost no concrete state.
    pub fn each_case<T>(
        &self,
        mut heaps: Vec<MemoryGraph>,
        budget: &mut Budget,
        mut ask: impl FnMut(&mut MemoryGraph) -> Focused<T>,
        mut answered: impl FnMut(MemoryGraph, T),
    ) -> Result<(), Stop> {
        while let Some(mut heap) = heaps.pop() {
            budget.spend(heap.weight())?;
            match ask(&mut heap) {
                Ok(answer) => answered(heap, answer),
                Err(Focus::Nothing) => {}
                Err(Focus::Unmodelled(what)) => return Err(Stop::Unmodelled { at: None, what }),
                Err(Focus::Cell(end)) => self.decide_end(heap, end, &mut heaps),
                Err(Focus::Field(node, link)) => {
                    let first = heap.nodes.len();
                    heaps.extend(
                        heap.opened(node, link)
                            .into_iter()
                            .flat_map(|case| self.with_tags_from(case, first)),
                    )
                }
                Err(Focus::Cut { segment, bytes, stride }) => {
                    let Kind::Segment(chain) = heap.nodes[segment].kind else { continue };
                    let excess = bytes.plus(-stride.0, &heap.length(segment));
                    let cut = heap.cut(segment, chain).and_then(|_| {
                        excess.iter().try_for_each(|own| heap.numbers.assume_zero(own))
                    });
                    heaps.extend(cut.is_ok().then_some(heap));
                }
                Err(Focus::Key(node, key)) => {
                    for is_set in [Kleene::True, Kleene::False] {
                        heap.nodes[node].keys[key.index()].is_set = is_set;
                        heaps.push(heap.clone());
                    }
                }
                Err(Focus::Colour(node)) => {
                    for colour in heap.nodes[node].colours.each() {
                        heap.nodes[node].colours = Colours::only(colour);
                        heaps.push(heap.clone());
                    }
                }
                Err(Focus::Integer(variable)) => {
                    for is_set in [Kleene::True, Kleene::False] {
                        heap.has_integer[variable] = is_set;
                        heaps.push(heap.clone());
                    }
                }
                Err(Focus::Sign(form)) => {
                    for range in [Interval::NATURAL, -Interval::POSITIVE] {
                        let mut case = heap.clone();
                        heaps.extend(case.numbers.assume_in(&form, range).is_ok().then_some(case));
                    }
                }
            }
        }
        Ok(())
    }

    /// Materialises the cell at one end of a segment. Either more cells remain, or the segment was
    /// just that cell.
    fn decide_end(&self, mut heap: MemoryGraph, end: Pointer, cases: &mut Vec<MemoryGraph>) {
        let Some(segment) = end.node() else { return };
        let mut longer = heap.clone();
        let taken = longer.take_cell(end).ok().map(|cell| {
            let parts = if end.is_last() { [segment, cell] } else { [cell, segment] };
            longer.with_contents_cut(segment, parts).into_iter().map(move |case| (cell, case))
        });
        for (cell, longer) in taken.into_iter().flatten() {
            let Some(sequence) = &heap.nodes[segment].sequence else {
                cases.push(longer);
                continue;
            };
            for tag in sequence.at_end(!end.is_last()).each() {
                let Some(rest) = sequence.without(tag, !end.is_last()) else { continue };
                let mut case = longer.clone();
                case.nodes[segment].sequence = Some(Rc::new(rest));
                cases.extend(self.with_tag(case, cell, sequence, tag));
            }
        }
        if heap.shrink_to_cell(segment).is_ok() {
            cases.extend(self.with_any_tag(heap, segment));
        }
    }
}

impl MemoryGraph {
    /// Whether this key of a node is worth tracking: it is set, and has numeric bounds or is known
    /// to be sorted.
    pub fn follows_keys(&self, node: NodeId, key: DataField) -> bool {
        let KeyFacts { is_set, rise, .. } = self.nodes[node].keys[key.index()];
        let is_ordered =
            !rise.is_empty() && (rise.within(Interval::NATURAL) || rise.within(-Interval::NATURAL));
        is_set.is_true()
            && (is_ordered || self.extremes(node, key).into_iter().any(|end| self.numbers.has(end)))
    }

    /// The cases of how the contents that `whole` had are shared among the two nodes that it has become.
    pub fn with_contents_cut(mut self, whole: NodeId, parts: [NodeId; 2]) -> Vec<MemoryGraph> {
        let holders = Vec::from_iter(self.holders_of(whole));
        let Some(contents) = self.numbers.contents.take() else { return vec![self] };
        let cases = holders.into_iter().fold(vec![*contents], |cases, [_, sequence]| {
            let element = if let Quantity::Keys(_, key) = sequence.1 {
                Element::Key(key)
            } else {
                Element::Cell
            };
            let parts = parts.map(|part| self.holder(part, element));
            cases.into_iter().flat_map(|case| case.cut(sequence, parts)).collect()
        });
        self.with_each(cases).collect()
    }

    fn shrink_to_cell(&mut self, node: NodeId) -> Assumed {
        self.assume_length(node, Interval::ONE)?;
        for [single, sequence] in self.holders_of(node) {
            if let Some(contents) = self.numbers.contents.take_if(|contents| contents.has(sequence))
            {
                // An equation with one letter on one side has at most one solution.
                let mut only = contents
                    .equated(&[sequence.into()], &[single.into()])
                    .pop()
                    .ok_or(Contradiction)?;
                only.forget(sequence);
                self.numbers.contents = Some(Box::new(only));
            }
        }
        for key in self.nodes[node].each_key() {
            let [least, greatest] = self.extremes(node, key);
            if self.numbers.has(least) || self.numbers.has(greatest) {
                self.numbers.assume_zero(&Form::difference(least, greatest))?;
            }
            self.nodes[node].keys[key.index()].rise = Interval::EMPTY;
        }
        self.numbers.rename(|dimension| match dimension {
            Dimension(Time::Now, quantity) => match quantity {
                Quantity::Least(of, key) if of == node => Some(Quantity::Key(node, key).into()),
                Quantity::Length(of) | Quantity::Greatest(of, _) if of == node => None,
                _ => Some(dimension),
            },
            _ => Some(dimension),
        });
        self.nodes[node].kind = Kind::Cell;
        self.redirect(|pointer| {
            if pointer.node() == Some(node) { Pointer::At(node, pointer.offset()) } else { pointer }
        });
        Ok(())
    }

    /// Materialises the cell at one end of a segment, assuming that the segment has at least two.
    fn take_cell(&mut self, end: Pointer) -> Result<NodeId, Contradiction> {
        let Some((rest, Kind::Segment(Chain { link, back, heads }))) =
            end.node().map(|node| (node, self.nodes[node].kind))
        else {
            return Err(Contradiction);
        };
        let is_first = !end.is_last();
        if self.context.measures_segments {
            let length = self.length(rest);
            self.numbers.assume_at_most_zero(&length.negated().shifted(2))?;
            self.numbers.assign(Quantity::Length(rest), Some(&length.shifted(-1)));
        }

        let mut cell = Node { kind: Kind::Cell, ..self.nodes[rest].clone() };
        cell.keys.iter_mut().for_each(|key| key.rise = Interval::EMPTY);
        let cell = self.nodes.push(cell);
        self.redirect(|pointer| {
            match (pointer.node(), pointer.is_last()) == (Some(rest), !is_first) {
                true => Pointer::At(cell, pointer.offset()),
                false => pointer,
            }
        });
        let (earlier, later) = if is_first { (cell, rest) } else { (rest, cell) };
        self.nodes[earlier].fields[link.index()] = Field::To(Pointer::At(later, heads[0]));
        if let Some(back) = back {
            let to =
                if is_first { Pointer::At(cell, heads[1]) } else { Pointer::Last(rest, heads[1]) };
            self.nodes[later].fields[back.index()] = Field::To(to);
        }
        for key in self.nodes[rest].each_key() {
            if self.follows_keys(rest, key) {
                self.share_keys(cell, rest, key, is_first)?;
            }
        }
        Ok(cell)
    }

    /// Derives bounds for the key of a cell just materialised, and for the keys of the `rest` of
    /// its segment, from the least and greatest key of the whole.
    fn share_keys(
        &mut self,
        cell: NodeId,
        rest: NodeId,
        key: DataField,
        is_first: bool,
    ) -> Assumed {
        let rise = self.nodes[rest].keys[key.index()].rise;
        let ([least, greatest], own) = (self.extremes(rest, key), Quantity::Key(cell, key));
        // The key's change with each step from the cell into the rest.
        let step = if is_first { rise } else { -rise };
        let (rises, falls) = (step.within(Interval::NATURAL), step.within(-Interval::NATURAL));
        if rises || falls {
            let (near, far) = if rises { (least, greatest) } else { (greatest, least) };
            self.numbers
                .rename(|dimension| Some(if dimension == near { own.into() } else { dimension }));
            self.numbers.assume_in(&Form::difference(near, own), step)?;
            self.numbers.assume_at_most_zero(&Form::difference(least, greatest))?;
            return if rises && falls {
                self.numbers.assume_zero(&Form::difference(far, own))
            } else {
                Ok(())
            };
        }
        let [low, high] = [(); 2].map(|()| self.numbers.scratch());
        self.numbers.rename(|dimension| match dimension {
            _ if dimension == low || dimension == high => None,
            _ if dimension == least => Some(low),
            _ if dimension == greatest => Some(high),
            _ => Some(dimension),
        });
        let chain = [
            (low, own.into()),
            (own.into(), high),
            (low, least),
            (least, greatest),
            (greatest, high),
        ];
        chain.into_iter().try_for_each(|(lower, upper): (Dimension, Dimension)| {
            self.numbers.assume_at_most_zero(&Form::difference(lower, upper))
        })?;
        self.numbers.rename(|dimension| {
            Some(dimension).filter(|&dimension| dimension != low && dimension != high)
        });
        Ok(())
    }
}
