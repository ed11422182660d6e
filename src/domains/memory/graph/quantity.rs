//! The numbers of a memory graph, by name.

use std::hash::Hash;

use super::pointer::NodeId;
use crate::domains::numeric;
use crate::domains::numeric::Usage;
use crate::ir::{DataField, IntegerVar, PointerVar};

/// Lengths come first, so that equations give the other numbers in terms of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Quantity {
    Length(NodeId),
    /// Counts the cells that have left the state, which makes `len(x) <= n` an equation.
    Gone,
    /// The length of an input at the start, which keeps a bound on it when the list is cut up.
    Input(PointerVar),
    Variable(IntegerVar),
    /// In bytes, from the start of the array that the variable points into.
    Displacement(PointerVar),
    Key(NodeId, DataField),
    /// Of the keys in a segment.
    Least(NodeId, DataField),
    Greatest(NodeId, DataField),
    /// Lasts until the state is next stored.
    Scratch(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Time {
    Now,
    /// When the current call of a recursive procedure began.
    Entry,
    /// When the call began that is now awaited.
    Call,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dimension(pub Time, pub Quantity);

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

pub type Form = numeric::Form<Dimension>;
pub type Numbers = numeric::Product<Dimension>;

impl From<Quantity> for Form {
    fn from(quantity: Quantity) -> Form {
        Dimension::from(quantity).into()
    }
}

impl numeric::Dimension for Dimension {
    fn scratch(number: u32) -> Dimension {
        Quantity::Scratch(number).into()
    }

    fn usage(self) -> Usage {
        match self {
            Dimension(_, Quantity::Scratch(number)) => Usage::Scratch(number),
            Dimension(Time::Now, Quantity::Length(_)) => Usage::Length,
            Dimension(_, Quantity::Key(..)) => Usage::MostlyCompared,
            Dimension(_, Quantity::Least(..) | Quantity::Greatest(..)) => Usage::OnlyCompared,
            _ => Usage::Counter,
        }
    }
}
