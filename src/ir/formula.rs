//! Terms and formulas. A term may be undefined, and an atom over an undefined term is false.

use smallvec::SmallVec;

use super::{
    DataField, IntegerVar, MachineTerm, MemoryAtom, Offset, Operands, Order, PointerField,
    PointerVar, Quantifier, SequenceTerm, SetTerm,
};
use crate::integer::{Arithmetic, Comparison, Integer};

/// A pointer term: `nil` or a variable, and then links to follow.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    pub root: Option<PointerVar>,
    pub links: SmallVec<[PointerField; 4]>,
    /// A byte offset that is added to the pointer after the last link.
    pub shift: Offset,
}

impl Path {
    pub fn nil() -> Path {
        Path { root: None, links: SmallVec::new(), shift: Offset::ZERO }
    }

    pub fn variable(variable: PointerVar) -> Path {
        Path { root: Some(variable), links: SmallVec::new(), shift: Offset::ZERO }
    }

    pub fn then(mut self, link: PointerField) -> Path {
        self.links.push(link);
        self
    }

    pub fn unshifted(&self) -> Path {
        Path { shift: Offset::ZERO, ..self.clone() }
    }

    pub fn shifted(self, by: Offset) -> Path {
        Path { shift: self.shift + by, ..self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum IntegerTerm {
    Constant(Integer),
    Variable(IntegerVar),
    Field(Path, DataField),
    Length(PointerField, Path),
    /// The number of cells from the first path up to the second, without that. Undefined unless `lseg` holds.
    Distance(PointerField, Path, Path),
    Binary(Arithmetic, Box<IntegerTerm>, Box<IntegerTerm>),
    Machine(Box<MachineTerm>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    /// The path has a value: `nil`, a live cell or a freed one.
    IsSet(Path),
    Live(Path),
    HasKey(Path, DataField),
    Same(Path, Path),
    Compare(Comparison, IntegerTerm, IntegerTerm),
    SameSet(SetTerm, SetTerm),
    Member(Path, SetTerm),
    SameSequence(Order, SequenceTerm, SequenceTerm),
    Exists(Quantifier),
    /// `lseg` along the link. With `nil` as its end it is `list`, and with a live end it is `reach`.
    Segment(PointerField, Path, Path),
    Cyclic(PointerField, Path),
    Disjoint(PointerField, Path, Path),
    Shared(PointerField, Path),
    /// `EqualsNext`: following `link` exactly `count` times from `from` leads to the live cell `to`.
    Steps {
        link: PointerField,
        count: u32,
        from: Path,
        to: Path,
    },
    /// The walk from `from` reaches the live cell `to`, and the cells up to there, both included,
    /// are odd or even in number.
    Counted {
        link: PointerField,
        from: Path,
        to: Path,
        is_odd: bool,
    },
    /// Each cell reached along `forward` is the `back` of its successor.
    Mirrored {
        forward: PointerField,
        back: PointerField,
        from: Path,
    },
    /// Each cell reached along the outer link has an inner list, no cell is in two of all these lists, and the links that
    /// a cell has no use for are `nil` or unset.
    Nested(Nesting, Path),
    /// The key never decreases from a reached cell to its successor.
    Ascending(PointerField, DataField, Path),
    /// Every live cell is reachable from a variable.
    NoGarbage,
    Memory(MemoryAtom),
}

/// The links of a list of lists. `inner` may be either of the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nesting {
    pub outer: PointerField,
    /// Leads from a cell of the outer list to the first of its inner list.
    pub field: PointerField,
    pub inner: PointerField,
}

impl Nesting {
    pub fn unused_by_outer(self) -> impl Iterator<Item = PointerField> {
        [self.inner].into_iter().filter(move |link| ![self.outer, self.field].contains(link))
    }

    pub fn unused_by_inner(self) -> impl Iterator<Item = PointerField> {
        [self.outer, self.field].into_iter().filter(move |&link| link != self.inner)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Truth(bool),
    Atom(Box<Atom>),
    Not(Box<Formula>),
    And(Box<Formula>, Box<Formula>),
    Or(Box<Formula>, Box<Formula>),
}

/// A piece of a formula or a term, as passed to the callback of `visit`.
#[derive(Clone, Copy, Debug)]
pub enum Part<'a> {
    Atom(&'a Atom),
    Integer(&'a IntegerTerm),
    Sequence(&'a SequenceTerm),
    Pointer(PointerVar),
    Selector(PointerField),
}

impl From<Atom> for Formula {
    fn from(atom: Atom) -> Self {
        Formula::Atom(Box::new(atom))
    }
}

impl From<MemoryAtom> for Formula {
    fn from(atom: MemoryAtom) -> Self {
        Atom::Memory(atom).into()
    }
}

impl Formula {
    pub fn is_nil(path: Path) -> Formula {
        Atom::Same(path, Path::nil()).into()
    }

    pub fn negated(self) -> Formula {
        Formula::Not(Box::new(self))
    }

    pub fn and(self, other: impl Into<Formula>) -> Formula {
        Formula::And(Box::new(self), Box::new(other.into()))
    }

    pub fn or(self, other: impl Into<Formula>) -> Formula {
        Formula::Or(Box::new(self), Box::new(other.into()))
    }

    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            Formula::Truth(_) => {}
            Formula::Atom(atom) => atom.visit(visit),
            Formula::Not(inner) => inner.visit(visit),
            Formula::And(left, right) | Formula::Or(left, right) => {
                left.visit(visit);
                right.visit(visit);
            }
        }
    }
}

impl Atom {
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        visit(Part::Atom(self));
        let mut parts = |links: &[&PointerField], paths: &[&Path]| {
            links.iter().for_each(|&&link| visit(Part::Selector(link)));
            paths.iter().for_each(|path| path.visit(visit));
        };
        match self {
            Atom::NoGarbage => {}
            Atom::Memory(atom) => atom.visit(visit),
            Atom::IsSet(path) | Atom::Live(path) | Atom::HasKey(path, _) => parts(&[], &[path]),
            Atom::Same(left, right) => parts(&[], &[left, right]),
            Atom::Cyclic(link, path)
            | Atom::Shared(link, path)
            | Atom::Ascending(link, _, path) => {
                parts(&[link], &[path]);
            }
            Atom::Segment(link, from, to)
            | Atom::Disjoint(link, from, to)
            | Atom::Counted { link, from, to, .. }
            | Atom::Steps { link, from, to, .. } => parts(&[link], &[from, to]),
            Atom::Nested(Nesting { outer, field, inner }, from) => {
                parts(&[outer, field, inner], &[from])
            }
            Atom::Mirrored { forward, back, from } => parts(&[forward, back], &[from]),
            Atom::Compare(_, left, right) => {
                [left, right].iter().for_each(|term| term.visit(visit))
            }
            Atom::SameSet(left, right) => [left, right].iter().for_each(|term| term.visit(visit)),
            Atom::Member(path, set) => {
                path.visit(visit);
                set.visit(visit);
            }
            Atom::SameSequence(_, left, right) => {
                [left, right].iter().for_each(|term| term.visit(visit))
            }
            Atom::Exists(quantifier) => quantifier.visit(visit),
        }
    }
}

impl Path {
    pub fn visit<'a>(&self, visit: &mut impl FnMut(Part<'a>)) {
        self.root.into_iter().for_each(|root| visit(Part::Pointer(root)));
        self.links.iter().for_each(|&link| visit(Part::Selector(link)));
    }
}

impl IntegerTerm {
    pub fn zero() -> IntegerTerm {
        IntegerTerm::Constant(Integer::ZERO)
    }

    /// A term with no value, `0 div 0`. Assigning it leaves a variable unset.
    pub fn undefined() -> IntegerTerm {
        IntegerTerm::binary(Arithmetic::Divide, IntegerTerm::zero(), IntegerTerm::zero())
    }

    pub fn binary(operator: Arithmetic, left: IntegerTerm, right: IntegerTerm) -> IntegerTerm {
        IntegerTerm::Binary(operator, Box::new(left), Box::new(right))
    }

    pub fn negated(self) -> IntegerTerm {
        match self {
            IntegerTerm::Constant(value) => IntegerTerm::Constant(-value),
            other => IntegerTerm::binary(Arithmetic::Subtract, IntegerTerm::zero(), other),
        }
    }

    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        visit(Part::Integer(self));
        match self {
            IntegerTerm::Constant(_) | IntegerTerm::Variable(_) => {}
            IntegerTerm::Field(path, _) => path.visit(visit),
            IntegerTerm::Machine(term) => term.visit(visit),
            IntegerTerm::Length(link, path) => {
                visit(Part::Selector(*link));
                path.visit(visit);
            }
            IntegerTerm::Distance(link, from, to) => {
                visit(Part::Selector(*link));
                [from, to].iter().for_each(|path| path.visit(visit));
            }
            IntegerTerm::Binary(_, left, right) => {
                [left, right].iter().for_each(|term| term.visit(visit))
            }
        }
    }
}
