//! Starting states, in the notation that traces print: `x = a{val: 1} -> b -> nil; k = 2`.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{preceded, separated_pair, terminated};

use super::tokens::{
    Parsed, Tokens, bracketed, called, end_of_input, exactly, name, natural, nested, repeated,
    selector, separated_until, spanned,
};
use crate::integer::Integer;
use crate::syntax::structures::{Binding, Literal, LiteralKind};

pub(super) fn state(input: Tokens<'_>) -> Parsed<'_, Vec<Binding>> {
    let some = separated_until(binding, ";", end_of_input).map(|(bindings, _)| bindings);
    alt((some, value(Vec::new(), end_of_input))).parse(input)
}

fn binding(input: Tokens<'_>) -> Parsed<'_, Binding> {
    (repeated(terminated(name, alt((exactly("="), exactly("↦"))))), chain)
        .map(|(variables, value)| Binding { variables, value })
        .parse(input)
}

fn chain(input: Tokens<'_>) -> Parsed<'_, Literal> {
    let links = repeated(preceded(alt((exactly("->"), exactly("↦"))), cut(element)));
    let (rest, ((first, others), span)) = spanned((element, links)).parse(input)?;
    if others.is_empty() {
        return Ok((rest, first));
    }
    let kind = LiteralKind::Chain([first].into_iter().chain(others).collect());
    Ok((rest, Literal { kind, span }))
}

fn element(input: Tokens<'_>) -> Parsed<'_, Literal> {
    let field = separated_pair(selector, cut(exactly(":")), cut(nested(chain)));
    let cell = (name, opt(bracketed("{", field, "}")));
    let kind = alt((
        value(LiteralKind::Nil, exactly("nil")),
        integer.map(LiteralKind::Integer),
        bracketed("[", integer, "]").map(LiteralKind::Keys),
        cell.map(|(name, fields)| LiteralKind::Cell { name, fields: fields.unwrap_or_default() }),
    ));
    called("a number, `nil`, a cell or a list such as `[1, 2]`", spanned(kind))
        .map(|(kind, span)| Literal { kind, span })
        .parse(input)
}

fn integer(input: Tokens<'_>) -> Parsed<'_, Integer> {
    alt((natural, preceded(exactly("-"), cut(natural)).map(|number| -number))).parse(input)
}
