//! Reads a program, finds its spec, and lowers the two.

use std::path::{Component, Path, PathBuf};

use super::{Failure, Fallible, files};
use crate::report::{SpecSource, Task};
use crate::source::{Source, Sources};
use crate::{ir, syntax};

/// `given_spec` is the `--spec` file.
pub(super) fn load(path: &Path, given_spec: Option<&Source>) -> Fallible<Task> {
    let mut sources = Sources::new(files::read(path)?);
    let (own_clauses, tree) = syntax::parse_program(sources.program.text())
        .map_err(|error| Failure::within(&sources, error))?;
    let has_own_clauses = !own_clauses.is_empty();

    let spec;
    (spec, sources.spec) = match given_spec {
        Some(given) => (SpecSource::Option, Some(given.clone())),
        None if has_own_clauses => (SpecSource::Program, None),
        None => match spec_named_after(path) {
            Some(file) => (SpecSource::File, Some(files::read(&file)?)),
            None => (SpecSource::None, None),
        },
    };
    let clauses =
        sources.spec.as_ref().map_or(Ok(own_clauses), |spec| syntax::parse_spec(spec.text()));
    let program = clauses
        .and_then(|clauses| ir::lower(&tree, &clauses))
        .map_err(|error| Failure::within(&sources, error))?;
    Ok(Task { sources, spec, has_own_clauses, program })
}

/// `NAME.spec` beside the program, or else `../specs/NAME.spec`.
fn spec_named_after(program: &Path) -> Option<PathBuf> {
    if files::is_standard_input(program) {
        return None;
    }
    let beside = program.with_extension("spec");
    let folder = program.parent()?;
    let above = match folder.components().next_back() {
        Some(Component::Normal(_)) if !folder.is_symlink() => folder.parent()?.to_owned(),
        _ => folder.join(".."),
    };
    let in_specs = above.join("specs").join(beside.file_name()?);
    [beside, in_specs].into_iter().find(|candidate| candidate.is_file())
}
