//! The analyses of one program by one choice of `--domain`, each with how far it has got.

use crate::domains::memory::Setting;
use std::time::Instant;

use super::outcome::{DomainResult, Ending};
use super::plan::{Retry, methods, retry};
use crate::budget::{Budget, Limit};
use crate::domains::{Analyser, Analysis, AtPoint, DomainKind, Keep, Method, Resumable, Stop};

/// Behind an analysis that has run out of work, a finer one gets this many times less. So the first does not
/// block it, and many that are hopeless cost little more than one.
const THRIFT: u64 = 16;

pub struct Analyses<'a> {
    analyser: &'a Analyser<'a>,
    jobs: Vec<Job<'a>>,
    pub result: DomainResult,
    /// In the order in which they finished. The invariants are empty unless they are to be kept.
    pub finished: Vec<(DomainKind, Analysis, Vec<AtPoint>)>,
}

struct Job<'a> {
    /// The method by which the plan knows it, and the one that it runs by now, after any [`Retry`].
    planned: Method,
    current: Method,
    state: State<'a>,
    /// Why it first refused the program.
    refusal: Option<Stop>,
}

enum State<'a> {
    Untried,
    /// It has run out of this much work.
    Paused(Box<dyn Resumable + 'a>, u64),
    Finished,
    Refused,
    /// By the limit on time or memory.
    Cut,
}

impl Job<'_> {
    fn is_paused(&self) -> bool {
        matches!(self.state, State::Paused(..))
    }
}

impl<'a> Analyses<'a> {
    pub fn new(analyser: &'a Analyser<'a>, domain: DomainKind, depth: Option<u8>) -> Self {
        Analyses::of_methods(analyser, domain, methods(domain, analyser.program, depth))
    }

    pub fn of_methods(
        analyser: &'a Analyser<'a>,
        domain: DomainKind,
        methods: Vec<Method>,
    ) -> Self {
        let job = |planned| Job { planned, current: planned, state: State::Untried, refusal: None };
        let jobs = methods.into_iter().map(job).collect();
        Analyses {
            analyser,
            jobs,
            result: DomainResult::new(domain, analyser.program),
            finished: Vec::new(),
        }
    }

    fn before(&self, method: Method) -> &[Job<'a>] {
        &self.jobs[..self.jobs.iter().take_while(|job| job.planned != method).count()]
    }

    /// How many methods before this one have not refused the program.
    pub fn rank(&self, method: Method) -> usize {
        self.before(method).iter().filter(|job| !matches!(job.state, State::Refused)).count()
    }

    pub fn is_stalled(&self) -> bool {
        self.jobs.iter().any(Job::is_paused)
    }

    /// Why the memory graphs, which alone follow all of the spec, could not be used.
    pub fn refusal(&self) -> Option<Stop> {
        let has_result = self.finished.iter().any(|(domain, ..)| *domain == DomainKind::Memory);
        let tried = self.jobs.iter().take_while(|job| !has_result && !job.is_paused());
        tried.filter(|job| job.planned.domain() == DomainKind::Memory).find_map(|job| job.refusal)
    }

    /// The method that would run in the place of a planned one, and its part of the `work`. `None` if it is
    /// done, or has run out of as much before.
    pub fn next(&self, method: Method, work: u64) -> Option<(Method, u64)> {
        let before = self.before(method);
        // How long one way to keep tables takes tells nothing of the other.
        let lists_tables = |own| matches!(own, Method::Memory(own) if own.lists_tables);
        let is_thrifty = self.result.domain == DomainKind::Segments
            && before
                .iter()
                .any(|job| job.is_paused() && lists_tables(job.planned) == lists_tables(method));
        let (job, work) =
            (self.jobs.get(before.len())?, if is_thrifty { work / THRIFT } else { work });
        let can_go_on = match job.state {
            _ if self.jobs.iter().any(|job| matches!(job.state, State::Cut)) => false,
            State::Untried => true,
            State::Paused(_, too_little) => work > too_little,
            State::Finished | State::Refused | State::Cut => false,
        };
        can_go_on.then_some((job.current, work))
    }

    /// Gives up each analysis that has not ended, for this reason.
    pub fn refuse(&mut self, stop: Stop) {
        for job in self
            .jobs
            .iter_mut()
            .filter(|job| matches!(job.state, State::Untried | State::Paused(..)))
        {
            (job.state, job.refusal) = (State::Refused, Some(stop));
        }
        self.result.states = self.result.states.or(Err(stop));
    }

    /// `method` is as planned, and `work` as [`Self::next`] gives it.
    pub fn run(&mut self, method: Method, work: u64, budget: &Budget) -> Ending {
        let (place, started) = (self.before(method).len(), Instant::now());
        let (program, job) = (self.analyser.program, &mut self.jobs[place]);
        let analysis = match std::mem::replace(&mut job.state, State::Untried) {
            State::Paused(analysis, _) => Ok(analysis),
            _ => self.analyser.start(job.current),
        };

        let (result, analysis) = match analysis {
            Ok(mut analysis) => (analysis.resume(&mut budget.phase(work)), Some(analysis)),
            Err(stop) => (Err(stop), None),
        };
        self.result.time += started.elapsed();

        let (retry, stop) = (retry(job.current, program, &result), result.as_ref().err().copied());
        if let Some(found) =
            result.ok().filter(|_| retry.as_ref().is_none_or(|own| own.keeps_result))
        {
            let kept = analysis.iter().filter(|_| self.analyser.keep == Keep::Invariants);
            let (domain, invariants) =
                (method.domain(), kept.flat_map(|own| own.invariants()).collect());
            self.result
                .learn(found.checks.iter().map(|&status| (status, domain)), found.state_count);
            self.finished.push((domain, found, invariants));
        }
        job.refusal = job.refusal.or(stop.filter(|stop| !matches!(stop, Stop::Limit(_))));
        if let Some(Retry { method, .. }) = retry {
            job.current = method;
            return Ending::Retry;
        }
        job.state = match (stop, analysis) {
            (None, _) => State::Finished,
            (Some(Stop::Limit(Limit::Work)), Some(analysis)) => State::Paused(analysis, work),
            (Some(Stop::Limit(_)), _) => State::Cut,
            (Some(_), _) => State::Refused,
        };
        let Some(stop) = stop else { return Ending::Finished };
        // The list segments refuse the same heaps at every precision.
        if matches!(job.state, State::Refused) && method.domain() == DomainKind::Segments {
            let finer = self.jobs[place..]
                .iter_mut()
                .filter(|job| job.planned.domain() == DomainKind::Segments);
            finer.for_each(|job| job.state = State::Refused);
        }
        // Finer numbers fold the same shapes.
        if let (Stop::NoList { .. }, Method::Memory(own)) = (stop, method) {
            let finer = Method::Memory(Setting { relates_sums: true, ..own });
            self.jobs
                .iter_mut()
                .filter(|job| job.planned == finer)
                .for_each(|job| job.state = State::Refused);
        }
        // A refusal is the reason for having no result only if more work could not help.
        if matches!(stop, Stop::Limit(_)) || !self.is_stalled() {
            self.result.states = self.result.states.or(Err(stop));
        }
        Ending::Stopped(stop)
    }
}
