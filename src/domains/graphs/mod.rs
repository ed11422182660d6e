//! Compatible shape graphs, after Nielson, Nielson and Hankin, *Principles of Program Analysis*, 2.6.
//!
//! **Meaning.** Let `n_X` stand for the live cell that just the variables `X` point to, and the
//! summary location `n_{}` for all other live cells, garbage included. The abstraction of a state is
//! the graph `(S, H, is)` in which `S` maps each variable to its location, `H` is the image of the
//! heap's links, and `is` holds the locations of the cells that two or more fields point to. A graph
//! stands for the states whose abstraction has the same `S`, the same edges out of each named
//! location, and otherwise a subset of its `H` and of its `is`.
//!
//! **Operations.** The transformers are the book's: `kill_x` forgets a variable, and a load materialises a
//! location out of `n_{}`. The join is the union of sets of graphs, and there is no widening.
//!
//! **Termination.** There are finitely many graphs over a program's variables and selectors.
//!
//! [`Book`] is the book's analysis. [`Graphs`] adds what verdicts need.

mod annotated;
pub mod book;
mod compatibility;
pub mod graph;
mod reading;
mod walks;

pub use self::annotated::{Annotated, Graphs};
pub use self::book::Book;
pub use self::graph::{Location, SUMMARY, ShapeGraph};
pub use self::reading::read_graphs;
