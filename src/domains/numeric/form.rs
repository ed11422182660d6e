//! Dimensions, and linear forms over them.

use smallvec::SmallVec;

use crate::integer::Integer;

/// The name of one number. Equations give the greater dimensions in terms of the lesser.
pub trait Dimension: Copy + Ord {
    /// A name for an intermediate result.
    fn scratch(number: u32) -> Self;
    fn usage(self) -> Usage;
}

/// What a dimension is used for, which tells what relations are worth their cost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    Counter,
    /// A counter for which reduction skips the differences from lesser dimensions, as not worth their cost.
    Length,
    /// A number that enters the grid only through an equation of three terms or more.
    MostlyCompared,
    /// A number that is left to the zone, except in equations of three terms or more.
    OnlyCompared,
    Scratch(u32),
}

/// The bound on coefficients and constants. Larger ones are given up, so that no sum of products
/// can overflow.
pub const LARGEST: i64 = 1 << 40;

/// A linear form: a sum of multiples of dimensions, plus a constant. No dimension occurs twice, and
/// no coefficient is 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Form<D> {
    pub terms: SmallVec<[(D, i64); 3]>,
    pub constant: i64,
}

impl<D: Dimension> Default for Form<D> {
    fn default() -> Self {
        Form::constant(0)
    }
}

impl<D: Dimension> From<D> for Form<D> {
    fn from(dimension: D) -> Self {
        Form { terms: SmallVec::from_slice(&[(dimension, 1)]), constant: 0 }
    }
}

impl<D: Dimension> Form<D> {
    pub fn of(value: &Integer) -> Option<Self> {
        Form::default().plus(1, &Form::constant(value.try_into().ok()?))
    }

    pub fn constant(constant: i64) -> Self {
        Form { terms: SmallVec::new(), constant }
    }

    /// `self + factor * other`, or `None` if a coefficient or the constant would exceed `LARGEST`.
    pub fn plus(&self, factor: i64, other: &Self) -> Option<Self> {
        let sum = |own: i64, theirs: i64| {
            factor
                .checked_mul(theirs)?
                .checked_add(own)
                .filter(|sum| sum.unsigned_abs() <= LARGEST.unsigned_abs())
        };
        let mut result =
            Form { terms: self.terms.clone(), constant: sum(self.constant, other.constant)? };
        for &(dimension, coefficient) in &other.terms {
            match result.terms.iter_mut().find(|term| term.0 == dimension) {
                Some(term) => term.1 = sum(term.1, coefficient)?,
                None => result.terms.push((dimension, sum(0, coefficient)?)),
            }
        }
        result.terms.retain(|term| term.1 != 0);
        Some(result)
    }

    pub fn negated(&self) -> Self {
        Form {
            terms: self
                .terms
                .iter()
                .map(|&(dimension, coefficient)| (dimension, -coefficient))
                .collect(),
            constant: -self.constant,
        }
    }

    /// Adds `amount` to the constant. This is not checked against `LARGEST`, so the amount must be small.
    pub fn shifted(mut self, amount: i64) -> Self {
        self.constant += amount;
        self
    }

    pub fn difference(left: impl Into<D>, right: impl Into<D>) -> Self {
        Form::from(left.into()).plus(-1, &Form::from(right.into())).unwrap_or_default()
    }
}
