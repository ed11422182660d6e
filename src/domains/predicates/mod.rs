//! Predicate abstraction, after Manevich, Yahav, Ramalingam and Sagiv (VMCAI 2005), section 2.
//!
//! **Meaning.** A state is a set of truth assignments to `NotNull[x]` and `EqualsNext[k][x, y]`,
//! `0 <= k <= K`, and stands for the heaps that have one of them.
//!
//! An assignment that some heap has is fixed by which variables are aliases and, for each cell that
//! they name, by the *next named cell* within `K` links. Any choice of those has a heap, with
//! separate cells in between. So no assignment needs enumerating or checking: a [`Cube`] keeps, for
//! each named cell, a set of such choices, and each transfer below maps a cube to exactly the
//! assignments of its heaps' successors. That makes it the best transformer.
//!
//! For verdicts a cube also says whether a variable that is not live is `nil`, unset or dangling,
//! and which cells may have an unset or dangling field.
//!
//! **Termination.** There are finitely many assignments.

mod assignment;
mod cube;
#[cfg(test)]
mod tests;
mod transfers;
mod walks;

pub(crate) use self::assignment::{Fact, Predicate, essential_facts};
pub(crate) use self::cube::Cube;
use super::primitives::Vocabulary;
use crate::ir::{Atom, Link, Part, Program};

/// The greatest `K`.
pub(crate) const MAX_DEPTH: u8 = 64;

/// A `K` that the spec implies is at most this, since the cost grows quickly with it.
const MAX_DEFAULT_DEPTH: u8 = 16;

pub(crate) struct Predicates<'a> {
    vocabulary: &'a Vocabulary,
    layout: cube::Layout,
    /// The selector that the predicates follow.
    link: Option<Link>,
}

impl<'a> Predicates<'a> {
    pub fn new(program: &Program, vocabulary: &'a Vocabulary, depth: u8) -> Self {
        let layout = cube::Layout {
            variables: vocabulary.variable_count,
            depth,
            keys: program.symbols.keys.len(),
        };
        Predicates { vocabulary, layout, link: program.symbols.main_link }
    }
}

/// The greatest `k` that the formulas use, and at least 1.
pub(crate) fn default_depth(program: &Program) -> u8 {
    let mut depth = 1;
    program.visit(&mut |part| {
        if let Part::Atom(Atom::Steps { count, .. }) = part {
            depth = depth.max(u8::try_from(*count).unwrap_or(u8::MAX));
        }
    });
    depth.min(MAX_DEFAULT_DEPTH)
}
