//! C's integer types, and the terms whose values depend on them.

use super::{ByteSet, ConstructId, IntegerTerm, Offset, Operation, Path};
use crate::integer::{Arithmetic, Integer};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Encoding {
    Signed,
    Unsigned,
    /// A floating-point value is carried as its bit pattern, which only an [`Operation`] interprets.
    Floating,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MachineType {
    pub bits: u8,
    pub encoding: Encoding,
}

impl MachineType {
    pub const BOOL: MachineType = MachineType::unsigned(1);
    pub const CHAR: MachineType = MachineType::signed(8);
    pub const INT: MachineType = MachineType::signed(32);

    pub const fn signed(bits: u8) -> MachineType {
        MachineType { bits, encoding: Encoding::Signed }
    }

    pub const fn unsigned(bits: u8) -> MachineType {
        MachineType { bits, encoding: Encoding::Unsigned }
    }

    pub const fn floating(bits: u8) -> MachineType {
        MachineType { bits, encoding: Encoding::Floating }
    }

    pub fn is_signed(self) -> bool {
        self.encoding == Encoding::Signed
    }

    pub fn is_floating(self) -> bool {
        self.encoding == Encoding::Floating
    }

    pub fn name(self) -> &'static str {
        match (self.encoding, self.bits) {
            (Encoding::Floating, 32) => "float",
            (Encoding::Floating, 64) => "double",
            (Encoding::Floating, _) => "long double",
            (_, 1) => "_Bool",
            (Encoding::Signed, 8) => "signed char",
            (Encoding::Signed, 16) => "short",
            (Encoding::Signed, 32) => "int",
            (Encoding::Signed, _) => "long long",
            (Encoding::Unsigned, 8) => "unsigned char",
            (Encoding::Unsigned, 16) => "unsigned short",
            (Encoding::Unsigned, 32) => "unsigned",
            (Encoding::Unsigned, _) => "unsigned long long",
        }
    }

    pub fn size(self) -> Offset {
        Offset(self.bits.div_ceil(8).into())
    }

    pub fn modulus(self) -> Integer {
        Integer::ONE << usize::from(self.bits)
    }

    pub fn least(self) -> Integer {
        if self.is_signed() { -(self.modulus() >> 1) } else { Integer::ZERO }
    }

    pub fn greatest(self) -> Integer {
        self.least() + self.modulus() - 1
    }

    pub fn holds(self, value: &Integer) -> bool {
        (self.least()..=self.greatest()).contains(value)
    }

    pub fn wrapped(self, value: &Integer) -> Integer {
        ((value - self.least()) & (self.modulus() - 1)) + self.least()
    }

    /// The value of this type in which every byte is `byte`.
    pub fn filled(self, byte: u8) -> Integer {
        self.wrapped(&(0..self.size().0).fold(Integer::ZERO, |value, _| (value << 8) + byte))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    Wraps,
    /// Overflow is undefined: a proof must hold whatever the result is, and no trace may go on from here.
    Undefined,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bitwise {
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

impl Bitwise {
    /// Applies the operator in the type `word`. `None` if a shift count is negative or not below
    /// the width.
    pub fn apply(self, word: MachineType, left: &Integer, right: &Integer) -> Option<Integer> {
        let count = || usize::try_from(right).ok().filter(|&count| count < usize::from(word.bits));
        let value: Integer = match self {
            Bitwise::And => left & right,
            Bitwise::Or => left | right,
            Bitwise::Xor => left ^ right,
            Bitwise::ShiftLeft => left << count()?,
            Bitwise::ShiftRight => left >> count()?,
        };
        Some(word.wrapped(&value))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum MachineTerm {
    /// The term's value converted to the type. The `Overflow` says what happens if it does not fit.
    Fitted(MachineType, Overflow, IntegerTerm),
    /// C's division, which rounds toward 0, or its remainder.
    Truncated(Arithmetic, IntegerTerm, IntegerTerm),
    Bitwise(Bitwise, MachineType, IntegerTerm, IntegerTerm),
    /// The first pointer minus the second, in bytes.
    Distance(Path, Path),
    /// Any value of the type, as the result of a construct that is not modelled.
    Arbitrary(MachineType, ConstructId),
    Computed(Operation, Vec<IntegerTerm>),
    /// How many bytes there are from `at` to the first zero, or `most` if that is less.
    TextLength {
        at: Path,
        most: Option<IntegerTerm>,
    },
    /// The first index, counted from `at` and not below `from`, whose byte is 0 or not in the set.
    Span {
        at: Path,
        from: IntegerTerm,
        set: ByteSet,
    },
    /// As `memcmp`: the difference of the first bytes that differ among the first `count`, or else 0.
    ByteOrder {
        left: Path,
        right: Path,
        count: IntegerTerm,
    },
    /// How many bytes there are from the pointer to the end of its array, or else of its block.
    Room(Path),
    /// The number that was last read, or the length of the text that was last read or formatted.
    Received(MachineType),
}

impl From<MachineTerm> for IntegerTerm {
    fn from(term: MachineTerm) -> Self {
        IntegerTerm::Machine(Box::new(term))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrapping_is_the_conversion_of_twos_complement() {
        for value in (-700..700).map(|step: i64| step * 97) {
            assert_eq!(MachineType::CHAR.wrapped(&value.into()), (value as i8).into());
            assert_eq!(MachineType::unsigned(16).wrapped(&value.into()), (value as u16).into());
            assert_eq!(MachineType::unsigned(64).wrapped(&value.into()), (value as u64).into());
        }
    }

    #[test]
    fn bits_are_those_of_twos_complement() {
        for (left, right) in (-9..9).flat_map(|left: i32| (0..32).map(move |right| (left, right))) {
            let apply =
                |operator: Bitwise| operator.apply(MachineType::INT, &left.into(), &right.into());
            assert_eq!(apply(Bitwise::And), Some((left & right).into()));
            assert_eq!(apply(Bitwise::Xor), Some((left ^ right).into()));
            assert_eq!(apply(Bitwise::ShiftLeft), Some((left << right).into()));
            assert_eq!(apply(Bitwise::ShiftRight), Some((left >> right).into()));
        }
        assert_eq!(Bitwise::ShiftLeft.apply(MachineType::INT, &1.into(), &32.into()), None);
    }
}
