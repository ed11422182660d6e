//! One row for each file or claim, as a table and as CSV.

use super::document::Document;
use unicode_width::UnicodeWidthStr;

use super::{Task, count};
use crate::ir::CheckKind;
use crate::source::{Diagnostic, Origin, Sources};
use crate::verify::{Outcome, Summary, Verdict};

/// One line of a CSV report. A command shows the fields that its [`Column`]s name.
#[derive(Clone, Default)]
pub struct Row {
    pub file: String,
    pub claim: String,
    pub verdict: &'static str,
    /// How many checks are proved, violated and unknown, and how many no run gets to for a violation.
    pub tally: Option<[usize; 4]>,
    /// The kind of the check that the message is about.
    pub kind: Option<CheckKind>,
    pub line: Option<usize>,
    pub is_in_spec: bool,
    pub is_best: Option<bool>,
    /// The number of sets in which an answer is off.
    pub findings: Option<usize>,
    pub scope: String,
    pub message: String,
    pub warnings: Vec<String>,
}

/// A column of a CSV report: its heading, and the function that gives its cell in a row.
pub type Column = (&'static str, fn(&Row) -> Option<String>);

const FILE: Column = ("file", |row| Some(row.file.clone()));
const VERDICT: Column = ("verdict", |row| Some(row.verdict.to_owned()));
const LINE: Column = ("line", |row| Some(row.line?.to_string()));
const MESSAGE: Column = ("message", |row| {
    Some(if row.is_in_spec { "in the spec: " } else { "" }.to_owned() + &row.message)
});

pub const PROGRAM_COLUMNS: &[Column] = &[
    FILE,
    VERDICT,
    ("proved", |row| row.tally.map(|[proved, ..]| proved.to_string())),
    ("violated", |row| row.tally.map(|[_, violated, ..]| violated.to_string())),
    ("unknown", |row| row.tally.map(|[_, _, unknown, _]| unknown.to_string())),
    ("kind", |row| Some(row.kind?.name().to_owned())),
    LINE,
    MESSAGE,
    ("unreached", |row| row.tally.map(|[.., unreached]| unreached.to_string())),
    ("warnings", |row| Some(row.warnings.join("; "))),
];

pub const CLAIM_COLUMNS: &[Column] = &[
    FILE,
    ("claim", |row| Some(row.claim.clone())),
    LINE,
    VERDICT,
    ("best", |row| Some(row.is_best?.to_string())),
    ("scope", |row| Some(row.scope.clone())),
    MESSAGE,
];

pub const ANSWER_COLUMNS: &[Column] = &[
    FILE,
    VERDICT,
    ("findings", |row| row.findings.map(|count| count.to_string())),
    LINE,
    MESSAGE,
];

/// The row of an answer that `analyze --check` has marked, with its first finding.
pub fn answer_row(marked: &Document) -> Row {
    let findings = marked.tables.first().map_or(&[][..], |table| &table.rows);
    let message = findings
        .first()
        .map(|cells| Vec::from_iter(cells.iter().take(2).map(|cell| marked.spelt(cell))).join(" "));
    Row {
        file: marked.file.clone(),
        verdict: marked.verdict.unwrap_or_default(),
        findings: Some(findings.len()),
        message: message.unwrap_or_default(),
        ..Row::default()
    }
}

/// The row of a verified file. It describes the gravest fault or the first doubt, or the
/// warnings if all is proved.
pub fn row(task: &Task, outcome: &Outcome) -> Row {
    let [proved, violated, unknown] = [Summary::Proved, Summary::Violated, Summary::Unknown]
        .map(|wanted| outcome.checks.iter().filter(|verdict| verdict.summary() == wanted).count());
    let (file, summary) = (task.sources.program.name.clone(), outcome.summary());
    let tally = [proved - outcome.unreached.len(), violated, unknown, outcome.unreached.len()];
    let row = Row {
        file,
        verdict: summary.name(),
        tally: Some(tally),
        warnings: task.warnings(outcome),
        ..Row::default()
    };
    let mut checks = task.program.checks.iter().zip(&outcome.checks);
    let gravest = super::text::by_gravity(task, outcome).first().map(|found| found.violation.check);
    let first = gravest
        .map(|id| (&task.program.checks[id], &outcome.checks[id]))
        .or_else(|| checks.find(|(_, verdict)| verdict.summary() == summary));
    let (check, message) = match first {
        Some((check, Verdict::Violated(found))) => {
            (check, task.violation(&found.violation).message)
        }
        Some((check, Verdict::Unknown(doubt))) => (check, task.doubt(doubt).reason()),
        Some((_, Verdict::Proved(_))) | None => {
            return Row { message: row.warnings.join("; "), ..row };
        }
    };
    let (line, is_in_spec) = (Some(task.line(check.span)), check.span.origin == Origin::Spec);
    Row { kind: Some(check.kind), line, is_in_spec, message, ..row }
}

/// The row of a file that got no verdicts on its checks, because of bad input or a limit.
pub fn bare_row(
    name: &str,
    verdict: &'static str,
    diagnostic: &Diagnostic,
    sources: Option<&Sources>,
) -> Row {
    let line = diagnostic
        .marks
        .first()
        .zip(sources)
        .map(|(mark, sources)| sources.position(mark.span).line);
    Row {
        file: name.to_owned(),
        verdict,
        line,
        message: Vec::from_iter([&diagnostic.message].into_iter().chain(&diagnostic.help).cloned())
            .join("; "),
        ..Row::default()
    }
}

const SKIPPED: &str = "skipped";

/// The row of a file in a folder that is not taken for a program.
pub fn skipped_row(name: String, reason: &str) -> Row {
    Row { file: name, verdict: SKIPPED, message: reason.to_owned(), ..Row::default() }
}

pub fn table(rows: &[Row]) -> String {
    let width = rows.iter().map(|row| row.file.width()).max().unwrap_or_default();
    let lines =
        rows.iter().map(|Row { file, verdict, kind, line, is_in_spec, warnings, .. }| {
            let place = match (kind, line) {
                (_, None) if !warnings.is_empty() => "with a warning".to_owned(),
                (_, None) => String::new(),
                (None, Some(line)) => format!("on line {line}"),
                (Some(kind), Some(line)) => format!(
                    "{} on line {line}{}",
                    kind.name(),
                    if *is_in_spec { " of the spec" } else { "" }
                ),
            };
            let padding = " ".repeat(width - file.width());
            format!("  {file}{padding}  {verdict:<8}  {place}").trim_end().to_owned()
                + "\n"
                + &String::from_iter(
                    warnings.iter().map(|warning| format!("    warning: {warning}\n")),
                )
        });
    let tally =
        ["proved", "violated", "exact", "safe", "not-a-solution", "unknown", "error", SKIPPED]
            .into_iter()
            .filter_map(|verdict| {
                let number = rows.iter().filter(|row| row.verdict == verdict).count();
                (number > 0).then(|| {
                    if verdict == "error" {
                        count(number, verdict)
                    } else {
                        format!("{number} {verdict}")
                    }
                })
            });
    format!(
        "{}: {}\n{}",
        count(rows.len(), "file"),
        Vec::from_iter(tally).join(", "),
        String::from_iter(lines)
    )
}

pub fn csv(columns: &[Column], rows: &[Row]) -> String {
    // A spreadsheet would run a cell that starts with one of these signs as a formula. Text is also
    // quoted, since some spreadsheets split an unquoted cell at `;`.
    let safe = |cell: String| match cell
        .trim_start()
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || cell.starts_with(['\t', '\r', '\n'])
    {
        true => format!("'{cell}"),
        false => cell,
    };
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(Vec::new());
    let written = writer.write_record(columns.iter().map(|(heading, _)| heading)).and_then(|()| {
        rows.iter().try_for_each(|row| {
            writer.write_record(columns.iter().map(|(_, cell)| safe(cell(row).unwrap_or_default())))
        })
    });
    written
        .ok()
        .and_then(|()| String::from_utf8(writer.into_inner().ok()?).ok())
        .unwrap_or_default()
}
