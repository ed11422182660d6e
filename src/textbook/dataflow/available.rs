//! Available expressions: those that every path to here has computed, and not changed since.
//!
//! ```text
//! kill([x := a]) = {e | x occurs in e}    gen([x := a]) = {e in AExp(a) | x does not occur in e}
//! kill([b])      = {}                     gen([b])      = AExp(b)
//! ```

use super::expressions;
use super::facts::{FactId, Universe};
use super::framework::{Combination, Direction, Profile};
use super::kill_gen::KillGen;
use super::memory::Memory;
use crate::textbook::program::{BlockId, CallId};

pub(super) struct AvailableExpressions;

impl KillGen for AvailableExpressions {
    const PROFILE: Profile = Profile {
        symbol: "AE",
        direction: Direction::Forward,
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
        let (mut computed, changed) =
            (expressions::computed(memory, universe, block), Self::kill(memory, universe, block));
        computed.retain(|expression| !changed.contains(expression));
        computed
    }

    fn hidden(memory: &Memory<'_>, universe: &Universe, call: CallId) -> Vec<FactId> {
        expressions::of_locals(memory, universe, call)
    }

    fn survives(memory: &Memory<'_>, universe: &Universe, fact: FactId) -> bool {
        expressions::is_private(memory, universe, fact)
    }
}
