//! Very busy expressions: those that every path from here computes before it changes them.
//!
//! ```text
//! kill([x := a]) = {e | x occurs in e}    gen([x := a]) = AExp(a)
//! kill([b])      = {}                     gen([b])      = AExp(b)
//! ```

use super::expressions;
use super::facts::{FactId, Universe};
use super::framework::{Combination, Direction, Profile};
use super::kill_gen::KillGen;
use super::memory::Memory;
use crate::textbook::program::{BlockId, CallId};

pub(super) struct VeryBusyExpressions;

impl KillGen for VeryBusyExpressions {
    const PROFILE: Profile = Profile {
        symbol: "VB",
        direction: Direction::Backward,
        combination: Combination::Must,
        is_distributive: true,
    };

    fn prepare(memory: &Memory<'_>, universe: &mut Universe) {
        expressions::list(memory, universe);
    }

    fn kill(memory: &Memory<'_>, universe: &Universe, block: BlockId) -> Vec<FactId> {
        expressions::changed(memory, universe, block)
    }

    fn generate(memory: &Memory<'_>, universe: &mut Universe, block: BlockId) -> Vec<FactId> {
        expressions::computed(memory, universe, block)
    }

    fn hidden(memory: &Memory<'_>, universe: &Universe, call: CallId) -> Vec<FactId> {
        expressions::of_locals(memory, universe, call)
    }

    fn survives(memory: &Memory<'_>, universe: &Universe, fact: FactId) -> bool {
        expressions::is_private(memory, universe, fact)
    }
}
