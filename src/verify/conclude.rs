//! Turns what the proofs and the search found into verdicts.

use super::outcome::Ends;
use super::plan::Aim;
use super::survey::survey;
use crate::domains::DomainKind;
use crate::ir::Check;
use crate::ir::CheckKind;
use index_vec::IndexVec;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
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
        let mut checks: IndexVec<CheckId, Verdict> =
            self.program.checks.indices().map(|check| self.verdict(check, &budget)).collect();
        let certificates = self.certify(&mut checks);
        let unreached = self.unreached(&checks, exit);
        let is_proved = checks.iter().all(|verdict| matches!(verdict, Verdict::Proved(_)));
        let ends =
            (is_proved && self.program.termination.is_none() && self.strategy.aim == Aim::Verdicts)
                .then(|| match self.has_run_to_end() {
                    true => Ends::Always,
                    false => survey(
                        self.program,
                        self.domains[0].finished.iter().any(|own| own.1.recursion_ends),
                        self.budget,
                    ),
                });
        let compared = self.domains.into_iter().filter(|_| self.strategy.provers == Provers::All);
        Outcome {
            checks,
            unreached,
            exit,
            certificates,
            ends,
            comparison: compared.map(|own| own.result).collect(),
        }
    }

    fn unreached(&self, verdicts: &IndexVec<CheckId, Verdict>, exit: Exit) -> BTreeSet<CheckId> {
        let program = self.program;
        if !verdicts.iter().any(|verdict| matches!(verdict, Verdict::Violated(_))) {
            return BTreeSet::new();
        }
        let analyses = Vec::from_iter(self.domains.iter().flat_map(|own| &own.finished));
        let is_reached =
            |&at: &Location| analyses.iter().all(|(_, analysis, _)| analysis.reached[at]);
        let labels = |at: &mut dyn Iterator<Item = Location>| {
            FxHashSet::from_iter(
                at.filter_map(|at| Some(program.blocks[program.nodes[at].block?].label)),
            )
        };
        let analysed = labels(&mut program.nodes.indices().filter(is_reached));
        let visited = labels(&mut program.nodes.indices().filter(|&at| self.search.visited[at]));
        let is_unreached = |(check, verdict): (&Check, &Verdict)| match (verdict, check.label) {
            (Verdict::Proved(_), _) if check.kind == CheckKind::Ensures => {
                exit == Exit::Unreachable
            }
            (Verdict::Proved(Proof::Exhaustion), Some(label)) => !visited.contains(&label),
            // An assertion of C holds by its failure being out of reach, so there its statement must be too.
            (Verdict::Proved(Proof::Unreachable(_)), Some(label))
                if program.memory.is_of_c() && check.kind == CheckKind::Assert =>
            {
                !analysed.contains(&label)
            }
            (verdict, _) => matches!(verdict, Verdict::Proved(Proof::Unreachable(_))),
        };
        verdicts
            .indices()
            .filter(|&id| is_unreached((&program.checks[id], &verdicts[id])))
            .collect()
    }

    fn verdict(&self, check: CheckId, budget: &Budget) -> Verdict {
        if let Some(input) = self.search.witnesses().get(&Goal::Violate(check)) {
            return self.replay(check, input, budget);
        }
        let best = self.domains.iter().map(|own| own.result.checks[check]).min();
        let proof = match best {
            Some((Status::Unreached, domain)) => Proof::Unreachable(domain),
            Some((Status::Holds, domain)) => Proof::Invariants(domain),
            _ if self.is_exhausted(Goal::Violate(check)) => Proof::Exhaustion,
            _ => return self.unknown(self.cause(check)),
        };
        let has_input = self.has_input == Satisfiable::Yes || !self.search.witnesses().is_empty();
        if has_input { Verdict::Proved(proof) } else { self.unknown(Cause::NoInputFound) }
    }

    fn replay(&self, check: CheckId, input: &Input, budget: &Budget) -> Verdict {
        let is_meant = |leak, _| leak == check;
        let budget = &mut budget.phase(u64::MAX);
        let run = match self.stuck.0.get(&check) {
            Some(stuck) => stuck.replayed(self.program, check, budget),
            None => semantics::run_until(self.program, input, usize::MAX, budget, &is_meant),
        };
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
        if program.checks[check].kind == CheckKind::Termination {
            let was_tried = self.domains[0].result.domain == DomainKind::Segments;
            let stop =
                self.ranking.refusal().or(self.ranking.result.states.err()).filter(|_| was_tried);
            return stop.map_or(Cause::NoRanking { was_tried }, Cause::Stopped);
        }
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
