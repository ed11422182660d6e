//! What the names in the spec of an entry function stand for.

use crate::syntax::ast::Quantified;
use rustc_hash::FxHashMap;
use rustc_hash::FxHashSet;

use super::places::Lvalue;
use super::{Lowered, Lowering};
use crate::c::tree::Entity;
use crate::c::types::Type;
use crate::integer::Comparison;
use crate::ir::{AnySelector, AnyVar, Construct, Formula, Program, Step, VAL, unknown_name};
use crate::source::Diagnostic;
use crate::syntax::ast::{Clause, ClauseKind, Expr, ExprKind, Infix, Name, Prefix};

pub(super) const RESULT: &str = "result";

#[derive(Default)]
pub(super) struct Names {
    pub variables: FxHashMap<String, AnyVar>,
    pub selectors: FxHashMap<String, AnySelector>,
    /// Pairs of a spec variable and the location in an input block that it mirrors.
    pub mirrors: Vec<(Lvalue, Lvalue)>,
    /// The parameters that point to a mirrored block, such as a list header.
    pub headers: Vec<String>,
    /// The input pointers whose target type is not the cell type, headers included.
    pub others: Vec<String>,
    pub cell: Option<Type>,
    /// The names and paths in the `requires` clauses.
    pub required: FxHashSet<String>,
    /// The function pointers among them, each with the input that tells whether it is set.
    pub callbacks: FxHashMap<String, String>,
}

fn expressions(clauses: &[Clause]) -> Vec<&Expr> {
    let mut all = Vec::from_iter(clauses.iter().filter_map(Clause::formula));
    for done in 0.. {
        let Some(&expr) = all.get(done) else { break };
        all.extend(expr.kind.children());
    }
    all
}

impl Lowering<'_> {
    /// Creates the globals that the clauses name, even if the code never uses them.
    pub fn use_globals(&mut self, clauses: &[Clause]) {
        for expr in expressions(clauses) {
            if let ExprKind::Variable(name) = &expr.kind
                && let Some(&Entity::Variable(global)) = self.tree.names.get(&name.text)
                && !self.spec.variables.contains_key(&name.text)
            {
                _ = self.static_object(global);
            }
        }
    }

    /// Marks the program as unmodelled if a clause mentions a floating value. Formulas are over
    /// integers, and would see only its bit pattern.
    pub fn refuse_floating_terms(&mut self, clauses: &[Clause]) {
        let is_floating_key = |name: &str| match self.spec.selectors.get(name) {
            Some(&AnySelector::Data(key)) => self.memory.keys[key].word.is_floating(),
            _ => false,
        };
        let is_floating_variable = |name: String| match self.spec.variables.get(&name) {
            Some(AnyVar::Integer(variable)) => self.memory.words[variable].is_floating(),
            _ => false,
        };
        let found = expressions(clauses).into_iter().find(|expr| match &expr.kind {
            _ if Names::spellings(expr).into_iter().any(is_floating_variable) => true,
            ExprKind::Field(_, name) | ExprKind::Variable(name) => is_floating_key(&name.text),
            ExprKind::Apply(application) => {
                matches!(&*application.name.text, "sorted" | "keys")
                    && application.brackets.is_empty()
                    && is_floating_key(VAL)
            }
            _ => false,
        });
        if let Some(expr) = found {
            let construct = self.memory.constructs.push(Construct {
                description: "a formula over floating-point values".to_owned(),
                span: expr.span,
                lacks_definition: false,
            });
            self.graph.nodes[Program::ENTRY + 1]
                .steps
                .insert(0, Step::Expect(construct, Formula::Truth(false)));
        }
    }
}

impl Names {
    pub fn note_mentions(&mut self, clauses: &[Clause]) {
        let required =
            clauses.iter().filter(|clause| matches!(clause.kind, ClauseKind::Requires(_)));
        let all = required.flat_map(|clause| expressions(std::slice::from_ref(clause)));
        self.required = all.flat_map(Names::spellings).collect();
    }

    pub fn is_cell(&self, of: &Type) -> bool {
        self.cell.as_ref().is_some_and(|cell| cell.kind == of.kind)
    }

    /// The names of spec variables that a path could denote, such as `p.first` and `p->first`.
    fn spellings(expr: &Expr) -> Vec<String> {
        match &expr.bare().kind {
            ExprKind::Variable(name) => vec![name.text.clone()],
            ExprKind::Prefix(Prefix::Dereference, inner) => {
                Names::spellings(inner).into_iter().map(|inner| format!("*{inner}")).collect()
            }
            ExprKind::Field(whole, member) => Names::spellings(whole)
                .into_iter()
                .flat_map(|whole| [".", "->"].map(|sign| format!("{whole}{sign}{}", member.text)))
                .take(64)
                .collect(),
            _ => Vec::new(),
        }
    }

    /// `bound` has the variables of the quantifiers around the expression, which hide the program's.
    fn resolve(&self, expr: &mut Expr, is_initial: bool, bound: &[Name]) -> Lowered<()> {
        let mut root = expr.bare();
        while let ExprKind::Field(whole, _) = &root.kind {
            root = whole.bare();
        }
        if matches!(&root.kind, ExprKind::Variable(name) if bound.iter().any(|own| own.text == name.text))
        {
            return Ok(());
        }
        if let ExprKind::Infix(
            Infix::Compare(Comparison::Equal | Comparison::NotEqual),
            left,
            right,
        ) = &mut expr.kind
            && is_initial
            && matches!(right.kind, ExprKind::Nil)
            && let Some(flag) =
                Names::spellings(left).iter().find_map(|name| self.callbacks.get(name))
        {
            left.kind = ExprKind::Variable(Name { text: flag.clone(), span: left.span });
            right.kind = ExprKind::Integer(0.into());
            return Ok(());
        }
        let is_header = |expr: &Expr| matches!(&expr.bare().kind, ExprKind::Variable(name) if self.headers.contains(&name.text));
        if let Some(text) =
            Names::spellings(expr).into_iter().find(|name| self.variables.contains_key(name))
        {
            if is_initial && (self.others.contains(&text) || text == RESULT) {
                let help = if text == RESULT {
                    "only `ensures` can speak of it".to_owned()
                } else {
                    format!(
                        "name a list that it leads to, as in `list(*{text})` or `list({text}->first)`; or say `valid({text})`, `owned({text})` or `borrowed({text})`, as in a library's contract"
                    )
                };
                return Err(
                    Diagnostic::at(expr.span, format!("`{text}` is no input list")).help(help)
                );
            }
            expr.kind = ExprKind::Variable(Name { text, span: expr.span });
            return Ok(());
        }
        match &mut expr.kind {
            ExprKind::Variable(name) if name.text != "heap" => Err(unknown_name(
                name,
                "a parameter, a global or `result`",
                self.variables.keys().map(String::as_str),
            )),
            ExprKind::Infix(Infix::Compare(Comparison::NotEqual), left, right)
                if is_initial && is_header(left) && matches!(right.kind, ExprKind::Nil) =>
            {
                expr.kind = ExprKind::Truth(true);
                Ok(())
            }
            ExprKind::Field(inner, _)
            | ExprKind::Parenthesised(inner)
            | ExprKind::Prefix(_, inner)
            | ExprKind::IsNil(inner)
            | ExprKind::Has(_, inner) => self.resolve(inner, is_initial, bound),
            ExprKind::Infix(_, left, right) => {
                [left, right].into_iter().try_for_each(|side| self.resolve(side, is_initial, bound))
            }
            ExprKind::Quantified(Quantified { variables, set, body, .. }) => {
                self.resolve(set, is_initial, bound)?;
                self.resolve(body, is_initial, &[bound, variables].concat())
            }
            ExprKind::Set(members) | ExprKind::Sequence(members) => {
                members.iter_mut().try_for_each(|member| self.resolve(member, is_initial, bound))
            }
            ExprKind::Apply(application) => {
                let is_initial = is_initial || application.name.text == "old";
                let arguments = application.arguments.as_mut().or(application.brackets.last_mut());
                arguments
                    .into_iter()
                    .flatten()
                    .try_for_each(|argument| self.resolve(argument, is_initial, bound))
            }
            _ => Ok(()),
        }
    }
}

impl Lowering<'_> {
    /// The clauses, with a variable in place of each path that stands for one.
    pub fn resolved(&self, clauses: &[Clause]) -> Lowered<Vec<Clause>> {
        let mut clauses = clauses.to_vec();
        for clause in &mut clauses {
            match &mut clause.kind {
                ClauseKind::Requires(formula) => self.spec.resolve(formula, true, &[])?,
                ClauseKind::Ensures(formula) => self.spec.resolve(formula, false, &[])?,
                ClauseKind::Leaks(_) | ClauseKind::Forbid(_) | ClauseKind::Terminates => {}
            }
        }
        Ok(clauses)
    }
}
