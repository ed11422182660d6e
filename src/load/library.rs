//! The C files of one build, preprocessed once and lowered as often as there are programs to make of them.

use super::builds::{Build, Loader, regular_file};
use super::failure::{Failure, Fallible};
use super::files;
use super::loader::{chosen_spec, spec_named_after};
use super::task::{SpecSource, Task};
use crate::budget::Budget;
use crate::c::interface::Interface;
use crate::c::{self, Caller, Options, Unit};
use crate::ir;
use crate::source::{Diagnostic, Source, Sources};
use crate::syntax::ast::{Clause, ClauseKind};
use crate::syntax::parse_sections;
use crate::syntax::sections::{Body, Section};

pub struct Library {
    pub sources: Sources,
    pub spec: SpecSource,
    /// The clauses at the top of the spec, and its sections.
    pub clauses: Vec<Clause>,
    pub sections: Vec<Section>,
    pub entry: Option<String>,
    pub idle_spec: Option<String>,
    pub linked: Vec<String>,
    /// Whether there is no `main` and no entry function, or an entry function that no clause speaks of.
    pub lacks_program: bool,
    property: Option<String>,
    flags: Vec<String>,
    units: Vec<Unit>,
    options: Options,
}

fn is_of_one_function(clause: &Clause) -> bool {
    !matches!(clause.kind, ClauseKind::Leaks(_) | ClauseKind::Terminates)
}

impl Loader {
    pub fn library(
        &self,
        build: &Build,
        given_spec: Option<Source>,
        budget: &Budget,
    ) -> Fallible<Library> {
        let (mut sources, entry) =
            (Sources::new((self.read)(&build.main)?), self.options.entry.clone());
        let units = self
            .units(build, &mut sources, budget)
            .map_err(|failure| budget.poll().map_or_else(Failure::at_limit, |()| failure))?;
        let has_main = entry.is_none()
            && (self.settings.property.is_some() || units.iter().any(|unit| unit.defines("main")));
        // A spec that is named after the file is about a function, or about a library.
        let is_meant = |spec: &Source| {
            entry.is_some()
                || parse_sections(spec.text()).map_or(spec.text().contains('{'), |(clauses, _)| {
                    !clauses.iter().any(is_of_one_function)
                })
        };
        let named =
            || Ok(if has_main { None } else { self.spec_of(&build.main)?.filter(is_meant) });
        let spec;
        (spec, sources.spec) = chosen_spec(given_spec, named)?;
        let parsed = sources.spec.as_ref().map(|spec| parse_sections(spec.text())).transpose();
        let (clauses, sections) =
            parsed.map_err(|error| Failure::within(&sources, error))?.unwrap_or_default();
        let is_described = clauses.iter().any(is_of_one_function)
            || entry.is_some() && sources.spec.is_some() && sections.is_empty();
        Ok(Library {
            idle_spec: spec_named_after(&build.main)
                .filter(|_| sources.spec.is_none())
                .map(|path| files::name(&path)),
            linked: build.linked.iter().map(|path| files::name(path)).collect(),
            lacks_program: !has_main && !is_described,
            property: self.settings.property.as_deref().map(files::name),
            flags: self.shell_flags(build),
            options: self.options.clone(),
            sources,
            spec,
            clauses,
            sections,
            entry,
            units,
        })
    }
}

impl Library {
    fn lowered(&self, clauses: &[Clause], options: &Options, budget: &Budget) -> Fallible<Task> {
        let mut sources = self.sources.clone();
        let program = c::lower(&self.units, &mut sources, &regular_file, clauses, options, budget);
        let program = program.map_err(|error| {
            budget.poll().map_or_else(Failure::at_limit, |()| Failure::within(&sources, error))
        })?;
        Ok(Task {
            spec: self.spec,
            entry: options
                .caller
                .as_ref()
                .map(|caller| caller.function.clone())
                .or(options.entry.clone()),
            caller: options.caller.clone(),
            idle_spec: self.idle_spec.clone(),
            property: self.property.clone(),
            flags: self.flags.clone(),
            linked: self.linked.clone(),
            ..Task::new(sources, program)
        })
    }

    /// The program that starts at `main`, or the entry function with its clauses.
    pub fn program(&self, budget: &Budget) -> Fallible<Task> {
        let own =
            self.sections.iter().filter(|section| Some(&section.name.text) == self.entry.as_ref());
        let clauses = own.flat_map(|section| {
            if let Body::Function(clauses) = &section.body { &clauses[..] } else { &[] }
        });
        if let Some(section) =
            self.sections.first().filter(|_| self.entry.is_none() && !self.lacks_program)
        {
            let error = Diagnostic::at(
                section.name.span,
                "a section is for a library, which has no `main` and no `requires` or `ensures` outside its sections",
            );
            return Err(Failure::within(
                &self.sources,
                error.help("name one function with --entry"),
            ));
        }
        self.lowered(
            &Vec::from_iter(self.clauses.iter().chain(clauses).cloned()),
            &self.options,
            budget,
        )
    }

    /// One function as a program, with these clauses and those for the whole library.
    pub fn function(&self, name: &str, clauses: &[Clause], budget: &Budget) -> Fallible<Task> {
        let common = self.clauses.iter().filter(|clause| !is_of_one_function(clause));
        let mut options = self.options.clone();
        options.entry = Some(name.to_owned());
        self.lowered(&Vec::from_iter(common.chain(clauses).cloned()), &options, budget)
    }

    /// The program that starts at a caller.
    pub fn task(&self, caller: Caller, budget: &Budget) -> Fallible<Task> {
        let mut options = self.options.clone();
        (options.allows_leaks, options.entry, options.cleanup) = (!caller.checks_leaks, None, None);
        options.caller = Some(caller);
        self.lowered(&[], &options, budget)
    }

    /// What each unit offers a caller. There is none if no function is to be checked.
    pub fn interfaces(&mut self) -> Fallible<Vec<Interface>> {
        let interfaces =
            c::interfaces(&self.units, &mut self.sources, &regular_file, &self.options);
        interfaces.map_err(|error| Failure::within(&self.sources, error))
    }

    /// Whether leaks are to be checked, if the spec or an option says.
    pub fn checks_leaks(&self) -> Result<Option<bool>, Diagnostic> {
        let [unless_allowed, if_forbidden] =
            [ir::checks_leaks(&self.clauses, true)?, ir::checks_leaks(&self.clauses, false)?];
        Ok(if self.options.allows_leaks {
            Some(false)
        } else {
            (unless_allowed == if_forbidden).then_some(if_forbidden)
        })
    }

    pub fn must_terminate(&self) -> bool {
        self.clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Terminates))
    }
}
