//! Resolves the indices, variables, selectors and predicates that a rule names.

use super::atoms::only_in_definitions;
use super::{Expanded, Expander, Meaning};

use crate::integer::Integer;
use crate::ir::{PointerField, PointerVar};
use crate::soundness::claims::logic::{Root, Term, Tracked};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Application, Expr, ExprKind, Infix, Name, Prefix};
use crate::syntax::claims::Definition;

impl<'a> Expander<'a> {
    pub(super) fn meaning(&self, name: &Name) -> Option<&Meaning> {
        self.scope.iter().rev().find(|(known, _)| *known == name.text).map(|(_, meaning)| meaning)
    }

    pub(super) fn is_index(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Variable(name) => matches!(self.meaning(name), Some(Meaning::Index(_))),
            kind => matches!(
                kind,
                ExprKind::Integer(_)
                    | ExprKind::Infix(Infix::Arithmetic(_), ..)
                    | ExprKind::Prefix(Prefix::Negate, _)
            ),
        }
    }

    pub(super) fn is_pointer(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Variable(name) => self.meaning(name).is_some(),
            kind => matches!(kind, ExprKind::Nil | ExprKind::Field(..)),
        }
    }

    pub(super) fn index(&self, expr: &Expr) -> Expanded<Integer> {
        let expected = || {
            Diagnostic::at(
                expr.span,
                "expected an index: a number, `K`, or a name that ranges over numbers",
            )
        };
        match &expr.bare().kind {
            ExprKind::Integer(value) => Ok(value.clone()),
            ExprKind::Prefix(Prefix::Negate, inner) => Ok(-self.index(inner)?),
            ExprKind::Variable(name) => match self.meaning(name) {
                Some(Meaning::Index(value)) => Ok(value.clone()),
                _ => Err(expected()),
            },
            ExprKind::Infix(Infix::Arithmetic(operator), left, right) => {
                let (left, right) = (self.index(left)?, self.index(right)?);
                let value = operator
                    .apply(&left, &right)
                    .ok()
                    .filter(|_| !(operator.divides() && right.is_zero()));
                value.ok_or_else(|| {
                    Diagnostic::at(expr.span, "this index divides by zero, or is too large")
                })
            }
            _ => Err(expected()),
        }
    }

    pub(super) fn root(&self, name: &Name) -> Expanded<Root> {
        match self.meaning(name) {
            Some(Meaning::Pointer(root)) => Ok(*root),
            _ => Err(Diagnostic::at(
                name.span,
                format!("`{}` is not one of the variables", name.text),
            )
            .mark(self.signature.header.span, "they are declared here")),
        }
    }

    pub(super) fn variable(&self, name: &Name) -> Expanded<PointerVar> {
        match self.root(name)? {
            Root::Variable(variable) => Ok(variable),
            _ => Err(Diagnostic::at(
                name.span,
                format!("`{}` is a cell, but a predicate takes variables", name.text),
            )),
        }
    }

    pub(super) fn variable_in(&self, expr: &Expr) -> Expanded<PointerVar> {
        match &expr.bare().kind {
            ExprKind::Variable(name) => self.variable(name),
            _ => Err(Diagnostic::at(expr.span, "expected a variable")),
        }
    }

    pub(super) fn selector(&self, name: &Name) -> Expanded<PointerField> {
        let link = self.program.symbols.links.position(|known| *known == name.text);
        link.ok_or_else(|| Diagnostic::at(name.span, format!("`{}` holds no pointers", name.text)))
    }

    pub(super) fn term(&self, expr: &Expr) -> Expanded<Term> {
        match &expr.bare().kind {
            ExprKind::Nil => Ok(Term { root: Root::Nil, links: Vec::new() }),
            ExprKind::Variable(name) => Ok(Term { root: self.root(name)?, links: Vec::new() }),
            ExprKind::Field(cell, selector) => Ok(self.term(cell)?.then(self.selector(selector)?)),
            _ => Err(Diagnostic::at(expr.span, "expected a variable, a cell, `nil` or a field")),
        }
    }

    pub fn predicate(&self, expr: &'a Expr) -> Expanded<Tracked> {
        let (name, brackets) = match &expr.bare().kind {
            ExprKind::Variable(name) => (name, &[][..]),
            ExprKind::Apply(Application { name, brackets, arguments: None }) => {
                (name, &brackets[..])
            }
            ExprKind::Apply(Application { name, .. }) if !self.is_predicate(name) => {
                return Err(only_in_definitions(expr.span, &format!("`{}(...)`", name.text)));
            }
            ExprKind::Apply(Application { name, .. }) => return Err(self.misused(name, expr.span)),
            _ => {
                return Err(Diagnostic::at(
                    expr.span,
                    "expected a predicate, such as `NotNull[x]`",
                ));
            }
        };
        let (steps, arguments) = match (name.text == "EqualsNext", brackets) {
            (true, [steps, arguments]) if steps.len() == 1 => {
                (Some(self.steps(&steps[0])?), &arguments[..])
            }
            (false, [arguments]) => (None, &arguments[..]),
            (false, []) => (None, &[][..]),
            _ => return Err(self.misused(name, expr.span)),
        };
        if !self.is_predicate(name) {
            return Err(self.misused(name, expr.span));
        }
        let variables = arguments
            .iter()
            .map(|argument| self.variable_in(argument))
            .collect::<Result<_, _>>()?;
        let found = self.predicates.get_index_of(&(&*name.text, steps, variables));
        found.map(Tracked::new).ok_or_else(|| self.misused(name, expr.span))
    }

    pub(super) fn is_predicate(&self, name: &Name) -> bool {
        ["NotNull", "EqualsNext"].contains(&&*name.text)
            || self.signature.definitions.iter().any(|definition| definition.name.text == name.text)
    }

    pub(super) fn steps(&self, expr: &Expr) -> Expanded<u8> {
        let (steps, depth) = (self.index(expr)?, self.signature.depth);
        u8::try_from(&steps).ok().filter(|&steps| steps <= depth).ok_or_else(|| {
            Diagnostic::at(
                expr.span,
                format!("this index gets to {steps}, but `EqualsNext` has only 0 to K = {depth}"),
            )
            .help("narrow the range, or put a test such as `k < K and ...` before it")
        })
    }

    pub(super) fn misused(&self, name: &Name, span: Span) -> Diagnostic {
        let defined =
            self.signature.definitions.iter().map(|Definition { name, parameters, .. }| {
                let names = Vec::from_iter(parameters.iter().map(|parameter| &*parameter.text));
                if names.is_empty() {
                    name.text.clone()
                } else {
                    format!("{}[{}]", name.text, names.join(", "))
                }
            });
        let known = Vec::from_iter(
            ["NotNull[x]", "EqualsNext[k][x, y]"].map(String::from).into_iter().chain(defined),
        );
        let message = match self.is_predicate(name) {
            true => format!(
                "`{}` is not used as it is declared, or is used before its definition",
                name.text
            ),
            false => {
                let names = self.predicates.keys().map(|&(known, ..)| known);
                let suggestion = crate::syntax::closest(&name.text, names)
                    .map(|closest| format!("; did you mean `{closest}`?"));
                format!("`{}` is not a predicate{}", name.text, suggestion.unwrap_or_default())
            }
        };
        Diagnostic::at(span, message).help(format!("the predicates are `{}`", known.join("`, `")))
    }
}
