//! Sizes, offsets and addresses, in bytes.

use std::ops::{Add, Neg, Sub};

use super::MachineType;
use crate::integer::Integer;

/// A number of bytes. Like an address, it wraps around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Offset(pub i64);

impl Offset {
    pub const ZERO: Offset = Offset(0);
    /// The greatest block size. No machine has a larger block, and its size in bits still fits an `i64`.
    pub const LARGEST_SIZE: Offset = Offset(1 << 56);
    /// Stands for a pointer that the caller of an entry function supplies, of which nothing is known.
    pub const FOREIGN: Offset = Offset(1 << 61);
    const FIRST_FUNCTION: Offset = Offset(1 << 62);

    pub fn of(bytes: &Integer) -> Offset {
        Offset(i64::try_from(MachineType::signed(64).wrapped(bytes)).unwrap_or_default())
    }

    /// Converts a size, saturating at `LARGEST_SIZE` instead of wrapping.
    pub fn at_most(bytes: &Integer) -> Offset {
        Offset(i64::try_from(bytes).unwrap_or(i64::MAX).min(Offset::LARGEST_SIZE.0))
    }

    pub fn of_function(number: usize) -> Offset {
        Offset::FIRST_FUNCTION + Offset::of(&number.into())
    }

    pub fn function(self) -> Option<usize> {
        u32::try_from((self - Offset::FIRST_FUNCTION).0).ok().map(|number| number as usize)
    }

    /// Whether this address is a plain number, and stands for neither a function nor a foreign pointer.
    pub fn is_plain_number(self) -> bool {
        self.function().is_none() && !self.is_foreign()
    }

    pub fn is_foreign(self) -> bool {
        (self - Offset::FOREIGN).0.unsigned_abs() < 1 << 48
    }

    pub fn in_bits(self) -> i64 {
        self.0.clamp(-Offset::LARGEST_SIZE.0, 2 * Offset::LARGEST_SIZE.0) * 8
    }

    /// Whether this address is `NULL` plus or minus a small offset, such as that of a field.
    pub fn is_near_null(self) -> bool {
        self.0.unsigned_abs() < 4096
    }
}

impl Add for Offset {
    type Output = Offset;

    fn add(self, other: Offset) -> Offset {
        Offset(self.0.wrapping_add(other.0))
    }
}

impl Neg for Offset {
    type Output = Offset;

    fn neg(self) -> Offset {
        Offset(self.0.wrapping_neg())
    }
}

impl Sub for Offset {
    type Output = Offset;

    fn sub(self, other: Offset) -> Offset {
        self + -other
    }
}
