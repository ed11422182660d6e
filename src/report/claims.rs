//! The judgements of one file or one domain, together in each format.

use serde_json::{Value, json};

use super::grades::Row;
use super::html::{self, Badge};
use super::invariants::picture;
use super::picture::{Figure, Section, trace};
use super::soundness::{Judged, form_name, heap};
use super::{json, listed, pairs};
use crate::domains::Subject;
use crate::soundness::{
    Answer, Description, Form, PairsAnswer, Refutation, Slack, Tightness, Topic, VARIABLES,
};
use crate::source::{Diagnostic, Source, Sources};
use crate::syntax::claims::{Claim, PointsToRule};

/// The width of the first column of a table of transfers.
const STATEMENT: usize = 30;

/// The verdict on a claim, ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Sound,
    Unknown,
    Unsound,
    NotRead,
}

impl Grade {
    fn name(self) -> &'static str {
        match self {
            Grade::Sound => "sound",
            Grade::Unknown => "unknown",
            Grade::Unsound => "unsound",
            Grade::NotRead => "error",
        }
    }
}

/// A judgement rendered as words and pictures. Unlike the judgement, it can be sent to another thread.
pub struct Worded {
    grade: Grade,
    pub name: String,
    title: String,
    line: usize,
    headline: String,
    details: String,
    state_count: usize,
    json: Value,
    pictures: Vec<Section>,
}

impl Worded {
    pub fn claim(
        claim: &Claim,
        sources: &Sources,
        judged: Result<&Judged<'_>, &Diagnostic>,
    ) -> Worded {
        let (name, title, line, about) = introduced(claim, sources);
        match judged {
            Ok(judged) => Worded { line, ..Worded::of(judged, name, title, about) },
            Err(error) => Worded {
                grade: Grade::NotRead,
                name,
                title,
                line,
                headline: "not read".to_owned(),
                details: format!("  {}\n", error.message),
                state_count: 0,
                json: json::unread_claim(about, error, sources),
                pictures: Vec::new(),
            },
        }
    }

    pub fn points_to(
        claim: &Claim,
        sources: &Sources,
        rule: &PointsToRule,
        answer: &PairsAnswer,
    ) -> Worded {
        let (name, title, line, about) = introduced(claim, sources);
        let pairs::Said { grade, headline, details, fields } = pairs::said(sources, rule, answer);
        let json = json::merged([about, json!({"verdict": grade.name(), "warnings": []}), fields]);
        Worded {
            grade,
            name,
            title,
            line,
            headline,
            details,
            state_count: 0,
            json,
            pictures: Vec::new(),
        }
    }

    pub fn transfers(
        subject: &Subject,
        form: Form,
        variable_count: usize,
        judged: &Judged<'_>,
    ) -> Worded {
        let (domain, statement) = (subject.name(), form_name(form));
        let name = format!("{domain}: {statement}");
        let about = json!({"name": name, "kind": "transfers", "domain": domain, "statement": statement, "variables": variable_count});
        Worded::of(judged, name, statement, about)
    }

    fn of(judged: &Judged<'_>, name: String, title: String, about: Value) -> Worded {
        let grade = match judged.judgement.answer {
            Answer::Sound(..) => Grade::Sound,
            Answer::Unsound(_) => Grade::Unsound,
            Answer::Unknown(_) => Grade::Unknown,
        };
        let state_count = if let Topic::Transfers { state_count, .. } = judged.judgement.topic {
            state_count
        } else {
            0
        };
        let (headline, details, json) =
            (judged.headline(), judged.details(), json::claim(about, judged));
        Worded {
            grade,
            name,
            title,
            line: 0,
            headline,
            details,
            state_count,
            json,
            pictures: pictures(judged),
        }
    }

    fn heading(&self) -> String {
        format!("{}: {}", self.title, self.headline)
    }
}

/// A claim's name, title and line, and its first fields in JSON.
fn introduced(claim: &Claim, sources: &Sources) -> (String, String, usize, Value) {
    let (name, kind, line) =
        (&claim.name.text, claim.kind.keyword(), sources.position(claim.name.span).line);
    (
        name.clone(),
        format!("{kind} {name} (line {line})"),
        line,
        json!({"name": name, "kind": kind, "line": line}),
    )
}

/// Pictures of a judgement: the heaps of its witness, and the abstract states that its text mentions.
fn pictures(judged: &Judged<'_>) -> Vec<Section> {
    let program = &*judged.judgement.program;
    let (heaps, states): (_, Vec<(_, Option<&Description>)>) = match &judged.judgement.answer {
        Answer::Unsound(Refutation::Rule(wrong)) => (vec![&wrong.before, &wrong.after], Vec::new()),
        Answer::Unsound(Refutation::States(witness)) => (
            vec![&witness.before, &witness.after],
            vec![("state", witness.start.as_ref()), ("missing", witness.missing.as_ref())],
        ),
        Answer::Sound(_, Tightness::Loose(slack)) => match &**slack {
            Slack::State { from, outcome, .. } => {
                (Vec::new(), vec![("state", from.as_ref()), ("outcome", Some(outcome))])
            }
            Slack::Assignment { .. } => return Vec::new(),
        },
        _ => return Vec::new(),
    };
    let run = ["before", "after"].into_iter().zip(&heaps).zip(trace(program, &heaps, &[]));
    let run = run.map(|((side, state), picture)| Figure {
        caption: format!("{side}: {}", heap(program, state)),
        picture,
    });
    let states = states.into_iter().filter_map(|(caption, state)| {
        Some(Figure { caption: caption.to_owned(), picture: picture(program, state?)? })
    });
    let sections = [(Vec::from_iter(run), true), (Vec::from_iter(states), false)]
        .into_iter()
        .filter(|(figures, _)| !figures.is_empty());
    sections.map(|(figures, is_run)| Section { heading: String::new(), figures, is_run }).collect()
}

pub enum Origin<'a> {
    File(&'a Source),
    Domain { subject: &'a Subject, variable_count: usize, explains: bool },
}

pub struct Batch<'a> {
    pub origin: Origin<'a>,
    pub claims: Vec<Worded>,
}

impl Batch<'_> {
    pub fn grade(&self) -> Grade {
        self.claims.iter().map(|claim| claim.grade).max().unwrap_or(Grade::Sound)
    }

    fn file(&self) -> Option<&str> {
        if let Origin::File(source) = self.origin { Some(&source.name) } else { None }
    }

    fn overview(&self) -> String {
        match self.origin {
            Origin::File(source) => {
                let tally = [Grade::NotRead, Grade::Unsound, Grade::Unknown, Grade::Sound]
                    .into_iter()
                    .filter_map(|grade| {
                        let number =
                            self.claims.iter().filter(|claim| claim.grade == grade).count();
                        (number > 0).then(|| {
                            format!(
                                "{number} {}",
                                if grade == Grade::NotRead { "not read" } else { grade.name() }
                            )
                        })
                    });
                format!("{}: {}\n", source.name, Vec::from_iter(tally).join(", "))
            }
            Origin::Domain { subject, variable_count, .. } => {
                let names = listed(&Vec::from_iter(
                    VARIABLES.iter().take(variable_count).map(|name| format!("`{name}`")),
                ));
                let depth = if let Subject::Predicates { depth } = subject {
                    format!(", K = {depth}")
                } else {
                    String::new()
                };
                let rows = self.claims.iter().map(|claim| {
                    format!(
                        "  {:<STATEMENT$}{:>6}  {}\n",
                        claim.title, claim.state_count, claim.headline
                    )
                });
                format!(
                    "{}: {}, on its states over {names}{depth}\n  {:<STATEMENT$}states\n{}",
                    subject.name(),
                    self.grade().name(),
                    "statement",
                    String::from_iter(rows)
                )
            }
        }
    }

    /// The claims that are reported in detail: all those of a file, but a domain's sound transfers
    /// only under `--explain`.
    fn detailed(&self) -> impl Iterator<Item = &Worded> {
        self.claims.iter().filter(|claim| match self.origin {
            Origin::File(_) => true,
            Origin::Domain { explains, .. } => {
                !claim.details.is_empty() && (explains || claim.grade != Grade::Sound)
            }
        })
    }

    pub fn text(&self) -> String {
        self.overview()
            + &String::from_iter(
                self.detailed().map(|claim| format!("\n{}\n{}", claim.heading(), claim.details)),
            )
    }

    pub fn json(&self) -> String {
        json::claims(
            self.file(),
            self.grade().name(),
            self.claims.iter().map(|claim| claim.json.clone()).collect(),
        )
    }

    pub fn html(&self) -> String {
        let claims = String::from_iter(self.detailed().map(|claim| {
            html::claim(claim.grade.name(), &claim.heading(), &claim.details, &claim.pictures)
        }));
        let badges = self.claims.iter().map(|claim| {
            (
                claim.line,
                Badge {
                    text: claim.grade.name().to_owned(),
                    verdict: claim.grade.name(),
                    explanation: claim.headline.clone(),
                },
            )
        });
        match self.origin {
            Origin::File(source) => {
                html::claims(source, self.grade().name(), badges.collect(), &claims)
            }
            Origin::Domain { subject, .. } => html::claims(
                &Source::new(subject.name(), self.overview()),
                self.grade().name(),
                Vec::new(),
                &claims,
            ),
        }
    }

    pub fn sections(&self) -> Vec<Section> {
        let first = Section::titled(self.overview().lines().next().unwrap_or_default().to_owned());
        let each = self.detailed().flat_map(|claim| {
            let mut sections = if claim.pictures.is_empty() {
                vec![Section::titled(String::new())]
            } else {
                claim.pictures.clone()
            };
            sections[0].heading = claim.heading();
            sections
        });
        [first].into_iter().chain(each).collect()
    }

    pub fn rows(&self) -> Vec<Row> {
        let rows = self.claims.iter().map(|claim| {
            let text = |name: &str| claim.json[name].as_str().unwrap_or_default().to_owned();
            Row {
                file: self.file().unwrap_or_default().to_owned(),
                claim: claim.name.clone(),
                line: claim.json["line"].as_u64().and_then(|line| line.try_into().ok()),
                verdict: claim.grade.name(),
                is_best: claim.json["best"].as_bool(),
                scope: text("scope"),
                message: text("message"),
                ..Row::default()
            }
        });
        rows.collect()
    }
}
