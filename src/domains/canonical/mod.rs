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
mod reading;
mod structure;
mod update;

pub use self::structure::{Node, Structure, Unary};
use super::primitives::Vocabulary;
use super::stages::{Stage, Stages};
use crate::ir::Symbols;
use std::cell::RefCell;

pub struct Canonical<'a> {
    pub symbols: &'a Symbols,
    pub vocabulary: &'a Vocabulary,
    /// The results of each stage of the transfers so far, if they are to be shown.
    pub stages: Option<RefCell<Stages<Structure>>>,
}

impl Canonical<'_> {
    fn noted(&self, stage: Stage, structures: Vec<Structure>) -> Vec<Structure> {
        if let Some(stages) = &self.stages {
            stages.borrow_mut().push((stage, structures.clone()));
        }
        structures
    }

    /// Coerces each structure, and drops those in which no heap embeds.
    fn coerced(&self, structures: Vec<Structure>) -> Vec<Structure> {
        self.noted(Stage::Coerce, structures.into_iter().filter_map(coerce::coerce).collect())
    }
}
