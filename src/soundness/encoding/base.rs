//! What a family of heaps must tell about its cells.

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

    /// Spots with new unknown offsets, such that every cell is one of them for some values.
    /// Each comes with the condition for it to be a cell at all.
    fn some_cells(&self) -> Vec<(Truth, Spot)>;

    /// The spots at which a row of cells that are otherwise alike starts or ends.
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

    /// After how many links the walk first meets `to`.
    fn distance(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial;
    fn is_cyclic(&self, link: PointerField, cell: &Spot) -> Truth;

    /// How many live cells link to it.
    fn in_degree(&self, link: PointerField, cell: &Spot) -> Number;

    /// States more of what holds in every heap, about the given classes of cells too.
    /// Returns false if there is no more.
    fn deepen(&self, _classes: &[Test]) -> bool {
        false
    }
}

/// Which pointers may lead to no live cell, beside `nil`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flaws {
    pub unset: bool,
    pub dangling: bool,
}

impl Flaws {
    /// As in a 2-STRUCT.
    pub const NONE: Flaws = Flaws { unset: false, dangling: false };
    pub const ALL: Flaws = Flaws { unset: true, dangling: true };
}
