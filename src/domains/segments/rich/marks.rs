//! What keeps two states of one shape from being joined: the values of flags and indices, and tags.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use super::Rich;
use super::heap::{Heap, Kind};
use super::numbers::{Dimension, Quantity, Time};
use super::tags::{Tag, TagSet};
use crate::ir::{
    Assignment, Effect, IntegerTerm, IntegerVar, Jump, MemoryEffect, Part, Place, Program, Step,
};

/// A state is split into at most so many to give an index one value in each.
pub(super) const MOST_INDEXED: i64 = 256;

/// Where tags are followed, so does any variable up to this.
const MOST_COUNTED: i64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Mark {
    Value(IntegerVar, i64),
    IsPositive(IntegerVar, bool),
    Cell(Option<Tag>),
    Unique(TagSet),
}

pub(super) type Marks = SmallVec<[Mark; 2]>;

pub(super) struct Roles {
    /// The variables that only ever get constants.
    pub flags: BTreeSet<IntegerVar>,
    /// Those that decide where a pointer of C leads, each with how many of its values are told apart.
    indices: BTreeMap<IntegerVar, i64>,
}

fn note_variables(term: &IntegerTerm, cases: i64, found: &mut BTreeMap<IntegerVar, i64>) {
    term.visit(&mut |part| {
        if let Part::Integer(IntegerTerm::Variable(variable)) = part {
            found.entry(*variable).and_modify(|own| *own = cases.max(*own)).or_insert(cases);
        }
    });
}

impl Roles {
    pub fn of(program: &Program) -> Roles {
        let (mut assignments, mut indices) = (Vec::new(), BTreeMap::new());
        for node in &program.nodes {
            for step in &node.steps {
                match step {
                    Step::Do(Effect::Assign(assignment)) => assignments.push(assignment),
                    Step::Do(Effect::Memory(MemoryEffect::Advance {
                        from, steps, cases, ..
                    })) if from.root.is_some() && *cases > 0 => {
                        note_variables(steps, (*cases).into(), &mut indices)
                    }
                    _ => {}
                }
            }
            if let Jump::Call(call) = &node.jump {
                assignments.extend(call.arguments.iter().chain(&call.results));
            }
        }
        let assigned =
            Vec::from_iter(assignments.into_iter().filter_map(|assignment| match assignment {
                Assignment::Integer(Place::Variable(to), term)
                    if *term != IntegerTerm::undefined() =>
                {
                    Some((*to, term))
                }
                _ => None,
            }));
        let mut flags = BTreeSet::from_iter(assigned.iter().map(|&(to, _)| to));
        loop {
            let before = [flags.len(), indices.len()];
            for (to, term) in &assigned {
                if !matches!(term, IntegerTerm::Constant(_))
                    && !matches!(term, IntegerTerm::Variable(from) if flags.contains(from))
                {
                    flags.remove(to);
                }
                if let Some(&cases) = indices.get(to) {
                    note_variables(term, cases, &mut indices);
                }
            }
            if before == [flags.len(), indices.len()] {
                return Roles { flags, indices };
            }
        }
    }
}

impl Rich<'_> {
    pub(super) fn marks(&self, heap: &Heap) -> Marks {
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
                .or_else(sign)
        });
        let tags =
            heap.nodes.iter_enumerated().filter(|_| has_tags).map(|(id, node)| match node.kind {
                Kind::Cell => Mark::Cell(self.tag(heap, id, None)),
                _ => Mark::Unique(
                    node.sequence.as_ref().map(|sequence| sequence.unique()).unwrap_or_default(),
                ),
            });
        values.chain(tags).collect()
    }
}
