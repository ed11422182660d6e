//! The syntax trees of a claims file.

use super::ast::{Clause, Expr, Label, Name, Program, Statement};
use super::structures::WrittenGraph;
use super::structures::WrittenStructure;
use crate::integer::Integer;
use crate::source::Span;

#[derive(Clone, Debug)]
pub enum Item {
    Header(Header),
    Definition(Definition),
    Claim(Box<Claim>),
}

/// The declaration of the predicates in use: `predicates K = 2 over x, y;`
#[derive(Clone, Debug)]
pub struct Header {
    pub depth: (Integer, Span),
    pub variables: Vec<Name>,
    pub span: Span,
}

/// A named formula: `define Shared[v] = ...;`
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Formula,
}

#[derive(Clone, Debug)]
pub struct Claim {
    pub name: Name,
    pub kind: ClaimKind,
}

#[derive(Clone, Debug)]
pub enum ClaimKind {
    Rule {
        statement: Statement,
        guard: Option<Formula>,
        updates: Vec<Update>,
    },
    Transfer {
        statement: Statement,
        from: Vec<WrittenState>,
        to: Vec<WrittenState>,
    },
    Solution {
        clauses: Vec<Clause>,
        program: Program,
        initial: Option<Vec<WrittenState>>,
        rows: Vec<Row>,
    },
    PointsTo(PointsToRule),
    /// A claim, a definition or a header with a syntax error, and its keyword.
    Unread(&'static str, crate::source::Diagnostic),
}

/// A claimed transfer rule for points-to sets: `points-to NAME for *x := y over x, y, z { ... }`
#[derive(Clone, Debug)]
pub struct PointsToRule {
    pub statement: Statement,
    pub variables: Vec<Name>,
    pub updates: Vec<Update>,
}

impl ClaimKind {
    pub fn keyword(&self) -> &'static str {
        match self {
            ClaimKind::Rule { .. } => "rule",
            ClaimKind::Transfer { .. } => "transfer",
            ClaimKind::Solution { .. } => "solution",
            ClaimKind::PointsTo(_) => "points-to",
            ClaimKind::Unread(keyword, _) => keyword,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Update {
    Set { predicate: Expr, value: Formula, span: Span },
    ForAll(Vec<Binder>, Box<Update>),
    If { guard: Formula, then: Box<Update>, otherwise: Option<Box<Update>> },
    Group(Vec<Update>),
}

#[derive(Clone, Debug)]
pub enum Formula {
    /// A predicate, a comparison, a truth value or `?`.
    Atom(Expr),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Implies(Box<Formula>, Box<Formula>),
    If(Box<[Formula; 3]>),
    Quantified(Quantifier, Vec<Binder>, Box<Formula>),
}

impl Formula {
    pub fn atoms<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        match self {
            Formula::Atom(atom) => visit(atom),
            Formula::Not(inner) | Formula::Quantified(_, _, inner) => inner.atoms(visit),
            Formula::All(parts) | Formula::Any(parts) => {
                parts.iter().for_each(|part| part.atoms(visit))
            }
            Formula::Implies(left, right) => {
                [left, right].iter().for_each(|part| part.atoms(visit))
            }
            Formula::If(parts) => parts.iter().for_each(|part| part.atoms(visit)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    ForAll,
    Exists,
}

#[derive(Clone, Debug)]
pub struct Binder {
    pub name: Name,
    pub over: Over,
}

#[derive(Clone, Debug)]
pub enum Over {
    /// The integers from the first bound to the second, both included.
    Range(Box<[Expr; 2]>),
    Variables,
    Cells,
}

#[derive(Clone, Debug)]
pub enum WrittenState {
    Graph(WrittenGraph),
    Structure(WrittenStructure),
    /// The predicates that hold. Those that they imply need not be listed.
    Facts(Vec<Expr>, Span),
}

impl WrittenState {
    pub fn span(&self) -> Span {
        match self {
            WrittenState::Graph(WrittenGraph { span, .. })
            | WrittenState::Structure(WrittenStructure { span, .. })
            | WrittenState::Facts(_, span) => *span,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Entry,
    Exit,
}

/// The states claimed at the entry or the exit of one label.
#[derive(Clone, Debug)]
pub struct Row {
    pub label: Label,
    pub side: Side,
    /// `None` if the row says `the same` instead of listing states.
    pub states: Option<Vec<WrittenState>>,
    pub span: Span,
}
