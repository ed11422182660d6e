//! Decides a contract. The function is linked with a caller that makes every input of the precondition and asserts the
//! postcondition, and that program is verified as any other is.

mod checker;
pub mod code;
mod generator;
pub mod witness;

use crate::c::Caller;
use index_vec::IndexVec;

use self::code::{Code, Written};
use self::witness::Witness;
use super::blame::{Blame, blame};
use super::model::contract::{Claim, Contract};
use super::model::structure::Model;
use super::stubs::Values;
use super::testing::bench;
use crate::budget::Budget;
use crate::c::interface::Interface;
use crate::ir::{Check, CheckId, CheckKind, Step};
use crate::load::{Failure, Fallible, Library, Task};
use crate::semantics::{self, ConcreteState, Input};
use crate::verify::{
    Aim, Counterexample, Event, Exit, Outcome, Strategy, Summary, Verdict, verify,
};

/// A program of the library and a caller, with its verdicts.
pub type Verified = (Task, Outcome);

pub struct Prover<'a> {
    pub library: &'a Library,
    pub interface: &'a Interface,
    pub model: &'a Model,
    pub contract: &'a Contract,
    pub checks_leaks: bool,
    pub checks_termination: bool,
    pub strategy: Strategy,
    pub budget: &'a Budget,
    pub observe: &'a dyn Fn(&Task, Event),
}

/// Keeps only some of the checks, which have no counterexamples unless there is one in all.
fn keep_checks(task: &mut Task, is_kept: impl Fn(CheckId) -> bool) {
    let mut kept = IndexVec::new();
    let renamed = task
        .program
        .checks
        .iter_enumerated()
        .map(|(id, check)| is_kept(id).then(|| kept.push(check.clone())))
        .collect();
    task.program.termination = None;
    task.program.replace_checks(kept, &renamed);
}

impl Prover<'_> {
    /// The library with a caller. The first checks are one for each claim, in which all the checks of its lines
    /// are merged, and one for the other lines. A block that the caller loses is no matter.
    fn task(&self, Written { caller, claims }: &Written, checks_leaks: bool) -> Fallible<Task> {
        let mut task = self.library.task(Caller { checks_leaks, ..caller.clone() }, self.budget)?;
        let (program, function) =
            (&mut task.program, self.interface.functions[self.contract.function].span);
        let spans = self
            .contract
            .claims
            .iter()
            .map(|claim| claim.span.unwrap_or(function))
            .chain([function]);
        let mut merged = IndexVec::from_iter(spans.map(|span| Check {
            kind: CheckKind::Ensures,
            span,
            label: None,
        }));
        let renamed = IndexVec::<CheckId, _>::from_iter(program.checks.iter().map(|check| {
            match check.kind {
                _ if Some(check.span.origin) != program.memory.caller => {
                    Some(merged.push(check.clone()))
                }
                CheckKind::Leak => None,
                _ => Some(CheckId::new(
                    claims
                        .get(task.sources.position(check.span).line - 1)
                        .copied()
                        .flatten()
                        .unwrap_or(self.contract.claims.len()),
                )),
            }
        }));
        for step in program.nodes.iter_mut().flat_map(|node| &mut node.steps) {
            if let Step::Require(check, condition) = step
                && let Some(own) =
                    renamed[*check].filter(|&own| merged[own].kind == CheckKind::Ensures)
            {
                condition.site = merged[own].span;
            }
        }
        program.replace_checks(merged, &renamed);
        Ok(task)
    }

    fn verified(&self, values: Values, has_claims: bool, aim: Aim) -> Fallible<Verified> {
        let mut code = Code::new(self.interface, self.model, self.contract, values);
        code.call_on_any_input();
        if has_claims {
            code.check_claims(None);
        }
        let mut task = self.task(&code.finish(values == Values::All), self.checks_leaks)?;
        if self.checks_termination {
            task.program.require_termination();
        }
        let outcome =
            verify(&task.program, Strategy { aim, ..self.strategy }, self.budget, &mut |event| {
                (self.observe)(&task, event)
            });
        let outcome = outcome.map_err(|error| Failure::within(&task.sources, error))?;
        Ok((task, outcome))
    }

    /// Tries to prove the contract. A claim that is not proved is dropped if it `may_go`; the others are returned.
    pub fn prove(&self, may_go: impl Fn(&Claim) -> bool) -> Fallible<(Verified, Vec<Claim>)> {
        let (mut task, mut outcome) = self.verified(Values::All, true, Aim::Proofs)?;
        let is_kept = |id: CheckId| {
            outcome.checks[id].summary() == Summary::Proved
                || !self.contract.claims.get(id.index()).is_some_and(&may_go)
        };
        keep_checks(&mut task, is_kept);
        let claims = self
            .contract
            .claims
            .iter()
            .enumerate()
            .filter(|&(place, _)| is_kept(CheckId::new(place)))
            .map(|own| own.1.clone())
            .collect();
        outcome.checks = outcome
            .checks
            .iter_enumerated()
            .filter(|own| is_kept(own.0))
            .map(|own| own.1.clone())
            .collect();
        // No search has looked for a run to the end, so only a proof that there is none tells anything.
        if outcome.exit != Exit::Unreachable {
            outcome.exit = Exit::Reached;
        }
        Ok(((task, outcome), claims))
    }

    /// Searches the inputs of the precondition for a fault, and for a claim that is false if the contract `is_given`.
    pub fn refute(&self, is_given: bool) -> Fallible<Option<Verified>> {
        let (task, outcome) = self.verified(Values::Some, is_given, Aim::Counterexamples)?;
        let is_meant = |found: &&Counterexample| {
            let check = found.violation.check;
            check != self.contract.claims.len()
                && (is_given
                    || task.program.checks[check].kind != CheckKind::Assert
                        && blame(&task.program, &found.violation) != Blame::Data)
        };
        Ok(
            match outcome.counterexamples().filter(is_meant).min_by_key(|found| {
                (task.program.goes_on_after(found.violation.check), found.run.step_count)
            }) {
                Some(found) if found.violation.endless.is_some() => Some((task, outcome)),
                Some(found) => self.replayed(task, &found.run.input, Some(found.violation.check)),
                None => None,
            },
        )
    }

    pub fn replay(&self, witness: &Witness) -> Fallible<Option<Verified>> {
        let task = Task {
            calls: witness.calls.clone(),
            note: witness.note.clone(),
            ..self.task(&witness.written, witness.is_leak)?
        };
        let input = bench::input(ConcreteState::blank(&task.program), witness.choices.clone());
        Ok(self.replayed(task, &input, None))
    }

    /// The run on the input as a counterexample to the check, or to the first that it violates. The other checks go.
    fn replayed(&self, mut task: Task, input: &Input, check: Option<CheckId>) -> Option<Verified> {
        const MOST_STEPS: usize = 100_000;
        let budget = self.budget.extended_to_at_least(std::time::Duration::from_millis(500));
        let run = |task: &Task| {
            semantics::run_until(
                &task.program,
                input,
                MOST_STEPS,
                &mut budget.phase(u64::MAX),
                &|_, _| true,
            )
        };
        let check = check
            .or_else(|| Some(run(&task).violations().next()?.check))
            .filter(|&check| check != self.contract.claims.len())?;
        keep_checks(&mut task, |id| id == check);
        let mut run = run(&task);
        let mut violation = run.violations().next()?.clone();
        // The code that checks a claim frees the lists, so the run is shown only up to its first step.
        let (program, is_of_claim) = (&task.program, check < self.contract.claims.len());
        let returned = run.steps.iter().rposition(|step| {
            Some(program.blocks[step.block].span.origin) != program.memory.caller
        });
        if let Some(last) = returned.filter(|_| is_of_claim)
            && let Some(next) = run.steps.get(last + 1)
        {
            (*violation.state, run.last, run.step_count) =
                (next.after.clone(), next.after.clone(), run.steps[last].number);
            run.end = semantics::End::Violated(violation.clone());
            run.steps.truncate(last + 1);
        }
        if run.cursors.is_empty() {
            run.input.environment.streams.clear();
        }
        let checks = IndexVec::from_iter([Verdict::Violated(Box::new(Counterexample {
            run,
            violation,
            is_smallest: false,
        }))]);
        Some((
            task,
            Outcome {
                checks,
                unreached: Default::default(),
                exit: Exit::Reached,
                comparison: Vec::new(),
                certificates: Vec::new(),
                ends: None,
            },
        ))
    }
}
