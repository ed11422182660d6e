//! Text to trees with spans, and back. Knows nothing of any analysis.

pub(crate) mod ast;
pub(crate) mod claims;
mod lexer;
mod parser;
mod printer;
#[cfg(test)]
mod tests;

pub(crate) use parser::{
    parse_claims, parse_file, parse_graphs, parse_program, parse_spec, parse_state,
};
pub(crate) use printer::{filled, format, one_line};
