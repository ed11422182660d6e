//! Statements and blocks.

use super::arithmetic::exactly;
use super::jumps::Exit;
use super::objects::ObjectStorage;
use super::places::Lvalue;
use super::pre_analysis::Holder;
use super::values::{Number, Value};
use super::{Lowering, out_of_budget};
use crate::c::positions::Range;
use crate::c::tree::{Block, Expr, Initialiser, Statement, StatementKind, VariableId};
use crate::c::types::{Kind, Length, Type};
use crate::integer::Arithmetic;
use crate::ir::{BlockKind, Edge, Filler, Formula, IntegerTerm, Location, MemoryEffect, Path};

impl Lowering<'_> {
    fn statement(&mut self, Statement { kind, range }: &Statement) {
        if let Err(limit) = self.budget.spend(16) {
            self.error.get_or_insert(out_of_budget(limit));
            return;
        }
        match kind {
            StatementKind::Evaluate(expr) => self.evaluate(expr, *range),
            StatementKind::Define(variable, initialiser) => {
                self.define(*variable, initialiser.as_deref(), *range)
            }
            StatementKind::Block(block) => self.block(block),
            StatementKind::If { test, then, otherwise } => {
                let when_false = self.condition(test, |when_true| BlockKind::If { when_true });
                self.arms(
                    when_false,
                    |this| this.block(then),
                    |this| otherwise.iter().for_each(|block| this.block(block)),
                );
            }
            StatementKind::Loop { test, tests_first, body, step } => {
                let head = self.graph.next_location();
                self.repeat(test.as_ref(), *tests_first, body, step.as_ref());
                self.note_loop(head, test.as_ref().map_or(*range, |test| test.range));
            }
            StatementKind::Switch { subject, cases, body } => self.switch(subject, cases, body),
            StatementKind::Label(label) => self.label(*label),
            StatementKind::Goto(label) => self.goto(*label, *range),
            StatementKind::Break => self.leave(Exit::Break, *range),
            StatementKind::Continue => self.leave(Exit::Continue, *range),
            StatementKind::Return(value) => self.return_statement(value.as_ref(), *range),
        }
        self.leave_statement();
    }

    pub fn block(&mut self, block: &Block) {
        self.frame.scopes.push(Vec::new());
        self.block_items(block);
        self.close_scope(block.end);
    }

    /// Lowers a block's statements in the current scope. A variable begins at its declaration, or
    /// on entry to the block if it is hidden or a backward `goto` may keep it live.
    pub fn block_items(&mut self, block: &Block) {
        let is_declared = |variable: VariableId| {
            block.statements.iter().any(
                |own| matches!(own.kind, StatementKind::Define(defined, _) if defined == variable),
            )
        };
        for &variable in &block.variables {
            let own = &self.tree.variables[variable];
            let is_early = match own.declared.given_name().is_none() {
                true => true,
                false if is_declared(variable) => {
                    block.has_jump_back && !own.of.has_variable_size()
                }
                // A compound literal, which lives as long as the block only if its address is taken.
                false => self.known.addressed.contains(&variable),
            };
            if let Some(object) = is_early.then(|| self.local(variable)).flatten() {
                self.hold(object.held);
                self.begin_unset(object.held);
            }
        }
        block.statements.iter().for_each(|statement| self.statement(statement));
    }

    fn evaluate(&mut self, expr: &Expr, range: Range) {
        let mark = self.frame.temporaries.mark();
        self.start_statement(range);
        self.discard(expr);
        self.end_statement(mark, range);
        self.leave_statement();
    }

    /// Lowers a statement expression, `({ ...; value; })`.
    pub fn statement_value(&mut self, block: &Block, value: Option<&Expr>) -> Value {
        let may_leak = self.statement.may_leak;
        let value = self.within_expression(|this| this.block_value(block, value));
        self.statement.may_leak |= may_leak;
        value
    }

    fn block_value(&mut self, block: &Block, value: Option<&Expr>) -> Value {
        self.frame.scopes.push(Vec::new());
        self.block_items(block);
        // Copy the value to a temporary, since it may be a variable that is about to end, or the
        // address of one.
        let value = value.map(|value| self.operand(value)).map_or(Value::None, |operand| {
            match &operand.value {
                Value::Object(_) => {
                    self.temporary_object(&operand.of, None).map_or(Value::None, |copy| {
                        self.store(&copy.lvalue(operand.range), &operand);
                        self.load(&copy.lvalue(operand.range)).value
                    })
                }
                Value::Pointer(_) | Value::Variable(_) => {
                    let path = self.path(&operand);
                    Value::Pointer(self.copied_path(path))
                }
                _ => self.spilled(operand).value,
            }
        });
        self.close_scope(block.end);
        value
    }

    /// Lowers the test of an `if` or a loop as its own statement. Leaves the true edges open and
    /// returns the false ones.
    fn condition(&mut self, test: &Expr, kind: fn(Location) -> BlockKind) -> Vec<Edge> {
        if matches!(kind(Location::new(0)), BlockKind::While { .. }) {
            self.statement.previous = None;
        }
        let (mark, is_own_step) = (self.frame.temporaries.mark(), self.is_own_step(test.range));
        self.start_statement(test.range);
        let tested = self.test(test);
        let (mut when_false, held, may_leak) = (
            self.false_edges(tested),
            self.frame.temporaries.take_back(mark),
            self.statement.may_leak,
        );
        for _ in [false, true] {
            when_false = self.switch_to(when_false);
            self.statement.may_leak = may_leak;
            held.iter().for_each(|&held| self.end(held));
            self.check_leaks(test.range);
        }
        self.leave_statement();
        if let Some(block) = self.statement.previous.take_if(|_| is_own_step) {
            self.graph.blocks[block].kind = kind(self.graph.next_location());
            self.graph.start_step(None);
        }
        when_false
    }

    /// Records a loop for `--termination`. The loops of the library's models and of a generated caller are trusted to end.
    pub fn note_loop(&mut self, head: Location, site: Range) {
        if site.start < self.tree.library_start && !self.tree.is_of_caller(site) {
            self.graph.loop_sites.push((head, self.positions.span(site)));
        }
    }

    fn repeat(
        &mut self,
        test: Option<&Expr>,
        tests_first: bool,
        body: &Block,
        step: Option<&Expr>,
    ) {
        // `do ... while (0)` and `while (1)` need no test.
        let known =
            test.map_or(Some(true), |test| self.tree.constant(test).map(|value| !value.is_zero()));
        let tested = |this: &mut Self| match (known, test) {
            (None, Some(test)) => this.condition(test, |when_true| BlockKind::While { when_true }),
            _ => this.branch(Formula::Truth(known != Some(false))),
        };
        let head = self.graph.next_location();
        if known.is_some() || !tests_first {
            self.graph.node(self.statement.block);
        }
        let mut exits = if tests_first { tested(self) } else { Vec::new() };
        self.open_exits(&[Exit::Break, Exit::Continue]);
        self.block(body);
        let continued = self.close_exit(Exit::Continue);
        self.graph.reopen(continued);
        exits.extend(self.close_exit(Exit::Break));
        step.into_iter().for_each(|step| self.evaluate(step, step.range));
        if !tests_first {
            exits.extend(tested(self));
        }
        self.graph.nodes[head].is_loop_head = self.graph.is_reachable();
        self.graph.connect(head);
        self.graph.reopen(exits);
    }

    fn define(&mut self, variable: VariableId, initialiser: Option<&Initialiser>, range: Range) {
        let (own, mark) = (&self.tree.variables[variable], self.frame.temporaries.mark());
        if initialiser.is_some() || own.of.has_variable_size() {
            self.start_statement(range);
        }
        let Some(object) = self.local(variable) else {
            // The variable may have a `cleanup` attribute with side effects, so even declaring it
            // is unmodelled.
            let what =
                self.tree.types.extent(&own.of).err().unwrap_or("a variable of this type".into());
            return self.unmodelled(&what, own.declared.range);
        };
        let lvalue = Lvalue {
            holder: Some(Holder::Variable(variable)),
            ..object.lvalue(own.declared.range)
        };
        match (self.hold(object.held), object.held) {
            (_, ObjectStorage::Block { holder, layout, size: None }) => {
                let size = self.variable_size(&own.of, range);
                let size = self.in_variable(size).term;
                self.on_blocks(MemoryEffect::Create { target: holder, layout, size });
            }
            (true, held) => self.begin_unset(held),
            (false, _) if initialiser.is_some() => {}
            // Each time that the declaration is reached, the value becomes indeterminate.
            (false, ObjectStorage::Block { holder, size: Some(size), .. }) => {
                self.on_blocks(MemoryEffect::Fill {
                    at: Path::variable(holder),
                    size: size.into(),
                    with: Filler::Unset,
                });
                self.statement.may_leak = true;
            }
            (false, held) => {
                self.end(held);
                self.begin_unset(held);
            }
        }
        initialiser.into_iter().for_each(|initialiser| self.initialise(&lvalue, initialiser));
        self.end_statement(mark, range);
    }

    fn variable_size(&mut self, of: &Type, range: Range) -> Number {
        let (element, length) = match (&of.kind, self.tree.types.size(of)) {
            (_, Some(size)) => return Number::constant(size.0),
            (Kind::Array(element, Length::Fixed(length)), _) => {
                (element, Number::constant(*length))
            }
            (Kind::Array(element, Length::Variable(holder)), _) => {
                let lvalue = self.variable(*holder, &self.tree.variables[*holder].of, range);
                let length = self.load(&lvalue);
                (element, Number { may_be_unset: false, ..self.number(&length) })
            }
            _ => {
                self.unmodelled("an array whose elements have no size", range);
                return Number::within(self.target.size_type(), IntegerTerm::undefined());
            }
        };
        let each = self.variable_size(element, range);
        exactly(Arithmetic::Multiply, length, each)
    }
}
