//! One row for each file, as a table and as CSV.

use unicode_width::UnicodeWidthStr;

use super::{Task, count};
use crate::source::{Diagnostic, Origin, Sources};
use crate::verify::{Outcome, Summary, Verdict};

pub type Row = Vec<String>;

pub const COLUMNS: &[&str] =
    &["file", "verdict", "proved", "violated", "unknown", "kind", "line", "message"];

/// Starts a message whose line is one of the spec file.
const IN_SPEC: &str = "in the spec: ";

/// With the first check that has the file's verdict, unless that is `proved`.
pub fn row(task: &Task, outcome: &Outcome) -> Row {
    let tally = [Summary::Proved, Summary::Violated, Summary::Unknown].map(|wanted| {
        outcome.checks.iter().filter(|verdict| verdict.summary() == wanted).count().to_string()
    });
    let summary = outcome.summary();
    let mut checks = task
        .program
        .checks
        .iter()
        .zip(&outcome.checks)
        .filter(|(_, verdict)| verdict.summary() == summary);
    let first = checks.next().and_then(|(check, verdict)| {
        let message = match verdict {
            Verdict::Proved(_) => return None,
            Verdict::Violated(found) => task.violation(&found.violation).message,
            Verdict::Unknown(doubt) => task.reason(doubt),
        };
        let message =
            if check.span.origin == Origin::Spec { format!("{IN_SPEC}{message}") } else { message };
        Some([check.kind.name().to_owned(), task.line(check.span).to_string(), message])
    });
    let first =
        first.unwrap_or_else(|| [String::new(), String::new(), task.warnings(outcome).join("; ")]);
    [task.sources.program.name.clone(), summary.name().to_owned()]
        .into_iter()
        .chain(tally)
        .chain(first)
        .collect()
}

/// For a file that has no checks. It fills any of the columns that [`COLUMNS`] has too.
pub fn bare_row(
    columns: &[&str],
    name: &str,
    verdict: &str,
    diagnostic: &Diagnostic,
    sources: Option<&Sources>,
) -> Row {
    let line = diagnostic
        .marks
        .first()
        .zip(sources)
        .map(|(mark, sources)| sources.position(mark.span).line.to_string());
    let cell = |column: &&str| match *column {
        "file" => name.to_owned(),
        "verdict" => verdict.to_owned(),
        "line" => line.clone().unwrap_or_default(),
        "message" => diagnostic.message.clone(),
        _ => String::new(),
    };
    columns.iter().map(cell).collect()
}

/// Of rows with the [`COLUMNS`].
pub fn table(rows: &[Row]) -> String {
    let width = rows.iter().map(|row| row[0].width()).max().unwrap_or_default();
    let lines = rows.iter().map(|row| {
        let place = match (&*row[5], &*row[6]) {
            (_, "") if row[1] == "proved" && !row[7].is_empty() => "with a warning".to_owned(),
            (_, "") => String::new(),
            (kind, line) if row[7].starts_with(IN_SPEC) => {
                format!("{kind} on line {line} of the spec")
            }
            ("", line) => format!("on line {line}"),
            (kind, line) => format!("{kind} on line {line}"),
        };
        format!("  {}{}  {:<8}  {place}", row[0], " ".repeat(width - row[0].width()), row[1])
            .trim_end()
            .to_owned()
            + "\n"
    });
    let tally = ["proved", "violated", "unknown", "error"].into_iter().filter_map(|verdict| {
        let number = rows.iter().filter(|row| row[1] == verdict).count();
        (number > 0).then(|| {
            if verdict == "error" { count(number, verdict) } else { format!("{number} {verdict}") }
        })
    });
    format!(
        "{}: {}\n{}",
        count(rows.len(), "file"),
        Vec::from_iter(tally).join(", "),
        String::from_iter(lines)
    )
}

pub fn csv(columns: &[&str], rows: &[Row]) -> String {
    // A spreadsheet would run a cell that starts so. Some split at `;` too, unless it is quoted.
    let safe = |cell: &String| match cell
        .trim_start()
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || cell.starts_with(['\t', '\r', '\n'])
    {
        true => format!("'{cell}"),
        false => cell.clone(),
    };
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(Vec::new());
    let written = writer
        .write_record(columns)
        .and_then(|()| rows.iter().try_for_each(|row| writer.write_record(row.iter().map(safe))));
    written
        .ok()
        .and_then(|()| String::from_utf8(writer.into_inner().ok()?).ok())
        .unwrap_or_default()
}
