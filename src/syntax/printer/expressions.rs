//! Prints expressions. The tree holds the parentheses, so none need adding.

use super::{Doc, INDENT, concat, text};
use crate::syntax::ast::Quantified;
use crate::syntax::ast::{Application, Expr, ExprKind, Infix, Prefix};

pub(super) fn expression(expr: &Expr) -> Doc {
    match &expr.kind {
        ExprKind::Variable(name) => text(&name.text),
        ExprKind::Field(cell, selector) => {
            expression(cell).append(text(format!(".{}", selector.text)))
        }
        ExprKind::Integer(number) => text(number.to_string()),
        ExprKind::Truth(truth) => text(truth.to_string()),
        ExprKind::Nil => text("nil"),
        ExprKind::Any => text("?"),
        ExprKind::Parenthesised(inner) => text("(").append(expression(inner)).append(text(")")),
        ExprKind::Prefix(operator, operand) => {
            text(prefix_sign(*operator)).append(expression(operand))
        }
        ExprKind::Infix(operator @ (Infix::And | Infix::Or | Infix::Implies | Infix::Iff), ..) => {
            connected(*operator, expr).nest(2 * INDENT).group()
        }
        ExprKind::Infix(operator, left, right) => expression(left)
            .append(text(format!(" {} ", operator.sign())))
            .append(expression(right)),
        ExprKind::IsNil(pointer) => text("is-nil(").append(expression(pointer)).append(text(")")),
        ExprKind::Has(selector, cell) => {
            text(format!("has-{}(", selector.text)).append(expression(cell)).append(text(")"))
        }
        ExprKind::Set(members) => enclosed("{", members, "}"),
        ExprKind::Sequence(elements) => enclosed("[", elements, "]"),
        ExprKind::Quantified(Quantified { is_universal, variables, set, body }) => {
            text(if *is_universal { "forall " } else { "exists " })
                .append(comma_separated(variables.iter().map(|variable| text(&variable.text))))
                .append(text(" in "))
                .append(expression(set))
                .append(text(": "))
                .append(expression(body))
        }
        ExprKind::Apply(Application { name, brackets, arguments }) => {
            let brackets: Vec<_> =
                brackets.iter().map(|inside| enclosed("[", inside, "]")).collect();
            let arguments = arguments.as_ref().map(|arguments| enclosed("(", arguments, ")"));
            text(&name.text).append(concat(&brackets)).append(arguments)
        }
    }
}

pub(super) fn comma_separated(items: impl Iterator<Item = Doc>) -> Doc {
    concat(&items.flat_map(|item| [text(", "), item]).skip(1).collect::<Vec<_>>())
}

/// A chain of one connective, which breaks before all of its operators or before none.
fn connected(connective: Infix, expr: &Expr) -> Doc {
    match &expr.kind {
        ExprKind::Infix(operator, left, right) if *operator == connective => {
            connected(connective, left)
                .append(Doc::line())
                .append(text(format!("{} ", connective.sign())))
                .append(connected(connective, right))
        }
        _ => expression(expr),
    }
}

fn enclosed(open: &str, items: &[Expr], close: &str) -> Doc {
    text(open).append(comma_separated(items.iter().map(expression))).append(text(close))
}

fn prefix_sign(operator: Prefix) -> &'static str {
    match operator {
        Prefix::Not => "not ",
        Prefix::Negate => "-",
        Prefix::AddressOf => "&",
        Prefix::Dereference => "*",
    }
}
