//! Live variables: those that some path from here reads before it assigns to them.
//!
//! ```text
//! kill([x := a]) = {x}    gen([x := a]) = FV(a)
//! kill([b])      = {}     gen([b])      = FV(b)
//! ```

use super::facts::{Fact, FactId, Universe};
use super::framework::{Combination, Direction, Profile};
use super::kill_gen::KillGen;
use super::memory::Memory;
use crate::textbook::program::{BlockId, CallId};

pub(super) struct LiveVariables;

impl KillGen for LiveVariables {
    const PROFILE: Profile = Profile {
        symbol: "LV",
        direction: Direction::Backward,
        combination: Combination::May,
        is_distributive: true,
    };

    fn prepare(memory: &Memory<'_>, universe: &mut Universe) {
        // Facts are numbered in the order in which they are printed, which saves sorting each set.
        let mut variables = Vec::from_iter(memory.program.variables.indices());
        variables.sort_by_key(|&variable| &memory.program.variables[variable].name);
        variables.into_iter().for_each(|variable| _ = universe.id(Fact::Live(variable)));
    }

    fn kill(memory: &Memory<'_>, universe: &Universe, block: BlockId) -> Vec<FactId> {
        universe.about(memory.surely_written(block)).collect()
    }

    fn generate(memory: &Memory<'_>, universe: &mut Universe, block: BlockId) -> Vec<FactId> {
        memory.variables_read(block).map(|variable| universe.id(Fact::Live(variable))).collect()
    }

    /// The `res` parameters are live at the callee's end, since the return reads them.
    fn of_callee(memory: &Memory<'_>, universe: &mut Universe, call: CallId) -> Vec<FactId> {
        let results = memory.program.calls[call].results.iter();
        results.map(|&(_, formal)| universe.id(Fact::Live(formal))).collect()
    }
}
