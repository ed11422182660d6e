//! Tests of the library's own modules that run a parser, the interpreter or an analysis.

#![cfg(test)]

mod coursework;
mod encoding;
mod graphs;
mod interpreter;
mod laws;
mod lowering;
mod numeric;
mod obligations;
mod parser;
mod pictures;
mod plan;
mod predicates;
mod random_contents;
mod random_verdicts;
mod seeds;
mod slices;
mod testing;
mod total;
mod verdicts;

use shapeproof::internals::*;
