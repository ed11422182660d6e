//! The interface of an encoding of initial heaps.

use super::ground::Test;
use super::pointer::{Partial, Pointer, Spot};
use crate::ir::{DataField, PointerField};
use crate::smt::{Number, Truth};

/// The heap before any step. Except for `is_live`, only the answers about live cells count.
///
/// The *walk* from a cell follows one link until it meets a pointer that leads to no live cell,
/// which is still on it, or a cell that it has met before.
pub trait Base {
    /// All cells, if they are finitely many.
    fn cells(&self) -> Option<Vec<Spot>>;

    /// Spots with fresh unknown offsets that together range over all cells. Each comes with the
    /// condition under which it is a cell.
    fn some_cells(&self) -> Vec<(Truth, Spot)>;

    /// The spots at the two ends of each stretch, if the heaps have stretches.
    fn ends_of_stretches(&self) -> Vec<Spot> {
        Vec::new()
    }

    /// Whether only landmarks can have more than one link to a live cell.
    fn branches_at_landmarks(&self) -> bool {
        false
    }

    fn is_live(&self, spot: &Spot) -> Truth;
    fn link(&self, cell: &Spot, link: PointerField) -> Pointer;
    fn key(&self, cell: &Spot, key: DataField) -> Partial;

    /// The number of links after which the walk from `from` first meets `to`. Undefined if it never does.
    fn distance(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial;
    fn is_cyclic(&self, link: PointerField, cell: &Spot) -> Truth;

    /// The number of live cells whose `link` points to `cell`.
    fn in_degree(&self, link: PointerField, cell: &Spot) -> Number;

    /// States a further round of axioms that hold in every heap, some of them about the given
    /// classes of cells. Returns false if there are no more.
    fn deepen(&self, _classes: &[Test]) -> bool {
        false
    }
}

/// Which kinds of invalid pointer a state may hold, besides `nil`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flaws {
    pub unset: bool,
    pub dangling: bool,
}

impl Flaws {
    /// No unset and no dangling pointers, as in a 2-STRUCT.
    pub const NONE: Flaws = Flaws { unset: false, dangling: false };
    pub const ALL: Flaws = Flaws { unset: true, dangling: true };
}
