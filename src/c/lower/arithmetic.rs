//! Operators on integers of C's widths, and on pointers.

use dashu_int::ops::{Abs, BitTest};

use super::Lowering;
use super::layouts::UNKNOWN_LENGTH;
use super::values::{Number, Operand, Value};
use crate::c::tree::Operator;
use crate::c::types::Length;
use crate::integer::{Arithmetic, Comparison, Integer};
use crate::ir::{
    Bitwise, CheckKind, Formula, IntegerTerm, MachineTerm, MachineType, Offset, Overflow,
};

fn overflow(word: MachineType) -> Overflow {
    if word.is_signed() { Overflow::Undefined } else { Overflow::Wraps }
}

/// Applies an operator to unbounded integers, and computes bounds for the result. Division is Euclidean.
pub(super) fn exactly(operator: Arithmetic, left: Number, right: Number) -> Number {
    let apply = |left, right| operator.apply(left, right).unwrap_or_default();
    if let Some((left, right)) = left
        .value()
        .zip(right.value())
        .filter(|(_, right)| !(operator.divides() && right.is_zero()))
    {
        return Number::constant(apply(left, right));
    }
    let mut ends = match operator {
        Arithmetic::Divide => {
            vec![left.least.clone().min(Integer::ZERO), left.greatest.clone().max(Integer::ZERO)]
        }
        Arithmetic::Modulo => vec![Integer::ZERO, right.greatest.clone() - 1],
        _ => Vec::from_iter(
            [&left.least, &left.greatest]
                .into_iter()
                .flat_map(|left| [&right.least, &right.greatest].map(|right| apply(left, right))),
        ),
    };
    ends.sort();
    let (least, greatest) = (ends[0].clone(), ends[ends.len() - 1].clone());
    Number {
        term: IntegerTerm::binary(operator, left.term, right.term),
        least,
        greatest,
        may_be_unset: false,
    }
}

fn product(left: Number, right: Number) -> Number {
    exactly(Arithmetic::Multiply, left, right)
}

/// C's division or remainder, which rounds toward zero.
fn truncated(operator: Arithmetic, word: MachineType, left: Number, right: Number) -> Number {
    if left.least >= Integer::ZERO && right.least >= Integer::ZERO {
        return exactly(operator, left, right);
    }
    if let Some((left, right)) =
        left.value().zip(right.value()).filter(|(_, right)| !right.is_zero())
    {
        return Number::constant(if operator == Arithmetic::Divide {
            left / right
        } else {
            left % right
        })
        .fitted(word, Overflow::Undefined);
    }
    // Only the least value divided by -1 overflows.
    let may_overflow = operator == Arithmetic::Divide && right.least < Integer::ZERO;
    let greatest = if may_overflow { word.least().abs() } else { word.greatest() };
    Number {
        greatest,
        ..Number::within(word, MachineTerm::Truncated(operator, left.term, right.term))
    }
    .fitted(word, Overflow::Undefined)
}

/// Applies a bitwise operator. Shifts by constants and contiguous masks become arithmetic, which
/// proofs and the search can reason about.
fn bitwise(operator: Bitwise, word: MachineType, left: Number, right: Number) -> Number {
    if let Some(value) =
        left.value().zip(right.value()).and_then(|(left, right)| operator.apply(word, left, right))
    {
        return Number::constant(value);
    }
    let (left, right) = if operator == Bitwise::And && left.value().is_some() {
        (right, left)
    } else {
        (left, right)
    };
    let power = |bits: usize| Number::constant(Integer::ONE << bits);
    let count = right
        .value()
        .and_then(|count| usize::try_from(count).ok())
        .filter(|&count| count < usize::from(word.bits));
    // For a mask whose ones are contiguous, the half-open range of their bit positions.
    let run = right.value().filter(|&mask| *mask > Integer::ZERO).and_then(|mask| {
        let (low, high) = (mask.trailing_zeros()?, mask.bit_len());
        (*mask == (Integer::ONE << high) - (Integer::ONE << low)).then_some([low, high])
    });
    match (operator, count, run) {
        // GCC and clang let a signed left shift wrap.
        (Bitwise::ShiftLeft, Some(count), _) => {
            product(left, power(count)).fitted(word, Overflow::Wraps)
        }
        (Bitwise::ShiftRight, Some(count), _) => exactly(Arithmetic::Divide, left, power(count)),
        (Bitwise::And, _, Some([0, high])) => exactly(Arithmetic::Modulo, left, power(high)),
        (Bitwise::And, _, Some([low, high])) => product(
            exactly(
                Arithmetic::Modulo,
                exactly(Arithmetic::Divide, left, power(low)),
                power(high - low),
            ),
            power(low),
        ),
        _ => Number::within(word, MachineTerm::Bitwise(operator, word, left.term, right.term)),
    }
}

impl Lowering<'_> {
    /// Lowers a binary integer operator. An address that was cast to an integer stays a pointer
    /// when a number is added or subtracted.
    pub fn arithmetic(
        &mut self,
        operator: Operator,
        sides: [Operand; 2],
        word: MachineType,
    ) -> Value {
        let [left, right] = &sides;
        match (operator, sides.each_ref().map(|side| side.value.may_be_address())) {
            (Operator::Arithmetic(Arithmetic::Subtract), [true, true]) => {
                return self.difference(&sides, word);
            }
            (Operator::Arithmetic(Arithmetic::Subtract), [true, false]) => {
                return self.moved(left, right, Offset(-1));
            }
            (Operator::Arithmetic(Arithmetic::Add), [true, false]) => {
                return self.moved(left, right, Offset(1));
            }
            (Operator::Arithmetic(Arithmetic::Add), [false, true]) => {
                return self.moved(right, left, Offset(1));
            }
            _ => {}
        }
        let (first, second) = (self.used_number(left), self.used_number(right));
        Value::Number(match operator {
            Operator::Arithmetic(operator) if operator.divides() => {
                match second.is(Comparison::NotEqual, 0) {
                    Formula::Truth(true) => {}
                    nonzero => self.require(CheckKind::DivisionByZero, nonzero, right.range),
                }
                truncated(operator, word, first, second)
            }
            Operator::Arithmetic(operator) => {
                exactly(operator, first, second).fitted(word, overflow(word))
            }
            Operator::Bitwise(operator) => bitwise(operator, word, first, second),
        })
    }

    /// Pointer arithmetic: `pointer` plus `steps` times `stride` bytes.
    pub fn moved(&mut self, pointer: &Operand, steps: &Operand, stride: Offset) -> Value {
        if let Some(element) = pointer.of.pointee().filter(|_| self.known.has_untyped_block) {
            self.note_type(&element.clone().array(Length::Fixed(UNKNOWN_LENGTH)));
        }
        let (from, steps) = (self.path(pointer), self.used_number(steps));
        Value::Pointer(self.advanced(from, steps, stride, self.index_cases(pointer.of.pointee())))
    }

    pub fn difference(&mut self, [to, from]: &[Operand; 2], word: MachineType) -> Value {
        let (to, from) = (self.used_path(to), self.used_path(from));
        Value::Number(
            Number { may_be_unset: false, ..self.distance(to, from) }.fitted(word, Overflow::Wraps),
        )
    }
}
