//! Statements, blocks and labels (C17 6.8).

use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::attributes::Attributes;
use super::{Parsed, Parser, Scope};
use crate::c::positions::Range;
use crate::c::tree::{Block, Cases, Expr, ExprKind, LabelId, Mistake, Statement, StatementKind};
use crate::c::types::Type;

#[derive(Default)]
struct Label {
    /// The index of the token at which the label is defined, once that has been parsed.
    defined_at: Option<usize>,
    first_use: Option<Range>,
}

pub(super) struct FunctionContext<'a> {
    pub name: &'a str,
    result: Type,
    labels: IndexVec<LabelId, Label>,
    label_names: FxHashMap<&'a str, LabelId>,
    /// The greatest token index of a label that is the target of a backward `goto`.
    latest_jumped_back_to: Option<usize>,
    /// The enclosing `switch` statements: the cases so far, and the type of the controlling expression.
    switches: Vec<(Cases, Type)>,
}

impl<'a> FunctionContext<'a> {
    pub fn new(name: &'a str, result: Type) -> Self {
        let (labels, label_names, switches) = Default::default();
        FunctionContext { name, result, labels, label_names, latest_jumped_back_to: None, switches }
    }

    pub fn check_labels(self) -> Parsed<()> {
        let missing = self
            .labels
            .iter()
            .find_map(|label| label.first_use.filter(|_| label.defined_at.is_none()));
        missing.map_or(Ok(()), |range| Err(Mistake::at(range, "the function has no such label")))
    }
}

impl<'a> Parser<'a> {
    fn context(&mut self) -> Parsed<&mut FunctionContext<'a>> {
        let range = self.here();
        self.function.as_mut().ok_or_else(|| Mistake::at(range, "a statement cannot stand here"))
    }

    /// Parses a block from `{` to `}`, without opening a new scope.
    pub(super) fn block_items(&mut self, statements: &mut Vec<Statement>) -> Parsed<()> {
        self.expect("{")?;
        while !self.eat("}") {
            self.labels(statements)?;
            if self.peek() != "}" {
                self.block_item(statements)?;
            }
        }
        Ok(())
    }

    /// Ends the innermost scope, whose first token was `start`.
    pub(super) fn close_block(&mut self, start: usize, statements: Vec<Statement>) -> Block {
        let variables = self.scopes.pop().unwrap_or_default().variables;
        let has_jump_back =
            self.function.as_ref().is_some_and(|own| own.latest_jumped_back_to >= Some(start));
        Block { statements, variables, has_jump_back, end: self.since(start).last() }
    }

    fn scoped(
        &mut self,
        read: impl FnOnce(&mut Self, &mut Vec<Statement>) -> Parsed<()>,
    ) -> Parsed<Block> {
        let (start, mut statements) = (self.next, Vec::new());
        self.scopes.push(Scope::default());
        read(self, &mut statements)?;
        Ok(self.close_block(start, statements))
    }

    /// Parses the body of an `if`, a `switch` or a loop, which is a block with or without braces.
    fn body(&mut self) -> Parsed<Block> {
        self.scoped(|this, statements| match this.peek() {
            "{" => this.block_items(statements),
            _ => this.labels(statements).and_then(|()| this.block_item(statements)),
        })
    }

    pub(super) fn statement_expression(&mut self) -> Parsed<Expr> {
        let (start, outer) = (self.next, std::mem::take(&mut self.lengths));
        let mut block = self.scoped(Parser::block_items)?;
        self.lengths = outer;
        let is_value = |last: &mut Statement| matches!(last.kind, StatementKind::Evaluate(_));
        let value = match block.statements.pop_if(is_value).map(|last| last.kind) {
            Some(StatementKind::Evaluate(value)) => Some(Box::new(value)),
            _ => None,
        };
        let of = value.as_ref().map_or(Type::void(), |value| value.of.clone());
        let of = if value.as_ref().is_some_and(|value| value.of.is_variably_modified()) {
            Type::opaque("this statement expression")
        } else {
            of
        };
        Ok(Expr::new(ExprKind::Statements(Rc::new(block), value), of, self.since(start)))
    }

    fn label_named(&mut self, name: &'a str) -> Parsed<LabelId> {
        if let Some(&local) = self.scopes.iter().rev().find_map(|scope| scope.labels.get(name)) {
            return Ok(local);
        }
        let FunctionContext { labels, label_names, .. } = self.context()?;
        Ok(*label_names.entry(name).or_insert_with(|| labels.push(Label::default())))
    }

    fn labels(&mut self, statements: &mut Vec<Statement>) -> Parsed<()> {
        loop {
            let start = self.next;
            let label = match self.peek() {
                "case" | "default" => self.case_label()?,
                name if Parser::is_identifier(name) && self.ahead(1) == ":" => {
                    self.advance();
                    self.label_named(name)?
                }
                _ => return Ok(()),
            };
            self.expect(":")?;
            if self.context()?.labels[label].defined_at.replace(start).is_some() {
                return Err(Mistake::at(self.since(start), "the function has this label already"));
            }
            statements
                .push(Statement { kind: StatementKind::Label(label), range: self.since(start) });
        }
    }

    fn case_label(&mut self) -> Parsed<LabelId> {
        let (range, label) = (self.here(), self.context()?.labels.push(Label::default()));
        let (mut cases, of) = self
            .context()?
            .switches
            .pop()
            .ok_or_else(|| Mistake::at(range, "there is no `switch` here"))?;
        if self.advance() == "default" {
            cases.default = Some(label);
        } else {
            let low = self.constant_expression()?;
            let high = if self.eat("...") { self.constant_expression()? } else { low.clone() };
            cases.values.push(([low, high].map(|value| self.tree.converted(value, &of)), label));
        }
        self.context()?.switches.push((cases, of));
        Ok(label)
    }

    fn starts_declaration(&self) -> bool {
        self.starts_type() || matches!(self.peek_undeclared(), "_Static_assert" | "static_assert")
    }

    fn block_item(&mut self, statements: &mut Vec<Statement>) -> Parsed<()> {
        if self.starts_attribute() {
            let (next, taken) = (self.next, self.taken);
            self.attributes(&mut Attributes::default())?;
            if self.starts_type() {
                (self.next, self.taken) = (next, taken);
            }
        }
        if self.eat("__label__") {
            for name in self.separated(";", Parser::identifier)? {
                let label = self.context()?.labels.push(Label::default());
                self.scope().labels.insert(name, label);
            }
        } else if self.starts_declaration() {
            self.declaration(statements)?;
        } else if !self.eat(";") {
            statements.push(self.statement()?);
        }
        Ok(())
    }

    fn statement(&mut self) -> Parsed<Statement> {
        let start = self.next;
        let kind = match self.peek() {
            "{" => StatementKind::Block(self.scoped(Parser::block_items)?),
            // A selection or iteration statement is a block, which scopes the tags and compound
            // literals of its controlling expression.
            "if" | "while" | "do" | "for" | "switch" => {
                StatementKind::Block(self.scoped(Parser::control)?)
            }
            "break" | "continue" | "goto" | "return" => self.jump()?,
            _ => {
                let expr = if self.starts_assembly() { self.assembly()? } else { self.value()? };
                let statement =
                    Statement { range: self.since(start), kind: StatementKind::Evaluate(expr) };
                return self.expect(";").map(|()| statement);
            }
        };
        Ok(Statement { kind, range: self.since(start) })
    }

    fn value(&mut self) -> Parsed<Expr> {
        let expr = self.expression()?;
        Ok(self.tree.value(expr))
    }

    fn parenthesised(&mut self) -> Parsed<Expr> {
        self.expect("(")?;
        let expr = self.expression()?;
        self.expect(")").map(|()| expr)
    }

    fn test(&mut self) -> Parsed<Expr> {
        let test = self.parenthesised()?;
        Ok(self.tree.test(test))
    }

    fn control(&mut self, statements: &mut Vec<Statement>) -> Parsed<()> {
        let start = self.next;
        let kind = match self.advance() {
            "if" => {
                let (test, then) = (self.test()?, self.body()?);
                StatementKind::If {
                    test,
                    then,
                    otherwise: self.eat("else").then(|| self.body()).transpose()?,
                }
            }
            "while" => StatementKind::Loop {
                test: Some(self.test()?),
                tests_first: true,
                body: self.body()?,
                step: None,
            },
            "do" => {
                let body = self.body()?;
                self.expect("while")?;
                let test = Some(self.test()?);
                self.expect(";").map(|()| StatementKind::Loop {
                    test,
                    tests_first: false,
                    body,
                    step: None,
                })?
            }
            "for" => {
                self.expect("(")?;
                self.block_item(statements)?;
                let test = (self.peek() != ";")
                    .then(|| self.expression())
                    .transpose()?
                    .map(|test| self.tree.test(test));
                self.expect(";")?;
                let step = (self.peek() != ")").then(|| self.value()).transpose()?;
                self.expect(")")?;
                StatementKind::Loop { test, tests_first: true, body: self.body()?, step }
            }
            _ => self.switch()?,
        };
        statements.push(Statement { kind, range: self.since(start) });
        Ok(())
    }

    fn switch(&mut self) -> Parsed<StatementKind> {
        let subject = self.parenthesised()?;
        let mut subject = self.tree.promoted(subject);
        if subject.of.as_integer().is_none() {
            let range = subject.range;
            subject = Expr {
                of: Type::int(),
                ..Expr::refused([subject], "a `switch` needs an integer", range)
            };
        }
        self.context()?.switches.push((Cases::default(), subject.of.clone()));
        let body = self.body()?;
        let cases = self.context()?.switches.pop().map(|(cases, _)| cases).unwrap_or_default();
        Ok(StatementKind::Switch { subject, cases, body })
    }

    fn jump(&mut self) -> Parsed<StatementKind> {
        let start = self.next;
        let kind = match self.advance() {
            "break" => StatementKind::Break,
            "continue" => StatementKind::Continue,
            "goto" if self.eat("*") => {
                self.expression()?;
                StatementKind::Evaluate(Expr::unmodelled("a computed `goto`", self.since(start)))
            }
            "goto" => {
                let (range, name) = (self.here(), self.identifier()?);
                let label = self.label_named(name)?;
                let context = self.context()?;
                context.labels[label].first_use.get_or_insert(range);
                context.latest_jumped_back_to =
                    context.latest_jumped_back_to.max(context.labels[label].defined_at);
                StatementKind::Goto(label)
            }
            _ if self.peek() == ";" => StatementKind::Return(None),
            _ => {
                let (value, result) = (self.expression()?, self.context()?.result.clone());
                StatementKind::Return(Some(self.tree.converted(value, &result)))
            }
        };
        self.expect(";").map(|()| kind)
    }

    /// Parses an `asm` statement. One without instructions or operands is a compiler barrier and
    /// does nothing; any other is unmodelled.
    fn assembly(&mut self) -> Parsed<Expr> {
        let start = self.next;
        while !matches!(self.peek(), "(" | "") {
            self.advance();
        }
        let (words, range) = (self.skip_group()?, self.since(start));
        let is_barrier =
            words.iter().all(|word| matches!(*word, "\"\"" | ":" | "," | "\"memory\"" | "\"cc\""));
        let kind = if is_barrier {
            ExprKind::Integer(0.into())
        } else {
            ExprKind::Unmodelled("inline assembly".into())
        };
        Ok(self.tree.converted(Expr::new(kind, Type::int(), range), &Type::void()))
    }
}
