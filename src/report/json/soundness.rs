//! Judgements and certificates as JSON.

use serde_json::{Value, json};

use super::input::{write_choice, write_state};
use super::{line, merged, place};
use crate::ir::Program;
use crate::report::Task;
use crate::report::invariants::describe;
use crate::report::soundness::{Judged, heap};
use crate::semantics::{Choice, ConcreteState};
use crate::soundness::{Answer, Description, Finding, Refutation, Scope, Tightness, Topic};
use crate::source::{Diagnostic, Sources};
use crate::verify::Certified;

/// The report on a batch of claims. `file` is `None` for a domain's own transfers.
pub fn claims(file: Option<&str>, verdict: &str, claims: Vec<Value>) -> String {
    line(file, [json!({"verdict": verdict, "claims": claims})])
}

/// The judgement of one claim. `about` holds the fields that identify it, such as its name.
pub fn claim(about: Value, judged: &Judged<'_>) -> Value {
    let program = &*judged.judgement.program;
    let state = |state: &Option<Description>| {
        state.as_ref().map(|state| describe(program, state).join(" "))
    };
    let answer = match &judged.judgement.answer {
        Answer::Sound(heaps, tightness) => {
            let is_best = match tightness {
                Tightness::Undecided(_) => None,
                decided => Some(matches!(decided, Tightness::Best)),
            };
            let slack = judged.slack().map(|(from, outcome)| {
                json!({"impossible": {"state": from.map(|from| from.join(" ")), "outcome": outcome.join(" ")}})
            });
            merged(
                [json!({"verdict": "sound", "best": is_best}), scope(*heaps)]
                    .into_iter()
                    .chain(slack),
            )
        }
        Answer::Unsound(refutation) => {
            let witness = match refutation {
                Refutation::Rule(wrong) => {
                    let mistakes = wrong.mistakes.iter().map(
                        |mistake| json!({"predicate": mistake.predicate, "value": mistake.value}),
                    );
                    merged([
                        step(program, &wrong.before, &wrong.choices, &wrong.after),
                        json!({"wrong": Vec::from_iter(mistakes), "smallest": true}),
                    ])
                }
                Refutation::States(witness) => merged([
                    step(program, &witness.before, &witness.choices, &witness.after),
                    json!({"state": state(&witness.start), "missing": state(&witness.missing), "smallest": witness.is_smallest}),
                ]),
            };
            merged([
                json!({"verdict": "unsound", "best": false}),
                scope(Scope::AllHeaps),
                json!({"witness": witness}),
            ])
        }
        Answer::Unknown(_) => unknown(),
    };
    let states = match judged.judgement.topic {
        Topic::Transfers { state_count, .. } => Some(json!({"states": state_count})),
        _ => None,
    };
    merged(
        [about, answer, json!({"warnings": judged.warnings()})]
            .into_iter()
            .chain(states)
            .chain(judged.message().map(|message| json!({"message": message}))),
    )
}

/// A claim that is bad input.
pub fn unread_claim(about: Value, diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let place = diagnostic.marks.first().map(|mark| place(sources, mark.span));
    let error = merged([json!({"message": diagnostic.message})].into_iter().chain(place));
    merged([about, unknown(), json!({"message": diagnostic.message, "error": error})])
}

fn unknown() -> Value {
    json!({"verdict": "unknown", "best": null, "scope": null})
}

fn scope(scope: Scope) -> Value {
    match scope {
        Scope::AllHeaps => json!({"scope": "all-heaps"}),
        Scope::Bounded(cells) => json!({"scope": "bounded", "bound": cells}),
    }
}

fn step(
    program: &Program,
    before: &ConcreteState,
    choices: &[Choice],
    after: &ConcreteState,
) -> Value {
    let state =
        |state| merged([write_state(program, state), json!({"text": heap(program, state)})]);
    merged([
        state(before),
        json!({"choices": Vec::from_iter(choices.iter().map(write_choice)), "after": state(after)}),
    ])
}

pub(super) fn certificate(task: &Task, certified: &Certified) -> Value {
    let finding = match &certified.certificate.finding {
        Finding::Holds(heaps) => merged([json!({"verdict": "certified"}), scope(*heaps)]),
        Finding::Unknown(_) => json!({"verdict": "unknown"}),
        Finding::Refuted(witness) => {
            json!({"verdict": "refuted", "witness": step(&task.program, &witness.before, &witness.choices, &witness.after)})
        }
    };
    let about = json!({"obligations": certified.certificate.log.count, "message": task.certificate(certified)});
    merged([json!({"by": certified.source()}), finding, about])
}
