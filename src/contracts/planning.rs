//! Settles each function's contract, from the spec or by inference, and what is to be done to decide it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::inference::invariants::Climber;
use super::inference::sequences::{Breach, Findings};
use super::inference::study::Study;
use super::inference::{Excuse, broken, infer};
use super::model::contract::{Contract, Role};
use super::model::guesses::{Guesses, guesses};
use super::model::structure::{Model, StructureId};
use super::proving::witness::{Witness, statements};
use super::spec::{facts, reading};
use super::testing::bench::{Bench, is_callable};
use super::testing::cases;
use super::testing::trial::{Ending, Lab};
use crate::budget::Budget;
use crate::c::interface::{FunctionId, Interface};
use crate::load::{Failure, Fallible, Library};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::Clause;
use crate::syntax::sections::Body;

/// The invariant of a structure, in the spec language.
pub struct Invariant {
    pub name: String,
    pub variable: String,
    pub facts: Vec<String>,
}

pub struct Job<'a> {
    pub interface: &'a Interface,
    pub model: Arc<Model>,
    pub contract: Contract,
    /// Whether the contract is the user's.
    pub is_given: bool,
    pub checks_leaks: bool,
    pub step: Step,
    pub warnings: Vec<String>,
}

pub enum Step {
    /// If the proof fails, any input of the precondition `counts` as a counterexample, or none does.
    Prove {
        counts: bool,
    },
    Replay(Witness),
    /// The contract is in the words of a single function's spec.
    VerifyAlone(Vec<Clause>),
    GiveUp(Doubt),
}

#[derive(Clone)]
pub struct Doubt {
    pub why: String,
    pub calls: Vec<String>,
    pub advice: &'static str,
}

const SAY_IT: &str = "give the function a contract in a spec, as `function NAME { requires ...; }`, or verify a `main` that calls it";

/// The clauses that the spec has for a function, and where.
fn section(library: &Library, name: &str) -> Option<(Vec<Clause>, Span)> {
    let own = library.sections.iter().find_map(|section| match &section.body {
        Body::Function(clauses) if section.name.text == name => {
            Some((clauses.clone(), section.name.span))
        }
        _ => None,
    });
    let above = Vec::from_iter(
        library
            .clauses
            .iter()
            .filter(|clause| clause.formula().is_some() && library.entry.is_some())
            .cloned(),
    );
    own.or(above.first().map(|first| first.span).map(|span| (above, span)))
}

/// The first guesses, with the structures that the spec gives in their place.
fn given_structures(
    library: &Library,
    interface: &Interface,
    guesses: &Guesses,
) -> Result<(Model, BTreeSet<StructureId>), Diagnostic> {
    let (mut model, mut fixed) =
        (Model::from_iter(guesses.iter().map(|family| family[0].clone())), BTreeSet::new());
    for id in guesses.indices() {
        for section in
            library.sections.iter().filter(|section| section.name.text == guesses[id][0].name)
        {
            if let Body::Structure { variable, facts } = &section.body {
                model = facts::read(
                    interface,
                    guesses,
                    &model,
                    id,
                    &variable.text,
                    (facts, section.name.span),
                )?;
                fixed.insert(id);
            }
        }
    }
    Ok((model, fixed))
}

/// The invariants of the structures that an interface's functions take, and a job for each function that is to be checked.
pub fn plan<'a>(
    library: &Library,
    interface: &'a Interface,
    budget: &Budget,
) -> Fallible<(Vec<Invariant>, Vec<Job<'a>>)> {
    let failure = |error| Failure::within(&library.sources, error);
    let (bench, guesses) = (Bench::new(library, interface, budget)?, guesses(interface));
    let (model, fixed) = given_structures(library, interface, &guesses).map_err(failure)?;
    let checked = Vec::from_iter(
        interface
            .functions
            .iter_enumerated()
            .filter(|(_, function)| function.is_checked)
            .map(|(id, function)| (id, section(library, &function.name))),
    );
    let is_all_given = fixed.len() == model.len() && checked.iter().all(|own| own.1.is_some());
    let climber =
        Climber { bench: &bench, checks_leaks: library.checks_leaks().map_err(failure)?, fixed };
    let (model, studies, findings) = match is_all_given {
        true => (model, Vec::new(), Findings::default()),
        false => {
            let (best, findings) = infer(&climber, model, &guesses);
            (best.model, best.studies, findings)
        }
    };
    budget.poll().map_err(Failure::at_limit)?;
    let model = Arc::new(model);
    let planner = Planner { lab: climber.lab(&model), studies: &studies, findings: &findings };
    let mut jobs = Vec::new();
    for (function, section) in checked {
        let is_given = section.is_some() && is_callable(interface, function);
        let (contract, step, warnings) = match section.filter(|_| is_given) {
            Some((clauses, span)) => planner.given(function, clauses, span).map_err(failure)?,
            None => planner.inferred(function),
        };
        jobs.push(Job {
            interface,
            model: model.clone(),
            contract,
            is_given,
            checks_leaks: planner.lab.checks_leaks,
            step,
            warnings,
        });
    }
    let subjects = || jobs.iter().flat_map(|job| &job.contract.subjects);
    let is_used = |&id: &StructureId| {
        subjects().any(|own| [own.list, own.cell, own.iterator].contains(&Some(id)))
            || climber.fixed.contains(&id)
    };
    let invariants = model.indices().filter(is_used).map(|id| &model[id]).map(|own| {
        let variable = facts::variable(own);
        Invariant {
            name: own.name.clone(),
            variable: variable.to_owned(),
            facts: facts::facts(interface, own, variable),
        }
    });
    Ok((invariants.collect(), jobs))
}

struct Planner<'a, 's> {
    lab: Lab<'a, 's>,
    studies: &'s [Study<'a>],
    findings: &'s Findings<'a>,
}

impl<'a> Planner<'a, '_> {
    /// A trial that fails makes a better counterexample than one that the search finds, as its input is spelt out.
    fn given(
        &self,
        function: FunctionId,
        clauses: Vec<Clause>,
        span: Span,
    ) -> Result<(Contract, Step, Vec<String>), Diagnostic> {
        let (lab, model, interface) = (&self.lab, self.lab.model, self.lab.start.bench.interface);
        let contract = match reading::read(interface, model, function, &clauses, span) {
            Err(_) if !reading::has_own_words(&clauses) && !clauses.is_empty() => {
                return Ok((
                    Contract::new(interface, model, function),
                    Step::VerifyAlone(clauses),
                    Vec::new(),
                ));
            }
            read => read?,
        };
        let optional = contract.subjects.indices().filter(|&id| contract.subjects[id].may_be_nil);
        let witness = [None]
            .into_iter()
            .chain(optional.map(Some))
            .flat_map(|nil| cases::trials(lab, &contract, nil))
            .find_map(|trial| match trial.ending {
                Ending::Fault(..) | Ending::Leaked => Some(Witness::of_fault(
                    model,
                    &contract,
                    &trial.after,
                    trial.ending == Ending::Leaked,
                )),
                Ending::Returned => contract
                    .claims
                    .iter()
                    .position(|claim| !trial.bears_out(lab, &contract, claim))
                    .map(|claim| Witness::of_claim(model, &contract, &trial, claim)),
                Ending::Endless | Ending::Unfollowed => None,
            });
        Ok((contract, witness.map_or(Step::Prove { counts: true }, Step::Replay), Vec::new()))
    }

    fn breach(&self, contract: &Contract, Breach { function, flaw, stale }: Breach) -> String {
        let (name, model) =
            (&self.lab.start.bench.interface.functions[function].name, self.lab.model);
        let described = flaw
            .map(|(id, slot)| broken(self.lab.start.bench.interface, function, &model[id], slot));
        let stale = stale.and_then(|id| contract.having(id, contract.subjects[id].role));
        described
            .or(stale.map(|fact| format!("`{name}` leaves `{fact}` false")))
            .unwrap_or(format!("`{name}` leaves a cell in no list, or in two"))
    }

    /// Whether every valid input is likely to be one that a caller could have: the structures say all that
    /// there is to say, or no function builds them.
    fn takes_any_input(&self, contract: &Contract) -> bool {
        let builds = |id: StructureId| {
            self.studies.iter().any(|study| {
                study.account.iter().any(|&list| {
                    study.contract.subjects[list].list == Some(id) && study.lengthens(list)
                })
            })
        };
        let mut structures =
            contract.subjects.iter().flat_map(|own| [own.list, own.cell, own.iterator]).flatten();
        structures.all(|id| self.lab.model[id].is_plain() || !builds(id))
            && contract.positions(self.lab.model) < 2
    }

    /// A structure of which the library builds only what its invariant does not allow is no list, and a contract
    /// about it would cover none of its uses.
    fn is_misread(&self, id: StructureId) -> bool {
        let growers = || {
            self.studies.iter().filter(|study| {
                study.account.iter().any(|&list| {
                    study.contract.subjects[list].list == Some(id)
                        && study.lengthens(list)
                        && study.contract.with_role(Role::List).next().is_some()
                })
            })
        };
        let is_unexplained = |study: &Study<'a>| {
            self.findings.breaches.contains_key(&study.contract.function)
                && !self.findings.failures.contains_key(&study.contract.function)
        };
        growers().next().is_some() && growers().all(is_unexplained)
    }

    fn inferred(&self, function: FunctionId) -> (Contract, Step, Vec<String>) {
        let (lab, model) = (&self.lab, self.lab.model);
        let doubt = |why: String, calls| Step::GiveUp(Doubt { why, calls, advice: SAY_IT });
        let Some(study) = self.studies.iter().find(|study| study.contract.function == function)
        else {
            return (
                Contract::new(lab.start.bench.interface, model, function),
                doubt("no value can be made for one of its parameters".to_owned(), Vec::new()),
                Vec::new(),
            );
        };
        let (contract, first_failure) = (&study.contract, || {
            study
                .failures()
                .next()
                .or(study.trials.last())
                .map_or(Vec::new(), |trial| statements(&trial.after, false))
        });
        let misread = contract
            .subjects
            .iter()
            .flat_map(|own| own.list.or(own.cell))
            .find(|&id| self.is_misread(id));
        let (failure, breach) =
            (self.findings.failures.get(&function), self.findings.breaches.get(&function));
        let step = if let Some(failure) = failure {
            let note = failure
                .breach
                .map(|breach| self.breach(contract, breach) + ", and a later call depends on that");
            Step::Replay(Witness {
                note,
                ..Witness::of_fault(model, contract, &failure.world, failure.is_leak)
            })
        } else if let Some((breach, world)) = breach {
            let rest = "; no later call was found to fault, but no other invariant fits";
            doubt(self.breach(contract, *breach) + rest, statements(world, false))
        } else if let Some(id) = misread {
            let name = &model[id].name;
            doubt(
                format!(
                    "no invariant of lists fits what the library builds as a `{name}`; it may be a tree or a graph"
                ),
                Vec::new(),
            )
        } else if study.only_hangs() {
            Step::Prove { counts: self.takes_any_input(contract) }
        } else {
            doubt(reason(study.excuse(lab)).to_owned(), first_failure())
        };
        let hangs = study
            .failures()
            .next()
            .filter(|_| study.only_hangs())
            .map(|_| format!("a call seems never to return: {}", first_failure().join(" ")));
        let excused = self.findings.excused.get(&function).map(|what| {
            format!("{what}; no function depends on that, so the invariant does not say it")
        });
        (contract.clone(), step, Vec::from_iter(hangs.into_iter().chain(excused)))
    }
}

/// Why a function that fails its trials is not held at fault.
fn reason(excuse: Option<Excuse>) -> &'static str {
    match excuse {
        Some(Excuse::Arguments) => {
            "it uses more of an argument or a payload than the type tells of, such as an array or what a `void *` leads to"
        }
        Some(Excuse::RelatedCells) => {
            "it fails on some of the cells that it could be given, and may need them to be neighbours"
        }
        Some(Excuse::Assertion) => {
            "it asserts something of its arguments that no precondition was found for"
        }
        Some(Excuse::Helper) => {
            "it leaves a list invalid whose header it cannot reach, so it may be only a part of an operation"
        }
        None => {
            "it fails on an input that fits the invariant, but no series of calls was found to make that input"
        }
    }
}
