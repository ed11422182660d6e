//! Unbounded integers and the operators on them.

use std::cmp::Ordering;

use dashu_int::ops::{BitTest, DivEuclid, RemEuclid};

pub type Integer = dashu_int::IBig;

/// Repeated squaring would fill the memory within a few dozen steps, so a run stops here.
pub const MAX_BITS: usize = 1 << 16;

/// A value outgrew what a run will compute with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLarge;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl Arithmetic {
    pub fn divides(self) -> bool {
        matches!(self, Arithmetic::Divide | Arithmetic::Modulo)
    }

    /// Division is Euclidean. Callers rule out a zero divisor; it gives 0 here, to stay total.
    pub fn apply(self, left: &Integer, right: &Integer) -> Result<Integer, TooLarge> {
        let result = match self {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Divide | Arithmetic::Modulo if right.is_zero() => Integer::ZERO,
            Arithmetic::Divide => left.div_euclid(right),
            Arithmetic::Modulo => left.rem_euclid(right).into(),
        };
        if result.bit_len() > MAX_BITS { Err(TooLarge) } else { Ok(result) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    pub fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Comparison::Equal => ordering.is_eq(),
            Comparison::NotEqual => ordering.is_ne(),
            Comparison::Less => ordering.is_lt(),
            Comparison::LessOrEqual => ordering.is_le(),
            Comparison::Greater => ordering.is_gt(),
            Comparison::GreaterOrEqual => ordering.is_ge(),
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Comparison::Equal => Comparison::NotEqual,
            Comparison::NotEqual => Comparison::Equal,
            Comparison::Less => Comparison::GreaterOrEqual,
            Comparison::LessOrEqual => Comparison::Greater,
            Comparison::Greater => Comparison::LessOrEqual,
            Comparison::GreaterOrEqual => Comparison::Less,
        }
    }

    /// The comparison that holds with the operands exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Comparison::Equal | Comparison::NotEqual => self,
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_is_euclidean() {
        for (a, b) in (-7..=7).flat_map(|a: i64| [-3, -1, 2, 5].map(|b| (a, b))) {
            let apply = |operator: Arithmetic| operator.apply(&a.into(), &b.into());
            assert_eq!(apply(Arithmetic::Divide), Ok(a.div_euclid(b).into()));
            assert_eq!(apply(Arithmetic::Modulo), Ok(a.rem_euclid(b).into()));
        }
    }
}
