//! Formulas and clauses.

use super::terms::{Context, misplaced, only_in_formulas};
use super::{Lowered, Lowering, at_most};
use crate::integer::Comparison;
use crate::ir::AnySelector;
use crate::ir::IntegerTerm;
use crate::ir::Nesting;
use crate::ir::kinds::{PREV, VAL};
use crate::ir::signature::applied;
use crate::ir::{
    Atom, Check, CheckKind, Condition, Formula, Part, Path, Postcondition, Precondition, Program,
    Scope, Variables,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{
    Application, Clause, ClauseKind, Expr, ExprKind, Function, Infix, Leaks, Prefix,
};

const MAX_IMPLIED_INPUTS: usize = 1_000;

/// Each `<=>` doubles its sides.
const MOST_EQUIVALENCES: usize = 6;

impl Lowering<'_> {
    /// Lowers the spec into the conjuncts of all `requires` clauses, and one postcondition per `ensures`.
    pub fn clauses(&mut self, clauses: &[Clause]) -> Lowered<(Vec<Condition>, Vec<Postcondition>)> {
        let (mut required, mut ensured) = (Vec::new(), Vec::new());
        for clause in clauses {
            match &clause.kind {
                ClauseKind::Requires(formula) => {
                    required.extend(self.conditions(formula, Context::Initial)?)
                }
                ClauseKind::Ensures(formula) => ensured.push(Postcondition {
                    check: self.graph.checks.push(Check {
                        kind: CheckKind::Ensures,
                        span: clause.span,
                        label: None,
                    }),
                    conditions: self.conditions(formula, Context::Formula)?,
                }),
                ClauseKind::Leaks(_) | ClauseKind::Forbid(_) | ClauseKind::Terminates => {}
            }
        }
        Ok((required, ensured))
    }

    /// One condition for each conjunct, so that a report can name the false one.
    pub fn conditions(&mut self, formula: &Expr, context: Context) -> Lowered<Vec<Condition>> {
        let lower = |conjunct: &Expr| {
            Ok(Condition { formula: self.formula(conjunct, context)?, site: conjunct.span })
        };
        formula.conjuncts().into_iter().map(lower).collect()
    }

    pub fn formula(&mut self, expr: &Expr, context: Context) -> Lowered<Formula> {
        Ok(match &expr.kind {
            ExprKind::Truth(truth) => Formula::Truth(*truth),
            ExprKind::Parenthesised(inner) => self.formula(inner, context)?,
            ExprKind::Prefix(Prefix::Not, inner) => self.formula(inner, context)?.negated(),
            ExprKind::Infix(Infix::And, left, right) => {
                self.formula(left, context)?.and(self.formula(right, context)?)
            }
            ExprKind::Infix(Infix::Or, left, right) => {
                self.formula(left, context)?.or(self.formula(right, context)?)
            }
            ExprKind::Infix(Infix::Implies, left, right) => {
                only_in_formulas("=>", expr.span, context)?;
                self.formula(left, context)?.negated().or(self.formula(right, context)?)
            }
            ExprKind::Infix(Infix::Iff, left, right) => {
                only_in_formulas("<=>", expr.span, context)?;
                if nested_equivalences(expr) > MOST_EQUIVALENCES {
                    return Err(Diagnostic::at(
                        expr.span,
                        format!("`<=>` nests at most {MOST_EQUIVALENCES} deep"),
                    ));
                }
                let forth =
                    self.formula(left, context)?.negated().or(self.formula(right, context)?);
                forth.and(self.formula(left, context)?.or(self.formula(right, context)?.negated()))
            }
            ExprKind::Infix(Infix::In, member, set) => {
                self.membership(member, set, expr.span, context)?
            }
            ExprKind::Quantified(quantified) => self.quantified(quantified, expr.span, context)?,
            ExprKind::Infix(Infix::Compare(Comparison::Equal), left, right) => {
                self.equality(left, right, context)?
            }
            ExprKind::Infix(Infix::Compare(Comparison::NotEqual), left, right) => {
                self.equality(left, right, context)?.negated()
            }
            ExprKind::Infix(Infix::Compare(comparison), left, right) => Atom::Compare(
                *comparison,
                self.integer(left, context)?,
                self.integer(right, context)?,
            )
            .into(),
            ExprKind::IsNil(pointer) => Formula::is_nil(self.pointer(pointer, context)?),
            ExprKind::Has(name, cell) => match self.selector(&name.text, name.span)? {
                AnySelector::Pointer(link) => {
                    Atom::IsSet(self.pointer(cell, context)?.then(link)).into()
                }
                AnySelector::Data(key) => Atom::HasKey(self.pointer(cell, context)?, key).into(),
            },
            ExprKind::Apply(application) if application.name.text != "old" => {
                self.predicate(expr, application, context)?
            }
            ExprKind::Variable(name)
                if context != Context::Code
                    && Function::named(&name.text).is_some()
                    && !self.names.is_truth(self.scope, expr) =>
            {
                return Err(misplaced(expr, "a test")
                    .help(format!("give it an argument, as in `{}(x)`", name.text)));
            }
            // As in C, a pointer is true unless it is `nil`, and an integer unless it is 0.
            ExprKind::Variable(_) | ExprKind::Field(..) | ExprKind::Apply(_)
                if self.is_pointer(expr) =>
            {
                let path = self.pointer(expr, context)?;
                let is_not_nil = Formula::is_nil(path.clone()).negated();
                if context == Context::Code {
                    is_not_nil
                } else {
                    is_not_nil.and(Atom::IsSet(path))
                }
            }
            ExprKind::Variable(_)
            | ExprKind::Field(..)
            | ExprKind::Apply(_)
            | ExprKind::Integer(_)
            | ExprKind::Infix(Infix::Arithmetic(_), ..) => Atom::Compare(
                Comparison::NotEqual,
                self.integer(expr, context)?,
                IntegerTerm::zero(),
            )
            .into(),
            _ => return Err(misplaced(expr, "a test")),
        })
    }

    fn equality(&mut self, left: &Expr, right: &Expr, context: Context) -> Lowered<Formula> {
        if [left, right].iter().any(|side| self.names.is_truth(self.scope, side)) {
            return self.same_truth([left, right], context);
        }
        let collection =
            self.names.collection(self.scope, left).filter(|_| context != Context::Code);
        let atom = if let Some(kind) = collection {
            self.same_collection(kind, [left, right], context)?
        } else if self.is_pointer(left) {
            Atom::Same(self.pointer(left, context)?, self.pointer(right, context)?)
        } else {
            Atom::Compare(
                Comparison::Equal,
                self.integer(left, context)?,
                self.integer(right, context)?,
            )
        };
        Ok(atom.into())
    }

    fn same_truth(&mut self, [left, right]: [&Expr; 2], context: Context) -> Lowered<Formula> {
        let mut truth = |side: &Expr| match side.bare().kind {
            // In code the parts of a test must be evaluated in turn, which its value as an integer sees to.
            ExprKind::Infix(..) | ExprKind::Prefix(..) | ExprKind::Any
                if context == Context::Code =>
            {
                Ok(Atom::Compare(
                    Comparison::NotEqual,
                    self.integer(side, context)?,
                    IntegerTerm::zero(),
                )
                .into())
            }
            _ if side.is_test()
                && side.height > MOST_EQUIVALENCES
                && !matches!(
                    (&left.bare().kind, &right.bare().kind),
                    (ExprKind::Truth(_), _) | (_, ExprKind::Truth(_))
                ) =>
            {
                Err(Diagnostic::at(side.span, "this test is too long to be compared")
                    .help("write `<=>`"))
            }
            _ => self.formula(side, context),
        };
        Ok(match (truth(left)?, truth(right)?) {
            (Formula::Truth(true), other) | (other, Formula::Truth(true)) => other,
            (Formula::Truth(false), other) | (other, Formula::Truth(false)) => other.negated(),
            (left, right) => {
                left.clone().and(right.clone()).or(left.negated().and(right.negated()))
            }
        })
    }

    fn predicate(
        &mut self,
        expr: &Expr,
        application: &Application,
        context: Context,
    ) -> Lowered<Formula> {
        let applied = applied(application, expr.span)?;
        only_in_formulas(&application.name.text, expr.span, context)?;
        if applied.function.is_term() {
            return Err(misplaced(expr, "a test"));
        }
        let from = self.pointer(applied.first, context)?;
        if applied.function == Function::NotNull {
            return Ok(Atom::Live(from).into());
        }
        let to = if applied.has_one_argument() {
            Path::nil()
        } else {
            self.pointer(applied.last, context)?
        };
        let link = self.followed_link(&applied, expr.span)?;
        let second = |default| applied.selectors.get(1).map_or(default, |name| name.text.as_str());
        let segment = Formula::from(Atom::Segment(link, from.clone(), to.clone()));
        Ok(match applied.function {
            Function::Reach => segment.and(Atom::Live(to)),
            Function::Cyclic => Atom::Cyclic(link, from).into(),
            Function::Disjoint => Atom::Disjoint(link, from, to).into(),
            Function::Odd | Function::Even => {
                Atom::Counted { link, from, to, is_odd: applied.function == Function::Odd }.into()
            }
            Function::Shared => Atom::Shared(link, from).into(),
            Function::EqualsNext => Atom::Steps { link, count: applied.steps, from, to }.into(),
            Function::Sorted => {
                segment.and(Atom::Ascending(link, self.key(second(VAL), expr.span)?, from))
            }
            Function::Dlist | Function::Cdlist => {
                let back = self.link(second(PREV), expr.span)?;
                let shape = if applied.function == Function::Cdlist {
                    Atom::Cyclic(link, from.clone()).into()
                } else {
                    segment.and(
                        Formula::is_nil(from.clone()).or(Formula::is_nil(from.clone().then(back))),
                    )
                };
                shape.and(Atom::Mirrored { forward: link, back, from })
            }
            Function::Nested => {
                let [field, inner] = [1, 2].map(|place| {
                    applied.selectors.get(place).map_or("", |name| name.text.as_str())
                });
                let nesting = Nesting {
                    outer: link,
                    field: self.link(field, expr.span)?,
                    inner: self.link(inner, expr.span)?,
                };
                if nesting.field == nesting.outer {
                    return Err(Diagnostic::at(
                        expr.span,
                        "the field for the inner lists cannot be the link of the outer list",
                    ));
                }
                segment.and(Atom::Nested(nesting, from))
            }
            Function::List | Function::Lseg => segment,
            Function::NotNull
            | Function::Len
            | Function::Cells
            | Function::Old
            | Function::Seq
            | Function::Keys
            | Function::Rev
            | Function::Bag => return Err(misplaced(expr, "a test")),
        })
    }
}

fn nested_equivalences(expr: &Expr) -> usize {
    let below = expr.kind.children().into_iter().map(nested_equivalences).max().unwrap_or(0);
    below + usize::from(matches!(expr.kind, ExprKind::Infix(Infix::Iff, ..)))
}

pub fn checks_leaks(clauses: &[Clause], program_frees: bool) -> Lowered<bool> {
    let clause = |wanted| {
        clauses
            .iter()
            .find(|clause| matches!(clause.kind, ClauseKind::Leaks(leaks) if leaks == wanted))
    };
    match (clause(Leaks::Forbidden), clause(Leaks::Allowed)) {
        (Some(forbid), Some(allow)) => Err(Diagnostic::new("leaks are both forbidden and allowed")
            .mark(forbid.span, "forbidden here")
            .mark(allow.span, "allowed here")),
        (forbid, allow) => Ok(forbid.is_some() || program_frees && allow.is_none()),
    }
}

pub(super) fn precondition(program: &Program, conditions: Vec<Condition>) -> Precondition {
    let symbols = &program.symbols;
    let mut named = Variables::default();
    let mut links = Vec::from_iter(symbols.main_link);
    for condition in &conditions {
        condition.formula.visit(&mut |part| match part {
            Part::Selector(link) if !links.contains(&link) => links.push(link),
            other => named.note(other),
        });
    }
    let read = program.liveness.read_from(Program::ENTRY);
    let inputs = symbols.pointers.indices().filter(|&variable| named.has_pointer(variable));
    let integers =
        symbols.integers.indices().filter(|&v| named.has_integer(v) || read.has_integer(v));
    Precondition {
        conditions,
        inputs: inputs.collect(),
        integers: integers.collect(),
        links,
        implied: false,
    }
}

/// The precondition of a program with no spec: each pointer variable that may be read before it is
/// written is a separate acyclic list.
pub(super) fn implied_precondition(program: &Program, site: Span) -> Lowered<Precondition> {
    let read = program.liveness.read_from(Program::ENTRY);
    let globals = program
        .symbols
        .pointers
        .iter_enumerated()
        .filter(|(_, variable)| variable.scope == Scope::Global);
    let inputs: Vec<_> =
        globals.map(|(id, _)| id).filter(|&id| read.has_pointer(id)).map(Path::variable).collect();
    // Each pair of inputs gets a disjointness formula, so their number must be limited.
    at_most(MAX_IMPLIED_INPUTS, inputs.len(), "input lists without a spec")?;
    let mut formulas: Vec<Formula> = Vec::new();
    for (position, input) in inputs.iter().enumerate() {
        let earlier = inputs[..position].iter().cloned();
        if let Some(link) = program.symbols.main_link {
            formulas.push(Atom::Segment(link, input.clone(), Path::nil()).into());
            formulas.extend(earlier.map(|other| Atom::Disjoint(link, other, input.clone()).into()));
        } else {
            // With no link to follow, a list has at most one cell.
            formulas.push(Atom::IsSet(input.clone()).into());
            let differs = |other| Formula::from(Atom::Same(other, input.clone())).negated();
            formulas.extend(earlier.map(|other| Formula::is_nil(input.clone()).or(differs(other))));
        }
    }
    let conditions = formulas.into_iter().map(|formula| Condition { formula, site }).collect();
    Ok(Precondition { implied: true, ..precondition(program, conditions) })
}
