//! Computes a domain's invariants for a program, and reads the checks off them.

use crate::ir::Node;
use index_vec::{IndexVec, index_vec};
use std::rc::Rc;

use super::analysis::{ANY_CALLER, Analysis, Keep, Point, Status};
use super::{Arrival, Domain, Split, Stop, Summaries};
use crate::budget::Budget;
use crate::fixpoint::{self, Flows, Lattice, Solution, Solver, System};
use crate::ir::{
    Assignment, Call, CheckId, Condition, Effect, Jump, Location, ProcedureId, Program, Step,
    Unmodelled, Variables,
};

/// How many rechecks may fail before the analysis is called inconsistent. A transfer that joins on
/// the way is not monotone, so an invariant as a whole may lead further than its parts did one by
/// one. The solver then goes on from there.
const MOST_ROUNDS: usize = 4;

/// The work for ranking the recursive calls of a program that does not ask for it, besides an eighth of the analysis's.
const LEAST_RANKING_WORK: u64 = 4_000;

pub struct Prover<'a, D> {
    program: &'a Program,
    domain: &'a D,
    budget: &'a mut Budget,
    liveness: Liveness,
    pub found: Analysis,
    live_after_calls: Variables,
    /// Whether states flow through each location without being stored. Empty if they are stored everywhere.
    pub is_passed: Rc<IndexVec<Location, bool>>,
    /// Gives the node to run in the place of the program's, if there is one at this point.
    pub replace: Option<&'a Replacements<'a>>,
}

pub type Replacements<'a> = dyn Fn(&[Location], Location) -> Option<&'a Node> + 'a;

/// Which variables a domain is told are live.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Liveness {
    Exact,
    /// The live variables and all those that the user named, since states that people read should show them.
    AllNamed,
}

/// How far an analysis has got. One that has run out of work goes on from here.
#[derive(Default)]
pub struct Progress<States> {
    /// The initial states, once they are known.
    seeds: Option<Vec<(Point, States)>>,
    /// The states that have yet to be given to the solver.
    start: Vec<(Point, States)>,
    pub solver: Solver<Point, States>,
    failed_rechecks: usize,
}

pub fn prove<D: Domain>(
    program: &Program,
    domain: &D,
    keep: Keep,
    progress: &mut Progress<D::States>,
    budget: &mut Budget,
) -> Result<Analysis, Stop> {
    let mut prover = Prover::new(program, domain, Liveness::Exact, budget);
    if D::CANONICALISES_LATE && keep == Keep::Verdicts {
        prover.is_passed = passed_locations(program).into();
    }
    prover.resume(progress)?;
    let state_count = progress.solver.solution.values().flat_map(D::members).count();
    let recurses =
        program.termination.is_none() && program.footprints().iter().any(Option::is_some);
    let share = &mut prover.budget.phase(LEAST_RANKING_WORK + prover.budget.work_done() / 8);
    let recursion_ends =
        recurses && domain.summaries().is_some_and(|summaries| summaries.show_termination(share));
    Ok(Analysis { state_count, recursion_ends, ..prover.found })
}

/// The locations with one way in, where states need not be stored. On a long straight path some are
/// stored all the same, so that cases that were split can merge again.
pub fn passed_locations(program: &Program) -> IndexVec<Location, bool> {
    const LONGEST_STRETCH: u8 = 24;
    let mut ways_in = index_vec![0_u32; program.nodes.len()];
    program.nodes.iter().flat_map(|node| node.jump.targets()).for_each(|to| ways_in[to] += 1);
    let mut stretch = index_vec![0_u8; program.nodes.len()];
    for (from, node) in program.nodes.iter_enumerated() {
        let length = stretch[from] + 1 + u8::try_from(node.steps.len()).unwrap_or(u8::MAX).min(4);
        for to in node.jump.targets().into_iter().filter(|&to| to > from && ways_in[to] == 1) {
            stretch[to] =
                if length > LONGEST_STRETCH || program.nodes[to].is_loop_head { 0 } else { length };
        }
    }
    // A return always stores its states, because those of a recursive procedure are widened there.
    // The exit never does, since a join would only blur the cases that an `ensures` tells apart.
    program
        .nodes
        .iter()
        .zip(stretch)
        .map(|(node, length)| {
            matches!(node.jump, Jump::Exit) || length > 0 && !matches!(node.jump, Jump::Return(_))
        })
        .collect()
}

impl<'a, D: Domain> Prover<'a, D> {
    pub fn new(
        program: &'a Program,
        domain: &'a D,
        liveness: Liveness,
        budget: &'a mut Budget,
    ) -> Self {
        let checks = index_vec![Status::Unreached; program.checks.len()];
        let found = Analysis {
            checks,
            has_initial_state: false,
            reaches_exit: false,
            recursion_ends: false,
            reached: index_vec![false; program.nodes.len()],
            state_count: 0,
        };
        Prover {
            program,
            domain,
            budget,
            liveness,
            found,
            is_passed: Rc::default(),
            replace: None,
            live_after_calls: domain
                .summaries()
                .map(|_| program.liveness.after_any_call(program))
                .unwrap_or_default(),
        }
    }

    /// How the checks of one node fare in one state, and what flows from it.
    pub fn step(
        &mut self,
        from: &Point,
        state: D::State,
    ) -> Result<(IndexVec<CheckId, Status>, Flows<Self>), Stop> {
        self.found.checks.iter_mut().for_each(|status| *status = Status::Unreached);
        let flows = self.flow(from, &[state].into_iter().collect())?;
        Ok((self.found.checks.clone(), flows))
    }

    /// Computes the invariants from scratch, and rechecks that they are inductive.
    pub fn solve(&mut self) -> Result<Solution<Self>, Stop> {
        let mut progress = Progress::default();
        self.resume(&mut progress).map(|()| progress.solver.solution)
    }

    fn resume(&mut self, progress: &mut Progress<D::States>) -> Result<(), Stop> {
        let Progress { seeds, start, solver, failed_rechecks } = progress;
        let seeds = match seeds {
            Some(known) => known,
            None => {
                let initial = self.domain.initial(self.budget)?;
                start.extend(self.arrive(&[], Program::ENTRY, initial, false)?);
                seeds.insert(start.clone())
            }
        };
        let blank = Analysis { has_initial_state: !seeds.is_empty(), ..self.found.clone() };
        loop {
            solver.add(self, start.clone())?;
            start.clear();
            solver.run(self)?;
            // Only the recheck counts, so the verdicts rest on the final invariants alone.
            self.found = blank.clone();
            let Some(missed) = fixpoint::recheck(self, seeds, &solver.solution)? else {
                return Ok(());
            };
            *failed_rechecks += 1;
            if *failed_rechecks == MOST_ROUNDS {
                return Err(Stop::Inconsistent { at: missed.parts().1 });
            }
            start.extend(std::mem::take(solver).solution);
        }
    }
}

impl<D: Domain> System for Prover<'_, D> {
    type Point = Point;
    type Value = D::States;
    type Stop = Stop;

    fn flow(&mut self, from: &Point, states: &D::States) -> Result<Flows<Self>, Stop> {
        let (calls, location) = from.parts();
        if !D::MIXES_STATES {
            return self.run_node(calls, location, D::members(states).cloned().collect());
        }
        let flows =
            D::members(states).map(|state| self.run_node(calls, location, vec![state.clone()]));
        Ok(flows.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    fn join_or_widen(
        &mut self,
        at: &Point,
        known: &mut D::States,
        incoming: D::States,
    ) -> Result<Option<D::States>, Stop> {
        let widen = self.is_on_cycle(at.parts().0, at.parts().1);
        self.domain.join_or_widen(known, incoming, widen, self.budget)
    }
}

impl<'a, D: Domain> Prover<'a, D> {
    fn summaries_of(&self, procedure: ProcedureId) -> Option<&'a dyn Summaries<D::State>> {
        self.domain.summaries().filter(|summaries| summaries.covers(procedure))
    }

    /// Whether to widen here: at a loop head, or at the entry or the return of a summarised procedure.
    fn is_on_cycle(&self, calls: &[Location], at: Location) -> bool {
        let node = &self.program.nodes[at];
        let is_end = || {
            matches!(node.jump, Jump::Return(_))
                || self.program.procedures.iter().any(|procedure| procedure.entry == at)
        };
        node.is_loop_head || calls == [ANY_CALLER] && is_end()
    }

    fn live(&self, calls: &[Location], at: Location) -> Variables {
        let outside = if calls.first() == Some(&ANY_CALLER) {
            self.live_after_calls.clone()
        } else {
            Variables::default()
        };
        let mut live = self.program.liveness.live_within(outside, self.pending(calls), at);
        if self.liveness == Liveness::AllNamed {
            live.join(Variables::named(self.program));
        }
        live
    }

    /// The variables that the callee may read, or the caller after it.
    fn live_across(&self, calls: &[Location], call: &Call) -> Variables {
        let mut live = self.live(calls, call.resume);
        live.remove_results(call);
        let entry = self.program.procedures[call.procedure].entry;
        live.join(self.program.liveness.read_from(entry).clone().without_locals(self.program));
        live
    }

    fn run_node(
        &mut self,
        calls: &[Location],
        location: Location,
        states: Vec<D::State>,
    ) -> Result<Flows<Self>, Stop> {
        self.run_steps_and_jump(calls, location, states).map_err(|stop| match stop {
            Stop::Unmodelled { at: None, what } => Stop::Unmodelled { at: Some(location), what },
            other => other,
        })
    }

    fn run_steps_and_jump(
        &mut self,
        calls: &[Location],
        location: Location,
        mut states: Vec<D::State>,
    ) -> Result<Flows<Self>, Stop> {
        let program = self.program;
        let node = self
            .replace
            .and_then(|replace| replace(calls, location))
            .unwrap_or(&program.nodes[location]);
        self.found.reached[location] |= !states.is_empty();
        // Invariants alone never show that a loop ends.
        if let Some(check) = program.termination_check(location).filter(|_| !states.is_empty()) {
            self.found.checks[check] = Status::Alarm;
        }
        for step in &node.steps {
            states = match step {
                Step::Do(effect) => self.domain.apply(states, effect, self.budget)?,
                Step::Expect(construct, formula) => {
                    match self.domain.split(states, formula, self.budget)? {
                        Split { holds, fails } if fails.is_empty() => holds,
                        _ => {
                            return Err(Stop::Unmodelled {
                                at: None,
                                what: Unmodelled::Construct(*construct),
                            });
                        }
                    }
                }
                Step::Require(check, condition) => self.require(states, *check, condition)?,
            };
        }
        if states.is_empty() {
            return Ok(Vec::new());
        }
        let flow = match &node.jump {
            Jump::Goto(to) => return self.go_on(calls, *to, states),
            Jump::Branch { test, when_true, when_false } => {
                let Split { holds, fails } = match test {
                    Some(test) => self.domain.split(states, test, self.budget)?,
                    None => Split { holds: states.clone(), fails: states },
                };
                let mut flows = self.go_on(calls, *when_true, holds)?;
                flows.append(&mut self.go_on(calls, *when_false, fails)?);
                return Ok(flows);
            }
            Jump::Call(call) => match self.summaries_of(call.procedure) {
                Some(summaries) => {
                    let site = Point::new(calls, location);
                    let [entries, resumed] = summaries.call(
                        &site,
                        call,
                        &self.live_across(calls, call),
                        states,
                        self.budget,
                    )?;
                    let entered = self.arrive(
                        &[ANY_CALLER],
                        program.procedures[call.procedure].entry,
                        entries,
                        true,
                    )?;
                    return Ok(entered
                        .into_iter()
                        .chain(self.run_node(calls, call.resume, resumed)?)
                        .collect());
                }
                None => self.enter(calls, location, call, states)?,
            },
            Jump::Return(procedure) => {
                let Some(summaries) = self.summaries_of(*procedure) else {
                    return self.leave(calls, states);
                };
                let mut flows = Vec::new();
                for (site, state) in summaries.finish(*procedure, states, self.budget)? {
                    let (outer, at) = site.parts();
                    let Some(call) = program.call_at(at) else { continue };
                    flows.extend(self.run_node(outer, call.resume, vec![state])?);
                }
                return Ok(flows);
            }
            Jump::Drop => None,
            Jump::Exit => {
                self.found.reaches_exit = true;
                for clause in &program.postconditions {
                    let mut conditions = clause.conditions.iter();
                    conditions.try_fold(states.clone(), |states, condition| {
                        self.require(states, clause.check, condition)
                    })?;
                }
                None
            }
        };
        Ok(Vec::from_iter(flow))
    }

    /// Records how the check fares, and returns the states in which the run goes on.
    fn require(
        &mut self,
        states: Vec<D::State>,
        check: CheckId,
        condition: &Condition,
    ) -> Result<Vec<D::State>, Stop> {
        if states.is_empty() {
            return Ok(states);
        }
        let split = self.domain.split(states, &condition.formula, self.budget)?;
        let status = if split.fails.is_empty() { Status::Holds } else { Status::Alarm };
        self.found.checks[check] = self.found.checks[check].max(status);
        let goes_on = status == Status::Alarm && self.program.goes_on_after(check);
        Ok(if goes_on { self.domain.after_leak(split) } else { split.holds })
    }

    /// Enters a callee under a longer call string. Without recursion a procedure has one
    /// activation, so its variables need no stack.
    fn enter(
        &mut self,
        calls: &[Location],
        location: Location,
        call: &Call,
        states: Vec<D::State>,
    ) -> Result<Option<(Point, D::States)>, Stop> {
        if self.pending(calls).any(|outer| outer.procedure == call.procedure) {
            return Err(Stop::Recursion { call: location });
        }
        let states = self.apply_all(states, as_effects(&call.arguments))?;
        let Point(deeper) = Point::new(calls, location);
        self.arrive(&deeper, self.program.procedures[call.procedure].entry, states, true)
    }

    fn leave(&mut self, calls: &[Location], states: Vec<D::State>) -> Result<Flows<Self>, Stop> {
        let program = self.program;
        let Some((&innermost, outer)) = calls.split_last() else { return Ok(Vec::new()) };
        let Some(call) = program.call_at(innermost) else { return Ok(Vec::new()) };
        let unset_locals =
            program.procedures[call.procedure].pointers.iter().map(|&local| Effect::Unset(local));
        let states = self.apply_all(states, as_effects(&call.results).chain(unset_locals))?;
        // The states must not be canonicalised yet: that would drop lost cells before the call's leak check.
        self.run_node(outer, call.resume, states)
    }

    fn apply_all(
        &mut self,
        states: Vec<D::State>,
        mut effects: impl Iterator<Item = Effect>,
    ) -> Result<Vec<D::State>, Stop> {
        effects.try_fold(states, |states, effect| self.domain.apply(states, &effect, self.budget))
    }

    fn go_on(
        &mut self,
        calls: &[Location],
        to: Location,
        states: Vec<D::State>,
    ) -> Result<Flows<Self>, Stop> {
        match self.is_passed.get(to) {
            Some(true) if !states.is_empty() => self.run_node(calls, to, states),
            _ => self.arrive(calls, to, states, false).map(Vec::from_iter),
        }
    }

    fn arrive(
        &mut self,
        calls: &[Location],
        location: Location,
        states: Vec<D::State>,
        is_entry: bool,
    ) -> Result<Option<(Point, D::States)>, Stop> {
        if states.is_empty() {
            return Ok(None);
        }
        self.budget.spend(calls.len())?;
        let (live, summarise) =
            (self.live(calls, location), is_entry || self.is_on_cycle(calls, location));
        let canonical = self.domain.canonicalise(
            states,
            &Arrival { location, live, summarise },
            self.budget,
        )?;
        Ok(Some((Point::new(calls, location), canonical)))
    }

    fn pending(&self, calls: &[Location]) -> impl Iterator<Item = &Call> {
        calls.iter().filter_map(|&call| self.program.call_at(call))
    }
}

fn as_effects(assignments: &[Assignment]) -> impl Iterator<Item = Effect> {
    assignments.iter().cloned().map(Effect::Assign)
}
