//! The sources, with what is known of each line.

use std::collections::BTreeMap;

use crate::load::Task;
use crate::report::picture::escaped;
use crate::source::{Origin, Source, Span};
use crate::verify::{Outcome, Proof, Verdict};

/// A label beside a line of source, such as the verdict on a check.
#[derive(PartialEq)]
pub struct Badge {
    pub text: String,
    /// The CSS class that colours the badge, which is mostly the name of a verdict.
    pub verdict: &'static str,
    pub explanation: String,
}

#[derive(Default)]
pub(super) struct Line {
    pub badges: Vec<Badge>,
    /// The kinds of the checks that are proved. They get one tick between them.
    pub proved: Vec<&'static str>,
    /// Whether a run may get to some statement on the line, if that is known of any.
    pub is_reached: Option<bool>,
    pub has_invariant: bool,
}

pub(super) type Lines = BTreeMap<usize, Line>;

/// The program, its spec, and those other files in which something is marked.
#[derive(Default)]
pub(super) struct Listings(BTreeMap<Origin, Lines>);

fn anchor(origin: Origin, line: usize) -> String {
    match origin {
        Origin::Program => line.to_string(),
        Origin::Included(file) => format!("file{}-{line}", file.index()),
        Origin::Spec | Origin::Input => format!("spec-{line}"),
    }
}

impl Listings {
    pub fn of_checks(task: &Task, outcome: &Outcome) -> Listings {
        let mut listings = Listings::default();
        for (id, verdict) in outcome.checks.iter_enumerated() {
            let check = &task.program.checks[id];
            let explanation = match verdict {
                Verdict::Proved(_) if matches!(check.span.origin, Origin::Included(_)) => continue,
                Verdict::Proved(proof) => {
                    let (is_reached, line) = (
                        !outcome.unreached.contains(&id) && !matches!(proof, Proof::Unreachable(_)),
                        listings.line(task, check.span),
                    );
                    // A check of C may be unreachable in a statement that is not, as that of an assertion which holds.
                    line.is_reached = line
                        .is_reached
                        .max((is_reached || !task.program.memory.is_of_c()).then_some(is_reached));
                    line.proved.extend(
                        (!outcome.unreached.contains(&id)
                            && !line.proved.contains(&check.kind.name()))
                        .then(|| check.kind.name()),
                    );
                    continue;
                }
                Verdict::Violated(found) => task.violation(&found.violation).message,
                Verdict::Unknown(reason) => task.doubt(reason).why,
            };
            let text =
                if let Verdict::Unknown(_) = verdict { "unknown" } else { check.kind.name() };
            listings.mark(
                task,
                check.span,
                Badge { text: text.to_owned(), verdict: verdict.summary().name(), explanation },
            );
        }
        listings
    }

    pub fn line(&mut self, task: &Task, span: Span) -> &mut Line {
        self.0.entry(span.origin).or_default().entry(task.line(span)).or_default()
    }

    pub fn mark(&mut self, task: &Task, span: Span, badge: Badge) {
        let line = self.line(task, span);
        line.is_reached = Some(true);
        line.badges
            .extend(line.badges.iter().all(|other| other.text != badge.text).then_some(badge));
    }

    /// The name by which the page's script finds the span's line. Its file is listed from now on.
    pub fn anchor(&mut self, task: &Task, span: Span) -> String {
        self.line(task, span);
        anchor(span.origin, task.line(span))
    }

    pub fn html(mut self, task: &Task) -> String {
        self.0.entry(Origin::Program).or_default();
        let spec = task.sources.spec.as_ref().map(|spec| {
            listing(spec, Origin::Spec, &self.0.remove(&Origin::Spec).unwrap_or_default())
        });
        let each =
            self.0.iter().map(|(&origin, lines)| listing(task.sources.from(origin), origin, lines));
        spec.into_iter().chain(each).collect()
    }
}

pub(super) fn listing(source: &Source, origin: Origin, lines: &Lines) -> String {
    /// Of a header, only the lines that are this near to a marked one are listed.
    const NEAR: usize = 8;
    let (plain, is_whole) = (Line::default(), !matches!(origin, Origin::Included(_)));
    let shown = (1_usize..).zip(source.text().lines()).filter(|(number, _)| {
        is_whole || lines.range(number.saturating_sub(NEAR)..=number + NEAR).next().is_some()
    });
    let rows = shown.map(|(number, code)| {
        let Line { badges, proved, is_reached, has_invariant } = lines.get(&number).unwrap_or(&plain);
        let is_dead = *is_reached == Some(false);
        let tick = if proved.is_empty() || is_dead || badges.iter().any(|own| own.verdict != "note") { "<span class=\"tick\"></span>".to_owned() } else { format!("<span class=\"tick\" title=\"proved: {}\">&#10003;</span>", proved.join(", ")) };
        let badges = badges.iter().map(|Badge { text, verdict, explanation }| format!("<span class=\"badge {verdict}\" title=\"{}\">{}</span>", escaped(explanation), escaped(text)));
        format!(
            "<div class=\"line{}\" data-line=\"{}\"{}><span class=\"number\">{number}</span>{tick}<code>{}</code><span class=\"badges\">{}</span></div>\n",
            if is_dead { " dead\" title=\"no run gets here" } else { "" },
            anchor(origin, number),
            if *has_invariant { " tabindex=\"0\" role=\"button\"" } else { "" },
            escaped(code),
            String::from_iter(badges)
        )
    });
    let title = if origin == Origin::Program {
        String::new()
    } else {
        format!("<div class=\"file\">{}</div>\n", escaped(&source.name))
    };
    format!("<div class=\"source\">\n{title}{}</div>\n", String::from_iter(rows))
}
