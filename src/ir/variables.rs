//! Sparse sets of variables, whose size depends on their members and not on the size of the program.

use smallvec::SmallVec;

use super::{AnyVar, Call, IntegerTerm, IntegerVar, Part, PointerVar, Procedure, Program, Scope};
use crate::fixpoint::Lattice;

/// A sparse bit set of variables: its non-zero words, each paired with its position, in ascending order.
#[derive(Clone, Debug, Default)]
pub struct Variables(SmallVec<[(usize, u64); 2]>);

impl Variables {
    fn those(program: &Program, is_wanted: impl Fn(Scope) -> bool) -> Self {
        let mut those = Variables::default();
        for (id, variable) in program.symbols.pointers.iter_enumerated() {
            those.set(AnyVar::Pointer(id), is_wanted(variable.scope));
        }
        for (id, variable) in program.symbols.integers.iter_enumerated() {
            those.set(AnyVar::Integer(id), is_wanted(variable.scope));
        }
        those
    }

    pub(super) fn all(program: &Program) -> Self {
        Variables::those(program, |_| true)
    }

    /// All variables of the program but the hidden ones.
    pub fn named(program: &Program) -> Self {
        Variables::those(program, |scope| scope != Scope::Hidden)
    }

    fn bit(variable: AnyVar) -> (usize, u64) {
        let number = match variable {
            AnyVar::Pointer(pointer) => 2 * pointer.index(),
            AnyVar::Integer(integer) => 2 * integer.index() + 1,
        };
        (number / 64, 1 << (number % 64))
    }

    fn find(&self, position: usize) -> Result<usize, usize> {
        self.0.binary_search_by_key(&position, |word| word.0)
    }

    fn word(&self, position: usize) -> u64 {
        self.find(position).map_or(0, |index| self.0[index].1)
    }

    pub(super) fn word_count(&self) -> usize {
        self.0.len()
    }

    fn contains(&self, variable: AnyVar) -> bool {
        let (position, bit) = Self::bit(variable);
        self.word(position) & bit != 0
    }

    pub fn has_pointer(&self, variable: PointerVar) -> bool {
        self.contains(AnyVar::Pointer(variable))
    }

    pub fn has_integer(&self, variable: IntegerVar) -> bool {
        self.contains(AnyVar::Integer(variable))
    }

    fn add(&mut self, (position, bits): (usize, u64)) {
        match self.find(position) {
            Ok(index) => self.0[index].1 |= bits,
            Err(index) => self.0.insert(index, (position, bits)),
        }
    }

    pub fn set(&mut self, variable: AnyVar, member: bool) {
        let (position, bit) = Self::bit(variable);
        if member {
            self.add((position, bit));
        } else if let Ok(index) = self.find(position) {
            self.0[index].1 &= !bit;
            if self.0[index].1 == 0 {
                self.0.remove(index);
            }
        }
    }

    /// Adds the variable that a visited part reads, if any.
    pub fn note(&mut self, part: Part<'_>) {
        match part {
            Part::Pointer(variable) => self.set(AnyVar::Pointer(variable), true),
            Part::Integer(IntegerTerm::Variable(variable)) => {
                self.set(AnyVar::Integer(*variable), true)
            }
            _ => {}
        }
    }

    pub(super) fn set_locals(&mut self, procedure: &Procedure, member: bool) {
        procedure.pointers.iter().for_each(|&local| self.set(AnyVar::Pointer(local), member));
        procedure.integers.iter().for_each(|&local| self.set(AnyVar::Integer(local), member));
    }

    pub fn without_locals(mut self, program: &Program) -> Self {
        program.procedures.iter().for_each(|procedure| self.set_locals(procedure, false));
        self
    }

    pub fn remove_results(&mut self, call: &Call) {
        call.results.iter().filter_map(|result| result.written()).for_each(|v| self.set(v, false));
    }

    pub fn intersect(&mut self, other: &Variables) {
        self.0.retain(|(position, bits)| {
            *bits &= other.word(*position);
            *bits != 0
        });
    }
}

impl Lattice for Variables {
    fn leq(&self, other: &Self) -> bool {
        self.0 == other.0
            || self.0.iter().all(|&(position, bits)| bits & !other.word(position) == 0)
    }

    fn join(&mut self, other: Self) {
        if self.0.is_empty() {
            *self = other;
        } else if self.0 != other.0 {
            other.0.into_iter().for_each(|word| self.add(word));
        }
    }
}
