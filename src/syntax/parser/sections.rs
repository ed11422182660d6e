//! The sections of a library's spec. `function` and `structure` are no keywords.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::cut;
use nom::sequence::{delimited, terminated};

use super::files::clause;
use super::tokens::{
    Expected, Parsed, Tokens, end_of_input, exactly, name, repeated, selector, spanned, unexpected,
};
use crate::syntax::ast::{Clause, Name};
use crate::syntax::lexer::TokenKind;
use crate::syntax::sections::{Body, Section};

pub(super) fn file(input: Tokens<'_>) -> Parsed<'_, (Vec<Clause>, Vec<Section>)> {
    let another = |input| {
        unexpected(
            input,
            Expected::Kind(
                "`requires`, `ensures`, `terminates`, `forbid`, `allow`, `function`, `structure`",
            ),
        )
    };
    terminated((repeated(clause), repeated(section)), alt((another, end_of_input))).parse(input)
}

pub(super) fn section(input: Tokens<'_>) -> Parsed<'_, Section> {
    if !matches!(input.advance().advance().peek().text, "{" | "(") {
        return unexpected(input, Expected::Kind("a section"));
    }
    let another = |input| unexpected(input, Expected::Kind("`requires`, `ensures`"));
    let clauses = delimited(exactly("{"), repeated(clause), alt((another, exactly("}"))));
    let function = (exactly("function"), selector, cut(clauses))
        .map(|(_, name, clauses)| (name, Body::Function(clauses)));
    let inside = (
        delimited(exactly("("), name, exactly(")")),
        delimited(exactly("{"), repeated(fact), exactly("}")),
    );
    let structure = (exactly("structure"), selector, cut(inside))
        .map(|(_, name, (variable, facts))| (name, Body::Structure { variable, facts }));
    spanned(alt((function, structure)))
        .map(|((name, body), span)| Section { name, body, span })
        .parse(input)
}

fn fact(input: Tokens<'_>) -> Parsed<'_, Name> {
    let (mut rest, mut text) = (input, String::new());
    while !matches!(rest.peek().text, ";" | "}") && rest.peek().kind != TokenKind::End {
        let is_apart = !text.is_empty() && rest.previous().span.end < rest.peek().span.start;
        text = text + if is_apart { " " } else { "" } + rest.peek().written;
        rest = rest.advance();
    }
    if text.is_empty() {
        return unexpected(input, Expected::Kind("a fact"));
    }
    let span = input.span_to(rest);
    cut(exactly(";")).map(|_| Name { text: text.clone(), span }).parse(rest)
}
