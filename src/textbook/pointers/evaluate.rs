//! The locations that a term may point to, given the points-to set of each slot.

use std::collections::BTreeSet;

use super::{Fields, Relation};
use crate::integer::Arithmetic;
use crate::textbook::program::{Location, Program, Slot};
use crate::textbook::terms::{Term, TermId};

pub struct Evaluator<'a> {
    pub program: &'a Program,
    pub fields: Fields,
    pub held: Box<dyn Fn(Slot) -> Vec<Location> + 'a>,
}

impl<'a> Evaluator<'a> {
    pub fn over(program: &'a Program, fields: Fields, relation: &'a Relation) -> Self {
        let held = |slot| relation.get(&slot).map(|targets| targets.to_vec()).unwrap_or_default();
        Evaluator { program, fields, held: Box::new(held) }
    }

    pub fn slots(&self, place: TermId) -> Vec<Slot> {
        let within = |pointer, selector| {
            self.targets(pointer).into_iter().map(|cell| self.fields.slot(cell, selector)).collect()
        };
        match self.program.terms[place] {
            Term::Variable(variable) => vec![variable.into()],
            Term::Field(_, selector) if self.fields == Fields::Based => {
                vec![Slot::AnyField(selector)]
            }
            Term::Field(pointer, selector) => within(pointer, Some(selector)),
            Term::Pointee(pointer) => within(pointer, None),
            _ => Vec::new(),
        }
    }

    pub fn targets(&self, term: TermId) -> BTreeSet<Location> {
        match self.program.terms[term] {
            Term::Address(variable) => [Location::Variable(variable)].into(),
            Term::Fresh(label) => [Location::Site(label)].into(),
            // Pointer arithmetic is taken to stay within its object.
            Term::Arithmetic(Arithmetic::Add | Arithmetic::Subtract, left, right) => {
                &self.targets(left) | &self.targets(right)
            }
            _ => self.slots(term).into_iter().flat_map(&self.held).collect(),
        }
    }
}
