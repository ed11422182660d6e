//! Quantifier-free terms over integers and uninterpreted functions. Constants fold as they are built.

use std::cell::Cell;
use std::ops::{Add, BitAnd, BitOr, Not, Sub};

use z3::ast::{Ast, Bool, Dynamic, Int};
use z3::{FuncDecl, Sort};

use super::encode_integer;
use crate::integer::{Arithmetic, Comparison, Integer};

/// A Boolean term: a constant if its value is known, and otherwise a z3 formula.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Truth(pub(super) Folded<bool, Bool>);

/// An integer, or an [identity](Kind::Identity).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Number(pub(super) Folded<i64, Shifted>);

/// A term plus a constant. The two are kept apart so that `n - 1 < n` is decided without the solver.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shifted(Dynamic, i32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Folded<Value, Term> {
    Known(Value),
    Open(Term),
}

use Folded::{Known, Open};

impl From<bool> for Truth {
    fn from(truth: bool) -> Self {
        Truth(Known(truth))
    }
}

impl Truth {
    pub const TRUE: Truth = Truth(Known(true));
    pub const FALSE: Truth = Truth(Known(false));

    pub fn is_true(&self) -> bool {
        matches!(self.0, Known(true))
    }

    pub fn is_false(&self) -> bool {
        matches!(self.0, Known(false))
    }

    pub(super) fn term(&self) -> Bool {
        match &self.0 {
            Known(truth) => Bool::from_bool(*truth),
            Open(term) => term.clone(),
        }
    }

    /// The conjunction of `parts`. The iterator is not consumed past a part that is known to be false.
    pub fn all(parts: impl IntoIterator<Item = Truth>) -> Truth {
        Truth::joined(parts, false, Bool::and)
    }

    pub fn any(parts: impl IntoIterator<Item = Truth>) -> Truth {
        Truth::joined(parts, true, Bool::or)
    }

    fn joined(
        parts: impl IntoIterator<Item = Truth>,
        decisive: bool,
        join: fn(&[Bool]) -> Bool,
    ) -> Truth {
        let mut open = Vec::new();
        for part in parts {
            match part.0 {
                Known(truth) if truth == decisive => return decisive.into(),
                Open(term) if open.last() != Some(&term) => open.push(term),
                _ => {}
            }
        }
        match open.len() {
            0 | 1 => open.pop().map_or((!decisive).into(), |only| Truth(Open(only))),
            _ => Truth(Open(join(&open))),
        }
    }

    /// An implication, whose conclusion is not built if the premise is known to be false.
    pub fn implies(self, conclusion: impl FnOnce() -> Truth) -> Truth {
        if self.is_false() { Truth::TRUE } else { !self | conclusion() }
    }

    pub fn and_then(self, other: impl FnOnce() -> Truth) -> Truth {
        if self.is_false() { self } else { self & other() }
    }

    pub fn iff(self, other: Truth) -> Truth {
        match (self.0, other.0) {
            (Known(true), other) | (other, Known(true)) => Truth(other),
            (Known(false), other) | (other, Known(false)) => !Truth(other),
            (Open(left), Open(right)) if left == right => Truth::TRUE,
            (Open(left), Open(right)) => Truth(Open(left.iff(right))),
        }
    }

    pub fn at_most_one(parts: impl IntoIterator<Item = Truth>) -> Truth {
        let mut earlier = Truth::FALSE;
        Truth::all(parts.into_iter().map(|part| {
            let is_alone = !(earlier.clone() & part.clone());
            earlier = earlier.clone() | part;
            is_alone
        }))
    }

    pub fn choose(&self, then: Number, otherwise: Number) -> Number {
        match &self.0 {
            Known(false) => otherwise,
            Open(test) if then != otherwise => {
                Number::open(test.ite(&then.term(), &otherwise.term()))
            }
            _ => then,
        }
    }

    /// The number 1 if this is true, and 0 if it is false.
    pub fn count(&self) -> Number {
        self.choose(1.into(), 0.into())
    }
}

impl Not for Truth {
    type Output = Truth;

    fn not(self) -> Truth {
        match self.0 {
            Known(truth) => (!truth).into(),
            Open(term) => Truth(Open(term.not())),
        }
    }
}

impl BitAnd for Truth {
    type Output = Truth;

    fn bitand(self, other: Truth) -> Truth {
        Truth::all([self, other])
    }
}

impl BitOr for Truth {
    type Output = Truth;

    fn bitor(self, other: Truth) -> Truth {
        Truth::any([self, other])
    }
}

impl From<i64> for Number {
    fn from(value: i64) -> Self {
        Number(Known(value))
    }
}

impl Number {
    pub const ZERO: Number = Number(Known(0));

    pub fn of(value: &Integer) -> Number {
        let large =
            || encode_integer(value).map_or(Known(0), |large| Open(Shifted(large.into(), 0)));
        Number(i64::try_from(value).map_or_else(|_| large(), Known))
    }

    pub fn counting(count: usize) -> Number {
        Number::of(&count.into())
    }

    pub(super) fn open(term: Dynamic) -> Number {
        Number(Open(Shifted(term, 0)))
    }

    pub(super) fn term(&self) -> Dynamic {
        match &self.0 {
            Known(value) => Int::from_i64(*value).into(),
            Open(Shifted(term, 0)) => term.clone(),
            Open(Shifted(term, shift)) => {
                (Number::open(term.clone()).integer() + i64::from(*shift)).into()
            }
        }
    }

    fn integer(&self) -> Int {
        self.term().as_int().unwrap_or_else(|| Int::fresh_const("identity"))
    }

    pub fn kind(&self) -> Kind {
        if self.term().as_int().is_some() { Kind::Integer } else { Kind::Identity }
    }

    /// Applies an arithmetic operator, folding constants. A division by 0 gives an unspecified value.
    pub fn apply(self, operator: Arithmetic, other: Number) -> Number {
        let is_sum = matches!(operator, Arithmetic::Add | Arithmetic::Subtract);
        let folded = |left: i64, right: i64| operator.apply(&left.into(), &right.into()).ok();
        let shifted = |term: &Dynamic, shift: i32, by| {
            Some(Number(Open(Shifted(
                term.clone(),
                i32::try_from(folded(shift.into(), by)?).ok()?,
            ))))
        };
        let simple = match (&self.0, &other.0) {
            (Known(left), Known(right)) if is_sum || *right != 0 => {
                folded(*left, *right).map(|value| Number::of(&value))
            }
            (Open(Shifted(term, shift)), Known(by)) if is_sum => shifted(term, *shift, *by),
            (Known(by), Open(Shifted(term, shift))) if operator == Arithmetic::Add => {
                shifted(term, *shift, *by)
            }
            _ if operator == Arithmetic::Subtract => self.lead_over(&other).map(Number::from),
            _ => None,
        };
        simple.unwrap_or_else(|| {
            Number::open(super::encode_operation(operator, self.integer(), other.integer()).into())
        })
    }

    /// `self - other`, if the two are the same term plus different constants.
    fn lead_over(&self, other: &Number) -> Option<i64> {
        let (Open(Shifted(left, ahead)), Open(Shifted(right, behind))) = (&self.0, &other.0) else {
            return None;
        };
        (left == right).then(|| i64::from(*ahead) - i64::from(*behind))
    }

    pub fn compare(&self, comparison: Comparison, other: &Number) -> Truth {
        match (&self.0, &other.0, self.lead_over(other)) {
            (Known(left), Known(right), _) => comparison.accepts(left.cmp(right)).into(),
            (.., Some(lead)) => comparison.accepts(lead.cmp(&0)).into(),
            _ if comparison == Comparison::Equal => Truth(Open(self.term().eq(other.term()))),
            _ => {
                Truth(Open(super::encode_comparison(comparison, &self.integer(), other.integer())))
            }
        }
    }

    pub fn is(&self, other: &Number) -> Truth {
        self.compare(Comparison::Equal, other)
    }

    pub fn is_odd(&self) -> Truth {
        self.clone().apply(Arithmetic::Modulo, 2.into()).is(&1.into())
    }

    pub fn is_below(&self, other: &Number) -> Truth {
        self.compare(Comparison::Less, other)
    }

    pub fn is_at_most(&self, other: &Number) -> Truth {
        self.compare(Comparison::LessOrEqual, other)
    }

    pub fn is_at_least(&self, least: i64) -> Truth {
        self.compare(Comparison::GreaterOrEqual, &least.into())
    }
}

impl<Other: Into<Number>> Add<Other> for Number {
    type Output = Number;

    fn add(self, other: Other) -> Number {
        self.apply(Arithmetic::Add, other.into())
    }
}

impl<Other: Into<Number>> Sub<Other> for Number {
    type Output = Number;

    fn sub(self, other: Other) -> Number {
        self.apply(Arithmetic::Subtract, other.into())
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Integer,
    /// An uninterpreted sort. Its values can only be tested for equality, which is faster than for
    /// integers.
    Identity,
}

impl Kind {
    fn sort(self) -> Sort {
        match self {
            Kind::Integer => Sort::int(),
            Kind::Identity => Sort::uninterpreted("Cell".into()),
        }
    }
}

/// An uninterpreted function.
pub struct Function(FuncDecl);

/// An uninterpreted unary predicate.
pub struct Property(FuncDecl);

impl Function {
    pub fn of<const ARITY: usize>(&self, arguments: [&Number; ARITY]) -> Number {
        let arguments = arguments.map(Number::term);
        Number::open(self.0.apply(&arguments.each_ref().map(|term| term as &dyn Ast)))
    }
}

impl Property {
    pub fn of(&self, argument: &Number) -> Truth {
        Truth(self.0.apply(&[&argument.term()]).as_bool().map_or(Known(false), Open))
    }
}

/// Makes fresh constants and functions, each with a unique name that is a valid SMT-LIB symbol.
#[derive(Default)]
pub struct Unknowns(Cell<usize>);

impl Unknowns {
    fn name(&self, hint: &str) -> String {
        let plain = hint.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
        format!("{}.{}", String::from_iter(plain), self.0.replace(self.0.get() + 1))
    }

    pub fn truth(&self, hint: &str) -> Truth {
        Truth(Open(Bool::new_const(self.name(hint))))
    }

    pub fn number(&self, hint: &str) -> Number {
        self.function(hint, &[], Kind::Integer).of([])
    }

    pub fn identity(&self, hint: &str) -> Number {
        self.function(hint, &[], Kind::Identity).of([])
    }

    pub fn function(&self, hint: &str, from: &[Kind], to: Kind) -> Function {
        let from = Vec::from_iter(from.iter().map(|kind| kind.sort()));
        Function(FuncDecl::new(self.name(hint), &Vec::from_iter(&from), &to.sort()))
    }

    pub fn property(&self, hint: &str, of: Kind) -> Property {
        Property(FuncDecl::new(self.name(hint), &[&of.sort()], &Sort::bool()))
    }
}
