//! A domain's states at the entry and the exit of each label, over all call strings.

use super::analysis::Point;
use index_vec::{IndexVec, index_vec};

use super::prover::{Liveness, Prover};
use super::{Domain, Stop};
use crate::budget::Budget;
use crate::fixpoint::{Lattice, System};
use crate::ir::{BlockId, Jump, Location, ProcedureId, Program};

#[derive(Clone, Debug)]
pub struct AtLabel<State> {
    pub block: BlockId,
    pub entry: Vec<State>,
    pub exit: Vec<State>,
}

/// The states at the entry and the exit of each block, in the order of the labels. The exit of a
/// test holds the states of both its outcomes.
pub fn by_label<D: Domain, State>(
    program: &Program,
    domain: &D,
    budget: &mut Budget,
    shown: fn(&D::State) -> State,
) -> Result<Vec<AtLabel<State>>, Stop> {
    by_label_with(program, domain, Liveness::AllNamed, budget, shown)
}

pub fn by_label_with<D: Domain, State>(
    program: &Program,
    domain: &D,
    liveness: Liveness,
    budget: &mut Budget,
    shown: fn(&D::State) -> State,
) -> Result<Vec<AtLabel<State>>, Stop> {
    let block_at = |location: Location| program.nodes[location].block;
    let mut entries: IndexVec<BlockId, D::States> =
        index_vec![D::States::default(); program.blocks.len()];
    let mut exits = entries.clone();

    let mut prover = Prover::new(program, domain, liveness, budget);
    let mut solution = prover.solve();
    // Keeping the callers' dead variables can make too many cutpoints, so try again with exact liveness.
    if let (Err(Stop::Recursion { .. }), Some(summaries)) = (&solution, domain.summaries()) {
        summaries.clear();
        prover = Prover::new(program, domain, Liveness::Exact, budget);
        solution = prover.solve();
    }
    for (point, states) in solution? {
        let (calls, location) = point.parts();
        let Some(block) = block_at(location) else { continue };
        if program.starts_block(location) {
            entries[block].join(states.clone());
        }
        let mut flows = prover.flow(&point, &states)?;
        // The label that each flow leaves. From a procedure's `end`, that is the return label of a call.
        let mut left = vec![(block, None)];
        match &program.nodes[location].jump {
            &Jump::Return(procedure) => {
                exits[block].join(states.clone());
                left = return_labels(program, procedure, calls);
            }
            Jump::Call(call) => {
                flows.retain(|(to, _)| to.parts().1 == program.procedures[call.procedure].entry)
            }
            _ => {}
        }
        for (label, targets) in left {
            let is_own =
                |to: &Point| targets.as_ref().is_none_or(|own| own.contains(&to.parts().1));
            let own = Vec::from_iter(flows.iter().filter(|(to, _)| is_own(to)));
            if label != block && (targets.is_none() || !own.is_empty()) {
                entries[label].join(states.clone());
            }
            let leaving = own.into_iter().filter(|(to, _)| program.starts_block(to.parts().1));
            leaving.for_each(|(_, flowing)| exits[label].join(flowing.clone()));
        }
    }
    let list = |states| D::members(states).map(shown).collect();
    let row = |block| AtLabel { block, entry: list(&entries[block]), exit: list(&exits[block]) };
    Ok(in_order_of_labels(program).into_iter().map(row).collect())
}

fn in_order_of_labels(program: &Program) -> Vec<BlockId> {
    let mut blocks = Vec::from_iter(program.blocks.indices());
    blocks.sort_by_key(|&block| program.blocks[block].label);
    blocks
}

/// The return label of the pending call. A summarised procedure returns to any of its calls, which the
/// locations after them tell apart.
fn return_labels(
    program: &Program,
    procedure: ProcedureId,
    calls: &[Location],
) -> Vec<(BlockId, Option<Vec<Location>>)> {
    let pending = calls.last().and_then(|&at| program.call_at(at));
    let all =
        program.nodes.indices().filter(|_| pending.is_none()).filter_map(|at| program.call_at(at));
    let resumed = all
        .filter(|call| call.procedure == procedure)
        .chain(pending)
        .map(|call| &program.nodes[call.resume]);
    resumed
        .filter_map(|node| Some((node.block?, pending.is_none().then(|| node.jump.targets()))))
        .collect()
}
