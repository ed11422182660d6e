//! Counterexamples, confirmed by the interpreter.

use super::UnknownReason;
use super::concretisation::{Description, Reading};
use super::encoding::{Route, Space};
use super::obligation::{Breach, Claims, Start};
use crate::budget::Budget;
use crate::ir::{Location, Program, Variables};
use crate::semantics::{self, Choice, ConcreteState, Input, Stretch};

/// A concrete run that refutes a claim.
#[derive(Clone, Debug)]
pub struct Witness<Site> {
    /// The abstract state that `before` belongs to, or `None` if it is an input of the program.
    pub start: Option<Description>,
    pub from: Location,
    pub before: ConcreteState,
    pub choices: Vec<Choice>,
    pub after: ConcreteState,
    /// The abstraction of `after`, which the claim lacks, if it can be written in the claim's notation.
    pub missing: Option<Description>,
    pub breach: Breach<Site>,
    /// Whether every other obligation was decided, so that none can hide a smaller witness.
    pub is_smallest: bool,
}

impl<Site> Witness<Site> {
    pub(super) fn placed<Other>(self, place: impl FnOnce(Site) -> Other) -> Witness<Other> {
        let Witness { start, from, before, choices, after, missing, breach, is_smallest } = self;
        let breach = match breach {
            Breach::Fails(check) => Breach::Fails(check),
            Breach::Escapes(site) => Breach::Escapes(place(site)),
        };
        Witness { start, from, before, choices, after, missing, breach, is_smallest }
    }
}

/// Replays the route `end` in the interpreter, and builds the witness. Fails unless the breach is real.
pub(super) fn replay<C: Claims>(
    claims: &C,
    start: Start<'_>,
    before: ConcreteState,
    choices: Vec<Choice>,
    end: &Route<'_>,
    breach: Breach<C::Site>,
    budget: &mut Budget,
) -> Result<Box<Witness<C::Site>>, UnknownReason> {
    let program = claims.program();
    let (description, calls, from) = match start {
        Start::Inputs(_) => (None, &[][..], Program::ENTRY),
        Start::State { description, calls, at, .. } => (Some(description), calls, at),
    };
    let is_start = match description {
        None => semantics::admit(program, &before).is_ok(),
        Some(description) => {
            contains(description, program, &claims.live(calls, from), &before, budget)?
        }
    };
    let input = Input::new(before, choices);
    let Stretch { state: after, at, failed } =
        semantics::run_nodes(program, &input, calls, from, end.length);
    let postconditions = claims.postconditions(&end.calls, end.from, end.at);
    let is_breach = match breach {
        Breach::Fails(check) => failed.contains(&check),
        Breach::Escapes(site) => {
            let mut is_outside = at == Some(end.at);
            for state in postconditions
                .iter()
                .filter(|promise| promise.site == site)
                .flat_map(|promise| promise.states)
            {
                is_outside &=
                    !contains(state, program, &claims.live(&end.calls, end.at), &after, budget)?;
            }
            is_outside
        }
    };
    let notation = description.or(postconditions.iter().find_map(|promise| promise.states.first()));
    let missing = notation.and_then(|notation| notation.alike(program, &after));
    // A run of no steps gives the start state with its pending calls, so that their variables are shown.
    let before = semantics::run_nodes(program, &input, calls, from, 0).state;
    let witness = Witness {
        start: description.cloned(),
        from,
        before,
        choices: input.choices,
        after,
        missing,
        breach,
        is_smallest: true,
    };
    if is_start && is_breach { Ok(Box::new(witness)) } else { Err(UnknownReason::NotReplayed) }
}

/// Whether `state` is in the concretisation of the description.
pub(super) fn contains(
    description: &Description,
    program: &Program,
    live: &Variables,
    state: &ConcreteState,
    budget: &mut Budget,
) -> Result<bool, UnknownReason> {
    let mut space = Space::of_one(program, state);
    let holds = Reading::assuming(&space.memory, live).holds(description);
    Ok(space.find(&holds, budget)?.is_some())
}
