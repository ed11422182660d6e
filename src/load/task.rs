//! The result of loading: a verification task.

use crate::c::Caller;
use crate::ir::{Program, lower};
use crate::source::Span;
use crate::source::{Diagnostic, Sources};
use crate::syntax::{Oddity, ast, oddities, parse_spec};

/// A lowered program, with the sources and settings that it was read from.
pub struct Task {
    pub sources: Sources,
    pub spec: SpecSource,
    pub has_own_clauses: bool,
    pub program: Program,
    pub oddities: Vec<Oddity>,
    /// A spec that is named after a C file, but is not used as no `--entry` is given.
    pub idle_spec: Option<String>,
    /// The `assume` statements of a WHILE program. Those of an edge list are its tests, and are left out.
    pub assumed_at: Vec<Span>,
    /// The function of C that is named with `--entry`.
    pub entry: Option<String>,
    /// The code that calls a library, if the program is one with such. If that is a counterexample's own, `calls` are its
    /// statements, and `note` may tell which of them is to blame.
    pub caller: Option<Caller>,
    pub calls: Vec<String>,
    pub note: Option<String>,
    /// The name of the `--property` file.
    pub property: Option<String>,
    /// The names of the C files that are linked to the program.
    pub linked: Vec<String>,
    /// The compiler flags of the C files, quoted for a shell.
    pub flags: Vec<String>,
}

impl Task {
    /// A task with no spec and no linked files.
    pub fn new(sources: Sources, program: Program) -> Task {
        let (oddities, idle_spec, linked, flags) = Default::default();
        Task {
            sources,
            spec: SpecSource::None,
            has_own_clauses: false,
            program,
            oddities,
            idle_spec,
            assumed_at: Vec::new(),
            entry: None,
            caller: None,
            calls: Vec::new(),
            note: None,
            property: None,
            linked,
            flags,
        }
    }

    /// Lowers a WHILE program. A spec in `sources`, if there is one, replaces the program's own clauses.
    pub fn of_while(
        sources: &Sources,
        spec: SpecSource,
        own_clauses: Vec<ast::Clause>,
        tree: &ast::Program,
    ) -> Result<Task, Diagnostic> {
        let has_own_clauses = !own_clauses.is_empty();
        let clauses =
            sources.spec.as_ref().map_or(Ok(own_clauses), |spec| parse_spec(spec.text()))?;
        let oddities = oddities(tree, &clauses, &sources.program);
        let with_slips = |error| {
            oddities
                .iter()
                .filter(|own| own.is_slip)
                .fold(error, |error: Diagnostic, own| error.mark(own.span, &own.remark))
        };
        let program = lower(tree, &clauses).map_err(with_slips)?;
        let mut assumed_at = Vec::new();
        tree.walk(&mut |statement| {
            if let ast::StatementKind::Block(ast::Block {
                action: ast::Action::Assume(_),
                span,
                ..
            }) = statement.kind
            {
                assumed_at.extend(tree.edges.is_none().then_some(span));
            }
        });
        Ok(Task {
            spec,
            has_own_clauses,
            oddities,
            assumed_at,
            ..Task::new(sources.clone(), program)
        })
    }
}

/// Where the clauses came from. A file's name is in [`Sources::spec`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SpecSource {
    /// The `--spec` file.
    Option,
    Program,
    /// A file named after the program.
    File,
    None,
}
