//! Text to trees with spans, and back. Knows nothing of any analysis.

pub(crate) mod answers;
pub(crate) mod ast;
pub(crate) mod claims;
mod declarations;
pub(crate) mod functional;
pub(crate) mod labels;
mod lexer;
mod oddities;
mod parser;
mod printer;
#[cfg(test)]
mod tests;
mod words;

pub(crate) use lexer::without_comments;
pub(crate) use oddities::{Oddity, oddities};
pub(crate) use parser::{
    is_edge_list, parse_claims, parse_file, parse_functional, parse_graphs, parse_program,
    parse_spec, parse_state,
};
pub(crate) use printer::{filled, format, one_line};
