//! Parses text into syntax trees with spans, and prints them back. Knows nothing of any analysis.

pub mod answers;
pub mod ast;
pub mod claims;
mod declarations;
pub mod functional;
pub mod labels;
pub mod lexer;
mod oddities;
mod parser;
mod printer;
pub mod sections;
pub mod structures;
mod words;

pub use lexer::without_comments;
pub use oddities::{Oddity, oddities};
pub use parser::{
    is_edge_list, normalised, parse_claims, parse_file, parse_functional, parse_graphs,
    parse_program, parse_sections, parse_spec, parse_state, parse_structures,
};
pub use printer::{filled, format, one_line};
pub use words::{closest, is_keyword};
