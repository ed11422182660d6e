//! From the syntax tree to blocks: `init`, `final` and `flow`, by the structure of the statement.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::program::{
    Action, Block, BlockId, Call, Procedure, ProcedureId, Program, Selector, Var, Variable,
};
use super::terms::{Term, TermId};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Expr, ExprKind, Infix, Label, Mode, Name, Prefix, StatementKind};
use crate::syntax::labels::{Labels, written_on};

type Lowered<T> = Result<T, Diagnostic>;

struct Lowering<'a> {
    source: &'a ast::Program,
    program: Program,
    labels: Labels,
    owner: Option<ProcedureId>,
    variables: FxHashMap<(Option<ProcedureId>, &'a str), Var>,
    selectors: FxHashMap<&'a str, Selector>,
    /// The blocks that flow into the next one.
    open: Vec<BlockId>,
}

pub fn lower(source: &ast::Program) -> Lowered<Program> {
    source.check_declarations()?;
    let mut lowering = Lowering {
        source,
        program: Program::default(),
        labels: Labels::of(source)?,
        owner: None,
        variables: FxHashMap::default(),
        selectors: FxHashMap::default(),
        open: Vec::new(),
    };
    for (id, procedure) in (0..).map(ProcedureId::new).zip(&source.procedures) {
        lowering.declare(id, procedure);
    }
    for (id, procedure) in (0..).map(ProcedureId::new).zip(&source.procedures) {
        lowering.procedure(id, procedure)?;
    }
    lowering.owner = None;
    match &source.edges {
        Some(list) => lowering.edge_list(list)?,
        None => {
            lowering.program.initial.push(lowering.program.blocks.next_idx());
            source.body.iter().try_for_each(|statement| lowering.statement(statement))?;
            lowering.program.finals = std::mem::take(&mut lowering.open);
        }
    }
    let mut program = lowering.program;
    mark_recursion(&mut program);
    qualify_names(&mut program);
    Ok(program)
}

impl<'a> Lowering<'a> {
    fn declare(&mut self, id: ProcedureId, source: &'a ast::Procedure) {
        let names = source.parameters.iter().map(|parameter| &parameter.name).chain(&source.locals);
        let locals = names.map(|name| self.variable_of(Some(id), name)).collect();
        let (name, unknown) = (source.name.text.clone(), BlockId::new(0));
        let procedure =
            Procedure { name, locals, entry: unknown, exit: unknown, is_recursive: false };
        self.program.procedures.push(procedure);
    }

    fn procedure(&mut self, id: ProcedureId, source: &'a ast::Procedure) -> Lowered<()> {
        self.owner = Some(id);
        let label = self.labels.take(source.entry.label);
        self.program.procedures[id].entry = self.block(label, source.entry.span, Action::Is(id));
        source.body.iter().try_for_each(|statement| self.statement(statement))?;
        let label = self.labels.take(source.exit.label);
        self.program.procedures[id].exit = self.block(label, source.exit.span, Action::End(id));
        self.open.clear();
        Ok(())
    }

    /// Each edge is a block, which flows to the edges that leave its target.
    fn edge_list(&mut self, list: &'a ast::EdgeList) -> Lowered<()> {
        let (mut leaving, mut arriving) = (FxHashMap::<&str, Vec<BlockId>>::default(), Vec::new());
        for ([from, to], command) in list.ends.iter().zip(&self.source.body) {
            leaving.entry(&from.text).or_default().push(self.program.blocks.next_idx());
            self.statement(command)?;
            arriving.extend(self.open.drain(..).map(|block| (block, &*to.text)));
        }
        for (block, target) in arriving {
            match leaving.get(target) {
                Some(next) => next.iter().for_each(|&next| self.connect(block, next)),
                None => self.program.finals.push(block),
            }
        }
        let start = list.ends.first().and_then(|[from, _]| leaving.remove(&*from.text));
        self.program.initial = start.unwrap_or_default();
        Ok(())
    }

    fn statement(&mut self, statement: &'a ast::Statement) -> Lowered<()> {
        match &statement.kind {
            StatementKind::Block(block) => self.elementary(block)?,
            StatementKind::Group(inner) => {
                inner.iter().try_for_each(|inner| self.statement(inner))?
            }
            StatementKind::If { test, then, otherwise } => {
                let test = self.test(test)?;
                self.statement(then)?;
                let after_then = std::mem::replace(&mut self.open, vec![test]);
                otherwise.iter().try_for_each(|otherwise| self.statement(&otherwise.body))?;
                self.open.extend(after_then);
                self.open.sort();
            }
            StatementKind::While { test, body } => {
                let test = self.test(test)?;
                self.statement(body)?;
                for last in std::mem::replace(&mut self.open, vec![test]) {
                    self.connect(last, test);
                }
            }
        }
        Ok(())
    }

    fn test(&mut self, test: &'a ast::Test) -> Lowered<BlockId> {
        let (label, action) =
            (self.labels.take(test.label), Action::Read(self.term(&test.condition)?));
        Ok(self.block(label, test.condition.span, action))
    }

    fn elementary(&mut self, block: &'a ast::Block) -> Lowered<()> {
        let label = self.labels.take(written_on(block));
        let action = match &block.action {
            ast::Action::Skip => Action::Skip,
            ast::Action::Print(_) => {
                let operands = block
                    .action
                    .expressions()
                    .into_iter()
                    .map(|value| self.term(value))
                    .collect::<Lowered<Vec<_>>>()?;
                Action::Read(self.program.terms.add(Term::Test { sure: operands.len(), operands }))
            }
            // Some courses write an allocation as `x := {}`.
            ast::Action::Assign { target, value: Expr { kind: ExprKind::Set(members), .. } }
                if members.is_empty() =>
            {
                self.allocation(target, label)?
            }
            ast::Action::Assign { target, value } => {
                Action::Assign { place: self.term(target)?, value: self.value(value)? }
            }
            ast::Action::Malloc(target) => self.allocation(target, label)?,
            ast::Action::Free(read)
            | ast::Action::Assert(read)
            | ast::Action::Assume(ast::Test { condition: read, .. }) => {
                Action::Read(self.term(read)?)
            }
            ast::Action::Call { name, arguments } => {
                return self.call(label, block, name, arguments);
            }
        };
        self.block(label, block.span, action);
        Ok(())
    }

    fn call(
        &mut self,
        label: Label,
        block: &ast::Block,
        name: &Name,
        actuals: &'a [Expr],
    ) -> Lowered<()> {
        let (index, procedure) = self.source.callee(name, actuals, block.span)?;
        let (callee, id) = (ProcedureId::new(index), self.program.calls.next_idx());
        let (mut arguments, mut results) = (Vec::new(), Vec::new());
        for (parameter, actual) in procedure.parameters.iter().zip(actuals) {
            let (formal, term) =
                (self.variable_of(Some(callee), &parameter.name), self.value(actual)?);
            match (parameter.mode, &self.program.terms[term]) {
                (Mode::Value, _) => arguments.push((formal, term)),
                (Mode::Result, Term::Variable(_) | Term::Field(..) | Term::Pointee(_)) => {
                    results.push((term, formal))
                }
                (Mode::Result, _) => return Err(parameter.needs_place(actual)),
            }
        }
        // As in the interpreter, variables get their results before fields do.
        results.sort_by_key(|&(place, _)| !matches!(self.program.terms[place], Term::Variable(_)));
        let from = self.block(label, block.span, Action::Call(id));
        self.open.clear();
        let label = self.labels.take(block.return_label);
        let back = self.block(label, block.span, Action::Return(id));
        self.program.calls.push(Call { callee, arguments, results, from, back });
        Ok(())
    }

    fn block(&mut self, label: Label, span: Span, action: Action) -> BlockId {
        let (next, previous) = (Vec::new(), Vec::new());
        let block = self.program.blocks.push(Block {
            label,
            span,
            action,
            owner: self.owner,
            next,
            previous,
        });
        for before in std::mem::replace(&mut self.open, vec![block]) {
            self.connect(before, block);
        }
        block
    }

    fn connect(&mut self, from: BlockId, to: BlockId) {
        self.program.blocks[from].next.push(to);
        self.program.blocks[to].previous.push(from);
    }

    fn variable_of(&mut self, owner: Option<ProcedureId>, name: &'a Name) -> Var {
        *self.variables.entry((owner, &name.text)).or_insert_with(|| {
            self.program.variables.push(Variable {
                name: name.text.clone(),
                owner,
                is_addressed: false,
            })
        })
    }

    fn variable(&mut self, name: &'a Name) -> Var {
        match self.variables.get(&(self.owner, &name.text)) {
            Some(&known) => known,
            None => self.variable_of(None, name),
        }
    }

    fn allocation(&mut self, target: &'a Expr, label: Label) -> Lowered<Action> {
        Ok(Action::Assign {
            place: self.term(target)?,
            value: self.program.terms.add(Term::Fresh(label)),
        })
    }

    fn value(&mut self, expr: &'a Expr) -> Lowered<TermId> {
        let is_of_formula = |part: &Expr| {
            matches!(
                part.kind,
                ExprKind::Set(_)
                    | ExprKind::Sequence(_)
                    | ExprKind::Quantified(_)
                    | ExprKind::Apply(_)
            )
        };
        match (expr.find(&is_of_formula), &expr.bare().kind) {
            (Some(part), _) => {
                Err(Diagnostic::at(part.span, "expected a value, found a part of a formula"))
            }
            (None, &ExprKind::Truth(truth)) => {
                Ok(self.program.terms.add(Term::Integer(truth.into())))
            }
            (None, _) => self.term(expr),
        }
    }

    fn term(&mut self, expr: &'a Expr) -> Lowered<TermId> {
        let term = match &expr.bare().kind {
            ExprKind::Variable(name) => Term::Variable(self.variable(name)),
            ExprKind::Integer(number) => Term::Integer(number.clone()),
            ExprKind::Nil => Term::Nil,
            ExprKind::Any => Term::Any,
            ExprKind::Field(pointer, name) => {
                let selector = *(self.selectors.entry(&name.text))
                    .or_insert_with(|| self.program.selectors.push(name.text.clone()));
                Term::Field(self.term(pointer)?, selector)
            }
            ExprKind::Prefix(Prefix::Dereference, pointer) => Term::Pointee(self.term(pointer)?),
            ExprKind::Prefix(Prefix::AddressOf, operand) => {
                let ExprKind::Variable(name) = &operand.bare().kind else {
                    return Err(Diagnostic::at(operand.span, "only a variable can follow `&`"));
                };
                let variable = self.variable(name);
                self.program.variables[variable].is_addressed = true;
                Term::Address(variable)
            }
            ExprKind::Prefix(Prefix::Negate, operand) => match &operand.bare().kind {
                ExprKind::Integer(number) => Term::Integer(-number),
                _ => Term::Negated(self.term(operand)?),
            },
            ExprKind::Infix(Infix::Arithmetic(operator), left, right) => {
                Term::Arithmetic(*operator, self.term(left)?, self.term(right)?)
            }
            test => {
                let (operands, sure) = match test {
                    ExprKind::Infix(Infix::And | Infix::Or | Infix::Implies, ..) => {
                        (test.children(), 1)
                    }
                    // Only the arguments are operands. Any brackets before them hold selectors.
                    ExprKind::Apply(ast::Application { arguments: Some(arguments), .. }) => {
                        (Vec::from_iter(arguments), 0)
                    }
                    _ => (test.children(), test.children().len()),
                };
                let operands = operands.into_iter().map(|operand| self.term(operand));
                Term::Test { operands: operands.collect::<Lowered<_>>()?, sure }
            }
        };
        Ok(self.program.terms.add(term))
    }
}

fn mark_recursion(program: &mut Program) {
    let calls = program.calls.iter();
    let edges = calls.filter_map(|call| Some((program.blocks[call.from].owner?, call.callee)));
    let graph = DiGraphMap::<_, ()>::from_edges(edges);
    for group in kosaraju_scc(&graph) {
        for &member in &group {
            program.procedures[member].is_recursive =
                group.len() > 1 || graph.contains_edge(member, member);
        }
    }
}

fn qualify_names(program: &mut Program) {
    let mut uses = FxHashMap::<String, usize>::default();
    program
        .variables
        .iter()
        .for_each(|variable| *uses.entry(variable.name.clone()).or_default() += 1);
    for variable in program.variables.iter_mut().filter(|variable| uses[&variable.name] > 1) {
        if let Some(owner) = variable.owner {
            variable.name = format!("{}::{}", program.procedures[owner].name, variable.name);
        }
    }
}
