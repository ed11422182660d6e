//! The numbers of a state by name, and linear forms over them.

use smallvec::SmallVec;

use crate::domains::segments::rich::heap::NodeId;
use crate::integer::Integer;
use crate::ir::{IntegerVar, Key, PointerVar};

/// Lengths come first, so that equations give the other numbers in terms of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Quantity {
    Length(NodeId),
    /// Counts the cells that have left the state, which makes `len(x) <= n` an equation.
    Gone,
    /// The length of an input at the start, which keeps a bound on it when the list is cut up.
    Input(PointerVar),
    Variable(IntegerVar),
    /// In bytes, from the start of the array that the variable points into.
    Displacement(PointerVar),
    Key(NodeId, Key),
    /// Of the keys in a segment.
    Least(NodeId, Key),
    Greatest(NodeId, Key),
    /// Lasts until the state is next stored.
    Scratch(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Time {
    Now,
    /// When the current call of a recursive procedure began.
    Entry,
    /// When the call began that is now awaited.
    Call,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Dimension(pub Time, pub Quantity);

impl From<Quantity> for Dimension {
    fn from(quantity: Quantity) -> Self {
        Dimension(Time::Now, quantity)
    }
}

impl Dimension {
    /// Whether it is a length or a key of one of these nodes, as they are now.
    pub fn is_of(self, nodes: &[NodeId]) -> bool {
        self.0 == Time::Now
            && self.1.moved(|node| (!nodes.contains(&node)).then_some(node)).is_none()
    }

    /// Whether it is still there when a term is evaluated again.
    pub fn lasts(self) -> bool {
        !matches!(self.1, Quantity::Scratch(_))
    }
}

impl Quantity {
    /// `None` if it belongs to a node that has no new name.
    pub fn moved(self, to: impl Fn(NodeId) -> Option<NodeId>) -> Option<Quantity> {
        Some(match self {
            Quantity::Length(node) => Quantity::Length(to(node)?),
            Quantity::Key(node, key) => Quantity::Key(to(node)?, key),
            Quantity::Least(node, key) => Quantity::Least(to(node)?, key),
            Quantity::Greatest(node, key) => Quantity::Greatest(to(node)?, key),
            other => other,
        })
    }
}

/// No two terms have one dimension, and none has the coefficient 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Form {
    pub terms: SmallVec<[(Dimension, i64); 3]>,
    pub constant: i64,
}

impl<D: Into<Dimension>> From<D> for Form {
    fn from(dimension: D) -> Form {
        Form { terms: SmallVec::from_slice(&[(dimension.into(), 1)]), constant: 0 }
    }
}

impl Form {
    /// Larger coefficients and constants are given up, so that no sum of products can overflow.
    pub const LARGEST: i64 = 1 << 40;

    pub fn of(value: &Integer) -> Option<Form> {
        Form::default().plus(1, &Form::constant(value.try_into().ok()?))
    }

    pub fn constant(constant: i64) -> Form {
        Form { terms: SmallVec::new(), constant }
    }

    /// `self + factor * other`, unless that is too large.
    pub fn plus(&self, factor: i64, other: &Form) -> Option<Form> {
        let sum = |own: i64, theirs: i64| {
            factor
                .checked_mul(theirs)?
                .checked_add(own)
                .filter(|sum| sum.unsigned_abs() <= Form::LARGEST.unsigned_abs())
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

    pub fn negated(&self) -> Form {
        Form {
            terms: self
                .terms
                .iter()
                .map(|&(dimension, coefficient)| (dimension, -coefficient))
                .collect(),
            constant: -self.constant,
        }
    }

    /// For small amounts.
    pub fn shifted(mut self, amount: i64) -> Form {
        self.constant += amount;
        self
    }

    pub fn difference(left: impl Into<Dimension>, right: impl Into<Dimension>) -> Form {
        Form::from(left).plus(-1, &Form::from(right)).unwrap_or_default()
    }
}
