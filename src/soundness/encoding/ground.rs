//! Quantifier instantiation: a universal statement about cells is replaced by its instances at the
//! cells that a question mentions.
//!
//! Every instance is true of a real heap, so leaving some out can add models but never lose one.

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
    /// The witness of an existential statement.
    Witness,
    /// A cell first mentioned by an instance at a landmark or a witness.
    Derived,
    /// A cell first mentioned by an instance at a derived or a remote cell.
    Remote,
}

pub type Test = Rc<dyn Fn(&Spot) -> Truth>;

struct Universal {
    body: Test,
    /// The highest rank at which the statement is instantiated, so that instantiation terminates.
    reach: Rank,
    done: usize,
    /// The rank floor in force when the statement was made. Cells that its instances mention rank no lower.
    floor: Rank,
}

/// The unknowns and axioms of one space, and the cells at which its universal statements are instantiated.
pub struct Ground {
    pub unknowns: Unknowns,
    facts: RefCell<Vec<Truth>>,
    ranks: RefCell<IndexMap<Spot, Rank, FxBuildHasher>>,
    /// The cells in order of mention. A cell is listed again when its rank falls.
    mentions: RefCell<Vec<(Spot, Rank)>>,
    landmarks: RefCell<IndexSet<Pointer, FxBuildHasher>>,
    universals: RefCell<Vec<Universal>>,
    /// The least rank that a cell mentioned now can get. It is raised while an instance is built.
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

    /// Adds an axiom. `fact` must be true of every heap, for some values of the unknowns that it introduces.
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

    /// Whether no universal statement was made, so that instantiation has left nothing out.
    pub fn is_complete(&self) -> bool {
        self.universals.borrow().is_empty()
    }

    /// Instantiates the universal statements to a fixpoint, and returns the facts added since the last call.
    pub fn news(&self, budget: &mut Budget) -> Result<Vec<Truth>, Limit> {
        while self.instantiate(budget)? {}
        Ok(self.facts.take())
    }

    /// Instantiates each universal statement at the cells it has not seen yet. Returns whether
    /// there were any.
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

    /// Drops the universal statements, to break a reference cycle: they hold heaps, which hold this `Ground`.
    pub fn clear(&self) {
        drop(self.universals.take());
    }
}
