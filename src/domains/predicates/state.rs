//! All the truth assignments in which the same variables are aliases.

use bitvec::vec::BitVec;
use index_vec::IndexVec;

use super::diagram::{Diagram, Named};
use crate::domains::antichain::Member;
use crate::domains::primitives::Value;
use crate::ir::{DataField, PointerVar};

/// A way in which a cell may be unfit to read from.
#[derive(Clone, Copy, Debug)]
pub enum Flaw {
    UnsetLink,
    DanglingLink,
    UnsetKey(DataField),
}

/// The bearer of a flaw: a named cell, or `None` for all the unnamed live cells.
type Owner = Option<Named>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Assignments {
    pub values: IndexVec<PointerVar, Value<Named>>,
    pub nexts: Diagram,
    /// For each flaw, a bit for each owner.
    flaws: BitVec,
}

impl Assignments {
    /// `nexts` must be over the cells that `values` name.
    pub(super) fn new(
        values: IndexVec<PointerVar, Value<Named>>,
        nexts: Diagram,
        key_count: usize,
    ) -> Self {
        Assignments {
            flaws: BitVec::repeat(false, (2 + key_count) * (values.len() + 1)),
            values,
            nexts,
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Named> {
        self.values.indices().map(Named).filter(|&cell| self.values[cell.0] == Value::Cell(cell))
    }

    fn bit(&self, owner: Owner, flaw: Flaw) -> usize {
        let row = match flaw {
            Flaw::UnsetLink => 0,
            Flaw::DanglingLink => 1,
            Flaw::UnsetKey(key) => 2 + key.index(),
        };
        row * (self.values.len() + 1) + owner.map_or(self.values.len(), |cell| cell.0.index())
    }

    pub fn all_flaws(&self) -> impl Iterator<Item = Flaw> + use<> {
        let keys = (0..self.flaws.len() / (self.values.len() + 1) - 2).map(DataField::new);
        [Flaw::UnsetLink, Flaw::DanglingLink].into_iter().chain(keys.map(Flaw::UnsetKey))
    }

    pub fn may_have(&self, owner: Owner, flaw: Flaw) -> bool {
        self.flaws[self.bit(owner, flaw)]
    }

    pub(super) fn mark(&mut self, owner: Owner, flaw: Flaw, is_possible: bool) {
        let bit = self.bit(owner, flaw);
        self.flaws.set(bit, is_possible);
    }

    pub(super) fn add_flaws(&mut self, to: Owner, from: Owner) {
        self.all_flaws().for_each(|flaw| {
            self.mark(to, flaw, self.may_have(to, flaw) || self.may_have(from, flaw))
        });
    }

    /// Gives the variables of a cell another value, and forgets the cell's flaws.
    pub(super) fn replace(&mut self, cell: Named, value: Value<Named>) {
        self.values
            .iter_mut()
            .filter(|own| **own == Value::Cell(cell))
            .for_each(|own| *own = value);
        self.all_flaws().for_each(|flaw| self.mark(Some(cell), flaw, false));
    }
}

impl Member for Assignments {
    type Key = IndexVec<PointerVar, Value<Named>>;

    fn key(&self) -> Self::Key {
        self.values.clone()
    }

    fn within(&self, other: &Self) -> bool {
        self.flaws.iter_ones().all(|bit| other.flaws[bit]) && self.nexts.within(&other.nexts)
    }

    fn grow(&mut self, other: &Self) {
        self.nexts = self.nexts.union(&other.nexts);
        self.flaws |= &other.flaws;
    }

    fn weight(&self) -> usize {
        8 + self.nexts.take_work()
    }
}
