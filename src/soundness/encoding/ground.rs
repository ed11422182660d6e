//! Universal statements about cells, as their instances at the cells that a question mentions.
//!
//! Every instance is true of a real heap, so leaving some out can only make more seem possible.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::pointer::{Pointer, Spot};
use crate::budget::{Budget, Limit};
use crate::smt::{Truth, Unknowns};

/// The work of building one instance, and of the solver's reading it.
const INSTANCE_WORK: usize = 200;

/// How far a cell is from what the program and the states name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rank {
    /// The value of a variable or a path, or a single cell of a state.
    Landmark,
    /// A cell that is said to exist.
    Witness,
    /// One that an instance brought up.
    Derived,
    /// One that an instance at such a cell brought up.
    Remote,
}

pub type Test = Rc<dyn Fn(&Spot) -> Truth>;

struct Universal {
    body: Test,
    /// It is instantiated up to this rank, so that instances cannot breed for ever.
    reach: Rank,
    done: usize,
    /// The rank of the cells that were brought up when it was stated.
    floor: Rank,
}

pub struct Ground {
    pub unknowns: Unknowns,
    facts: RefCell<Vec<Truth>>,
    ranks: RefCell<IndexMap<Spot, Rank, FxBuildHasher>>,
    /// In order of mention. A cell comes again if its rank falls.
    mentions: RefCell<Vec<(Spot, Rank)>>,
    landmarks: RefCell<IndexSet<Pointer, FxBuildHasher>>,
    universals: RefCell<Vec<Universal>>,
    /// No cell that is brought up now has a lower rank.
    floor: Cell<Rank>,
}

impl Ground {
    pub fn new() -> Ground {
        Ground {
            unknowns: Unknowns::default(),
            facts: RefCell::default(),
            ranks: RefCell::default(),
            mentions: RefCell::default(),
            landmarks: RefCell::default(),
            universals: RefCell::default(),
            floor: Cell::new(Rank::Landmark),
        }
    }

    /// `fact` must be true of every heap, for some values of the unknowns that it introduces.
    pub fn state(&self, fact: Truth) {
        if !fact.is_true() {
            self.facts.borrow_mut().push(fact);
        }
    }

    /// Like [`Self::state`], for each spot. `body` must be true where the spot is no live cell.
    pub fn state_of_all(&self, reach: Rank, body: impl Fn(&Spot) -> Truth + 'static) {
        let universal = Universal { body: Rc::new(body), reach, done: 0, floor: self.floor.get() };
        self.universals.borrow_mut().push(universal);
    }

    pub fn mention(&self, spot: &Spot, rank: Rank) {
        let (rank, mut ranks) = (rank.max(self.floor.get()), self.ranks.borrow_mut());
        if spot.is_cell() && ranks.get(spot).is_none_or(|&known| rank < known) {
            ranks.insert(spot.clone(), rank);
            self.mentions.borrow_mut().push((spot.clone(), rank));
        }
    }

    pub fn landmark(&self, pointer: &Pointer) {
        pointer.spots().for_each(|spot| self.mention(spot, Rank::Landmark));
        if self.floor.get() == Rank::Landmark && pointer.spots().any(Spot::is_cell) {
            self.landmarks.borrow_mut().insert(pointer.clone());
        }
    }

    pub fn landmarks(&self) -> Vec<Pointer> {
        self.landmarks.borrow().iter().cloned().collect()
    }

    pub fn spots(&self, up_to: Rank) -> Vec<Spot> {
        let ranks = self.ranks.borrow();
        ranks.iter().filter(|&(_, &rank)| rank <= up_to).map(|(spot, _)| spot.clone()).collect()
    }

    /// Whether the facts so far say all that is known of a heap.
    pub fn is_complete(&self) -> bool {
        self.universals.borrow().is_empty()
    }

    /// The facts that are new since this was last asked.
    pub fn news(&self, budget: &mut Budget) -> Result<Vec<Truth>, Limit> {
        while self.instantiate(budget)? {}
        Ok(self.facts.take())
    }

    /// One round. Returns whether it found work.
    fn instantiate(&self, budget: &mut Budget) -> Result<bool, Limit> {
        let (count, mut has_worked) = (self.universals.borrow().len(), false);
        for index in 0..count {
            let (body, reach, floor, pending) = {
                let (universal, mentions) =
                    (&mut self.universals.borrow_mut()[index], self.mentions.borrow());
                let pending = mentions[universal.done..].to_vec();
                universal.done = mentions.len();
                (Rc::clone(&universal.body), universal.reach, universal.floor, pending)
            };
            for (spot, rank) in pending.into_iter().filter(|&(_, rank)| rank <= reach) {
                budget.spend(INSTANCE_WORK)?;
                let derived = if rank < Rank::Derived { Rank::Derived } else { Rank::Remote };
                self.floor.set(derived.max(floor));
                self.state(body(&spot));
                self.floor.set(Rank::Landmark);
                has_worked = true;
            }
        }
        Ok(has_worked)
    }

    /// The statements refer to the heaps that refer to this, so they must be dropped by hand.
    pub fn clear(&self) {
        drop(self.universals.take());
    }
}
