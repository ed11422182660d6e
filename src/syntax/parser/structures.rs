//! Three-valued structures, in the notation that `analyze canonical` prints.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt};
use nom::sequence::{preceded, terminated};

use super::tokens::{
    Expected, Parsed, Tokens, bracketed, called, end_of_input, exactly, name, refuse, repeated,
    selector, spanned, unexpected,
};
use crate::source::Diagnostic;
use crate::syntax::ast::Name;
use crate::syntax::structures::{NodeFact, WrittenNode, WrittenStructure};

const DESCRIPTION: &str = "a structure such as `u1{x r[x]}; y = nil`";

enum Part {
    Node(WrittenNode),
    Nil(Name),
    Dangling(Name),
}

pub(super) fn structures(input: Tokens<'_>) -> Parsed<'_, Vec<WrittenStructure>> {
    let next =
        || terminated(called(DESCRIPTION, structure), opt(alt((exactly(";"), exactly(",")))));
    (next(), repeated(next()), alt((next().map(drop), end_of_input.map(drop))))
        .map(|(first, others, ())| [first].into_iter().chain(others).collect())
        .parse(input)
}

/// Parts between semicolons. A part that no semicolon leads to starts the next structure.
pub(super) fn structure(input: Tokens<'_>) -> Parsed<'_, WrittenStructure> {
    let some = (part, repeated(preceded(exactly(";"), part)))
        .map(|(first, others)| [first].into_iter().chain(others).collect());
    let (rest, (parts, span)) =
        called(DESCRIPTION, spanned(alt((some, exactly("empty").map(|_| Vec::new())))))
            .parse(input)?;
    let mut structure =
        WrittenStructure { nodes: Vec::new(), nil: Vec::new(), dangling: Vec::new(), span };
    for part in parts {
        match part {
            Part::Node(node) => structure.nodes.push(node),
            Part::Nil(variable) => structure.nil.push(variable),
            Part::Dangling(variable) => structure.dangling.push(variable),
        }
    }
    Ok((rest, structure))
}

fn part(input: Tokens<'_>) -> Parsed<'_, Part> {
    let (second, third) = (input.advance().peek().text, input.advance().advance().peek().text);
    match (second, third) {
        _ if matches!(input.peek().text, "to" | "from") => {
            unexpected(input, Expected::Kind(DESCRIPTION))
        }
        ("=", "nil") => {
            terminated(name, (exactly("="), exactly("nil"))).map(Part::Nil).parse(input)
        }
        ("dangles", _) => terminated(name, exactly("dangles")).map(Part::Dangling).parse(input),
        ("{", _) | ("*", "{") => node.map(Part::Node).parse(input),
        _ => unexpected(input, Expected::Kind(DESCRIPTION)),
    }
}

fn node(input: Tokens<'_>) -> Parsed<'_, WrittenNode> {
    let each = terminated((fact, opt(exactly("?")).map(|mark| mark.is_some())), opt(exactly(",")));
    let (rest, (name, star, _, mut facts, _)) =
        (name, opt(exactly("*")), exactly("{"), repeated(each), cut(exactly("}"))).parse(input)?;
    // `c` is cyclicity, unless it is the variable of that name: then `r[c]` follows it.
    let reached = facts.iter().position(
        |(fact, _)| matches!(fact, NodeFact::Reached(variable, _) if variable.text == "c"),
    );
    let mut may_be_variable = true;
    for (position, (fact, is_open)) in facts.iter_mut().enumerate() {
        if matches!(fact, NodeFact::Variable(own) if own.text == "c")
            && !(std::mem::take(&mut may_be_variable) && !*is_open && reached > Some(position))
        {
            *fact = NodeFact::Cyclic(None);
        }
    }
    Ok((rest, WrittenNode { name, is_summary: star.is_some(), facts }))
}

fn fact(input: Tokens<'_>) -> Parsed<'_, NodeFact> {
    let (rest, word) = selector(input)?;
    if let (rest, Some(target)) =
        opt(preceded(alt((exactly("->"), exactly("↦"))), cut(name))).parse(rest)?
    {
        return Ok((rest, NodeFact::Edge(word, target)));
    }
    let (rest, inside) = opt(bracketed("[", selector, "]")).parse(rest)?;
    let fact = match (&*word.text, inside.as_deref()) {
        ("r", Some([variable, link @ ..])) if link.len() < 2 => {
            NodeFact::Reached(variable.clone(), link.first().cloned())
        }
        ("is", None) => NodeFact::Shared(None),
        ("is", Some([link])) => NodeFact::Shared(Some(link.clone())),
        ("c", Some([link])) => NodeFact::Cyclic(Some(link.clone())),
        ("unset", Some([field])) => NodeFact::Unset(field.clone()),
        ("dangling", Some([link])) => NodeFact::Dangling(link.clone()),
        (_, None) => NodeFact::Variable(word),
        _ => {
            let unknown = Diagnostic::at(input.span_to(rest), "there is no such predicate");
            return Err(refuse(unknown.help("a node lists its variables, `r[x]`, `is`, `c`, `unset[next]`, `dangling[next]` and `next->u2`")));
        }
    };
    Ok((rest, fact))
}
