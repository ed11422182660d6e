//! One page that needs no network: the source with its verdicts, invariants by line, and runs to play.
//!
//! All text is escaped here, and the page's script only shows and hides what is there.

mod invariants;
mod listing;
mod player;

pub use self::listing::Badge;
use self::listing::Listings;
use super::invariants::Outline;

use super::document::Document;
use super::invariants::Table;
use super::picture::{Figure, Section, drawings, escaped, inline_svg};
use super::{Task, render_error, text};
use crate::domains::Stop;
use crate::source::{Diagnostic, Origin, Source, Sources};
use crate::verify::Outcome;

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

fn figures(figures: &[Figure], is_run: bool) -> String {
    let drawn = drawings(&Vec::from_iter(figures.iter().map(|figure| &figure.picture)), is_run);
    let each = drawn.iter().zip(figures).map(|(drawing, Figure { caption: text, .. })| {
        format!(
            "<figure>{}<figcaption>{}</figcaption></figure>",
            inline_svg(drawing, text),
            escaped(text)
        )
    });
    format!("<div class=\"figures\">{}</div>\n", String::from_iter(each))
}

pub fn document(document: &Document) -> String {
    let pictures = document.pictures.iter().map(|Section { figures: all, .. }| figures(all, false));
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
    plain(name, "unknown", reason)
}

pub(super) fn plain(name: &str, verdict: &str, text: &str) -> String {
    article(name, verdict, &preformatted(text), "")
}

pub fn verification(
    task: &Task,
    outcome: &Outcome,
    outlines: Option<Result<Vec<Outline>, Stop>>,
    analyses: &[Analysed],
) -> String {
    let mut listings = Listings::of_checks(task, outcome);
    let mut right = String::new();
    for (position, found) in text::by_gravity(task, outcome).into_iter().enumerate() {
        right += &player::player(task, found, position == 0, &mut listings);
    }
    for (doubt, checks) in task.doubts(outcome) {
        let site = doubt.site.unwrap_or(checks[0].span);
        let details = String::from_iter(
            doubt.details.iter().map(|detail| format!("<li>{}</li>", with_code(detail))),
        );
        right += &format!(
            "<section class=\"doubt\" data-at=\"{}\">\n<h2>unknown: {}</h2>\n<p>Open: {}.</p>\n<ul>{details}</ul>\n<p><b>Try:</b> {}.</p>\n</section>\n",
            listings.anchor(task, site),
            with_code(&doubt.why),
            escaped(&text::places(task, &checks)),
            with_code(&doubt.advice)
        );
    }
    right += &invariants::section(task, outlines, analyses, &mut listings);
    let tally = text::tally(task, outcome);
    let (lines, table) = tally.split_once("\n\n").unwrap_or((&tally, ""));
    let lines = String::from_iter(
        lines
            .replace("\n    ", " ")
            .lines()
            .map(|line| format!("<p class=\"hint\">{}</p>\n", with_code(line.trim()))),
    );
    let left = listings.html(task)
        + &lines
        + &if table.is_empty() { String::new() } else { preformatted(table) };
    article(&task.sources.program.name, outcome.summary().name(), &left, &right)
}

pub fn analysis(task: &Task, analysis: Analysed) -> String {
    let (name, mut listings) = (analysis.0, Listings::default());
    let right = invariants::section(task, None, &[analysis], &mut listings);
    article(&task.sources.program.name, name, &listings.html(task), &right)
}

/// One judgement: what is said of it, and its pictures.
pub fn claim(verdict: &str, title: &str, details: &str, pictures: &[Section]) -> String {
    let drawn = pictures.iter().map(|section| figures(&section.figures, section.is_run));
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
    let mut lines = listing::Lines::new();
    badges.into_iter().for_each(|(line, badge)| lines.entry(line).or_default().badges.push(badge));
    article(&source.name, verdict, &listing::listing(source, Origin::Program, &lines), claims)
}
