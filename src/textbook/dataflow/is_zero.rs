//! The predicate abstraction `IsZero`: the variables that may be 0, as all may at the start.
//!
//! ```text
//! kill([x := a]) = {x}    gen([x := a]) = {x | a can be 0 if only the variables in the set can}
//! ```

use super::constants::constant;
use super::facts::Datum;
use super::framework::{Combination, Direction, Profile};
use super::signs::{Sign, signs};
use super::valuation::{State, Valuation};
use crate::textbook::terms::TermId;

pub(super) struct IsZero;

impl Valuation for IsZero {
    const PROFILE: Profile = Profile {
        symbol: "IZ",
        direction: Direction::Forward,
        combination: Combination::May,
        is_distributive: false,
    };

    fn unset() -> Vec<Datum> {
        vec![Datum::Zero]
    }

    fn value(state: State<'_>, term: TermId) -> Vec<Datum> {
        let known = |term| match state.read(term) {
            Some(each) if !each.is_empty() && each.concat().is_empty() => {
                Some([Sign::Negative, Sign::Positive].into())
            }
            _ => constant(state, term).map(|value| [Sign::of(&value)].into()),
        };
        Vec::from_iter(signs(state, term, &known).contains(&Sign::Zero).then_some(Datum::Zero))
    }
}
