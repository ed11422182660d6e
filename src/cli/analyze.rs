//! `shapeproof analyze`.

use super::terminal;
use std::collections::BTreeSet;
use std::path::Path;

use super::analyses::{Analysis, Analyze};
use super::arguments::Format;
use super::output::{Kind, Output, Part};
use super::terminal::{to_standard_error, to_standard_output};
use super::{Failure, Fallible, Status, files, textbook, watched};
use crate::budget::{Budget, MemoryMeter};
use crate::domains::{self, Subject, predicates};
use crate::ir::Label;
use crate::load::Task;
use crate::report::document::Document;
use crate::report::html::{self, Analysed};
use crate::report::invariants::{Pictures, Table};
use crate::report::{json, render_error, sheets};
use crate::source::Diagnostic;
use crate::verify::unsatisfiable;

const KIND: Kind = Kind {
    command: "analyze",
    formats: &[Format::Html, Format::Markdown, Format::Latex],
    list: "checks",
    columns: &[],
};

pub(super) fn execute(arguments: &'static Analyze, meter: MemoryMeter) -> Fallible<Status> {
    let Some((analysis, path)) = arguments.analysis.zip(arguments.program.as_deref()) else {
        return to_standard_output(&Analysis::list()).map(|()| Status::Success);
    };
    let (mut output, format) = (Output::new(&arguments.common, &KIND)?, arguments.common.format);
    let result = watched(path, arguments.common.budget(meter), move |path, budget, _| {
        arguments.check_options(analysis)?;
        if !analysis.is_shape() {
            let (status, document) = textbook::analyze(arguments, analysis, path, budget.clone())?;
            return Ok((status, report(document, format)));
        }
        Ok(match analyze(arguments, analysis, path, budget)? {
            (task, (_, Err(stop))) => stopped(path, &task.stop(stop), format),
            (task, (name, Ok(table))) => {
                (Status::Success, shape_report(&task, name, table, format))
            }
        })
    });
    let result = result.or_else(|failure| match failure.limit {
        Some(limit) => Ok(stopped(path, &limit.to_string(), format)),
        None => Err(failure),
    });
    let status = match result {
        Ok((status, part)) => output.add(part).map(|()| status)?,
        Err(failure) => output.fail(path, &failure)?,
    };
    output.finish().map(|()| status)
}

fn stopped(path: &Path, reason: &str, format: Format) -> (Status, Part) {
    let message = Diagnostic::new(format!("the analysis stopped: {reason}"));
    to_standard_error(&render_error(&message, None));
    let report =
        (format == Format::Json).then(|| json::stopped_analysis(&files::name(path), reason));
    (Status::Unknown, report.unwrap_or_default().into())
}

fn shape_report(task: &Task, name: &'static str, table: Table, format: Format) -> Part {
    match format {
        Format::Text => table.text(task).into(),
        Format::Json => json::analysis(task, &table).into(),
        Format::Html => html::analysis(task, (name, Ok(table))).into(),
        Format::Markdown | Format::Latex => report(table.document(task), format),
        _ => sheets::analysis(task, &table).into(),
    }
}

fn report(document: Document, format: Format) -> Part {
    match format {
        Format::Text => document.text().into(),
        Format::Json => document.json().into(),
        Format::Markdown => document.markdown().into(),
        Format::Latex => document.latex().into(),
        Format::Html => html::document(&document).into(),
        _ => document.pictures.into(),
    }
}

fn analyze(
    arguments: &Analyze,
    analysis: Analysis,
    path: &Path,
    budget: &Budget,
) -> Fallible<(Task, Analysed)> {
    let loader = arguments.c.loader()?;
    let (task, given) = match &arguments.initial {
        Some(graphs) => {
            loader.load_with_graphs(path, graphs).map(|(task, given)| (task, Some(given)))?
        }
        None => {
            let spec = arguments.spec.file.as_deref().map(terminal::read).transpose()?;
            (loader.load(&loader.program_of(path, &[], budget), spec.as_ref(), budget)?, None)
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
    let subject = match analysis {
        Analysis::Segments => Subject::Segments,
        Analysis::ShapeGraphs => Subject::ShapeGraphs(given),
        Analysis::Predicates => Subject::Predicates {
            depth: arguments.depth.k.unwrap_or_else(|| predicates::default_depth(&task.program)),
        },
        _ => Subject::Canonical,
    };
    let (name, format) = (subject.name(), arguments.common.format);
    let pictures =
        if matches!(format, Format::Text | Format::Json | Format::Markdown | Format::Latex) {
            Pictures::Omitted
        } else {
            Pictures::Drawn
        };
    let invariants = domains::invariants(&task.program, subject, &mut budget.clone());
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
