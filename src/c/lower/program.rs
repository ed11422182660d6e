//! Puts the parts together: the start-up code, `main` or the entry function, and all that they reach.

use std::collections::BTreeMap;
use std::sync::Arc;

use index_vec::IndexVec;

use super::arithmetic::exactly;
use super::functions::Frame;
use super::layouts::Tail;
use super::values::{Number, Operand, Value};
use super::{Current, Lowered, Lowering};
use crate::c::library;
use crate::c::options::Cleanup;
use crate::c::positions::Range;
use crate::c::tree::{Body, Entity, Function, FunctionId};
use crate::c::types::{Length, Type};
use crate::integer::Arithmetic;
use crate::ir::{
    self, Check, CheckKind, Chooser, Code, Condition, Effect, Formula, IntegerTerm, Jump, Liveness,
    Location, MachineType, MemoryEffect, Names, Node, Path, Program, Scope, Selector, Step,
    Storage,
};
use crate::source::Diagnostic;
use crate::syntax::ast::{Clause, ClauseKind};
use crate::syntax::closest;

impl Lowering<'_> {
    pub fn program(&mut self, clauses: &[Clause]) -> Lowered<()> {
        let caller = self.options.caller.as_ref().map(|caller| &*caller.function);
        let name = caller.or(self.options.entry.as_deref()).unwrap_or("main");
        let defined = match self.tree.names.get(name) {
            Some(&Entity::Function(id)) => self.tree.functions[id].body.as_deref().zip(Some(id)),
            _ => None,
        };
        let (body, id) = defined.ok_or_else(|| self.missing(name))?;
        let from_entry = self.graph.take_open();
        let first = self.graph.node(None);
        self.tree.obstacles.iter().for_each(|(what, range)| self.unmodelled(what, *range));
        if self.options.entry.is_some() {
            self.spec.note_mentions(clauses);
            self.call_entry(id, body);
            self.use_globals(clauses);
        } else if let Some(clause) = clauses
            .iter()
            .find(|clause| !matches!(clause.kind, ClauseKind::Leaks(_) | ClauseKind::Terminates))
        {
            return Err(Diagnostic::at(clause.span, "a spec for C speaks of one function")
                .help("name it with --entry"));
        } else {
            self.main(id, body);
        }
        let returned = self.graph.take_open();
        let initialisations = self.lower_what_is_used();
        self.graph.reopen(returned);
        self.read_back(body.block.end);
        self.check_cleanup(Cleanup::AtExit, body.block.end);
        self.graph.start_step(None);
        self.graph.stop(Jump::Exit);

        self.statement = Current { range: body.block.end, ..Current::default() };
        self.graph.reopen(from_entry);
        self.graph.node(None);
        self.begin_statics();
        for (start, end) in initialisations {
            self.graph.connect(start);
            self.graph.reopen(end);
        }
        self.graph.connect(first);
        self.error.take().map_or(Ok(()), Err)
    }

    /// Lowers all reachable functions and static initialisers. Returns the entry and the exit edges
    /// of each initialiser in source order, since a later one may use an earlier constant.
    fn lower_what_is_used(&mut self) -> Vec<(Location, Vec<ir::Edge>)> {
        let (mut initialisations, mut start_up) = (BTreeMap::new(), Frame::default());
        while !self.unlowered.is_empty() || !self.uninitialised.is_empty() {
            while let Some(function) = self.unlowered.pop() {
                self.procedure(function);
            }
            (self.frame, self.statement) = (start_up, Current::default());
            while let Some(variable) = self.uninitialised.pop() {
                let start = self.graph.next_location();
                self.initialise_static(variable);
                let place =
                    self.tree.variables[variable].initialiser.as_ref().map(|own| own.range.end);
                initialisations.insert((place, variable), (start, self.graph.take_open()));
            }
            start_up = std::mem::take(&mut self.frame);
        }
        (self.frame, self.statement) = (start_up, Current::default());
        initialisations.into_values().collect()
    }

    fn main(&mut self, id: FunctionId, body: &Body) {
        self.tree.functions[id]
            .declared
            .obstacle
            .iter()
            .for_each(|what| self.unmodelled(what, body.header));
        self.frame.arguments_of_main.clone_from(&body.parameters);
        self.body(body, |this| this.arguments_of_main(body));
        self.end_stack_blocks(body.block.end);
        self.run_exit_handlers(body.block.end);
        self.check_leaks(body.block.end);
    }

    fn arguments_of_main(&mut self, body: &Body) {
        let [count, array, ..] = body.parameters[..] else { return };
        let is_usual = self.tree.variables[count].of.machine_type() == Some(MachineType::INT)
            && self.tree.variables[array].of.pointee().is_some();
        if !self.known.uses_arguments || !is_usual {
            return;
        }
        self.start_statement(body.header);
        let (mark, word) = (self.frame.temporaries.mark(), MachineType::unsigned(20));
        let (more, target) = (self.integer_temporary(Some(word)), self.pointer_temporary());
        self.choose_integer(more, Chooser::Arguments);
        let number = exactly(
            Arithmetic::Add,
            Number::within(word, IntegerTerm::Variable(more)),
            Number::constant(1),
        );
        let whole = self.layout(Storage::Arguments, Some("*argv"), &Type::void(), Tail::Nothing);
        let string = self.layout(
            Storage::Argument,
            Some("argument"),
            &self.target.char().array(Length::Unknown),
            Tail::Nothing,
        );
        self.on_blocks(MemoryEffect::Arguments {
            target,
            count: number.term.clone(),
            array: whole,
            string,
        });
        for (parameter, value) in
            [(count, Value::Number(number)), (array, Value::Pointer(Path::variable(target)))]
        {
            self.set_parameter(
                parameter,
                &Operand {
                    value,
                    of: self.tree.variables[parameter].of.clone(),
                    range: body.header,
                },
            );
        }
        self.frame.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
    }

    pub fn check_cleanup(&mut self, when: Cleanup, range: Range) {
        if self.options.cleanup >= Some(when) {
            self.require(CheckKind::Leak, ir::MemoryAtom::NoBlocks, range);
        }
    }

    fn missing(&self, name: &str) -> Diagnostic {
        let defined = self.tree.functions.iter().filter(|function| {
            function.body.is_some() && function.declared.range.start < self.tree.library_start
        });
        let missing =
            Diagnostic::new(format!("{} does not define `{name}`", self.positions.program_name()));
        match closest(name, defined.map(|function| &*function.declared.name)) {
            _ if self.options.entry.is_none() => missing.help(
                "take one function with --entry FUNCTION, or name the file that has `main` too",
            ),
            Some(closest) => missing.help(format!("did you mean `{closest}`?")),
            None => missing,
        }
    }

    /// Names each selector after its member in the input cell type, or else after its offset.
    fn name_selectors(&mut self) {
        let names = self.memory.input.as_ref().map(|cell| &self.memory.layouts[cell.layout].names);
        let name = |selector, otherwise| {
            names.and_then(|names| names.get(&selector)).cloned().unwrap_or(otherwise)
        };
        let links = self.memory.links.iter_enumerated();
        self.symbols.links = links
            .map(|(link, offset)| name(Selector::Pointer(link), format!("+{}", offset.0)))
            .collect();
        let keys = self.memory.keys.iter_enumerated();
        self.symbols.keys = keys
            .map(|(key, field)| {
                name(Selector::Data(key), format!("+{} as {}", field.offset.0, field.word.name()))
            })
            .collect();
    }

    pub fn finish(mut self, clauses: &[Clause]) -> Lowered<Program> {
        self.name_selectors();
        self.refuse_floating_terms(clauses);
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
        let end = self.positions.span(self.statement.range);
        // An unmodelled construct shows only by making checks unknown, so there must be at least one check.
        if self.graph.checks.is_empty() {
            let kind = if self.options.checks(CheckKind::InvalidDeref) {
                CheckKind::InvalidDeref
            } else {
                CheckKind::Assert
            };
            let site = self.memory.constructs.first().map_or(end, |first| first.span);
            let check = self.graph.checks.push(Check { kind, span: site, label: None });
            let holds = Step::Require(check, Condition { formula: Formula::Truth(true), site });
            self.graph.nodes[Program::ENTRY + 1].steps.push(holds);
        }
        self.memory.caller =
            self.options.caller.as_ref().map(|_| self.positions.span(self.tree.caller).origin);
        self.memory.declared_choosers =
            self.tree.functions.indices().filter_map(|function| self.chooser(function)).collect();
        let is_missing = |function: &&Function| {
            function.is_mentioned && function.body.is_none() && !function.declared.is_weak
        };
        let names =
            self.tree.functions.iter().filter(is_missing).map(|function| &*function.declared.name);
        self.memory.undefined =
            names.filter(|name| !library::is_standard(name)).map(str::to_owned).collect();
        self.memory.may_read_again =
            ["ungetc", "fseek", "rewind"].iter().any(|name| self.calls_library(name));
        let clauses = self.resolved(clauses)?;
        let variables =
            self.spec.variables.iter().map(|(name, &variable)| (name.as_str(), variable));
        let selectors =
            self.spec.selectors.iter().map(|(name, &selector)| (name.as_str(), selector));
        let names = Names::given(self.symbols, variables, selectors);
        let code = Code {
            graph: self.graph,
            names,
            procedures: self.procedures,
            checks_leaks: self.checks_leaks,
        };
        let is_implied = self.options.entry.is_some() && clauses.is_empty();
        let mut program = ir::with_spec(code, &clauses, is_implied.then_some(end))?;
        drop_idle_choices(&mut program.nodes, &program.liveness, &mut self.memory.choosers);
        program.memory = Arc::new(self.memory);
        ir::forbid(&mut program, &clauses)?;
        Ok(program)
    }
}

/// Removes the nondeterministic initial value of each variable that is never read before it is written.
fn drop_idle_choices(
    nodes: &mut IndexVec<Location, Node>,
    liveness: &Liveness,
    choosers: &mut BTreeMap<Location, Chooser>,
) {
    choosers.retain(|&at, chooser| {
        let node = &mut nodes[at];
        let is_idle = match (&*chooser, &node.steps[..], &node.jump) {
            (
                Chooser::Uninitialised(Some(_)),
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
