//! Writes the caller of a counterexample: a series of calls, and after it the check of a claim if that is what fails.

use super::code::{Code, Names, Written};
use super::generator::term;
use crate::contracts::model::contract::{Contract, Fact};
use crate::contracts::model::formulas::Time;
use crate::contracts::model::places::{Action, Place, Term};
use crate::contracts::model::structure::Model;
use crate::contracts::stubs::{Values, mentions};
use crate::contracts::testing::trial::Trial;
use crate::contracts::testing::world::World;
use crate::semantics::Choice;

/// A run that fails, with what it fails by.
pub struct Witness {
    pub written: Written,
    pub choices: Vec<Choice>,
    pub is_leak: bool,
    pub calls: Vec<String>,
    pub note: Option<String>,
}

/// The statements that have led to a state. Unless all `are_kept`, as a leak needs, the variables that nothing uses go.
pub fn statements(world: &World<'_>, are_kept: bool) -> Vec<String> {
    let (interface, mut later) = (world.bench.interface, Vec::<String>::new());
    let mut script = Vec::from_iter(world.script.iter().map(|action| Action::clone(action)));
    script.dedup_by(|next, action| match (action, next) {
        (Action::Declare(name, _, first), Action::Store(Place::Variable(own, _), value))
            if name == own =>
        {
            *first = Some(value.clone());
            true
        }
        _ => false,
    });
    for action in script.iter().rev() {
        later.push(match action {
            Action::Forget(_) if !are_kept => continue,
            Action::Call { function, arguments, result: Some((name, _)) }
                if !are_kept && !later.iter().any(|line| mentions(line, name)) =>
            {
                Action::Call { function: *function, arguments: arguments.clone(), result: None }
                    .text(interface)
            }
            other => other.text(interface),
        });
    }
    later.into_iter().rev().collect()
}

impl Witness {
    pub fn of_fault(
        model: &Model,
        contract: &Contract,
        world: &World<'_>,
        is_leak: bool,
    ) -> Witness {
        let (mut code, calls) = (
            Code::new(world.bench.interface, model, contract, Values::Some),
            statements(world, is_leak),
        );
        calls.iter().for_each(|call| code.line(call));
        Witness {
            written: code.finish(false),
            choices: world.choices.clone(),
            is_leak,
            calls,
            note: None,
        }
    }

    pub fn of_claim(
        model: &Model,
        contract: &Contract,
        trial: &Trial<'_>,
        claim: usize,
    ) -> Witness {
        let (mut code, calls) = (
            Code::new(trial.after.bench.interface, model, contract, Values::Some),
            statements(&trial.after, true),
        );
        let (before, call) =
            calls.split_at(calls.len() - (trial.after.script.len() - trial.before.script.len()));
        code.reserve(&calls.concat());
        before.iter().for_each(|line| code.line(line));
        for (id, subject) in contract.subjects.iter_enumerated() {
            let supplied = &trial.seen[id].supplied;
            let (value, given) = (
                format!("({})", term(&supplied.value, "")),
                format!("({})", term(&supplied.argument(subject), "")),
            );
            let is_freed = contract.claims[claim].fact == Fact::Freed(id);
            let before = if is_freed {
                code.declare("before", &subject.form, Some(&value))
            } else {
                String::new()
            };
            let length = trial.length(id, Time::Before).unwrap_or_default().to_string();
            code.names[id] = Names {
                value: if matches!(supplied.value, Term::Load(_)) {
                    term(&supplied.value, "")
                } else {
                    value
                },
                before,
                given,
                lengths: [length, String::new()],
            };
        }
        call.iter().for_each(|line| code.line(line));
        code.check_claims(Some(claim));
        Witness {
            written: code.finish(false),
            choices: trial.after.choices.clone(),
            is_leak: false,
            calls,
            note: None,
        }
    }
}
