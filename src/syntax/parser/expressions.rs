//! Values, tests and formulas, from the loosest operator to the tightest.

use super::tokens::set_of;
use super::tokens::{Expected, separated_until, unexpected};
use crate::syntax::ast::Quantified;
use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{delimited, preceded, terminated};

use super::tokens::{
    MAX_DEPTH, Parsed, TokenParser, Tokens, bracketed, called, exactly, name, natural, nested,
    of_kind, refuse, repeated, selector, too_deep,
};
use crate::integer::{Arithmetic, Comparison};
use crate::source::Diagnostic;
use crate::syntax::ast::{Application, Expr, ExprKind, Function, Infix, Name, Prefix};
use crate::syntax::lexer::TokenKind;

pub(super) fn expression(input: Tokens<'_>) -> Parsed<'_, Expr> {
    nested(equivalence).parse(input)
}

/// Parses a place that can be assigned to, allocated or freed: a variable, a field or `*p`.
pub(super) fn place(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let variable = || node(name.map(ExprKind::Variable));
    let pointee = prefixed(value(Prefix::Dereference, exactly("*")), nested(place));
    called("a variable or a field", alt((selected(variable()), pointee))).parse(input)
}

fn equivalence(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let (rest, left) = implication(input)?;
    match opt(preceded(exactly("<=>"), cut(expression))).parse(rest)? {
        (rest, Some(right)) => infix(rest, Infix::Iff, left, right),
        (rest, None) => Ok((rest, left)),
    }
}

fn implication(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let (rest, premise) = disjunction(input)?;
    match opt(preceded(exactly("=>"), cut(nested(implication)))).parse(rest)? {
        (rest, Some(conclusion)) => infix(rest, Infix::Implies, premise, conclusion),
        (rest, None) => Ok((rest, premise)),
    }
}

fn disjunction(input: Tokens<'_>) -> Parsed<'_, Expr> {
    chain(input, conjunction, &[Infix::Or])
}

fn conjunction(input: Tokens<'_>) -> Parsed<'_, Expr> {
    chain(input, negation, &[Infix::And])
}

fn negation(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let negated = prefixed(value(Prefix::Not, exactly("not")), nested(negation));
    called("an expression", alt((negated, node(quantified), membership))).parse(input)
}

/// `forall` and `exists` are no keywords. They open a quantifier only before a name and `in` or a comma,
/// where no variable could stand.
fn quantified(input: Tokens<'_>) -> Parsed<'_, ExprKind> {
    let (first, second) = (input.advance(), input.advance().advance());
    if first.peek().kind != TokenKind::Name || !matches!(second.peek().text, "in" | ",") {
        return unexpected(input, Expected::Kind("an expression"));
    }
    let kind = alt((value(true, exactly("forall")), value(false, exactly("exists"))));
    let variables = separated_until(name, ",", exactly("in"));
    (kind, cut((variables, nested(sum), exactly(":"), expression)))
        .map(|(is_universal, ((variables, _), set, _, body))| {
            ExprKind::Quantified(Quantified {
                is_universal,
                variables,
                set: set.into(),
                body: body.into(),
            })
        })
        .parse(input)
}

/// A comparison, or `p in A`. A variable called `in` may open the body of `while (...)`, but is never
/// followed by a name or a bracket.
fn membership(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let (rest, left) = comparison(input)?;
    let after = rest.advance().peek();
    if rest.peek().text != "in"
        || after.kind != TokenKind::Name && !matches!(after.text, "(" | "{" | "[")
    {
        return Ok((rest, left));
    }
    let (rest, set) = cut(sum).parse(rest.advance())?;
    infix(rest, Infix::In, left, set)
}

pub(super) fn comparison(input: Tokens<'_>) -> Parsed<'_, Expr> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let operators =
        [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual].map(Infix::Compare);
    let (rest, left) = sum(input)?;
    let Some(operator) = next_operator(rest, &operators) else { return Ok((rest, left)) };
    let (rest, right) = cut(sum).parse(rest.advance())?;
    if next_operator(rest, &operators).is_some() {
        let chained = Diagnostic::at(rest.peek().span, "comparisons cannot be chained");
        return Err(refuse(chained.help("join them with `and`")));
    }
    infix(rest, operator, left, right)
}

pub(super) fn sum(input: Tokens<'_>) -> Parsed<'_, Expr> {
    chain(input, product, &[Arithmetic::Add, Arithmetic::Subtract].map(Infix::Arithmetic))
}

fn product(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let operators = [Arithmetic::Multiply, Arithmetic::Divide, Arithmetic::Modulo];
    chain(input, signed, &operators.map(Infix::Arithmetic))
}

fn signed(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let sign = alt((
        value(Prefix::Negate, exactly("-")),
        value(Prefix::AddressOf, exactly("&")),
        value(Prefix::Dereference, exactly("*")),
    ));
    called("an expression", alt((selected(node(primary)), prefixed(sign, nested(signed)))))
        .parse(input)
}

fn primary(input: Tokens<'_>) -> Parsed<'_, ExprKind> {
    let argument = || cut(delimited(exactly("("), expression, exactly(")"))).map(Box::new);
    let has = of_kind(&[TokenKind::Has], "`has-`")
        .map(|Name { text, span }| Name { text: text.chars().skip("has-".len()).collect(), span });
    alt((
        variable_or_application,
        natural.map(ExprKind::Integer),
        value(ExprKind::Nil, exactly("nil")),
        value(ExprKind::Any, exactly("?")),
        value(ExprKind::Truth(true), exactly("true")),
        value(ExprKind::Truth(false), exactly("false")),
        preceded(exactly("("), cut(terminated(expression, exactly(")"))))
            .map(|inner| ExprKind::Parenthesised(Box::new(inner))),
        preceded(exactly("is-nil"), argument()).map(ExprKind::IsNil),
        (has, argument()).map(|(selector, cell)| ExprKind::Has(selector, cell)),
        set_of(expression).map(ExprKind::Set),
        bracketed("[", expression, "]").map(ExprKind::Sequence),
    ))
    .parse(input)
}

fn variable_or_application(input: Tokens<'_>) -> Parsed<'_, ExprKind> {
    let (rest, name) = name(input)?;
    // On a new line, a bracket more likely opens the next statement after a forgotten `;`.
    let next = rest.peek();
    if !matches!(next.text, "(" | "[") || next.starts_line && Function::named(&name.text).is_none()
    {
        return Ok((rest, ExprKind::Variable(name)));
    }
    let (rest, brackets) = repeated(bracketed("[", expression, "]")).parse(rest)?;
    let (rest, arguments) = opt(bracketed("(", expression, ")")).parse(rest)?;
    Ok((rest, ExprKind::Apply(Application { name, brackets, arguments })))
}

/// Parses `base` and any field accesses after it, as in `x.next.val`.
fn selected<'t>(mut base: impl TokenParser<'t, Expr>) -> impl TokenParser<'t, Expr> {
    move |input: Tokens<'t>| {
        let (mut rest, mut path) = base.parse(input)?;
        while let (after, Some(selector)) =
            opt(preceded(alt((exactly("."), exactly("->"))), cut(selector))).parse(rest)?
        {
            let span = path.span.to(selector.span);
            (rest, path) =
                bounded(after, Expr::new(ExprKind::Field(Box::new(path), selector), span))?;
        }
        Ok((rest, path))
    }
}

fn prefixed<'t>(
    operator: impl TokenParser<'t, Prefix>,
    operand: impl TokenParser<'t, Expr>,
) -> impl TokenParser<'t, Expr> {
    node(
        (operator, cut(operand))
            .map(|(operator, operand)| ExprKind::Prefix(operator, Box::new(operand))),
    )
}

/// Operands joined by operators that group to the left. The first operator must be associative: it
/// joins the runs of a long chain in a balanced tree, so that length does not count as depth.
fn chain<'t>(
    input: Tokens<'t>,
    operand: fn(Tokens<'t>) -> Parsed<'t, Expr>,
    operators: &[Infix],
) -> Parsed<'t, Expr> {
    const LONGEST_RUN: usize = 100;
    let (mut rest, mut left) = operand(input)?;
    let (mut runs, mut length) = (Vec::new(), 0);
    while let Some(operator) = next_operator(rest, operators) {
        let right;
        (rest, right) = cut(operand).parse(rest.advance())?;
        length += 1;
        let is_subtraction = operator == Infix::Arithmetic(Arithmetic::Subtract);
        if operator != operators[0] && !is_subtraction {
            left = balanced(operators[0], std::mem::take(&mut runs), left);
        } else if length >= LONGEST_RUN && !is_subtraction || length >= 2 * LONGEST_RUN {
            runs.push(std::mem::replace(
                &mut left,
                if is_subtraction { negated(right) } else { right },
            ));
            length = 0;
            continue;
        }
        (rest, left) = infix(rest, operator, left, right)?;
    }
    bounded(rest, balanced(operators[0], runs, left))
}

fn balanced(operator: Infix, mut earlier: Vec<Expr>, last: Expr) -> Expr {
    let later = earlier.split_off(earlier.len().div_ceil(2));
    match earlier.pop() {
        Some(middle) => {
            joined(operator, balanced(operator, earlier, middle), balanced(operator, later, last))
        }
        None => last,
    }
}

fn negated(expr: Expr) -> Expr {
    let span = expr.span;
    let operand = match expr.kind {
        ExprKind::Infix(..) => Expr::new(ExprKind::Parenthesised(Box::new(expr)), span),
        _ => expr,
    };
    Expr::new(ExprKind::Prefix(Prefix::Negate, Box::new(operand)), span)
}

fn joined(operator: Infix, left: Expr, right: Expr) -> Expr {
    let span = left.span.to(right.span);
    Expr::new(ExprKind::Infix(operator, Box::new(left), Box::new(right)), span)
}

fn next_operator(input: Tokens<'_>, operators: &[Infix]) -> Option<Infix> {
    operators.iter().copied().find(|operator| operator.sign() == input.peek().text)
}

fn infix(rest: Tokens<'_>, operator: Infix, left: Expr, right: Expr) -> Parsed<'_, Expr> {
    bounded(rest, joined(operator, left, right))
}

fn node<'t>(mut kind: impl TokenParser<'t, ExprKind>) -> impl TokenParser<'t, Expr> {
    move |input: Tokens<'t>| {
        let (rest, kind) = kind.parse(input)?;
        bounded(rest, Expr::new(kind, input.span_to(rest)))
    }
}

fn bounded(rest: Tokens<'_>, expr: Expr) -> Parsed<'_, Expr> {
    if expr.height > MAX_DEPTH { Err(too_deep(expr.span)) } else { Ok((rest, expr)) }
}
