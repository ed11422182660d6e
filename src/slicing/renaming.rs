//! Numbers the variables of a slice. A variable that is not mentioned again may pass its number on,
//! so that the states of a long program have few variables.

use crate::ir::SequenceVar;
use std::collections::VecDeque;

use index_vec::{Idx, IndexVec};
use rustc_hash::FxHashMap;

use super::mentions::{Access, Visitor};
use crate::ir::{IntegerVar, PointerVar, SetVar};

/// How many of the most recently retired variables keep their numbers, since they may hold the
/// program's result.
const RESERVE: usize = 2;

pub(super) struct Numbering<Variable: Idx> {
    numbers: FxHashMap<Variable, Variable>,
    /// The first variable that had each number.
    pub owners: IndexVec<Variable, Variable>,
    spare: VecDeque<Variable>,
}

impl<Variable: Idx> Default for Numbering<Variable> {
    fn default() -> Self {
        Numbering { numbers: FxHashMap::default(), owners: IndexVec::new(), spare: VecDeque::new() }
    }
}

impl<Variable: Idx> Numbering<Variable> {
    pub fn number(&mut self, variable: Variable) -> Variable {
        *self.numbers.entry(variable).or_insert_with(|| self.owners.push(variable))
    }

    /// Gives a variable that has no number yet the number of a retired one, if any is spare.
    /// Returns whether it did.
    pub fn inherit(&mut self, variable: Variable) -> bool {
        let may_inherit = self.spare.len() > RESERVE && !self.numbers.contains_key(&variable);
        let number = may_inherit.then(|| self.spare.pop_front()).flatten();
        self.numbers.extend(number.map(|number| (variable, number)));
        may_inherit
    }

    pub fn retire(&mut self, variable: Variable) {
        self.spare.extend(self.numbers.remove(&variable));
    }
}

#[derive(Default)]
pub(super) struct Renaming {
    pub pointers: Numbering<PointerVar>,
    pub integers: Numbering<IntegerVar>,
    pub sets: Numbering<SetVar>,
    pub sequences: Numbering<SequenceVar>,
}

impl Visitor for Renaming {
    fn pointer(&mut self, variable: &mut PointerVar, _: Access) {
        *variable = self.pointers.number(*variable);
    }

    fn integer(&mut self, variable: &mut IntegerVar, _: Access) {
        *variable = self.integers.number(*variable);
    }

    fn sequence(&mut self, variable: &mut SequenceVar, _: Access) {
        *variable = self.sequences.number(*variable);
    }

    fn set(&mut self, variable: &mut SetVar, _: Access) {
        *variable = self.sets.number(*variable);
    }
}
