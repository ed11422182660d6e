//! The names of a memory graph's numeric dimensions.

use crate::ir::SequenceVar;
use std::hash::Hash;

use super::pointer::NodeId;
use crate::domains::numeric;
use crate::domains::numeric::Usage;
use crate::ir::{DataField, IntegerVar, PointerVar};

/// A number that a state tracks. Lengths sort first, so that the grid's equations give the other
/// numbers in terms of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Quantity {
    Length(NodeId),
    /// How many cells have been freed or lost. With it, `len(x) <= n` can follow from an equation.
    Gone,
    /// In a proof of termination: how many cells have been allocated since the head of the loop, less those gone.
    Growth,
    /// Likewise, at most how much the number of pairs of cells with their keys out of order has grown.
    Inversions,
    /// Halfway through an exchange of two keys: the `Inversions` before it, and the key that was overwritten.
    InversionsBefore,
    Overwritten(NodeId, DataField),
    /// The length of an input list at the start, which keeps a bound on the total when the list is cut up.
    Input(PointerVar),
    Variable(IntegerVar),
    /// How many bytes the variable points past the start of its array.
    Displacement(PointerVar),
    Key(NodeId, DataField),
    /// The least value of a key over a segment's cells. `Greatest` is its counterpart.
    Least(NodeId, DataField),
    Greatest(NodeId, DataField),
    /// The identity of a cell. This and the next four are no numbers, but only hold [`Contents`](super::Contents).
    Cell(NodeId),
    /// The cells of a segment, in the order of its forward link. `Keys` is the sequence of their keys.
    Cells(NodeId),
    Keys(NodeId, DataField),
    Sequence(SequenceVar),
    /// A sequence that is being cut up or put together.
    Spare,
    /// An intermediate result, which is dropped when the state is next stored.
    Scratch(u32),
}

/// The moment at which a quantity is taken. Summaries relate the values at a call's entry to those
/// at its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Time {
    Now,
    /// When the current call of a recursive procedure began.
    Entry,
    /// In a caller's frame: when the call that it waits for began.
    Call,
    /// In a proof of termination: when the run last passed the head of the loop.
    Seed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dimension(pub Time, pub Quantity);

impl From<Quantity> for Dimension {
    fn from(quantity: Quantity) -> Self {
        Dimension(Time::Now, quantity)
    }
}

impl Dimension {
    /// Whether the dimension is the current length or a current key of one of these nodes.
    pub fn is_of(self, nodes: &[NodeId]) -> bool {
        self.0 == Time::Now
            && self.1.moved(|node| (!nodes.contains(&node)).then_some(node)).is_none()
    }

    /// Whether the dimension holds one cell or one integer, as opposed to a sequence or a measure.
    pub fn is_single(self) -> bool {
        matches!(
            self.1,
            Quantity::Variable(_) | Quantity::Key(..) | Quantity::Cell(_) | Quantity::Scratch(_)
        )
    }

    /// Whether the dimension is still the same when a term is evaluated again. A scratch number is
    /// not, so splitting a state on one would decide nothing.
    pub fn lasts(self) -> bool {
        !matches!(self.1, Quantity::Scratch(_))
    }
}

impl Quantity {
    /// Whether the quantity is a ghost that counts from the head of a loop.
    pub fn is_of_one_round(self) -> bool {
        matches!(
            self,
            Quantity::Growth
                | Quantity::Inversions
                | Quantity::InversionsBefore
                | Quantity::Overwritten(..)
        )
    }

    /// The quantity after the nodes are renumbered by `to`. `None` if `to` drops its node.
    pub fn moved(self, to: impl Fn(NodeId) -> Option<NodeId>) -> Option<Quantity> {
        Some(match self {
            Quantity::Length(node) => Quantity::Length(to(node)?),
            Quantity::Key(node, key) => Quantity::Key(to(node)?, key),
            Quantity::Overwritten(node, key) => Quantity::Overwritten(to(node)?, key),
            Quantity::Cell(node) => Quantity::Cell(to(node)?),
            Quantity::Cells(node) => Quantity::Cells(to(node)?),
            Quantity::Keys(node, key) => Quantity::Keys(to(node)?, key),
            Quantity::Least(node, key) => Quantity::Least(to(node)?, key),
            Quantity::Greatest(node, key) => Quantity::Greatest(to(node)?, key),
            other => other,
        })
    }
}

pub type Form = numeric::Form<Dimension>;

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
            Dimension(
                _,
                Quantity::Least(..) | Quantity::Greatest(..) | Quantity::Overwritten(..),
            ) => Usage::OnlyCompared,
            _ => Usage::Counter,
        }
    }
}
