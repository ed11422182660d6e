//! Reads a program, finds its spec, and lowers the two.

use std::path::{Component, Path, PathBuf};

use super::c::{Build, Reader, is_c};
use super::{Failure, Fallible, files};
use crate::budget::Budget;
use crate::domains::graphs::{ShapeGraph, read_graphs};
use crate::report::{SpecSource, Task};
use crate::source::{Source, Sources};
use crate::syntax::ast::{self, WrittenGraph};
use crate::{ir, syntax};

/// `given_spec` is the `--spec` file.
pub(super) fn load(
    build: &Build,
    given_spec: Option<&Source>,
    c: &Reader<'_>,
    budget: &Budget,
) -> Fallible<Task> {
    let path = &build.main;
    if let Some(other) = build.files().find(|file| !is_c(file) && !build.linked.is_empty()) {
        return Err(Failure::new(format!(
            "only C can be linked, and {} is no `.c` or `.i` file",
            files::name(other)
        )));
    }
    match c.arguments.decisive_option() {
        _ if is_c(path) => load_c(build, given_spec, c, budget),
        Some(option) => Err(Failure::new(format!(
            "{option} is for C, and {} is no `.c` or `.i` file",
            files::name(path)
        ))),
        None => load_while(path, given_spec),
    }
}

/// Only a function has a spec that is found by its file's name.
fn load_c(
    build: &Build,
    given_spec: Option<&Source>,
    c: &Reader<'_>,
    budget: &Budget,
) -> Fallible<Task> {
    let (mut sources, spec) = (
        Sources::new(files::read(&build.main)?),
        c.arguments.entry.as_ref().and_then(|_| spec_named_after(&build.main)),
    );
    let spec = match (given_spec, spec) {
        (Some(given), _) => (SpecSource::Option, Some(given.clone())),
        (None, Some(file)) => (SpecSource::File, Some(files::read(&file)?)),
        (None, None) => (SpecSource::None, None),
    };
    sources.spec = spec.1;
    let clauses =
        sources.spec.as_ref().map_or(Ok(Vec::new()), |spec| syntax::parse_spec(spec.text()));
    let clauses = clauses.map_err(|error| Failure::within(&sources, error))?;
    let lowered = c.lower(build, &mut sources, &clauses, budget);
    let program =
        lowered.map_err(|failure| budget.poll().map_or_else(Failure::at_limit, |()| failure))?;
    Ok(Task {
        sources,
        spec: spec.0,
        has_own_clauses: false,
        program,
        oddities: Vec::new(),
        property: c.property_file(),
        flags: c.shell_flags(build),
        linked: build.linked.iter().map(|path| files::name(path)).collect(),
    })
}

fn load_while(path: &Path, given_spec: Option<&Source>) -> Fallible<Task> {
    let mut sources = Sources::new(files::read(path)?);
    let (own_clauses, tree) = syntax::parse_program(sources.program.text())
        .map_err(|error| Failure::within(&sources, error))?;
    let spec;
    (spec, sources.spec) = match given_spec {
        Some(given) => (SpecSource::Option, Some(given.clone())),
        None if !own_clauses.is_empty() => (SpecSource::Program, None),
        None => match spec_named_after(path) {
            Some(file) => (SpecSource::File, Some(files::read(&file)?)),
            None => (SpecSource::None, None),
        },
    };
    Task::of_while(&sources, spec, own_clauses, &tree)
        .map_err(|error| Failure::within(&sources, error))
}

/// The clauses that `verify` would take, or none if they cannot be read.
pub(super) fn clauses_if_any(
    path: &Path,
    given_spec: Option<&Path>,
    own_clauses: Vec<ast::Clause>,
) -> Vec<ast::Clause> {
    let named = own_clauses.is_empty().then(|| spec_named_after(path)).flatten();
    let read = |spec| syntax::parse_spec(files::read(spec).ok()?.text()).ok();
    given_spec.or(named.as_deref()).map_or(own_clauses, |spec| read(spec).unwrap_or_default())
}

/// A program with initial shape graphs, which take the place of its spec.
pub(super) fn load_with_graphs(path: &Path, graphs: &Path) -> Fallible<(Task, Vec<ShapeGraph>)> {
    let (program, written) = (files::read(path)?, files::read(graphs)?);
    let lowered = || {
        let (own_clauses, tree) = syntax::parse_program(program.text())?;
        let written = syntax::parse_graphs(written.text())?;
        let has_own_clauses = !own_clauses.is_empty();
        // The spec still tells which names hold pointers.
        let clauses = Vec::from_iter(
            own_clauses.into_iter().chain(written.iter().flat_map(WrittenGraph::kind_hints)),
        );
        let program = ir::lower(&tree, &clauses)?;
        Ok((has_own_clauses, read_graphs(&program, &written)?, program))
    };
    let result = lowered();
    let sources = Sources { input: Some(written), ..Sources::new(program) };
    let (has_own_clauses, graphs, program) =
        result.map_err(|error| Failure::within(&sources, error))?;
    Ok((
        Task {
            sources,
            spec: SpecSource::None,
            has_own_clauses,
            program,
            oddities: Vec::new(),
            property: None,
            linked: Vec::new(),
            flags: Vec::new(),
        },
        graphs,
    ))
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
