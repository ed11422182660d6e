//! `break`, `continue`, `return`, `goto` and `switch`, which end the variables whose scopes they leave.

use lang_c::ast::{Expression, Label, Statement, SwitchStatement};
use lang_c::span::{Node, Span as Range};
use lang_c::visit::{self, Visit};
use rustc_hash::FxHashMap;

use super::arithmetic::promoted;
use super::objects::Held;
use super::places::Location as Stored;
use super::values::Number;
use super::{Lowered, Lowering};
use crate::integer::Comparison;
use crate::ir::lower::builder::Edge;
use crate::ir::{IntegerTerm, Location, Word};
use crate::source::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    Break,
    Continue,
    Return,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Target {
    Named(String),
    /// By where the `case` or the `default` stands.
    Case(usize),
}

/// Edges that wait for a label, and what was in scope where they began.
struct Jump {
    target: Target,
    edges: Vec<Edge>,
    held: Vec<Held>,
    range: Range,
}

/// The jumps of one function that are not connected yet.
#[derive(Default)]
pub(super) struct Pending {
    pub function: String,
    /// Where the result goes, if anywhere.
    pub result: Option<super::places::Lvalue>,
    /// Each with the number of scopes that it stays in.
    exits: Vec<(Exit, usize, Vec<Edge>)>,
    jumps: Vec<Jump>,
    /// Each with what each scope held there.
    labels: FxHashMap<Target, (Location, Vec<Vec<Held>>)>,
}

fn cases(body: &Node<Statement>) -> Vec<(&Label, Range)> {
    struct Finder<'ast>(Vec<(&'ast Label, Range)>);
    impl<'ast> Visit<'ast> for Finder<'ast> {
        fn visit_switch_statement(&mut self, _: &'ast SwitchStatement, _: &'ast Range) {}
        fn visit_label(&mut self, label: &'ast Label, range: &'ast Range) {
            self.0.push((label, *range));
        }
    }
    let mut finder = Finder(Vec::new());
    visit::visit_statement(&mut finder, &body.node, &body.span);
    finder.0
}

impl<'a> Lowering<'a> {
    pub fn open_exits(&mut self, exits: &[Exit]) {
        self.pending.exits.extend(exits.iter().map(|&exit| (exit, self.scopes.len(), Vec::new())));
    }

    pub fn close_exit(&mut self, exit: Exit) -> Vec<Edge> {
        let place = self.pending.exits.iter().rposition(|open| open.0 == exit);
        place.map(|place| self.pending.exits.remove(place).2).unwrap_or_default()
    }

    pub fn leave(&mut self, exit: Exit, range: Range) -> Lowered<()> {
        let Some(place) = self.pending.exits.iter().rposition(|open| open.0 == exit) else {
            return if self.is_dry {
                Ok(())
            } else {
                Err(Diagnostic::at(self.unit.span(range), "there is no loop here to leave"))
            };
        };
        self.start_statement(range);
        self.held_from(self.pending.exits[place].1)
            .into_iter()
            .rev()
            .for_each(|held| self.end(held));
        self.check_leaks(range);
        self.pending.exits[place].2.extend(self.graph.take_open());
        Ok(())
    }

    pub fn return_statement(
        &mut self,
        value: Option<&'a Node<Expression>>,
        range: Range,
    ) -> Lowered<()> {
        let mark = self.temporaries.mark();
        self.start_statement(range);
        match (value.map(|value| self.operand(value)).transpose()?, self.pending.result.clone()) {
            (Some(value), Some(result)) => _ = self.store(&result, value),
            (None, Some(super::places::Lvalue { location: Stored::Integer(result), .. })) => {
                self.set_integer(result, IntegerTerm::undefined())
            }
            _ => {}
        }
        self.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
        self.leave(Exit::Return, range)
    }

    /// Ends what is out of scope after a jump, and begins what it has jumped past.
    fn change_scope(&mut self, from: &[Held], to: &[Held], range: Range) {
        from.iter().rev().filter(|held| !to.contains(held)).for_each(|&held| self.end(held));
        self.check_leaks(range);
        to.iter().filter(|held| !from.contains(held)).for_each(|&held| self.begin_unset(held));
    }

    pub fn goto(&mut self, name: &str, range: Range) {
        self.start_statement(range);
        let (target, held) = (Target::Named(name.to_owned()), self.held_from(0));
        let Some((label, there)) = self.pending.labels.get(&target).cloned() else {
            return self.pending.jumps.push(Jump {
                target,
                edges: self.graph.take_open(),
                held,
                range,
            });
        };
        // It lives to the end of its block, though it is declared after the label.
        let stays = |(scope, earlier): (&super::declarations::Names, &Vec<Held>)| {
            scope.held.starts_with(earlier)
                && scope.held[earlier.len()..].iter().any(|held| matches!(held, Held::Block { .. }))
        };
        if self.scopes.iter().zip(&there).any(stays) {
            self.unmodelled("a jump back over the declaration of a struct, an array or a variable whose address is taken", range);
        }
        self.change_scope(&held, &there.concat(), range);
        self.graph.nodes[label].is_loop_head = true;
        self.graph.connect(label);
    }

    pub fn label(&mut self, label: &Node<Label>) {
        let target = match &label.node {
            Label::Identifier(name) => Target::Named(name.node.name.clone()),
            _ => Target::Case(label.span.start),
        };
        let (here, mut arriving) = (self.held_from(0), self.graph.take_open());
        for Jump { edges, held, range, .. } in
            Vec::from_iter(self.pending.jumps.extract_if(.., |jump| jump.target == target))
        {
            self.graph.reopen(edges);
            if held != here {
                self.new_block(crate::ir::BlockKind::Statement, range);
                self.graph.node(self.block);
                self.change_scope(&held, &here, range);
            }
            arriving.extend(self.graph.take_open());
        }
        self.graph.reopen(arriving);
        let scopes = self.scopes.iter().map(|scope| scope.held.clone()).collect();
        self.pending.labels.insert(target, (self.graph.node(None), scopes));
    }

    pub fn check_labels(&mut self) -> Lowered<()> {
        self.pending.jumps.first().map_or(Ok(()), |jump| {
            Err(Diagnostic::at(self.unit.span(jump.range), "the function has no such label"))
        })
    }

    pub fn switch(
        &mut self,
        SwitchStatement { expression, statement }: &'a SwitchStatement,
    ) -> Lowered<()> {
        let (mark, range, held) = (self.temporaries.mark(), expression.span, self.held_from(0));
        self.start_statement(range);
        let subject = self.operand(expression)?;
        let word = promoted(subject.word().unwrap_or(Word::INT));
        let number = self.used_number(&subject);
        let subject = self.pinned(super::values::Operand::integer(number, word, range));
        let subject = self.number(&subject);
        self.end_statement(mark, range);
        let mut default = None;
        for (label, at) in cases(statement) {
            let [low, high] = match label {
                Label::Identifier(_) => continue,
                Label::Default => {
                    default = Some(at);
                    continue;
                }
                Label::Case(value) => [&**value; 2],
                Label::CaseRange(values) => [&*values.node.low, &*values.node.high],
            };
            let Some((low, high)) = self.constant(low)?.zip(self.constant(high)?) else {
                self.unmodelled("this `case`", at);
                continue;
            };
            let is = |comparison, value| {
                subject.clone().compared(comparison, Number::constant(word.wrapped(value)))
            };
            let test = if low == high {
                is(Comparison::Equal, &low)
            } else {
                is(Comparison::GreaterOrEqual, &low).and(is(Comparison::LessOrEqual, &high))
            };
            let others = self.branch(Some(test));
            let edges = self.switch_to(others);
            self.pending.jumps.push(Jump {
                target: Target::Case(at.start),
                edges,
                held: held.clone(),
                range,
            });
        }
        let mut unmatched = self.graph.take_open();
        self.pending.jumps.extend(default.map(|at| Jump {
            target: Target::Case(at.start),
            edges: std::mem::take(&mut unmatched),
            held,
            range,
        }));
        self.open_exits(&[Exit::Break]);
        self.statement(statement)?;
        unmatched.extend(self.close_exit(Exit::Break));
        self.graph.reopen(unmatched);
        Ok(())
    }
}
