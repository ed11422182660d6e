//! `shapeproof verify`.

use std::path::Path;

use super::arguments::{DomainChoice, Format, Verify};
use super::load::load;
use super::output::Output;
use super::{Failure, Fallible, Status, files};
use crate::budget::MemoryMeter;
use crate::domains::DomainKind;
use crate::report::{json, text};
use crate::source::Source;
use crate::verify::{Provers, Strategy, Summary, verify};

pub(super) fn execute(arguments: &Verify, meter: MemoryMeter) -> Fallible<Status> {
    let mut output = Output::new(&arguments.common)?;
    let spec = arguments.common.spec.as_deref().map(files::read).transpose();
    let (mut worst, mut separator) = (Status::Success, "");
    for given in &arguments.paths {
        let (paths, spec) = match (&files::expand(given, &["while"]), &spec) {
            (Ok(paths), Ok(spec)) => (paths.clone(), spec.as_ref()),
            (Err(failure), _) | (_, Err(failure)) => {
                worst = output.fail(given, failure)?;
                continue;
            }
        };
        for path in paths {
            let status = match verify_file(&path, spec, arguments, meter) {
                Ok((status, report)) => {
                    output.write(&format!("{separator}{report}"))?;
                    separator = if arguments.common.format == Format::Text { "\n" } else { "" };
                    status
                }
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
    let budget = arguments.common.budget(meter);
    let outcome = verify(
        &task.program,
        Strategy { depth: arguments.depth.k, ..Strategy::new(provers, budget.timeout()) },
        &budget,
    );
    let outcome = outcome.map_err(|error| Failure::within(&task.sources, error))?;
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
