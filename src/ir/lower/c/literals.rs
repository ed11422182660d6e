//! Numbers, characters and strings as they are written.

use std::rc::Rc;

use lang_c::ast::{Constant, FloatFormat, Integer as Written, IntegerBase, IntegerSize};
use lang_c::span::Span as Range;

use super::Lowering;
use super::places::Lvalue;
use super::types::Type;
use super::values::{Number, Operand, Value};
use crate::ir::{Encoding, Word};

/// The bytes between the quotes. `None` for a wide literal or a universal character name.
fn unescaped(literal: &str) -> Option<Vec<u8>> {
    let mut rest = literal
        .strip_prefix("u8")
        .unwrap_or(literal)
        .strip_prefix(['"', '\''])?
        .strip_suffix(['"', '\''])?
        .as_bytes();
    let mut bytes = Vec::new();
    while let Some((&first, after)) = rest.split_first() {
        let digits = |text: &[u8], radix, most| {
            let values = Vec::from_iter(
                text.iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix)),
            );
            (
                values
                    .iter()
                    .fold(0_u32, |value, digit| value.wrapping_mul(radix).wrapping_add(*digit))
                    .to_le_bytes()[0],
                values.len(),
            )
        };
        let (byte, length) = match (first, after) {
            (b'\\', [b'0'..=b'7', ..]) => digits(after, 8, 3),
            (b'\\', [b'x', hex @ ..]) => {
                Some(digits(hex, 16, usize::MAX)).map(|(byte, length)| (byte, length + 1))?
            }
            (b'\\', [b'u' | b'U', ..]) => return None,
            (b'\\', [letter, ..]) => (
                b"abefnrtv"
                    .iter()
                    .position(|named| named == letter)
                    .map_or(*letter, |place| [7, 8, 27, 12, 10, 13, 9, 11][place]),
                1,
            ),
            _ => (first, 0),
        };
        bytes.push(byte);
        rest = &after[length..];
    }
    Some(bytes)
}

impl Lowering<'_> {
    pub fn literal(&mut self, constant: &Constant, range: Range) -> Operand {
        let known = match constant {
            Constant::Integer(written) => self.integer_literal(written),
            Constant::Character(written) => match unescaped(written).as_deref() {
                Some(&[byte]) => Some((Number::constant(Word::CHAR.filled(byte)), Word::INT)),
                _ => None,
            },
            Constant::Float(float) => {
                let bits = match float.suffix.format {
                    FloatFormat::Float => 32,
                    FloatFormat::LongDouble => self.types.address_bits() + 64,
                    _ => 64,
                };
                Some((Number::constant(0), Word { bits, encoding: Encoding::Floating }))
            }
        };
        match known {
            Some((number, word)) => Operand::integer(number, word, range),
            None => self.unmodelled_value("this constant", Type::INT, range),
        }
    }

    fn integer_literal(
        &self,
        Written { base, number, suffix }: &Written,
    ) -> Option<(Number, Word)> {
        let radix = match base {
            IntegerBase::Decimal => 10,
            IntegerBase::Octal => 8,
            IntegerBase::Hexadecimal => 16,
            IntegerBase::Binary => 2,
        };
        let number = Number::constant(
            u64::from_str_radix(number, radix).ok().filter(|_| !suffix.imaginary)?,
        );
        let narrowest = match suffix.size {
            IntegerSize::Int => 32,
            IntegerSize::Long => self.types.address_bits(),
            IntegerSize::LongLong => 64,
        };
        let is_allowed = |word: &Word| {
            if word.is_signed() { !suffix.unsigned } else { suffix.unsigned || radix != 10 }
        };
        let words =
            [narrowest, 64].into_iter().flat_map(|bits| [Word::signed(bits), Word::unsigned(bits)]);
        let word = words.filter(is_allowed).find(|word| word.holds(&number.least))?;
        Some((number, word))
    }

    pub fn string(&mut self, parts: &[String], range: Range) -> Lvalue {
        let Some(text) = parts
            .iter()
            .map(|part| unescaped(part))
            .collect::<Option<Vec<_>>>()
            .map(|parts| parts.concat())
        else {
            return self
                .unmodelled_value("a wide string", Type::Unmodelled("a wide string"), range)
                .into();
        };
        let of = Type::Array(Rc::new(Type::Word(Word::CHAR)), i64::try_from(text.len() + 1).ok());
        Operand { value: Value::Text(text.into()), of, range }.into()
    }
}
