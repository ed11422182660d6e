//! One domain's attempts at a proof.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use index_vec::index_vec;

use super::Standing;
use crate::budget::{Budget, Limit};
use crate::domains::{self, Analysis, DomainKind, Keep, Method, Status, Stop};
use crate::ir::Program;

pub(super) struct Attempts {
    pub standing: Standing,
    /// The analyses that have finished, if their invariants are kept.
    pub finished: Vec<Analysis>,
    /// Why the one method that follows all of the spec could not be used.
    pub refusal: Option<Stop>,
    has_rich_result: bool,
    keep: Keep,
    /// Those still to try.
    methods: VecDeque<Method>,
    /// The next method has run out of this much work already.
    too_little: u64,
}

impl Attempts {
    pub fn new(program: &Program, domain: DomainKind, depth: u8, keep: Keep) -> Self {
        let checks = index_vec![Status::Alarm; program.checks.len()];
        let standing = Standing {
            domain,
            checks,
            states: Err(Stop::Limit(Limit::Work)),
            time: Duration::ZERO,
        };
        Attempts {
            standing,
            finished: Vec::new(),
            refusal: None,
            has_rich_result: false,
            keep,
            methods: domain.methods(program, depth).into(),
            too_little: 0,
        }
    }

    /// No analysis has finished, and more work might change that.
    pub fn lacks_work(&self) -> bool {
        self.standing.states == Err(Stop::Limit(Limit::Work))
    }

    pub fn is_untried(&self) -> bool {
        self.lacks_work() && !self.was_cut_short()
    }

    pub fn methods_left(&self) -> usize {
        self.methods.len()
    }

    /// The next method has a coarser one, which it would starve if it took all the time.
    pub fn has_fallback(&self) -> bool {
        self.methods.front().is_some_and(|method| method.coarser().is_some())
    }

    /// A finer analysis than the last finished one ran out of work.
    pub fn was_cut_short(&self) -> bool {
        self.too_little > 0
    }

    /// Runs the next method, if there is one that `work` might be enough for.
    pub fn try_next(
        &mut self,
        program: &Program,
        work: u64,
        budget: &Budget,
    ) -> Option<Result<Analysis, Stop>> {
        let &method = self.methods.front().filter(|_| work > self.too_little)?;
        let mut result = self.run(program, method, work, budget);
        match result {
            Ok(_) => (_, self.too_little) = (self.methods.pop_front(), 0),
            Err(Stop::Limit(Limit::Work)) => self.too_little = work,
            Err(Stop::Limit(_)) => self.methods.clear(),
            // Each way to run the rich segments takes other heaps.
            Err(stop) => {
                let is_rich = |method: &Method| matches!(method, Method::Rich(_));
                self.methods.pop_front();
                self.methods.retain(|other| is_rich(other) || is_rich(&method));
                self.too_little = 0;
                if is_rich(&method) && !self.has_rich_result {
                    self.refusal.get_or_insert(stop);
                }
                return self.try_next(program, work, budget).or(Some(result));
            }
        }
        for coarser in std::iter::successors(method.coarser(), |method| method.coarser()) {
            if self.lacks_work() {
                result = self.run(program, coarser, work, budget);
            }
        }
        Some(result)
    }

    fn run(
        &mut self,
        program: &Program,
        method: Method,
        work: u64,
        budget: &Budget,
    ) -> Result<Analysis, Stop> {
        let (started, standing) = (Instant::now(), &mut self.standing);
        let result = domains::analyse(program, method, self.keep, &mut budget.phase(work));
        match &result {
            Ok(analysis) => {
                self.finished.extend((self.keep == Keep::Invariants).then(|| analysis.clone()));
                if matches!(method, Method::Rich(_)) {
                    (self.has_rich_result, self.refusal) = (true, None);
                }
                standing.learn(&analysis.checks, analysis.state_count, started.elapsed());
            }
            Err(stop) => standing.states = standing.states.or(Err(*stop)),
        }
        result
    }
}
