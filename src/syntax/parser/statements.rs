//! Statements, tests and their labels.

use super::sugar::{counted_loop, increment, print};
use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, peek, value};
use nom::sequence::{delimited, preceded, terminated};

use super::expressions::{expression, place};
use super::tokens::{
    Expected, Parsed, TokenParser, Tokens, bracketed, called, exactly, name, nested, of_kind,
    refuse, separated_until, spanned, unexpected,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{
    Action, Block, Label, Otherwise, Statement, StatementKind, Test, WrittenLabel,
};
use crate::syntax::lexer::{SUBSCRIPTS, SUPERSCRIPTS, TokenKind};

pub(super) fn statements_until<'t, C>(
    closer: impl Fn(Tokens<'t>) -> Parsed<'t, C> + Copy,
) -> impl TokenParser<'t, (Vec<Statement>, C)> {
    separated_until(statement, ";", closer)
}

pub(super) fn statement(input: Tokens<'_>) -> Parsed<'_, Statement> {
    let group = |open, close| preceded(exactly(open), cut(statements_until(exactly(close))));
    let empty = spanned((exactly("{"), exactly("}"))).map(|(_, span)| skip(span));
    let kind = alt((
        counted_loop,
        block.map(StatementKind::Block),
        conditional,
        repetition,
        empty,
        alt((group("(", ")"), group("{", "}"), group("begin", "end")))
            .map(|(statements, _)| StatementKind::Group(statements)),
    ));
    let located = spanned(nested(kind)).map(|(kind, span)| Statement { kind, span });
    called("a statement", located).parse(input)
}

fn skip(span: Span) -> StatementKind {
    StatementKind::Block(Block { action: Action::Skip, label: None, return_label: None, span })
}

/// `then` or `do`, which may be left out after `)` and before a brace.
pub(super) fn opener<'t>(keyword: &'static str) -> impl Fn(Tokens<'t>) -> Parsed<'t, ()> {
    move |input| match exactly(keyword)(input) {
        Err(_) if input.previous().text == ")" || matches!(input.peek().text, "{" | "begin") => {
            Ok((input, ()))
        }
        parsed => parsed.map(|(rest, _)| (rest, ())),
    }
}

/// Parses a body up to one of the `closers`, such as `fi` or `od`, and leaves the closer unread.
fn closed_body<'t>(closers: [&'static str; 2]) -> impl TokenParser<'t, Statement> {
    let closer = move |input| match closers {
        [one, other] if one != other => peek(alt((exactly(one), exactly(other)))).parse(input),
        [only, _] => peek(exactly(only)).parse(input),
    };
    spanned(statements_until(closer)).map(
        |((statements, _), span)| match <[Statement; 1]>::try_from(statements) {
            Ok(
                [
                    only @ Statement {
                        kind: StatementKind::Block(_) | StatementKind::Group(_), ..
                    },
                ],
            ) => only,
            other => Statement {
                kind: StatementKind::Group(other.map_or_else(|all| all, Vec::from)),
                span,
            },
        },
    )
}

fn conditional(input: Tokens<'_>) -> Parsed<'_, StatementKind> {
    let (rest, (test, ())) = preceded(exactly("if"), cut((test, opener("then")))).parse(input)?;
    let (rest, (then, otherwise)) = match input.closes_bodies {
        true => {
            let otherwise = opt((exactly("else"), cut(closed_body(["fi", "fi"]))));
            cut(terminated((closed_body(["else", "fi"]), otherwise), exactly("fi"))).parse(rest)?
        }
        false => {
            let otherwise = opt((preceded(opt(exactly(";")), exactly("else")), cut(statement)));
            cut((statement, otherwise)).parse(rest)?
        }
    };
    let otherwise = otherwise.map(|(keyword, body)| Otherwise { keyword, body: Box::new(body) });
    Ok((rest, StatementKind::If { test, then: Box::new(then), otherwise }))
}

fn repetition(input: Tokens<'_>) -> Parsed<'_, StatementKind> {
    let (rest, (test, ())) = preceded(exactly("while"), cut((test, opener("do")))).parse(input)?;
    let (rest, body) = loop_body(rest)?;
    Ok((rest, StatementKind::While { test, body: Box::new(body) }))
}

pub(super) fn loop_body(input: Tokens<'_>) -> Parsed<'_, Statement> {
    match input.closes_bodies {
        true => cut(terminated(closed_body(["od", "od"]), exactly("od"))).parse(input),
        false => cut(statement).parse(input),
    }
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

pub(super) fn action<'t>(input: Tokens<'t>) -> Parsed<'t, Action> {
    let sign = |input: Tokens<'t>| match input.peek().written {
        "=" => exactly("=")(input),
        _ => exactly(":=")(input),
    };
    let assignment = (
        place,
        cut(preceded(
            sign,
            called("an expression", alt((value(None, allocation), expression.map(Some)))),
        )),
    );
    let operand = || {
        cut(called(
            "a variable or a field",
            alt((delimited(exactly("("), cut(place), cut(exactly(")"))), place)),
        ))
    };
    let call = (name, bracketed("(", expression, ")"));
    let action = alt((
        print,
        increment,
        assignment.map(|(target, value)| match value {
            Some(value) => Action::Assign { target, value },
            None => Action::Malloc(target),
        }),
        preceded(exactly("malloc"), operand()).map(Action::Malloc),
        preceded(exactly("free"), operand()).map(Action::Free),
        value(Action::Skip, exactly("skip")),
        preceded(exactly("assume"), cut(test)).map(Action::Assume),
        preceded(exactly("assert"), cut(called("a formula", expression))).map(Action::Assert),
        preceded(exactly("call"), cut(call))
            .map(|(name, arguments)| Action::Call { name, arguments }),
    ));
    called("a statement", action).parse(input)
}

/// Parses the right-hand side of an allocation: `new`, `new Node()` or `malloc()`.
fn allocation(input: Tokens<'_>) -> Parsed<'_, ()> {
    let (rest, _) =
        alt((of_kind(&[TokenKind::New], "`new`").map(|word| word.span), exactly("malloc")))
            .parse(input)?;
    let has_type = rest.peek().kind == TokenKind::Name && !rest.peek().starts_line;
    value((), opt((exactly("("), exactly(")")))).parse(if has_type { rest.advance() } else { rest })
}

fn test(input: Tokens<'_>) -> Parsed<'_, Test> {
    let labelled = preceded(exactly("["), cut((expression, exactly("]"), label)))
        .map(|(condition, _, label)| Test { condition, label: Some(label) });
    let plain = expression.map(|condition| Test { condition, label: None });
    called("a test", alt((labelled, plain))).parse(input)
}

pub(super) fn label(input: Tokens<'_>) -> Parsed<'_, WrittenLabel> {
    if input.peek().kind == TokenKind::Superscript {
        return numbered(input, &in_digits(input.peek().text, SUPERSCRIPTS));
    }
    let braced = delimited(exactly("{"), label_number, exactly("}"));
    // Copied from a PDF, a superscript is a plain number.
    if input.peek().kind == TokenKind::Number {
        return label_number(input);
    }
    preceded(exactly("^"), cut(called("the number of a label", alt((label_number, braced)))))
        .parse(input)
}

pub(super) fn label_number(input: Tokens<'_>) -> Parsed<'_, WrittenLabel> {
    numbered(input, &of_kind(&[TokenKind::Number], "the number of a label")(input)?.1.text)
}

/// Parses a call's return label: the `_5` of `^4_5`, which the lexer reads as a name.
fn return_label(input: Tokens<'_>) -> Parsed<'_, WrittenLabel> {
    let text = input.peek().text;
    if input.peek().kind == TokenKind::Number {
        return numbered(input, text);
    }
    let digits = text.strip_prefix('_').map_or_else(|| in_digits(text, SUBSCRIPTS), str::to_owned);
    if digits.is_empty()
        || !digits.bytes().all(|byte| byte.is_ascii_digit())
        || input.peek().kind != TokenKind::Name
    {
        return unexpected(input, Expected::Kind("a return label"));
    }
    numbered(input, &digits)
}

/// Replaces each of the ten `numerals`, such as the superscripts, by its ASCII digit.
fn in_digits(text: &str, numerals: &str) -> String {
    let digit = |c| {
        numerals
            .chars()
            .zip('0'..='9')
            .find(|&(numeral, _)| numeral == c)
            .map_or(c, |(_, digit)| digit)
    };
    text.chars().map(digit).collect()
}

/// Consumes the next token as the label whose number is `digits`.
pub(super) fn numbered<'t>(input: Tokens<'t>, digits: &str) -> Parsed<'t, WrittenLabel> {
    let span = input.peek().span;
    match digits.parse() {
        Ok(number) => Ok((input.advance(), WrittenLabel { label: Label(number), span })),
        Err(_) => Err(refuse(Diagnostic::at(span, format!("a label is at most {}", u32::MAX)))),
    }
}
