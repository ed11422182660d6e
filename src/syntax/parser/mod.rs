//! nom parsers over tokens.

mod claims;
mod edges;
mod expressions;
mod files;
mod functional;
mod graphs;
mod rules;
mod sections;
mod statements;
mod states;
mod structures;
mod sugar;
mod tokens;

use super::lexer::lex_leniently;
use super::structures::WrittenStructure;
use nom::Finish;

use self::tokens::{Parsed, Tokens};
use super::ast::{Clause, File, Program};
use super::claims::Item;
use super::lexer::lex;
use super::structures::{Binding, WrittenGraph};
use crate::source::{Diagnostic, Origin, Span};

/// Parses a file that holds a program, a spec, or a spec followed by a program.
pub fn parse_file(text: &str, origin: Origin) -> Result<File, Diagnostic> {
    let ((clauses, sections, program), comments) = parse(text, origin, files::file)?;
    Ok(File { clauses, sections, program, comments })
}

/// Parses a program and the spec clauses above it.
pub fn parse_program(text: &str) -> Result<(Vec<Clause>, Program), Diagnostic> {
    Ok(parse(text, Origin::Program, files::program_file)?.0)
}

pub fn is_edge_list(text: &str) -> bool {
    lex(text, Origin::Program).is_ok_and(|lexed| edges::starts_here(Tokens::new(&lexed.tokens)))
}

pub fn parse_spec(text: &str) -> Result<Vec<Clause>, Diagnostic> {
    Ok(parse(text, Origin::Spec, files::spec_file)?.0)
}

/// Parses the spec of a C file: the clauses at its top, and its sections.
pub fn parse_sections(
    text: &str,
) -> Result<(Vec<Clause>, Vec<super::sections::Section>), Diagnostic> {
    Ok(parse(text, Origin::Spec, sections::file)?.0)
}

/// The tokens of a formula, each in its standard spelling, so that two ways to write it compare equal.
pub fn normalised(text: &str) -> Option<String> {
    let lexed = lex(text, Origin::Spec).ok()?;
    Some(
        Vec::from_iter(
            lexed.tokens.iter().map(|token| if token.text == "->" { "." } else { token.text }),
        )
        .join(" "),
    )
}

/// Parses the description of a starting state, such as `x = [1, 2]; k = 2`.
pub fn parse_state(text: &str) -> Result<Vec<Binding>, Diagnostic> {
    Ok(parse(text, Origin::Input, states::state)?.0)
}

pub fn parse_graphs(text: &str) -> Result<Vec<WrittenGraph>, Diagnostic> {
    Ok(parse(text, Origin::Input, graphs::graphs)?.0)
}

pub fn parse_claims(text: &str) -> Result<Vec<Item>, Diagnostic> {
    Ok(claims::file(Tokens::new(&lex_leniently(text, Origin::Program)?.tokens)))
}

pub fn parse_structures(text: &str) -> Result<Vec<WrittenStructure>, Diagnostic> {
    Ok(parse(text, Origin::Input, structures::structures)?.0)
}

pub fn parse_functional(text: &str) -> Result<super::functional::Term, Diagnostic> {
    Ok(parse(text, Origin::Program, functional::file)?.0)
}

fn parse<T>(
    text: &str,
    origin: Origin,
    parser: impl for<'t> Fn(Tokens<'t>) -> Parsed<'t, T>,
) -> Result<(T, Vec<Span>), Diagnostic> {
    let lexed = lex(text, origin)?;
    let (_, tree) = parser(Tokens::new(&lexed.tokens)).finish().map_err(|error| error.explain())?;
    Ok((tree, lexed.comments))
}
