//! Finds runs that meet a goal on the smallest input heap, by symbolic execution.
//!
//! The input heap is built lazily: a pointer gets a value only when the run or the precondition
//! looks at it, and then in turn `nil`, each input cell so far, and a new cell. Integers are
//! symbols under a path condition. Nothing bounds the size of the input but the work allowed.

mod candidate;
mod fingerprint;
mod frontier;
mod habits;
mod path;
mod single;
mod step;
mod streams;
mod targets;
mod trees;
mod world;

use std::collections::{BTreeMap, BTreeSet};

use index_vec::{IndexVec, index_vec};

use self::candidate::{Candidate, Phase};
use self::fingerprint::History;
use self::frontier::{Frontier, Lane};
pub use self::habits::Swarm;
pub use self::single::SingleRun;
use self::targets::Targets;
use crate::budget::{Budget, Limit};
use crate::ir::{CheckId, Location, Program, Unmodelled};
use crate::semantics::{self, Input};
use crate::smt::Solver;

/// The work charged for a waiting run. It holds a few kilobytes, so the charge bounds memory too.
const WAITING_WORK: usize = 1_200;

/// The most work to spend on finding smaller inputs once each check has a counterexample.
const MOST_SHRINKING_WORK: usize = 8_000_000;

const WORK_FOR_FIRST_INPUT: u64 = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    /// Any input that satisfies the precondition.
    Start,
    /// Any run that reaches the exit.
    Exit,
    Violate(CheckId),
    /// A run that may be stuck. The caller takes it as a [`Suspect`], and decides.
    Suspect,
}

/// The input of a run that has come round to an earlier state, or has gone round many times.
pub struct Suspect {
    pub input: Input,
    /// How many nodes the run had passed.
    pub nodes: usize,
}

/// A search for a witness of each goal, which can be resumed with more budget.
pub struct Search<'p> {
    program: &'p Program,
    /// Whether each location is a join point, where runs that have forked can meet again.
    is_join: IndexVec<Location, bool>,
    frontier: Frontier,
    history: History,
    targets: Targets,
    solver: Solver,
    /// The least input size of a run that was given up without being ruled out.
    smallest_abandoned: Option<usize>,
    largest_tried: usize,
    most_waiting: usize,
    shrinking_work: usize,
    met_hard_arithmetic: bool,
    unmodelled: Option<(Location, Unmodelled)>,
    /// Whether some run was dropped as a repeat, so that not all runs were seen to end.
    has_met_repeat: bool,
    /// [`Self::pursue`] returns as soon as there is one.
    pub suspect: Option<Suspect>,
    /// The locations that some run has come to.
    pub visited: IndexVec<Location, bool>,
}

impl<'p> Search<'p> {
    /// A search for [`Goal::Start`] alone.
    pub fn for_input(program: &'p Program) -> Self {
        Search::from(program, Phase::Completing(Goal::Start))
    }

    pub fn for_runs(program: &'p Program) -> Self {
        Search::from(program, Phase::Running)
    }

    fn from(program: &'p Program, phase: Phase) -> Self {
        let mut in_degree: IndexVec<Location, u32> = index_vec![0; program.nodes.len()];
        program
            .nodes
            .indices()
            .flat_map(|from| program.successors(from))
            .for_each(|to| in_degree[to] += 1);
        let mut frontier = Frontier::default();
        frontier.push(Lane::New, Box::new(Candidate::new(program, phase)));
        Search {
            program,
            is_join: in_degree.iter().map(|&degree| degree > 1).collect(),
            frontier,
            history: History::new(program),
            targets: Targets::default(),
            solver: Solver::default(),
            smallest_abandoned: None,
            largest_tried: 0,
            most_waiting: 0,
            shrinking_work: 0,
            met_hard_arithmetic: false,
            unmodelled: None,
            has_met_repeat: false,
            suspect: None,
            visited: index_vec![false; program.nodes.len()],
        }
    }

    /// Goes on until each goal has its smallest witness or is ruled out, or the budget ends.
    ///
    /// Later calls may drop goals but not add any: runs of no use to these goals are thrown away.
    pub fn pursue(&mut self, goals: BTreeSet<Goal>, budget: &mut Budget) -> Result<(), Limit> {
        // If only a run to the exit is wanted, to show that a proof is not vacuous, one concrete
        // run usually gives it.
        if goals.iter().eq([&Goal::Exit])
            && !self.targets.witnesses.contains_key(&Goal::Exit)
            && let Some(input) =
                self.first_input(budget).and_then(|input| semantics::finished(self.program, input))
        {
            self.targets.witnesses.insert(Goal::Exit, input);
            return Ok(());
        }
        self.targets.set_goals(self.program, goals);
        while self.shrinking_work < MOST_SHRINKING_WORK {
            if self.suspect.is_some() {
                return Ok(());
            }
            budget.spend(1)?;
            let Some((turn, candidate)) = self.frontier.pop() else { return Ok(()) };
            if !self.targets.is_useful(self.program, &candidate) {
                continue;
            }
            // A run is never cut off halfway through its turn for lack of work, or it would be lost.
            let (size, mut turn_budget) = (candidate.size(), budget.phase(u64::MAX));
            self.largest_tried = self.largest_tried.max(size);
            if let Err(limit) = self.take_turn(candidate, turn.lane, &mut turn_budget) {
                self.abandon(size);
                return Err(limit);
            }
            self.frontier.charge(turn, turn_budget.work_done());
            let growth = self.frontier.len().saturating_sub(self.most_waiting);
            self.most_waiting += growth;
            let work = usize::try_from(turn_budget.work_done())
                .unwrap_or(usize::MAX)
                .saturating_add(growth * WAITING_WORK);
            if self.targets.has_every_counterexample() {
                self.shrinking_work = self.shrinking_work.saturating_add(work);
            }
            budget.spend(work)?;
        }
        Err(Limit::Work)
    }

    fn first_input(&self, budget: &Budget) -> Option<Input> {
        let mut search = Search::for_input(self.program);
        _ = search.pursue(BTreeSet::from([Goal::Start]), &mut budget.phase(WORK_FOR_FIRST_INPUT));
        search.targets.witnesses.remove(&Goal::Start)
    }

    /// Takes over witnesses found elsewhere, as by a search under a stronger precondition. Its own
    /// are kept.
    pub fn adopt(&mut self, witnesses: &BTreeMap<Goal, Input>) {
        for (goal, input) in witnesses {
            self.targets.witnesses.entry(*goal).or_insert_with(|| input.clone());
        }
    }

    /// Marks the search as exhaustive. This is for a program with only one run, whose witnesses
    /// have been adopted.
    pub fn close(&mut self, visited: IndexVec<Location, bool>) {
        self.visited = visited;
        (self.frontier, self.smallest_abandoned, self.unmodelled) =
            (Frontier::default(), None, None);
        self.has_met_repeat = false;
    }

    /// Discards the waiting runs to free memory. The witnesses stay, but nothing more can be ruled out.
    pub fn give_up(&mut self) {
        self.frontier.smallest().into_iter().for_each(|size| self.abandon(size));
        self.frontier = Frontier::default();
        self.history = History::new(self.program);
    }

    fn abandon(&mut self, size: usize) {
        self.smallest_abandoned =
            Some(self.smallest_abandoned.map_or(size, |known| known.min(size)));
    }

    /// Drops a run whose integers grew too large, or whose path condition z3 could not decide.
    fn abandon_arithmetic(&mut self, candidate: &Candidate) {
        self.met_hard_arithmetic = true;
        self.abandon(candidate.size());
    }

    /// Whether the witness is the first for its check, or is smaller than the one there is.
    pub fn wants(&self, check: CheckId, witness: &Input) -> bool {
        self.targets.wants(Goal::Violate(check), witness.state.cell_count())
    }

    pub fn record(&mut self, check: CheckId, witness: Input) {
        self.targets.record(self.program, Goal::Violate(check), witness);
    }

    pub fn has_waiting_runs(&self) -> bool {
        self.frontier.len() > 0
    }

    pub fn has_met_repeat(&self) -> bool {
        self.has_met_repeat
    }

    pub fn met_hard_arithmetic(&self) -> bool {
        self.met_hard_arithmetic
    }

    /// Where a run was given up because it did something that is not modelled, and what that was.
    pub fn unmodelled(&self) -> Option<(Location, Unmodelled)> {
        self.unmodelled
    }

    pub fn witnesses(&self) -> &BTreeMap<Goal, Input> {
        &self.targets.witnesses
    }

    /// The input size below which every run has been explored. `None` if all runs have been, in
    /// which case a goal without a witness cannot be met.
    pub fn complete_below(&self) -> Option<usize> {
        self.frontier.smallest().into_iter().chain(self.smallest_abandoned).min()
    }

    pub fn largest_tried(&self) -> usize {
        self.largest_tried
    }
}
