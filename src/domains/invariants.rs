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
    let mut solution = prover.solve();
    // The dead variables of the callers can be too many to summarise a recursion with.
    if let (Err(Stop::Recursion { .. }), Some(summaries)) = (&solution, domain.summaries()) {
        summaries.clear();
        prover = Prover::new(program, domain, Liveness::Exact, budget);
        solution = prover.solve();
    }
    for (point, states) in solution? {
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
        let jump = &program.nodes[location].jump;
        let is_summarised =
            |procedure| domain.summaries().is_some_and(|summaries| summaries.covers(procedure));
        for (to, flowing) in prover.flow(&point, &states)? {
            let to = to.parts().1;
            match *jump {
                Jump::Return(procedure) if is_summarised(procedure) => {
                    exits[block].join(states.clone());
                    let calls = program.nodes.indices().filter_map(|at| program.call_at(at));
                    let resumed = calls.filter(|call| {
                        call.procedure == procedure
                            && program.nodes[call.resume].jump.targets().contains(&to)
                    });
                    for returned in resumed.filter_map(|call| block_at(call.resume)) {
                        entries[returned].join(states.clone());
                        exits[returned].join(flowing.clone());
                    }
                    continue;
                }
                Jump::Call(ref call) if to != program.procedures[call.procedure].entry => continue,
                _ => {}
            }
            if program.starts_block(to) {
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
