//! Expressions, stored once each, so that two occurrences of `a + b` are one term.

use std::ops::Index;

use index_vec::define_index_type;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::program::{Location, Program, Selector, Var};
use crate::integer::{Arithmetic, Integer};
use crate::syntax::ast::{Infix, Label};

define_index_type! { pub struct TermId = u32; }

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Variable(Var),
    Integer(Integer),
    Nil,
    Any,
    Address(Var),
    /// The new cell that the `malloc` at this label returns.
    Fresh(Label),
    Pointee(TermId),
    Field(TermId, Selector),
    Negated(TermId),
    Arithmetic(Arithmetic, TermId, TermId),
    /// A test. `and` and `or` may skip operands, so only the first `sure` ones are always evaluated.
    Test {
        operands: Vec<TermId>,
        sure: usize,
    },
}

#[derive(Default)]
pub struct Terms(IndexSet<Term, FxBuildHasher>);

impl Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, term: TermId) -> &Term {
        &self.0[term.index()]
    }
}

/// Which operands of a test to visit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evaluated {
    Always,
    Perhaps,
}

impl Terms {
    pub fn add(&mut self, term: Term) -> TermId {
        TermId::new(self.0.insert_full(term).0)
    }

    pub fn all(&self) -> impl Iterator<Item = (TermId, &Term)> {
        (0..).map(TermId::new).zip(&self.0)
    }

    /// Visits the parts of a term, and then the term.
    pub fn walk(&self, term: TermId, which: Evaluated, visit: &mut impl FnMut(TermId)) {
        match &self[term] {
            Term::Pointee(inner) | Term::Field(inner, _) | Term::Negated(inner) => {
                self.walk(*inner, which, visit)
            }
            Term::Arithmetic(_, left, right) => {
                [left, right].into_iter().for_each(|&operand| self.walk(operand, which, visit))
            }
            Term::Test { operands, sure } => {
                let count = if which == Evaluated::Always { *sure } else { operands.len() };
                operands[..count].iter().for_each(|&operand| self.walk(operand, which, visit))
            }
            _ => {}
        }
        visit(term);
    }

    fn tightness(&self, term: TermId) -> u8 {
        match self[term] {
            Term::Arithmetic(Arithmetic::Add | Arithmetic::Subtract, ..) => 0,
            Term::Arithmetic(..) => 1,
            Term::Negated(_) | Term::Pointee(_) | Term::Address(_) => 2,
            _ => 3,
        }
    }
}

impl Program {
    /// The term as text, with no more parentheses than it needs.
    pub fn term_text(&self, term: TermId) -> String {
        let tightness = self.terms.tightness(term);
        let operand = |inner: TermId, least: u8| match self.terms.tightness(inner) < least {
            true => format!("({})", self.term_text(inner)),
            false => self.term_text(inner),
        };
        match &self.terms[term] {
            Term::Variable(variable) => self.variables[*variable].name.clone(),
            Term::Integer(number) => number.to_string(),
            Term::Nil => "nil".to_owned(),
            Term::Any | Term::Test { .. } => "?".to_owned(),
            Term::Address(variable) => format!("&{}", self.variables[*variable].name),
            Term::Fresh(label) => self.location_name(Location::Site(*label)),
            Term::Pointee(inner) => format!("*{}", operand(*inner, tightness)),
            Term::Negated(inner) => format!("-{}", operand(*inner, tightness)),
            Term::Field(inner, selector) => {
                format!("{}.{}", operand(*inner, tightness), self.selectors[*selector])
            }
            Term::Arithmetic(operator, left, right) => {
                let sign = Infix::Arithmetic(*operator).sign();
                format!("{} {sign} {}", operand(*left, tightness), operand(*right, tightness + 1))
            }
        }
    }
}
