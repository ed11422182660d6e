//! Symbolic memory graphs, after Dudka, Peringer and Vojnar (SAS 2013), with numbers attached to
//! their segments. They give every proof of C, and every proof about order, lengths, back links or
//! recursion. The command line runs them as part of `segments`.
//!
//! **Meaning.** A [`MemoryGraph`] has nodes of two kinds: single cells, and list segments of one or
//! more cells, which pointers enter only at their ends. A *link* is a pointer field and a *key* an
//! integer field. Each link that a segment does not run along points to one cell that all its cells
//! share, or holds a [`SubHeap`] that nothing else reaches. A segment's length and its least and
//! greatest keys are dimensions of a [numeric domain](super::numeric), as are the integer variables. A
//! graph stands for every concrete state that results from expanding its segments and sub-heaps.
//!
//! **Operations.**
//!
//! | Operation | What it does | Where |
//! | --- | --- | --- |
//! | focus, or materialisation | makes a segment's cell or a prototype explicit | [`transfer::focus`] |
//! | guard | sorts graphs by an atom | [`transfer::atoms`] |
//! | transformer | applies an effect | [`transfer::effects`], and for C [`bytes`] |
//! | summary | analyses a recursive call apart from its caller's frame | [`transfer::calls`] |
//! | quantifier | sorts graphs by `exists`, through an arbitrary cell | [`transfer::quantifiers`] |
//! | fold, or abstraction | turns chains of unnamed cells into segments | [`abstraction::fold`] |
//! | canonicalisation | drops what is dead or lost, and numbers the nodes | [`abstraction::canonicalise`] |
//! | join, widening, inclusion | on graphs of one shape | [`abstraction::states`] |
//!
//! A guard or a transformer is written for the case that all it reads is explicit. Where that fails, it
//! returns a [`values::Focus`] request, and is run again on each case that the request gives.
//!
//! A state also has [`Contents`](graph::Contents) if the program speaks of sequences. [`termination`] shows that
//! loops end, or that they do not.
//!
//! **Termination of the analysis.** At a loop head the cells that no variable names are folded, and the analysis stops
//! if too many nodes are left or they nest too deep. That leaves finitely many shapes, and the numbers of
//! each are widened.

mod abstraction;
mod analysis;
mod bytes;
mod classes;
mod domain;
mod graph;
mod queries;
mod roles;
mod setting;
mod summaries;
pub mod termination;
mod transfer;
mod values;

pub use self::analysis::{MemoryDomain, is_needed};
pub use self::graph::{
    Chain, Colours, Dimension, Field, Form, Kind, MemoryGraph, Node, NodeId, OWNER, Pointer,
    PredicateTable, Prototype, Quantity, SubHeap, Time,
};
pub use self::setting::{Detail, Purpose, Reach, Setting, Spine};
