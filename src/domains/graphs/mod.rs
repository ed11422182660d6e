//! Compatible shape graphs, after Nielson, Nielson and Hankin, *Principles of Program Analysis*, 2.6.
//!
//! **Meaning.** Let `n_X` stand for the live cell that just the variables `X` point to, and the
//! summary location `n_{}` for all other live cells, garbage included. The abstraction of a state is
//! the graph `(S, H, is)` in which `S` maps each variable to its location, `H` is the image of the
//! heap's links, and `is` holds the locations of the cells that two or more fields point to. A graph
//! stands for the states whose abstraction has the same `S`, the same edges out of each named
//! location, and otherwise a subset of its `H` and of its `is`.
//!
//! **Termination.** There are finitely many graphs over a program's variables and selectors.
//!
//! [`Book`] is the book's analysis. [`Graphs`] adds what verdicts need.

mod annotated;
mod book;
mod compatibility;
mod graph;
mod reading;
#[cfg(test)]
mod tests;
mod walks;

pub(crate) use self::annotated::{Annotated, Graphs};
pub(crate) use self::book::Book;
pub(crate) use self::graph::{Location, SUMMARY, ShapeGraph};
pub(crate) use self::reading::read_graphs;
