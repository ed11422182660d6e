//! The syntax trees of the functional language with references, for label flow.

use super::ast::{Infix, Name};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
    /// The depth of the tree, which the parser bounds.
    pub(super) height: usize,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    /// A literal. Label flow needs only its type, so its value is not kept.
    Constant(Base),
    Variable(Name),
    Operation(Infix, Box<Term>, Box<Term>),
    Sequence(Vec<Term>),
    Let(Name, Box<Term>, Box<Term>),
    Lambda(Name, WrittenType, Box<Term>),
    Apply(Box<Term>, Box<Term>),
    If(Box<Term>, Box<Term>, Box<Term>),
    /// `ref e`, or `ref^R e` with a name for the site.
    Ref(Option<Name>, Box<Term>),
    /// `!e`
    Read(Box<Term>),
    /// `e := e`
    Write(Box<Term>, Box<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    Nat,
    Bool,
    Unit,
}

impl Base {
    pub fn name(self) -> &'static str {
        match self {
            Base::Nat => "Nat",
            Base::Bool => "Bool",
            Base::Unit => "Unit",
        }
    }
}

#[derive(Clone, Debug)]
pub enum WrittenType {
    Base(Base),
    Ref(Box<WrittenType>),
    Function(Box<WrittenType>, Box<WrittenType>),
}
