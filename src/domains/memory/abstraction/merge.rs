//! Computes the length and the facts about keys of a new segment, made from one cell or from two segments.

use std::rc::Rc;

use smallvec::SmallVec;

use crate::domains::memory::graph::{Chain, Dimension, Form, Kind, MemoryGraph, NodeId, Quantity};
use crate::domains::numeric::Interval;
use crate::ir::DataField;

impl MemoryGraph {
    /// Turns a cell into a segment of length 1, whose least and greatest keys are the cell's.
    pub fn turn_into_segment(&mut self, cell: NodeId, chain: Chain) {
        self.nodes[cell].kind = Kind::Segment(chain);
        for [single, sequence] in self.holders_of(cell) {
            self.numbers
                .contents
                .iter_mut()
                .for_each(|contents| contents.hand_over(single, sequence));
        }
        if !self.context.measures_segments {
            self.numbers.rename(|dimension| Some(dimension).filter(|own| !own.is_of(&[cell])));
            self.nodes[cell].keys.iter_mut().for_each(|key| key.rise = Interval::ALL);
            return;
        }
        self.numbers.define(Quantity::Length(cell), &Form::constant(1));
        for key in self.nodes[cell].each_key() {
            let own = Dimension::from(Quantity::Key(cell, key));
            if self.numbers.has(own) {
                self.numbers.define(Quantity::Greatest(cell, key), &own.into());
                self.numbers.rename(|dimension| {
                    Some(if dimension == own {
                        Quantity::Least(cell, key).into()
                    } else {
                        dimension
                    })
                });
            }
        }
    }

    /// Appends the segment `second` to the segment `first`, and erases `second`.
    pub fn merge(&mut self, first: NodeId, second: NodeId, Chain { link, back, .. }: Chain) {
        let mut names = SmallVec::<[(Dimension, Quantity); 3]>::new();
        if self.context.measures_segments {
            let total = self.numbers.hold(&self.total_length([first, second].into_iter()));
            names.push((total, Quantity::Length(first)));
        }
        let (mut whole, other) = (self.nodes[first].clone(), self.nodes[second].clone());
        let before = back.map(|back| (back, whole.field(back).clone()));
        let sequences = whole.sequence.take().zip(other.sequence.as_ref());
        whole.include_facts(&other);
        whole.sequence = sequences.map(|(first, second)| Rc::new(first.followed_by(second)));
        for (link, field) in before.into_iter().chain([(link, other.field(link).clone())]) {
            whole.fields[link.index()] = field;
        }
        for key in whole.each_key() {
            let facts = &mut whole.keys[key.index()];
            if !(facts.is_set.is_true()
                && self.follows_keys(first, key)
                && self.follows_keys(second, key))
            {
                facts.rise = Interval::ALL;
                continue;
            }
            facts.rise = facts.rise.hull(
                self.rise_between(first, second, key).rounded(&[-1, 0, 1], std::iter::empty()),
            );
            let [one, two] = [first, second].map(|node| self.extremes(node, key));
            names.push((
                self.numbers.hold_extreme([one[0], two[0]], true),
                Quantity::Least(first, key),
            ));
            names.push((
                self.numbers.hold_extreme([one[1], two[1]], false),
                Quantity::Greatest(first, key),
            ));
        }
        let mut contents = self.numbers.contents.take();
        self.numbers.rename(|dimension| match names.iter().find(|name| name.0 == dimension) {
            Some(name) => Some(name.1.into()),
            None => Some(dimension).filter(|own| !own.is_of(&[first, second])),
        });
        if let Some(contents) = &mut contents {
            let holders = |node| {
                whole
                    .each_key()
                    .map(move |key| Quantity::Keys(node, key))
                    .chain([Quantity::Cells(node)])
                    .map(Dimension::from)
            };
            for (own, next) in holders(first).zip(holders(second)) {
                if contents.has(own) || contents.has(next) {
                    contents.assign(own, &[own.into(), next.into()], None);
                    contents.forget(next);
                }
            }
        }
        self.numbers.contents = contents;
        self.nodes[first] = whole;
        self.erase(second);
        self.redirect(|pointer| pointer.moved(|node| if node == second { first } else { node }));
    }

    /// The range of the increase from the last key of `first` to the first key of `second`.
    fn rise_between(&self, first: NodeId, second: NodeId, key: DataField) -> Interval {
        // The dimensions that bound the key of a segment's first or last cell, from below and from above.
        let end = |node: NodeId, is_first: bool| {
            let ([least, greatest], rise) =
                (self.extremes(node, key), self.nodes[node].keys[key.index()].rise);
            let inward = if is_first { rise } else { -rise };
            [
                if inward.within(-Interval::NATURAL) { greatest } else { least },
                if inward.within(Interval::NATURAL) { least } else { greatest },
            ]
        };
        let (from, to) = (end(first, false), end(second, true));
        Interval::between(
            self.numbers.excess(Some(from[1]), Some(to[0])).map(|most| -most),
            self.numbers.excess(Some(to[1]), Some(from[0])),
        )
    }
}
