//! What the search still looks for, and the best witness of each goal so far.

use std::collections::{BTreeMap, BTreeSet};

use index_vec::IndexVec;

use super::Goal;
use super::candidate::{Candidate, Phase};
use crate::ir::{Jump, Location, Program};
use crate::semantics::Input;

#[derive(Default)]
pub(super) struct Targets {
    pub witnesses: BTreeMap<Goal, Input>,
    goals: BTreeSet<Goal>,
    /// For each location, whether a run from there can still meet a goal that has no witness.
    leads_to_unmet: IndexVec<Location, bool>,
    /// For each location, whether a run from there can reach a check whose counterexample could
    /// still shrink.
    leads_to_met: IndexVec<Location, bool>,
    largest_counterexample: usize,
    has_every_counterexample: bool,
}

impl Targets {
    pub fn set_goals(&mut self, program: &Program, goals: BTreeSet<Goal>) {
        if self.goals != goals || self.leads_to_met.is_empty() {
            self.goals = goals;
            self.update_reachability(program);
        }
    }

    pub fn record(&mut self, program: &Program, goal: Goal, witness: Input) {
        self.witnesses.insert(goal, witness);
        self.update_reachability(program);
    }

    fn update_reachability(&mut self, program: &Program) {
        let leading_to = |is_met: bool| {
            let is_sought =
                |goal| self.wants(goal, 0) && self.witnesses.contains_key(&goal) == is_met;
            program.leads_to(program.nodes.indices().filter(|&location| {
                let exit = matches!(program.nodes[location].jump, Jump::Exit).then_some(Goal::Exit);
                program.checks_at(location).map(Goal::Violate).chain(exit).any(is_sought)
            }))
        };
        (self.leads_to_unmet, self.leads_to_met) = (leading_to(false), leading_to(true));
        let mut checks =
            self.goals.iter().filter(|goal| matches!(goal, Goal::Violate(_))).peekable();
        self.has_every_counterexample =
            checks.peek().is_some() && checks.all(|goal| self.witnesses.contains_key(goal));
        let counterexamples =
            self.witnesses.iter().filter(|(goal, _)| matches!(goal, Goal::Violate(_)));
        self.largest_counterexample =
            counterexamples.map(|(_, input)| input.state.cell_count()).max().unwrap_or(0);
    }

    pub fn has_every_counterexample(&self) -> bool {
        self.has_every_counterexample
    }

    /// Whether a witness with `size` input cells is wanted: the goal has none, or has a larger
    /// counterexample.
    pub fn wants(&self, goal: Goal, size: usize) -> bool {
        let improves =
            |witness: &Input| matches!(goal, Goal::Violate(_)) && size < witness.state.cell_count();
        self.goals.contains(&goal) && self.witnesses.get(&goal).is_none_or(improves)
    }

    pub fn wants_suspect(&self, program: &Program, size: usize) -> bool {
        let mut checks = program.termination.iter().flat_map(|own| own.checks.values());
        checks.any(|&check| self.wants(Goal::Violate(check), size))
    }

    pub fn is_useful(&self, program: &Program, candidate: &Candidate) -> bool {
        let machine = &candidate.machine;
        match candidate.phase {
            Phase::Completing(Goal::Suspect) => {
                !candidate.is_handed_over.get() && self.wants_suspect(program, candidate.size())
            }
            Phase::Completing(goal) => self.wants(goal, candidate.size()),
            Phase::Judging(clause) => {
                self.wants(Goal::Violate(program.postconditions[clause].check), candidate.size())
            }
            Phase::Running => {
                // The outermost pending call leads to all that its callee and its caller can still do.
                let location =
                    machine.state.stack.front().map_or(machine.location, |frame| frame.call);
                self.leads_to_unmet[location]
                    || self.leads_to_met[location] && candidate.size() < self.largest_counterexample
            }
        }
    }
}
