//! `shapeproof soundness`.

use super::terminal;
use crate::report::grades;
use std::path::Path;

use super::arguments::{CheckedDomain, Format, Soundness};
use super::output::{Kind, Output, Part};
use super::scripts::Scripts;
use super::{Failure, Fallible, Status, files, workers};
use crate::budget::MemoryMeter;
use crate::domains::Subject;
use crate::report::claims::{Batch, Grade, Origin, Worded};
use crate::report::soundness::{Judged, script};
use crate::soundness::{Form, ObligationLog, Ruling, check_transfers, posed};
use crate::source::Sources;
use crate::syntax;

const KIND: Kind = Kind {
    command: "soundness",
    formats: &[Format::Html, Format::Csv],
    list: "claims",
    columns: grades::CLAIM_COLUMNS,
};

/// The `K` at which `predicates` is checked, unless another is given.
const DEFAULT_DEPTH: u8 = 2;

struct Command<'a> {
    arguments: &'a Soundness,
    scripts: Option<Scripts>,
    meter: MemoryMeter,
}

pub(super) fn execute(arguments: &Soundness, meter: MemoryMeter) -> Fallible<Status> {
    let mut output = Output::new(&arguments.common, &KIND)?;
    let command =
        Command { arguments, scripts: Scripts::open(arguments.emit_smt.as_deref())?, meter };
    let mut worst = Status::Success;
    for given in &arguments.claims {
        let paths = files::expand(given, |path| files::has_extension(path, &["claims"]), ".claims");
        for path in paths.as_deref().unwrap_or_default() {
            worst = worst.max(match command.claims(path) {
                Ok((status, part)) => output.add(part).map(|()| status)?,
                Err(failure) => output.fail(path, &failure)?,
            });
        }
        if let Err(failure) = paths {
            worst = output.fail(given, &failure)?;
        }
    }
    let everything = arguments.claims.is_empty().then_some(CheckedDomain::All);
    for domain in arguments.domain.or(everything).into_iter().flat_map(CheckedDomain::each) {
        let (status, part) = command.transfers(domain)?;
        output.add(part)?;
        worst = worst.max(status);
    }
    output.finish().map(|()| worst)
}

impl Command<'_> {
    fn claims(&self, path: &Path) -> Fallible<(Status, Part)> {
        let sources = Sources::new(terminal::read(path)?);
        let within = |error| Failure::within(&sources, error);
        let items = syntax::parse_claims(sources.program.text()).map_err(within)?;
        let results = workers::map("claims", &posed(&items).map_err(within)?, |posed| match posed
            .judge(self.log(), &mut self.arguments.common.budget(self.meter))
        {
            Ok(Ruling::Pairs(rule, answer, log)) => self
                .emitting(Worded::points_to(posed.claim, &sources, rule, &answer), &log)
                .map(|worded| (worded, None)),
            Ok(Ruling::Heaps(judgement)) => {
                let judged = Judged { judgement: &judgement, sources: Some(&sources) };
                self.emitting(Worded::claim(posed.claim, &sources, Ok(&judged)), &judgement.log)
                    .map(|worded| (worded, None))
            }
            Err(error) => Ok((Worded::claim(posed.claim, &sources, Err(&error)), Some(error))),
        });
        let (claims, errors): (_, Vec<_>) = results.into_iter().collect::<Fallible<_>>()?;
        errors.into_iter().flatten().for_each(|error| _ = within(error).print());
        Ok(self.report(&Batch { origin: Origin::File(&sources.program), claims }))
    }

    fn transfers(&self, domain: CheckedDomain) -> Fallible<(Status, Part)> {
        let variable_count = usize::from(self.arguments.variables);
        let subject = &match domain {
            CheckedDomain::All | CheckedDomain::Segments => Subject::Segments,
            CheckedDomain::Graphs => Subject::Graphs,
            CheckedDomain::ShapeGraphs => Subject::ShapeGraphs(None),
            CheckedDomain::Predicates => {
                Subject::Predicates { depth: self.arguments.k.unwrap_or(DEFAULT_DEPTH) }
            }
            CheckedDomain::Canonical => Subject::Canonical,
        };
        let forms = Vec::from_iter(Form::all(subject, variable_count));
        let results = workers::map(&format!("statements of {}", subject.name()), &forms, |&form| {
            let budget = &mut self.arguments.common.budget(self.meter);
            let judgement = check_transfers(subject, form, variable_count, self.log(), budget)
                .map_err(|error| Failure::new(error.message))?;
            let judged = Judged { judgement: &judgement, sources: None };
            self.emitting(Worded::transfers(subject, form, variable_count, &judged), &judgement.log)
        });
        let origin = Origin::Domain { subject, variable_count, explains: self.arguments.explain };
        Ok(self.report(&Batch { origin, claims: results.into_iter().collect::<Fallible<_>>()? }))
    }

    fn log(&self) -> ObligationLog {
        ObligationLog::new(self.scripts.is_some())
    }

    /// Writes the logged obligations if `--emit-smt` is given, and passes `worded` on.
    fn emitting(&self, worded: Worded, log: &ObligationLog) -> Fallible<Worded> {
        let scripts = log.kept.iter().flatten().map(|obligation| script(&worded.name, obligation));
        self.scripts.as_ref().map_or(Ok(()), |folder| folder.write(&worded.name, scripts))?;
        Ok(worded)
    }

    fn report(&self, batch: &Batch<'_>) -> (Status, Part) {
        let status = match batch.grade() {
            Grade::Sound => Status::Success,
            Grade::Unknown => Status::Unknown,
            Grade::Unsound => Status::Violated,
            Grade::NotRead => Status::BadInput,
        };
        let part = match self.arguments.common.format {
            Format::Text => batch.text().into(),
            Format::Json => batch.json().into(),
            Format::Html => batch.html().into(),
            Format::Csv => Part { rows: batch.rows(), ..Part::default() },
            _ => batch.sections().into(),
        };
        (status, part)
    }
}
