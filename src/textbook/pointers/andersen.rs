//! Andersen's analysis: the least sets that meet the inclusions.
//!
//! ```text
//! u := &e   e in pts(u)          u := *v   pts(e) ⊆ pts(u) for each e in pts(v)
//! u := v    pts(v) ⊆ pts(u)      *u := v   pts(v) ⊆ pts(e) for each e in pts(u)
//! ```
//!
//! Inclusions are the edges of a graph that loads and stores add to. Only what is new to a set
//! moves along its edges, and the nodes of a cycle, whose sets must be equal, become one.

use std::collections::BTreeSet;

use index_vec::IndexVec;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::constraints::{Constraint, Constraints, LocationId, NodeId};
use super::{Step, Targets};
use crate::budget::{Budget, Limit};
use crate::textbook::program::Selector;
use crate::textbook::set::Set;

#[derive(Default)]
struct Node {
    targets: Set<LocationId>,
    /// The targets that have not yet been propagated along the node's edges.
    news: Set<LocationId>,
    successors: Vec<NodeId>,
    accesses: Vec<(Option<Selector>, Access)>,
    /// The node's position in topological order, as of the last search for cycles.
    turn: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    LoadInto(NodeId),
    StoreFrom(NodeId),
}

struct Solver<'a> {
    constraints: &'a mut Constraints,
    steps: &'a mut Option<Vec<Step>>,
    nodes: IndexVec<NodeId, Node>,
    merged: UnionFind<u32>,
    edges: FxHashSet<(NodeId, NodeId)>,
    /// The worklist, ordered by round and turn. A node whose turn has passed waits for the next round.
    waiting: BTreeSet<(usize, usize, NodeId)>,
    now: (usize, usize),
    work: usize,
}

pub(super) fn solve(
    constraints: &mut Constraints,
    steps: &mut Option<Vec<Step>>,
    budget: &mut Budget,
) -> Result<Vec<Targets>, Limit> {
    let (nodes, edges, waiting) = Default::default();
    let mut solver = Solver {
        constraints,
        steps,
        nodes,
        merged: UnionFind::new_empty(),
        edges,
        waiting,
        now: (0, 0),
        work: 0,
    };
    solver.grow();
    for (constraint, _) in solver.constraints.list.clone() {
        match constraint {
            Constraint::Base(node, location) => solver.give(node, &Set::from_iter([location])),
            Constraint::Simple { to, from } => solver.nodes[from].successors.push(to),
            Constraint::Load { to, pointer, selector } => {
                solver.nodes[pointer].accesses.push((selector, Access::LoadInto(to)))
            }
            Constraint::Store { pointer, selector, from } => {
                solver.nodes[pointer].accesses.push((selector, Access::StoreFrom(from)))
            }
        }
    }
    let mut cost_of_search = solver.collapse_cycles();
    while let Some((round, turn, node)) = solver.waiting.pop_first() {
        solver.now = (round, turn);
        let before = solver.work;
        solver.pass_on(node, budget)?;
        budget.spend(solver.work - before)?;
        // Cycles are sought again only after as much other work, so that the searches never dominate.
        if solver.work > cost_of_search {
            cost_of_search = solver.collapse_cycles();
        }
    }
    let mut shared = FxHashMap::<&Set<LocationId>, Targets>::default();
    let each = solver.nodes.indices().map(|node| {
        let targets = &solver.nodes[NodeId::from_raw(solver.merged.find(node.raw()))].targets;
        shared.entry(targets).or_insert_with(|| solver.constraints.targets(targets.iter())).clone()
    });
    Ok(each.collect())
}

impl Solver<'_> {
    /// Adds a solver node for each new constraint node. A field gets one only when it is first reached.
    fn grow(&mut self) {
        while self.nodes.len() < self.constraints.nodes.len() {
            self.nodes.push(Node { turn: self.nodes.len(), ..Node::default() });
            self.merged.new_set();
        }
    }

    fn find(&mut self, node: NodeId) -> NodeId {
        NodeId::from_raw(self.merged.find_mut(node.raw()))
    }

    fn give(&mut self, id: NodeId, targets: &Set<LocationId>) {
        self.work += targets.weight();
        let node = &mut self.nodes[id];
        if targets.is_subset(&node.targets) {
            return;
        }
        if node.news.is_empty() {
            self.waiting.insert((self.now.0 + usize::from(node.turn <= self.now.1), node.turn, id));
        }
        let gained = targets.without(&node.targets);
        node.targets.unite(&gained);
        node.news.unite(&gained);
        if let Some(steps) = self.steps {
            steps.push(Step::Gained(id, self.constraints.targets(gained.iter()).to_vec()));
        }
    }

    fn connect(&mut self, from: NodeId, to: NodeId) {
        self.work += 1;
        if from != to && self.edges.insert((from, to)) {
            self.nodes[from].successors.push(to);
            let targets = std::mem::take(&mut self.nodes[from].targets);
            self.give(to, &targets);
            self.nodes[from].targets = targets;
        }
    }

    fn pass_on(&mut self, node: NodeId, budget: &Budget) -> Result<(), Limit> {
        let news = std::mem::take(&mut self.nodes[node].news);
        for alike in self.nodes[node].accesses.clone().chunk_by(|a, b| a.0 == b.0) {
            let inside =
                Vec::from_iter(news.iter().map(|cell| self.constraints.inside(cell, alike[0].0)));
            self.grow();
            self.work += inside.len();
            let inside = Set::from_iter(inside.into_iter().map(|slot| self.find(slot)));
            for &(_, access) in alike {
                match access {
                    Access::LoadInto(to) => inside.iter().for_each(|slot| self.connect(slot, to)),
                    Access::StoreFrom(from) => {
                        inside.iter().for_each(|slot| self.connect(from, slot))
                    }
                }
            }
            if alike.len() > 100 {
                budget.poll()?;
            }
        }
        self.nodes[node].successors.clone().into_iter().for_each(|next| self.give(next, &news));
        Ok(())
    }

    /// Merges each cycle of inclusions into one node, and redirects all edges to it. Returns the
    /// cost of doing so.
    fn collapse_cycles(&mut self) -> usize {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.nodes.len(), self.edges.len());
        self.nodes.iter().for_each(|_| _ = graph.add_node(()));
        let edges = self
            .nodes
            .iter_enumerated()
            .flat_map(|(from, node)| node.successors.iter().map(move |to| (from.raw(), to.raw())));
        graph.extend_with_edges(edges);
        for (turn, group) in kosaraju_scc(&graph).into_iter().rev().enumerate() {
            let group = Vec::from_iter(group.into_iter().map(|node| NodeId::new(node.index())));
            let kept = if let [only] = group[..] { only } else { self.merge(group) };
            self.nodes[kept].turn = turn;
        }
        (self.edges, self.waiting, self.now, self.work) = Default::default();
        for id in self.nodes.indices() {
            let mut node = std::mem::take(&mut self.nodes[id]);
            node.successors.iter_mut().for_each(|next| *next = self.find(*next));
            node.successors.retain(|&next| next != id && self.edges.insert((id, next)));
            for (_, Access::LoadInto(other) | Access::StoreFrom(other)) in &mut node.accesses {
                *other = self.find(*other);
            }
            node.accesses.sort_unstable();
            node.accesses.dedup();
            self.waiting.extend((!node.news.is_empty()).then_some((0, node.turn, id)));
            self.nodes[id] = node;
        }
        4 * (self.nodes.len() + self.edges.len())
    }

    fn merge(&mut self, group: Vec<NodeId>) -> NodeId {
        let (mut whole, mut passed_by_all) =
            (Node::default(), self.nodes[group[0]].targets.clone());
        for &member in &group {
            self.merged.union(group[0].raw(), member.raw());
            let node = std::mem::take(&mut self.nodes[member]);
            passed_by_all.intersect(&node.targets.without(&node.news));
            whole.targets.unite(&node.targets);
            whole.successors.extend(node.successors);
            whole.accesses.extend(node.accesses);
        }
        whole.news = whole.targets.without(&passed_by_all);
        let kept = self.find(group[0]);
        self.nodes[kept] = whole;
        self.steps.iter_mut().for_each(|steps| steps.push(Step::Collapsed(group.clone())));
        kept
    }
}
