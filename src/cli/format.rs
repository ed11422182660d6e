//! `shapeproof fmt`.

use std::path::Path;

use super::arguments::Fmt;
use super::terminal::pass_on;
use super::{Failure, Fallible, Status, files};
use crate::source::{Origin, Sources};
use crate::syntax;

pub(super) fn execute(arguments: &Fmt) -> Status {
    let each_under = |given: &Path| {
        let paths = files::expand(
            given,
            |path| files::has_extension(path, &["while", "spec"]),
            ".while or .spec",
        )?;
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
    let (source, saved) = files::read_as_saved(path)?;
    let sources = Sources::new(source);
    let source = &sources.program;
    let file = syntax::parse_file(source.text(), Origin::Program)
        .map_err(|error| Failure::within(&sources, error))?;
    let is_edge_list = file.program.as_ref().is_some_and(|program| program.edges.is_some());
    let mut formatted = if is_edge_list {
        source.text().replace("\r\n", "\n")
    } else {
        syntax::format(&file, source)
    };
    if source.text().split_once('\n').is_some_and(|(first_line, _)| first_line.ends_with('\r')) {
        formatted = formatted.replace('\n', "\r\n");
    }
    let is_changed = formatted != source.text();
    if only_check && is_changed {
        return pass_on(&format!("{}: not formatted\n", source.name)).map(|()| Status::Violated);
    } else if !only_check && files::is_standard_input(path) {
        pass_on(&formatted)?;
    } else if is_changed {
        files::write(path, saved.encode(&formatted))?;
    }
    Ok(Status::Success)
}
