//! SARIF 2.1.0, for editors and code review. A proved check yields no result.

use super::causes::causes;
use super::changes::changes;
use super::finding::input;
use super::json::merged;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use siphasher::sip::SipHasher13;

use super::Task;
use crate::ir::CheckKind;
use crate::source::{Diagnostic, Sources, Span};
use crate::verify::{Counterexample, Outcome};

const SCHEMA: &str = "https://json.schemastore.org/sarif-2.1.0.json";

const BAD_INPUT: &str = "bad-input";
const NOT_MODELLED: &str = "not-modelled";
const UNDECIDED: &str = "undecided";

/// What each kind of result means, and what usually mends it.
const CHECKS: [(CheckKind, &str, &str); 13] = [
    (
        CheckKind::NullDeref,
        "A field of a null pointer is read or written.",
        "Test the pointer first. The empty list and the last cell are the usual oversights.",
    ),
    (
        CheckKind::UseAfterFree,
        "A field of a freed cell is read or written.",
        "Save what is needed of the cell before it is freed, and clear each pointer to it.",
    ),
    (
        CheckKind::DoubleFree,
        "A freed cell is freed.",
        "Unlink the cell, and clear each pointer to it, when it is first freed.",
    ),
    (
        CheckKind::InvalidFree,
        "What is freed is not the start of a heap block.",
        "Free only a pointer that an allocation has returned.",
    ),
    (
        CheckKind::InvalidDeref,
        "An access lies outside every live object.",
        "Check the index, the size of the allocation and the lifetime of the variable.",
    ),
    (
        CheckKind::Uninitialised,
        "A variable or a field is read before it is set.",
        "Set each field of a new cell, its link included.",
    ),
    (
        CheckKind::Leak,
        "A live cell becomes unreachable from every variable.",
        "Free the cell, or save the pointer, before the last one to it is overwritten or ends.",
    ),
    (CheckKind::DivisionByZero, "A division or remainder by 0.", "Test the divisor first."),
    (
        CheckKind::Assert,
        "An assertion is false.",
        "Mend the code that leads to it, or the assertion.",
    ),
    (
        CheckKind::Ensures,
        "A postcondition is false in the final state.",
        "Compare the final state with the clause, and mend the code or the spec.",
    ),
    (
        CheckKind::Termination,
        "A run gets stuck in a loop or a recursion.",
        "See that each way round moves towards the way out.",
    ),
    (
        CheckKind::Cycle,
        "A statement closes a cycle of links.",
        "Cut the old link before the new one is set.",
    ),
    (
        CheckKind::Sharing,
        "A statement makes a second cell link to a cell.",
        "Cut the old link before the new one is set.",
    ),
];

const OTHER_RULES: [(&str, &str, &str); 3] = [
    (BAD_INPUT, "The file cannot be read as a program.", "Mend the place that the message names."),
    (
        NOT_MODELLED,
        "A run reaches something that is not modelled, so the checks after it are open.",
        "Link the definition, or a stub of your own.",
    ),
    (
        UNDECIDED,
        "A limit was reached before the program had checks to report on.",
        "Raise --timeout or --memory.",
    ),
];

const NOT_IN_PATHS: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub fn log(results: Vec<Value>) -> String {
    let rules = CHECKS
        .map(|(kind, meaning, help)| (kind.name(), meaning, help))
        .into_iter()
        .chain(OTHER_RULES);
    let rules = Vec::from_iter(rules.map(|(id, meaning, help)| {
        json!({"id": id, "shortDescription": {"text": meaning}, "fullDescription": {"text": format!("{meaning} {help}")}, "help": {"text": help}})
    }));
    let driver =
        json!({"name": "shapeproof", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
    let run =
        json!({"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results});
    format!("{:#}\n", json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}))
}

/// What tells a result from the others when lines are added above it: its rule, the text of its line, and how
/// many lines with that text come before.
fn fingerprints(rule: &str, name: &str, place: Option<(&Sources, Span)>) -> Value {
    let lines = place.map(|(sources, span)| {
        Vec::from_iter(
            sources.of(span).text().lines().take(sources.position(span).line).map(str::trim),
        )
    });
    let lines = lines.unwrap_or_default();
    let own = lines.last().copied().unwrap_or(name);
    let hash = SipHasher13::new().hash(format!("{rule} {own}").as_bytes());
    json!({"primaryLocationLineHash": format!("{hash:016x}:{}", lines.iter().filter(|&&line| line == own).count())})
}

/// The fields that every result has. One with no `place` is about the whole file.
fn result(rule: &str, text: &str, name: &str, place: Option<(&Sources, Span)>) -> Value {
    let whole_file = || json!({"physicalLocation": {"artifactLocation": artifact(name), "region": {"startLine": 1}}});
    let at = place.map_or_else(whole_file, |(sources, span)| location(sources, span));
    json!({"ruleId": rule, "level": "error", "message": message(text), "locations": [at], "partialFingerprints": fingerprints(rule, name, place)})
}

fn open(result: Value) -> Value {
    merged([result, json!({"kind": "open", "level": "none"})])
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
    result(
        BAD_INPUT,
        &diagnostic.message,
        name,
        sources.zip(diagnostic.marks.first().map(|mark| mark.span)),
    )
}

pub(super) fn open_at(rule: &str, reason: &str, sources: &Sources, span: Span) -> Value {
    open(result(rule, reason, &sources.program.name, Some((sources, span))))
}

pub fn undecided(name: &str, reason: &str) -> Value {
    open(result(UNDECIDED, reason, name, None))
}

pub fn results(task: &Task, outcome: &Outcome) -> Vec<Value> {
    let at = |rule: &str, text: &str, span| {
        result(rule, text, &task.sources.program.name, Some((&task.sources, span)))
    };
    let mut results = Vec::from_iter(outcome.counterexamples().map(|found| {
        let (check, fault) = (&task.program.checks[found.violation.check], task.violation(&found.violation));
        let related = (1..).zip(fault.marks.iter().skip(1)).map(|(id, mark)| merged([json!({"id": id, "message": message(&mark.label)}), location(&task.sources, mark.span)]));
        let details = json!({"relatedLocations": Vec::from_iter(related), "codeFlows": [code_flow(task, found, &fault.message)]});
        merged([at(check.kind.name(), &fault.message, check.span), details])
    }));
    for (doubt, checks) in task.doubts(outcome) {
        match doubt.site.filter(|_| doubt.is_unmodelled) {
            Some(site) => results.push(open(at(NOT_MODELLED, &doubt.reason(), site))),
            None => results.extend(
                checks.iter().map(|check| open(at(check.kind.name(), &doubt.reason(), check.span))),
            ),
        }
    }
    results
}

fn code_flow(task: &Task, found: &Counterexample, fault: &str) -> Value {
    const MOST_STEPS: usize = 30;
    let Counterexample { run, violation, .. } = found;
    let step = |span, text: &str, depth: usize| json!({"location": merged([location(&task.sources, span), json!({"message": message(text)})]), "nestingLevel": depth});
    let steps = causes(&task.program, run, violation, MOST_STEPS).into_iter().map(|at| {
        let (taken, changed) = (&run.steps[at], changes(&task.program, run, at).join(", "));
        let text = format!("{}: {changed}", task.statement(taken.block));
        step(task.program.blocks[taken.block].span, text.trim_end_matches([':', ' ']), taken.depth)
    });
    let locations =
        Vec::from_iter(steps.chain([step(violation.condition.site, fault, run.last.stack.len())]));
    let given = Some(input(task, run, "").join("; ")).filter(|own| !own.is_empty());
    json!({"message": message(given.as_deref().unwrap_or("no input")), "threadFlows": [{"locations": locations}]})
}
