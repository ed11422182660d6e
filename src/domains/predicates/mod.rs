//! Predicate abstraction, after Manevich, Yahav, Ramalingam and Sagiv (VMCAI 2005), section 2.
//!
//! **Meaning.** A state is a set of truth assignments to `NotNull[x]` and `EqualsNext[k][x, y]`,
//! `0 <= k <= K`, and stands for the heaps that have one of them.
//!
//! An assignment that some heap has is fixed by which variables are aliases and, for each cell that
//! they name, by the *next named cell* within `K` links. Any choice of those has a heap, with
//! separate cells in between. So no assignment needs enumerating or checking: for each way
//! to alias the variables, [`Assignments`] keeps the possible choices as a decision diagram, and each
//! transfer maps them to exactly the assignments of their heaps' successors. That makes it the best.
//!
//! For verdicts a state also says whether a variable that is not live is `nil`, unset or dangling,
//! and which cells may have an unset or dangling field.
//!
//! **Operations.** [`transfers`] has the best transformers, and [`walks`] the guards. The join is the union
//! of sets of assignments, and there is no widening.
//!
//! **Termination.** There are finitely many assignments.

pub mod assignment;
mod diagram;
mod state;
mod transfers;
mod walks;

pub use self::assignment::{Fact, Predicate, listing};
use self::diagram::Diagram;
pub use self::diagram::{Named, Next};
pub use self::state::{Assignments, Flaw};
use super::primitives::Vocabulary;
use crate::ir::{Atom, Part, Program, Symbols};

/// The greatest `K`.
pub const MAX_DEPTH: u8 = 64;

/// A `K` that the spec implies is at most this, since the cost grows quickly with it.
const MAX_DEFAULT_DEPTH: u8 = 16;

pub struct Predicates<'a> {
    pub vocabulary: &'a Vocabulary,
    symbols: &'a Symbols,
    /// The bound `K` on the distances that the predicates speak of.
    pub depth: u8,
    /// The diagram over no cells. All others are derived from it, and so share its store.
    no_cells: Diagram,
}

impl<'a> Predicates<'a> {
    pub fn new(program: &'a Program, vocabulary: &'a Vocabulary, depth: u8) -> Self {
        Predicates { vocabulary, symbols: &program.symbols, depth, no_cells: Diagram::default() }
    }
}

/// The greatest `k` that the formulas use, and at least 1.
pub fn default_depth(program: &Program) -> u8 {
    let mut depth = 1;
    program.visit(&mut |part| {
        if let Part::Atom(Atom::Steps { count, .. }) = part {
            depth = depth.max(u8::try_from(*count).unwrap_or(u8::MAX));
        }
    });
    depth.min(MAX_DEFAULT_DEPTH)
}
