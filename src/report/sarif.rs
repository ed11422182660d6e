//! SARIF 2.1.0, for editors and code review. A proved check yields no result.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::Task;
use super::folding::folded;
use super::state::{Detail, describe};
use crate::ir::CheckKind;
use crate::source::{Diagnostic, Sources, Span};
use crate::verify::{Counterexample, Outcome, Verdict};

const BAD_INPUT: &str = "bad-input";

const RULES: [(CheckKind, &str); 13] = [
    (CheckKind::NullDeref, "A field of nil is read or written."),
    (CheckKind::UseAfterFree, "A field of a freed cell is read or written."),
    (CheckKind::DoubleFree, "A freed cell is freed."),
    (CheckKind::InvalidFree, "What is freed is not the start of a heap block."),
    (CheckKind::InvalidDeref, "An access lies outside every live object."),
    (CheckKind::Uninitialised, "A pointer variable or a field is read before it is set."),
    (CheckKind::Leak, "A live cell becomes unreachable from every variable."),
    (CheckKind::DivisionByZero, "A division or remainder by 0."),
    (CheckKind::Assert, "An assertion is false."),
    (CheckKind::Ensures, "A postcondition is false in the final state."),
    (CheckKind::Termination, "A run gets stuck in a loop or a recursion."),
    (CheckKind::Cycle, "A statement closes a cycle of links."),
    (CheckKind::Sharing, "A statement makes a second cell link to a cell."),
];

const NOT_IN_PATHS: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub fn log(results: Vec<Value>) -> String {
    let rules = RULES
        .map(|(kind, text)| (kind.name(), text))
        .into_iter()
        .chain([(BAD_INPUT, "The file cannot be read as a program.")]);
    let rules = Vec::from_iter(
        rules.map(|(id, text)| json!({"id": id, "shortDescription": {"text": text}})),
    );
    let driver =
        json!({"name": "shapeproof", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
    let run =
        json!({"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results});
    format!("{:#}\n", json!({"version": "2.1.0", "runs": [run]}))
}

/// A SARIF message. Braces and brackets are escaped, since SARIF reads them as placeholders and links.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}").replace('[', "\\[").replace(']', "\\]")})
}

fn artifact(name: &str) -> Value {
    json!({"uri": format!("{}{}", if name.starts_with('/') { "file://" } else { "" }, utf8_percent_encode(name, NOT_IN_PATHS))})
}

fn location(sources: &Sources, span: Span) -> Value {
    let source = sources.of(span);
    let (start, end) = (source.position(span.start), source.position(span.end));
    let region = json!({"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column});
    json!({"physicalLocation": {"artifactLocation": artifact(&source.name), "region": region}})
}

pub fn error(name: &str, diagnostic: &Diagnostic, sources: Option<&Sources>) -> Value {
    let place =
        diagnostic.marks.first().zip(sources).map(|(mark, sources)| location(sources, mark.span));
    let place =
        place.unwrap_or_else(|| json!({"physicalLocation": {"artifactLocation": artifact(name)}}));
    json!({"ruleId": BAD_INPUT, "level": "error", "message": message(&diagnostic.message), "locations": [place]})
}

pub fn undecided(name: &str, reason: &str) -> Value {
    let place = json!({"physicalLocation": {"artifactLocation": artifact(name)}});
    json!({"kind": "open", "level": "none", "message": message(reason), "locations": [place]})
}

pub fn results(task: &Task, outcome: &Outcome) -> Vec<Value> {
    let results = task.program.checks.iter().zip(&outcome.checks).filter_map(|(check, verdict)| {
        let (rule, locations) = (check.kind.name(), [location(&task.sources, check.span)]);
        Some(match verdict {
            Verdict::Proved(_) => return None,
            Verdict::Unknown(doubt) => {
                json!({"ruleId": rule, "kind": "open", "level": "none", "message": message(&task.reason(doubt)), "locations": locations})
            }
            Verdict::Violated(found) => {
                let text = task.violation(&found.violation).message;
                json!({"ruleId": rule, "level": "error", "message": message(&text), "locations": locations, "codeFlows": [code_flow(task, found, &text)]})
            }
        })
    });
    results.collect()
}

fn code_flow(
    task: &Task,
    Counterexample { run, violation, .. }: &Counterexample,
    fault: &str,
) -> Value {
    let state = |state| describe(&task.program, state, Detail::Abridged);
    let step = |span, text: &str, depth: usize| {
        let mut location = location(&task.sources, span);
        location["message"] = message(text);
        json!({"location": location, "nestingLevel": depth})
    };
    let steps = folded(&task.program, &run.steps).into_iter().map(|taken| {
        let result =
            taken.outcome.map_or_else(|| state(&taken.after), |outcome| outcome.to_string());
        step(
            task.program.blocks[taken.block].span,
            &format!("{}: {result}", task.statement(taken.block)),
            taken.after.stack.len(),
        )
    });
    let locations =
        Vec::from_iter(steps.chain([step(violation.condition.site, fault, run.last.stack.len())]));
    json!({"message": message(&format!("input: {}", state(&run.input.state))), "threadFlows": [{"locations": locations}]})
}
