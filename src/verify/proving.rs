//! The domains' turns: which of them runs, and on the whole program or on its parts.

use std::ops::Range;
use std::time::Instant;

use super::{Provers, Satisfiable, Verifier, prove_apart};
use crate::domains::{Stop, segments};
use crate::ir::parts::Parts;
use crate::ir::{Atom, Condition, Formula, Part, Path, PointerVar, Precondition};
use crate::search::Search;

/// What a program with this many pointers gets before it is tried in parts.
const MANY_POINTERS: usize = 6;
const WORK_BEFORE_PARTS: u64 = 100_000;

/// With this many variables even one part gains, as they share numbers in its slice.
const MANY_VARIABLES: usize = 64;

/// Each gets a search of its own.
const MOST_SUSPECTS: usize = 8;

impl Verifier<'_> {
    /// The search has met no run that ends, so a finer analysis may show that the proof is empty.
    fn doubts_exit(&self) -> bool {
        let is_undecided = self.searches > 0
            && self.search.witnesses().is_empty()
            && self.search.complete_below().is_some();
        self.may_exit && is_undecided
    }

    /// Once a search has found no fault, a finer method follows each one that finishes.
    pub(super) fn lead(&mut self, positions: Range<usize>, work: u64) {
        let has_many_pointers = self.program.symbols.pointers.len() >= MANY_POINTERS;
        if self.may_split && has_many_pointers && self.attempts[0].is_untried() {
            self.prove(0..1, WORK_BEFORE_PARTS.min(work / 2));
            if !self.attempts[0].was_cut_short() {
                return self.prove(1..positions.end, work);
            }
        }
        loop {
            if self.may_split && self.attempts[0].was_cut_short() {
                self.prove_in_parts(work);
            }
            let left = self.attempts[0].methods_left();
            self.prove(positions.clone(), work);
            if self.searches == 0 || self.has_violation() || self.attempts[0].methods_left() == left
            {
                return;
            }
        }
    }

    fn prove_in_parts(&mut self, work: u64) {
        let symbols = &self.program.symbols;
        let is_wide = symbols.pointers.len() + symbols.integers.len() >= MANY_VARIABLES;
        let gains = |parts: &Parts<'_>| {
            is_wide || parts.each().filter(|&part| parts.has_cells(part)).count() > 1
        };
        let started = Instant::now();
        let parts = Parts::of(self.program, &mut self.budget.phase(work)).filter(gains);
        self.may_split = parts.is_some();
        if let Some(found) =
            parts.and_then(|parts| prove_apart(&parts, self.program, work, self.budget))
        {
            self.attempts[0].standing.learn(&found.checks, found.state_count, started.elapsed());
            (self.may_split, self.is_split) = (false, true);
            found
                .suspects
                .iter()
                .take(MOST_SUSPECTS)
                .for_each(|inputs| self.search_on(inputs, work));
        }
    }

    /// Searches with all other inputs `nil`, as the ways to spread a few cells over many inputs are too many.
    fn search_on(&mut self, inputs: &[PointerVar], work: u64) {
        let Precondition { inputs: all, conditions, .. } = &self.program.precondition;
        let Some(first) = conditions.first().filter(|_| inputs.len() < all.len()) else { return };
        let others = all.iter().filter(|input| !inputs.contains(input));
        let is_nil = |&input| Condition {
            formula: Formula::is_nil(Path::variable(input)),
            site: first.site,
        };
        let mut narrowed = self.program.clone();
        narrowed.precondition.conditions.splice(0..0, others.map(is_nil));
        let mut search = Search::for_runs(&narrowed);
        _ = search
            .pursue(self.unproved(&self.attempts).collect(), &mut self.budget.phase(work / 2));
        self.search.adopt(search.witnesses());
    }

    /// Gives each of these domains a turn, if there is something left for it.
    pub(super) fn prove(&mut self, positions: Range<usize>, work: u64) {
        let is_comparing = self.strategy.provers == Provers::All;
        // What the parts leave is more likely a fault than a fact about several of them, and the whole
        // has too many states to be worth more work once there is one.
        if self.is_split && (self.searches < 2 || self.has_violation()) && !is_comparing {
            return;
        }
        for position in positions.clone() {
            let is_first =
                self.attempts[position].lacks_work() && (is_comparing || self.searches == 0);
            let rivals =
                if is_comparing { &self.attempts[position..=position] } else { &self.attempts };
            let is_needed =
                is_first || self.leaves_open(rivals) || position == 0 && self.doubts_exit();
            if !is_needed {
                continue;
            }
            // One domain must not use up the time of those after it, or of the search.
            let sharers = if positions.len() > 1 { positions.end - position + 1 } else { 1 };
            match self.attempts[position].try_next(self.program, work, &self.budget.share(sharers))
            {
                Some(Ok(analysis)) => {
                    self.may_exit &= analysis.reaches_exit;
                    if !analysis.has_initial_state {
                        self.has_input = Some(Satisfiable::No);
                    } else if self.is_precondition_exact() {
                        self.has_input = Some(Satisfiable::Yes);
                    }
                }
                Some(Err(Stop::Limit(limit))) if position == 0 => self.note(limit),
                Some(Err(_)) | None => {}
            }
        }
    }

    /// Whether each initial abstract state stands for at least one real input.
    fn is_precondition_exact(&self) -> bool {
        let mut is_exact = true;
        for condition in &self.program.precondition.conditions {
            condition.formula.visit(&mut |part| {
                is_exact &=
                    !matches!(part, Part::Atom(Atom::Compare(..))) && !segments::is_untracked(part);
            });
        }
        is_exact
    }
}
