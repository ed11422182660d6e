//! Operators on integers of C's widths, and on pointers.

use std::rc::Rc;

use dashu_int::ops::{Abs, BitTest};
use lang_c::ast::BinaryOperator as Operator;
use lang_c::span::Span as Range;

use super::Lowering;
use super::facts::UNKNOWN_LENGTH;
use super::types::Type;
use super::values::{Number, Operand, Value};
use crate::integer::{Arithmetic, Comparison, Integer};
use crate::ir::{Atom, Bitwise, CheckKind, Formula, IntegerTerm, Offset, Overflow, Word, WordTerm};

pub(super) fn promoted(word: Word) -> Word {
    if word.bits < 32 { Word::INT } else { word }
}

/// The usual arithmetic conversions.
pub(super) fn common(left: Word, right: Word) -> Word {
    let rank = |word: &Word| (word.is_floating(), word.bits, !word.is_signed());
    std::cmp::max_by_key(promoted(left), promoted(right), rank)
}

pub(super) fn comparison(operator: &Operator) -> Option<Comparison> {
    Some(match operator {
        Operator::Less => Comparison::Less,
        Operator::Greater => Comparison::Greater,
        Operator::LessOrEqual => Comparison::LessOrEqual,
        Operator::GreaterOrEqual => Comparison::GreaterOrEqual,
        Operator::Equals => Comparison::Equal,
        Operator::NotEquals => Comparison::NotEqual,
        _ => return None,
    })
}

fn overflow(word: Word) -> Overflow {
    if word.is_signed() { Overflow::Undefined } else { Overflow::Wraps }
}

/// Without a width. Division is Euclidean.
fn exactly(operator: Arithmetic, left: Number, right: Number) -> Number {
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

pub(super) fn product(left: Number, right: Number) -> Number {
    exactly(Arithmetic::Multiply, left, right)
}

fn truncated(operator: Arithmetic, word: Word, left: Number, right: Number) -> Number {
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
    // Only the least value divided by -1 is too large.
    let may_overflow = operator == Arithmetic::Divide && right.least < Integer::ZERO;
    let greatest = if may_overflow { word.least().abs() } else { word.greatest() };
    Number {
        greatest,
        ..Number::within(word, WordTerm::Truncated(operator, left.term, right.term))
    }
    .fitted(word, Overflow::Undefined)
}

/// Shifts and masks by constants are arithmetic, which proofs and the search can follow.
fn bitwise(operator: Bitwise, word: Word, left: Number, right: Number) -> Number {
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
    // The lowest and the highest bit of a mask whose ones are all in a row.
    let run = right.value().filter(|&mask| *mask > Integer::ZERO).and_then(|mask| {
        let (low, high) = (mask.trailing_zeros()?, mask.bit_len());
        (*mask == (Integer::ONE << high) - (Integer::ONE << low)).then_some([low, high])
    });
    match (operator, count, run) {
        (Bitwise::ShiftLeft, Some(count), _) => {
            product(left, power(count)).fitted(word, overflow(word))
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
        _ => Number::within(word, WordTerm::Bitwise(operator, word, left.term, right.term)),
    }
}

impl Lowering<'_> {
    fn used_as(&mut self, operand: &Operand, word: Word) -> Number {
        self.used_number(operand).fitted(word, Overflow::Wraps)
    }

    pub fn arithmetic(
        &mut self,
        operator: &Operator,
        left: Operand,
        right: Operand,
        range: Range,
    ) -> Operand {
        let is_true_pointer = |operand: &Operand| operand.of.pointee().is_some();
        match (operator, left.is_pointer(), right.is_pointer()) {
            (Operator::Minus, true, true) => return self.difference(&left, &right, range),
            (Operator::Plus, true, _) if !is_true_pointer(&right) => {
                return self.moved(left, &right, 1, range);
            }
            (Operator::Minus, true, false) => return self.moved(left, &right, -1, range),
            (Operator::Plus, _, true) => return self.moved(right, &left, 1, range),
            _ => {}
        }
        let Some((own, other)) = left.word().zip(right.word()) else {
            return self.unmodelled_value("this operation", Type::INT, range);
        };
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let word = if is_shift { promoted(own) } else { common(own, other) };
        let (first, second) = (
            self.used_as(&left, word),
            self.used_as(&right, if is_shift { promoted(other) } else { word }),
        );
        let number = match operator {
            _ if word.is_floating() => Number::constant(0),
            Operator::Plus => exactly(Arithmetic::Add, first, second).fitted(word, overflow(word)),
            Operator::Minus => {
                exactly(Arithmetic::Subtract, first, second).fitted(word, overflow(word))
            }
            Operator::Multiply => product(first, second).fitted(word, overflow(word)),
            Operator::Divide | Operator::Modulo => {
                match second.clone().compared(Comparison::NotEqual, Number::constant(0)) {
                    Formula::Truth(true) => {}
                    nonzero => self.require(CheckKind::DivisionByZero, nonzero, right.range),
                }
                truncated(
                    if *operator == Operator::Divide {
                        Arithmetic::Divide
                    } else {
                        Arithmetic::Modulo
                    },
                    word,
                    first,
                    second,
                )
            }
            Operator::ShiftLeft => bitwise(Bitwise::ShiftLeft, word, first, second),
            Operator::ShiftRight => bitwise(Bitwise::ShiftRight, word, first, second),
            Operator::BitwiseAnd => bitwise(Bitwise::And, word, first, second),
            Operator::BitwiseOr => bitwise(Bitwise::Or, word, first, second),
            _ => bitwise(Bitwise::Xor, word, first, second),
        };
        Operand::integer(number, word, range)
    }

    /// `~x` is `-1 - x` in every width.
    pub fn complement(&mut self, operand: &Operand, range: Range) -> Operand {
        let word = promoted(operand.word().unwrap_or(Word::INT));
        let number = exactly(
            Arithmetic::Subtract,
            Number::constant(word.filled(u8::MAX)),
            self.used_as(operand, word),
        );
        Operand::integer(number, word, range)
    }

    /// A pointer that was cast to an integer moves by bytes.
    fn stride(&mut self, pointer: &Operand) -> Offset {
        let Some(element) = pointer.of.pointee() else { return Offset(1) };
        if self.known.has_untyped_block {
            self.note_type(&Type::Array(Rc::new(element.clone()), Some(UNKNOWN_LENGTH)));
        }
        self.types.size(element).unwrap_or_else(|| {
            self.unmodelled("arithmetic on a pointer to a type of unknown size", pointer.range);
            Offset(1)
        })
    }

    fn moved(&mut self, pointer: Operand, steps: &Operand, sign: i64, range: Range) -> Operand {
        let (stride, from, steps) =
            (self.stride(&pointer), self.path(&pointer), self.used_number(steps));
        Operand {
            value: Value::Pointer(self.advanced(from, steps, Offset(stride.0 * sign))),
            range,
            ..pointer
        }
    }

    fn difference(&mut self, left: &Operand, right: &Operand, range: Range) -> Operand {
        let (stride, to, from) = (self.stride(left), self.used_path(left), self.used_path(right));
        let (bytes, word) = (
            Number { may_be_unset: false, ..self.distance(to, from) },
            left.word().unwrap_or(self.types.difference_word()),
        );
        let steps = if stride.0 > 1 {
            truncated(Arithmetic::Divide, Word::signed(64), bytes, Number::constant(stride.0))
        } else {
            bytes
        };
        Operand::integer(steps.fitted(word, Overflow::Wraps), word, range)
    }

    pub fn compare(&mut self, comparison: Comparison, left: &Operand, right: &Operand) -> Formula {
        if left.is_pointer() || right.is_pointer() {
            let (left, right) = (self.used_path(left), self.used_path(right));
            return match comparison {
                Comparison::Equal | Comparison::NotEqual if left.root.or(right.root).is_none() => {
                    Formula::Truth((left == right) == (comparison == Comparison::Equal))
                }
                Comparison::Equal => Atom::Same(left, right).into(),
                Comparison::NotEqual => Formula::from(Atom::Same(left, right)).negated(),
                _ => self.distance(left, right).compared(comparison, Number::constant(0)),
            };
        }
        let word = common(left.word().unwrap_or(Word::INT), right.word().unwrap_or(Word::INT));
        let (first, second) = (self.used_as(left, word), self.used_as(right, word));
        match word.is_floating() {
            true => self
                .arbitrary(Word::BOOL, left.range)
                .compared(Comparison::NotEqual, Number::constant(0)),
            false => first.compared(comparison, second),
        }
    }
}
