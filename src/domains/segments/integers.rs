//! The integers of a state: ranges, and bounds on the differences of related slots.

use super::focus::Focus;
use super::heap::{Heap, Pointer, Scalar, Slot};
use crate::domains::numeric::Interval;
use crate::integer::{Arithmetic, Comparison};
use crate::ir::IntegerTerm;

/// The value of a term: what `base` holds, or 0, plus some member of `offset`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub base: Option<Slot>,
    pub offset: Interval,
    /// The term may divide by zero.
    pub may_be_undefined: bool,
}

impl Value {
    pub fn within(offset: Interval) -> Value {
        Value { base: None, offset, may_be_undefined: false }
    }

    pub fn of(slot: Slot) -> Value {
        Value { base: Some(slot), ..Value::within(Interval::ZERO) }
    }
}

impl Heap {
    pub(super) fn scalar(&self, slot: Slot) -> Scalar {
        match slot {
            Slot::Variable(variable) => self.integers[variable],
            Slot::Key(cell, key) => {
                self.cells[cell].as_ref().map_or(Scalar::UNSET, |cell| cell.keys[key.index()])
            }
        }
    }

    /// Changes what is known of a slot's value, keeping its relations.
    pub(super) fn put(&mut self, slot: Slot, scalar: Scalar) {
        match slot {
            Slot::Variable(variable) => self.integers[variable] = scalar,
            Slot::Key(cell, key) => {
                self.cells[cell].iter_mut().for_each(|cell| cell.keys[key.index()] = scalar)
            }
        }
    }

    /// Gives a slot a new value, unrelated to any other.
    pub(super) fn overwrite(&mut self, slot: Slot, scalar: Scalar) {
        self.unrelate(|other| other == slot);
        self.put(slot, scalar);
    }

    pub(super) fn unrelate(&mut self, is_gone: impl Fn(Slot) -> bool) {
        self.differences.retain(|&(first, second), _| !is_gone(first) && !is_gone(second));
    }

    /// Bounds `first - second`.
    pub(super) fn difference(&self, first: Slot, second: Slot) -> Interval {
        if first == second {
            return Interval::ZERO;
        }
        let stored = self
            .differences
            .get(&(first.min(second), first.max(second)))
            .copied()
            .unwrap_or(Interval::ALL);
        let stored = if first < second { stored } else { -stored };
        stored.meet(self.scalar(first).range - self.scalar(second).range)
    }

    /// The value of an integer term, or `None` if it is surely undefined.
    pub(super) fn value(&self, term: &IntegerTerm) -> Result<Option<Value>, Focus> {
        let read = |slot| Ok(self.is_set(slot)?.then(|| Value::of(slot)));
        match term {
            IntegerTerm::Constant(value) => Ok(Some(Value::within(Interval::of(value)))),
            IntegerTerm::Variable(variable) => read(Slot::Variable(*variable)),
            IntegerTerm::Field(path, key) => {
                self.live_at(path)?.map_or(Ok(None), |cell| read(Slot::Key(cell, *key)))
            }
            IntegerTerm::Machine(_) | IntegerTerm::Distance(..) => {
                Ok(Some(Value { may_be_undefined: true, ..Value::within(Interval::ALL) }))
            }
            IntegerTerm::Length(_, path) => {
                Ok((self.pointer(path)? != Pointer::Unset)
                    .then(|| Value::within(Interval::NATURAL)))
            }
            IntegerTerm::Binary(operator, left, right) => {
                let operands = self.value(left)?.zip(self.value(right)?);
                Ok(operands.and_then(|(left, right)| self.combine(*operator, left, right)))
            }
        }
    }

    fn combine(&self, operator: Arithmetic, left: Value, right: Value) -> Option<Value> {
        let (left_range, right_range) = (self.range(left), self.range(right));
        let (base, offset) = match (operator, left.base, right.base) {
            (Arithmetic::Add, None, base) => (base, left_range + right.offset),
            (Arithmetic::Add, base, _) => (base, left.offset + right_range),
            (Arithmetic::Subtract, Some(first), Some(second))
                if self.are_related(first, second) =>
            {
                (None, self.difference(first, second) + left.offset - right.offset)
            }
            (Arithmetic::Subtract, base, _) => (base, left.offset - right_range),
            (Arithmetic::Multiply, ..) => (None, left_range * right_range),
            (Arithmetic::Divide, ..) => (None, left_range.divide(right_range)),
            (Arithmetic::Modulo, ..) => (None, left_range.remainder(right_range)),
        };
        let may_be_undefined = left.may_be_undefined
            || right.may_be_undefined
            || operator.divides() && right_range.has_zero();
        (!offset.is_empty()).then_some(Value { base, offset, may_be_undefined })
    }

    fn range(&self, value: Value) -> Interval {
        value.base.map_or(value.offset, |base| self.scalar(base).range + value.offset)
    }

    fn are_related(&self, first: Slot, second: Slot) -> bool {
        first == second || self.differences.contains_key(&(first.min(second), first.max(second)))
    }

    /// The slot itself and each one related to it, with the bounds on `slot - other`.
    fn neighbours(&self, slot: Slot) -> Vec<(Slot, Interval)> {
        let others = self.differences.iter().filter_map(|(&(first, second), &range)| match slot {
            _ if slot == first => Some((second, range)),
            _ if slot == second => Some((first, -range)),
            _ => None,
        });
        others.chain([(slot, Interval::ZERO)]).collect()
    }

    pub(super) fn set_difference(&mut self, first: Slot, second: Slot, range: Interval) {
        if first != second && range != Interval::ALL {
            let (key, range) =
                if first < second { ((first, second), range) } else { ((second, first), -range) };
            self.differences.insert(key, range);
        }
    }

    pub(super) fn assign(&mut self, slot: Slot, value: Option<Value>) {
        let Some(value) = value else { return self.overwrite(slot, Scalar::UNSET) };
        let related =
            value.base.filter(|_| !value.may_be_undefined).map(|base| self.neighbours(base));
        self.overwrite(
            slot,
            Scalar { range: self.range(value), may_be_unset: value.may_be_undefined },
        );
        for (other, difference) in related.into_iter().flatten() {
            self.set_difference(slot, other, difference + value.offset);
        }
    }

    /// The cases of this state in which `comparison` may hold of `left` and `right`.
    pub(super) fn assuming(
        &self,
        comparison: Comparison,
        left: Value,
        right: Value,
    ) -> impl Iterator<Item = Heap> {
        Interval::of_difference(comparison).filter_map(move |difference| {
            let between_bases = difference - left.offset + right.offset;
            let mut heap = self.clone();
            match (left.base, right.base) {
                (Some(first), Some(second)) => heap.relate(first, second, between_bases)?,
                (Some(first), None) => heap.restrict(first, between_bases)?,
                (None, Some(second)) => heap.restrict(second, -between_bases)?,
                (None, None) => between_bases.has_zero().then_some(())?,
            }
            Some(heap)
        })
    }

    /// Narrows a slot and its neighbours. `None` if no value is left.
    fn restrict(&mut self, slot: Slot, range: Interval) -> Option<()> {
        let range = self.scalar(slot).range.meet(range);
        for (other, difference) in self.neighbours(slot) {
            let narrowed = nonempty(self.scalar(other).range.meet(range - difference))?;
            self.put(other, Scalar::set(narrowed));
        }
        Some(())
    }

    /// Narrows `first - second`, and what follows for their neighbours. `None` if no value is left.
    fn relate(&mut self, first: Slot, second: Slot, range: Interval) -> Option<()> {
        let range = nonempty(self.difference(first, second).meet(range))?;
        let beside_second = self.neighbours(second);
        for (near, first_minus_near) in self.neighbours(first) {
            for &(far, second_minus_far) in &beside_second {
                let implied = range - first_minus_near + second_minus_far;
                self.set_difference(near, far, nonempty(self.difference(near, far).meet(implied))?);
            }
        }
        self.restrict(first, self.scalar(second).range + range)?;
        self.restrict(second, self.scalar(first).range - range)
    }
}

fn nonempty(range: Interval) -> Option<Interval> {
    (!range.is_empty()).then_some(range)
}
