//! The slots that a term may read and that an assignment may write, in the presence of fields and `*x`.

use rustc_hash::FxHashMap;

use crate::budget::{Budget, Limit};
use crate::textbook::pointers;
use crate::textbook::program::{BlockId, Location, Program, Slot, Var};
use crate::textbook::terms::{Evaluated, Term, TermId};

pub struct Memory<'p> {
    pub program: &'p Program,
    /// The locations that each `*x` may denote, by Andersen's analysis.
    pointees: FxHashMap<TermId, Vec<Location>>,
}

impl<'p> Memory<'p> {
    pub fn of(program: &'p Program, budget: &mut Budget) -> Result<Self, Limit> {
        Ok(Memory { program, pointees: pointers::pointees(program, budget)? })
    }

    /// The terms `*x` for which the points-to set of `x` is empty.
    pub fn without_target(&self) -> Vec<TermId> {
        let all = self.program.terms.all().map(|(term, _)| term);
        all.filter(|term| self.pointees.get(term).is_some_and(Vec::is_empty)).collect()
    }

    /// Where the value of a variable, a field or `*x` may be kept.
    pub(super) fn slots(&self, place: TermId) -> Vec<Slot> {
        match self.program.terms[place] {
            Term::Variable(variable) => vec![variable.into()],
            Term::Field(_, selector) => vec![Slot::AnyField(selector)],
            Term::Pointee(_) => match self.pointees.get(&place).filter(|known| !known.is_empty()) {
                Some(known) => known.iter().copied().map(Slot::Whole).collect(),
                None => vec![Slot::Whole(Location::Input)],
            },
            _ => Vec::new(),
        }
    }

    /// The variable whose old value an assignment to the place is sure to destroy.
    pub(super) fn overwritten(&self, place: TermId) -> Option<Var> {
        match self.program.terms[place] {
            Term::Variable(variable) if !self.program.is_summary(variable) => Some(variable),
            _ => None,
        }
    }

    pub(super) fn reads(&self, term: TermId) -> Vec<Slot> {
        let mut slots = Vec::new();
        self.program
            .terms
            .walk(term, Evaluated::Perhaps, &mut |part| slots.extend(self.slots(part)));
        slots
    }

    pub(super) fn variables_read(&self, block: BlockId) -> impl Iterator<Item = Var> {
        let terms = self.program.evaluated(block).into_iter();
        terms.flat_map(|term| self.reads(term)).filter_map(Slot::variable)
    }

    pub(super) fn perhaps_written(&self, block: BlockId) -> impl Iterator<Item = Slot> {
        self.program.written(block).into_iter().flat_map(|place| self.slots(place))
    }

    pub(super) fn surely_written(&self, block: BlockId) -> impl Iterator<Item = Var> {
        self.program.written(block).into_iter().filter_map(|place| self.overwritten(place))
    }
}
