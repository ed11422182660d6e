//! Statements, tests and their labels.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{preceded, terminated};

use super::expressions::{expression, place};
use super::tokens::{
    Expected, Parsed, TokenParser, Tokens, bracketed, called, exactly, name, nested, of_kind,
    refuse, separated_until, spanned, unexpected,
};
use crate::source::Diagnostic;
use crate::syntax::ast::{
    Action, Block, Label, Name, Otherwise, Statement, StatementKind, Test, WrittenLabel,
};
use crate::syntax::lexer::TokenKind;

pub(super) fn statements_until<'t, C>(
    closer: impl Fn(Tokens<'t>) -> Parsed<'t, C> + Copy,
) -> impl TokenParser<'t, (Vec<Statement>, C)> {
    separated_until(statement, ";", closer)
}

pub(super) fn statement(input: Tokens<'_>) -> Parsed<'_, Statement> {
    let group = preceded(exactly("("), cut(statements_until(exactly(")"))));
    let kind = alt((
        block.map(StatementKind::Block),
        conditional,
        repetition,
        group.map(|(statements, _)| StatementKind::Group(statements)),
    ));
    let located = spanned(nested(kind)).map(|(kind, span)| Statement { kind, span });
    called("a statement", located).parse(input)
}

fn conditional(input: Tokens<'_>) -> Parsed<'_, StatementKind> {
    let otherwise = (exactly("else"), cut(statement))
        .map(|(keyword, body)| Otherwise { keyword, body: Box::new(body) });
    preceded(exactly("if"), cut((test, exactly("then"), statement, opt(otherwise))))
        .map(|(test, _, then, otherwise)| StatementKind::If {
            test,
            then: Box::new(then),
            otherwise,
        })
        .parse(input)
}

fn repetition(input: Tokens<'_>) -> Parsed<'_, StatementKind> {
    preceded(exactly("while"), cut((test, exactly("do"), statement)))
        .map(|(test, _, body)| StatementKind::While { test, body: Box::new(body) })
        .parse(input)
}

fn block(input: Tokens<'_>) -> Parsed<'_, Block> {
    let labelled = (terminated(spanned(action), exactly("]")), label, opt(return_label));
    let labelled =
        preceded(exactly("["), cut(labelled)).map(|((action, span), label, return_label)| Block {
            action,
            label: Some(label),
            return_label,
            span,
        });
    let plain = spanned(action).map(|(action, span)| Block {
        action,
        label: None,
        return_label: None,
        span,
    });
    let (rest, block) = alt((plain, labelled)).parse(input)?;
    let misplaced = match (&block.action, block.label, block.return_label) {
        (Action::Call { .. }, ..) => None,
        (_, _, Some(second)) => Some((second, "only a call has a second label")),
        (Action::Assume(Test { label: Some(_), .. }), Some(outer), _) => {
            Some((outer, "this `assume` has a label already"))
        }
        _ => None,
    };
    match misplaced {
        Some((label, message)) => Err(refuse(Diagnostic::at(label.span, message))),
        None => Ok((rest, block)),
    }
}

fn action(input: Tokens<'_>) -> Parsed<'_, Action> {
    let assignment = (place, cut(preceded(exactly(":="), expression)));
    let call = (name, bracketed("(", expression, ")"));
    let action = alt((
        assignment.map(|(target, value)| Action::Assign { target, value }),
        preceded(exactly("malloc"), cut(place)).map(Action::Malloc),
        preceded(exactly("free"), cut(place)).map(Action::Free),
        value(Action::Skip, exactly("skip")),
        preceded(exactly("assume"), cut(test)).map(Action::Assume),
        preceded(exactly("assert"), cut(called("a formula", expression))).map(Action::Assert),
        preceded(exactly("call"), cut(call))
            .map(|(name, arguments)| Action::Call { name, arguments }),
    ));
    called("a statement", action).parse(input)
}

fn test(input: Tokens<'_>) -> Parsed<'_, Test> {
    let labelled = preceded(exactly("["), cut((expression, exactly("]"), label)))
        .map(|(condition, _, label)| Test { condition, label: Some(label) });
    let plain = expression.map(|condition| Test { condition, label: None });
    called("a test", alt((labelled, plain))).parse(input)
}

pub(super) fn label(input: Tokens<'_>) -> Parsed<'_, WrittenLabel> {
    preceded(exactly("^"), cut(label_number)).parse(input)
}

pub(super) fn label_number(input: Tokens<'_>) -> Parsed<'_, WrittenLabel> {
    let (rest, Name { text, span }) =
        of_kind(&[TokenKind::Number], "the number of a label")(input)?;
    match text.parse() {
        Ok(number) => Ok((rest, WrittenLabel { label: Label(number), span })),
        Err(_) => Err(refuse(Diagnostic::at(span, format!("a label is at most {}", u32::MAX)))),
    }
}

/// The `_5` of `^4_5`, which the lexer reads as a name.
fn return_label(input: Tokens<'_>) -> Parsed<'_, WrittenLabel> {
    let token = input.peek();
    match token.text.strip_prefix('_').and_then(|digits| digits.parse().ok()) {
        Some(number) => {
            Ok((input.advance(), WrittenLabel { label: Label(number), span: token.span }))
        }
        None => unexpected(input, Expected::Kind("a return label")),
    }
}
