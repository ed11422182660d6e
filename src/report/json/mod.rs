//! Reports for programs: one JSON object on one line for each file.

mod input;
mod replay;
mod soundness;

use super::invariants::Derivations;
use crate::verify::Ends;
use serde_json::{Value, json};

use self::input::SavedInput;
pub use self::replay::{Replay, Saved};
pub use self::soundness::{claim, claims, unread_claim};
use super::folding::shown_steps;
use super::invariants::{Shown, Table};
use super::state::{Detail, describe};
use super::{FORMAT, Task, View, comparison, two_struct};
use crate::ir::Check;
use crate::semantics::{End, Run, TraceStep, TwoStruct, Violation};
use crate::source::{Diagnostic, Origin, Sources, Span};
use crate::verify::{Outcome, Proof, Verdict};

pub fn checks(task: &Task, outcome: &Outcome) -> Vec<Value> {
    let checks = outcome.checks.iter_enumerated().map(|(id, verdict)| {
        let detail = match verdict {
            Verdict::Proved(proof) => {
                let domain = proof.domain().map(|domain| json!({"domain": domain.own_name()}));
                let unreachable = (matches!(proof, Proof::Unreachable(_)) || outcome.unreached.contains(&id)).then(|| json!({"unreachable": true}));
                merged([json!({"by": proof.source()})].into_iter().chain(domain).chain(unreachable))
            }
            Verdict::Unknown(doubt) => json!({"reason": task.doubt(doubt).reason()}),
            Verdict::Violated(found) => {
                let message = task.violation(&found.violation).message;
                let trace = trace(task, &found.run, &shown_steps(&task.program, found), View::Heap);
                let repeats = found.violation.endless.as_ref().map(|own| json!({"repeats_from": own.way_in + 1}));
                json!({"message": message, "trace": merged([trace, json!({"smallest": found.is_smallest})].into_iter().chain(repeats))})
            }
        };
        let by_domain = outcome.comparison.iter().map(|result| json!({result.domain.name(): comparison::verdict(result, id)}));
        let compared = (!outcome.comparison.is_empty()).then(|| json!({"domains": merged(by_domain)}));
        merged([check(task, &task.program.checks[id]), json!({"verdict": verdict.summary().name()}), detail].into_iter().chain(compared))
    });
    checks.collect()
}

pub fn verification(task: &Task, outcome: &Outcome) -> String {
    let domains = outcome.comparison.iter().map(|result| match result.states {
        Ok(states) => {
            json!({result.domain.name(): {"states": states, "seconds": result.time.as_secs_f64()}})
        }
        Err(stop) => json!({result.domain.name(): {"stopped": task.stop(stop)}}),
    });
    let certificates = Vec::from_iter(
        outcome.certificates.iter().map(|certified| soundness::certificate(task, certified)),
    );
    line(
        &task.sources.program.name,
        [
            json!({"verdict": outcome.summary().name()}),
            spec(task),
            json!({"assumptions": task.assumptions(), "warnings": task.warnings(outcome), "checks": checks(task, outcome)}),
            if outcome.comparison.is_empty() {
                json!({})
            } else {
                json!({"domains": merged(domains)})
            },
            outcome.ends.as_ref().map_or(
                json!({}),
                |ends| json!({"termination_shown": matches!(ends, Ends::Always)}),
            ),
            if certificates.is_empty() { json!({}) } else { json!({"certificates": certificates}) },
        ],
    )
}

pub fn analysis(task: &Task, table: &Table, steps: Option<&Derivations>) -> String {
    let labels = table.rows.iter().map(|row| {
        let block = &task.program.blocks[row.block];
        let states = |states: &[Shown]| Vec::from_iter(states.iter().map(Shown::text));
        json!({block.label.0.to_string(): {
            "line": task.line(block.span),
            "statement": task.statement(row.block),
            "entry": states(&row.entry),
            "exit": states(&row.exit),
        }})
    });
    line(
        &task.sources.program.name,
        [json!({"analysis": table.title, "labels": merged(labels)})]
            .into_iter()
            .chain(steps.map(|own| json!({"steps": own.json(task)}))),
    )
}

pub fn stopped_analysis(file: &str, reason: &str) -> String {
    line(file, [json!({"stopped": reason, "labels": {}})])
}

pub fn runs(task: &Task, runs: &[Run], view: View) -> String {
    let runs = runs.iter().map(|run| {
        let end = match run.end {
            _ if run.has_violation() => "violated",
            End::Finished(_) => "finished",
            End::Dropped => "dropped",
            _ => "stopped",
        };
        let violations: Vec<_> = run.violations().map(|found| violation(task, found)).collect();
        let trace = trace(task, run, &Vec::from_iter(&run.steps), view);
        json!({"end": end, "message": task.ending(run), "violations": violations, "trace": trace})
    });
    line(&task.sources.program.name, [spec(task), json!({"runs": Vec::from_iter(runs)})])
}

/// The report on a file that is bad input. `list` names the field that would have held the results.
pub fn error(file: &str, list: &str, diagnostic: &Diagnostic, sources: Option<&Sources>) -> String {
    let place =
        diagnostic.marks.first().zip(sources).map(|(mark, sources)| place(sources, mark.span));
    let error = merged([json!({"message": diagnostic.message})].into_iter().chain(place));
    line(file, [json!({"verdict": "error", "error": error, list: []})])
}

pub fn undecided(file: &str, list: &str, reason: &str) -> String {
    line(file, [json!({"verdict": "unknown", "reason": reason, list: []})])
}

pub(super) fn line(file: impl serde::Serialize, parts: impl IntoIterator<Item = Value>) -> String {
    merged([json!({"format": FORMAT, "file": file})].into_iter().chain(parts)).to_string() + "\n"
}

/// One object with the fields of all the given ones.
pub(super) fn merged(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = objects
        .into_iter()
        .filter_map(|object| if let Value::Object(fields) = object { Some(fields) } else { None });
    Value::Object(fields.flatten().collect())
}

fn spec(task: &Task) -> Value {
    let file = task.sources.spec.as_ref().map(|spec| &spec.name);
    let linked = (!task.linked.is_empty()).then(|| json!({"linked": task.linked}));
    merged(linked.into_iter().chain([
        json!({"spec": {"from": task.spec, "file": file, "description": task.spec_description()}}),
    ]))
}

pub(super) fn place(sources: &Sources, span: Span) -> Value {
    let position = sources.position(span);
    json!({"file": sources.of(span).name, "line": position.line, "column": position.column})
}

fn check(task: &Task, check: &Check) -> Value {
    let label = check.label.map(|label| json!({"label": label.0}));
    merged(
        [json!({"kind": check.kind.name()}), place(&task.sources, check.span)]
            .into_iter()
            .chain(label),
    )
}

fn violation(task: &Task, violation: &Violation) -> Value {
    merged([
        check(task, &task.program.checks[violation.check]),
        json!({"message": task.violation(violation).message}),
    ])
}

fn trace(task: &Task, run: &Run, shown: &[&TraceStep], view: View) -> Value {
    let steps = shown.iter().map(|step| {
        let block = &task.program.blocks[step.block];
        let always = json!({
            "step": step.number,
            "line": task.line(block.span),
            "label": block.label.0,
            "statement": task.statement(step.block),
            "state": describe(&task.program, &step.after, Detail::Abridged),
        });
        let structure = (view == View::TwoStruct).then(|| json!({"structure": two_struct::describe(&task.program, &TwoStruct::of(&step.after, task.program.symbols.links.len())).join(" ")}));
        let header = matches!(block.span.origin, Origin::Included(_)).then(|| json!({"file": task.sources.of(block.span).name}));
        merged([always].into_iter().chain(header).chain(structure).chain(step.outcome.map(|outcome| json!({"outcome": outcome}))))
    });
    let caller = task.caller.iter().map(|caller| json!({"caller": caller, "calls": task.calls}));
    merged([json!({"input": SavedInput::of(&task.program, &run.input), "length": run.step_count, "steps": Vec::from_iter(steps)})].into_iter().chain(caller))
}
