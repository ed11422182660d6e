//! Sets, sequences and quantifiers: the terms of a formula that speak of many cells at once.

use super::{
    AnyVar, Assignment, DataField, Formula, IntegerTerm, Part, Path, PointerField, PointerVar,
    SequenceVar, SetVar,
};

#[derive(Clone, Debug, PartialEq)]
pub enum SetTerm {
    Variable(SetVar),
    Reached(PointerField, Path),
    Heap,
    Members(Vec<Path>),
    Union(Box<SetTerm>, Box<SetTerm>),
    Difference(Box<SetTerm>, Box<SetTerm>),
}

impl SetTerm {
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            SetTerm::Variable(_) | SetTerm::Heap => {}
            SetTerm::Reached(link, path) => {
                visit(Part::Selector(*link));
                path.visit(visit);
            }
            SetTerm::Members(paths) => paths.iter().for_each(|path| path.visit(visit)),
            SetTerm::Union(left, right) | SetTerm::Difference(left, right) => {
                [left, right].iter().for_each(|term| term.visit(visit))
            }
        }
    }
}

/// What a sequence takes from each cell of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Element {
    Cell,
    Key(DataField),
}

/// Whether sequences are compared as they are, or as multisets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Kept,
    Ignored,
}

/// A sequence of pointers or of integers. Lowering sees to it that the two are never mixed.
#[derive(Clone, Debug, PartialEq)]
pub enum SequenceTerm {
    Variable(SequenceVar),
    /// Undefined unless the links lead to `nil`, and each key that is taken is set.
    Along(PointerField, Path, Element),
    Pointers(Vec<Path>),
    Integers(Vec<IntegerTerm>),
    Joined(Box<SequenceTerm>, Box<SequenceTerm>),
    Reversed(Box<SequenceTerm>),
}

impl SequenceTerm {
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        visit(Part::Sequence(self));
        match self {
            SequenceTerm::Variable(_) => {}
            SequenceTerm::Along(link, path, _) => {
                visit(Part::Selector(*link));
                path.visit(visit);
            }
            SequenceTerm::Pointers(paths) => paths.iter().for_each(|path| path.visit(visit)),
            SequenceTerm::Integers(terms) => terms.iter().for_each(|term| term.visit(visit)),
            SequenceTerm::Joined(left, right) => {
                [left, right].iter().for_each(|term| term.visit(visit))
            }
            SequenceTerm::Reversed(inner) => inner.visit(visit),
        }
    }
}

/// `exists variable in set: body`. It is false if the set is undefined.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantifier {
    /// A hidden variable, which no other quantifier has.
    pub variable: PointerVar,
    pub set: SetTerm,
    /// The `old` terms over the variable. Each is evaluated in the initial state, and put in a hidden
    /// variable for the body to read.
    pub initial: Vec<Assignment>,
    pub body: Formula,
}

impl Quantifier {
    /// Visits all parts but the variables that the quantifier binds.
    pub fn visit<'a>(&'a self, visit: &mut dyn FnMut(Part<'a>)) {
        let is_bound = |variable| {
            variable == AnyVar::Pointer(self.variable)
                || self.initial.iter().any(|own| own.written() == Some(variable))
        };
        let mut if_free = |part| match part {
            Part::Pointer(variable) if is_bound(AnyVar::Pointer(variable)) => {}
            Part::Integer(IntegerTerm::Variable(variable))
                if is_bound(AnyVar::Integer(*variable)) => {}
            _ => visit(part),
        };
        self.set.visit(&mut if_free);
        self.initial.iter().for_each(|assignment| assignment.visit(&mut if_free));
        self.body.visit(&mut if_free);
    }
}
