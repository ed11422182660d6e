//! Puts the parts together: the start-up code, `main` or the entry function, and all that they reach.

use std::sync::Arc;

use super::declarations::Symbol;
use super::options::Cleanup;
use super::{Lowered, Lowering};
use crate::ir::kinds::{AnySelector, Names};
use crate::ir::lower::{self, spec};
use crate::ir::{
    BlockKind, Check, CheckKind, Chooser, Condition, Effect, Formula, Jump, Liveness, Program,
    Scope, Selector, Step, closest,
};
use crate::source::Diagnostic;
use crate::syntax::ast::{self, Clause, ClauseKind};
use crate::syntax::labels::Labels;

impl Lowering<'_> {
    pub fn program(&mut self, clauses: &[Clause]) -> Lowered<()> {
        let name = self.options.entry.as_deref().unwrap_or("main");
        let defined =
            self.function_ids.get(name).and_then(|&id| Some((id, self.functions[id].definition?)));
        let (id, definition) = defined.ok_or_else(|| self.missing(name))?;
        let (header, brace) = (definition.node.declarator.span, self.unit.end(definition.span));
        let from_entry = self.graph.take_open();
        let initialisation = self.graph.node(None);
        self.start = self.graph.take_open();
        let first = self.graph.node(None);
        if let Some(span) = self.unit.constructor() {
            let construct =
                self.memory.constructs.push(("a constructor or a destructor".to_owned(), span));
            self.graph.step(Step::Expect(construct, Formula::Truth(false)));
        }
        if self.options.entry.is_some() {
            self.call_entry(id, header);
            self.use_globals(clauses)?;
        } else if let Some(clause) =
            clauses.iter().find(|clause| !matches!(clause.kind, ClauseKind::Leaks(_)))
        {
            return Err(Diagnostic::at(clause.span, "a spec for C speaks of one function")
                .help("name it with --entry"));
        } else {
            let parameters = self.functions[id].signature.parameters.clone();
            self.body(id, None, |this| {
                parameters.into_iter().for_each(|parameter| {
                    this.bind(
                        &parameter.name,
                        Symbol::Unmodelled("a parameter of `main`", parameter.of),
                    )
                });
            })?;
        }
        let returned = self.graph.take_open();
        loop {
            if let Some(function) = self.unlowered.pop() {
                self.procedure(function)?;
            } else if let Some(&global) = self.uninitialised_statics.first() {
                self.initialise_static(global)?;
            } else {
                break;
            }
        }
        (self.scope, self.block) = (Scope::Global, None);
        self.graph.reopen(returned);
        self.read_back(brace);
        if self.options.cleanup.is_some() {
            self.new_block(BlockKind::Statement, brace);
            self.graph.start_step(self.block);
            self.check_cleanup(Cleanup::AtExit, brace);
        }
        self.graph.start_step(None);
        self.graph.stop(Jump::Exit);

        self.block = None;
        self.graph.reopen(from_entry);
        std::mem::take(&mut self.program_objects).into_iter().for_each(|held| self.begin(held));
        self.fill_strings();
        self.graph.connect(initialisation);
        self.graph.reopen(std::mem::take(&mut self.start));
        self.graph.connect(first);
        Ok(())
    }

    fn missing(&self, name: &str) -> Diagnostic {
        let defined = self
            .functions
            .iter()
            .filter(|function| function.definition.is_some())
            .map(|function| &*function.name);
        let missing = Diagnostic::new(format!("the file does not define `{name}`"));
        match closest(name, defined) {
            _ if self.options.entry.is_none() => {
                missing.help("verify one function with --entry FUNCTION")
            }
            Some(closest) => missing.help(format!("did you mean `{closest}`?")),
            None => missing,
        }
    }

    /// A selector is called after the member that it is in the cells of the input, or else after its offset.
    fn name_selectors(&mut self) {
        let names = self.memory.input.map(|(layout, _)| &self.memory.layouts[layout].names);
        let name = |selector, otherwise| {
            names.and_then(|names| names.get(&selector)).cloned().unwrap_or(otherwise)
        };
        self.symbols.links = self
            .memory
            .links
            .iter_enumerated()
            .map(|(link, offset)| name(Selector::Link(link), format!("+{}", offset.0)))
            .collect();
        let keys = self.memory.keys.iter_enumerated();
        self.symbols.keys = keys
            .map(|(key, (offset, word))| {
                name(Selector::Key(key), format!("+{} as {}", offset.0, word.name()))
            })
            .collect();
    }

    pub fn finish(mut self, clauses: &[Clause]) -> Lowered<Program> {
        self.name_selectors();
        for (id, variable) in self.symbols.pointers.iter_enumerated() {
            if let Scope::Local(procedure) = variable.scope {
                self.procedures[procedure].pointers.push(id);
            }
        }
        for (id, variable) in self.symbols.integers.iter_enumerated() {
            if let Scope::Local(procedure) = variable.scope {
                self.procedures[procedure].integers.push(id);
            }
        }
        // What is not modelled makes checks unknown, so there must be one.
        if self.graph.checks.is_empty() {
            let kind = if self.options.checks(CheckKind::InvalidDeref) {
                CheckKind::InvalidDeref
            } else {
                CheckKind::Assert
            };
            let site =
                self.memory.constructs.first().map_or(self.unit.span(self.range), |first| first.1);
            let check = self.graph.checks.push(Check { kind, span: site, label: None });
            let holds = Step::Require(check, Condition { formula: Formula::Truth(true), site });
            self.graph.nodes[Program::ENTRY + 1].steps.push(holds);
        }
        let (clauses, no_code) = (self.spec.resolved(clauses)?, ast::Program::of(Vec::new()));
        let variables =
            self.spec.variables.iter().map(|(name, &variable)| (name.as_str(), variable));
        let selectors = self
            .spec
            .selectors
            .iter()
            .map(|(name, &selector): (_, &AnySelector)| (name.as_str(), selector));
        let mut formulas = lower::Lowering {
            source: &no_code,
            names: Names::given(self.symbols, variables, selectors),
            labels: Labels::of(&no_code)?,
            graph: self.graph,
            scope: Scope::Global,
            frees: true,
            checks_leaks: self.checks_leaks,
            prologue: Vec::new(),
        };
        let (requirements, postconditions) = formulas.clauses(&clauses)?;
        let mut program = formulas.into_program(self.procedures, postconditions)?;
        program.precondition = match self.options.entry {
            Some(_) if clauses.is_empty() => {
                spec::implied_precondition(&program, self.unit.span(self.range))?
            }
            _ => spec::precondition(&program, requirements),
        };
        drop_idle_choices(&mut program.nodes, &program.liveness, &mut self.memory.choosers);
        program.memory = Arc::new(self.memory);
        Ok(program)
    }
}

/// Takes out the first value of each variable that is written before it is read.
fn drop_idle_choices(
    nodes: &mut index_vec::IndexVec<crate::ir::Location, crate::ir::Node>,
    liveness: &Liveness,
    choosers: &mut std::collections::BTreeMap<crate::ir::Location, Vec<Chooser>>,
) {
    choosers.retain(|&at, choosers| {
        let node = &mut nodes[at];
        let is_idle = match (&choosers[..], &node.steps[..], &node.jump) {
            (
                [Chooser::Uninitialised(_)],
                &[Step::Do(Effect::Havoc(variable))],
                &Jump::Goto(next),
            ) => !liveness.read_from(next).has_integer(variable),
            _ => false,
        };
        if is_idle {
            node.steps.clear();
        }
        !is_idle
    });
}
