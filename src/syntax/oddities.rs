//! Warnings about code that is valid, but probably not what its writer meant.

use super::ast::{Action, Block, Clause};
use super::closest;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::ast::{Expr, ExprKind, Name, Prefix, Program, Statement, StatementKind};
use crate::source::{Source, Span};

#[derive(Clone, Debug)]
pub struct Oddity {
    pub span: Span,
    pub remark: String,
    /// Whether a name seems misspelt, which may be the cause of an error or a violation elsewhere.
    pub is_slip: bool,
}

/// The most warnings that are reported. More would bury the verdict.
const MOST: usize = 10;

pub fn oddities(program: &Program, clauses: &[Clause], source: &Source) -> Vec<Oddity> {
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
    found.extend(slips(program, clauses, &expressions));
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
                    is_slip: false,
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
                is_slip: false,
                span: other.span,
                remark: format!("`{}` is another selector than `{}`", other.text, uses[0].text),
            });
        }
    }
    found.sort_by_key(|oddity| oddity.span);
    found.truncate(MOST);
    found
}

/// The names that look like slips of the pen: a variable that is never given a value and is nearly `nil` or
/// another variable, and a selector that is nearly a more common one.
fn slips(program: &Program, clauses: &[Clause], code: &[&Expr]) -> Vec<Oddity> {
    fn note<'a>(expr: &'a Expr, uses: &mut [IndexMap<&'a str, Vec<Span>>; 2]) {
        match &expr.kind {
            ExprKind::Variable(name) => uses[0].entry(&name.text).or_default().push(name.span),
            ExprKind::Field(_, name) => uses[1].entry(&name.text).or_default().push(name.span),
            _ => {}
        }
        expr.kind.children().into_iter().for_each(|child| note(child, uses));
    }
    /// Each name is compared with each other, so a program with more is left alone.
    const MOST_NAMES: usize = 200;
    let (mut in_code, mut declared) = Default::default();
    code.iter().for_each(|expr| note(expr, &mut in_code));
    clauses.iter().filter_map(Clause::formula).for_each(|formula| note(formula, &mut declared));
    program.walk(&mut |statement| match &statement.kind {
        StatementKind::Block(Block {
            action: Action::Assign { target, .. } | Action::Malloc(target),
            ..
        }) if matches!(target.kind, ExprKind::Variable(_)) => note(target, &mut declared),
        StatementKind::Block(Block { action: Action::Call { arguments, .. }, .. }) => arguments
            .iter()
            .filter(|own| matches!(own.kind, ExprKind::Variable(_)))
            .for_each(|own| note(own, &mut declared)),
        _ => {}
    });
    let parameters = program.procedures.iter().flat_map(|own| &own.parameters).map(|own| &own.name);
    declared[0].extend(
        parameters
            .chain(program.edges.iter().flat_map(|own| &own.variables))
            .map(|name| (&*name.text, Vec::new())),
    );
    let (mut found, stem) = (Vec::new(), |name: &str| {
        name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'').to_lowercase()
    });
    let kinds: [(&str, &[&str]); 2] = [
        ("is never given a value", &["nil", "null", "true", "false", "new"]),
        ("is a selector of its own", &["next"]),
    ];
    for ((uses, declared), (what, usual)) in
        in_code.iter().zip(&declared).zip(kinds).filter(|((uses, _), _)| uses.len() <= MOST_NAMES)
    {
        for (&name, spans) in uses.iter().filter(|(name, _)| {
            name.len() > 2 && !declared.contains_key(*name) && !usual.contains(name)
        }) {
            let commoner = uses
                .iter()
                .filter(|(_, others)| spans.len() == 1 && others.len() > 1)
                .map(|own| *own.0);
            let meant = closest(
                name,
                commoner
                    .chain(usual.iter().copied())
                    .filter(|other| other.len() > 2 && stem(other) != stem(name)),
            );
            found.extend(meant.map(|meant| Oddity {
                is_slip: true,
                span: spans[0],
                remark: format!(
                    "`{name}` {what}; did you mean `{}`?",
                    if meant == "null" { "nil" } else { meant }
                ),
            }));
        }
    }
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
    (indent(next)? == indent(body)? && indent(next)? > indent(before)?).then(|| Oddity { is_slip: false, span: next.span,
        remark: format!("this is indented like the body of the `{keyword}`, but comes after it; put a body of several statements in parentheses"),
    })
}
