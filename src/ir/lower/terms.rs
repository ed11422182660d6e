//! Pointer, integer and set terms. In code, each read also adds the checks that guard it.

use super::collections::Depth;
use super::procedures::copy;
use super::{Lowered, Lowering};
use crate::integer::Comparison;
use crate::ir::signature::{Applied, applied};
use crate::ir::{AnySelector, NEXT};
use crate::ir::{
    AnyVar, Assignment, Atom, CheckKind, DataField, Effect, Formula, IntegerTerm, IntegerVar, Path,
    Place, PointerField, PointerVar, Scope, Step, Variable,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Action, StatementKind};
use crate::syntax::ast::{Expr, ExprKind, Function, Infix, Name, Prefix};
use crate::syntax::one_line;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Context {
    Code,
    Formula,
    /// A formula about the initial state: a `requires`, or the inside of `old`.
    Initial,
    /// The inside of an `old` that mentions the variable of a quantifier. It is evaluated when that is,
    /// in a snapshot of the initial state.
    Snapshot,
}

impl Context {
    pub fn is_initial(self) -> bool {
        matches!(self, Context::Initial | Context::Snapshot)
    }

    fn of_old(binder: Option<Depth>) -> Context {
        binder.map_or(Context::Initial, |_| Context::Snapshot)
    }
}

pub(super) enum Target {
    Pointer(Place<PointerVar, PointerField>),
    Integer(Place<IntegerVar, DataField>),
}

impl From<AnyVar> for Target {
    fn from(variable: AnyVar) -> Self {
        match variable {
            AnyVar::Pointer(variable) => Target::Pointer(Place::Variable(variable)),
            AnyVar::Integer(variable) => Target::Integer(Place::Variable(variable)),
        }
    }
}

impl Lowering<'_> {
    pub fn is_pointer(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Nil => true,
            ExprKind::Variable(name) if self.binder(name).is_some() => true,
            ExprKind::Variable(name) => {
                matches!(self.variable_in(self.scope, name), Ok(AnyVar::Pointer(_)))
            }
            ExprKind::Field(_, name) => {
                matches!(self.names.selector(&name.text), Some(AnySelector::Pointer(_)))
            }
            ExprKind::Apply(application) => applied(application, expr.span).is_ok_and(|applied| {
                applied.function == Function::Old && self.is_pointer(applied.first)
            }),
            _ => false,
        }
    }

    pub fn target(&mut self, expr: &Expr) -> Lowered<Target> {
        match &expr.kind {
            ExprKind::Variable(name) => Ok(self.variable(name, Context::Code)?.into()),
            ExprKind::Field(cell, name) => {
                let cell = self.cell(cell, Context::Code)?;
                Ok(match self.selector(&name.text, name.span)? {
                    AnySelector::Pointer(link) => Target::Pointer(Place::Field(cell, link)),
                    AnySelector::Data(key) => Target::Integer(Place::Field(cell, key)),
                })
            }
            _ => Err(misplaced(expr, "a variable or a field")),
        }
    }

    pub fn pointer(&mut self, expr: &Expr, context: Context) -> Lowered<Path> {
        let path = match &expr.kind {
            ExprKind::Nil => return Ok(Path::nil()),
            ExprKind::Parenthesised(inner) => return self.pointer(inner, context),
            ExprKind::Variable(name) => match self.variable(name, context)? {
                AnyVar::Pointer(variable) => Path::variable(variable),
                AnyVar::Integer(_) => return Err(misplaced(expr, "a pointer")),
            },
            ExprKind::Field(cell, name) => {
                self.cell(cell, context)?.then(self.link(&name.text, name.span)?)
            }
            _ => {
                let old = self.applied_as(expr, context, &[Function::Old], "a pointer")?;
                if context.is_initial() {
                    return self.pointer(old.first, context);
                }
                let binder = self.innermost_binder(old.first);
                let value = self.pointer(old.first, Context::of_old(binder))?;
                let saved = self.hidden_pointer(&one_line(expr));
                self.save_for(binder, Assignment::Pointer(Place::Variable(saved), value));
                return Ok(Path::variable(saved));
            }
        };
        self.guard(context, CheckKind::Uninitialised, Atom::IsSet(path.clone()).into(), expr.span);
        Ok(path)
    }

    /// Lowers a pointer that is about to be dereferenced, with the checks for `nil` and for use
    /// after free.
    fn cell(&mut self, expr: &Expr, context: Context) -> Lowered<Path> {
        let path = self.pointer(expr, context)?;
        self.guard(
            context,
            CheckKind::NullDeref,
            Formula::is_nil(path.clone()).negated(),
            expr.span,
        );
        if self.frees {
            self.guard(
                context,
                CheckKind::UseAfterFree,
                Atom::Live(path.clone()).into(),
                expr.span,
            );
        }
        Ok(path)
    }

    pub fn integer(&mut self, expr: &Expr, context: Context) -> Lowered<IntegerTerm> {
        Ok(match &expr.kind {
            ExprKind::Integer(value) => IntegerTerm::Constant(value.clone()),
            ExprKind::Parenthesised(inner) => self.integer(inner, context)?,
            ExprKind::Prefix(Prefix::Negate, inner) => self.integer(inner, context)?.negated(),
            ExprKind::Variable(name) => match self.variable(name, context)? {
                AnyVar::Integer(variable) => IntegerTerm::Variable(variable),
                AnyVar::Pointer(_) => return Err(misplaced(expr, "an integer")),
            },
            ExprKind::Truth(truth) => IntegerTerm::Constant((*truth).into()),
            _ if context == Context::Code && expr.is_test() => self.value_of_test(expr)?,
            ExprKind::Any if context == Context::Code => {
                let chosen = self.hidden_integer("?");
                self.graph.effect(Effect::Havoc(chosen));
                IntegerTerm::Variable(chosen)
            }
            ExprKind::Field(cell, name) => {
                let (cell, key) = (self.cell(cell, context)?, self.key(&name.text, name.span)?);
                self.guard(
                    context,
                    CheckKind::Uninitialised,
                    Atom::HasKey(cell.clone(), key).into(),
                    expr.span,
                );
                IntegerTerm::Field(cell, key)
            }
            ExprKind::Infix(Infix::Arithmetic(operator), left, right) => {
                let (dividend, divisor) =
                    (self.integer(left, context)?, self.integer(right, context)?);
                if operator.divides() {
                    let nonzero =
                        Atom::Compare(Comparison::NotEqual, divisor.clone(), IntegerTerm::zero());
                    self.guard(context, CheckKind::DivisionByZero, nonzero.into(), right.span);
                }
                IntegerTerm::binary(*operator, dividend, divisor)
            }
            _ => {
                let applied =
                    self.applied_as(expr, context, &[Function::Old, Function::Len], "an integer")?;
                if applied.function == Function::Len {
                    let link = self.followed_link(&applied, expr.span)?;
                    let from = self.pointer(applied.first, context)?;
                    return Ok(match applied.has_one_argument() {
                        true => IntegerTerm::Length(link, from),
                        false => {
                            IntegerTerm::Distance(link, from, self.pointer(applied.last, context)?)
                        }
                    });
                }
                if context.is_initial() || self.is_never_assigned(applied.first) {
                    return self.integer(applied.first, context);
                }
                if self.names.is_truth(self.scope, applied.first)
                    && !matches!(
                        applied.first.bare().kind,
                        ExprKind::Variable(_) | ExprKind::Field(..)
                    )
                {
                    return Err(Diagnostic::at(applied.first.span, "`old` takes a value, and no formula")
.help("put `old` around the terms in it; `old(len(c, d)) >= 0` says that `c` came before `d`"));
                }
                let binder = self.innermost_binder(applied.first);
                let value = self.integer(applied.first, Context::of_old(binder))?;
                let saved = self.hidden_integer(&one_line(expr));
                self.save_for(binder, Assignment::Integer(Place::Variable(saved), value));
                IntegerTerm::Variable(saved)
            }
        })
    }

    /// Whether the term is a global variable of WHILE that keeps its first value. It then needs no copy for `old`,
    /// and what a segment knows of a test with the variable holds for both.
    fn is_never_assigned(&self, term: &Expr) -> bool {
        let ExprKind::Variable(name) = &term.kind else { return false };
        let is_it =
            |place: &Expr| matches!(&place.kind, ExprKind::Variable(own) if own.text == name.text);
        let mut is_assigned = self.source.body.is_empty() || self.scope != Scope::Global;
        self.source.walk(&mut |statement| {
            if let StatementKind::Block(block) = &statement.kind {
                is_assigned |= match &block.action {
                    Action::Assign { target, .. } => is_it(target),
                    Action::Call { arguments, .. } => arguments.iter().any(is_it),
                    _ => false,
                };
            }
        });
        !is_assigned
    }

    /// `expr` as an application of one of `functions`, or else an error that says what is `wanted`.
    pub fn applied_as<'e>(
        &self,
        expr: &'e Expr,
        context: Context,
        functions: &[Function],
        wanted: &str,
    ) -> Lowered<Applied<'e>> {
        let ExprKind::Apply(application) = &expr.kind else { return Err(misplaced(expr, wanted)) };
        let applied = applied(application, expr.span)?;
        only_in_formulas(&application.name.text, expr.span, context)?;
        if functions.contains(&applied.function) {
            Ok(applied)
        } else {
            Err(misplaced(expr, wanted))
        }
    }

    fn guard(&mut self, context: Context, kind: CheckKind, formula: Formula, site: Span) {
        if context == Context::Code {
            self.graph.require(kind, formula, site);
        }
    }

    pub fn save(&mut self, effect: Effect) {
        self.prologue.push(Step::Do(effect));
    }

    pub fn hidden_pointer(&mut self, name: &str) -> PointerVar {
        self.names
            .symbols
            .pointers
            .push(Variable { name: Some(name.to_owned()), scope: Scope::Hidden })
    }

    pub fn hidden_integer(&mut self, name: &str) -> IntegerVar {
        self.names
            .symbols
            .integers
            .push(Variable { name: Some(name.to_owned()), scope: Scope::Hidden })
    }

    fn variable(&mut self, name: &Name, context: Context) -> Lowered<AnyVar> {
        if let Some(depth) = self.binder(name) {
            return Ok(AnyVar::Pointer(self.binders[depth].variable));
        }
        let variable = self.variable_in(self.scope, name)?;
        if context.is_initial() && self.names.variable(Scope::Global, &name.text) != Some(variable)
        {
            let message = format!(
                "`{}` belongs to a call, so it has no value in the initial state",
                name.text
            );
            return Err(Diagnostic::at(name.span, message));
        }
        if context != Context::Snapshot {
            return Ok(variable);
        }
        // Liveness does not see into the snapshot, so the first value gets a variable of its own.
        let (saved, target) = self.hidden_like(variable, &format!("old({})", name.text));
        self.prologue.extend(copy(target, variable).map(|copy| Step::Do(Effect::Assign(copy))));
        Ok(saved)
    }

    pub fn variable_in(&self, scope: Scope, name: &Name) -> Lowered<AnyVar> {
        // Kind inference has recorded every variable, so a name that is missing is the set `heap`.
        let is_the_heap = || {
            Diagnostic::at(
                name.span,
                format!("`{}` is a set, and can only be compared with one", name.text),
            )
        };
        self.names.variable(scope, &name.text).ok_or_else(is_the_heap)
    }

    pub fn selector(&self, name: &str, span: Span) -> Lowered<AnySelector> {
        self.names
            .selector(name)
            .ok_or_else(|| Diagnostic::at(span, format!("there is no selector `{name}`")))
    }

    pub fn link(&self, name: &str, span: Span) -> Lowered<PointerField> {
        match self.selector(name, span)? {
            AnySelector::Pointer(link) => Ok(link),
            AnySelector::Data(_) => {
                Err(Diagnostic::at(span, format!("`{name}` holds integers, not pointers")))
            }
        }
    }

    pub fn key(&self, name: &str, span: Span) -> Lowered<DataField> {
        match self.selector(name, span)? {
            AnySelector::Data(key) => Ok(key),
            AnySelector::Pointer(_) => {
                Err(Diagnostic::at(span, format!("`{name}` holds pointers, not integers")))
            }
        }
    }

    pub fn followed_link(&self, applied: &Applied<'_>, span: Span) -> Lowered<PointerField> {
        match (applied.selectors.first(), self.names.symbols.main_link) {
            (Some(named), _) => self.link(&named.text, named.span),
            (None, Some(main)) => Ok(main),
            (None, None) => self.link(NEXT, span),
        }
    }
}

pub(super) fn only_in_formulas(what: &str, span: Span, context: Context) -> Lowered<()> {
    if context != Context::Code {
        return Ok(());
    }
    Err(Diagnostic::at(
        span,
        format!("`{what}` can only be used in `requires`, `ensures` and `assert`"),
    ))
}

pub(super) fn misplaced(expr: &Expr, wanted: &str) -> Diagnostic {
    let found = match &expr.kind {
        ExprKind::Any => return Diagnostic::at(expr.span, "a formula cannot contain `?`"),
        ExprKind::Prefix(Prefix::AddressOf | Prefix::Dereference, _) => {
            return Diagnostic::at(
                expr.span,
                "a program that uses `&x` or `*x` cannot be run or verified",
            )
            .help("pointers here lead to cells, whose fields are written `x.next`");
        }
        ExprKind::Truth(_) => "a truth value",
        ExprKind::Variable(_) => "a variable",
        ExprKind::Field(..) => "a field",
        ExprKind::Nil => "`nil`",
        ExprKind::Set(_) => "a set",
        ExprKind::Sequence(_) => "a sequence",
        ExprKind::Integer(_)
        | ExprKind::Prefix(Prefix::Negate, _)
        | ExprKind::Infix(Infix::Arithmetic(_), ..) => "an integer",
        ExprKind::Apply(application) => &format!("`{}`", application.name.text),
        _ => "a test",
    };
    Diagnostic::at(expr.span, format!("expected {wanted}, found {found}"))
}
