//! Checks the brackets and arguments of `list(x)`, `EqualsNext[2][x, y]` and the like.

use super::spelling::unknown_name;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Application, Expr, ExprKind, Function, Name};

/// The greatest `k` of `EqualsNext[k]`.
const MAX_STEPS: u32 = 10_000;

/// An application whose selectors and arguments have been checked against its function's signature.
pub(super) struct Applied<'a> {
    pub function: Function,
    /// The selectors named in brackets: either none, or as many as the function takes.
    pub selectors: Vec<&'a Name>,
    pub steps: u32,
    pub first: &'a Expr,
    /// The last argument, which is `first` again for a function of one argument.
    pub last: &'a Expr,
}

impl Applied<'_> {
    pub fn has_one_argument(&self) -> bool {
        std::ptr::eq(self.first, self.last)
    }
}

/// How many selectors and arguments a function takes, and how it is written.
fn form(function: Function) -> (usize, usize, &'static str) {
    match function {
        Function::List | Function::Cyclic | Function::Shared | Function::Cells | Function::Seq => {
            (1, 1, "`@(x)` or `@[next](x)`")
        }
        Function::Len => (1, 1, "`@(x)`, `@(x, y)` or `@[next](x)`"),
        Function::Rev | Function::Bag => (0, 1, "`@(keys(x))` or `@(seq(x))`"),
        Function::Lseg | Function::Reach | Function::Disjoint | Function::Odd | Function::Even => {
            (1, 2, "`@(x, y)` or `@[next](x, y)`")
        }
        Function::Dlist | Function::Cdlist => (2, 1, "`@(x)` or `@[next, prev](x)`"),
        Function::Sorted | Function::Keys => (2, 1, "`@(x)` or `@[next, val](x)`"),
        Function::Nested => (
            3,
            1,
            "`@[next, items, link](x)`: the link of the outer list, the field for each inner list, and the link of that",
        ),
        Function::NotNull => (0, 1, "`@[x]`"),
        Function::EqualsNext => (1, 2, "`@[2][x, y]` or `@[next][2][x, y]`"),
        Function::Old => (0, 1, "`@(x)`"),
    }
}

pub(super) fn applied(application: &Application, span: Span) -> Result<Applied<'_>, Diagnostic> {
    let Application { name, brackets, arguments } = application;
    let Some(function) = Function::named(&name.text) else {
        let known: Vec<_> = Function::ALL.iter().map(|(known, _)| *known).collect();
        let unknown = unknown_name(name, "a predicate or a function", known.iter().copied());
        let listed = format!("formulas can use {}", known.join(", "));
        return Err(if unknown.help.is_some() { unknown } else { unknown.help(listed) });
    };
    let (selector_count, arity, usage) = form(function);
    let misused = || {
        let usage = usage.replace('@', &name.text);
        Diagnostic::at(span, format!("`{}` is written {usage}", name.text))
    };

    let (named, steps, arguments) = match (function, brackets.as_slice(), arguments) {
        (Function::NotNull, [arguments], None) => (&[][..], None, arguments),
        (Function::EqualsNext, [named @ .., steps, arguments], None) => {
            (named, Some(steps), arguments)
        }
        (Function::NotNull | Function::EqualsNext, ..) | (.., None) => return Err(misused()),
        (_, named, Some(arguments)) => (named, None, arguments),
    };
    let selectors = match named {
        [] if function != Function::Nested => Vec::new(),
        [names] if names.len() == selector_count => {
            names.iter().map(as_name).collect::<Option<_>>().ok_or_else(misused)?
        }
        _ => return Err(misused()),
    };
    let steps = match steps.map(Vec::as_slice) {
        None => 0,
        Some([Expr { kind: ExprKind::Integer(count), span, .. }]) => {
            let count = u32::try_from(count).ok().filter(|&count| count <= MAX_STEPS);
            count.ok_or_else(|| {
                Diagnostic::at(*span, format!("the number of steps is at most {MAX_STEPS}"))
            })?
        }
        Some(_) => return Err(misused()),
    };
    match (arguments.first(), arguments.last()) {
        (Some(first), Some(last))
            if arguments.len() == arity || function == Function::Len && arguments.len() == 2 =>
        {
            Ok(Applied { function, selectors, steps, first, last })
        }
        _ => Err(misused()),
    }
}

fn as_name(expr: &Expr) -> Option<&Name> {
    match &expr.kind {
        ExprKind::Variable(name) => Some(name),
        _ => None,
    }
}
