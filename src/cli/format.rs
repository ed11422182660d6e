//! `shapeproof fmt`.

use std::path::Path;

use super::arguments::Fmt;
use super::output::to_standard_output;
use super::{Failure, Fallible, Status, files};
use crate::source::{Origin, Sources};
use crate::syntax;

pub(super) fn execute(arguments: &Fmt) -> Status {
    let each_under = |given: &Path| {
        let paths = files::expand(given, &["while", "spec"])?;
        let statuses = paths.iter().map(|path| {
            format_file(path, arguments.check).unwrap_or_else(|failure| failure.print())
        });
        Fallible::Ok(statuses.max().unwrap_or(Status::Success))
    };
    let statuses = arguments
        .paths
        .iter()
        .map(|given| each_under(given).unwrap_or_else(|failure| failure.print()));
    statuses.max().unwrap_or(Status::Success)
}

fn format_file(path: &Path, only_check: bool) -> Fallible<Status> {
    let sources = Sources::new(files::read(path)?);
    let source = &sources.program;
    let file = syntax::parse_file(source.text(), Origin::Program)
        .map_err(|error| Failure::within(&sources, error))?;
    let mut formatted = syntax::format(&file, source);
    if source.text().split_once('\n').is_some_and(|(first_line, _)| first_line.ends_with('\r')) {
        formatted = formatted.replace('\n', "\r\n");
    }
    let is_changed = formatted != source.text();
    if only_check && is_changed {
        return to_standard_output(&format!("{}: not formatted\n", source.name))
            .map(|()| Status::Violated);
    } else if !only_check && files::is_standard_input(path) {
        to_standard_output(&formatted)?;
    } else if is_changed {
        files::write(path, &formatted)?;
    }
    Ok(Status::Success)
}
