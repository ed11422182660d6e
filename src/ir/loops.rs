//! The loops and recursive calls of a program, with their checks for termination.
//!
//! Loops are found in the flow graph, so that `goto` and edge lists need no rules of their own. A strongly
//! connected component is a loop, and what is still cyclic without the edges into its head are the loops
//! inside it (Bourdoncle, FMPA 1993).

use std::collections::BTreeMap;
use std::sync::Arc;

use index_vec::{IndexVec, define_index_type, index_vec};
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::{Check, CheckId, CheckKind, Location, ProcedureId, Program};

define_index_type! { pub struct LoopId = u32; }

#[derive(Clone, Debug)]
pub struct Loop {
    pub head: Location,
    pub parent: Option<LoopId>,
    /// The locations of the loop and of those inside it, sorted. Callees are not included.
    pub body: Vec<Location>,
}

#[derive(Clone, Debug)]
pub struct Termination {
    /// An outer loop comes before those inside it.
    pub loops: IndexVec<LoopId, Loop>,
    pub innermost: IndexVec<Location, Option<LoopId>>,
    /// The groups of procedures that call each other, each with the calls by which they do.
    pub recursions: Vec<(Vec<ProcedureId>, Vec<Location>)>,
    /// The check at each loop head and at each recursive call. The loops of C's library have none.
    pub checks: BTreeMap<Location, CheckId>,
}

impl Loop {
    pub fn contains(&self, location: Location) -> bool {
        self.body.binary_search(&location).is_ok()
    }
}

impl Program {
    /// Adds a check for termination at each loop and each recursive call, unless they are there.
    pub fn require_termination(&mut self) {
        if self.termination.is_some() {
            return;
        }
        let (loops, recursions) = (self.loops(), self.recursions());
        let mut innermost = index_vec![None; self.nodes.len()];
        for (id, own) in loops.iter_enumerated() {
            own.body.iter().for_each(|&at| innermost[at] = Some(id));
        }
        let block = |at: Location| self.nodes[at].block.map(|block| &self.blocks[block]);
        let is_head = |at: Location| innermost[at].is_some_and(|id: LoopId| loops[id].head == at);
        let calls = recursions
            .iter()
            .flat_map(|(_, calls)| calls)
            .filter_map(|&at| Some((at, self.span_near(at)?)));
        let sites = BTreeMap::from_iter(
            self.loop_sites.iter().copied().filter(|&(at, _)| is_head(at)).chain(calls),
        );
        let check = |(at, span)| {
            (
                at,
                Check {
                    kind: CheckKind::Termination,
                    span,
                    label: block(at).map(|block| block.label),
                },
            )
        };
        let checks = Vec::from_iter(sites.into_iter().map(check));
        let checks = checks.into_iter().map(|(at, check)| (at, self.checks.push(check))).collect();
        self.termination = Some(Arc::new(Termination { loops, innermost, recursions, checks }));
    }

    pub fn termination_check(&self, at: Location) -> Option<CheckId> {
        self.termination.as_ref()?.checks.get(&at).copied()
    }

    /// The span of the location's statement, or of the last one before it.
    fn span_near(&self, at: Location) -> Option<crate::source::Span> {
        let block = self.nodes.raw[..=at.index()].iter().rev().find_map(|node| node.block)?;
        Some(self.blocks[block].span)
    }

    fn loops(&self) -> IndexVec<LoopId, Loop> {
        let mut loops = IndexVec::<LoopId, Loop>::new();
        let mut waiting = vec![(None, Vec::from_iter(self.nodes.indices()))];
        while let Some((parent, region)) = waiting.pop() {
            let outer_head = parent.map(|parent: LoopId| loops[parent].head);
            let is_inside =
                |to: &Location| Some(*to) != outer_head && region.binary_search(to).is_ok();
            let edges = region.iter().flat_map(|&from| {
                self.nodes[from]
                    .jump
                    .targets()
                    .into_iter()
                    .filter(is_inside)
                    .map(move |to| (from, to))
            });
            for mut body in cycles(&DiGraphMap::from_edges(edges)) {
                body.sort_unstable();
                let head =
                    body.iter().copied().find(|&at| self.nodes[at].is_loop_head).unwrap_or(body[0]);
                waiting.push((Some(loops.next_idx()), body.clone()));
                loops.push(Loop { head, parent, body });
            }
        }
        loops
    }

    /// The locations of one procedure, from its entry on.
    pub fn body_from(&self, entry: Location) -> impl Iterator<Item = Location> + use<> {
        let mut body = indexmap::IndexSet::<_, rustc_hash::FxBuildHasher>::from_iter([entry]);
        for done in 0.. {
            let Some(&at) = body.get_index(done) else { break };
            body.extend(self.nodes[at].jump.targets());
        }
        body.into_iter()
    }

    /// The locations, followed by those of all that they call through the calls that `enters` allows.
    pub fn with_callees(
        &self,
        start: Vec<Location>,
        enters: impl Fn(Location) -> bool,
    ) -> Vec<Location> {
        let mut all = indexmap::IndexSet::<_, rustc_hash::FxBuildHasher>::from_iter(start);
        for done in 0.. {
            let Some(&at) = all.get_index(done) else { break };
            let entry = self
                .call_at(at)
                .filter(|_| enters(at))
                .map(|call| self.procedures[call.procedure].entry);
            all.extend(
                entry
                    .filter(|entry| !all.contains(entry))
                    .into_iter()
                    .flat_map(|entry| self.body_from(entry)),
            );
        }
        all.into_iter().collect()
    }

    pub fn recursions(&self) -> Vec<(Vec<ProcedureId>, Vec<Location>)> {
        let calls =
            Vec::from_iter(self.procedures.iter_enumerated().flat_map(|(caller, procedure)| {
                self.body_from(procedure.entry)
                    .filter_map(move |at| Some((caller, self.call_at(at)?.procedure, at)))
            }));
        let groups = cycles(&DiGraphMap::from_edges(
            calls.iter().map(|&(caller, callee, _)| (caller, callee)),
        ));
        let with_calls = |group: Vec<ProcedureId>| {
            let inner = calls
                .iter()
                .filter(|(caller, callee, _)| group.contains(caller) && group.contains(callee));
            let inner = inner.map(|&(_, _, at)| at).collect();
            (group, inner)
        };
        groups.into_iter().map(with_calls).collect()
    }
}

/// The strongly connected components that have an edge.
pub fn cycles<Node: Copy + Ord + std::hash::Hash>(graph: &DiGraphMap<Node, ()>) -> Vec<Vec<Node>> {
    let mut components = kosaraju_scc(graph);
    components
        .retain(|component| component.len() > 1 || graph.contains_edge(component[0], component[0]));
    components
}
