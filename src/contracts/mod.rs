//! Verifies a C library that has no `main`: a contract for each function, or a series of calls that faults.
//!
//! ```text
//! interface ─ model: the shapes that the types allow
//!           ─ testing: the functions, run on small inputs
//!           ─ inference: the invariant and the contracts that do best there, and series of calls that fault
//!           ─ proving: each contract as a whole program, for `verify`
//! ```
//!
//! Inference only proposes. A contract is `proved` if a program that makes all inputs of its precondition, calls the
//! function and asserts its postcondition is. It is `violated` only by a run that the interpreter has replayed.

mod blame;
mod inference;
mod model;
mod names;
mod planning;
mod proving;
mod spec;
mod stubs;
mod testing;

use self::model::contract::{Claim, Contract};
use self::planning::Step;
pub use self::planning::{Doubt, Invariant, Job};
use self::proving::Prover;
pub use self::spec::reading::has_own_words;
use crate::budget::Budget;
use crate::c::interface::Interface;
use crate::ir::unknown_name;
use crate::load::{Failure, Fallible, Library, Task};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Clause, ClauseKind};
use crate::syntax::one_line;
use crate::syntax::sections::Body;
use crate::verify::{Event, Exit, Outcome, Strategy, Summary, verify};

/// What is said of one function.
pub struct Judgement {
    pub name: String,
    pub span: Span,
    pub verdict: Summary,
    /// The conjuncts of its contract. Unless that is proved, they are only what was tried.
    pub requires: Vec<String>,
    pub ensures: Vec<String>,
    pub warnings: Vec<String>,
}

/// What a verdict rests on.
pub enum Grounds {
    Verified(Box<Task>, Outcome),
    Doubt(Doubt),
}

/// The invariants of the library's structures, and a job for each of its functions.
pub fn plan<'a>(
    library: &Library,
    interfaces: &'a [Interface],
    budget: &Budget,
) -> Fallible<(Vec<Invariant>, Vec<Job<'a>>)> {
    let (mut invariants, mut jobs) = (Vec::<Invariant>::new(), Vec::new());
    for interface in interfaces {
        let (own, more) = planning::plan(library, interface, budget)?;
        invariants.extend(Vec::from_iter(own.into_iter().filter(|own| {
            invariants.iter().all(|known| (&known.name, &known.facts) != (&own.name, &own.facts))
        })));
        jobs.extend(more);
    }
    for (place, section) in library.sections.iter().enumerate() {
        let is_function = |body: &Body| matches!(body, Body::Function(_));
        let (kind, known) = match is_function(&section.body) {
            true => (
                "a public function of the library",
                Vec::from_iter(
                    interfaces.iter().flat_map(|own| &own.functions).map(|own| &own.name[..]),
                ),
            ),
            false => (
                "a list structure of the library",
                Vec::from_iter(invariants.iter().map(|own| &own.name[..])),
            ),
        };
        let earlier = library.sections[..place].iter().find(|own| {
            own.name.text == section.name.text
                && is_function(&own.body) == is_function(&section.body)
        });
        let error = match earlier {
            Some(earlier) => Diagnostic::at(
                section.name.span,
                format!("`{}` has two sections", section.name.text),
            )
            .mark(earlier.name.span, "the first"),
            None if known.contains(&&section.name.text[..]) || library.entry.is_some() => continue,
            None => unknown_name(&section.name, kind, known),
        };
        return Err(Failure::within(&library.sources, error));
    }
    Ok((invariants, jobs))
}

impl Job<'_> {
    pub fn name(&self) -> &str {
        &self.interface.functions[self.contract.function].name
    }

    pub fn decide(
        &self,
        library: &Library,
        strategy: Strategy,
        checks_termination: bool,
        budget: &Budget,
        observe: &dyn Fn(&Task, Event),
    ) -> Fallible<(Judgement, Grounds)> {
        let Job { interface, model, contract, checks_leaks, .. } = self;
        let prover = Prover {
            library,
            interface,
            model,
            contract,
            checks_leaks: *checks_leaks,
            checks_termination,
            strategy,
            budget,
            observe,
        };
        let prove = |counts: bool| {
            let (proof, claims) =
                prover.prove(|claim: &Claim| !self.is_given && !claim.is_essential())?;
            let refutation = if proof.1.summary() != Summary::Proved && counts {
                prover.refute(self.is_given)?
            } else {
                None
            };
            Fallible::Ok((refutation.unwrap_or(proof), claims))
        };
        let ((task, outcome), claims) = match &self.step {
            Step::GiveUp(doubt) => {
                return Ok((
                    self.judgement(contract, Summary::Unknown),
                    Grounds::Doubt(doubt.clone()),
                ));
            }
            Step::VerifyAlone(clauses) => return self.verify_alone(&prover, clauses),
            Step::Prove { counts } => prove(*counts)?,
            Step::Replay(witness) => match prover.replay(witness)? {
                Some(replayed) => (replayed, contract.claims.clone()),
                None => prove(self.is_given)?,
            },
        };
        let mut judgement =
            self.judgement(&Contract { claims, ..contract.clone() }, outcome.summary());
        judgement.warnings.extend((outcome.exit == Exit::Unreachable).then(|| {
            "no call that meets the precondition returns, so the postcondition says nothing"
                .to_owned()
        }));
        Ok((judgement, Grounds::Verified(task.into(), outcome)))
    }

    fn judgement(&self, contract: &Contract, verdict: Summary) -> Judgement {
        let span = self.interface.functions[contract.function].span;
        Judgement {
            name: self.name().to_owned(),
            span,
            verdict,
            requires: contract.requires(),
            ensures: contract.ensures(),
            warnings: self.warnings.clone(),
        }
    }

    fn verify_alone(
        &self,
        prover: &Prover<'_>,
        clauses: &[Clause],
    ) -> Fallible<(Judgement, Grounds)> {
        let mut task = prover.library.function(self.name(), clauses, prover.budget)?;
        if prover.checks_termination {
            task.program.require_termination();
        }
        let outcome = verify(&task.program, prover.strategy, prover.budget, &mut |event| {
            (prover.observe)(&task, event)
        });
        let outcome = outcome.map_err(|error| Failure::within(&task.sources, error))?;
        let mut judgement = Judgement {
            requires: Vec::new(),
            ensures: Vec::new(),
            ..self.judgement(&self.contract, outcome.summary())
        };
        for clause in clauses {
            match &clause.kind {
                ClauseKind::Requires(formula) => {
                    judgement.requires.push(format!("({})", one_line(formula)))
                }
                ClauseKind::Ensures(formula) => {
                    judgement.ensures.push(format!("({})", one_line(formula)))
                }
                _ => {}
            }
        }
        Ok((judgement, Grounds::Verified(task.into(), outcome)))
    }
}
