//! Kleene's three-valued logic.

use std::ops::{BitAnd, BitOr, Not};

/// A truth value that may be unknown. The variants are ordered by truth, so `&` is the minimum and
/// `|` the maximum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kleene {
    False,
    Maybe,
    True,
}

impl Kleene {
    /// The truth value of something, given whether it may hold and whether it may fail.
    pub fn of_outcomes(may_hold: bool, may_fail: bool) -> Kleene {
        if may_hold && may_fail { Kleene::Maybe } else { may_hold.into() }
    }

    pub fn any(values: impl IntoIterator<Item = Kleene>) -> Kleene {
        values.into_iter().max().unwrap_or(Kleene::False)
    }

    pub fn is_true(self) -> bool {
        self == Kleene::True
    }

    pub fn is_false(self) -> bool {
        self == Kleene::False
    }

    /// The information order: whether `other` is equal to `self` or is `Maybe`.
    pub fn within(self, other: Kleene) -> bool {
        self == other || other == Kleene::Maybe
    }

    /// The join in the information order: the common value, or else `Maybe`.
    pub fn join(self, other: Kleene) -> Kleene {
        if self == other { self } else { Kleene::Maybe }
    }
}

impl From<bool> for Kleene {
    fn from(truth: bool) -> Self {
        if truth { Kleene::True } else { Kleene::False }
    }
}

impl BitAnd for Kleene {
    type Output = Kleene;

    fn bitand(self, other: Kleene) -> Kleene {
        self.min(other)
    }
}

impl BitOr for Kleene {
    type Output = Kleene;

    fn bitor(self, other: Kleene) -> Kleene {
        self.max(other)
    }
}

impl Not for Kleene {
    type Output = Kleene;

    fn not(self) -> Kleene {
        Kleene::of_outcomes(!self.is_true(), !self.is_false())
    }
}
