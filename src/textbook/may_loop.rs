//! May-loop: whether a call of a procedure can go on for ever. It is flow-insensitive.
//!
//! ```text
//! IML(p) = ML(p) or p can call itself or IML(q) for some q in CP(p)
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::program::{BlockId, ProcedureId, Program};
use crate::fixpoint::{self, Flows, Lattice, System};

/// A procedure, or `None` for the main program.
type Owner = Option<ProcedureId>;

#[derive(Default)]
pub struct Looping {
    /// `ML`: whether the body itself has a loop.
    pub has_loop: bool,
    /// `CP`: the procedures that the body calls directly.
    pub callees: BTreeSet<ProcedureId>,
    /// `IML`: whether a call may go on for ever, through a loop or recursion, here or in a callee.
    pub may_loop: bool,
}

pub fn may_loop(program: &Program) -> BTreeMap<Owner, Looping> {
    let owners = program.procedures.indices().map(Some).chain([None]);
    let mut all = BTreeMap::from_iter(owners.map(|owner| (owner, Looping::default())));
    let edges = program.blocks.iter_enumerated().flat_map(|(from, block)| {
        let resumed = if let super::program::Action::Call(call) = block.action {
            Some(program.calls[call].back)
        } else {
            None
        };
        block.next.iter().copied().chain(resumed).map(move |to| (from.raw(), to.raw()))
    });
    let graph = DiGraph::<(), ()>::from_edges(edges);
    for group in kosaraju_scc(&graph) {
        let owner = program.blocks[BlockId::new(group[0].index())].owner;
        all.entry(owner).or_default().has_loop |=
            group.len() > 1 || graph.contains_edge(group[0], group[0]);
    }
    let mut callers = Callers::default();
    for call in &program.calls {
        let caller = program.blocks[call.from].owner;
        all.entry(caller).or_default().callees.insert(call.callee);
        callers.0.entry(Some(call.callee)).or_default().push(caller);
    }
    let is_recursive =
        |owner: Owner| owner.is_some_and(|owner| program.procedures[owner].is_recursive);
    let seeds = all.iter().map(|(&owner, own)| (owner, own.has_loop || is_recursive(owner)));
    let Ok(solution) = fixpoint::solve(&mut callers, seeds.collect());
    solution.into_iter().for_each(|(owner, loops)| all.entry(owner).or_default().may_loop = loops);
    all
}

#[derive(Default)]
struct Callers(BTreeMap<Owner, Vec<Owner>>);

impl Lattice for bool {
    fn leq(&self, other: &bool) -> bool {
        self <= other
    }

    fn join(&mut self, other: bool) {
        *self |= other;
    }
}

impl System for Callers {
    type Point = Owner;
    type Value = bool;
    type Stop = Infallible;

    fn flow(&mut self, callee: &Owner, &loops: &bool) -> Result<Flows<Self>, Infallible> {
        Ok(self.0.get(callee).into_iter().flatten().map(|&caller| (caller, loops)).collect())
    }
}
