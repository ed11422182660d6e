//! Finds the transitions of a loop or a recursion, and has them ranked.

use std::rc::Rc;

use index_vec::IndexVec;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::measures::{Slots, Subject};
use super::ranking::{Graph, Transition};
use super::steering::{Region, Strategy};
use crate::budget::Budget;
use crate::domains::memory::abstraction::states::States;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{Dimension, Form, MemoryGraph, Origin, Quantity, Shape, Time};
use crate::domains::prover::{Liveness, Prover};
use crate::domains::{ANY_CALLER, Domain, Point, Stop, Summaries};
use crate::fixpoint::{Flows, Solver, System};
use crate::ir::{
    AnyVar, Assignment, DataField, Effect, IntegerTerm, Location, LoopId, Part, Place, ProcedureId,
    Program, Step, Termination, Variables,
};

/// Whether the keys of named cells are candidates for a measure. They cost much and seldom help.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keys {
    Ignored,
    Measured,
}

pub struct Variance<'a> {
    pub domain: &'a MemoryDomain<'a>,
    pub is_passed: Rc<IndexVec<Location, bool>>,
}

/// The prover, on the part of a program that `keeps` lets the states with an origin stay in. The others belong
/// to the analysis of a recursive callee, and go where they like.
pub struct Fenced<'a> {
    pub prover: Prover<'a, MemoryDomain<'a>>,
    pub keeps: &'a mut dyn FnMut(&Point, &MemoryGraph) -> Result<bool, Stop>,
}

impl System for Fenced<'_> {
    type Point = Point;
    type Value = States;
    type Stop = Stop;

    fn flow(&mut self, from: &Point, states: &States) -> Result<Flows<Self>, Stop> {
        let mut flows = self.prover.flow(from, states)?;
        for (point, states) in &mut flows {
            states.try_retain(|heap| {
                if heap.origin.is_some() { (self.keeps)(point, heap) } else { Ok(true) }
            })?;
        }
        flows.retain(|(_, states)| states.members().next().is_some());
        Ok(flows)
    }

    fn join_or_widen(
        &mut self,
        at: &Point,
        known: &mut States,
        incoming: States,
    ) -> Result<Option<States>, Stop> {
        self.prover.join_or_widen(at, known, incoming)
    }
}

impl Fenced<'_> {
    /// Lets the states flow from a point, without storing them there, until nothing changes.
    pub fn run_from(
        &mut self,
        solver: &mut Solver<Point, States>,
        point: &Point,
        states: &States,
    ) -> Result<(), Stop> {
        let flows = self.flow(point, states)?;
        solver.add(self, flows)?;
        solver.run(self)
    }
}

/// Whether the point is in the loop whose head is at `head`, or in a call from there.
pub fn is_within(
    termination: &Termination,
    id: LoopId,
    head: &Point,
    Point(point): &Point,
) -> bool {
    let calls = head.parts().0;
    point
        .strip_prefix(calls)
        .and_then(<[_]>::first)
        .is_some_and(|&at| termination.loops[id].contains(at))
}

impl Variance<'_> {
    /// Whether the loop ends from each of the `states` at its head, if the choices follow the strategy.
    pub fn ranks_loop(
        &self,
        (termination, id): (&Termination, LoopId),
        head: &Point,
        states: &States,
        strategy: &Strategy,
        keys: Keys,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let (domain, program, region) = (self.domain, self.domain.program, Region::Loop(id));
        let locations = region.with_callees(program, termination);
        budget.spend(locations.len())?;
        let measured =
            if keys == Keys::Measured { counted_keys(program, &locations) } else { Vec::new() };
        if keys == Keys::Measured && (measured.is_empty() || !domain.setting.knows_keys()) {
            return Ok(false);
        }
        let mut variables = Slots::default();
        variables.extend(program, &read_at(program, &locations, head.parts().1));
        let (mut shapes, mut subjects) =
            (IndexSet::<Shape, FxBuildHasher>::default(), IndexVec::<Origin, Subject>::new());
        let mut origin_of = |heap: &MemoryGraph, subjects: &mut IndexVec<Origin, Subject>| {
            let (place, is_new) = shapes.insert_full(heap.shape(domain.marks(heap)));
            subjects.extend(
                is_new.then(|| Subject { heap: heap.clone(), variables: variables.clone() }),
            );
            Origin::new(place)
        };

        let (mut known, mut waiting, mut transitions, mut solver) =
            (states.clone(), states.clone(), Vec::new(), Solver::default());
        domain.clear();
        // A second analysis may come to shapes that the first described otherwise, and must then go on from those.
        loop {
            let seeded = States::of(Vec::from_iter(waiting.members()).into_iter().map(|heap| {
                let origin = origin_of(heap, &mut subjects);
                (
                    domain.marks(heap),
                    seeded(heap, origin, subjects[origin].quantities(&measured), keys),
                )
            }));
            let replace = |calls: &[Location], at| {
                strategy
                    .get(&at)
                    .filter(|_| region.steers(program, termination, head.parts().0, calls, at))
            };
            let mut arrivals = Vec::new();
            let keeps = &mut |point: &Point, heap: &MemoryGraph| {
                arrivals.extend((point == head).then(|| heap.clone()));
                Ok(point != head && is_within(termination, id, head, point))
            };
            let mut prover = Prover::new(program, domain, Liveness::Exact, budget);
            prover.is_passed = self.is_passed.clone();
            prover.replace = Some(&replace);
            Fenced { prover, keeps }.run_from(&mut solver, head, &seeded)?;

            let mut arrived = Vec::new();
            for mut heap in arrivals {
                let (Some(from), numbers) = (heap.origin.take(), heap.numbers.clone()) else {
                    continue;
                };
                heap.numbers
                    .rename(|own| (own.0 != Time::Seed && !own.1.is_of_one_round()).then_some(own));
                transitions
                    .push((Transition { from, to: origin_of(&heap, &mut subjects), numbers }, ()));
                arrived.push((domain.marks(&heap), heap));
            }
            match domain.join_or_widen(&mut known, States::of(arrived), true, budget)? {
                Some(gained) => waiting = gained,
                None => break,
            }
        }
        let graph = Graph { subjects: &subjects, times: [Time::Seed, Time::Now], keys: &measured };
        Ok(graph.unranked(&transitions, budget)?.is_empty())
    }

    /// Whether the recursion ends from each of the states at its `entries`, if the choices follow the strategy.
    pub fn ranks_recursion<'s>(
        &self,
        (termination, procedures, calls): (&Termination, &[ProcedureId], &[Location]),
        entries: impl Iterator<Item = (&'s Point, &'s States)>,
        strategy: &Strategy,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let (domain, program, region) =
            (self.domain, self.domain.program, Region::Recursion(procedures));
        let replace = |calls: &[Location], at| {
            strategy
                .get(&at)
                .filter(|_| region.steers(program, termination, &[ANY_CALLER], calls, at))
        };
        let entries =
            Vec::from_iter(entries.map(|(point, states)| (point.clone(), states.clone())));
        domain.clear();
        let mut prover = Prover::new(program, domain, Liveness::Exact, budget);
        prover.is_passed = self.is_passed.clone();
        prover.replace = Some(&replace);
        crate::fixpoint::solve(&mut prover, entries)?;
        Ok(unranked_calls(domain, procedures, calls, budget)?.is_empty())
    }
}

fn seeded(
    heap: &MemoryGraph,
    origin: Origin,
    quantities: Vec<Quantity>,
    keys: Keys,
) -> MemoryGraph {
    let mut heap = MemoryGraph { origin: Some(origin), ..heap.clone() };
    for quantity in quantities {
        heap.numbers.assign_count(Dimension(Time::Seed, quantity), Some(&quantity.into()));
    }
    for counter in [Quantity::Growth]
        .into_iter()
        .chain((keys == Keys::Measured).then_some(Quantity::Inversions))
    {
        [Time::Seed, Time::Now]
            .into_iter()
            .for_each(|time| heap.numbers.assign(Dimension(time, counter), Some(&Form::default())));
    }
    heap
}

/// The variables that the locations read, without the local ones that are dead at `head`.
fn read_at(program: &Program, locations: &[Location], head: Location) -> Variables {
    let mut read = Variables::default();
    locations.iter().for_each(|&at| program.nodes[at].visit(&mut |part| read.note(part)));
    read.intersect(program.liveness.read_from(head));
    read
}

/// The keys that the locations both read and write.
fn counted_keys(program: &Program, locations: &[Location]) -> Vec<DataField> {
    let steps = || locations.iter().flat_map(|&at| &program.nodes[at].steps);
    let is_written = steps().any(|step| {
        matches!(step, Step::Do(Effect::Assign(Assignment::Integer(Place::Field(..), _))))
    });
    let mut keys = Vec::new();
    for &at in locations.iter().filter(|_| is_written || program.memory.is_of_c()) {
        program.nodes[at].visit(&mut |part| {
            keys.extend(if let Part::Integer(IntegerTerm::Field(_, key)) = part {
                Some(*key)
            } else {
                None
            })
        });
    }
    // A walk over a string ends at its terminator, and one over a block at its size.
    keys.extend(
        program
            .memory
            .keys
            .iter_enumerated()
            .filter(|(_, slot)| slot.is_ghost())
            .map(|(key, _)| key),
    );
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// The `calls` among some procedures that may be pending infinitely often, judging by the domain's summaries.
pub fn unranked_calls(
    domain: &MemoryDomain<'_>,
    procedures: &[ProcedureId],
    calls: &[Location],
    budget: &mut Budget,
) -> Result<Vec<Location>, Stop> {
    let (program, table) = (domain.program, domain.summaries.borrow());
    let slots = |procedure: ProcedureId| {
        let mut slots = Slots::default();
        slots.extend(
            program,
            program.footprints()[procedure].as_ref().unwrap_or(&Variables::default()),
        );
        let call = calls
            .iter()
            .filter_map(|&at| program.call_at(at))
            .find(|call| call.procedure == procedure);
        for formal in
            call.into_iter().flat_map(|call| &call.arguments).filter_map(Assignment::written)
        {
            match formal {
                AnyVar::Pointer(pointer) => slots.pointers.push(pointer),
                AnyVar::Integer(integer) => slots.integers.push(integer),
            }
        }
        slots
    };
    let entered = Vec::from_iter(
        table
            .iter()
            .filter(|((procedure, _), _)| procedures.contains(procedure))
            .filter_map(|(key, summary)| Some((key, summary, summary.example.as_ref()?))),
    );
    let keys = IndexSet::<_, FxBuildHasher>::from_iter(
        entered.iter().map(|((procedure, shape), ..)| (*procedure, &**shape)),
    );
    let subjects = IndexVec::from_iter(entered.iter().map(|((procedure, _), _, heap)| Subject {
        heap: (*heap).clone(),
        variables: slots(*procedure),
    }));
    let bodies = Vec::from_iter(
        procedures
            .iter()
            .map(|&own| (own, Vec::from_iter(program.body_from(program.procedures[own].entry)))),
    );
    let mut transitions = Vec::new();
    for (to, (_, summary, _)) in entered.iter().enumerate() {
        for frame in &summary.frames {
            let site = frame.site.parts().1;
            let caller = bodies.iter().find(|(_, body)| body.contains(&site)).map(|own| own.0);
            // A shape that no recursive call enters is on no cycle.
            let from =
                caller.zip(frame.heap.entry.as_deref()).and_then(|key| keys.get_index_of(&key));
            transitions.extend(from.map(|from| {
                (
                    Transition {
                        from: Origin::new(from),
                        to: Origin::new(to),
                        numbers: frame.heap.numbers.clone(),
                    },
                    site,
                )
            }));
        }
    }
    let measured = Vec::from_iter(program.symbols.keys.indices().filter(|_| domain.compares_keys));
    let graph = Graph { subjects: &subjects, times: [Time::Entry, Time::Call], keys: &measured };
    Ok(graph.unranked(&transitions, budget)?.into_iter().copied().collect())
}
