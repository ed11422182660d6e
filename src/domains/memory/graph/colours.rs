//! Colours, which record the `old` sets that a cell belongs to.

use std::hash::Hash;

use crate::ir::SetVar;

/// A set of colours. A cell's colour says which of the `old` sets it is in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Colours(u64);

#[derive(Clone, Copy, Debug)]
pub struct Colour(u32);

impl Colour {
    pub fn is_in(self, set: SetVar) -> bool {
        set.index() < Colours::MOST_SETS && self.0 >> set.index() & 1 == 1
    }
}

impl Colours {
    /// Only this many `old` sets are tracked. Nothing is known of the members of any further one.
    pub const MOST_SETS: usize = 6;
    /// Just the colour of a cell that is in no `old` set.
    pub const PLAIN: Colours = Colours(1);

    pub fn only(Colour(colour): Colour) -> Colours {
        Colours(1 << colour)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn each(self) -> impl Iterator<Item = Colour> {
        (0..u64::BITS - self.0.leading_zeros())
            .filter(move |colour| self.0 >> colour & 1 == 1)
            .map(Colour)
    }

    pub fn with(self, set: SetVar) -> Colours {
        Colours(self.each().fold(0, |all, Colour(colour)| all | 1 << (colour | 1 << set.index())))
    }

    pub fn include(&mut self, other: Colours) {
        self.0 |= other.0;
    }
}
