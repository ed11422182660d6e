//! Procedure bodies and calls.

use super::terms::{Context, Target};
use super::{Lowered, Lowering};
use crate::ir::{
    AnyVar, Assignment, BlockId, BlockKind, Call, Effect, IntegerTerm, Jump, Path, Place,
    Procedure, ProcedureId, Program, Scope,
};
use crate::syntax::ast::{self, Expr, ExprKind, Mode, Name};

impl Lowering<'_> {
    pub fn procedure(&mut self, id: ProcedureId) -> Lowered<Procedure> {
        let source = &self.source.procedures[id.index()];
        self.scope = Scope::Local(id);
        let opening = self.boundary(id, source.entry);
        let entry = self.graph.node(Some(opening));
        self.statements(&source.body)?;
        let closing = self.boundary(id, source.exit);
        self.graph.start_step(Some(closing));
        self.graph.stop(Jump::Return(id));

        let (pointers, integers) = (&self.names.symbols.pointers, &self.names.symbols.integers);
        let results = source.parameters.iter().filter(|parameter| parameter.mode == Mode::Result);
        Ok(Procedure {
            name: source.name.text.clone(),
            entry,
            pointers: pointers
                .indices()
                .filter(|&local| pointers[local].scope == self.scope)
                .collect(),
            integers: integers
                .indices()
                .filter(|&local| integers[local].scope == self.scope)
                .collect(),
            results: results
                .filter_map(|result| self.names.variable(self.scope, &result.name.text))
                .collect(),
        })
    }

    fn boundary(&mut self, procedure: ProcedureId, boundary: ast::Boundary) -> BlockId {
        self.graph.block(
            BlockKind::Boundary(procedure),
            self.labels.take(boundary.label),
            boundary.span,
        )
    }

    pub fn call(&mut self, block: &ast::Block, name: &Name, actuals: &[Expr]) -> Lowered<()> {
        let (index, callee) = self.source.callee(name, actuals, block.span)?;
        let procedure = ProcedureId::new(index);
        let mut call =
            Call { procedure, arguments: Vec::new(), results: Vec::new(), resume: Program::ENTRY };
        // A result bound for a field waits in a hidden variable, since storing it needs checks.
        let mut stores = Vec::new();
        for (parameter, actual) in callee.parameters.iter().zip(actuals) {
            let formal = self.variable_in(Scope::Local(procedure), &parameter.name)?;
            match (parameter.mode, &actual.kind) {
                (Mode::Value, _) => call.arguments.push(self.argument(formal, actual)?),
                (Mode::Result, ExprKind::Variable(_)) => {
                    call.results.extend(copy(self.target(actual)?, formal))
                }
                (Mode::Result, ExprKind::Field(..)) => {
                    let (waiting, target) = self.hidden_like(formal, &parameter.name.text);
                    call.results.extend(copy(target, formal));
                    stores.push((actual, waiting));
                }
                (Mode::Result, _) => return Err(parameter.needs_place(actual)),
            }
        }
        self.graph.jump(Jump::Call(call));

        let label = self.labels.take(block.return_label);
        let returned = self.graph.block(BlockKind::Return(procedure), label, block.span);
        self.graph.node(Some(returned));
        for (field, waiting) in stores {
            let store = copy(self.target(field)?, waiting);
            store.into_iter().for_each(|store| self.graph.effect(Effect::Assign(store)));
        }
        self.require_no_leak(block.span);
        Ok(())
    }

    fn argument(&mut self, formal: AnyVar, actual: &Expr) -> Lowered<Assignment> {
        Ok(match formal {
            AnyVar::Pointer(formal) => {
                Assignment::Pointer(Place::Variable(formal), self.pointer(actual, Context::Code)?)
            }
            AnyVar::Integer(formal) => {
                Assignment::Integer(Place::Variable(formal), self.integer(actual, Context::Code)?)
            }
        })
    }

    pub fn hidden_like(&mut self, model: AnyVar, name: &str) -> (AnyVar, Target) {
        let variable = match model {
            AnyVar::Pointer(_) => AnyVar::Pointer(self.hidden_pointer(name)),
            AnyVar::Integer(_) => AnyVar::Integer(self.hidden_integer(name)),
        };
        (variable, variable.into())
    }
}

/// The assignment of `from` to `target`. `None` if their kinds differ, which kind inference rules out.
pub(super) fn copy(target: Target, from: AnyVar) -> Option<Assignment> {
    match (target, from) {
        (Target::Pointer(place), AnyVar::Pointer(from)) => {
            Some(Assignment::Pointer(place, Path::variable(from)))
        }
        (Target::Integer(place), AnyVar::Integer(from)) => {
            Some(Assignment::Integer(place, IntegerTerm::Variable(from)))
        }
        _ => None,
    }
}
