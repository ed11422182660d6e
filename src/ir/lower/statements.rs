//! Statements and tests.

use super::builder::Edge;
use super::terms::{Context, Target};
use super::{Lowered, Lowering};
use crate::ir::IntegerTerm;
use crate::ir::{
    Assignment, Atom, BlockId, BlockKind, CheckKind, Effect, Formula, Jump, Location, Path, Place,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Action, Expr, ExprKind, Infix, Prefix, Statement, StatementKind};
use crate::syntax::labels::written_on;
use crate::syntax::one_line;

impl Lowering<'_> {
    pub fn statements(&mut self, statements: &[Statement]) -> Lowered<()> {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> Lowered<()> {
        match &statement.kind {
            StatementKind::Group(statements) => self.statements(statements)?,
            StatementKind::Block(block) => self.block(block)?,
            StatementKind::If { test, then, otherwise } => {
                let when_false = self.test(test, |when_true| BlockKind::If { when_true })?;
                self.statement(then)?;
                let after_then = self.graph.take_open();
                self.graph.reopen(when_false);
                otherwise.iter().try_for_each(|otherwise| self.statement(&otherwise.body))?;
                self.graph.reopen(after_then);
            }
            StatementKind::While { test, body } => {
                let head = self.graph.next_location();
                let when_false = self.test(test, |when_true| BlockKind::While { when_true })?;
                self.graph.nodes[head].is_loop_head = true;
                self.graph.loop_sites.push((head, test.condition.span));
                self.statement(body)?;
                self.graph.connect(head);
                self.graph.reopen(when_false);
            }
        }
        Ok(())
    }

    fn block(&mut self, block: &ast::Block) -> Lowered<()> {
        let label = self.labels.take(written_on(block));
        let id = self.graph.block(BlockKind::Statement, label, block.span);
        if !matches!(block.action, Action::Assume(_)) {
            self.graph.start_step(Some(id));
        }
        match &block.action {
            Action::Skip => {}
            Action::Print(_) => {
                for value in block.action.expressions() {
                    if self.is_pointer(value) {
                        self.pointer(value, Context::Code)?;
                    } else {
                        self.integer(value, Context::Code)?;
                    }
                }
            }
            Action::Call { name, arguments } => self.call(block, name, arguments)?,
            Action::Assign { target, value } => self.assign(target, value, block.span)?,
            Action::Malloc(place) => {
                let Target::Pointer(place) = self.target(place)? else {
                    return Err(Diagnostic::at(place.span, "expected a pointer"));
                };
                self.graph.effect(Effect::Allocate(place.clone()));
                // In an edge list, the links of a new cell are `nil`.
                for link in
                    self.names.symbols.links.indices().filter(|_| self.source.edges.is_some())
                {
                    let cell = match &place {
                        Place::Variable(variable) => Path::variable(*variable),
                        Place::Field(holder, field) => holder.clone().then(*field),
                    };
                    self.graph.effect(Effect::Assign(Assignment::Pointer(
                        Place::Field(cell, link),
                        Path::nil(),
                    )));
                }
                self.require_no_leak(block.span);
            }
            Action::Free(pointer) => {
                let path = self.pointer(pointer, Context::Code)?;
                let not_freed =
                    Formula::from(Atom::Live(path.clone())).or(Formula::is_nil(path.clone()));
                self.graph.require(CheckKind::DoubleFree, not_freed, pointer.span);
                self.graph.effect(Effect::Free(path));
                self.require_no_leak(block.span);
            }
            Action::Assert(formula) => {
                for condition in self.conditions(formula, Context::Formula)? {
                    self.graph.require(CheckKind::Assert, condition.formula, condition.site);
                }
            }
            Action::Assume(test) => {
                let when_false = self.condition(id, &test.condition)?;
                let when_true = self.graph.take_open();
                self.graph.reopen(when_false);
                self.graph.node(Some(id));
                self.graph.stop(Jump::Drop);
                self.graph.reopen(when_true);
            }
        }
        Ok(())
    }

    /// The value is evaluated before the place, which decides the violation when both would fault.
    fn assign(&mut self, target: &Expr, value: &Expr, span: Span) -> Lowered<()> {
        if self.is_pointer(target) {
            let value = self.pointer(value, Context::Code)?;
            if let Target::Pointer(place) = self.target(target)? {
                self.graph.effect(Effect::Assign(Assignment::Pointer(place, value)));
                self.require_no_leak(span);
            }
        } else {
            let value = self.integer(value, Context::Code)?;
            if let Target::Integer(place) = self.target(target)? {
                self.graph.effect(Effect::Assign(Assignment::Integer(place, value)));
            }
        }
        Ok(())
    }

    pub fn require_no_leak(&mut self, site: Span) {
        if self.checks_leaks {
            self.graph.require(CheckKind::Leak, Atom::NoGarbage.into(), site);
        }
    }

    /// Lowers the test of an `if` or a `while`. Leaves the true edges open and returns the false ones.
    fn test(&mut self, test: &ast::Test, kind: fn(Location) -> BlockKind) -> Lowered<Vec<Edge>> {
        let label = self.labels.take(test.label);
        let block = self.graph.block(BlockKind::Statement, label, test.condition.span);
        let when_false = self.condition(block, &test.condition)?;
        self.graph.blocks[block].kind = kind(self.graph.next_location());
        Ok(when_false)
    }

    fn condition(&mut self, block: BlockId, condition: &Expr) -> Lowered<Vec<Edge>> {
        let first = self.graph.next_location();
        let when_false = self.branches(block, condition, true)?;
        self.graph.nodes[first].starts_trace_step = true;
        Ok(when_false)
    }

    /// Evaluates a test to 1 or 0.
    pub fn value_of_test(&mut self, test: &Expr) -> Lowered<IntegerTerm> {
        let (block, result) = (self.graph.blocks.last_idx(), self.hidden_integer(&one_line(test)));
        let (mut others, mut done) = (self.branches(block, test, true)?, Vec::new());
        for truth in [true, false] {
            self.graph.node(Some(block));
            self.graph.effect(Effect::Assign(Assignment::Integer(
                Place::Variable(result),
                IntegerTerm::Constant(truth.into()),
            )));
            done.extend(self.graph.take_open());
            self.graph.reopen(std::mem::take(&mut others));
        }
        self.graph.reopen(done);
        self.graph.node(Some(block));
        Ok(IntegerTerm::Variable(result))
    }

    /// Short-circuit evaluation as jumps. Leaves open the edges on which `condition` is `wanted`,
    /// and returns the others.
    fn branches(&mut self, block: BlockId, condition: &Expr, wanted: bool) -> Lowered<Vec<Edge>> {
        let (open_when, others) = match &condition.bare().kind {
            ExprKind::Prefix(Prefix::Not, inner) => return self.branches(block, inner, !wanted),
            ExprKind::Infix(connective @ (Infix::And | Infix::Or), left, right) => {
                let goes_on_when = *connective == Infix::And;
                let mut decided = self.branches(block, left, goes_on_when)?;
                decided.extend(self.branches(block, right, goes_on_when)?);
                (goes_on_when, decided)
            }
            leaf => {
                self.graph.node(Some(block));
                let is_choice = matches!(leaf, ExprKind::Any);
                let test =
                    if is_choice { None } else { Some(self.formula(condition, Context::Code)?) };
                (true, self.graph.branch(test))
            }
        };
        if open_when == wanted {
            return Ok(others);
        }
        let unwanted = self.graph.take_open();
        self.graph.reopen(others);
        Ok(unwanted)
    }
}
