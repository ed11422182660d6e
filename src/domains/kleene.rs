//! Kleene's three-valued logic.

use std::ops::{BitAnd, BitOr, Not};

/// In the order of truth, so that `&` is the minimum and `|` the maximum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kleene {
    False,
    Maybe,
    True,
}

impl Kleene {
    /// From whether the answer can be yes and whether it can be no.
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

    /// Whether `other` says nothing that `self` contradicts or lacks.
    pub fn within(self, other: Kleene) -> bool {
        self == other || other == Kleene::Maybe
    }

    /// What can be said of something that has one of the two values.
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
