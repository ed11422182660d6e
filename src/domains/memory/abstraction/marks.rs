//! What keeps two states of one shape from being joined: the values of flags and indices, and tags.

use smallvec::SmallVec;

use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{Dimension, Kind, Mark, Marks, MemoryGraph, Quantity, Time};
use crate::domains::numeric::Interval;
use crate::ir::IntegerVar;

/// Where tags are tracked, states also stay apart by the value of any integer variable, up to this value.
const MOST_COUNTED: i64 = 8;

impl MemoryDomain<'_> {
    pub fn marks(&self, heap: &MemoryGraph) -> Marks {
        let has_tags = self.tags.is_some();
        let mut variables = SmallVec::<[IntegerVar; 8]>::from_iter(
            heap.numbers.dimensions().iter().filter_map(|dimension| match dimension {
                Dimension(Time::Now, Quantity::Variable(variable)) => Some(*variable),
                _ => None,
            }),
        );
        variables.sort_unstable();
        let values = variables.into_iter().filter_map(|variable| {
            let dimension = Quantity::Variable(variable).into();
            let is_told_apart = |value: &i64| {
                (has_tags || self.roles.flags.contains(&variable))
                    && self.thresholds.binary_search(value).is_ok()
                    || self.roles.indices.get(&variable).is_some_and(|&cases| value.abs() <= cases)
                    || has_tags
                        && (0..=MOST_COUNTED).contains(value)
                        && self.constants.last() > Some(value)
            };
            let between = || {
                let class = has_tags.then(|| self.class(heap.numbers.bounds(dimension)))?;
                (class != Interval::ALL && class.only().is_none())
                    .then_some(Mark::Between(variable, class))
            };
            let sign = || {
                let [is_negative, is_positive] = [(Some(dimension), None), (None, Some(dimension))]
                    .map(|(left, right)| {
                        heap.numbers.excess(left, right).is_some_and(|most| most < 0)
                    });
                (has_tags && (is_negative || is_positive))
                    .then_some(Mark::IsPositive(variable, is_positive))
            };
            heap.numbers
                .constant(dimension)
                .filter(is_told_apart)
                .map(|value| Mark::Value(variable, value))
                .or_else(between)
                .or_else(sign)
        });
        let tags =
            heap.nodes.iter_enumerated().filter(|_| has_tags).map(|(id, node)| match node.kind {
                Kind::Cell => Mark::Cell(self.tag(heap, id)),
                _ => Mark::Unique(
                    node.sequence.as_ref().map(|sequence| sequence.unique()).unwrap_or_default(),
                ),
            });
        values
            .chain(heap.subscript_marks(&self.roles.subscripts))
            .chain(tags)
            .chain(self.sample_marks(heap))
            .collect()
    }
}
