//! The formulas of a contract that need no walk: comparisons of numbers, lengths and pointers.

use index_vec::define_index_type;

use super::places::{Notation, Place};
use crate::integer::{Arithmetic, Comparison};
use crate::syntax::ast::Infix;

define_index_type! { pub struct SubjectId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    Before,
    After,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Quantity {
    Constant(i64),
    Number(SubjectId),
    /// Of a list, or of a string.
    Length(SubjectId, Time),
    Sum(Box<[Quantity; 2]>),
    Difference(Box<[Quantity; 2]>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operand {
    Nil,
    /// The argument, and the subject itself. They differ for one that is passed through a handle.
    Given(SubjectId),
    Value(SubjectId),
    /// A slot of the subject, before the call.
    Slot(SubjectId, Place),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Test {
    Compare(Comparison, [Quantity; 2]),
    /// The comparison is `Equal` or `NotEqual`.
    Pointers(Comparison, [Operand; 2]),
    Not(Box<Test>),
    Joined(Infix, Box<[Test; 2]>),
}

/// How the leaves of a formula are written.
pub trait Spelling {
    const NOTATION: Notation;
    fn number(&self, subject: SubjectId) -> String;
    fn length(&self, subject: SubjectId, time: Time) -> String;
    fn operand(&self, operand: &Operand) -> String;
}

impl Quantity {
    pub fn plus(self, constant: i64) -> Quantity {
        match constant {
            0 => self,
            1.. => Quantity::Sum([self, Quantity::Constant(constant)].into()),
            _ => Quantity::Difference([self, Quantity::Constant(-constant)].into()),
        }
    }

    pub fn is(self, comparison: Comparison, other: Quantity) -> Test {
        Test::Compare(comparison, [self, other])
    }

    fn final_lengths(&self, lists: &mut Vec<SubjectId>) {
        match self {
            Quantity::Length(list, Time::After) => lists.push(*list),
            Quantity::Sum(both) | Quantity::Difference(both) => {
                both.iter().for_each(|side| side.final_lengths(lists))
            }
            _ => {}
        }
    }

    fn text(&self, spelling: &impl Spelling) -> String {
        let (both, operator) = match self {
            Quantity::Constant(value) => return value.to_string(),
            Quantity::Number(subject) => return spelling.number(*subject),
            Quantity::Length(subject, time) => return spelling.length(*subject, *time),
            Quantity::Sum(both) => (both, Arithmetic::Add),
            Quantity::Difference(both) => (both, Arithmetic::Subtract),
        };
        let [left, right] = both.each_ref().map(|side| side.text(spelling));
        let right = if matches!(both[1], Quantity::Sum(_) | Quantity::Difference(_)) {
            format!("({right})")
        } else {
            right
        };
        format!("{left} {} {right}", Infix::Arithmetic(operator).sign())
    }
}

impl Test {
    pub fn is_not_nil(operand: Operand) -> Test {
        Test::Pointers(Comparison::NotEqual, [operand, Operand::Nil])
    }

    pub fn is_nonempty(list: SubjectId) -> Test {
        Quantity::Length(list, Time::Before).is(Comparison::Greater, Quantity::Constant(0))
    }

    /// Whether the formula or one inside it passes the test.
    pub fn has(&self, is_wanted: &impl Fn(&Test) -> bool) -> bool {
        is_wanted(self)
            || match self {
                Test::Not(inner) => inner.has(is_wanted),
                Test::Joined(_, both) => both.iter().any(|side| side.has(is_wanted)),
                Test::Compare(..) | Test::Pointers(..) => false,
            }
    }

    /// Adds the subjects whose length after the call the formula speaks of.
    pub fn final_lengths(&self, lists: &mut Vec<SubjectId>) {
        match self {
            Test::Compare(_, sides) => sides.iter().for_each(|side| side.final_lengths(lists)),
            Test::Not(inner) => inner.final_lengths(lists),
            Test::Joined(_, both) => both.iter().for_each(|side| side.final_lengths(lists)),
            Test::Pointers(..) => {}
        }
    }

    /// The formula, in parentheses if it has a connective.
    pub fn text<S: Spelling>(&self, spelling: &S) -> String {
        let is_c = S::NOTATION == Notation::C;
        let sign = |comparison| {
            if is_c && comparison == Comparison::Equal {
                "=="
            } else {
                Infix::Compare(comparison).sign()
            }
        };
        match self {
            Test::Compare(comparison, [left, right]) => {
                format!("{} {} {}", left.text(spelling), sign(*comparison), right.text(spelling))
            }
            Test::Pointers(comparison, [left, right]) => format!(
                "{} {} {}",
                spelling.operand(left),
                sign(*comparison),
                spelling.operand(right)
            ),
            Test::Not(inner) => {
                format!("{}({})", if is_c { "!" } else { "not " }, inner.text(spelling))
            }
            Test::Joined(connective, both) => {
                let [left, right] = both.each_ref().map(|side| side.text(spelling));
                match connective {
                    _ if !is_c => format!("({left} {} {right})", connective.sign()),
                    Infix::And => format!("({left} && {right})"),
                    Infix::Or => format!("({left} || {right})"),
                    Infix::Implies => format!("(!({left}) || {right})"),
                    _ => format!("({left} ? {right} : !({right}))"),
                }
            }
        }
    }
}
