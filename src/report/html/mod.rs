//! One page that needs no network: the source with its verdicts, invariants by line, and runs to play.
//!
//! All text is escaped here, and the page's script only shows and hides what is there.

use std::collections::BTreeMap;

use super::document::Document;
use super::invariants::Table;
use super::picture::{Figure, Section, drawings, escaped, inline_svg};
use super::state::{Detail, describe};
use super::{Task, count, render_error, sheets, text};
use crate::domains::Stop;
use crate::source::{Diagnostic, Origin, Source, Sources};
use crate::verify::{Counterexample, Outcome, Verdict};

/// The most states that are drawn for one place in one domain. Further states are shown as text.
const MOST_DRAWN: usize = 12;

/// The most states that are shown at all for one place in one domain. Further states are only counted.
const MOST_WRITTEN: usize = 200;

/// A label beside a line of source, such as the verdict on a check.
pub struct Badge {
    pub text: String,
    /// The name of the verdict, which is also the CSS class that colours the badge.
    pub verdict: &'static str,
    pub explanation: String,
}

type Badges = BTreeMap<usize, Vec<Badge>>;

/// A domain's name, and its states or why it has none.
pub type Analysed = (&'static str, Result<Table, Stop>);

pub fn page(articles: &str) -> String {
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>shapeproof</title>
<style>
{}</style>
</head>
<body>
{articles}<script>
{}</script>
</body>
</html>
"#,
        include_str!("page.css"),
        include_str!("page.js")
    )
}

fn article(name: &str, verdict: &str, left: &str, right: &str) -> String {
    let name = escaped(name);
    format!(
        "<article>\n<h1>{name} <span class=\"badge {verdict}\">{verdict}</span></h1>\n<div class=\"left\">{left}</div>\n<div class=\"right\">{right}</div>\n</article>\n"
    )
}

/// Escapes a message for HTML, and sets its parts between backticks as code.
fn with_code(message: &str) -> String {
    let parts = message.split('`').map(escaped).enumerate();
    parts
        .map(|(index, part)| if index % 2 == 1 { format!("<code>{part}</code>") } else { part })
        .collect()
}

fn preformatted(text: &str) -> String {
    format!("<pre>{}</pre>\n", escaped(text.trim_end()))
}

/// The source with line numbers and badges. `prefix` tells the lines of a spec from those of its program.
fn listing(
    source: &Source,
    prefix: &str,
    badges: &Badges,
    can_be_chosen: impl Fn(usize) -> bool,
) -> String {
    let lines = (1..).zip(source.text().lines()).map(|(number, code)| {
        let badges = badges.get(&number).into_iter().flatten().map(|Badge { text, verdict, explanation }| {
            format!("<span class=\"badge {verdict}\" title=\"{}\">{}</span>", escaped(explanation), escaped(text))
        });
        let choice = if can_be_chosen(number) { " tabindex=\"0\" role=\"button\"" } else { "" };
        format!(
            "<div class=\"line\" data-line=\"{prefix}{number}\"{choice}><span class=\"number\">{number}</span><code>{}</code><span class=\"badges\">{}</span></div>\n",
            escaped(code),
            String::from_iter(badges)
        )
    });
    format!("<div class=\"source\">\n{}</div>\n", String::from_iter(lines))
}

fn figures(figures: &[Figure], is_run: bool, texts: impl Iterator<Item = String>) -> String {
    let drawn = drawings(&Vec::from_iter(figures.iter().map(|figure| &figure.picture)), is_run);
    let each = drawn.iter().zip(texts).map(|(drawing, text)| {
        format!(
            "<figure>{}<figcaption>{}</figcaption></figure>",
            inline_svg(drawing, &text),
            escaped(&text)
        )
    });
    format!("<div class=\"figures\">{}</div>\n", String::from_iter(each))
}

pub fn document(document: &Document) -> String {
    let pictures = document.pictures.iter().map(|Section { figures: all, .. }| {
        figures(all, false, all.iter().map(|figure| figure.caption.clone()))
    });
    let heading = escaped(&format!("{}: {}", document.file, document.title));
    format!(
        "<section class=\"tables\">\n<h1>{heading}</h1>\n{}{}</section>\n",
        document.html_tables(),
        String::from_iter(pictures)
    )
}

pub fn error(name: &str, diagnostic: &Diagnostic, sources: Option<&Sources>) -> String {
    article(name, "error", &preformatted(&render_error(diagnostic, sources)), "")
}

pub fn undecided(name: &str, reason: &str) -> String {
    article(name, "unknown", &preformatted(reason), "")
}

pub fn verification(task: &Task, outcome: &Outcome, analyses: &[Analysed]) -> String {
    let (mut badges, mut right) = (BTreeMap::<Origin, Badges>::new(), String::new());
    for (id, verdict) in outcome.checks.iter_enumerated() {
        let (check, is_unreached) = (&task.program.checks[id], outcome.unreached.contains(&id));
        let explanation = match verdict {
            _ if is_unreached => "no run gets here".to_owned(),
            Verdict::Proved(proof) => format!("proved by {}", proof.source()),
            Verdict::Violated(found) => {
                right += &player(task, found);
                format!("violated: {}", task.violation(&found.violation).message)
            }
            Verdict::Unknown(doubt) => format!("unknown: {}", task.reason(doubt)),
        };
        let badge = Badge {
            text: check.kind.name().to_owned(),
            verdict: if is_unreached { "unreached" } else { verdict.summary().name() },
            explanation,
        };
        let on_line =
            badges.entry(check.span.origin).or_default().entry(task.line(check.span)).or_default();
        if on_line.iter().all(|other| (&other.text, other.verdict) != (&badge.text, badge.verdict))
        {
            on_line.push(badge);
        }
    }
    let panels = panels(task, analyses);
    let spec = task
        .sources
        .spec
        .as_ref()
        .map(|spec| listing(spec, "spec-", badges.entry(Origin::Spec).or_default(), |_| false));
    let left = spec.unwrap_or_default()
        + &listing(&task.sources.program, "", badges.entry(Origin::Program).or_default(), |line| {
            panels.contains_key(&line)
        })
        + &preformatted(&text::without_traces(task, outcome));
    article(
        &task.sources.program.name,
        outcome.summary().name(),
        &left,
        &(right + &invariants(analyses, panels)),
    )
}

pub fn analysis(task: &Task, analysis: Analysed) -> String {
    let (name, analyses) = (analysis.0, [analysis]);
    let panels = panels(task, &analyses);
    let left =
        listing(&task.sources.program, "", &Badges::new(), |line| panels.contains_key(&line));
    article(&task.sources.program.name, name, &left, &invariants(&analyses, panels))
}

fn player(task: &Task, Counterexample { run, violation, .. }: &Counterexample) -> String {
    let (check, frames) =
        (&task.program.checks[violation.check], task.frames(run, Some(violation)));
    let drawn = drawings(&Vec::from_iter(frames.iter().map(|frame| &frame.figure.picture)), true);
    let each = frames.iter().zip(&drawn).enumerate().map(|(position, (frame, drawing))| {
        let (span, state) = match frame.step {
            Some(step) => (Some(task.program.blocks[step.block].span), &step.after),
            None if position == 0 => (None, &run.input.state),
            None => (Some(check.span), &run.last),
        };
        let line = span.map(|span| {
            format!("{}{}", if span.origin == Origin::Spec { "spec-" } else { "" }, task.line(span))
        });
        format!(
            "<div class=\"frame\" data-at=\"{}\"{}><p class=\"caption\">{}</p>{}</div>\n",
            line.unwrap_or_default(),
            if position == 0 { "" } else { " hidden" },
            escaped(&frame.figure.caption),
            inline_svg(drawing, &describe(&task.program, state, Detail::Abridged))
        )
    });
    format!(
        r#"<section class="player" tabindex="0">
<h2>{} on {}</h2>
<p>{}</p>
<nav><button data-go="first" title="Home">|&lt;</button><button data-go="back" title="Left arrow">&lt; Back</button><button data-go="next" title="Right arrow">Next &gt;</button><button data-go="last" title="End">&gt;|</button><button data-go="play" title="P">Play</button> <output aria-live="polite"></output></nav>
{}</section>
"#,
        check.kind.name(),
        escaped(&task.place(check.span)),
        with_code(&task.violation(violation).message),
        String::from_iter(each)
    )
}

/// For each line that has a statement, the states around it in each domain.
fn panels(task: &Task, analyses: &[Analysed]) -> BTreeMap<usize, String> {
    let mut panels = BTreeMap::<usize, String>::new();
    let lines = std::collections::BTreeSet::from_iter(
        task.program.blocks.iter().map(|block| task.line(block.span)),
    );
    for (name, analysis) in analyses {
        let mut by_line = BTreeMap::<usize, String>::new();
        for row in analysis.iter().flat_map(|table| &table.rows) {
            let body = by_line.entry(task.line(task.program.blocks[row.block].span)).or_default();
            let sides = if row.is_unchanged() {
                vec![("at", &row.entry)]
            } else {
                vec![("before", &row.entry), ("after", &row.exit)]
            };
            for (side, states) in sides {
                let size = if states.is_empty() {
                    "unreachable".to_owned()
                } else {
                    count(states.len(), "state")
                };
                *body += &format!(
                    "<h3>{side} <code>{}</code>: {size}</h3>\n",
                    escaped(&task.statement(row.block))
                );
                *body += &figures(
                    &sheets::figures(states, MOST_DRAWN),
                    false,
                    states.iter().map(|state| state.text()),
                );
                let written = states
                    .iter()
                    .take(MOST_WRITTEN)
                    .skip(MOST_DRAWN)
                    .map(|state| state.text() + "\n");
                *body += &if states.len() > MOST_DRAWN {
                    preformatted(&String::from_iter(written))
                } else {
                    String::new()
                };
            }
        }
        for &line in &lines {
            let stopped = analysis.as_ref().err().map(|&stop| {
                format!("<p>This analysis stopped: {}.</p>", escaped(&task.stop(stop)))
            });
            let body = stopped.or(by_line.remove(&line)).unwrap_or_default();
            *panels.entry(line).or_default() +=
                &format!("<div data-domain=\"{name}\" hidden>{body}</div>\n");
        }
    }
    panels
}

fn invariants(analyses: &[Analysed], panels: BTreeMap<usize, String>) -> String {
    let tabs = String::from_iter(
        analyses.iter().map(|(name, _)| format!("<button data-choose=\"{name}\">{name}</button>")),
    );
    let panels = String::from_iter(
        panels
            .into_iter()
            .map(|(line, body)| format!("<div data-for=\"{line}\" hidden>\n{body}</div>\n")),
    );
    format!(
        "<section class=\"invariants\">\n<h2>Invariants</h2>\n<nav>{tabs}</nav>\n<p class=\"hint\">Choose a line to see the states there.</p>\n{panels}</section>\n"
    )
}

/// One judgement: what is said of it, and its pictures.
pub fn claim(verdict: &str, title: &str, details: &str, pictures: &[Section]) -> String {
    let drawn = pictures.iter().map(|section| {
        figures(
            &section.figures,
            section.is_run,
            section.figures.iter().map(|figure| figure.caption.clone()),
        )
    });
    let details = if details.is_empty() { String::new() } else { preformatted(details) };
    format!(
        "<section class=\"claim {verdict}\">\n<h2>{}</h2>\n{details}{}</section>\n",
        escaped(title),
        String::from_iter(drawn)
    )
}

/// The article for a claims file, where `claims` are the results of [`claim`]. For a domain's
/// transfers, `source` is their overview table.
pub fn claims(source: &Source, verdict: &str, badges: Vec<(usize, Badge)>, claims: &str) -> String {
    let mut by_line = Badges::new();
    badges.into_iter().for_each(|(line, badge)| by_line.entry(line).or_default().push(badge));
    article(&source.name, verdict, &listing(source, "", &by_line, |_| false), claims)
}
