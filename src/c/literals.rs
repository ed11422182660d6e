//! Numbers, characters and strings as they are written (C17 6.4.4 and 6.4.5).

use encoding_rs::WINDOWS_1252;

use super::positions::Range;
use super::target::{Processor, Target};
use super::tree::{Expr, ExprKind};
use super::types::{Kind, Length, Rank, Type};
use crate::integer::Integer;
use crate::ir::{MachineType, parse_floating};

#[derive(Clone, Copy)]
enum Letter {
    /// A character that is written directly, without an escape.
    Written(char),
    /// A universal character name, such as `\u00e9`.
    Named(char),
    /// An escape that gives one code unit, such as `\351`, `\xe9` or `\n`.
    Code(u32),
}

/// Splits a character or string literal into its prefix, such as `L`, and the letters between its quotes.
fn letters(literal: &str) -> Option<(&str, Vec<Letter>)> {
    let (prefix, quoted) = literal.split_at(literal.find(['"', '\''])?);
    let (mut rest, mut all) = (quoted[1..].strip_suffix(&quoted[..1])?, Vec::new());
    while let Some(first) = rest.chars().next() {
        rest = &rest[first.len_utf8()..];
        if first != '\\' {
            all.push(Letter::Written(first));
            continue;
        }
        let escape = rest.chars().next()?;
        let digits = |skipped: usize, radix, most| {
            let count = rest[skipped..]
                .chars()
                .take(most)
                .take_while(|digit| digit.is_digit(radix))
                .count();
            Some((
                u32::from_str_radix(&rest[skipped..skipped + count], radix).ok()?,
                skipped + count,
            ))
        };
        let (code, length) = match escape {
            '0'..='7' => digits(0, 8, 3)?,
            'x' => digits(1, 16, usize::MAX)?,
            'u' => digits(1, 16, 4)?,
            'U' => digits(1, 16, 8)?,
            _ => {
                let named =
                    "abeEfnrtv".find(escape).map(|place| [7, 8, 27, 27, 12, 10, 13, 9, 11][place]);
                (named.or(escape.is_ascii().then_some(escape.into()))?, 1)
            }
        };
        let is_named = matches!(escape, 'u' | 'U');
        all.push(if is_named { Letter::Named(char::from_u32(code)?) } else { Letter::Code(code) });
        rest = &rest[length..];
    }
    Some((prefix, all))
}

/// Encodes letters in UTF-8, UTF-16 or UTF-32, according to `bits`. In a Windows-1252 file
/// (`is_legacy`), a character of a narrow literal keeps the byte that it has in the file.
fn code_units(letters: &[Letter], bits: u8, is_legacy: bool) -> Option<Vec<u32>> {
    let mut units = Vec::new();
    for &letter in letters {
        match (letter, bits) {
            (Letter::Code(code), _) => units.push(code & (u32::MAX >> (32 - bits))),
            (Letter::Written(letter), _) if is_legacy && !letter.is_ascii() => {
                let written = letter.to_string();
                units
                    .push((*WINDOWS_1252.encode(&written).0.first().filter(|_| bits == 8)?).into());
            }
            (Letter::Written(letter) | Letter::Named(letter), 8) => {
                units.extend(letter.encode_utf8(&mut [0; 4]).bytes().map(u32::from))
            }
            (Letter::Written(letter) | Letter::Named(letter), 16) => {
                units.extend(letter.encode_utf16(&mut [0; 2]).iter().copied().map(u32::from))
            }
            (Letter::Written(letter) | Letter::Named(letter), _) => units.push(letter.into()),
        }
    }
    Some(units)
}

/// The bytes of a plain string literal, without its terminator.
pub(super) fn unescaped(literal: &str) -> Option<Vec<u8>> {
    let units = code_units(&letters(literal)?.1, 8, false)?;
    Some(units.into_iter().map(|unit| unit.to_le_bytes()[0]).collect())
}

impl Target {
    fn letter_type(self, prefix: &str) -> Type {
        match prefix {
            "L" => self.integer(Rank::Int, self.processor != Processor::Arm64),
            "U" => self.integer(Rank::Int, false),
            "u" => self.integer(Rank::Short, false),
            _ => self.char(),
        }
    }

    /// Concatenates adjacent string literals into one array with a terminator.
    pub fn string(self, parts: &[&str], is_legacy: bool, range: Range) -> Option<Expr> {
        let parts = parts.iter().map(|part| letters(part)).collect::<Option<Vec<_>>>()?;
        let letter = self.letter_type(parts.iter().map(|part| part.0).max()?);
        let letters =
            Vec::from_iter(parts.into_iter().flat_map(|part| part.1).chain([Letter::Code(0)]));
        let bits = letter.machine_type()?.bits;
        let units = code_units(&letters, bits, is_legacy)?;
        let bytes =
            units.iter().flat_map(|unit| unit.to_le_bytes().into_iter().take((bits / 8).into()));
        let of = letter.array(Length::Fixed(units.len().try_into().ok()?));
        Some(Expr::new(ExprKind::Text(bytes.collect()), of, range))
    }

    pub fn character(self, literal: &str, is_legacy: bool, range: Range) -> Option<Expr> {
        let (prefix, letters) = letters(literal)?;
        let letter =
            if prefix == "u8" { self.integer(Rank::Char, false) } else { self.letter_type(prefix) };
        let word = letter.machine_type()?;
        let value = match &code_units(&letters, word.bits, is_legacy)?[..] {
            &[only] => word.wrapped(&only.into()),
            several @ [_, ..] if prefix.is_empty() => MachineType::INT
                .wrapped(&several.iter().fold(Integer::ZERO, |all, &unit| (all << 8) + unit)),
            _ => return None,
        };
        Some(Expr::integer(value, if prefix.is_empty() { Type::int() } else { letter }, range))
    }

    pub fn number(self, literal: &str, range: Range) -> Option<Expr> {
        let literal = literal.to_ascii_lowercase().replace('\'', "");
        let exponent = if literal.starts_with("0x") { 'p' } else { 'e' };
        if !literal.contains(['.', exponent]) {
            return self.whole_number(&literal, range);
        }
        let (digits, word) = match (literal.strip_suffix('f'), literal.strip_suffix('l')) {
            (Some(digits), _) => (digits, MachineType::floating(32)),
            (_, Some(digits)) => (digits, self.long_double()?),
            _ => (&*literal, MachineType::floating(64)),
        };
        let bits = parse_floating(digits, word)?;
        Some(Expr::new(ExprKind::Floating(bits), Kind::Floating(word).into(), range))
    }

    fn whole_number(self, literal: &str, range: Range) -> Option<Expr> {
        let (digits, suffix) = literal.split_at(literal.find(['u', 'l']).unwrap_or(literal.len()));
        let (digits, radix) = match (digits.strip_prefix("0x"), digits.strip_prefix("0b")) {
            (Some(digits), _) => (digits, 16),
            (_, Some(digits)) => (digits, 2),
            _ => (digits, if digits.starts_with('0') { 8 } else { 10 }),
        };
        let (value, is_unsigned) =
            (u64::from_str_radix(digits, radix).ok()?.into(), suffix.contains('u'));
        let longs = ["", "l", "ll"].iter().position(|&own| own == suffix.replacen('u', "", 1))?;
        let signs = [!is_unsigned, is_unsigned || radix != 10].into_iter().zip([true, false]);
        let signs = signs.filter_map(|(is_allowed, is_signed)| is_allowed.then_some(is_signed));
        let mut types = [Rank::Int, Rank::Long, Rank::LongLong][longs..]
            .iter()
            .flat_map(|&rank| signs.clone().map(move |is_signed| self.integer(rank, is_signed)));
        let of = types.find(|of| of.machine_type().is_some_and(|word| word.holds(&value)))?;
        Some(Expr::integer(value, of, range))
    }
}
