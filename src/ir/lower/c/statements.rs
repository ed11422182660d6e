//! Statements, and declarations among them.

use lang_c::ast::{
    BlockItem, Declaration, Expression, ForInitializer, Initializer, Statement,
    StorageClassSpecifier,
};
use lang_c::span::{Node, Span as Range};

use super::conditions::Tested;
use super::declarations::{AUTOMATIC, Declared, Symbol};
use super::jumps::Exit;
use super::types::Type;
use super::values::{Operand, Value};
use super::{Lowered, Lowering};
use crate::ir::lower::builder::Edge;
use crate::ir::{BlockKind, Location};

/// The parts of any loop. A `do` has its test after the body.
struct Loop<'a> {
    test: Option<&'a Node<Expression>>,
    tests_first: bool,
    body: &'a Node<Statement>,
    step: Option<&'a Node<Expression>>,
}

impl<'a> Lowering<'a> {
    pub fn statement(&mut self, statement: &'a Node<Statement>) -> Lowered<()> {
        let range = statement.span;
        self.budget.spend(16).map_err(super::out_of_budget)?;
        match &statement.node {
            Statement::Expression(None) => {}
            Statement::Expression(Some(expression)) => self.expression_statement(expression)?,
            Statement::Compound(items) => {
                self.open_scope();
                self.items(items)?;
                self.close_scope(self.unit.end(range));
            }
            Statement::If(choice) => {
                let when_false = self
                    .condition(&choice.node.condition, |when_true| BlockKind::If { when_true })?;
                self.statement(&choice.node.then_statement)?;
                let after_then = self.switch_to(when_false);
                choice
                    .node
                    .else_statement
                    .iter()
                    .try_for_each(|otherwise| self.statement(otherwise))?;
                self.graph.reopen(after_then);
            }
            Statement::While(own) => self.repeat(Loop {
                test: Some(&own.node.expression),
                tests_first: true,
                body: &own.node.statement,
                step: None,
            })?,
            Statement::DoWhile(own) => self.repeat(Loop {
                test: Some(&own.node.expression),
                tests_first: false,
                body: &own.node.statement,
                step: None,
            })?,
            Statement::For(own) => {
                self.open_scope();
                match &own.node.initializer.node {
                    ForInitializer::Expression(first) => self.expression_statement(first)?,
                    ForInitializer::Declaration(first) => self.declaration(first)?,
                    ForInitializer::Empty | ForInitializer::StaticAssert(_) => {}
                }
                self.repeat(Loop {
                    test: own.node.condition.as_deref(),
                    tests_first: true,
                    body: &own.node.statement,
                    step: own.node.step.as_deref(),
                })?;
                self.close_scope(self.unit.end(range));
            }
            Statement::Switch(switch) => self.switch(&switch.node)?,
            Statement::Labeled(labelled) => {
                self.label(&labelled.node.label);
                self.statement(&labelled.node.statement)?;
            }
            Statement::Goto(label) => self.goto(&label.node.name, range),
            Statement::Continue => self.leave(Exit::Continue, range)?,
            Statement::Break => self.leave(Exit::Break, range)?,
            Statement::Return(value) => self.return_statement(value.as_deref(), range)?,
            Statement::Asm(_) => {
                self.start_statement(range);
                self.unmodelled("inline assembly", range);
            }
        }
        Ok(())
    }

    pub fn items(&mut self, items: &'a [Node<BlockItem>]) -> Lowered<()> {
        items.iter().try_for_each(|item| match &item.node {
            BlockItem::Declaration(declaration) => self.declaration(declaration),
            BlockItem::Statement(statement) => self.statement(statement),
            BlockItem::StaticAssert(_) => Ok(()),
        })
    }

    fn expression_statement(&mut self, expression: &'a Node<Expression>) -> Lowered<()> {
        let mark = self.temporaries.mark();
        self.start_statement(expression.span);
        self.discard(expression)?;
        self.end_statement(mark, expression.span);
        Ok(())
    }

    /// `({ ...; value; })`.
    pub fn statement_value(&mut self, statement: &'a Node<Statement>) -> Lowered<Operand> {
        let items = if let Statement::Compound(items) = &statement.node { &items[..] } else { &[] };
        let (items, last) = match items.split_last() {
            Some((
                Node {
                    node: BlockItem::Statement(Node { node: Statement::Expression(Some(last)), .. }),
                    ..
                },
                others,
            )) => (others, Some(last)),
            _ => (items, None),
        };
        let may_leak = self.may_leak;
        self.nested_statements += 1;
        self.open_scope();
        let value = self.items(items).and_then(|()| {
            last.map_or(Ok(Operand::none(Type::Void, statement.span)), |last| self.operand(last))
        });
        let value = value.map(|value| {
            match matches!(value.value, Value::Object(_))
                .then(|| self.temporary_object(&value.of))
                .flatten()
            {
                Some(copy) => {
                    self.store(&copy.lvalue(value.range), value.clone());
                    self.load(copy.lvalue(value.range))
                }
                None => self.copied_out(value),
            }
        });
        self.close_scope(self.unit.end(statement.span));
        self.nested_statements -= 1;
        self.may_leak |= may_leak;
        value
    }

    /// Into a temporary, even if it is the address of a variable that is about to end.
    fn copied_out(&mut self, value: Operand) -> Operand {
        let Value::Pointer(path) = &value.value else { return self.pinned(value) };
        let variable = self.pointer_temporary();
        self.set_pointer(variable, path.clone());
        Operand { value: Value::Pointer(crate::ir::Path::variable(variable)), ..value }
    }

    /// Leaves the true edges open and returns the false ones.
    fn condition(
        &mut self,
        test: &'a Node<Expression>,
        kind: fn(Location) -> BlockKind,
    ) -> Lowered<Vec<Edge>> {
        let is_loop = matches!(kind(Location::new(0)), BlockKind::While { .. });
        if is_loop && self.nested_statements == 0 {
            self.block = None;
        }
        let (mark, is_own_step) = (self.temporaries.mark(), self.is_own_step(test.span));
        self.start_statement(test.span);
        let tested = self.test(test)?;
        let (mut when_false, held, may_leak) =
            (self.false_edges(tested), self.temporaries.take_back(mark), self.may_leak);
        for _ in [false, true] {
            when_false = self.switch_to(when_false);
            self.may_leak = may_leak;
            held.iter().for_each(|&held| self.end(held));
            self.check_leaks(test.span);
        }
        if let Some(block) = self.block.filter(|_| is_own_step) {
            self.graph.blocks[block].kind = kind(self.graph.next_location());
            self.graph.start_step(None);
            self.block = None;
        }
        Ok(when_false)
    }

    fn repeat(&mut self, Loop { test, tests_first, body, step }: Loop<'a>) -> Lowered<()> {
        let kind = |when_true| BlockKind::While { when_true };
        // `do ... while (0)` and `while (1)` need no test.
        let known = test.map_or(Ok(Some(true)), |test| {
            Ok(self.constant(test)?.map(|value| !value.is_zero()))
        })?;
        let tested = |this: &mut Self| match (known, test) {
            (None, Some(test)) => this.condition(test, kind),
            _ => Ok(this.false_edges(Tested::Known(known != Some(false)))),
        };
        let head = self.graph.next_location();
        if known.is_some() || !tests_first {
            self.graph.node(self.block);
        }
        let mut exits = if tests_first { tested(self)? } else { Vec::new() };
        self.open_exits(&[Exit::Break, Exit::Continue]);
        self.statement(body)?;
        let continued = self.close_exit(Exit::Continue);
        self.graph.reopen(continued);
        exits.extend(self.close_exit(Exit::Break));
        step.iter().try_for_each(|step| self.expression_statement(step))?;
        if !tests_first {
            exits.extend(tested(self)?);
        }
        self.graph.nodes[head].is_loop_head = self.graph.is_reachable();
        self.graph.connect(head);
        self.graph.reopen(exits);
        Ok(())
    }

    pub fn declaration(&mut self, declaration: &'a Node<Declaration>) -> Lowered<()> {
        let specifiers = self.specifiers(&declaration.node.specifiers)?;
        for (place, item) in declaration.node.declarators.iter().enumerate() {
            let (mut declared, initialiser) = (
                self.declarator(specifiers.of.clone(), Some(&item.node.declarator))?,
                item.node.initializer.as_ref(),
            );
            declared.of = self.attributed(declared.of, declaration.span);
            let is_extern = specifiers.class == Some(StorageClassSpecifier::Extern);
            match (&specifiers.class, &declared.of) {
                (Some(StorageClassSpecifier::Typedef), _) => {
                    self.bind(declared.name, Symbol::Type(declared.of))
                }
                (_, Type::Function(signature)) => {
                    _ = self.declare_function(declared.name, signature.clone(), None)
                }
                _ if is_extern || self.scopes.len() == 1 => {
                    _ = self.declare_static(&declared, &specifiers, initialiser, is_extern)
                }
                (Some(StorageClassSpecifier::Static), _) => {
                    let id = self.declare_static(&declared, &specifiers, initialiser, false);
                    if !self.is_dry {
                        self.static_object(id)?;
                        self.initialise_static(id)?;
                    }
                }
                _ => self.define(
                    declared,
                    initialiser,
                    Range::span(
                        if place == 0 { declaration.span.start } else { item.span.start },
                        item.span.end,
                    ),
                )?,
            }
        }
        Ok(())
    }

    fn define(
        &mut self,
        mut declared: Declared<'a>,
        initialiser: Option<&'a Node<Initializer>>,
        range: Range,
    ) -> Lowered<()> {
        declared.of = match initialiser {
            Some(Node { node: Initializer::Expression(value), .. }) if declared.of == AUTOMATIC => {
                self.type_of(value)?.decayed()
            }
            _ => self.completed(declared.of, initialiser)?,
        };
        let Some(initialiser) = initialiser else {
            self.local(&declared).into_iter().for_each(|object| self.begin_unset(object.held));
            return Ok(());
        };
        let mark = self.temporaries.mark();
        self.start_statement(range);
        let Some(object) = self.local(&declared) else { return Ok(()) };
        self.begin_unset(object.held);
        self.initialise(&object.lvalue(declared.range), initialiser)?;
        self.end_statement(mark, range);
        Ok(())
    }
}
