//! The parts of a library's spec: `function NAME { ... }` and `structure NAME(x) { ... }`.

use super::ast::{Clause, Name};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Section {
    pub name: Name,
    pub body: Body,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Body {
    Function(Vec<Clause>),
    /// A fact is kept as its text, since it must be one of those that the structure's types allow.
    Structure {
        variable: Name,
        facts: Vec<Name>,
    },
}
