//! Shape graphs, in the notation that `analyze shape-graphs` prints.

use super::tokens::set_of;
use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt};
use nom::sequence::{delimited, preceded, terminated};

use super::tokens::{
    Parsed, TokenParser, Tokens, called, end_of_input, exactly, name, repeated, selector, spanned,
};
use crate::syntax::ast::Name;
use crate::syntax::structures::WrittenGraph;

pub(super) fn graphs(input: Tokens<'_>) -> Parsed<'_, Vec<WrittenGraph>> {
    let next = || {
        terminated(called("a graph, `S = {...}, H = {...}, is = {...}`", graph), opt(exactly(";")))
    };
    let closer = alt((next().map(drop), end_of_input.map(drop)));
    (next(), repeated(next()), closer)
        .map(|(first, others, ())| [first].into_iter().chain(others).collect())
        .parse(input)
}

pub(super) fn graph(input: Tokens<'_>) -> Parsed<'_, WrittenGraph> {
    let binding = alt((tuple((name, exactly(","), location)), (name, exactly("↦"), cut(location))))
        .map(|(variable, _, location)| (variable, location));
    let target = alt((
        delimited(exactly(","), location, exactly(")")),
        preceded((exactly(")"), exactly("↦")), location),
    ));
    let edge = preceded(exactly("("), cut((location, exactly(","), selector, target)))
        .map(|(source, _, by, target)| (source, by, target));
    let parts = (
        set("S", binding),
        cut((opt(exactly(",")), set("H", edge), opt(exactly(",")), set("is", location))),
    );
    spanned(parts)
        .map(|((stack, (_, heap, _, shared)), span)| WrittenGraph { stack, heap, shared, span })
        .parse(input)
}

fn set<'t, T>(name: &'static str, member: impl TokenParser<'t, T>) -> impl TokenParser<'t, Vec<T>> {
    preceded(exactly(name), cut(preceded(exactly("="), set_of(member))))
}

fn tuple<'t, T>(parts: impl TokenParser<'t, T>) -> impl TokenParser<'t, T> {
    delimited(exactly("("), cut(parts), cut(exactly(")")))
}

fn location(input: Tokens<'_>) -> Parsed<'_, Vec<Name>> {
    let letter = called("a location such as `n_{x}`", alt((exactly("n_"), exactly("n"))));
    preceded(letter, cut(set_of(name))).parse(input)
}
