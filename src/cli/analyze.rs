//! `shapeproof analyze`.

use std::collections::BTreeSet;

use super::arguments::{Analysis, Analyze, Format};
use super::load::{load, load_with_graphs};
use super::output::{Kind, Output};
use super::terminal::to_standard_error;
use super::{Failure, Fallible, Status, files};
use crate::budget::MemoryMeter;
use crate::domains::{self, Subject, predicates};
use crate::ir::Label;
use crate::report::html::{self, Analysed};
use crate::report::invariants::{Pictures, Table};
use crate::report::{Task, json, render_error, sheets};
use crate::source::Diagnostic;
use crate::verify::unsatisfiable;

const KIND: Kind =
    Kind { command: "analyze", formats: &[Format::Html], list: "checks", columns: &[] };

pub(super) fn execute(arguments: &Analyze, meter: MemoryMeter) -> Fallible<Status> {
    let (mut output, format) = (Output::new(&arguments.common, &KIND)?, arguments.common.format);
    let status = match analyze(arguments, meter) {
        Err(failure) => output.fail(&arguments.program, &failure)?,
        Ok((task, (name, Ok(table)))) => {
            output.add(match format {
                Format::Text => table.text(&task).into(),
                Format::Json => json::analysis(&task, &table).into(),
                Format::Html => html::analysis(&task, (name, Ok(table))).into(),
                _ => sheets::analysis(&task, &table).into(),
            })?;
            Status::Success
        }
        Ok((task, (_, Err(stop)))) => {
            to_standard_error(&render_error(
                &Diagnostic::new(format!("the analysis stopped: {}", task.stop(stop))),
                None,
            ));
            if format == Format::Json {
                output.add(json::stopped_analysis(&task, stop).into())?;
            }
            Status::Unknown
        }
    };
    output.finish().map(|()| status)
}

fn analyze(arguments: &Analyze, meter: MemoryMeter) -> Fallible<(Task, Analysed)> {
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
    let (name, format) = (subject.name(), arguments.common.format);
    let pictures = if matches!(format, Format::Text | Format::Json) {
        Pictures::Omitted
    } else {
        Pictures::Drawn
    };
    let invariants =
        domains::invariants(&task.program, subject, &mut arguments.common.budget(meter));
    let mut table = invariants.map(|invariants| Table::of(&task.program, &invariants, pictures));
    if table.as_ref().is_ok_and(Table::is_empty) {
        return Err(Failure::within(&task.sources, unsatisfiable(&task.program)));
    }
    if let Ok(table) = &mut table {
        let kept =
            table.keep(&task.program, &Vec::from_iter(arguments.label.iter().copied().map(Label)));
        kept.map_err(|Label(missing)| Failure::new(format!("the program has no label {missing}")))?;
    }
    Ok((task, (name, table)))
}
