//! Constant propagation: the variables that have one value on every path to here.
//!
//! A variable of which nothing is said is ⊤, as all are at the start. `0 * ⊤` is 0.

use super::facts::Datum;
use super::framework::{Combination, Direction, Profile};
use super::valuation::{State, Valuation};
use crate::integer::{Arithmetic, Integer};
use crate::textbook::terms::{Term, TermId};

pub(super) struct Constants;

impl Valuation for Constants {
    const PROFILE: Profile = Profile {
        symbol: "CP",
        direction: Direction::Forward,
        combination: Combination::Must,
        is_distributive: false,
    };

    fn unset() -> Vec<Datum> {
        Vec::new()
    }

    fn value(state: State<'_>, term: TermId) -> Vec<Datum> {
        Vec::from_iter(constant(state, term).map(Datum::Constant))
    }
}

pub(super) fn constant(state: State<'_>, term: TermId) -> Option<Integer> {
    match &state.memory.program.terms[term] {
        Term::Integer(value) => Some(value.clone()),
        Term::Variable(_) | Term::Pointee(_) => {
            let each = state.read(term)?;
            match each.first()?[..] {
                [Datum::Constant(value)] if each.iter().all(|other| *other == each[0]) => {
                    Some(value.clone())
                }
                _ => None,
            }
        }
        Term::Negated(operand) => Some(-constant(state, *operand)?),
        Term::Arithmetic(operator, left, right) => {
            match (constant(state, *left), constant(state, *right)) {
                (Some(zero), _) | (_, Some(zero))
                    if zero.is_zero() && *operator == Arithmetic::Multiply =>
                {
                    Some(zero)
                }
                (_, Some(zero)) if zero.is_zero() && operator.divides() => None,
                (left, right) => operator.apply(&left?, &right?).ok(),
            }
        }
        _ => None,
    }
}
