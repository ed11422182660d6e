//! What C's input functions ask of a stream, and what its output functions make of their arguments.

use std::sync::Arc;

use super::{IntegerTerm, MachineType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ByteSet([u128; 2]);

impl ByteSet {
    pub const ALL: ByteSet = ByteSet([u128::MAX; 2]);

    pub fn of(has: impl Fn(u8) -> bool) -> ByteSet {
        let mut halves = [0; 2];
        for byte in (0..=u8::MAX).filter(|&byte| has(byte)) {
            halves[usize::from(byte / 128)] |= 1 << (byte % 128);
        }
        ByteSet(halves)
    }

    /// The bytes for which `isspace` is true.
    pub const SPACE: ByteSet = ByteSet([1 << b' ' | 0b11111 << b'\t', 0]);

    pub fn has(self, byte: u8) -> bool {
        self.0[usize::from(byte / 128)] >> (byte % 128) & 1 == 1
    }

    pub fn complement(self) -> ByteSet {
        ByteSet(self.0.map(|half| !half))
    }

    pub fn meet(self, other: ByteSet) -> ByteSet {
        ByteSet([0, 1].map(|half| self.0[half] & other.0[half]))
    }

    /// The first and the last byte of each run of members.
    pub fn runs(self) -> impl Iterator<Item = (u8, u8)> {
        let firsts = self
            .bytes()
            .filter(move |byte| byte.checked_sub(1).is_none_or(|before| !self.has(before)));
        firsts.zip(
            self.bytes()
                .filter(move |byte| byte.checked_add(1).is_none_or(|after| !self.has(after))),
        )
    }

    pub fn bytes(self) -> impl DoubleEndedIterator<Item = u8> {
        (0..=u8::MAX).filter(move |&byte| self.has(byte))
    }

    pub fn is_empty(self) -> bool {
        self.0 == [0; 2]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radix {
    Octal,
    Decimal,
    Hexadecimal,
    /// The prefix decides, as in a C constant: `0x` for hexadecimal and `0` for octal.
    ByPrefix,
}

/// One item to read from a stream. `Integer` and `Floating` first skip white space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Integer(MachineType, Radix),
    Floating(MachineType),
    /// One byte of the set, as an `unsigned char`.
    Byte(ByteSet),
    /// The longest run of bytes from the set, which must not be empty.
    Run(ByteSet),
    /// The rest of the line. The newline is consumed, and is part of the text unless
    /// `is_newline_dropped`.
    Line {
        is_newline_dropped: bool,
    },
    /// Skips any white space, and never fails.
    Space,
    /// Takes nothing, and succeeds unless an earlier read has met the end.
    EndNotMet,
}

/// A part of a `printf` format.
#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a format has only a few pieces")]
pub enum Piece {
    Literal(Arc<[u8]>),
    /// A conversion such as `%5d`. A negative width pads on the right, and a negative precision
    /// means none.
    Converted {
        conversion: Conversion,
        style: Style,
        width: IntegerTerm,
        precision: IntegerTerm,
        value: IntegerTerm,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    Signed,
    Unsigned(Radix),
    Character,
    /// `%s`. The value is a [`MachineTerm::TextLength`](super::MachineTerm::TextLength), which
    /// locates the string.
    Text,
    /// `%f`, `%e` and `%g` of a `double`.
    Fixed,
    Scientific,
    General,
}

/// The flags of a conversion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    pub pads_right: bool,
    pub pads_with_zeros: bool,
    /// The sign or space to print before a number that is not negative.
    pub plus: Option<u8>,
    pub is_alternative: bool,
    pub is_upper_case: bool,
}
