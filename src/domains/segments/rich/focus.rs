//! Splits a state into cases until a question about it has one answer in each.

use super::content::{Content, Run};
use super::heap::{Field, Heap, KeyFacts, Kind, Node, NodeId, Pointer};
use super::numbers::{Assumed, Dimension, Form, Quantity};
use crate::budget::{Budget, Limit};
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::ir::{Key, Link};

/// What stands in the way of an answer.
#[derive(Clone, Copy, Debug)]
pub(super) enum Need {
    /// The cell at this end of a segment.
    Cell(Pointer),
    Field(NodeId, Link),
    /// Whether a cell's key is set.
    Key(NodeId, Key),
    /// The state has turned out to stand for nothing.
    Nothing,
}

impl From<super::numbers::Contradiction> for Need {
    fn from(_: super::numbers::Contradiction) -> Need {
        Need::Nothing
    }
}

pub(super) type Asked<T> = Result<T, Need>;

/// A question that fails may have added scratch numbers, and must have changed nothing else.
pub(super) fn each_case<T>(
    mut heaps: Vec<Heap>,
    budget: &mut Budget,
    mut ask: impl FnMut(&mut Heap) -> Asked<T>,
    mut answered: impl FnMut(Heap, T),
) -> Result<(), Limit> {
    while let Some(mut heap) = heaps.pop() {
        budget.spend(heap.weight())?;
        match ask(&mut heap) {
            Ok(answer) => answered(heap, answer),
            Err(Need::Nothing) => {}
            Err(Need::Field(node, link)) => decide_field(heap, node, link, &mut heaps),
            Err(Need::Key(node, key)) => {
                for is_set in [Kleene::True, Kleene::False] {
                    heap.nodes[node].keys[key.index()].is_set = is_set;
                    heaps.push(heap.clone());
                }
            }
            Err(Need::Cell(end)) => {
                let mut longer = heap.clone();
                heaps.extend(longer.take_cell(end).is_ok().then_some(longer));
                heaps.extend(
                    end.node()
                        .is_some_and(|node| heap.shrink_to_cell(node).is_ok())
                        .then_some(heap),
                );
            }
        }
    }
    Ok(())
}

fn decide_field(mut heap: Heap, node: NodeId, link: Link, cases: &mut Vec<Heap>) {
    let Field::Either(Content { unset, nil, stale, owned }) = heap.nodes[node].field(link).clone()
    else {
        return;
    };
    for (_, pointer) in [(unset, Pointer::Unset), (nil, Pointer::Nil), (stale, Pointer::Stale)]
        .into_iter()
        .filter(|case| case.0)
    {
        heap.nodes[node].fields[link.index()] = Field::To(pointer);
        cases.push(heap.clone());
    }
    if let Some(Run { may_be_long, fields, has_keys, colours }) = owned.as_deref() {
        let keys = has_keys.iter().map(|&is_set| {
            KeyFacts::plain(is_set, if *may_be_long { Range::ALL } else { Range::EMPTY })
        });
        let run = Node {
            kind: Kind::Cell,
            fields: fields.iter().cloned().map(Field::from).collect(),
            keys: keys.collect(),
            colours: *colours,
        };
        let first =
            if *may_be_long { heap.add_segment(run, link, None) } else { heap.nodes.push(run) };
        heap.nodes[node].fields[link.index()] = Field::To(Pointer::At(first));
        cases.push(heap);
    }
}

impl Heap {
    /// Of any length.
    pub(super) fn add_segment(&mut self, node: Node, link: Link, back: Option<Link>) -> NodeId {
        let segment = self.nodes.push(Node { kind: Kind::Segment { link, back }, ..node });
        // The length is new, so this can be met.
        _ = self.numbers.assume_in(&Quantity::Length(segment).into(), Range::POSITIVE);
        segment
    }

    /// Whether the numbers say anything of these keys, or their order does.
    pub(super) fn follows_keys(&self, node: NodeId, key: Key) -> bool {
        let KeyFacts { is_set, rise, .. } = self.nodes[node].keys[key.index()];
        let is_ordered =
            !rise.is_empty() && (rise.within(Range::NATURAL) || rise.within(-Range::NATURAL));
        is_set.is_true()
            && (is_ordered || self.extremes(node, key).into_iter().any(|end| self.numbers.has(end)))
    }

    fn shrink_to_cell(&mut self, node: NodeId) -> Assumed {
        self.numbers.assume_zero(&self.length(node).shifted(-1))?;
        for key in self.nodes[node].each_key() {
            let [least, greatest] = self.extremes(node, key);
            if self.numbers.has(least) || self.numbers.has(greatest) {
                self.numbers.assume_zero(&Form::difference(least, greatest))?;
            }
            self.nodes[node].keys[key.index()].rise = Range::EMPTY;
        }
        self.numbers.rename(|dimension| match dimension {
            Dimension(super::numbers::Time::Now, quantity) => match quantity {
                Quantity::Least(of, key) if of == node => Some(Quantity::Key(node, key).into()),
                Quantity::Length(of) | Quantity::Greatest(of, _) if of == node => None,
                _ => Some(dimension),
            },
            _ => Some(dimension),
        });
        self.nodes[node].kind = Kind::Cell;
        self.redirect(
            |pointer| if pointer == Pointer::Last(node) { Pointer::At(node) } else { pointer },
        );
        Ok(())
    }

    /// Takes the cell at one end out of a segment that has more.
    fn take_cell(&mut self, end: Pointer) -> Assumed {
        let Some((rest, Kind::Segment { link, back })) =
            end.node().map(|node| (node, self.nodes[node].kind))
        else {
            return Ok(());
        };
        let is_first = end == Pointer::At(rest);
        self.numbers.assume_at_most_zero(&self.length(rest).negated().shifted(2))?;
        self.numbers.assign(Quantity::Length(rest), Some(&self.length(rest).shifted(-1)));

        let mut cell = Node { kind: Kind::Cell, ..self.nodes[rest].clone() };
        cell.keys.iter_mut().for_each(|key| key.rise = Range::EMPTY);
        let cell = self.nodes.push(cell);
        self.redirect(|pointer| if pointer == end { Pointer::At(cell) } else { pointer });
        let (inward, outward) = if is_first { (Some(link), back) } else { (back, Some(link)) };
        for (from, link, to) in [(cell, inward, end), (rest, outward, Pointer::At(cell))] {
            link.into_iter().for_each(|link| self.nodes[from].fields[link.index()] = Field::To(to));
        }
        for key in self.nodes[rest].each_key() {
            if self.follows_keys(rest, key) {
                self.share_keys(cell, rest, key, is_first)?;
            }
        }
        Ok(())
    }

    /// The extremes of a segment become those of what is left of it.
    fn share_keys(&mut self, cell: NodeId, rest: NodeId, key: Key, is_first: bool) -> Assumed {
        let rise = self.nodes[rest].keys[key.index()].rise;
        let ([least, greatest], own) = (self.extremes(rest, key), Quantity::Key(cell, key));
        // From the cell towards the rest.
        let step = if is_first { rise } else { -rise };
        let (rises, falls) = (step.within(Range::NATURAL), step.within(-Range::NATURAL));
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
