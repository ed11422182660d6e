//! Reaching definitions: the assignments that may be the last to each variable.
//!
//! ```text
//! kill([x := a]^l) = {(x, ?)} ∪ {(x, l') | l' assigns to x}    gen([x := a]^l) = {(x, l)}
//! ```

use super::facts::{Fact, FactId, Facts, Universe};
use super::framework::{Combination, Direction, Profile};
use super::kill_gen::KillGen;
use super::memory::Memory;
use crate::textbook::program::{BlockId, CallId, Slot};

pub(super) struct ReachingDefinitions;

impl KillGen for ReachingDefinitions {
    const PROFILE: Profile = Profile {
        symbol: "RD",
        direction: Direction::Forward,
        combination: Combination::May,
        is_distributive: true,
    };

    fn prepare(memory: &Memory<'_>, universe: &mut Universe) {
        memory
            .program
            .blocks
            .indices()
            .for_each(|block| _ = Self::generate(memory, universe, block));
        memory.program.calls.indices().for_each(|call| _ = Self::of_callee(memory, universe, call));
    }

    fn extremal(memory: &Memory<'_>, universe: &mut Universe) -> Facts {
        memory
            .program
            .globals()
            .map(|variable| universe.id(Fact::Definition(variable, None)))
            .collect()
    }

    fn kill(memory: &Memory<'_>, universe: &Universe, block: BlockId) -> Vec<FactId> {
        universe.about(memory.surely_written(block)).collect()
    }

    fn generate(memory: &Memory<'_>, universe: &mut Universe, block: BlockId) -> Vec<FactId> {
        let label = Some(memory.program.blocks[block].label);
        let written = memory.perhaps_written(block).filter_map(Slot::variable);
        written.map(|variable| universe.id(Fact::Definition(variable, label))).collect()
    }

    /// The call defines the `val` parameters, and the callee's other locals start undefined.
    fn of_callee(memory: &Memory<'_>, universe: &mut Universe, call: CallId) -> Vec<FactId> {
        let (program, site) = (memory.program, &memory.program.calls[call]);
        let definitions = program.callee(call).locals.iter().map(|&local| {
            let is_given = site.arguments.iter().any(|&(formal, _)| formal == local);
            Fact::Definition(local, is_given.then_some(program.blocks[site.from].label))
        });
        definitions.map(|definition| universe.id(definition)).collect()
    }
}
