//! Splits a text into tokens and comments.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while};
use nom::character::complete::{char, digit1, multispace0, satisfy};
use nom::combinator::{peek, recognize, value};
use nom::sequence::terminated;
use nom::{IResult, Parser};

use crate::source::{Diagnostic, Origin, Span};

const KEYWORDS: &[&str] = &[
    "allow", "and", "assert", "assume", "begin", "call", "div", "do", "else", "end", "ensures",
    "false", "forbid", "free", "if", "is", "local", "malloc", "mod", "nil", "not", "or", "proc",
    "requires", "skip", "then", "true", "while",
];

/// Longer signs come first, so that `<=` is not read as `<`.
const SIGNS: &[&str] = &[
    ":=", "!=", "<=", ">=", "=>", "->", "..", "=", "<", ">", "+", "-", "*", "&", "?", ".", ",",
    ";", ":", "(", ")", "[", "]", "{", "}", "^",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    Name,
    Keyword,
    Number,
    Sign,
    IsNil,
    /// `has-` and a selector.
    Has,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub span: Span,
    pub starts_line: bool,
}

pub(super) struct Lexed<'a> {
    /// Always ends with a `TokenKind::End`.
    pub tokens: Vec<Token<'a>>,
    pub comments: Vec<Span>,
}

pub(super) fn lex(text: &str, origin: Origin) -> Result<Lexed<'_>, Diagnostic> {
    let span_of = |rest: &str, length: usize| {
        let start = text.len() - rest.len();
        Span { origin, start, end: start + length }
    };
    let mut lexed = Lexed { tokens: Vec::new(), comments: Vec::new() };
    let mut rest = text;
    let mut starts_line = true;
    loop {
        let trimmed = rest.trim_start();
        starts_line |= rest[..rest.len() - trimmed.len()].contains('\n');
        rest = trimmed;
        let Some(first) = rest.chars().next() else { break };
        if let Ok((after, comment)) = comment(rest) {
            lexed.comments.push(span_of(rest, comment.trim_end().len()));
            rest = after;
        } else if let Ok((after, kind)) = token(rest) {
            let text = &rest[..rest.len() - after.len()];
            lexed.tokens.push(Token { kind, text, span: span_of(rest, text.len()), starts_line });
            (rest, starts_line) = (after, false);
        } else {
            let message = format!("unexpected character `{}`", first.escape_debug());
            return Err(Diagnostic::at(span_of(rest, first.len_utf8()), message));
        }
    }
    // An error at the end should show the last line of code, not an empty one after it.
    let end = lexed.tokens.last().map_or(0, |last| last.span.end);
    let span = Span { origin, start: end, end };
    lexed.tokens.push(Token { kind: TokenKind::End, text: "", span, starts_line });
    Ok(lexed)
}

fn comment(input: &str) -> IResult<&str, &str, ()> {
    recognize((tag("//"), take_till(|c| c == '\n' || c == '\r'))).parse(input)
}

fn token(input: &str) -> IResult<&str, TokenKind, ()> {
    let opening = || peek((multispace0, char('(')));
    let classify =
        |word| if KEYWORDS.contains(&word) { TokenKind::Keyword } else { TokenKind::Name };
    alt((
        value(TokenKind::IsNil, tag("is-nil")),
        // Without the parenthesis, `has-n` is a subtraction.
        value(TokenKind::Has, terminated((tag("has-"), word), opening())),
        word.map(classify),
        value(TokenKind::Number, digit1),
        sign,
    ))
    .parse(input)
}

fn word(input: &str) -> IResult<&str, &str, ()> {
    let first = satisfy(|c| c.is_alphabetic() || c == '_');
    let rest =
        take_while(|c: char| c.is_alphabetic() || c.is_ascii_digit() || c == '_' || c == '\'');
    recognize((first, rest)).parse(input)
}

fn sign(input: &str) -> IResult<&str, TokenKind, ()> {
    let rest = SIGNS.iter().find_map(|sign| input.strip_prefix(sign));
    rest.map(|rest| (rest, TokenKind::Sign)).ok_or(nom::Err::Error(()))
}
