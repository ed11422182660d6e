//! The text that `printf` makes of its arguments (C17 7.21.6.1).

use super::{Evaluator, Number, World};
use crate::integer::{Integer, TooLarge};
use crate::ir::{
    Conversion, IntegerTerm, MachineTerm, MachineType, Piece, Radix, Style, Unmodelled, to_double,
};

/// The bound on a field width or a precision. A run that reaches it is given up.
const WIDEST: i64 = 1 << 15;

fn digits(
    value: &Integer,
    radix: Radix,
    style: Style,
    precision: Option<usize>,
) -> (&'static str, String) {
    let text = match radix {
        _ if value.is_zero() && precision == Some(0) => String::new(),
        Radix::Octal => format!("{value:o}"),
        Radix::Hexadecimal => format!("{value:x}"),
        Radix::Decimal | Radix::ByPrefix => value.to_string(),
    };
    let text = "0".repeat(precision.unwrap_or(0).saturating_sub(text.len())) + &text;
    match radix {
        Radix::Octal if style.is_alternative && !text.starts_with('0') => ("0", text),
        Radix::Hexadecimal if style.is_alternative && !value.is_zero() => ("0x", text),
        _ => ("", text),
    }
}

/// The mantissa's digits and the exponent of a value in scientific notation.
fn scientific(value: f64, precision: usize) -> (String, i32) {
    let text = format!("{value:.precision$e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (digits.to_owned(), exponent.parse().unwrap_or(0))
}

/// Formats a finite, non-negative value as `%f`, `%e` or `%g`.
fn floating(value: f64, conversion: Conversion, style: Style, precision: usize) -> String {
    let significant = precision.max(1);
    let (mut digits, exponent) = match conversion {
        Conversion::Scientific => {
            let (digits, exponent) = scientific(value, precision);
            (digits, Some(exponent))
        }
        Conversion::General => {
            let (digits, exponent) = scientific(value, significant - 1);
            let decimals =
                (significant - 1).checked_add_signed(-exponent as isize).filter(|_| exponent >= -4);
            decimals
                .map_or((digits, Some(exponent)), |decimals| (format!("{value:.decimals$}"), None))
        }
        _ => (format!("{value:.precision$}"), None),
    };
    if style.is_alternative && !digits.contains('.') {
        digits.push('.');
    } else if conversion == Conversion::General && !style.is_alternative && digits.contains('.') {
        digits.truncate(digits.trim_end_matches('0').trim_end_matches('.').len());
    }
    digits + &exponent.map_or(String::new(), |exponent| format!("e{exponent:+03}"))
}

/// Formats a number with its sign, prefix and leading zeros, but without padding spaces. `None` for
/// a NaN.
fn number(
    value: &Integer,
    conversion: Conversion,
    style: Style,
    width: usize,
    precision: Option<usize>,
) -> Option<String> {
    let sign = |is_negative| if is_negative { Some('-') } else { style.plus.map(char::from) };
    let (sign, prefix, body, takes_zeros) = match conversion {
        Conversion::Signed => {
            let magnitude = value.clone().max(-value);
            (
                sign(*value < Integer::ZERO),
                "",
                digits(&magnitude, Radix::Decimal, style, precision).1,
                precision.is_none(),
            )
        }
        Conversion::Unsigned(radix) => {
            let (prefix, body) = digits(value, radix, style, precision);
            (None, prefix, body, precision.is_none())
        }
        _ => match to_double(value, MachineType::floating(64)).filter(|value| !value.is_nan())? {
            value if value.is_infinite() => (sign(value < 0.0), "", "inf".to_owned(), false),
            value => (
                sign(value.is_sign_negative()),
                "",
                floating(value.abs(), conversion, style, precision.unwrap_or(6)),
                true,
            ),
        },
    };
    let start = String::from_iter(sign) + prefix;
    let zeros = if takes_zeros && style.pads_with_zeros && !style.pads_right {
        width.saturating_sub(start.len() + body.len())
    } else {
        0
    };
    let text = start + &"0".repeat(zeros) + &body;
    Some(if style.is_upper_case { text.to_uppercase() } else { text })
}

impl<W: World> Evaluator<'_, W> {
    pub(super) fn known(&self, term: &IntegerTerm) -> Result<Integer, W::Pause> {
        self.world.value_of(&self.integer(term)?.ok_or(Unmodelled::Opaque)?)
    }

    fn amount(&self, term: &IntegerTerm) -> Result<i64, W::Pause> {
        Ok(i64::try_from(self.known(term)?)
            .ok()
            .filter(|amount| amount.abs() < WIDEST)
            .ok_or(TooLarge)?)
    }

    pub(super) fn formatted(&self, pieces: &[Piece]) -> Result<Vec<W::Number>, W::Pause> {
        let (mut text, constant) = (Vec::new(), |byte: u8| W::Number::constant(byte.into()));
        for piece in pieces {
            let Piece::Converted { conversion, style, width, precision, value } = piece else {
                text.extend(
                    if let Piece::Literal(bytes) = piece { &bytes[..] } else { &[] }
                        .iter()
                        .copied()
                        .map(constant),
                );
                continue;
            };
            let (width, precision) =
                (self.amount(width)?, usize::try_from(self.amount(precision)?).ok());
            let (style, width) = (
                Style { pads_right: style.pads_right || width < 0, ..*style },
                width.unsigned_abs() as usize,
            );
            let own = match (conversion, value) {
                (Conversion::Text, IntegerTerm::Machine(length)) => match &**length {
                    MachineTerm::TextLength { at, most } => self.text(at, most.as_ref())?.0,
                    _ => return Err(Unmodelled::Opaque.into()),
                },
                (Conversion::Text, _) => return Err(Unmodelled::Opaque.into()),
                (Conversion::Character, _) => Vec::from_iter(self.integer(value)?),
                _ => number(&self.known(value)?, *conversion, style, width, precision)
                    .ok_or(Unmodelled::Opaque)?
                    .bytes()
                    .map(constant)
                    .collect(),
            };
            let padding = vec![constant(b' '); width.saturating_sub(own.len())];
            text.extend(
                if style.pads_right { [own, padding] } else { [padding, own] }
                    .into_iter()
                    .flatten(),
            );
        }
        self.world.note_work(text.len());
        Ok(text)
    }
}
