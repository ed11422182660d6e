//! The table of checks against domains.

use super::Task;
use crate::domains::Status;
use crate::ir::CheckId;
use crate::source::Origin;
use crate::verify::{DomainResult, Outcome, Summary};

const COLUMN: usize = 12;

/// The verdict of one domain alone on a check: proved or unknown, since a domain finds no violations.
pub(super) fn verdict(result: &DomainResult, check: CheckId) -> &'static str {
    if result.checks[check].0 == Status::Alarm { Summary::Unknown } else { Summary::Proved }.name()
}

pub(super) fn table(task: &Task, outcome: &Outcome) -> Vec<String> {
    if outcome.comparison.is_empty() {
        return Vec::new();
    }
    let row = |line: &str, kind: &str, cell: &dyn Fn(&DomainResult) -> String, remark: &str| {
        let cells: String =
            outcome.comparison.iter().map(|result| format!("{:<COLUMN$}", cell(result))).collect();
        format!("  {line:>6}  {kind:<18}{cells}{remark}").trim_end().to_owned()
    };
    let mut rows =
        vec![String::new(), row("line", "check", &|result| result.domain.name().to_owned(), "at")];
    let checks = task.program.checks.iter_enumerated().map(|(id, check)| {
        let code = task.sources.quote(check.span);
        let remark = if outcome.checks[id].summary() == Summary::Violated {
            format!("{code}  (violated)")
        } else {
            code
        };
        let cell = |result: &DomainResult| {
            if result.checks[id].0 == Status::Alarm { "-" } else { "proved" }.to_owned()
        };
        let file = if check.span.origin == Origin::Spec { "spec " } else { "" };
        row(&format!("{file}{}", task.line(check.span)), check.kind.name(), &cell, &remark)
    });
    rows.extend(checks);
    let if_finished = |result: &DomainResult, text: String| {
        if result.states.is_ok() { text } else { "stopped".to_owned() }
    };
    rows.push(row(
        "",
        "states",
        &|result| if_finished(result, result.states.unwrap_or_default().to_string()),
        "",
    ));
    rows.push(row(
        "",
        "time",
        &|result| if_finished(result, format!("{:.1} ms", 1000.0 * result.time.as_secs_f64())),
        "",
    ));
    let stops = outcome
        .comparison
        .iter()
        .filter_map(|result| Some((result.domain.name(), result.states.err()?)));
    rows.extend(stops.map(|(domain, stop)| format!("  {domain} stopped: {}", task.stop(stop))));
    rows
}
