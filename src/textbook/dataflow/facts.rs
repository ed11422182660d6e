//! The members of the sets that dataflow analyses compute.

use std::ops::Index;

use index_vec::define_index_type;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::signs::Sign;
use crate::integer::Integer;
use crate::syntax::ast::Label;
use crate::textbook::program::{Location, Program, Slot, Var};
use crate::textbook::set::Set;
use crate::textbook::terms::TermId;

define_index_type! { pub struct FactId = u32; }

pub type Facts = Set<FactId>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fact {
    Live(Var),
    Expression(TermId),
    /// A definition of the variable at a label. With no label, the variable may not have been
    /// assigned at all.
    Definition(Var, Option<Label>),
    Holds(Slot, Datum),
}

/// A property of the value that a slot holds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Datum {
    Constant(Integer),
    Sign(Sign),
    Zero,
    Garbage,
    Address(Location),
}

/// Numbers facts as they turn up, so that even constant propagation can use bit vectors.
#[derive(Default)]
pub struct Universe {
    facts: IndexSet<Fact, FxBuildHasher>,
    about: FxHashMap<Slot, Vec<FactId>>,
}

impl Index<FactId> for Universe {
    type Output = Fact;

    fn index(&self, fact: FactId) -> &Fact {
        &self.facts[fact.index()]
    }
}

impl Universe {
    pub fn id(&mut self, fact: Fact) -> FactId {
        let subject = match fact {
            Fact::Live(variable) | Fact::Definition(variable, _) => Some(variable.into()),
            Fact::Holds(slot, _) => Some(slot),
            Fact::Expression(_) => None,
        };
        self.add(fact, subject)
    }

    /// Numbers a fact, and indexes it under the `subjects`: the slots whose assignment affects it.
    pub(super) fn add(&mut self, fact: Fact, subjects: impl IntoIterator<Item = Slot>) -> FactId {
        let (index, is_new) = self.facts.insert_full(fact);
        for slot in subjects.into_iter().filter(|_| is_new) {
            self.about.entry(slot).or_default().push(FactId::new(index));
        }
        FactId::new(index)
    }

    pub(super) fn find(&self, fact: &Fact) -> Option<FactId> {
        self.facts.get_index_of(fact).map(FactId::new)
    }

    pub fn all(&self) -> impl Iterator<Item = FactId> + use<> {
        (0..self.facts.len()).map(FactId::new)
    }

    pub(super) fn about(
        &self,
        slots: impl IntoIterator<Item = impl Into<Slot>>,
    ) -> impl Iterator<Item = FactId> {
        slots.into_iter().filter_map(|slot| self.about.get(&slot.into())).flatten().copied()
    }
}

impl Program {
    pub fn fact_text(&self, fact: &Fact) -> String {
        match fact {
            Fact::Live(variable) => self.variables[*variable].name.clone(),
            Fact::Expression(term) => self.term_text(*term),
            Fact::Definition(variable, label) => {
                let label = label.map_or("?".to_owned(), |Label(label)| label.to_string());
                format!("({}, {label})", self.variables[*variable].name)
            }
            Fact::Holds(slot, datum) => {
                let name = self.slot_name(*slot);
                match datum {
                    Datum::Constant(value) => format!("{name} = {value}"),
                    Datum::Sign(sign) => format!("({name}, {})", sign.text()),
                    Datum::Zero | Datum::Garbage => name,
                    Datum::Address(target) => format!("({name}, {})", self.location_name(*target)),
                }
            }
        }
    }
}
