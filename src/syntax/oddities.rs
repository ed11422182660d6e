//! Warnings about code that is valid, but probably not what its writer meant.

use rustc_hash::FxHashMap;

use super::ast::{Expr, ExprKind, Name, Prefix, Program, Statement, StatementKind};
use crate::source::{Source, Span};

#[derive(Clone, Debug)]
pub struct Oddity {
    pub span: Span,
    pub remark: String,
}

/// The most warnings that are reported. More would bury the verdict.
const MOST: usize = 10;

pub fn oddities(program: &Program, source: &Source) -> Vec<Oddity> {
    let (mut sequences, mut expressions) = (vec![&program.body], Vec::new());
    sequences.extend(program.procedures.iter().map(|procedure| &procedure.body));
    program.walk(&mut |statement| match &statement.kind {
        StatementKind::Group(inner) => sequences.push(inner),
        StatementKind::Block(block) => expressions.extend(block.action.expressions()),
        StatementKind::If { test, .. } | StatementKind::While { test, .. } => {
            expressions.push(&test.condition)
        }
    });
    let pairs = sequences.into_iter().flat_map(|sequence| sequence.windows(2));
    let mut found =
        Vec::from_iter(pairs.filter_map(|pair| seems_inside(source, &pair[0], &pair[1])));
    let mut selectors = FxHashMap::<String, Vec<&Name>>::default();
    while let Some(expr) = expressions.pop() {
        match &expr.kind {
            ExprKind::Field(_, name) | ExprKind::Has(name, _) => {
                selectors.entry(name.text.to_lowercase()).or_default().push(name)
            }
            ExprKind::Prefix(Prefix::Negate, inner)
                if is_negation_at(inner, expr.span.start + 1) =>
            {
                found.push(Oddity {
                    span: expr.span,
                    remark: "`--` negates twice, and decrements nothing".to_owned(),
                })
            }
            _ => {}
        }
        expressions.extend(expr.kind.children());
    }
    for mut uses in selectors.into_values() {
        uses.sort_by_key(|name| name.span);
        if let Some(other) = uses.iter().find(|name| name.text != uses[0].text) {
            found.push(Oddity {
                span: other.span,
                remark: format!("`{}` is another selector than `{}`", other.text, uses[0].text),
            });
        }
    }
    found.sort_by_key(|oddity| oddity.span);
    found.truncate(MOST);
    found
}

fn is_negation_at(expr: &Expr, offset: usize) -> bool {
    matches!(expr.kind, ExprKind::Prefix(Prefix::Negate, _)) && expr.span.start == offset
}

/// Warns if `next` is indented like the body of the loop or branch `before` it, though it is outside it.
fn seems_inside(source: &Source, before: &Statement, next: &Statement) -> Option<Oddity> {
    let (keyword, body) = match &before.kind {
        StatementKind::While { body, .. } => ("while", body),
        StatementKind::If { then, otherwise, .. } => {
            ("if", otherwise.as_ref().map_or(then, |otherwise| &otherwise.body))
        }
        _ => return None,
    };
    if matches!(body.kind, StatementKind::Group(_)) || body.span.end != before.span.end {
        return None;
    }
    let indent = |statement: &Statement| {
        let before = source.between(0, statement.span.start);
        let margin = before.trim_end_matches([' ', '\t']);
        (margin.is_empty() || margin.ends_with('\n')).then_some(before.len() - margin.len())
    };
    (indent(next)? == indent(body)? && indent(next)? > indent(before)?).then(|| Oddity {
        span: next.span,
        remark: format!("this is indented like the body of the `{keyword}`, but comes after it; put a body of several statements in parentheses"),
    })
}
