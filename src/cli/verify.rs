//! `shapeproof verify`.

use std::path::Path;

use super::arguments::{DomainChoice, Format, Verify};
use super::load::load;
use super::output::{Output, to_standard_error};
use super::scripts::Scripts;
use super::{Failure, Fallible, Status, files};
use crate::budget::MemoryMeter;
use crate::domains::DomainKind;
use crate::report::{json, soundness, text};
use crate::soundness::Finding;
use crate::source::Source;
use crate::verify::{Certification, Certified, Provers, Strategy, Summary, verify};

pub(super) fn execute(arguments: &Verify, meter: MemoryMeter) -> Fallible<Status> {
    let mut output = Output::new(&arguments.common)?;
    let spec = arguments.spec.file.as_deref().map(files::read).transpose();
    let (mut worst, scripts) = (Status::Success, Scripts::open(arguments.emit_smt.as_deref())?);
    for given in &arguments.paths {
        let (paths, spec) = match (&files::expand(given, &["while"]), &spec) {
            (Ok(paths), Ok(spec)) => (paths.clone(), spec.as_ref()),
            (Err(failure), _) | (_, Err(failure)) => {
                worst = output.fail(given, failure)?;
                continue;
            }
        };
        for path in paths {
            let status = match verify_file(&path, spec, arguments, scripts.as_ref(), meter) {
                Ok((status, report)) => output.write_part(&report).map(|()| status)?,
                Err(failure) => output.fail(&path, &failure)?,
            };
            worst = worst.max(status);
        }
    }
    output.finish().map(|()| worst)
}

fn verify_file(
    path: &Path,
    spec: Option<&Source>,
    arguments: &Verify,
    scripts: Option<&Scripts>,
    meter: MemoryMeter,
) -> Fallible<(Status, String)> {
    let task = load(path, spec)?;
    let provers = match arguments.domain {
        DomainChoice::Auto => Provers::Auto,
        DomainChoice::All => Provers::All,
        DomainChoice::Segments => Provers::Only(DomainKind::Segments),
        DomainChoice::Graphs => Provers::Only(DomainKind::Graphs),
        DomainChoice::Predicates => Provers::Only(DomainKind::Predicates),
        DomainChoice::Canonical => Provers::Only(DomainKind::Canonical),
    };
    let certification = match scripts {
        Some(_) => Certification::Recorded,
        None if arguments.certify => Certification::On,
        None => Certification::Off,
    };
    let budget = arguments.common.budget(meter);
    let outcome = verify(
        &task.program,
        Strategy {
            depth: arguments.depth.k,
            certification,
            ..Strategy::new(provers, budget.timeout())
        },
        &budget,
    );
    let outcome = outcome.map_err(|error| Failure::within(&task.sources, error))?;
    for Certified { certificate, .. } in &outcome.certificates {
        if !matches!(certificate.finding, Finding::Holds(_)) {
            let name = &task.sources.program.name;
            to_standard_error(&format!(
                "error: z3 did not confirm a proof of {name}, so its checks are unknown\n"
            ));
        }
    }
    if let Some(folder) = scripts {
        let kept = outcome
            .certificates
            .iter()
            .flat_map(|certified| certified.certificate.ledger.kept.iter().flatten());
        let written = kept
            .map(|obligation| soundness::script(&task.obligation_place(obligation.at), obligation));
        folder.write(&files::name(Path::new(path.file_stem().unwrap_or_default())), written)?;
    }
    let status = match outcome.summary() {
        Summary::Proved => Status::Success,
        Summary::Unknown => Status::Unknown,
        Summary::Violated => Status::Violated,
    };
    let report = match arguments.common.format {
        Format::Text => text::verification(&task, &outcome),
        Format::Json => json::verification(&task, &outcome),
    };
    Ok((status, report))
}
