//! The updates of a predicate rule, and the formulas of claims.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{delimited, preceded, terminated};

use super::expressions::{comparison, sum};
use super::tokens::{
    Parsed, TokenParser, Tokens, called, exactly, name, nested, repeated, separated_until, spanned,
};
use crate::syntax::claims::{Binder, Formula, Over, Quantifier, Update};

pub(super) fn updates(input: Tokens<'_>) -> Parsed<'_, Vec<Update>> {
    let some = separated_until(update, ";", exactly("}")).map(|(updates, _)| updates);
    preceded(exactly("{"), cut(alt((some, value(Vec::new(), exactly("}")))))).parse(input)
}

fn update(input: Tokens<'_>) -> Parsed<'_, Update> {
    let inner = || nested(update).map(Box::new);
    let each = preceded(exactly("forall"), cut((binders, inner())));
    let guarded =
        (formula, preceded(exactly("then"), inner()), opt(preceded(exactly("else"), cut(inner()))));
    let set = spanned((sum, cut(preceded(exactly(":="), formula))));
    let update = alt((
        each.map(|(binders, body)| Update::ForAll(binders, body)),
        preceded(exactly("if"), cut(guarded)).map(|(guard, then, otherwise)| Update::If {
            guard,
            then,
            otherwise,
        }),
        nested(updates).map(Update::Group),
        set.map(|((predicate, value), span)| Update::Set { predicate, value, span }),
    ));
    called("an update such as `NotNull[x] := false`", update).parse(input)
}

/// Parses the bound variables of a quantifier, as in `k in 0..K, v, w in vars:`.
fn binders(input: Tokens<'_>) -> Parsed<'_, Vec<Binder>> {
    let range = (sum, cut(preceded(exactly(".."), sum)))
        .map(|(low, high)| Over::Range(Box::new([low, high])));
    let over =
        alt((value(Over::Variables, exactly("vars")), value(Over::Cells, exactly("cells")), range));
    let group = (
        separated_until(name, ",", exactly("in")),
        cut(called("`vars`, `cells` or a range", over)),
    );
    let (rest, (groups, _)) =
        separated_until(group, ",", |input| alt((exactly(":"), exactly("."))).parse(input))
            .parse(input)?;
    let each = groups.into_iter().flat_map(|((names, _), over)| {
        names.into_iter().map(move |name| Binder { name, over: over.clone() })
    });
    Ok((rest, each.collect()))
}

pub(super) fn formula(input: Tokens<'_>) -> Parsed<'_, Formula> {
    let disjunction =
        joined("or", |input| joined("and", negation, Formula::All).parse(input), Formula::Any);
    nested((disjunction, opt(preceded(exactly("=>"), cut(formula)))))
        .map(|(premise, conclusion)| match conclusion {
            Some(conclusion) => Formula::Implies(Box::new(premise), Box::new(conclusion)),
            None => premise,
        })
        .parse(input)
}

fn joined<'t>(
    sign: &'static str,
    operand: fn(Tokens<'t>) -> Parsed<'t, Formula>,
    join: fn(Vec<Formula>) -> Formula,
) -> impl TokenParser<'t, Formula> {
    (operand, repeated(preceded(exactly(sign), cut(operand)))).map(move |(first, others)| {
        if others.is_empty() { first } else { join([first].into_iter().chain(others).collect()) }
    })
}

/// A quantifier and an `if` reach as far to the right as they can.
fn negation(input: Tokens<'_>) -> Parsed<'_, Formula> {
    let quantifier = alt((
        value(Quantifier::ForAll, exactly("forall")),
        value(Quantifier::Exists, exactly("exists")),
    ));
    let branches =
        (terminated(formula, exactly("then")), terminated(formula, exactly("else")), formula);
    let negation = alt((
        preceded(exactly("not"), cut(nested(negation))).map(|inner| Formula::Not(Box::new(inner))),
        (quantifier, cut((binders, formula))).map(|(quantifier, (binders, body))| {
            Formula::Quantified(quantifier, binders, Box::new(body))
        }),
        preceded(exactly("if"), cut(branches))
            .map(|branches| Formula::If(Box::new(branches.into()))),
        parenthesised,
        comparison.map(Formula::Atom),
    ));
    called("a formula", negation).parse(input)
}

/// Parses a formula in parentheses. If an operator follows, as in `(i + 1) * 2 < K`, the
/// parentheses held a term, and the text is parsed again as a comparison.
fn parenthesised(input: Tokens<'_>) -> Parsed<'_, Formula> {
    let (rest, inner) = delimited(exactly("("), cut(formula), cut(exactly(")"))).parse(input)?;
    match rest.peek().text {
        "=" | "!=" | "<" | "<=" | ">" | ">=" | "+" | "-" | "*" | "div" | "mod" => {
            comparison.map(Formula::Atom).parse(input)
        }
        _ => Ok((rest, inner)),
    }
}
