//! Finds each variable in a step, so that it can be noted or renamed.

use super::flat::Action;
use crate::ir::{
    Assignment, Atom, Effect, Formula, IntegerTerm, IntegerVar, MemoryAtom, MemoryEffect, Operands,
    Path, Place, PointerVar, SetTerm, SetVar, Step,
};
use crate::ir::{Quantifier, SequenceTerm, SequenceVar};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Name {
    Pointer(PointerVar),
    Integer(IntegerVar),
    Set(SetVar),
    Sequence(SequenceVar),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

pub(super) trait Visitor {
    fn pointer(&mut self, variable: &mut PointerVar, access: Access);
    fn integer(&mut self, variable: &mut IntegerVar, access: Access);
    fn set(&mut self, variable: &mut SetVar, access: Access);
    fn sequence(&mut self, variable: &mut SequenceVar, access: Access);

    /// Called for an atom or a term that speaks of all cells, including those that no variable reaches.
    fn whole_heap(&mut self) {}

    fn in_action(&mut self, action: &mut Action) {
        match action {
            Action::Given(condition)
            | Action::Ensure(_, condition)
            | Action::Step(Step::Require(_, condition)) => self.in_formula(&mut condition.formula),
            Action::Step(Step::Expect(_, formula)) | Action::Branch(Some(formula), _) => {
                self.in_formula(formula)
            }
            Action::Step(Step::Do(effect)) => self.in_effect(effect),
            Action::Branch(None, _) | Action::Goto(_) | Action::Drop | Action::Exit => {}
        }
    }

    fn in_effect(&mut self, effect: &mut Effect) {
        match effect {
            Effect::Assign(Assignment::Pointer(place, value)) => {
                self.in_paths([value]);
                match place {
                    Place::Variable(variable) => self.pointer(variable, Access::Write),
                    Place::Field(cell, _) => self.in_paths([cell]),
                }
            }
            Effect::Assign(Assignment::Integer(place, value)) => {
                self.in_terms([value]);
                match place {
                    Place::Variable(variable) => self.integer(variable, Access::Write),
                    Place::Field(cell, _) => self.in_paths([cell]),
                }
            }
            Effect::Allocate(Place::Variable(variable)) | Effect::Unset(variable) => {
                self.pointer(variable, Access::Write)
            }
            Effect::Allocate(Place::Field(path, _)) | Effect::Free(path) => self.in_paths([path]),
            Effect::Havoc(variable) => self.integer(variable, Access::Write),
            Effect::Remember(variable, value) => {
                self.in_set(value);
                self.set(variable, Access::Write);
            }
            Effect::RememberSequence(variable, _, value) => {
                self.in_sequence(value);
                self.sequence(variable, Access::Write);
            }
            Effect::Snapshot { cells, samples } => {
                self.whole_heap();
                self.set(cells, Access::Write);
                samples.iter_mut().for_each(|sample| self.pointer(sample, Access::Write));
            }
            Effect::Memory(effect) => {
                self.in_operands(effect);
                match effect {
                    MemoryEffect::Create { target, .. }
                    | MemoryEffect::Advance { target, .. }
                    | MemoryEffect::Arguments { target, .. } => self.pointer(target, Access::Write),
                    MemoryEffect::Read { status, .. } => self.integer(status, Access::Write),
                    _ => {}
                }
            }
        }
    }

    fn in_operands(&mut self, of: &mut impl Operands) {
        let (paths, terms) = of.operands_mut();
        self.in_paths(paths);
        self.in_terms(terms);
    }

    fn in_formula(&mut self, formula: &mut Formula) {
        match formula {
            Formula::Truth(_) => {}
            Formula::Atom(atom) => self.in_atom(atom),
            Formula::Not(inner) => self.in_formula(inner),
            Formula::And(left, right) | Formula::Or(left, right) => {
                self.in_formula(left);
                self.in_formula(right);
            }
        }
    }

    fn in_atom(&mut self, atom: &mut Atom) {
        match atom {
            Atom::NoGarbage | Atom::Memory(MemoryAtom::NoBlocks) => self.whole_heap(),
            Atom::IsSet(path)
            | Atom::Live(path)
            | Atom::HasKey(path, _)
            | Atom::Cyclic(_, path)
            | Atom::Shared(_, path)
            | Atom::Ascending(_, _, path)
            | Atom::Nested(_, path)
            | Atom::Mirrored { from: path, .. } => self.in_paths([path]),
            Atom::Same(from, to)
            | Atom::Segment(_, from, to)
            | Atom::Disjoint(_, from, to)
            | Atom::Counted { from, to, .. }
            | Atom::Steps { from, to, .. } => self.in_paths([from, to]),
            Atom::Compare(_, left, right) => self.in_terms([left, right]),
            Atom::SameSet(left, right) => {
                self.in_set(left);
                self.in_set(right);
            }
            Atom::Member(path, set) => {
                self.in_paths([path]);
                self.in_set(set);
            }
            Atom::SameSequence(_, left, right) => {
                self.in_sequence(left);
                self.in_sequence(right);
            }
            Atom::Exists(Quantifier { variable, set, body, .. }) => {
                // Its `old` terms are read in a snapshot of all cells, so a program with one is never sliced.
                self.whole_heap();
                self.pointer(variable, Access::Read);
                self.in_set(set);
                self.in_formula(body);
            }
            Atom::Memory(atom) => self.in_operands(atom),
        }
    }

    fn in_paths<'a>(&mut self, paths: impl IntoIterator<Item = &'a mut Path>) {
        for root in paths.into_iter().filter_map(|path| path.root.as_mut()) {
            self.pointer(root, Access::Read);
        }
    }

    fn in_terms<'a>(&mut self, terms: impl IntoIterator<Item = &'a mut IntegerTerm>) {
        terms.into_iter().for_each(|term| self.in_term(term));
    }

    fn in_term(&mut self, term: &mut IntegerTerm) {
        match term {
            IntegerTerm::Constant(_) => {}
            IntegerTerm::Variable(variable) => self.integer(variable, Access::Read),
            IntegerTerm::Field(path, _) | IntegerTerm::Length(_, path) => self.in_paths([path]),
            IntegerTerm::Distance(_, from, to) => self.in_paths([from, to]),
            IntegerTerm::Binary(_, left, right) => self.in_terms([&mut **left, &mut **right]),
            IntegerTerm::Machine(term) => self.in_operands(&mut **term),
        }
    }

    fn in_sequence(&mut self, term: &mut SequenceTerm) {
        match term {
            SequenceTerm::Variable(variable) => self.sequence(variable, Access::Read),
            SequenceTerm::Along(_, path, _) => self.in_paths([path]),
            SequenceTerm::Pointers(paths) => self.in_paths(paths),
            SequenceTerm::Integers(terms) => self.in_terms(terms),
            SequenceTerm::Joined(left, right) => {
                [left, right].into_iter().for_each(|side| self.in_sequence(side))
            }
            SequenceTerm::Reversed(inner) => self.in_sequence(inner),
        }
    }

    fn in_set(&mut self, term: &mut SetTerm) {
        match term {
            SetTerm::Variable(variable) => self.set(variable, Access::Read),
            SetTerm::Reached(_, path) => self.in_paths([path]),
            SetTerm::Heap => self.whole_heap(),
            SetTerm::Members(paths) => self.in_paths(paths),
            SetTerm::Union(left, right) | SetTerm::Difference(left, right) => {
                self.in_set(left);
                self.in_set(right);
            }
        }
    }
}
