//! The analysis of Nielson, Nielson and Hankin's book, to the letter: tests are the identity,
//! garbage stays, and nothing faults.
//!
//! The statements that it leaves as exercises go through a temporary. It has no `free`, which
//! therefore changes nothing.

use super::graph::{Edge, Location, SUMMARY, ShapeGraph};
use crate::budget::{Budget, Limit};
use crate::domains::antichain::{Antichain, Member};
use crate::domains::primitives::Vocabulary;
use crate::domains::{Abstraction, Arrival, Domain, Horizon, Inputs, Split, Stop};
use crate::ir::{Assignment, Effect, Formula, Path, Place, PointerField, PointerVar, Program};
use crate::semantics::ConcreteState;

pub struct Book<'a> {
    pub program: &'a Program,
    pub vocabulary: &'a Vocabulary,
    /// The extremal value, or `None` for the abstraction of the precondition.
    pub given: Option<Vec<ShapeGraph>>,
    pub inputs: Inputs,
}

type Graphs = Vec<ShapeGraph>;

impl Book<'_> {
    fn assign(
        &self,
        graphs: Graphs,
        to: PointerVar,
        value: &Path,
        budget: &mut Budget,
    ) -> Result<Graphs, Limit> {
        let spare = self.vocabulary.spare;
        match (value.root, value.links.as_slice()) {
            (None, _) => Ok(changed(graphs, |graph| graph.kill(to))),
            (Some(from), []) => Ok(changed(graphs, |graph| copy(graph, to, from))),
            (Some(from), &[link]) if from != to => load(graphs, to, from, link, budget),
            (Some(from), links) => {
                links.iter().enumerate().try_fold(graphs, |graphs, (position, &link)| {
                    let loaded =
                        load(graphs, spare, if position == 0 { from } else { to }, link, budget)?;
                    Ok(changed(loaded, |graph| {
                        copy(graph, to, spare);
                        graph.kill(spare);
                    }))
                })
            }
        }
    }

    /// The variable that holds a path's value: its own root, or else `temporary`.
    fn resolve(
        &self,
        graphs: Graphs,
        path: &Path,
        temporary: PointerVar,
        budget: &mut Budget,
    ) -> Result<(Graphs, PointerVar), Limit> {
        match path.root {
            Some(variable) if path.links.is_empty() => Ok((graphs, variable)),
            _ => Ok((self.assign(graphs, temporary, path, budget)?, temporary)),
        }
    }

    fn store(
        &self,
        graphs: Graphs,
        base: &Path,
        link: PointerField,
        value: PointerVar,
        budget: &mut Budget,
    ) -> Result<Graphs, Limit> {
        let (graphs, base) = self.resolve(graphs, base, self.vocabulary.operands[1], budget)?;
        Ok(changed(graphs, |graph| {
            if let Some(source) = graph.location(base) {
                graph.cut(source, link);
                graph
                    .location(value)
                    .into_iter()
                    .for_each(|target| graph.connect(source, link, target));
            }
            self.vocabulary.operands.into_iter().for_each(|temporary| graph.kill(temporary));
        }))
    }
}

fn changed(mut graphs: Graphs, change: impl FnMut(&mut ShapeGraph)) -> Graphs {
    graphs.iter_mut().for_each(change);
    graphs.sort_unstable();
    graphs.dedup();
    graphs
}

fn copy(graph: &mut ShapeGraph, to: PointerVar, from: PointerVar) {
    if to != from {
        graph.kill(to);
        graph.location(from).into_iter().for_each(|location| graph.bind(to, location));
    }
}

fn allocate(graph: &mut ShapeGraph, variable: PointerVar) {
    graph.kill(variable);
    graph.allocate(variable);
}

/// `to := from.link`, for distinct variables.
fn load(
    graphs: Graphs,
    to: PointerVar,
    from: PointerVar,
    link: PointerField,
    budget: &mut Budget,
) -> Result<Graphs, Limit> {
    let mut results = Vec::new();
    for mut graph in changed(graphs, |graph| graph.kill(to)) {
        let edge = graph
            .location(from)
            .and_then(|source| Some((source, link, graph.targets(source, link).next()?)));
        match edge {
            Some(edge @ (.., SUMMARY)) => results.extend(materialise(&graph, to, edge, budget)?),
            _ => {
                edge.into_iter().for_each(|(.., target)| graph.bind(to, target));
                results.push(graph);
            }
        }
    }
    Ok(results)
}

/// All compatible graphs that `kill_x` turns into `graph`, and in which `followed` leads to `n_{x}`.
pub fn materialise(
    graph: &ShapeGraph,
    variable: PointerVar,
    followed: Edge,
    budget: &mut Budget,
) -> Result<Graphs, Limit> {
    let mut start = ShapeGraph { stack: graph.stack.clone(), ..ShapeGraph::default() };
    let fresh = start.allocate(variable);
    let preimages = |location: Location| {
        if location == SUMMARY { vec![SUMMARY, fresh] } else { vec![location] }
    };

    // Each edge, and each member of `is`, comes from some of its preimages.
    let mut partial = vec![start];
    for &edge @ (source, link, target) in &graph.heap {
        let targets = if edge == followed { vec![fresh] } else { preimages(target) };
        let options: Vec<_> = preimages(source)
            .into_iter()
            .flat_map(|from| targets.iter().map(move |&to| (from, link, to)))
            .collect();
        partial =
            with_some_of(&partial, &options, budget, |graph, edge| _ = graph.heap.insert(edge))?;
        let is_functional = |graph: &ShapeGraph| {
            [source, fresh]
                .iter()
                .all(|&from| from == SUMMARY || graph.targets(from, link).count() < 2)
        };
        partial.retain(is_functional);
    }
    for &location in &graph.shared {
        partial = with_some_of(&partial, &preimages(location), budget, |graph, location| {
            _ = graph.shared.insert(location)
        })?;
    }
    partial.retain(|graph| graph.incompatibility().is_none());
    Ok(partial)
}

/// Each graph with each non-empty subset of `options` added.
fn with_some_of<T: Copy>(
    graphs: &[ShapeGraph],
    options: &[T],
    budget: &mut Budget,
    add: fn(&mut ShapeGraph, T),
) -> Result<Graphs, Limit> {
    let mut results = Vec::new();
    for (graph, subset) in graphs
        .iter()
        .flat_map(|graph| (1..1_u32 << options.len()).map(move |subset| (graph, subset)))
    {
        budget.spend(graph.weight())?;
        let mut graph = graph.clone();
        options
            .iter()
            .enumerate()
            .filter(|(index, _)| subset >> index & 1 == 1)
            .for_each(|(_, &option)| add(&mut graph, option));
        results.push(graph);
    }
    Ok(results)
}

impl Abstraction for Book<'_> {
    fn abstraction(&self, state: &ConcreteState) -> ShapeGraph {
        ShapeGraph::of(state)
    }
}

impl Domain for Book<'_> {
    type State = ShapeGraph;
    type States = Antichain<ShapeGraph>;

    fn members(graphs: &Self::States) -> impl Iterator<Item = &ShapeGraph> {
        graphs.members()
    }

    fn initial(&self, budget: &mut Budget) -> Result<Graphs, Stop> {
        if let Some(given) = &self.given {
            return Ok(given.clone());
        }
        let mut graphs = Antichain::default();
        (self.inputs)(self.program, Horizon::TWO_CELLS, budget, &mut |input, budget| {
            graphs.add(self.abstraction(input), budget).map(drop)
        })?;
        Ok(graphs.into_members())
    }

    fn split(
        &self,
        graphs: Graphs,
        _: &Formula,
        budget: &mut Budget,
    ) -> Result<Split<ShapeGraph>, Stop> {
        budget.spend(graphs.iter().map(Member::weight).sum())?;
        Ok(Split { holds: graphs.clone(), fails: graphs })
    }

    fn apply(&self, graphs: Graphs, effect: &Effect, budget: &mut Budget) -> Result<Graphs, Stop> {
        let temporary = self.vocabulary.operands[0];
        Ok(match effect {
            Effect::Assign(Assignment::Pointer(Place::Variable(to), value)) => {
                self.assign(graphs, *to, value, budget)?
            }
            Effect::Assign(Assignment::Pointer(Place::Field(base, link), value)) => {
                let (graphs, value) = self.resolve(graphs, value, temporary, budget)?;
                self.store(graphs, base, *link, value, budget)?
            }
            Effect::Allocate(Place::Variable(to)) => changed(graphs, |graph| allocate(graph, *to)),
            Effect::Allocate(Place::Field(base, link)) => self.store(
                changed(graphs, |graph| allocate(graph, temporary)),
                base,
                *link,
                temporary,
                budget,
            )?,
            Effect::Unset(variable) => changed(graphs, |graph| graph.kill(*variable)),
            Effect::Assign(Assignment::Integer(..))
            | Effect::Free(_)
            | Effect::Havoc(_)
            | Effect::Memory(_)
            | Effect::Remember(..)
            | Effect::RememberSequence(..)
            | Effect::Snapshot { .. } => graphs,
        })
    }

    fn canonicalise(
        &self,
        graphs: Graphs,
        arrival: &Arrival,
        _: &mut Budget,
    ) -> Result<Self::States, Stop> {
        // The book has no `old`, so hidden variables stay out of the graphs.
        let hidden = || {
            self.program
                .symbols
                .pointers
                .indices()
                .filter(|&variable| !self.vocabulary.roots.has(variable))
        };
        let graphs = changed(graphs, |graph| hidden().for_each(|variable| graph.kill(variable)));
        if graphs.iter().any(|graph| graph.incompatibility().is_some()) {
            return Err(Stop::Inconsistent { at: arrival.location });
        }
        Ok(graphs.into_iter().collect())
    }

    fn join_or_widen(
        &self,
        known: &mut Self::States,
        incoming: Self::States,
        _widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<Self::States>, Stop> {
        Ok(known.join_or_widen(incoming, budget)?)
    }
}
