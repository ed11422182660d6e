//! The candidates for a ranking function.
//!
//! A measure gives each shape a linear form over its dimensions. Any such assignment would be sound, since the
//! numeric domain must show that it falls and has a bound. These are the ones that list programs use.

use smallvec::SmallVec;

use crate::domains::memory::graph::{Dimension, Form, MemoryGraph, NodeId, Quantity, Time};
use crate::ir::{DataField, IntegerVar, PointerField, PointerVar, Program, Variables};

/// A state that stands for its shape, with the variables that measures may use. Those are known by their
/// places, so that one measure serves procedures that call each other.
pub struct Subject {
    pub heap: MemoryGraph,
    pub variables: Slots,
}

#[derive(Clone, Default)]
pub struct Slots {
    pub pointers: Vec<PointerVar>,
    pub integers: Vec<IntegerVar>,
}

impl Slots {
    pub fn extend(&mut self, program: &Program, variables: &Variables) {
        self.pointers
            .extend(program.symbols.pointers.indices().filter(|&own| variables.has_pointer(own)));
        self.integers
            .extend(program.symbols.integers.indices().filter(|&own| variables.has_integer(own)));
    }
}

/// The place of a variable among a subject's pointers, or among its integers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot(usize);

/// The node that a variable points to, or that a link of that node does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Anchor(Slot, Option<PointerField>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    Variable(Slot),
    Displacement(Slot),
    Key(Slot, DataField),
}

#[derive(Clone, Copy)]
pub enum Measure {
    /// The cells along a link from one anchor, up to another or else to the end.
    Walk(PointerField, Anchor, Option<Anchor>),
    /// The cells that either anchor reaches along any links.
    Reached([Anchor; 2]),
    /// The cells that have a node.
    Cells,
    /// The live cells, nested ones included.
    Growth,
    Inversions,
    /// The sum of the scalars, each with its sign.
    Sum([Option<(i64, Scalar)>; 2]),
}

impl Subject {
    fn node(&self, Anchor(Slot(slot), link): Anchor) -> Option<NodeId> {
        let node = self.heap.holding(self.heap.pointers[*self.variables.pointers.get(slot)?])?;
        link.map_or(Some(node), |link| self.heap.holding(self.heap.nodes[node].field(link).arrow()))
    }

    fn walk(&self, link: PointerField, from: Anchor, to: Option<Anchor>) -> SmallVec<[NodeId; 8]> {
        let (mut passed, mut at, end) =
            (SmallVec::new(), self.node(from), to.and_then(|to| self.node(to)));
        while let Some(node) = at.filter(|node| Some(*node) != end && !passed.contains(node)) {
            passed.push(node);
            at = self.heap.holding(self.heap.nodes[node].field(link).arrow());
        }
        passed
    }

    fn quantity(&self, scalar: Scalar) -> Option<Quantity> {
        Some(match scalar {
            Scalar::Variable(Slot(slot)) => Quantity::Variable(*self.variables.integers.get(slot)?),
            Scalar::Displacement(Slot(slot)) => Quantity::Displacement(
                *self
                    .variables
                    .pointers
                    .get(slot)
                    .filter(|own| self.heap.displaced.contains(own))?,
            ),
            Scalar::Key(slot, key) => {
                let cell = self
                    .node(Anchor(slot, None))
                    .filter(|&cell| key.index() < self.heap.nodes[cell].keys.len())?;
                Quantity::Key(cell, key)
            }
        })
    }

    fn scalars(&self, keys: &[DataField]) -> impl Iterator<Item = Scalar> {
        let pointers = || (0..self.variables.pointers.len()).map(Slot);
        let keys = Vec::from_iter(
            pointers().flat_map(|slot| keys.iter().map(move |&key| Scalar::Key(slot, key))),
        );
        let all = (0..self.variables.integers.len())
            .map(Slot)
            .map(Scalar::Variable)
            .chain(pointers().map(Scalar::Displacement));
        all.chain(keys).filter(|&scalar| self.quantity(scalar).is_some())
    }

    /// All that a measure over these keys may read.
    pub fn quantities(&self, keys: &[DataField]) -> Vec<Quantity> {
        let segments = self.heap.nodes.indices().filter(|&node| self.heap.nodes[node].is_segment());
        let mut all = Vec::from_iter(
            segments
                .map(Quantity::Length)
                .chain(self.scalars(keys).filter_map(|scalar| self.quantity(scalar))),
        );
        all.sort_unstable();
        all.dedup();
        all
    }
}

impl Measure {
    /// The measures that may mean something for these subjects, the likeliest first.
    pub fn all<'a>(
        subjects: impl Iterator<Item = &'a Subject>,
        keys: &[DataField],
    ) -> impl Iterator<Item = Measure> {
        let (mut anchors, mut links, mut scalars) = (Vec::new(), Vec::new(), Vec::new());
        fn note<T: PartialEq>(known: &mut Vec<T>, items: impl Iterator<Item = T>) {
            items.for_each(|item| known.extend((!known.contains(&item)).then_some(item)));
        }
        for subject in subjects {
            let used = subject
                .heap
                .nodes
                .iter()
                .flat_map(|node| node.links())
                .filter(|(_, field)| field.node().is_some());
            note(&mut links, used.map(|(link, _)| link));
            let slots = (0..subject.variables.pointers.len()).map(Slot);
            let own = slots.flat_map(|slot| {
                [None]
                    .into_iter()
                    .chain(links.iter().copied().map(Some))
                    .map(move |link| Anchor(slot, link))
            });
            note(&mut anchors, own.filter(|&anchor| subject.node(anchor).is_some()));
            note(&mut scalars, subject.scalars(keys));
        }
        anchors.sort_by_key(|anchor| anchor.1.is_some());
        fn pairs<A: Copy, B: Copy>(firsts: &[A], seconds: &[B]) -> Vec<(A, B)> {
            firsts
                .iter()
                .flat_map(|&first| seconds.iter().map(move |&second| (first, second)))
                .collect()
        }
        let (starts, signed) = (pairs(&anchors, &links), pairs(&[1, -1], &scalars));
        let simple = starts.iter().map(|&(from, link)| Measure::Walk(link, from, None)).chain([
            Measure::Cells,
            Measure::Growth,
            Measure::Inversions,
        ]);
        let simple = Vec::from_iter(
            simple.chain(signed.iter().map(|&only| Measure::Sum([Some(only), None]))),
        );
        let sums = pairs(&scalars, &signed)
            .into_iter()
            .filter(|(first, second)| *first != second.1)
            .map(|(first, second)| Measure::Sum([Some((1, first)), Some(second)]));
        let reached = pairs(&anchors, &anchors)
            .into_iter()
            .map(|(one, other)| Measure::Reached([one, other]));
        let distances = pairs(&starts, &anchors)
            .into_iter()
            .map(|((from, link), to)| Measure::Walk(link, from, Some(to)));
        simple.into_iter().chain(sums).chain(reached).chain(distances)
    }

    /// Whether it counts cells, and so has a bound that need not be shown.
    pub fn is_count(self) -> bool {
        !matches!(self, Measure::Sum(_))
    }

    /// The measure of a state of the subject's shape, over the dimensions of one time.
    pub fn form(self, subject: &Subject, time: Time) -> Form {
        let heap = &subject.heap;
        let mut form = match self {
            Measure::Walk(link, from, to) => {
                heap.total_length(subject.walk(link, from, to).into_iter())
            }
            Measure::Reached(anchors) => {
                let starts = anchors
                    .into_iter()
                    .filter_map(|anchor| subject.node(anchor))
                    .map(super::super::Pointer::to);
                heap.total_length(heap.reached(starts).into_iter())
            }
            Measure::Cells => heap.total_length(
                heap.nodes.indices().filter(|&node| heap.is_on_heap(&heap.nodes[node])),
            ),
            Measure::Growth => Quantity::Growth.into(),
            Measure::Inversions => Quantity::Inversions.into(),
            Measure::Sum(terms) => {
                terms.into_iter().flatten().fold(Form::default(), |sum, (sign, scalar)| {
                    subject
                        .quantity(scalar)
                        .and_then(|quantity| sum.plus(sign, &quantity.into()))
                        .unwrap_or(sum)
                })
            }
        };
        form.terms.iter_mut().for_each(|(Dimension(own, _), _)| *own = time);
        form
    }
}
