//! Reading from an input stream whose text is given, as glibc does it.

use index_vec::define_index_type;

use crate::integer::Integer;
use crate::ir::{ByteSet, MachineType, Radix, Request, Unmodelled, parse_floating};

define_index_type! {
    /// Numbers the input streams: standard input is 0, and files follow in the order in which they
    /// are opened.
    pub struct StreamId = u32;
}

pub enum Reading<Number> {
    Number(Number),
    Text(Vec<Number>),
    /// The read succeeded, and there is nothing to store.
    Nothing,
    Mismatch,
    End,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor {
    pub position: usize,
    pub has_met_end: bool,
}

/// Reads one item from a stream, within the item's field width.
struct Scanner<'a> {
    text: &'a [u8],
    cursor: &'a mut Cursor,
    /// How many more bytes the item may take.
    room: usize,
}

impl Scanner<'_> {
    fn peek(&mut self) -> Option<u8> {
        let next = self.text.get(self.cursor.position).copied();
        self.cursor.has_met_end |= next.is_none() && self.room > 0;
        next.filter(|_| self.room > 0)
    }

    fn take(&mut self, is_wanted: impl Fn(u8) -> bool) -> Option<u8> {
        let byte = self.peek().filter(|&byte| is_wanted(byte))?;
        (self.cursor.position, self.room) = (self.cursor.position + 1, self.room - 1);
        Some(byte)
    }

    fn take_all(&mut self, is_wanted: impl Fn(u8) -> bool) -> Vec<u8> {
        std::iter::from_fn(|| self.take(&is_wanted)).collect()
    }

    fn integer(&mut self, word: MachineType, radix: Radix) -> Option<Integer> {
        let is_negative = self.take(|byte| b"+-".contains(&byte)) == Some(b'-');
        let has_zero = self.take(|byte| byte == b'0').is_some();
        let may_be_hexadecimal = has_zero && matches!(radix, Radix::Hexadecimal | Radix::ByPrefix);
        let base = match radix {
            _ if may_be_hexadecimal && self.take(|byte| b"xX".contains(&byte)).is_some() => 16,
            Radix::Hexadecimal => 16,
            Radix::Octal => 8,
            Radix::ByPrefix if has_zero => 8,
            Radix::Decimal | Radix::ByPrefix => 10,
        };
        let digits = self.take_all(|byte| char::from(byte).is_digit(base));
        let values = digits.iter().filter_map(|&digit| char::from(digit).to_digit(base));
        let magnitude =
            values.fold(Integer::ZERO, |all, digit| (all * base + digit).min(Integer::ONE << 64));
        // The number is read as a 64-bit integer, saturating at its bounds, and is then narrowed to
        // its type.
        let value = match (word.is_signed(), MachineType::signed(64)) {
            (true, wide) => if is_negative { -magnitude } else { magnitude }
                .clamp(wide.least(), wide.greatest()),
            (false, _) if magnitude == Integer::ONE << 64 => Integer::NEG_ONE,
            (false, _) => {
                if is_negative {
                    -magnitude
                } else {
                    magnitude
                }
            }
        };
        (has_zero || !digits.is_empty()).then(|| word.wrapped(&value))
    }

    fn floating(&mut self, word: MachineType) -> Result<Option<Integer>, Unmodelled> {
        let mut text = Vec::from_iter(self.take(|byte| b"+-".contains(&byte)));
        text.extend(self.take_all(|byte| byte.is_ascii_digit()));
        text.extend(self.take(|byte| byte == b'.'));
        text.extend(self.take_all(|byte| byte.is_ascii_digit()));
        let has_digit = text.iter().any(u8::is_ascii_digit);
        if has_digit && let Some(mark) = self.take(|byte| b"eE".contains(&byte)) {
            text.extend([mark].into_iter().chain(self.take(|byte| b"+-".contains(&byte))));
            text.extend(self.take_all(|byte| byte.is_ascii_digit()));
        }
        // Infinities, NaNs, hexadecimal numbers and exponents without digits are not modelled.
        let is_other_form = self.peek().is_some_and(|next| {
            if has_digit { b"xX".contains(&next) } else { b"iInN".contains(&next) }
        });
        let value = str::from_utf8(&text)
            .ok()
            .filter(|_| !is_other_form)
            .and_then(|text| parse_floating(text, word));
        if is_other_form || has_digit && value.is_none() {
            Err(Unmodelled::Opaque)
        } else {
            Ok(value.filter(|_| has_digit))
        }
    }
}

impl Cursor {
    pub fn read(
        &mut self,
        text: &[u8],
        request: Request,
        most: Option<usize>,
    ) -> Result<Reading<Integer>, Unmodelled> {
        if request == Request::EndNotMet {
            return Ok(if self.has_met_end { Reading::End } else { Reading::Nothing });
        }
        let mut scanner = Scanner { text, cursor: self, room: usize::MAX };
        if matches!(request, Request::Space | Request::Integer(..) | Request::Floating(_)) {
            scanner.take_all(|byte| ByteSet::SPACE.has(byte));
        }
        if request != Request::Space && scanner.peek().is_none() {
            return Ok(Reading::End);
        }
        scanner.room = most.unwrap_or(usize::MAX);
        let numbers = |bytes: Vec<u8>| {
            let has_zero = bytes.contains(&0);
            Some(Reading::Text(bytes.into_iter().map(Integer::from).collect()))
                .filter(|_| !has_zero)
                .ok_or(Unmodelled::Opaque)
        };
        let reading = match request {
            Request::Space | Request::EndNotMet => Some(Reading::Nothing),
            Request::Integer(word, radix) => scanner.integer(word, radix).map(Reading::Number),
            Request::Floating(word) => scanner.floating(word)?.map(Reading::Number),
            Request::Byte(set) => {
                scanner.take(|byte| set.has(byte)).map(|byte| Reading::Number(byte.into()))
            }
            Request::Run(set) => Some(scanner.take_all(|byte| set.has(byte)))
                .filter(|run| !run.is_empty())
                .map(numbers)
                .transpose()?,
            Request::Line { is_newline_dropped } => {
                let mut line = scanner.take_all(|byte| byte != b'\n');
                scanner.room += usize::from(is_newline_dropped && scanner.room == 0);
                line.extend(scanner.take(|byte| byte == b'\n').filter(|_| !is_newline_dropped));
                Some(numbers(line)?)
            }
        };
        Ok(reading.unwrap_or(Reading::Mismatch))
    }
}
