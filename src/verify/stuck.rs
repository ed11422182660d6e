//! Finds runs that are stuck: the search suggests them, the interpreter watches them, and they count only if
//! they repeat a state exactly or are shown never to leave.

use std::collections::{BTreeMap, BTreeSet};

use crate::budget::{Budget, Limit};
use crate::domains::memory::termination::is_stuck;
use crate::ir::{CheckId, Condition, Formula, Program};
use crate::search::{Goal, Search, Suspect};
use crate::semantics::{self, End, Endless, Input, Round, Rounds, Run, Violation};

/// A suspect is watched for this many nodes, and four times as many as it took to suspect it.
const LEAST_WATCHED: usize = 200;

/// The work for one attempt to show that a state never leaves.
const WORK_FOR_RECURRENCE: u64 = 400_000;

/// Such an attempt starts from a state with at most this many cells, if the run has one.
const FEW_CELLS: usize = 16;
const MOST_CELLS: usize = 200;

/// A stuck run, up to the end of one round.
pub struct Stuck {
    input: Input,
    nodes: usize,
    endless: Endless,
}

/// The smallest stuck run so far for each check.
#[derive(Default)]
pub struct StuckRuns(pub BTreeMap<CheckId, Stuck>);

impl StuckRuns {
    /// Runs the search, and examines each run that it suspects.
    pub fn pursue(
        &mut self,
        program: &Program,
        search: &mut Search<'_>,
        goals: &BTreeSet<Goal>,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        loop {
            let result = search.pursue(goals.clone(), budget);
            let Some(suspect) = search.suspect.take() else { return result };
            // A suspect is not given up halfway for lack of work, or it would be lost.
            let mut own = budget.phase(u64::MAX);
            if let Some((check, stuck)) =
                examined(program, suspect, |check, input| search.wants(check, input), &mut own)?
            {
                search.record(check, stuck.input.clone());
                self.0.insert(check, stuck);
            }
            budget.spend(usize::try_from(own.work_done()).unwrap_or(usize::MAX))?;
        }
    }
}

fn examined(
    program: &Program,
    Suspect { input, nodes }: Suspect,
    is_wanted: impl Fn(CheckId, &Input) -> bool,
    budget: &mut Budget,
) -> Result<Option<(CheckId, Stuck)>, Limit> {
    let Some(rounds) =
        Rounds::of(program, &input, nodes.saturating_mul(4).saturating_add(LEAST_WATCHED), budget)?
    else {
        return Ok(None);
    };
    let Some(check) =
        program.termination_check(rounds.at).filter(|&check| is_wanted(check, &input))
    else {
        return Ok(None);
    };
    let (found, is_exact) = match rounds.lasso() {
        Some(lasso) => (Some(lasso), true),
        None => (recurrent(program, &rounds, budget)?, false),
    };
    Ok(found.map(|[first, again]| {
        let is_recursion = again.state.stack.len() > first.state.stack.len();
        let endless =
            Endless { way_in: first.steps, before: first.state.clone(), is_exact, is_recursion };
        (check, Stuck { input: input.clone(), nodes: again.nodes, endless })
    }))
}

/// An early round from which the run can never leave, and the round after it.
fn recurrent<'a>(
    program: &Program,
    rounds: &'a Rounds,
    budget: &mut Budget,
) -> Result<Option<[&'a Round; 2]>, Limit> {
    let mut never_leaves = |round: &Round| {
        let mut own = budget.phase(WORK_FOR_RECURRENCE);
        let result = is_stuck(program, &round.state, rounds.at, round.input_has_ended(), &mut own);
        budget.spend(usize::try_from(own.work_done()).unwrap_or(usize::MAX))?;
        result.or_else(|limit| if limit == Limit::Work { Ok(false) } else { Err(limit) })
    };
    let pairs = Vec::from_iter(rounds.each.windows(2).map(|pair| [&pair[0], &pair[1]]));
    let cells = |pair: &[&Round; 2]| pair[0].state.live_count();
    // What is stuck stays stuck, so a late round decides. An earlier one only makes the trace shorter.
    let late = pairs
        .iter()
        .rposition(|pair| cells(pair) <= FEW_CELLS)
        .or(pairs.iter().take(3).rposition(|pair| cells(pair) <= MOST_CELLS));
    let Some(late) = late else { return Ok(None) };
    if !never_leaves(pairs[late][0])? {
        return Ok(None);
    }
    for &pair in &pairs[..late.min(4)] {
        if never_leaves(pair[0])? {
            return Ok(Some(pair));
        }
    }
    Ok(Some(pairs[late]))
}

impl Stuck {
    /// The run, which ends in the violation if it really goes on.
    pub fn replayed(&self, program: &Program, check: CheckId, budget: &mut Budget) -> Run {
        let mut run = semantics::run_for(program, &self.input, self.nodes, budget);
        if let End::StepLimit = run.end {
            let condition =
                Condition { formula: Formula::Truth(false), site: program.checks[check].span };
            let endless = Some(self.endless.clone().into());
            run.end = End::Violated(Violation {
                check,
                condition,
                state: run.last.clone().into(),
                endless,
            });
        }
        run
    }
}

/// The run from the input if it is stuck, as a saved trace of so many steps says.
pub fn stuck_run(
    program: &Program,
    input: &Input,
    steps: usize,
    budget: &mut Budget,
) -> Option<Run> {
    const NODES_PER_STEP: usize = 16;
    let suspect = Suspect { input: input.clone(), nodes: steps.saturating_mul(NODES_PER_STEP) };
    let (check, stuck) = examined(program, suspect, |_, _| true, budget).ok()??;
    Some(stuck.replayed(program, check, budget))
}
