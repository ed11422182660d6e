//! Parses claims files: their headers, definitions and claims.

use super::structures::structure;
use super::tokens::set_of;
use crate::syntax::ast::Name;
use nom::Finish;
use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, peek, value};
use nom::sequence::{delimited, preceded, terminated};

use super::expressions::expression;
use super::files::clause;
use super::graphs::graph;
use super::rules::{formula, updates};
use super::statements::{label, label_number, statement, statements_until};
use super::tokens::{
    Expected, Parsed, Tokens, bracketed, called, exactly, name, natural, repeated, selector,
    separated_until, spanned, unexpected,
};
use crate::syntax::ast::{Label, Program};
use crate::syntax::claims::{
    Claim, ClaimKind, Definition, Header, Item, PointsToRule, Row, Side, WrittenState,
};
use crate::syntax::lexer::TokenKind;

/// An item that cannot be read costs only itself: reading goes on at the next line that starts one.
pub(super) fn file(mut input: Tokens<'_>) -> Vec<Item> {
    let mut items = Vec::new();
    while input.peek().kind != TokenKind::End {
        match item(input).finish() {
            Ok((rest, found)) => {
                items.push(found);
                input = rest;
            }
            Err(error) => {
                let (first, named) = (input.peek(), opening(input));
                let name = named
                    .map_or(Name { text: first.written.to_owned(), span: first.span }, |own| own.1);
                let keyword = opening(input).map_or("claim", |own| own.0);
                items.push(Item::Claim(Box::new(Claim {
                    name,
                    kind: ClaimKind::Unread(keyword, error.explain()),
                })));
                input = input.advance();
                while input.peek().kind != TokenKind::End
                    && !(input.peek().starts_line && opening(input).is_some())
                {
                    input = input.advance();
                }
            }
        }
    }
    items
}

/// The keyword and the name of the item that starts here, if one does.
fn opening(input: Tokens<'_>) -> Option<(&'static str, Name)> {
    let keyword = ["rule", "transfer", "solution", "points", "define", "predicates"]
        .into_iter()
        .find(|own| input.peek().text.eq_ignore_ascii_case(own))?;
    let (keyword, rest) = if keyword == "points" {
        ("points-to", input.advance().advance().advance())
    } else {
        (keyword, input.advance())
    };
    Some((keyword, selector(rest).ok()?.1))
}

fn item(input: Tokens<'_>) -> Parsed<'_, Item> {
    let named = |kind: fn(Tokens<'_>) -> Parsed<'_, ClaimKind>| {
        cut((called("a name for the claim", selector), exactly("for"), kind))
            .map(|(name, _, kind)| Item::Claim(Box::new(Claim { name, kind })))
    };
    let claim = |keyword, kind| preceded(exactly(keyword), named(kind));
    let points_to_keyword = called("`points-to`", (exactly("points"), exactly("-"), exactly("to")));
    alt((
        header.map(Item::Header),
        definition.map(Item::Definition),
        claim("rule", rule),
        claim("transfer", transfer),
        claim("solution", solution),
        preceded(points_to_keyword, named(points_to)),
    ))
    .parse(input)
}

fn header(input: Tokens<'_>) -> Parsed<'_, Header> {
    let depth = delimited((exactly("K"), exactly("=")), spanned(natural), exactly("over"));
    spanned(preceded(exactly("predicates"), cut((depth, separated_until(name, ",", exactly(";"))))))
        .map(|((depth, (variables, _)), span)| Header { depth, variables, span })
        .parse(input)
}

fn definition(input: Tokens<'_>) -> Parsed<'_, Definition> {
    let body = delimited(alt((exactly("="), exactly(":="))), formula, exactly(";"));
    preceded(exactly("define"), cut((name, opt(bracketed("[", name, "]")), body)))
        .map(|(name, parameters, body)| Definition {
            name,
            parameters: parameters.unwrap_or_default(),
            body,
        })
        .parse(input)
}

fn rule(input: Tokens<'_>) -> Parsed<'_, ClaimKind> {
    (statement, opt(preceded(exactly("when"), cut(formula))), updates)
        .map(|(statement, guard, updates)| ClaimKind::Rule { statement, guard, updates })
        .parse(input)
}

fn points_to(input: Tokens<'_>) -> Parsed<'_, ClaimKind> {
    let variables = separated_until(name, ",", |input| peek(exactly("{")).parse(input));
    (statement, preceded(exactly("over"), variables), updates)
        .map(|(statement, (variables, _), updates)| {
            ClaimKind::PointsTo(PointsToRule { statement, variables, updates })
        })
        .parse(input)
}

fn transfer(input: Tokens<'_>) -> Parsed<'_, ClaimKind> {
    let part = |keyword| preceded((exactly(keyword), opt(exactly(":"))), states);
    (statement, exactly("{"), part("from"), part("to"), exactly("}"))
        .map(|(statement, _, from, to, _)| ClaimKind::Transfer { statement, from, to })
        .parse(input)
}

fn solution(input: Tokens<'_>) -> Parsed<'_, ClaimKind> {
    let program = preceded(exactly("{"), (repeated(clause), statements_until(exactly("}"))));
    let initial = preceded(exactly("initial"), cut(preceded(exactly(":"), states)));
    let closer = alt((rows.map(drop), exactly("}").map(drop)));
    (program, exactly("{"), opt(initial), repeated(rows), closer)
        .map(|((clauses, (body, _)), _, initial, rows, ())| {
            let program = Program::of(body);
            ClaimKind::Solution { clauses, program, initial, rows: rows.concat() }
        })
        .parse(input)
}

/// Parses one row, `entry 3: ...`, or a heading with its `entry` and `exit` rows as `analyze`
/// prints them.
fn rows(input: Tokens<'_>) -> Parsed<'_, Vec<Row>> {
    if let (rest, Some(label)) = opt(heading).parse(input)? {
        return repeated(move |input| row(input, |input| Ok((input, label)))).parse(rest);
    }
    let (rest, only) = row(input, |input| label_number.map(|written| written.label).parse(input))?;
    Ok((rest, vec![only]))
}

fn row<'t>(input: Tokens<'t>, label: impl Fn(Tokens<'t>) -> Parsed<'t, Label>) -> Parsed<'t, Row> {
    let side = alt((value(Side::Entry, exactly("entry")), value(Side::Exit, exactly("exit"))));
    let given = alt((value(None, (exactly("the"), cut(exactly("same")))), states.map(Some)));
    (spanned((side, label, exactly(":"))), cut(given))
        .map(|(((side, label, _), span), states)| Row { label, side, states, span })
        .parse(input)
}

/// Parses a heading such as `[x := nil]^3  (line 5)`, and returns only its label.
fn heading(input: Tokens<'_>) -> Parsed<'_, Label> {
    let (mut rest, _) = exactly("[")(input)?;
    while !(rest.peek().text == "]" && label(rest.advance()).is_ok()) {
        if rest.peek().kind == TokenKind::End {
            return cut(|_| unexpected(input, Expected::Kind("a heading such as `[x := nil]^3`")))
                .parse(input);
        }
        rest = rest.advance();
    }
    let line = (exactly("("), exactly("line"), natural, exactly(")"));
    cut(terminated(label, opt(line))).map(|written| written.label).parse(rest.advance())
}

fn states(input: Tokens<'_>) -> Parsed<'_, Vec<WrittenState>> {
    let state = || {
        let facts =
            spanned(set_of(expression)).map(|(facts, span)| WrittenState::Facts(facts, span));
        let either =
            alt((structure.map(WrittenState::Structure), graph.map(WrittenState::Graph), facts));
        let described = "a graph, `S = {...}, H = {...}, is = {...}`, predicates in `{...}`, a structure, `u1{...}`";
        terminated(called(described, either), opt(alt((exactly(";"), exactly(",")))))
    };
    let some = (state(), repeated(state()))
        .map(|(first, others)| [first].into_iter().chain(others).collect());
    alt((some, terminated(value(Vec::new(), exactly("unreachable")), opt(exactly(";")))))
        .parse(input)
}
