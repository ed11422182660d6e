//! `shapeproof soundness`.

use std::path::Path;

use serde_json::{Value, json};

use super::arguments::{CheckedDomain, Format, Soundness};
use super::output::Output;
use super::scripts::Scripts;
use super::{Failure, Fallible, Status, files, workers};
use crate::budget::MemoryMeter;
use crate::domains::Subject;
use crate::report::json;
use crate::report::soundness::{self as words, Judged};
use crate::soundness::{Answer, Form, Judgement, Ledger, Posed, check_transfers, posed};
use crate::source::Sources;
use crate::syntax;

/// The `K` at which `predicates` is checked, unless another is given.
const DEFAULT_DEPTH: u8 = 2;

/// A judgement, made and put into words on a worker's thread.
struct Reported {
    status: Status,
    text: String,
    /// What a table of transfers leaves for after its rows.
    details: String,
    json: Value,
    failure: Option<Box<Failure>>,
}

struct Command<'a> {
    arguments: &'a Soundness,
    scripts: Option<Scripts>,
    meter: MemoryMeter,
}

pub(super) fn execute(arguments: &Soundness, meter: MemoryMeter) -> Fallible<Status> {
    let mut output = Output::new(&arguments.common)?.listing("claims");
    let command =
        Command { arguments, scripts: Scripts::open(arguments.emit_smt.as_deref())?, meter };
    let mut worst = Status::Success;
    for given in &arguments.claims {
        let paths = files::expand(given, &["claims"]);
        for path in paths.as_deref().unwrap_or_default() {
            worst = worst.max(match command.claims(path) {
                Ok((status, report)) => output.write_part(&report).map(|()| status)?,
                Err(failure) => output.fail(path, &failure)?,
            });
        }
        if let Err(failure) = paths {
            worst = output.fail(given, &failure)?;
        }
    }
    let everything = arguments.claims.is_empty().then_some(CheckedDomain::All);
    for domain in arguments.domain.or(everything).into_iter().flat_map(CheckedDomain::each) {
        let (status, report) = command.transfers(domain)?;
        output.write_part(&report)?;
        worst = worst.max(status);
    }
    output.finish().map(|()| worst)
}

fn verdict(status: Status) -> &'static str {
    match status {
        Status::Success => "sound",
        Status::Unknown => "unknown",
        Status::Violated => "unsound",
        Status::BadInput => "error",
    }
}

impl Command<'_> {
    fn claims(&self, path: &Path) -> Fallible<(Status, String)> {
        let sources = Sources::new(files::read(path)?);
        let within = |error| Failure::within(&sources, error);
        let items = syntax::parse_claims(sources.program.text()).map_err(within)?;
        let reports = workers::map("claims", &posed(&items).map_err(within)?, |claim| {
            self.claim(claim, &sources)
        });
        reports
            .iter()
            .filter_map(|report| report.failure.as_ref())
            .for_each(|failure| _ = failure.print());
        let tally = [Status::BadInput, Status::Violated, Status::Unknown, Status::Success]
            .into_iter()
            .filter_map(|status| {
                let number = reports.iter().filter(|report| report.status == status).count();
                (number > 0).then(|| {
                    format!(
                        "{number} {}",
                        if status == Status::BadInput { "not read" } else { verdict(status) }
                    )
                })
            });
        let name = &sources.program.name;
        let heading = format!("{name}: {}\n", Vec::from_iter(tally).join(", "));
        let text = reports.iter().map(|report| format!("\n{}\n{}", report.text, report.details));
        let text = heading + &String::from_iter(text);
        Ok(self.in_format(Some(name), reports, text))
    }

    fn claim(&self, posed: &Posed<'_>, sources: &Sources) -> Reported {
        let (name, kind) = (&posed.claim.name.text, posed.claim.kind.keyword());
        let line = sources.position(posed.claim.name.span).line;
        let (title, about) = (
            format!("{kind} {name} (line {line})"),
            json!({"name": name, "kind": kind, "line": line}),
        );
        match posed.judge(self.ledger(), &mut self.arguments.common.budget(self.meter)) {
            Ok(judgement) => {
                let judged = Judged { judgement: &judgement, sources: Some(sources) };
                self.reported(name, &judged, format!("{title}: {}", judged.headline()), about)
            }
            Err(error) => Reported {
                status: Status::BadInput,
                text: format!("{title}: not read"),
                details: format!("  {}\n", error.message),
                json: json::unread_claim(about, &error, sources),
                failure: Some(Failure::within(sources, error)),
            },
        }
    }

    fn transfers(&self, domain: CheckedDomain) -> Fallible<(Status, String)> {
        let (count, depth) =
            (usize::from(self.arguments.variables), self.arguments.k.unwrap_or(DEFAULT_DEPTH));
        let subject = match domain {
            CheckedDomain::All | CheckedDomain::Segments => Subject::Segments,
            CheckedDomain::Graphs => Subject::Graphs,
            CheckedDomain::ShapeGraphs => Subject::ShapeGraphs(None),
            CheckedDomain::Predicates => Subject::Predicates { depth },
            CheckedDomain::Canonical => Subject::Canonical,
        };
        let reports = workers::map(
            "statements",
            &Vec::from_iter(Form::all(&subject, count)),
            |&form| {
                let budget = &mut self.arguments.common.budget(self.meter);
                let judgement = check_transfers(&subject, form, count, self.ledger(), budget)
                    .map_err(|error| Failure::new(error.message))?;
                let (judged, statement) =
                    (Judged { judgement: &judgement, sources: None }, words::form_name(form));
                let name = format!("{}: {statement}", subject.name());
                let about = json!({"name": name, "kind": "transfers", "domain": subject.name(), "statement": statement, "variables": count});
                let mut reported = self.reported(&name, &judged, judged.row(), about);
                reported.details = match (reported.status, self.arguments.explain) {
                    _ if reported.details.is_empty() => String::new(),
                    (Status::Success, false) => String::new(),
                    _ => format!("\n{statement}: {}\n{}", judged.headline(), reported.details),
                };
                Ok(reported)
            },
        );
        let mut reports: Vec<_> = reports.into_iter().collect::<Fallible<_>>()?;
        if let Some(failure) = reports.iter_mut().find_map(|report| report.failure.take()) {
            return Err(failure);
        }
        let rows = reports.iter().map(|report| report.text.clone() + "\n");
        let details = reports.iter().map(|report| report.details.clone());
        let text = words::table_heading(&subject, verdict(worst(&reports)), count)
            + &String::from_iter(rows.chain(details));
        Ok(self.in_format(None, reports, text))
    }

    fn ledger(&self) -> Ledger {
        Ledger::new(self.scripts.is_some())
    }

    fn reported(&self, name: &str, judged: &Judged<'_>, text: String, about: Value) -> Reported {
        let Judgement { answer, ledger, .. } = judged.judgement;
        let scripts =
            ledger.kept.iter().flatten().map(|obligation| words::script(name, obligation));
        let failure = self.scripts.as_ref().and_then(|folder| folder.write(name, scripts).err());
        let status = match answer {
            _ if failure.is_some() => Status::BadInput,
            Answer::Sound(..) => Status::Success,
            Answer::Unsound(_) => Status::Violated,
            Answer::Unknown(_) => Status::Unknown,
        };
        Reported {
            status,
            text,
            details: judged.details(),
            json: json::claim(about, judged),
            failure,
        }
    }

    fn in_format(
        &self,
        file: Option<&str>,
        reports: Vec<Reported>,
        text: String,
    ) -> (Status, String) {
        let status = worst(&reports);
        match self.arguments.common.format {
            Format::Text => (status, text),
            Format::Json => (
                status,
                json::claims(
                    file,
                    verdict(status),
                    reports.into_iter().map(|report| report.json).collect(),
                ),
            ),
        }
    }
}

fn worst(reports: &[Reported]) -> Status {
    reports.iter().map(|report| report.status).max().unwrap_or(Status::Success)
}
