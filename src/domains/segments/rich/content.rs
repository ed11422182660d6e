//! What is known of cells that have no name: their fields, and what hangs from those.

use std::rc::Rc;

use index_vec::IndexVec;

use crate::domains::Kleene;
use crate::ir::{Key, Link, SetVar};

/// A cell's colour says which of the `old` sets it is in. This is a set of colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Colours(u64);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Colour(u32);

impl Colour {
    pub fn is_in(self, set: SetVar) -> bool {
        set.index() < Colours::MOST_SETS && self.0 >> set.index() & 1 == 1
    }
}

impl Colours {
    /// Of further sets nothing is known.
    pub const MOST_SETS: usize = 6;
    pub const PLAIN: Colours = Colours(1);

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn each(self) -> impl Iterator<Item = Colour> {
        (0..u64::BITS - self.0.leading_zeros())
            .filter(move |colour| self.0 >> colour & 1 == 1)
            .map(Colour)
    }

    pub(super) fn with(self, set: SetVar) -> Colours {
        Colours(self.each().fold(0, |all, Colour(colour)| all | 1 << (colour | 1 << set.index())))
    }

    pub(super) fn include(&mut self, other: Colours) {
        self.0 |= other.0;
    }
}

/// What a field may hold that is no pointer to a node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Content {
    pub unset: bool,
    pub nil: bool,
    pub stale: bool,
    /// Cells that only this field leads to.
    pub owned: Option<Rc<Run>>,
}

/// One or more cells in a row along the link that leads to the first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Run {
    pub may_be_long: bool,
    /// For the run's own link, what the last cell holds, which in a long run is nothing owned.
    pub fields: IndexVec<Link, Content>,
    pub has_keys: IndexVec<Key, Kleene>,
    pub colours: Colours,
}

impl Content {
    pub(super) fn include(&mut self, other: &Content) {
        (self.unset, self.nil, self.stale) =
            (self.unset | other.unset, self.nil | other.nil, self.stale | other.stale);
        match (&mut self.owned, &other.owned) {
            (Some(own), Some(other)) if own != other => Rc::make_mut(own).include(other),
            (own @ None, other) => own.clone_from(other),
            _ => {}
        }
    }

    /// How deep runs hang from runs.
    pub(super) fn depth(&self) -> usize {
        self.owned
            .as_ref()
            .map_or(0, |run| 1 + run.fields.iter().map(Content::depth).max().unwrap_or(0))
    }

    /// Of all the cells that it may own.
    pub(super) fn colours(&self) -> Colours {
        let mut all = Colours::default();
        if let Some(run) = &self.owned {
            all = run.colours;
            run.fields.iter().for_each(|field| all.include(field.colours()));
        }
        all
    }
}

impl Run {
    fn include(&mut self, other: &Run) {
        self.may_be_long |= other.may_be_long;
        self.fields.iter_mut().zip(&other.fields).for_each(|(own, other)| own.include(other));
        self.has_keys
            .iter_mut()
            .zip(&other.has_keys)
            .for_each(|(own, other)| *own = own.join(*other));
        self.colours.include(other.colours);
    }

    /// Takes in the run that its last cell may own along the same link.
    pub(super) fn continued(mut self, link: Link) -> Run {
        if let Some(rest) = self.fields[link].owned.take() {
            self.may_be_long = true;
            self.include(&rest);
        }
        self
    }
}
