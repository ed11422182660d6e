//! A domain's states at the entry and the exit of each label, over all call strings.

use index_vec::{IndexVec, index_vec};

use super::prover::{Liveness, Prover};
use super::{Domain, Stop};
use crate::budget::Budget;
use crate::fixpoint::{Lattice, System};
use crate::ir::{BlockId, Jump, Location, Program};

#[derive(Clone, Debug)]
pub(crate) struct AtLabel<State> {
    pub block: BlockId,
    pub entry: Vec<State>,
    pub exit: Vec<State>,
}

/// In the order of the labels. The exit of a test holds the states of both its outcomes.
pub(super) fn by_label<D: Domain, State>(
    program: &Program,
    domain: &D,
    budget: &mut Budget,
    shown: fn(&D::State) -> State,
) -> Result<Vec<AtLabel<State>>, Stop> {
    let block_at = |location: Location| program.nodes[location].block;
    let mut entries: IndexVec<BlockId, D::States> =
        index_vec![D::States::default(); program.blocks.len()];
    let mut exits = entries.clone();

    let mut prover = Prover::new(program, domain, Liveness::AllNamed, budget);
    for (point, states) in prover.solve()? {
        let (calls, location) = point.parts();
        let Some(mut block) = block_at(location) else { continue };
        if program.starts_block(location) {
            entries[block].join(states.clone());
        }
        // A procedure's `end` changes nothing. What flows from it has passed the call's return label.
        if let (Jump::Return(_), Some(call)) =
            (&program.nodes[location].jump, calls.last().and_then(|&call| program.call_at(call)))
        {
            exits[block].join(states.clone());
            block = block_at(call.resume).unwrap_or(block);
            entries[block].join(states.clone());
        }
        for (to, flowing) in prover.flow(&point, &states)? {
            if program.starts_block(to.parts().1) {
                exits[block].join(flowing);
            }
        }
    }
    let list = |states| D::members(states).map(shown).collect();
    let mut table: Vec<_> = program
        .blocks
        .indices()
        .map(|block| AtLabel { block, entry: list(&entries[block]), exit: list(&exits[block]) })
        .collect();
    table.sort_by_key(|row| program.blocks[row.block].label);
    Ok(table)
}
