//! `shapeproof verify`.

use super::arguments::TraceChoice;
use super::terminal;
use crate::contracts::has_own_words;
use crate::load::Opened;
use crate::load::folders::{self, Found};
use crate::report::Trace;
use crate::report::invariants::Outline;
use std::path::Path;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{DomainChoice, Format, Verify};
use super::output::{Kind, Output, Part};
use super::scripts::Scripts;
use super::terminal::to_standard_error;
use super::{Failure, Fallible, Status, files, watched, workers};
use crate::budget::{Budget, Limit, MemoryMeter};
use crate::domains::{self, DomainKind, Subject, predicates};
use crate::ir::CheckKind;
use crate::load::files::is_c;
use crate::load::{Build, Loader, Task};
use crate::report::attempts;
use crate::report::harness::harness;
use crate::report::html::{self, Analysed};
use crate::report::invariants::{Pictures, Table};
use crate::report::{grades, json, sarif, sheets, soundness, text};
use crate::soundness::Finding;
use crate::source::Source;
use crate::verify::{Certification, Event, Outcome, Provers, Strategy, Summary, verify};

const KIND: Kind = Kind {
    command: "verify",
    formats: &[Format::Html, Format::Sarif, Format::Csv],
    list: "checks",
    columns: grades::PROGRAM_COLUMNS,
};

/// The work allowed for each analysis that is run only to show its states in a report.
const WORK_FOR_PICTURES: u64 = 3_000_000;

pub(super) struct Command {
    pub arguments: &'static Verify,
    spec: Fallible<Option<Source>>,
    scripts: Option<Scripts>,
    loader: Loader,
    meter: MemoryMeter,
}

type Job = (Build, Option<Box<Failure>>);

pub(super) struct Verified {
    pub status: Status,
    pub part: Part,
    pub lacked_memory: bool,
}

pub(super) fn status(summary: Summary) -> Status {
    match summary {
        Summary::Proved => Status::Success,
        Summary::Unknown => Status::Unknown,
        Summary::Violated => Status::Violated,
    }
}

pub(super) fn execute(arguments: &'static Verify, meter: MemoryMeter) -> Fallible<Status> {
    let mut output = Output::new(&arguments.common, &KIND)?;
    let spec = arguments.spec.file.as_deref().map(terminal::read).transpose();
    let command = Arc::new(Command {
        arguments,
        spec,
        scripts: Scripts::open(arguments.emit_smt.as_deref())?,
        loader: arguments.c.loader()?,
        meter,
    });
    let (jobs, skipped) = command.jobs();
    if let Some(harness) = &arguments.emit_harness {
        match &jobs[..] {
            [(build, _)] if build.files().any(|path| files::are_same(path, harness)) => {
                return Err(Failure::new("--emit-harness would overwrite the program"));
            }
            [(build, _)] if is_c(&build.main) => {}
            _ => return Err(Failure::new("--emit-harness takes one C program")),
        }
    }
    if arguments.emit_spec.as_ref().is_some_and(|spec| {
        jobs.len() != 1 || jobs[0].0.files().any(|path| files::are_same(path, spec))
    }) {
        return Err(Failure::new(
            "--emit-spec takes one library, and a file that is no part of it",
        ));
    }
    let results = workers::map("files", &jobs, |(build, failure)| {
        failure.clone().map_or_else(|| command.guarded(build), Err)
    });
    let mut worst = Status::Success;
    for ((build, _), mut result) in jobs.iter().zip(results) {
        let path = &build.main;
        // The memory limit is shared by the files in parallel, so one that met it is tried again alone.
        let lacked_memory = match &result {
            Ok(done) => done.lacked_memory,
            Err(failure) => matches!(failure.limit, Some(Limit::Memory { .. })),
        };
        if jobs.len() > 1 && !files::is_standard_input(path) && lacked_memory {
            result = command.guarded(build);
        }
        worst = worst.max(match result {
            Ok(Verified { status, part, .. }) => output.add(part).map(|()| status)?,
            Err(failure) => output.fail(path, &failure)?,
        });
    }
    let has_table = arguments.common.format == Format::Text && jobs.len() + skipped.len() > 1;
    for (path, found) in skipped {
        let (name, reason) = (
            files::name(&path),
            "it is not taken for a program; to check it, name it on the command line",
        );
        if !has_table {
            to_standard_error(&format!("warning: skipped {name}: {reason}\n"));
        }
        if has_table || found == Found::Unchecked {
            output
                .add(Part { rows: vec![grades::skipped_row(name, reason)], ..Part::default() })?;
        }
    }
    if has_table {
        output.add(grades::table(output.rows()).into())?;
    }
    output.finish().map(|()| worst)
}

impl Command {
    /// The programs to verify, in the order of the command line, each with its failure if it cannot be read,
    /// and the files in folders that are skipped.
    fn jobs(&self) -> (Vec<Job>, Vec<(PathBuf, Found)>) {
        let (arguments, budget) = (self.arguments, self.arguments.common.budget(self.meter));
        let (mut jobs, mut skipped) = (Vec::<Job>::new(), Vec::new());
        for given in &arguments.paths {
            let contents = folders::contents(given).unwrap_or_else(|failure| {
                jobs.push((Build::of(given), Some(failure)));
                Vec::new()
            });
            for (path, found) in contents {
                match found {
                    Found::Program => jobs.push((Build::of(&path), None)),
                    Found::Unchecked | Found::Notes => skipped.push((path, found)),
                    Found::Companion => {}
                }
            }
        }
        let in_c = Vec::from_iter(
            jobs.iter().map(|(build, _)| build.main.clone()).filter(|path| is_c(path)),
        );
        let builds = if arguments.c.database.is_some() {
            self.loader.programs_of_database(&in_c, &budget)
        } else if arguments.link {
            Vec::from_iter(self.loader.linked(&in_c, &budget))
        } else {
            let named = Vec::from_iter(arguments.paths.iter().filter(|path| is_c(path)).cloned());
            Vec::from_iter(self.loader.as_one_program(&named, &budget))
        };
        let is_taken = |(job, _): &(Build, _)| {
            builds.iter().flat_map(Build::files).any(|path| *path == job.main)
        };
        let place = jobs.iter().position(is_taken).unwrap_or(jobs.len());
        jobs.retain(|job| !is_taken(job));
        jobs.splice(place..place, builds.into_iter().map(|build| (build, None)));
        (jobs, skipped)
    }

    fn guarded(self: &Arc<Self>, build: &Build) -> Fallible<Verified> {
        let (command, own, budget) =
            (Arc::clone(self), build.clone(), self.arguments.common.budget(self.meter));
        watched(&build.main, budget, move |_, budget, doing| command.verify(&own, budget, doing))
    }

    fn verify(&self, build: &Build, budget: &Budget, doing: &dyn Fn(&str)) -> Fallible<Verified> {
        let (arguments, path) = (self.arguments, &build.main);
        if is_c(path) && (arguments.certify || self.scripts.is_some()) {
            return Err(Failure::new(format!(
                "{} is in C, whose proofs z3 cannot certify",
                files::name(path)
            )));
        }
        let mut library = match self.loader.open(
            build,
            self.spec.as_ref().map_err(Box::clone)?.as_ref(),
            budget,
        )? {
            Opened::While(task) => return self.verify_program(path, *task, budget, doing),
            Opened::C(library) => library,
        };
        let is_library =
            library.lacks_program || library.entry.is_some() && has_own_words(&library.clauses);
        let interfaces = if is_library { library.interfaces()? } else { Vec::new() };
        let as_program = || self.verify_program(path, library.program(budget)?, budget, doing);
        if interfaces.is_empty() {
            return as_program();
        }
        let verified = self.verify_library(&library, &interfaces, budget, doing)?;
        // A function for which no contract is found may still be safe on separate acyclic lists.
        let may_do_better = verified.status == Status::Unknown
            && library.entry.is_some()
            && library.sources.spec.is_none()
            && !self.emits();
        Ok(may_do_better
            .then(as_program)
            .and_then(Result::ok)
            .filter(|other| other.status == Status::Success)
            .unwrap_or(verified))
    }

    fn emits(&self) -> bool {
        self.arguments.emit_harness.is_some() || self.arguments.emit_spec.is_some()
    }

    pub fn strategy(&self, budget: &Budget) -> Strategy {
        let arguments = self.arguments;
        let provers = match arguments.domain {
            DomainChoice::Auto => Provers::Auto,
            DomainChoice::All => Provers::All,
            DomainChoice::Segments => Provers::Only(DomainKind::Segments),
            DomainChoice::Graphs => Provers::Only(DomainKind::Graphs),
            DomainChoice::Predicates => Provers::Only(DomainKind::Predicates),
            DomainChoice::Canonical => Provers::Only(DomainKind::Canonical),
        };
        let certification = match self.scripts {
            Some(_) => Certification::Recorded,
            None if arguments.certify => Certification::On,
            None => Certification::Off,
        };
        Strategy {
            depth: arguments.depth.k,
            certification,
            ..Strategy::new(provers, budget.timeout())
        }
    }

    fn verify_program(
        &self,
        path: &Path,
        mut task: Task,
        budget: &Budget,
        doing: &dyn Fn(&str),
    ) -> Fallible<Verified> {
        let (arguments, strategy) = (self.arguments, self.strategy(budget));
        if arguments.emit_spec.is_some() {
            return Err(Failure::new("--emit-spec is for a C library, which has no `main`"));
        } else if arguments.emit_harness.is_some() && task.entry.is_some() {
            return Err(Failure::new(
                "--emit-harness needs a `main`, or a contract in the words of a library's, such as `valid`",
            ));
        }
        if arguments.termination {
            task.program.require_termination();
        }
        let mut observe = |event| match event {
            Event::Started(attempt) => doing(&attempts::activity(&task.program, attempt.activity)),
            Event::Ended { attempt, ending, open, time } if arguments.verbose => {
                to_standard_error(&attempts::ended(&task, attempt, ending, open, time))
            }
            Event::Ended { .. } => {}
        };
        let outcome = verify(&task.program, strategy, budget, &mut observe)
            .map_err(|error| Failure::within(&task.sources, error))?;
        doing("write the report");
        self.hand_over_certificates(path, &task, &outcome)?;
        let name = arguments.emit_harness.as_deref().map(files::name).unwrap_or_default();
        self.write_harness(outcome.counterexamples().map(|found| {
            (task.program.checks[found.violation.check].kind, harness(&task, found, &name))
        }))?;

        let shown = if let Provers::Only(domain) = &strategy.provers {
            std::slice::from_ref(domain)
        } else if is_c(path) {
            &[DomainKind::Segments]
        } else {
            &DomainKind::CHOICES[..]
        };
        let part = Part {
            rows: vec![grades::row(&task, &outcome)],
            ..self.report(&task, &outcome, shown, budget)
        };
        Ok(Verified {
            status: status(outcome.summary()),
            part,
            lacked_memory: outcome.lacked_memory(),
        })
    }

    /// Writes one of the harnesses, each of which comes with the kind of its fault, if one is asked for.
    pub fn write_harness(
        &self,
        harnesses: impl Iterator<Item = (CheckKind, String)>,
    ) -> Fallible<()> {
        let Some(path) = &self.arguments.emit_harness else { return Ok(()) };
        // Prefer a fault that AddressSanitizer sees, which an unset value is not, and a crash to a leak.
        let unseen = [CheckKind::Uninitialised, CheckKind::Termination, CheckKind::Leak];
        match harnesses.min_by_key(|(kind, _)| unseen.map(|own| own == *kind)) {
            Some((_, harness)) => files::write(path, harness),
            None => {
                to_standard_error(&format!(
                    "warning: nothing is violated, so {} is not written\n",
                    files::name(path)
                ));
                Ok(())
            }
        }
    }

    fn hand_over_certificates(&self, path: &Path, task: &Task, outcome: &Outcome) -> Fallible<()> {
        if outcome
            .certificates
            .iter()
            .any(|certified| !matches!(certified.certificate.finding, Finding::Holds(_)))
        {
            let name = &task.sources.program.name;
            to_standard_error(&format!(
                "error: z3 did not confirm a proof of {name}, so its checks are unknown
"
            ));
        }
        let Some(folder) = &self.scripts else { return Ok(()) };
        let kept = outcome
            .certificates
            .iter()
            .flat_map(|certified| certified.certificate.log.kept.iter().flatten());
        let written = kept
            .map(|obligation| soundness::script(&task.obligation_place(obligation.at), obligation));
        folder.write(&files::name(Path::new(path.file_stem().unwrap_or_default())), written)
    }

    pub fn report(
        &self,
        task: &Task,
        outcome: &Outcome,
        shown: &[DomainKind],
        budget: &Budget,
    ) -> Part {
        let analyses = || shown.iter().map(|&domain| self.analysed(task, domain, budget));
        match self.arguments.common.format {
            Format::Text => text::verification(task, outcome, self.trace()).into(),
            Format::Json => json::verification(task, outcome).into(),
            Format::Html => {
                let graphs = shown
                    .contains(&DomainKind::Segments)
                    .then(|| domains::live_invariants(&task.program, budget, WORK_FOR_PICTURES));
                let outlines = graphs.map(|graphs| Ok(Outline::all(&task.program, &graphs?)));
                html::verification(
                    task,
                    outcome,
                    outlines,
                    &Vec::from_iter(analyses().take(if task.program.memory.is_of_c() {
                        0
                    } else {
                        shown.len()
                    })),
                )
                .into()
            }
            Format::Sarif => Part { results: sarif::results(task, outcome), ..Part::default() },
            Format::Csv => Part::default(),
            _ => {
                sheets::verification(task, outcome, || analyses().find_map(|(_, table)| table.ok()))
                    .into()
            }
        }
    }

    pub fn trace(&self) -> Trace {
        match self.arguments.trace {
            TraceChoice::Short => Trace::Short,
            TraceChoice::Full => Trace::Full,
        }
    }

    fn analysed(&self, task: &Task, domain: DomainKind, budget: &Budget) -> Analysed {
        let depth =
            self.arguments.depth.k.unwrap_or_else(|| predicates::default_depth(&task.program));
        let subject = match domain {
            DomainKind::Segments | DomainKind::Memory => Subject::Segments,
            DomainKind::Graphs => Subject::Graphs,
            DomainKind::Predicates => Subject::Predicates { depth },
            DomainKind::Canonical => Subject::Canonical,
        };
        let mut budget = budget.phase(WORK_FOR_PICTURES);
        let invariants = domains::invariants(&task.program, subject, &mut budget);
        (
            domain.name(),
            invariants.map(|invariants| Table::of(&task.program, &invariants, Pictures::Drawn)),
        )
    }
}
