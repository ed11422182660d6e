//! Statements from other languages: `for`, `n++`, `n += k` and `print`. None of their words is reserved.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{preceded, terminated};

use super::expressions::{expression, place};
use super::statements::{action, loop_body, opener};
use super::tokens::{
    Expected, Parsed, Tokens, bracketed, exactly, name, of_kind, refuse, repeated, spanned,
    unexpected,
};
use crate::integer::{Arithmetic, Comparison, Integer};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{
    Action, Block, Expr, ExprKind, Infix, Printed, Statement, StatementKind, Test,
};
use crate::syntax::lexer::TokenKind;
use crate::syntax::one_line;

/// Skips the word, unless it is a variable that the statement assigns.
fn word<'t>(input: Tokens<'t>, text: &'static str) -> Parsed<'t, Span> {
    let (next, after) = (input.advance().peek().text, input.advance().advance().peek().text);
    let is_assigned =
        matches!((next, after), (":=" | "=" | "." | "->", _) | ("+", "+" | "=") | ("-", "-" | "="));
    if is_assigned || !input.peek().text.eq_ignore_ascii_case(text) {
        unexpected(input, Expected::Kind("a statement"))
    } else {
        exactly(text)(input)
    }
}

fn infix(operator: Infix, left: Expr, right: Expr, span: Span) -> Expr {
    let is_compound =
        matches!(right.kind, ExprKind::Infix(..)) && matches!(operator, Infix::Arithmetic(_));
    let right =
        if is_compound { Expr::new(ExprKind::Parenthesised(right.into()), span) } else { right };
    Expr::new(ExprKind::Infix(operator, left.into(), right.into()), span)
}

/// `target := target + amount`, or the same with `-`. The amount is 1 if none is given.
fn changed(target: Expr, operator: Arithmetic, amount: Option<Expr>, span: Span) -> Action {
    let amount = amount.unwrap_or(Expr::new(ExprKind::Integer(Integer::ONE), span));
    Action::Assign {
        value: infix(Infix::Arithmetic(operator), target.clone(), amount, span),
        target,
    }
}

pub(super) fn increment(input: Tokens<'_>) -> Parsed<'_, Action> {
    let twice = || {
        alt((
            value(Arithmetic::Add, (exactly("+"), exactly("+"))),
            value(Arithmetic::Subtract, (exactly("-"), exactly("-"))),
        ))
    };
    let by = (
        alt((value(Arithmetic::Add, exactly("+")), value(Arithmetic::Subtract, exactly("-")))),
        preceded(exactly("="), cut(expression)),
    );
    let after = (
        place,
        alt((
            twice().map(|operator| (operator, None)),
            by.map(|(operator, amount)| (operator, Some(amount))),
        )),
    );
    let before = (twice(), place).map(|(operator, target)| (target, (operator, None)));
    match alt((after, before)).parse(input) {
        Ok((rest, (target, (operator, amount)))) => {
            Ok((rest, changed(target, operator, amount, input.span_to(rest))))
        }
        Err(nom::Err::Error(_)) => unexpected(input, Expected::Kind("a statement")),
        Err(failure) => Err(failure),
    }
}

pub(super) fn print(input: Tokens<'_>) -> Parsed<'_, Action> {
    let (rest, _) = word(input, "print")?;
    let item = || {
        alt((
            of_kind(&[TokenKind::Text], "a text").map(|own| Printed::Text(own.text)),
            expression.map(Printed::Value),
        ))
    };
    let bare = (item(), repeated(preceded(exactly(","), cut(item()))))
        .map(|(first, others)| [first].into_iter().chain(others).collect());
    // In `print (a + b) * 2`, the parentheses enclose no list.
    match bracketed("(", item(), ")").parse(rest) {
        Ok((after, all))
            if !matches!(after.peek().text, "+" | "-" | "*" | "div" | "mod")
                || after.peek().starts_line =>
        {
            Ok((after, Action::Print(all)))
        }
        _ => cut(bare).map(Action::Print).parse(rest),
    }
}

fn simple(action: Action, span: Span) -> Statement {
    Statement {
        kind: StatementKind::Block(Block { action, label: None, return_label: None, span }),
        span,
    }
}

/// `for (i := 0; i < n; i++) S` or `for i := 1 to n do S`, as the `while` loop that it stands for.
pub(super) fn counted_loop(input: Tokens<'_>) -> Parsed<'_, StatementKind> {
    let (rest, _) = word(input, "for")?;
    let (rest, (first, condition, step)) = if rest.peek().text == "(" {
        cut(three_parts).parse(rest)?
    } else {
        cut(|rest| range(input, rest)).parse(rest)?
    };
    let (rest, body) = preceded(cut(opener("do")), loop_body).parse(rest)?;
    if input.advance().peek().text != "(" {
        refuse_moving_bound(&condition, &body).map_err(refuse)?;
    }
    let span = body.span;
    let mut round = if let StatementKind::Group(inner) = body.kind { inner } else { vec![body] };
    round.extend(step);
    let kind = StatementKind::While {
        test: Test { condition, label: None },
        body: Statement { kind: StatementKind::Group(round), span }.into(),
    };
    Ok((
        rest,
        StatementKind::Group(
            first.into_iter().chain([Statement { kind, span: input.span_to(rest) }]).collect(),
        ),
    ))
}

/// What runs before a loop, its test, and what ends each round.
type Header = (Vec<Statement>, Expr, Vec<Statement>);

fn three_parts(input: Tokens<'_>) -> Parsed<'_, Header> {
    let one = || spanned(action).map(|(action, span)| simple(action, span));
    let some = || repeated(terminated(one(), opt(exactly(","))));
    let always = Expr::new(ExprKind::Truth(true), input.peek().span);
    (exactly("("), some(), exactly(";"), opt(expression), exactly(";"), some(), exactly(")"))
        .map(move |(_, first, _, test, _, step, _)| (first, test.unwrap_or(always.clone()), step))
        .parse(input)
}

fn range<'t>(keyword: Tokens<'t>, input: Tokens<'t>) -> Parsed<'t, Header> {
    let up = value((Comparison::LessOrEqual, Arithmetic::Add), exactly("to"));
    let down = value((Comparison::GreaterOrEqual, Arithmetic::Subtract), exactly("downto"));
    let start = spanned((name, alt((exactly(":="), exactly("="))), expression));
    let (rest, (((counter, _, first), start), (comparison, operator), last)) =
        (start, alt((up, down)), expression).parse(input)?;
    let (counter, span) =
        (Expr::new(ExprKind::Variable(counter.clone()), counter.span), keyword.span_to(rest));
    let test = infix(Infix::Compare(comparison), counter.clone(), last, span);
    let step = simple(changed(counter.clone(), operator, None, span), span);
    Ok((
        rest,
        (vec![simple(Action::Assign { target: counter, value: first }, start)], test, vec![step]),
    ))
}

/// Languages differ on whether the bound of a range is evaluated once, so it must make no difference.
fn refuse_moving_bound(test: &Expr, body: &Statement) -> Result<(), Diagnostic> {
    let ExprKind::Infix(_, _, bound) = &test.kind else { return Ok(()) };
    let mut mover =
        bound.find(&|part| matches!(part.kind, ExprKind::Any)).map(|choice| choice.span);
    body.walk(&mut |inner| {
        let StatementKind::Block(Block {
            action: Action::Assign { target, .. } | Action::Malloc(target),
            span,
            ..
        }) = &inner.kind
        else {
            return;
        };
        let is_written = |part: &Expr| match (&part.kind, &target.kind) {
            (ExprKind::Variable(read), ExprKind::Variable(written))
            | (ExprKind::Field(_, read), ExprKind::Field(_, written)) => read.text == written.text,
            _ => false,
        };
        mover = mover.or(bound.find(&is_written).map(|_| *span));
    });
    let refusal = |span| {
        Diagnostic::at(span, format!("this changes the bound `{}` of the `for`", one_line(bound)))
            .help("copy the bound to a variable first, or write a `while`")
    };
    mover.map_or(Ok(()), |span| Err(refusal(span)))
}
