//! Takes turns between proving and searching, each time with more effort, and gives the verdicts.
//!
//! Effort is counted in work, not time, so a verdict does not depend on the machine unless the
//! time limit is what ends it.

mod conclude;
mod outcome;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::time::Duration;

use index_vec::{IndexVec, index_vec};

pub(crate) use self::outcome::{
    Cause, Counterexample, Doubt, Exit, Outcome, Proof, Summary, Verdict,
};
use crate::budget::{Budget, Limit};
use crate::domains::segments::{self, Precision};
use crate::domains::{Status, Stop};
use crate::ir::{Atom, CheckId, Part, Program};
use crate::search::{Goal, Search};
use crate::semantics::Input;
use crate::source::Diagnostic;

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
enum Stage {
    /// At the next precision, or again at one that ran out of work.
    Prove(u64),
    Search(u64),
}

const MILLION: u64 = 1_000_000;

const STAGES: [Stage; 7] = [
    Stage::Prove(MILLION),
    Stage::Prove(MILLION),
    Stage::Search(MILLION / 2),
    Stage::Prove(8 * MILLION),
    Stage::Search(6 * MILLION),
    Stage::Prove(24 * MILLION),
    Stage::Search(80 * MILLION),
];

/// The most work for one stage once a violation has settled the program's verdict.
const WORK_AFTER_VIOLATION: u64 = 12 * MILLION;

const WORK_TO_FIND_AN_INPUT: u64 = 30 * MILLION;

/// What may give a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Provers {
    Any,
    Segments,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Strategy {
    pub provers: Provers,
    /// The work of each stage, in percent of its usual amount.
    pub effort: u64,
}

impl Strategy {
    /// A longer time limit buys more work. A shorter one does not lessen it, but may cut it short.
    pub fn new(provers: Provers, timeout: Duration) -> Self {
        let effort =
            timeout.max(DEFAULT_TIMEOUT).as_secs().saturating_mul(100) / DEFAULT_TIMEOUT.as_secs();
        Strategy { provers, effort }
    }
}

/// Fails if no input satisfies the precondition.
pub(crate) fn verify(
    program: &Program,
    strategy: Strategy,
    budget: &Budget,
) -> Result<Outcome, Diagnostic> {
    let mut verifier = Verifier {
        program,
        strategy,
        budget,
        statuses: index_vec![Status::Alarm; program.checks.len()],
        precisions: vec![Precision::fine(program), Precision::MEDIUM, Precision::COARSE],
        proof: Err(Stop::Limit(Limit::Work)),
        may_exit: true,
        has_input: None,
        search: Search::for_runs(program),
        searched: false,
        limit: None,
    };
    for stage in STAGES {
        match stage {
            Stage::Prove(work) => verifier.prove(verifier.allowance(work)),
            Stage::Search(work) => verifier.search(verifier.allowance(work)),
        }
        if !verifier.find_input() {
            return Err(unsatisfiable(program));
        }
    }
    if verifier.proof == Err(Stop::Limit(Limit::Work)) && !verifier.has_violation() {
        verifier.prove(budget.phase(u64::MAX));
    }
    if verifier.has_input == Some(Satisfiable::No) {
        return Err(unsatisfiable(program));
    }
    Ok(verifier.conclude())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Satisfiable {
    Yes,
    No,
    Undecided,
}

struct Verifier<'a> {
    program: &'a Program,
    strategy: Strategy,
    budget: &'a Budget,
    /// The best that any precision has shown.
    statuses: IndexVec<CheckId, Status>,
    /// Those still to try, the next one last.
    precisions: Vec<Precision>,
    /// Whether any analysis has finished, and if not, why the last one stopped.
    proof: Result<(), Stop>,
    may_exit: bool,
    has_input: Option<Satisfiable>,
    search: Search<'a>,
    searched: bool,
    /// The time or memory limit, once one has been reached.
    limit: Option<Limit>,
}

impl Verifier<'_> {
    fn allowance(&self, work: u64) -> Budget {
        let work = if self.has_violation() { work.min(WORK_AFTER_VIOLATION) } else { work };
        self.budget.phase(work.saturating_mul(self.strategy.effort) / 100)
    }

    fn has_violation(&self) -> bool {
        self.search.witnesses().keys().any(|goal| matches!(goal, Goal::Violate(_)))
    }

    fn unproved(&self) -> impl Iterator<Item = Goal> {
        let alarms =
            self.statuses.iter_enumerated().filter(|&(_, &status)| status == Status::Alarm);
        alarms.map(|(check, _)| Goal::Violate(check))
    }

    fn is_proved_by_exhaustion(&self) -> bool {
        self.strategy.provers == Provers::Any && self.search.complete_below().is_none()
    }

    fn has_open_check(&self) -> bool {
        !self.is_proved_by_exhaustion()
            && self.unproved().any(|goal| !self.search.witnesses().contains_key(&goal))
    }

    fn prove(&mut self, mut budget: Budget) {
        let is_first = self.proof.is_err() && !self.searched;
        let Some(&precision) = self.precisions.last().filter(|_| is_first || self.has_open_check())
        else {
            return;
        };
        match segments::analyse(self.program, precision, &mut budget) {
            Ok(analysis) => {
                self.precisions.pop();
                self.proof = Ok(());
                self.may_exit &= analysis.reaches_exit;
                self.statuses
                    .iter_mut()
                    .zip(analysis.checks)
                    .for_each(|(best, status)| *best = status.min(*best));
                if !analysis.has_initial_state {
                    self.has_input = Some(Satisfiable::No);
                } else if self.is_precondition_exact() {
                    self.has_input = Some(Satisfiable::Yes);
                }
            }
            Err(stop) => {
                if stop != Stop::Limit(Limit::Work) {
                    self.precisions.clear();
                }
                if let Stop::Limit(limit) = stop {
                    self.note(limit);
                }
                self.proof = self.proof.or(Err(stop));
            }
        }
    }

    /// Whether each initial abstract state stands for at least one real input.
    fn is_precondition_exact(&self) -> bool {
        let mut is_exact = true;
        for condition in &self.program.precondition.conditions {
            condition.formula.visit(&mut |part| {
                is_exact &= !matches!(part, Part::Atom(Atom::Compare(..)))
                    && segments::unsupported(part).is_none();
            });
        }
        is_exact
    }

    /// Returns false if there is surely no input.
    fn find_input(&mut self) -> bool {
        if self.has_input.is_none() {
            let mut search = Search::for_input(self.program);
            let ended = search
                .pursue(BTreeSet::from([Goal::Start]), &mut self.allowance(WORK_TO_FIND_AN_INPUT));
            ended.err().into_iter().for_each(|limit| self.note(limit));
            self.has_input = Some(match (search.witnesses().is_empty(), search.complete_below()) {
                (false, _) => Satisfiable::Yes,
                (true, None) => Satisfiable::No,
                (true, Some(_)) => Satisfiable::Undecided,
            });
        }
        self.has_input != Some(Satisfiable::No)
    }

    fn search(&mut self, mut budget: Budget) {
        let is_first = !std::mem::replace(&mut self.searched, true);
        let complete_below = self.search.complete_below().unwrap_or(usize::MAX);
        let may_shrink = |(goal, input): (&Goal, &Input)| {
            matches!(goal, Goal::Violate(_)) && complete_below < input.state.cell_count()
        };
        if !is_first && !self.has_open_check() && !self.search.witnesses().iter().any(may_shrink) {
            return;
        }
        let goals = self.unproved().chain(self.may_exit.then_some(Goal::Exit)).collect();
        if let Err(limit) = self.search.pursue(goals, &mut budget) {
            self.note(limit);
            if limit != Limit::Work {
                self.search.give_up();
            }
        }
    }

    fn note(&mut self, limit: Limit) {
        if limit != Limit::Work {
            self.limit = Some(limit);
        }
    }
}

fn unsatisfiable(program: &Program) -> Diagnostic {
    let mut sites = program.precondition.conditions.iter().map(|condition| condition.site);
    let diagnostic = Diagnostic::new("no input satisfies the precondition")
        .help("there is no run to check, so a proof would say nothing");
    match (sites.next(), sites.next_back()) {
        (Some(only), None) => diagnostic.mark(only, "this never holds"),
        (Some(first), Some(last)) => diagnostic.mark(first.to(last), "these never hold together"),
        (None, _) => diagnostic,
    }
}
