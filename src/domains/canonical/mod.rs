//! Canonical abstraction, after Sagiv, Reps and Wilhelm, *Parametric shape analysis via 3-valued
//! logic* (TOPLAS 2002).
//!
//! **Meaning.** A [`Structure`] has nodes for the live cells, and gives each predicate the value 0,
//! 1 or ½. It stands for the heaps that *embed* in it: their cells map onto its nodes, several only
//! onto a summary node, so that each value of 0 or 1 holds of all the cells mapped there. The core
//! predicates are the variables, the links, and which fields are unset or dangling. For each link
//! there is instrumentation for reachability from each variable, sharing and cyclicity.
//!
//! **Operations.** A transfer is [`focus`], then an update formula for each predicate, then [`coerce`].
//! [`blur`] ends the statement. The join is the union of sets of structures, ordered by embedding.
//!
//! **Termination.** Blurring merges the nodes that agree on all unary predicates, so there are
//! finitely many blurred structures.

mod blur;
mod coerce;
mod focus;
mod structure;
mod update;

pub use self::structure::{Node, Structure, Unary};
use super::primitives::Vocabulary;
use crate::ir::Symbols;

pub struct Canonical<'a> {
    pub symbols: &'a Symbols,
    pub vocabulary: &'a Vocabulary,
}
