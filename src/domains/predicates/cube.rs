//! A product of choices, one set for each named cell, which stands for many truth assignments.

use bitvec::slice::BitSlice;
use bitvec::vec::BitVec;
use index_vec::{IndexVec, index_vec};

use crate::domains::antichain::Member;
use crate::domains::primitives::Value;
use crate::ir::{Key, PointerVar};

/// A live cell that variables point to, known by the least of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Named(pub(super) PointerVar);

/// The first named cell that one to `K` links lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    Beyond,
    At(u8, Named),
}

/// A way in which a cell may be unfit to read from.
#[derive(Clone, Copy, Debug)]
pub(super) enum Flaw {
    UnsetLink,
    DanglingLink,
    UnsetKey(Key),
}

/// A named cell, or all the other live cells.
pub(super) type Row = Option<Named>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub variables: usize,
    /// `K`
    pub depth: u8,
    pub keys: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Cube {
    pub(super) layout: Layout,
    pub(super) values: IndexVec<PointerVar, Value<Named>>,
    /// For each row, a bit for each [`Next`] and then for each [`Flaw`], padded to whole words.
    bits: BitVec,
}

impl Layout {
    fn choices(self) -> usize {
        1 + usize::from(self.depth) * self.variables
    }

    fn width(self) -> usize {
        (self.choices() + 2 + self.keys).next_multiple_of(usize::BITS as usize)
    }

    fn next_bit(self, next: Next) -> usize {
        match next {
            Next::Beyond => 0,
            Next::At(distance, cell) => {
                1 + usize::from(distance - 1) * self.variables + cell.0.index()
            }
        }
    }

    fn flaw_bit(self, flaw: Flaw) -> usize {
        self.choices()
            + match flaw {
                Flaw::UnsetLink => 0,
                Flaw::DanglingLink => 1,
                Flaw::UnsetKey(key) => 2 + key.index(),
            }
    }

    pub fn distances(self) -> std::ops::RangeInclusive<u8> {
        1..=self.depth
    }

    pub fn flaws(self) -> impl Iterator<Item = Flaw> {
        [Flaw::UnsetLink, Flaw::DanglingLink]
            .into_iter()
            .chain((0..self.keys).map(Key::new).map(Flaw::UnsetKey))
    }

    /// Where a walk gets that takes `distance` links to `via`, if `via` has no name and `onward` is its choice.
    pub fn through(self, distance: u8, via: Named, onward: Next) -> Next {
        match onward {
            Next::At(further, cell) if cell != via && distance + further <= self.depth => {
                Next::At(distance + further, cell)
            }
            _ => Next::Beyond,
        }
    }
}

impl Cube {
    /// No variable set and no cell.
    pub(super) fn empty(layout: Layout) -> Cube {
        let bits = BitVec::repeat(false, (layout.variables + 1) * layout.width());
        Cube { layout, values: index_vec![Value::UNSET; layout.variables], bits }
    }

    fn span(&self, row: Row) -> std::ops::Range<usize> {
        let start = row.map_or(self.layout.variables, |cell| cell.0.index()) * self.layout.width();
        start..start + self.layout.width()
    }

    fn row(&self, row: Row) -> &BitSlice {
        &self.bits[self.span(row)]
    }

    fn set(&mut self, row: Row, bit: usize, value: bool) {
        let start = self.span(row).start;
        self.bits.set(start + bit, value);
    }

    pub(super) fn cells(&self) -> Vec<Named> {
        self.values
            .iter_enumerated()
            .filter(|&(variable, &value)| value == Value::Cell(Named(variable)))
            .map(|(variable, _)| Named(variable))
            .collect()
    }

    pub(super) fn choices(&self, cell: Named) -> Vec<Next> {
        let variables = self.layout.variables;
        let decode = |bit: usize| match bit.checked_sub(1) {
            None => Next::Beyond,
            Some(bit) => {
                Next::At((bit / variables + 1) as u8, Named(PointerVar::new(bit % variables)))
            }
        };
        self.row(Some(cell))[..self.layout.choices()].iter_ones().map(decode).collect()
    }

    pub(super) fn allows(&self, cell: Named, next: Next) -> bool {
        self.row(Some(cell))[self.layout.next_bit(next)]
    }

    pub(super) fn allow(&mut self, cell: Named, next: Next, is_allowed: bool) {
        self.set(Some(cell), self.layout.next_bit(next), is_allowed);
    }

    pub(super) fn choose(&mut self, cell: Named, next: Next) {
        let start = self.span(Some(cell)).start;
        self.bits[start..start + self.layout.choices()].fill(false);
        self.allow(cell, next, true);
    }

    pub(super) fn may_have(&self, row: Row, flaw: Flaw) -> bool {
        self.row(row)[self.layout.flaw_bit(flaw)]
    }

    pub(super) fn mark(&mut self, row: Row, flaw: Flaw, is_possible: bool) {
        self.set(row, self.layout.flaw_bit(flaw), is_possible);
    }

    pub(super) fn add_flaws(&mut self, to: Row, from: Row) {
        for flaw in self.layout.flaws() {
            self.mark(to, flaw, self.may_have(to, flaw) || self.may_have(from, flaw));
        }
    }

    pub(super) fn clear_row(&mut self, cell: Named) {
        let span = self.span(Some(cell));
        self.bits[span].fill(false);
    }

    /// Replaces each choice of `target`, at some distance, by what `instead` gives for that distance.
    pub(super) fn redirect(&mut self, target: Named, instead: impl Fn(u8) -> Next) {
        for (cell, distance) in self.approaches(target) {
            self.allow(cell, Next::At(distance, target), false);
            self.allow(cell, instead(distance), true);
        }
    }

    /// The cells that may choose `target`, and at what distance.
    pub(super) fn approaches(&self, target: Named) -> Vec<(Named, u8)> {
        let pairs = self
            .cells()
            .into_iter()
            .flat_map(|cell| self.layout.distances().map(move |distance| (cell, distance)));
        pairs.filter(|&(cell, distance)| self.allows(cell, Next::At(distance, target))).collect()
    }

    /// Gives a cell the name of another of its variables.
    pub(super) fn rename(&mut self, old: Named, new: Named) {
        self.redirect(old, |distance| Next::At(distance, new));
        let (from, to) = (self.span(Some(old)), self.span(Some(new)));
        self.bits.copy_within(from, to.start);
        self.clear_row(old);
        self.values
            .iter_mut()
            .filter(|value| **value == Value::Cell(old))
            .for_each(|value| *value = Value::Cell(new));
    }
}

impl Member for Cube {
    type Key = IndexVec<PointerVar, Value<Named>>;

    fn key(&self) -> Self::Key {
        self.values.clone()
    }

    fn within(&self, other: &Cube) -> bool {
        self.bits
            .as_raw_slice()
            .iter()
            .zip(other.bits.as_raw_slice())
            .all(|(mine, theirs)| mine & !theirs == 0)
    }

    /// If all its other rows lie within those of `other`, a row may take that cube's choices too.
    fn grow(&mut self, other: &Cube) -> bool {
        let words = self.layout.width() / usize::BITS as usize;
        let rows = self
            .bits
            .as_raw_mut_slice()
            .chunks_mut(words)
            .zip(other.bits.as_raw_slice().chunks(words));
        let exceeds = |mine: &[usize], theirs: &[usize]| {
            mine.iter().zip(theirs).any(|(mine, theirs)| mine & !theirs != 0)
        };
        let mut outside = rows.filter(|(mine, theirs)| exceeds(mine, theirs));
        match (outside.next(), outside.next()) {
            (Some((mine, theirs)), None) if exceeds(theirs, mine) => {
                mine.iter_mut().zip(theirs).for_each(|(mine, theirs)| *mine |= theirs);
                true
            }
            _ => false,
        }
    }

    fn weight(&self) -> usize {
        8 + self.bits.as_raw_slice().len()
    }
}
