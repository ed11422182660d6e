//! The numeric constraints of a memory graph as formulas, given which cells each node stands for.

use crate::domains::numeric::Relation;
use std::collections::BTreeMap;
use std::convert::Infallible;

use index_vec::IndexVec;

use crate::domains::memory::{Dimension, MemoryGraph, NodeId, PredicateTable, Quantity};
use crate::domains::numeric::Interval;
use crate::integer::Arithmetic;
use crate::ir::{DataField, IntegerTerm, PointerVar};
use crate::semantics::{CellId, State};
use crate::smt::{Number, Truth};

/// A heap of known shape, whose integers may be unknown.
pub(super) type Small = State<Number, Infallible>;

/// A memory graph laid over a small heap: `cells` gives the cells that each node stands for.
pub(super) struct Layout<'a> {
    pub heap: &'a MemoryGraph,
    /// The length that each input list had at the start of the program.
    pub inputs: &'a BTreeMap<PointerVar, Number>,
    pub tests: &'a PredicateTable,
    pub state: &'a Small,
    pub cells: &'a IndexVec<NodeId, Vec<CellId>>,
}

fn within(value: &Number, range: Interval) -> Truth {
    let bounds = [
        range.least().map(|least| value.is_at_least(least)),
        range.greatest().map(|most| value.is_at_most(&most.into())),
    ];
    Truth::from(!range.is_empty()) & Truth::all(bounds.into_iter().flatten())
}

fn minus(left: &Number, right: &Number) -> Number {
    left.clone().apply(Arithmetic::Subtract, right.clone())
}

impl Layout<'_> {
    fn keys(&self, node: NodeId, key: DataField) -> Option<Vec<Number>> {
        self.cells[node].iter().map(|&cell| self.state.live(cell)?.keys[key].clone()).collect()
    }

    fn value(&self, Dimension(_, quantity): Dimension, gone: &Number) -> Option<Number> {
        match quantity {
            Quantity::Length(node) => Some(Number::counting(self.cells[node].len())),
            Quantity::Input(input) => self.inputs.get(&input).cloned(),
            Quantity::Gone => Some(gone.clone()),
            Quantity::Growth
            | Quantity::Inversions
            | Quantity::InversionsBefore
            | Quantity::Overwritten(..)
            | Quantity::Cell(_)
            | Quantity::Cells(_)
            | Quantity::Keys(..)
            | Quantity::Sequence(_)
            | Quantity::Spare => None,
            Quantity::Variable(variable) => self.state.integers[variable].clone(),
            Quantity::Key(node, key) | Quantity::Least(node, key) => {
                self.keys(node, key)?.into_iter().reduce(|a, b| a.is_below(&b).choose(a, b))
            }
            Quantity::Greatest(node, key) => {
                self.keys(node, key)?.into_iter().reduce(|a, b| a.is_below(&b).choose(b, a))
            }
            Quantity::Scratch(_) | Quantity::Displacement(_) => None,
        }
    }

    fn term(&self, term: &IntegerTerm, key: &Number) -> Option<Number> {
        match term {
            IntegerTerm::Constant(value) => Some(Number::of(value)),
            IntegerTerm::Variable(variable) => self.state.integers[*variable].clone(),
            IntegerTerm::Field(..) | IntegerTerm::Length(..) | IntegerTerm::Distance(..) => {
                Some(key.clone())
            }
            IntegerTerm::Machine(_) => None,
            IntegerTerm::Binary(operator, left, right) => {
                Some(self.term(left, key)?.apply(*operator, self.term(right, key)?))
            }
        }
    }

    /// The condition that each node's keys have the order and satisfy the predicates that the node records.
    pub fn keys_fit(&self) -> Option<Truth> {
        let mut all = Vec::new();
        for (id, node) in self.heap.nodes.iter_enumerated() {
            for (key, facts) in
                node.each_key().zip(&node.keys).filter(|(_, facts)| facts.is_set.is_true())
            {
                let keys = self.keys(id, key)?;
                all.extend(
                    keys.windows(2).map(|pair| within(&minus(&pair[1], &pair[0]), facts.rise)),
                );
                for ([left, right], is_equal) in self
                    .tests
                    .all()
                    .filter_map(|(test, sides)| Some((sides, facts.predicates.get(test)?)))
                {
                    for key in &keys {
                        all.push(
                            self.term(left, key)?.is(&self.term(right, key)?).iff(is_equal.into()),
                        );
                    }
                }
            }
        }
        Some(Truth::all(all))
    }

    /// The condition that the heap satisfies the graph's numeric constraints, if `gone`
    /// cells have been freed or lost. `None` if some dimension has no value in this heap.
    pub fn numbers_fit(&self, gone: &Number) -> Option<Truth> {
        let (numbers, mut all) = (&self.heap.numbers, Vec::new());
        let values = numbers
            .dimensions()
            .iter()
            .map(|&dimension| Some((Some(dimension), self.value(dimension, gone)?)));
        let values = values.chain([Some((None, Number::ZERO))]).collect::<Option<Vec<_>>>()?;
        for ((left, high), (right, low)) in
            values.iter().flat_map(|left| values.iter().map(move |right| (left, right)))
        {
            all.extend(
                numbers
                    .excess(*left, *right)
                    .filter(|_| left != right)
                    .map(|most| minus(high, low).is_at_most(&most.into())),
            );
        }
        for (form, relation) in numbers.sums() {
            let sum = form.terms.iter().try_fold(
                Number::from(form.constant),
                |sum, &(dimension, factor)| {
                    Some(sum.apply(
                        Arithmetic::Add,
                        self.value(dimension, gone)?.apply(Arithmetic::Multiply, factor.into()),
                    ))
                },
            )?;
            all.push(match relation {
                Relation::Zero => sum.is(&Number::ZERO),
                Relation::AtLeastZero => Number::ZERO.is_at_most(&sum),
            });
        }
        // The values must lie on the grid. Its steps are in echelon form, so subtracting each step
        // as often as its leading entry allows must lead back to the base.
        let (dimensions, base, steps) = numbers.lattice();
        let offsets = dimensions
            .iter()
            .zip(base)
            .map(|(&dimension, &base)| Some(minus(&self.value(dimension, gone)?, &base.into())));
        let mut rest = offsets.collect::<Option<Vec<_>>>()?;
        for step in steps {
            let lead = step.iter().position(|&entry| entry != 0)?;
            let times = if step[lead] == 1 {
                rest[lead].clone()
            } else {
                rest[lead].clone().apply(Arithmetic::Divide, step[lead].into())
            };
            for (rest, &entry) in rest.iter_mut().zip(step).filter(|(_, entry)| **entry != 0) {
                *rest = minus(rest, &times.clone().apply(Arithmetic::Multiply, entry.into()));
            }
        }
        Some(Truth::all(all.into_iter().chain(rest.iter().map(|rest| rest.is(&Number::ZERO)))))
    }
}
