//! A stretch of a concrete run with no trace, for a caller that changes the state between stretches.

use super::ConcreteState;
use super::concrete::{Choice, Concrete, Input, Interruption};
use super::machine::{Machine, Progress};
use super::run::{End, Violation};
use crate::ir::{Location, Program};

pub struct Lap {
    pub state: ConcreteState,
    pub at: Location,
    /// `None` if the run has been stopped at `at`, and could go on.
    pub end: Option<End>,
    pub choices: Vec<Choice>,
}

/// Runs from a location outside all calls, for as long as `goes_on` holds of the location that it has come to.
pub fn lap(
    program: &Program,
    input: &Input,
    from: Location,
    mut goes_on: impl FnMut(Location) -> bool,
) -> Lap {
    let (mut machine, mut world) =
        (Machine::within(program, input.state.clone(), &[], from), Concrete::new(input));
    world.converts_choices = program.memory.is_of_c();
    let end = loop {
        break Some(match machine.advance(program, &mut world) {
            Ok(Progress::Running) if goes_on(machine.location) => continue,
            Ok(Progress::Running) => break None,
            Ok(Progress::Violated(check, condition)) => End::Violated(Violation {
                check,
                condition: condition.clone(),
                state: machine.state.clone().into(),
                endless: None,
            }),
            Ok(Progress::Dropped) => End::Dropped,
            Ok(Progress::Finished) => End::Finished(Vec::new()),
            Err(Interruption::TooLarge) => End::TooLarge,
            Err(Interruption::Unmodelled(what)) => End::Unmodelled(machine.location, what),
            Err(Interruption::WrongChoice) => End::WrongChoice(world.choices.len()),
        });
    };
    Lap {
        at: machine.location,
        state: machine.state,
        end,
        choices: world.choices.into_iter().collect(),
    }
}
