//! Turns what the proofs and the search found into verdicts.

use std::time::Duration;

use super::outcome::{Cause, Counterexample, Exit, Outcome, Proof, UnknownReason, Verdict};
use super::plan::Provers;
use super::verifier::{Satisfiable, Verifier};
use crate::budget::Budget;
use crate::domains::{Status, Stop};
use crate::ir::{CheckId, Location, Unmodelled};
use crate::search::Goal;
use crate::semantics::{self, End, Input};

/// A run that was found just before the time limit still gets this long for its replay.
const REPLAY_GRACE: Duration = Duration::from_millis(500);

impl Verifier<'_> {
    pub(super) fn conclude(mut self) -> Outcome {
        self.search.give_up();
        let budget = self.budget.extended_to_at_least(REPLAY_GRACE);
        let exit = if self.search.witnesses().contains_key(&Goal::Exit) {
            Exit::Reached
        } else if !self.may_exit() || self.search.complete_below().is_none() {
            Exit::Unreachable
        } else {
            Exit::NotFound(self.limit)
        };
        let mut checks =
            self.program.checks.indices().map(|check| self.verdict(check, &budget)).collect();
        let certificates = self.certify(&mut checks);
        let compared = self.domains.into_iter().filter(|_| self.strategy.provers == Provers::All);
        Outcome { checks, exit, certificates, comparison: compared.map(|own| own.result).collect() }
    }

    fn verdict(&self, check: CheckId, budget: &Budget) -> Verdict {
        if let Some(input) = self.search.witnesses().get(&Goal::Violate(check)) {
            return self.replay(check, input, budget);
        }
        let best = self.domains.iter().map(|own| own.result.checks[check]).min();
        let proof = match best {
            Some((Status::Unreached, domain)) => Proof::Unreachable(domain),
            Some((Status::Holds, domain)) => Proof::Invariants(domain),
            _ if self.is_proved_by_exhaustion() => Proof::Exhaustion,
            _ => return self.unknown(self.cause(check)),
        };
        let has_input = self.has_input == Satisfiable::Yes || !self.search.witnesses().is_empty();
        if has_input { Verdict::Proved(proof) } else { self.unknown(Cause::NoInputFound) }
    }

    fn replay(&self, check: CheckId, input: &Input, budget: &Budget) -> Verdict {
        let is_meant = |leak, _| leak == check;
        let run = semantics::run_until(
            self.program,
            input,
            usize::MAX,
            &mut budget.phase(u64::MAX),
            &is_meant,
        );
        let violation = run.violations().find(|violation| violation.check == check).cloned();
        match (violation, &run.end) {
            (Some(violation), _) if semantics::admit(self.program, &input.state).is_ok() => {
                let is_smallest = self
                    .search
                    .complete_below()
                    .is_none_or(|size| size >= input.state.cell_count());
                Verdict::Violated(Box::new(Counterexample { run, violation, is_smallest }))
            }
            (_, End::Limit(limit)) => self.unknown(Cause::Stopped(Stop::Limit(*limit))),
            _ => self.unknown(Cause::NotReplayed),
        }
    }

    pub(super) fn unknown(&self, cause: Cause) -> Verdict {
        Verdict::Unknown(UnknownReason {
            cause,
            limit: self.limit,
            searched_below: self.search.complete_below().unwrap_or_default(),
            largest_tried: self.search.largest_tried(),
            met_hard_arithmetic: self.search.met_hard_arithmetic(),
            overflow: self
                .search
                .unmodelled()
                .filter(|&(_, what)| what == Unmodelled::Overflow)
                .map(|(at, _)| at),
        })
    }

    fn cause(&self, check: CheckId) -> Cause {
        if let Some((at, what)) =
            self.search.unmodelled().filter(|&(_, what)| what != Unmodelled::Overflow)
        {
            return Cause::Unmodelled(at, what);
        }
        let program = self.program;
        let is_here =
            |&location: &Location| program.checks_at(location).any(|other| other == check);
        let leader = &self.domains[0].result;
        match self.domains[0].refusal().map_or(leader.states, Err) {
            Err(stop) => Cause::Stopped(stop),
            Ok(_) => {
                let leads = program.leads_to(program.nodes.indices().filter(is_here));
                let loops = program
                    .nodes
                    .indices()
                    .filter(|&at| leads[at] && program.nodes[at].is_loop_head);
                Cause::Imprecise {
                    domain: leader.domain,
                    loops: loops.collect(),
                    was_cut_short: self.domains[0].is_stalled(),
                }
            }
        }
    }
}
