//! Takes turns between proving and searching, each time with more effort, and gives the verdicts.
//!
//! Effort is counted in work, not time, so a verdict does not depend on the machine unless the
//! time limit is what ends it.

mod apart;
mod attempts;
mod certification;
mod conclude;
mod outcome;
mod proving;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::time::Duration;

pub(crate) use self::apart::prove_apart;
use self::attempts::Attempts;
pub(crate) use self::certification::Certification;
pub(crate) use self::outcome::{
    Cause, Certified, Counterexample, Doubt, Exit, Outcome, Proof, Standing, Summary, Verdict,
};
use crate::budget::{Budget, Limit};
use crate::domains::{DomainKind, Keep, Status, Stop, predicates};
use crate::ir::{CheckId, Program};
use crate::search::{Goal, Search, SingleRun};
use crate::semantics::Input;
use crate::source::Diagnostic;

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
enum Stage {
    /// Each leading domain tries its next precision, or again one that ran out of work.
    Prove(u64),
    /// The other domains try what is left.
    ProveOtherwise(u64),
    Search(u64),
    /// A program that makes no choice goes on with its one run.
    Execute(u64),
}

const MILLION: u64 = 1_000_000;

const MOST_STAGED_PROOF_WORK: u64 = 24 * MILLION;

const STAGES: [Stage; 12] = [
    Stage::Execute(4 * MILLION),
    Stage::Prove(2 * MILLION),
    Stage::Prove(MILLION),
    Stage::Search(MILLION / 2),
    Stage::Execute(60 * MILLION),
    Stage::Prove(8 * MILLION),
    Stage::ProveOtherwise(MILLION),
    Stage::Search(6 * MILLION),
    Stage::Prove(MOST_STAGED_PROOF_WORK),
    Stage::ProveOtherwise(10 * MILLION),
    Stage::Execute(600 * MILLION),
    Stage::Search(80 * MILLION),
];

/// A long program gets this much more work for each node, so that length alone restarts no analysis.
const WORK_PER_NODE: u64 = 400;

/// The most work for one stage once a violation, or a run to what is not modelled, has ruled out a proof.
const WORK_AFTER_VIOLATION: u64 = 12 * MILLION;

/// A unit of work takes longer on blocks of bytes than on cells.
const WORK_AFTER_VIOLATION_IN_C: u64 = 2 * MILLION;

const WORK_TO_FIND_AN_INPUT: u64 = 30 * MILLION;

/// What may give a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Provers {
    /// `segments` leads. The other domains, and exhaustion, get what it leaves.
    Auto,
    /// Every domain leads, and tries every check.
    All,
    Only(DomainKind),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Strategy {
    pub provers: Provers,
    /// The work of each stage, in percent of its usual amount.
    pub effort: u64,
    /// The `K` of `predicates`, if it is not to come from the spec.
    pub depth: Option<u8>,
    pub certification: Certification,
}

impl Strategy {
    /// A longer time limit buys more work. A shorter one does not lessen it, but may cut it short.
    pub fn new(provers: Provers, timeout: Duration) -> Self {
        let effort =
            timeout.max(DEFAULT_TIMEOUT).as_secs().saturating_mul(100) / DEFAULT_TIMEOUT.as_secs();
        Strategy { provers, effort, depth: None, certification: Certification::Off }
    }
}

/// Fails if no input satisfies the precondition.
pub(crate) fn verify(
    program: &Program,
    strategy: Strategy,
    budget: &Budget,
) -> Result<Outcome, Diagnostic> {
    let domains = match &strategy.provers {
        Provers::Auto | Provers::All => &DomainKind::ALL[..],
        Provers::Only(domain) => std::slice::from_ref(domain),
    };
    let depth = strategy.depth.unwrap_or_else(|| predicates::default_depth(program));
    let leaders = if strategy.provers == Provers::All { domains.len() } else { 1 };
    let keep = if strategy.certification == Certification::Off {
        Keep::Verdicts
    } else {
        Keep::Invariants
    };
    let only_input = SingleRun::input(program);
    let mut verifier = Verifier {
        single_run: only_input.as_ref().map(|input| SingleRun::new(program, input)),
        program,
        strategy,
        budget,
        attempts: domains
            .iter()
            .map(|&domain| Attempts::new(program, domain, depth, keep))
            .collect(),
        may_exit: true,
        has_input: None,
        search: Search::for_runs(program),
        searches: 0,
        is_split: false,
        may_split: domains[0] == DomainKind::Segments && keep == Keep::Verdicts,
        limit: None,
    };
    for stage in STAGES {
        let for_length = WORK_PER_NODE * program.nodes.len() as u64;
        if verifier.is_proved_by_exhaustion()
            && verifier.single_run.as_ref().is_some_and(|run| run.is_complete)
        {
            break;
        }
        match stage {
            Stage::Prove(work) => verifier.lead(0..leaders, verifier.allowance(work + for_length)),
            Stage::ProveOtherwise(work) => {
                verifier.prove(leaders..domains.len(), verifier.allowance(work))
            }
            Stage::Search(work) => verifier.search(verifier.allowance(work + for_length)),
            Stage::Execute(work) => {
                verifier.execute((work + for_length).saturating_mul(strategy.effort) / 100)
            }
        }
        if !verifier.find_input() {
            return Err(unsatisfiable(program));
        }
    }
    // With no result at all, the first domain may use the rest of the time.
    let mut work = verifier.allowance(MOST_STAGED_PROOF_WORK).max(1);
    while verifier.attempts[0].lacks_work()
        && !verifier.has_violation()
        && !verifier.is_proved_by_exhaustion()
        && work < u64::MAX
    {
        work = if verifier.attempts[0].has_fallback() { work.saturating_mul(4) } else { u64::MAX };
        verifier.prove(0..1, work);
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
    attempts: Vec<Attempts>,
    may_exit: bool,
    has_input: Option<Satisfiable>,
    search: Search<'a>,
    single_run: Option<SingleRun<'a>>,
    searches: usize,
    /// An analysis in parts is allowed, and might still tell something new.
    may_split: bool,
    is_split: bool,
    /// The time or memory limit, once one has been reached.
    limit: Option<Limit>,
}

impl Verifier<'_> {
    fn allowance(&self, work: u64) -> u64 {
        let reaches_unmodelled = matches!(self.attempts[0].refusal, Some(Stop::Unmodelled { .. }))
            && self.search.unmodelled().is_some();
        let most = if self.program.memory.is_of_c() {
            WORK_AFTER_VIOLATION_IN_C
        } else {
            WORK_AFTER_VIOLATION
        };
        let work = if self.has_violation() || reaches_unmodelled { work.min(most) } else { work };
        work.saturating_mul(self.strategy.effort) / 100
    }

    fn has_violation(&self) -> bool {
        self.search.witnesses().keys().any(|goal| matches!(goal, Goal::Violate(_)))
    }

    fn is_proved_by_exhaustion(&self) -> bool {
        self.strategy.provers == Provers::Auto && self.search.complete_below().is_none()
    }

    /// The goals of the checks that none of `attempts` has proved.
    fn unproved<'s>(&'s self, attempts: &'s [Attempts]) -> impl Iterator<Item = Goal> {
        let is_alarm = |&check: &CheckId| {
            attempts.iter().all(|attempts| attempts.standing.checks[check] == Status::Alarm)
        };
        self.program.checks.indices().filter(is_alarm).map(Goal::Violate)
    }

    fn leaves_open(&self, attempts: &[Attempts]) -> bool {
        // Invariants certify more surely than runs followed one by one.
        !(self.is_proved_by_exhaustion() && self.strategy.certification == Certification::Off)
            && self.unproved(attempts).any(|goal| !self.search.witnesses().contains_key(&goal))
    }

    /// Returns false if there is surely no input.
    fn find_input(&mut self) -> bool {
        if self.has_input.is_none() {
            let mut search = Search::for_input(self.program);
            let ended = search.pursue(
                BTreeSet::from([Goal::Start]),
                &mut self.budget.phase(self.allowance(WORK_TO_FIND_AN_INPUT)),
            );
            ended.err().into_iter().for_each(|limit| self.note(limit));
            self.has_input = Some(match (search.witnesses().is_empty(), search.complete_below()) {
                (false, _) => Satisfiable::Yes,
                (true, None) => Satisfiable::No,
                (true, Some(_)) => Satisfiable::Undecided,
            });
        }
        self.has_input != Some(Satisfiable::No)
    }

    fn execute(&mut self, work: u64) {
        let is_needed = self.leaves_open(&self.attempts);
        let Some(run) = self.single_run.as_mut().filter(|run| is_needed && run.is_running()) else {
            return;
        };
        let result = run.pursue(&mut self.budget.phase(work));
        self.search.adopt(&run.witnesses);
        if run.is_complete {
            self.search.close();
        }
        result.err().into_iter().for_each(|limit| self.note(limit));
    }

    fn search(&mut self, work: u64) {
        let is_first = self.searches == 0;
        self.searches += 1;
        let complete_below = self.search.complete_below().unwrap_or(usize::MAX);
        let may_shrink = |(goal, input): (&Goal, &Input)| {
            matches!(goal, Goal::Violate(_)) && complete_below < input.state.cell_count()
        };
        if !is_first
            && !self.leaves_open(&self.attempts)
            && !self.search.witnesses().iter().any(may_shrink)
        {
            return;
        }
        let goals =
            self.unproved(&self.attempts).chain(self.may_exit.then_some(Goal::Exit)).collect();
        if let Err(limit) = self.search.pursue(goals, &mut self.budget.phase(work)) {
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

pub(crate) fn unsatisfiable(program: &Program) -> Diagnostic {
    let mut sites = program.precondition.conditions.iter().map(|condition| condition.site);
    let diagnostic = Diagnostic::new("no input satisfies the precondition")
        .help("there is no run to check, so a proof would say nothing");
    match (sites.next(), sites.next_back()) {
        (Some(only), None) => diagnostic.mark(only, "this never holds"),
        (Some(first), Some(last)) => diagnostic.mark(first.to(last), "these never hold together"),
        (None, _) => diagnostic,
    }
}
