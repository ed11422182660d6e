//! Reads a program, finds its spec, and lowers the two.

use super::library::Library;
use crate::domains::canonical::Structure;
use crate::source::Diagnostic;
use crate::syntax::structures::WrittenStructure;
use std::path::{Component, Path, PathBuf};

use super::builds::{Build, Loader};
use super::failure::{Failure, Fallible};
use super::files::{self, is_c};
use super::task::{SpecSource, Task};
use crate::budget::Budget;
use crate::domains::graphs::{ShapeGraph, read_graphs};
use crate::source::{Source, Sources};
use crate::syntax::ast::{self};
use crate::{ir, syntax};

type Spec = (SpecSource, Option<Source>);

pub enum Opened {
    While(Box<Task>),
    C(Box<Library>),
}

impl Loader {
    /// Loads a C or WHILE program with its spec. `given_spec` is the `--spec` file.
    pub fn load(
        &self,
        build: &Build,
        given_spec: Option<&Source>,
        budget: &Budget,
    ) -> Fallible<Task> {
        match self.open(build, given_spec, budget)? {
            Opened::While(task) => Ok(*task),
            Opened::C(library) => library.program(budget),
        }
    }

    /// Loads a WHILE program, or reads C as far as it can be without knowing whether it is a program or a library.
    pub fn open(
        &self,
        build: &Build,
        given_spec: Option<&Source>,
        budget: &Budget,
    ) -> Fallible<Opened> {
        let path = &build.main;
        let no_c = |what: &str, path| {
            Failure::new(format!("{what}, and {} is no `.c` or `.i` file", files::name(path)))
        };
        if let Some(other) = build.files().find(|file| !is_c(file) && !build.linked.is_empty()) {
            return Err(no_c("only C can be linked", other));
        }
        let given_spec = given_spec.cloned();
        match self.settings.decisive_option {
            _ if is_c(path) => Ok(Opened::C(self.library(build, given_spec, budget)?.into())),
            Some(option) => Err(no_c(&format!("{option} is for C"), path)),
            None => Ok(Opened::While(
                of_while((self.read)(path)?, given_spec, || self.spec_of(path))?.into(),
            )),
        }
    }

    pub(super) fn spec_of(&self, program: &Path) -> Fallible<Option<Source>> {
        spec_named_after(program).as_deref().map(self.read).transpose()
    }

    pub fn load_with_graphs(
        &self,
        path: &Path,
        graphs: &Path,
    ) -> Fallible<(Task, Vec<ShapeGraph>)> {
        self.load_with_states(
            path,
            graphs,
            syntax::parse_graphs,
            |graph| graph.kind_hints().collect(),
            read_graphs,
        )
    }

    pub fn load_with_structures(
        &self,
        path: &Path,
        structures: &Path,
    ) -> Fallible<(Task, Vec<Structure>)> {
        let one = |program: &ir::Program, written: &WrittenStructure| {
            let structure = Structure::read(program, written)?;
            structure.check_consistency(written).map(|()| structure)
        };
        self.load_with_states(
            path,
            structures,
            syntax::parse_structures,
            |own| own.kind_hints().collect(),
            |program, all| all.iter().map(|written| one(program, written)).collect(),
        )
    }

    /// Loads a WHILE program with initial abstract states, which take the place of its spec.
    fn load_with_states<Written, State>(
        &self,
        path: &Path,
        states: &Path,
        parse: fn(&str) -> Result<Vec<Written>, Diagnostic>,
        hints: fn(&Written) -> Vec<ast::Clause>,
        read: impl Fn(&ir::Program, &[Written]) -> Result<Vec<State>, Diagnostic>,
    ) -> Fallible<(Task, Vec<State>)> {
        let (program, written) = ((self.read)(path)?, (self.read)(states)?);
        let lowered = || {
            let (own_clauses, tree) = syntax::parse_program(program.text())?;
            let written = parse(written.text())?;
            let has_own_clauses = !own_clauses.is_empty();
            // The program's own clauses are still used to infer which variables are pointers.
            let clauses =
                Vec::from_iter(own_clauses.into_iter().chain(written.iter().flat_map(hints)));
            let program = ir::lower(&tree, &clauses)?;
            Ok((has_own_clauses, read(&program, &written)?, program))
        };
        let result = lowered();
        let sources = Sources { input: Some(written), ..Sources::new(program) };
        let (has_own_clauses, graphs, program) =
            result.map_err(|error| Failure::within(&sources, error))?;
        Ok((Task { has_own_clauses, ..Task::new(sources, program) }, graphs))
    }
}

/// Loads a WHILE program from a text that need not be in a file. `named` finds the spec named after
/// it, and is called only if no spec is given and the program has no clauses of its own.
pub fn of_while(
    program: Source,
    given_spec: Option<Source>,
    named: impl FnOnce() -> Fallible<Option<Source>>,
) -> Fallible<Task> {
    let mut sources = Sources::new(program);
    let (own_clauses, tree) = syntax::parse_program(sources.program.text())
        .map_err(|error| Failure::within(&sources, error))?;
    let spec;
    (spec, sources.spec) = match given_spec {
        None if !own_clauses.is_empty() => (SpecSource::Program, None),
        given => chosen_spec(given, named)?,
    };
    Task::of_while(&sources, spec, own_clauses, &tree)
        .map_err(|error| Failure::within(&sources, error))
}

pub(super) fn chosen_spec(
    given: Option<Source>,
    named: impl FnOnce() -> Fallible<Option<Source>>,
) -> Fallible<Spec> {
    Ok(match given {
        Some(given) => (SpecSource::Option, Some(given)),
        None => named()?.map_or((SpecSource::None, None), |file| (SpecSource::File, Some(file))),
    })
}

/// The clauses that `verify` would take, or none if they cannot be read.
pub fn clauses_if_any(
    path: &Path,
    given_spec: Option<&Path>,
    own_clauses: Vec<ast::Clause>,
) -> Vec<ast::Clause> {
    let named = own_clauses.is_empty().then(|| spec_named_after(path)).flatten();
    let read = |spec| syntax::parse_spec(files::read_as_saved(spec).ok()?.0.text()).ok();
    given_spec.or(named.as_deref()).map_or(own_clauses, |spec| read(spec).unwrap_or_default())
}

/// Finds a program's spec file: `NAME.spec` beside it, or else `../specs/NAME.spec`.
pub(super) fn spec_named_after(program: &Path) -> Option<PathBuf> {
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
