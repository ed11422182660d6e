//! Detection of signs: the signs that each variable may have. At the start it may have any.

use std::collections::BTreeSet;

use super::facts::Datum;
use super::framework::{Combination, Direction, Profile};
use super::valuation::{State, Valuation};
use crate::integer::{Arithmetic, Integer};
use crate::textbook::terms::{Term, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    Negative,
    Zero,
    Positive,
}

impl Sign {
    pub const ALL: [Sign; 3] = [Sign::Negative, Sign::Zero, Sign::Positive];

    pub fn of(value: &Integer) -> Sign {
        match value.cmp(&Integer::ZERO) {
            std::cmp::Ordering::Less => Sign::Negative,
            std::cmp::Ordering::Equal => Sign::Zero,
            std::cmp::Ordering::Greater => Sign::Positive,
        }
    }

    pub fn text(self) -> &'static str {
        match self {
            Sign::Negative => "-",
            Sign::Zero => "0",
            Sign::Positive => "+",
        }
    }

    /// Enough numbers of this sign to show every sign that an operator can give.
    fn samples(self) -> &'static [i8] {
        match self {
            Sign::Negative => &[-2, -1],
            Sign::Zero => &[0],
            Sign::Positive => &[1, 2],
        }
    }
}

pub(super) type SignSet = BTreeSet<Sign>;

pub(super) struct Signs;

impl Valuation for Signs {
    const PROFILE: Profile = Profile {
        symbol: "SG",
        direction: Direction::Forward,
        combination: Combination::May,
        is_distributive: false,
    };

    fn unset() -> Vec<Datum> {
        Sign::ALL.map(Datum::Sign).into()
    }

    fn value(state: State<'_>, term: TermId) -> Vec<Datum> {
        let known = |term| {
            let data = state.read(term).filter(|each| !each.is_empty())?.concat();
            Some(Sign::ALL.into_iter().filter(|&sign| data.contains(&&Datum::Sign(sign))).collect())
        };
        signs(state, term, &known).into_iter().map(Datum::Sign).collect()
    }
}

/// The signs that a term may have. The rule of signs is applied wherever `known` gives no answer.
pub(super) fn signs(
    state: State<'_>,
    term: TermId,
    known: &impl Fn(TermId) -> Option<SignSet>,
) -> SignSet {
    known(term).unwrap_or_else(|| match &state.memory.program.terms[term] {
        Term::Integer(value) => [Sign::of(value)].into(),
        Term::Nil | Term::Address(_) | Term::Fresh(_) => SignSet::new(),
        Term::Negated(operand) => {
            apply(Arithmetic::Subtract, &[Sign::Zero].into(), &signs(state, *operand, known))
        }
        Term::Arithmetic(operator, left, right) => {
            apply(*operator, &signs(state, *left, known), &signs(state, *right, known))
        }
        _ => Sign::ALL.into(),
    })
}

fn apply(operator: Arithmetic, left: &SignSet, right: &SignSet) -> SignSet {
    let samples = |signs: &SignSet| {
        Vec::from_iter(signs.iter().flat_map(|sign| sign.samples()).map(|&n| Integer::from(n)))
    };
    let (left, mut right) = (samples(left), samples(right));
    right.retain(|divisor| !(operator.divides() && divisor.is_zero()));
    let results =
        left.iter().flat_map(|left| right.iter().flat_map(|right| operator.apply(left, right)));
    results.map(|result| Sign::of(&result)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_samples_give_every_sign_that_larger_numbers_do() {
        use Arithmetic::{Add, Divide, Modulo, Multiply, Subtract};
        let numbers = |sign| (-9..=9).map(Integer::from).filter(move |n| Sign::of(n) == sign);
        for operator in [Add, Subtract, Multiply, Divide, Modulo] {
            for (left, right) in Sign::ALL.into_iter().flat_map(|a| Sign::ALL.map(|b| (a, b))) {
                let pairs = numbers(left).flat_map(|a| numbers(right).map(move |b| (a.clone(), b)));
                let defined = pairs.filter(|(_, b)| !(operator.divides() && b.is_zero()));
                let seen =
                    defined.map(|(a, b)| Sign::of(&operator.apply(&a, &b).unwrap())).collect();
                assert_eq!(apply(operator, &[left].into(), &[right].into()), seen);
            }
        }
    }
}
