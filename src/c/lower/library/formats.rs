//! The formats of `printf` and `scanf` (C17 7.21.6).

use crate::c::target::Target;
use crate::ir::{ByteSet, MachineType, Request, Style};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Amount {
    Absent,
    Written(u16),
    /// `*`: the width or precision is taken from an argument.
    Argument,
}

/// One conversion specification, such as `%-8.3ld`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Directive {
    pub style: Style,
    /// Whether `scanf` reads the item without storing it, as in `%*d`.
    pub is_suppressed: bool,
    pub width: Amount,
    pub precision: Amount,
    /// The length modifier, such as `l` or `hh`, padded with zero bytes.
    modifier: [u8; 2],
    pub letter: u8,
    /// The bytes that a `%[` directive accepts.
    pub set: ByteSet,
}

#[derive(Clone, Debug)]
pub(super) enum Part {
    Literal(Vec<u8>),
    Directive(Directive),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Print,
    Scan,
}

impl Directive {
    pub fn has_modifier(&self) -> bool {
        self.modifier != [0; 2]
    }

    pub fn integer_bits(&self, target: Target) -> Option<u8> {
        Some(match &self.modifier {
            b"\0\0" => 32,
            b"hh" => 8,
            b"h\0" => 16,
            b"l\0" | b"z\0" | b"t\0" => target.address_bits(),
            b"ll" | b"j\0" | b"q\0" | b"L\0" => 64,
            _ => return None,
        })
    }

    /// The width of the floating type that `scanf` stores. `None` for a `long double`.
    pub fn floating_bits(&self) -> Option<u8> {
        match &self.modifier {
            b"\0\0" => Some(32),
            b"l\0" => Some(64),
            _ => None,
        }
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let (taken, rest) =
            self.0.split_at(self.0.iter().take_while(|&&byte| is_wanted(byte)).count());
        self.0 = rest;
        taken
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest).is_some()
    }

    fn amount(&mut self) -> Option<Amount> {
        Some(match self.take_while(|byte| byte.is_ascii_digit()) {
            [] if self.eat(b'*') => Amount::Argument,
            [] => Amount::Absent,
            digits => Amount::Written(str::from_utf8(digits).ok()?.parse().ok()?),
        })
    }

    fn set(&mut self) -> Option<ByteSet> {
        let (is_negated, has_bracket) = (self.eat(b'^'), self.eat(b']'));
        let members = self.take_while(|byte| byte != b']');
        let in_range = |byte| {
            members
                .windows(3)
                .any(|range| range[1] == b'-' && (range[0]..=range[2]).contains(&byte))
        };
        let is_listed = |byte| {
            let is_dash = |place: usize| {
                place > 0 && members.get(place + 1).is_some_and(|&last| members[place - 1] <= last)
            };
            members
                .iter()
                .enumerate()
                .any(|(place, &own)| own == byte && !(own == b'-' && is_dash(place)))
        };
        let is_plain = !has_bracket || members.first() != Some(&b'-');
        (self.eat(b']') && is_plain).then(|| {
            ByteSet::of(|byte| {
                (is_listed(byte) || in_range(byte) || has_bracket && byte == b']') != is_negated
            })
        })
    }

    fn directive(&mut self, direction: Direction) -> Option<Directive> {
        let flags = self.take_while(|byte| {
            if direction == Direction::Print { b"-+ #0".contains(&byte) } else { byte == b'*' }
        });
        let width = self.amount()?;
        let precision = match direction == Direction::Print && self.eat(b'.') {
            true => self
                .amount()
                .map(|amount| if amount == Amount::Absent { Amount::Written(0) } else { amount })?,
            false => Amount::Absent,
        };
        let modifier = match *self.take_while(|byte| b"hlLqjzt".contains(&byte)) {
            [] => [0; 2],
            [only] => [only, 0],
            [first, second] => [first, second],
            _ => return None,
        };
        let letter = *self.0.split_off_first()?;
        let style = Style {
            pads_right: flags.contains(&b'-'),
            pads_with_zeros: flags.contains(&b'0'),
            plus: b"+ ".iter().copied().find(|sign| flags.contains(sign)),
            is_alternative: flags.contains(&b'#'),
            is_upper_case: letter.is_ascii_uppercase(),
        };
        let set =
            if letter == b'[' && direction == Direction::Scan { self.set()? } else { ByteSet::ALL };
        Some(Directive {
            style,
            is_suppressed: flags.contains(&b'*'),
            width,
            precision,
            modifier,
            letter,
            set,
        })
    }
}

/// Parses a format, up to its first zero byte. `None` if it is malformed.
pub(super) fn parts(format: &[u8], direction: Direction) -> Option<Vec<Part>> {
    let (mut reader, mut parts) = (Reader(format.split(|&byte| byte == 0).next()?), Vec::new());
    while !reader.0.is_empty() {
        parts.push(match reader.eat(b'%') {
            true => Part::Directive(reader.directive(direction)?),
            false => Part::Literal(reader.take_while(|byte| byte != b'%').to_vec()),
        });
    }
    Some(parts)
}

/// What a `scanf` directive reads.
#[derive(Clone, Copy)]
pub(super) enum Item {
    Number(Request, MachineType),
    /// `%s` and `%[`, which store a terminator.
    Text(ByteSet),
    /// `%c` with a width, as in `%3c`. It stores no terminator, and takes fewer bytes at the end of
    /// the input.
    Letters(u16),
    /// `%n`: how many bytes have been read. It is not counted in the result.
    Position(MachineType),
}

impl Directive {
    pub(super) fn written_width(&self) -> Option<u16> {
        if let Amount::Written(width) = self.width { Some(width) } else { None }
    }
}
