//! `shapeproof verify` on a C library.

use serde_json::Value;

use super::arguments::Format;
use super::output::Part;
use super::terminal::to_standard_error;
use super::verify::{Command, Verified, status};
use super::{Fallible, files, workers};
use crate::budget::Budget;
use crate::c::interface::Interface;
use crate::contracts::{self, Grounds, Job, Judgement};
use crate::ir::CheckKind;
use crate::load::{Library, Task};
use crate::report::grades::{self, Row};
use crate::report::harness::library_harness;
use crate::report::library::{Report, checks_of};
use crate::report::{attempts, json, text};
use crate::verify::{Event, Summary};

/// All that the report needs of one function. It is made on the thread that has decided it, which alone has its program.
struct Decided {
    judgement: Judgement,
    part: Part,
    checks: Vec<Value>,
    row: Row,
    /// The harness of its counterexample, with the kind of that.
    harness: Option<(CheckKind, String)>,
    lacked_memory: bool,
}

impl Command {
    fn decide(&self, library: &Library, job: &Job<'_>, budget: &Budget) -> Fallible<Decided> {
        let (arguments, format) = (self.arguments, self.arguments.common.format);
        let observe = |task: &Task, event| match event {
            Event::Ended { attempt, ending, open, time } if arguments.verbose => to_standard_error(
                &format!("{}: {}", job.name(), attempts::ended(task, attempt, ending, open, time)),
            ),
            Event::Started(_) | Event::Ended { .. } => {}
        };
        let (judgement, grounds) = job.decide(
            library,
            self.strategy(budget),
            arguments.termination || library.must_terminate(),
            budget,
            &observe,
        )?;
        let (task, outcome) = match grounds {
            Grounds::Verified(task, outcome) => (task, outcome),
            Grounds::Doubt(doubt) => {
                let text = if format == Format::Html {
                    doubt.html(library, &judgement)
                } else {
                    doubt.text(library, &judgement)
                };
                let part = Part {
                    text,
                    results: vec![doubt.sarif(library, &judgement)],
                    ..Part::default()
                };
                let (checks, row) = (
                    checks_of(&judgement, vec![doubt.json(library, &judgement)]),
                    doubt.row(library, &judgement),
                );
                return Ok(Decided {
                    judgement,
                    part,
                    checks,
                    row,
                    harness: None,
                    lacked_memory: false,
                });
            }
        };
        let part = match format {
            Format::Text => text::findings(&task, &outcome, self.trace()).into(),
            _ if format == Format::Json || judgement.verdict == Summary::Proved => Part::default(),
            _ => self.report(&task, &outcome, &[], budget),
        };
        let checks = if format == Format::Json {
            checks_of(&judgement, json::checks(&task, &outcome))
        } else {
            Vec::new()
        };
        let wanted = arguments
            .emit_harness
            .as_ref()
            .zip(task.caller.as_ref())
            .zip(outcome.counterexamples().next());
        let harness = wanted.map(|((path, caller), found)| {
            (
                task.program.checks[found.violation.check].kind,
                library_harness(&task, caller, found, &job.interface.exported, &files::name(path)),
            )
        });
        Ok(Decided {
            judgement,
            part,
            checks,
            row: grades::row(&task, &outcome),
            harness,
            lacked_memory: outcome.lacked_memory(),
        })
    }

    pub(super) fn verify_library(
        &self,
        library: &Library,
        interfaces: &[Interface],
        budget: &Budget,
        doing: &dyn Fn(&str),
    ) -> Fallible<Verified> {
        doing("infer the contracts");
        let (invariants, jobs) = contracts::plan(library, interfaces, budget)?;
        doing("prove the contracts");
        let all = workers::map("functions", &jobs, |job| self.decide(library, job, budget))
            .into_iter()
            .collect::<Fallible<Vec<_>>>()?;
        let report = Report {
            library,
            invariants: &invariants,
            functions: all.iter().map(|own| &own.judgement).collect(),
        };
        self.arguments.emit_spec.iter().try_for_each(|path| files::write(path, report.spec()))?;
        self.write_harness(all.iter().filter_map(|own| own.harness.clone()))?;
        let texts = Vec::from_iter(all.iter().map(|own| &own.part.text[..]));
        let text = match self.arguments.common.format {
            Format::Text => report.text(&texts),
            Format::Json => report.json(all.iter().flat_map(|own| own.checks.clone()).collect()),
            Format::Html => texts.concat() + &report.html(),
            _ => String::new(),
        };
        let (status, rows) = (
            status(report.summary()),
            vec![report.row(&Vec::from_iter(all.iter().map(|own| &own.row)))],
        );
        let (mut part, lacked_memory) =
            (Part { text, rows, ..Part::default() }, all.iter().any(|own| own.lacked_memory));
        for own in all {
            part.sections.extend(own.part.sections);
            part.results.extend(own.part.results);
        }
        Ok(Verified { status, part, lacked_memory })
    }
}
