//! Flow-sensitive points-to analysis: the pairs `(x, y)` such that `x` may hold the address of `y`.
//!
//! ```text
//! [x := &y](pt) = pt \ (x, _) ∪ {(x, y)}
//! [x := y](pt)  = pt \ (x, _) ∪ {(x, w) | (y, w) in pt}
//! [x := *y](pt) = pt \ (x, _) ∪ {(x, w) | (y, t) and (t, w) in pt}
//! [*x := y](pt) = pt \ {(w, _) | w is the only target of x} ∪ {(w, p) | (x, w) and (y, p) in pt}
//! ```

use super::facts::Datum;
use super::framework::{Combination, Direction, Profile};
use super::memory::Memory;
use super::valuation::{State, Update, Valuation};
use crate::textbook::pointers::{Evaluator, Fields};
use crate::textbook::program::{Location, Slot};
use crate::textbook::terms::TermId;

pub(super) struct PointsTo;

impl Valuation for PointsTo {
    const PROFILE: Profile = Profile {
        symbol: "PT",
        direction: Direction::Forward,
        combination: Combination::May,
        is_distributive: false,
    };

    fn unset() -> Vec<Datum> {
        Vec::new()
    }

    fn initial(memory: &Memory<'_>) -> Vec<(Slot, Vec<Datum>)> {
        let slots = memory.program.input_slots(Fields::Sensitive);
        slots.map(|slot| (slot, vec![Datum::Address(Location::Input)])).collect()
    }

    fn value(state: State<'_>, term: TermId) -> Vec<Datum> {
        evaluator(state).targets(term).into_iter().map(Datum::Address).collect()
    }

    fn update(state: State<'_>, place: TermId) -> Update {
        let is_single = |slot: Slot| {
            slot.variable().is_some_and(|variable| !state.memory.program.is_summary(variable))
        };
        let slots = evaluator(state).slots(place);
        match slots[..] {
            [only] if is_single(only) => Update::Strong(only),
            // With no target, kill all that any single target could. Keeping more would not be
            // monotone, and there might be no least solution.
            [] => Update::Void(
                state.memory.slots(place).into_iter().filter(|&slot| is_single(slot)).collect(),
            ),
            _ => Update::Weak(slots),
        }
    }
}

fn evaluator(state: State<'_>) -> Evaluator<'_> {
    let address =
        |datum: &Datum| if let Datum::Address(target) = datum { Some(*target) } else { None };
    let held = Box::new(move |slot| state.data(slot).filter_map(address).collect());
    Evaluator { program: state.memory.program, fields: Fields::Sensitive, held }
}
