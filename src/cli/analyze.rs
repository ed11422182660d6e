//! `shapeproof analyze`.

use std::collections::BTreeSet;

use super::arguments::{Analysis, Analyze, Format};
use super::load::{load, load_with_graphs};
use super::output::{Output, to_standard_error};
use super::{Failure, Fallible, Status, files};
use crate::budget::MemoryMeter;
use crate::domains::{self, Stop, Subject, predicates};
use crate::report::invariants::Table;
use crate::report::{Task, json, render_error};
use crate::source::Diagnostic;
use crate::verify::unsatisfiable;

pub(super) fn execute(arguments: &Analyze, meter: MemoryMeter) -> Fallible<Status> {
    let (mut output, is_json) =
        (Output::new(&arguments.common)?, arguments.common.format == Format::Json);
    let status = match analyze(arguments, meter) {
        Err(failure) => output.fail(&arguments.program, &failure)?,
        Ok((task, Ok(table))) => {
            output.write(&if is_json {
                json::analysis(&task, &table)
            } else {
                table.text(&task)
            })?;
            Status::Success
        }
        Ok((task, Err(stop))) => {
            to_standard_error(&render_error(
                &Diagnostic::new(format!("the analysis stopped: {}", task.stop(stop))),
                None,
            ));
            if is_json {
                output.write(&json::stopped_analysis(&task, stop))?;
            }
            Status::Unknown
        }
    };
    output.finish().map(|()| status)
}

fn analyze(arguments: &Analyze, meter: MemoryMeter) -> Fallible<(Task, Result<Table, Stop>)> {
    let (task, given) = match &arguments.initial {
        Some(_) if arguments.analysis != Analysis::ShapeGraphs => {
            return Err(Failure::new("only `analyze shape-graphs` takes --initial"));
        }
        Some(graphs) => {
            load_with_graphs(&arguments.program, graphs).map(|(task, given)| (task, Some(given)))?
        }
        None => {
            let spec = arguments.spec.file.as_deref().map(files::read).transpose()?;
            (load(&arguments.program, spec.as_ref())?, None)
        }
    };
    for selector in given
        .iter()
        .flatten()
        .flat_map(|graph| &graph.heap)
        .map(|&(_, link, _)| link)
        .collect::<BTreeSet<_>>()
    {
        if !task.program.code_uses(selector) {
            let name = &task.program.symbols.links[selector];
            to_standard_error(&format!(
                "warning: the program does not use the graphs' selector `{name}`\n"
            ));
        }
    }
    let subject = match arguments.analysis {
        Analysis::Segments => Subject::Segments,
        Analysis::ShapeGraphs => Subject::ShapeGraphs(given),
        Analysis::Predicates => Subject::Predicates {
            depth: arguments.depth.k.unwrap_or_else(|| predicates::default_depth(&task.program)),
        },
        Analysis::Canonical => Subject::Canonical,
    };
    let invariants =
        domains::invariants(&task.program, subject, &mut arguments.common.budget(meter));
    let table = invariants.map(|invariants| Table::of(&task.program, &invariants));
    if table.as_ref().is_ok_and(Table::is_empty) {
        return Err(Failure::within(&task.sources, unsatisfiable(&task.program)));
    }
    Ok((task, table))
}
