//! `shapeproof analyze`.

use super::terminal;
use crate::report::grades;
use crate::report::invariants::Derivations;
use std::collections::BTreeSet;
use std::path::Path;
use std::path::PathBuf;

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
use crate::report::html::{self};
use crate::report::invariants::{Pictures, Table};
use crate::report::{json, render_error, sheets};
use crate::source::Diagnostic;
use crate::verify::unsatisfiable;

const KIND: Kind = Kind {
    command: "analyze",
    formats: &[Format::Html, Format::Markdown, Format::Latex, Format::Csv],
    list: "checks",
    columns: grades::ANSWER_COLUMNS,
};

pub(super) fn execute(arguments: &'static Analyze, meter: MemoryMeter) -> Fallible<Status> {
    let Some((analysis, path)) = arguments.analysis.zip(arguments.program.as_deref()) else {
        return to_standard_output(&Analysis::list()).map(|()| Status::Success);
    };
    let (mut output, format) = (Output::new(&arguments.common, &KIND)?, arguments.common.format);
    let folder = arguments.check.as_deref().filter(|own| own.is_dir());
    let answers = match arguments
        .check_options(analysis)
        .and_then(|()| folder.map(|own| answers_in(own, path)).transpose())
    {
        Ok(Some(all)) => all.into_iter().map(Some).collect(),
        Ok(None) => vec![arguments.check.clone()],
        Err(failure) => {
            return output.fail(path, &failure).and_then(|status| output.finish().map(|()| status));
        }
    };
    let mut worst = Status::Success;
    for answer in answers {
        let named = answer
            .clone()
            .filter(|_| folder.is_some() || format == Format::Csv)
            .unwrap_or(path.to_owned());
        let result = watched(path, arguments.common.budget(meter), move |path, budget, _| {
            if analysis.is_shape() {
                return shapes(arguments, analysis, path, budget);
            }
            let (status, document) =
                textbook::analyze(arguments, analysis, path, answer.as_deref(), budget.clone())?;
            Ok((
                status,
                Part {
                    rows: Vec::from_iter(answer.map(|_| grades::answer_row(&document))),
                    ..report(document, format)
                },
            ))
        });
        let result = result.or_else(|failure| match failure.limit {
            Some(limit) if arguments.check.is_none() => {
                Ok(stopped(path, &limit.to_string(), format))
            }
            _ => Err(failure),
        });
        worst = worst.max(match result {
            Ok((status, part)) => output.add(part).map(|()| status)?,
            Err(failure) => output.fail(&named, &failure)?,
        });
    }
    if folder.is_some() && format == Format::Text {
        output.add(grades::table(output.rows()).into())?;
    }
    output.finish().map(|()| worst)
}

/// Every file of the folder is somebody's answer, but for the exercise itself, hidden files and earlier marks.
fn answers_in(folder: &Path, program: &Path) -> Fallible<Vec<PathBuf>> {
    let is_hidden = |file: &Path| {
        file.strip_prefix(folder)
            .unwrap_or(file)
            .iter()
            .any(|part| part.as_encoded_bytes().starts_with(b"."))
    };
    files::expand(
        folder,
        |file| {
            !is_hidden(file)
                && !files::are_same(file, program)
                && !files::has_extension(file, &["csv", "spec"])
        },
        "answer",
    )
}

fn stopped(path: &Path, reason: &str, format: Format) -> (Status, Part) {
    let message = Diagnostic::new(format!("the analysis stopped: {reason}"));
    to_standard_error(&render_error(&message, None));
    let report =
        (format == Format::Json).then(|| json::stopped_analysis(&files::name(path), reason));
    (Status::Unknown, report.unwrap_or_default().into())
}

fn shape_report(
    task: &Task,
    name: &'static str,
    table: Table,
    steps: Option<Derivations>,
    format: Format,
) -> Part {
    match (format, steps) {
        (Format::Text, steps) => {
            (table.text(task) + &steps.map(|own| own.text(task)).unwrap_or_default()).into()
        }
        (Format::Json, steps) => json::analysis(task, &table, steps.as_ref()).into(),
        (Format::Markdown | Format::Latex | Format::Html, Some(steps)) => {
            report(steps.added_to(table.document(task), task), format)
        }
        (Format::Markdown | Format::Latex, None) => report(table.document(task), format),
        (Format::Html, None) => html::analysis(task, (name, Ok(table))).into(),
        (_, Some(steps)) => steps.sections(task).into(),
        (_, None) => sheets::analysis(task, &table).into(),
    }
}

fn report(document: Document, format: Format) -> Part {
    match format {
        Format::Text => document.text().into(),
        Format::Json => document.json().into(),
        Format::Markdown => document.markdown().into(),
        Format::Latex => document.latex().into(),
        Format::Html => html::document(&document).into(),
        Format::Csv => Part::default(),
        _ => document.pictures.into(),
    }
}

fn loaded(
    arguments: &Analyze,
    analysis: Analysis,
    path: &Path,
    budget: &Budget,
) -> Fallible<(Task, Subject)> {
    let loader = arguments.c.loader()?;
    match (&arguments.initial, analysis) {
        (Some(given), Analysis::Canonical) => loader
            .load_with_structures(path, given)
            .map(|(task, given)| (task, Subject::CanonicalFrom(given))),
        (Some(given), _) => {
            let (task, given) = loader.load_with_graphs(path, given)?;
            let links = BTreeSet::from_iter(
                given.iter().flat_map(|graph| &graph.heap).map(|&(_, link, _)| link),
            );
            for link in links.into_iter().filter(|&link| !task.program.code_uses(link)) {
                to_standard_error(&format!(
                    "warning: the program does not use the graphs' selector `{}`\n",
                    task.program.symbols.links[link]
                ));
            }
            Ok((task, Subject::ShapeGraphs(Some(given))))
        }
        (None, _) => {
            let spec = arguments.spec.file.as_deref().map(terminal::read).transpose()?;
            let task = loader.load(&loader.program_of(path, &[], budget), spec.as_ref(), budget)?;
            let subject = match analysis {
                Analysis::Segments => Subject::Segments,
                Analysis::ShapeGraphs => Subject::ShapeGraphs(None),
                Analysis::Predicates => Subject::Predicates {
                    depth: arguments
                        .depth
                        .k
                        .unwrap_or_else(|| predicates::default_depth(&task.program)),
                },
                _ => Subject::Canonical,
            };
            Ok((task, subject))
        }
    }
}

fn shapes(
    arguments: &Analyze,
    analysis: Analysis,
    path: &Path,
    budget: &Budget,
) -> Fallible<(Status, Part)> {
    let ((task, subject), budget) =
        (loaded(arguments, analysis, path, budget)?, &mut budget.clone());
    let (name, format, program) = (subject.name(), arguments.common.format, &task.program);
    let pictures =
        if matches!(format, Format::Text | Format::Json | Format::Markdown | Format::Latex) {
            Pictures::Omitted
        } else {
            Pictures::Drawn
        };
    let invariants = match domains::invariants(program, subject, budget) {
        Ok(invariants) => invariants,
        Err(stop) => return Ok(stopped(path, &task.stop(stop), format)),
    };
    let mut table = Table::of(program, &invariants, pictures);
    if table.is_empty() {
        return Err(Failure::within(&task.sources, unsatisfiable(program)));
    }
    let kept = table.keep(program, &Vec::from_iter(arguments.label.iter().copied().map(Label)));
    kept.map_err(|Label(missing)| Failure::new(format!("the program has no label {missing}")))?;
    Ok(
        match arguments
            .steps
            .then(|| Derivations::of(program, &invariants, &table, pictures, budget))
            .transpose()
        {
            Ok(steps) => (Status::Success, shape_report(&task, name, table, steps, format)),
            Err(stop) => stopped(path, &task.stop(stop), format),
        },
    )
}
