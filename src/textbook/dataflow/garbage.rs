//! May-be-garbage: the variables whose value may come from one that was never set.
//!
//! ```text
//! [x := a](s) = s ∪ {x} if a variable of a is in s, and otherwise s \ {x}
//! ```
//!
//! The heap is not followed, so whatever is read from it may be garbage.

use super::facts::Datum;
use super::framework::{Combination, Direction, Profile};
use super::valuation::{State, Valuation};
use crate::textbook::program::Slot;
use crate::textbook::terms::TermId;

pub(super) struct MayBeGarbage;

impl Valuation for MayBeGarbage {
    const PROFILE: Profile = Profile {
        symbol: "MG",
        direction: Direction::Forward,
        combination: Combination::May,
        is_distributive: true,
    };

    fn unset() -> Vec<Datum> {
        vec![Datum::Garbage]
    }

    fn value(state: State<'_>, term: TermId) -> Vec<Datum> {
        let is_garbage =
            |slot: Slot| slot.variable().is_none() || state.data(slot).next().is_some();
        Vec::from_iter(
            state.memory.reads(term).into_iter().any(is_garbage).then_some(Datum::Garbage),
        )
    }
}
