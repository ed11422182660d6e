//! The top level of a file: clauses, procedures and the main program.

use super::sections::section;
use super::statements::numbered;
use super::tokens::{SyntaxError, end_of_line};
use crate::syntax::ast::Forbidden;
use crate::syntax::sections::Section;
use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{preceded, terminated};

use super::edges;
use super::expressions::expression;
use super::statements::{label, statements_until};
use super::tokens::{
    Expected, Parsed, TokenParser, Tokens, bracketed, called, end_of_input, exactly, name, refuse,
    repeated, separated_until, spanned, unexpected,
};
use crate::source::Diagnostic;
use crate::syntax::ast::{
    Boundary, Clause, ClauseKind, Leaks, Mode, Parameter, Procedure, Program,
};

pub(super) fn file(input: Tokens<'_>) -> Parsed<'_, (Vec<Clause>, Vec<Section>, Option<Program>)> {
    (repeated(clause), repeated(section), alt((program.map(Some), value(None, end_of_input))))
        .parse(input)
}

pub(super) fn program_file(input: Tokens<'_>) -> Parsed<'_, (Vec<Clause>, Program)> {
    (repeated(clause), program).parse(input)
}

pub(super) fn spec_file(input: Tokens<'_>) -> Parsed<'_, Vec<Clause>> {
    let another = |input| {
        unexpected(input, Expected::Kind("`requires`, `ensures`, `terminates`, `forbid`, `allow`"))
    };
    terminated(repeated(clause), alt((another, end_of_input))).parse(input)
}

pub(super) fn clause<'t>(input: Tokens<'t>) -> Parsed<'t, Clause> {
    let formula = || cut(called("a formula", expression));
    let forbidden = alt((
        value(ClauseKind::Leaks(Leaks::Forbidden), exactly("leaks")),
        value(ClauseKind::Forbid(Forbidden::Cycles), exactly("cycles")),
        value(ClauseKind::Forbid(Forbidden::Sharing), exactly("sharing")),
    ));
    // `terminates` is no keyword, and may as well be the variable that the first statement assigns.
    let terminates = |input: Tokens<'t>| match input.advance().peek().text {
        ":=" | "=" | "." | "->" | "+" | "-" => unexpected(input, Expected::Kind("a statement")),
        _ if edges::starts_here(input) && input.advance().peek().text != ";" => {
            unexpected(input, Expected::Kind("a statement"))
        }
        _ => exactly("terminates")(input),
    };
    let kind = alt((
        preceded(exactly("requires"), formula()).map(ClauseKind::Requires),
        preceded(exactly("ensures"), formula()).map(ClauseKind::Ensures),
        preceded(exactly("forbid"), cut(forbidden)),
        value(ClauseKind::Leaks(Leaks::Allowed), (exactly("allow"), cut(exactly("leaks")))),
        value(ClauseKind::Terminates, terminates),
    ));
    terminated(spanned(kind), cut(end_of_line))
        .map(|(kind, span)| Clause { kind, span })
        .parse(input)
}

fn program(input: Tokens<'_>) -> Parsed<'_, Program> {
    if edges::starts_here(input) {
        return edges::edge_list(input);
    }
    let full_stop = |input| preceded(opt(exactly(".")), end_of_input).parse(input);
    let inside =
        (repeated(procedure), statements_until(exactly("end")), opt(exactly(";")), full_stop);
    let mut enclosed =
        (exactly("begin"), cut(inside)).map(|(begin, (procedures, (body, end), ..))| Program {
            enclosure: Some(begin.to(end)),
            procedures,
            ..Program::of(body)
        });
    let plain = statements_until(end_of_input).map(|(body, _)| Program::of(body));
    match enclosed.parse(input) {
        // Without procedures, `begin` may as well open the first of several statements.
        Err(_) if input.advance().peek().text != "proc" || input.peek().text != "begin" => {
            called("a statement", plain).parse(input)
        }
        parsed => parsed,
    }
}

fn procedure(input: Tokens<'_>) -> Parsed<'_, Procedure> {
    let locals = preceded(exactly("local"), cut(separated_until(name, ",", end_of_line)));
    let body = statements_until(|input| boundary("end").parse(input));
    let parts =
        preceded(exactly("proc"), cut((name, parameters, boundary("is"), opt(locals), body)));
    terminated(spanned(parts), opt(exactly(";")))
        .map(|((name, parameters, entry, locals, (body, exit)), span)| {
            let locals = locals.map(|(names, _)| names).unwrap_or_default();
            Procedure { name, parameters, entry, locals, body, exit, span }
        })
        .parse(input)
}

fn boundary<'t>(keyword: &'static str) -> impl TokenParser<'t, Boundary> {
    let apart = (exactly(keyword), opt(label)).map(|(span, label)| Boundary { label, span });
    // Copied from a PDF, the label has become a part of the word.
    let flattened = move |input: Tokens<'t>| match input
        .peek()
        .text
        .strip_prefix(keyword)
        .filter(|digits| digits.parse::<u32>().is_ok())
    {
        Some(digits) if !matches!(input.advance().peek().text, ":=" | "=" | "." | "->") => {
            numbered(input, digits)
                .map(|(rest, label)| (rest, Boundary { label: Some(label), span: label.span }))
        }
        _ => Err(nom::Err::Error(SyntaxError::Unexpected { at: input, expected: Vec::new() })),
    };
    alt((apart, flattened))
}

/// A parameter without `val` or `res` has the mode of the one before it.
fn parameters(input: Tokens<'_>) -> Parsed<'_, Vec<Parameter>> {
    let mode = alt((value(Mode::Value, exactly("val")), value(Mode::Result, exactly("res"))));
    let written = alt(((mode.map(Some), name), name.map(|name| (None, name))));
    let (rest, written) = bracketed("(", called("a parameter", written), ")").parse(input)?;
    let mut parameters: Vec<Parameter> = Vec::new();
    for (mode, name) in written {
        let Some(mode) = mode.or(parameters.last().map(|previous| previous.mode)) else {
            let message = format!("expected `val` or `res` before `{}`", name.text);
            return Err(refuse(Diagnostic::at(name.span, message)));
        };
        parameters.push(Parameter { mode, name });
    }
    Ok((rest, parameters))
}
