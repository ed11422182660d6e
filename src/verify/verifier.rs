//! What is known so far, which attempts could add to it, and how each is run.

use super::plan::ranking_methods;
use super::stuck::StuckRuns;
use crate::domains::DomainKind;
use crate::ir::CheckKind;
use crate::search::Swarm;
use std::collections::BTreeSet;

use super::analyses::Analyses;
use super::outcome::Ending;
use super::plan::{Activity, Attempt, Certification, Provers, Strategy, When};
use super::slices::Slices;
use crate::budget::{Budget, Limit};
use crate::domains::{Analyser, Method, Status, Stop, segments};
use crate::ir::{Atom, CheckId, Condition, Formula, Part, Path, PointerVar, Precondition, Program};
use crate::search::{Goal, Search, SingleRun};
use crate::semantics::Input;
use crate::slicing::Gaps;

/// The most work for one attempt once a violation, or a run to what is not modelled, has ruled out a proof.
const WORK_AFTER_VIOLATION: u64 = 12_000_000;

/// A unit of work takes longer on blocks of bytes than on cells.
const WORK_AFTER_VIOLATION_IN_C: u64 = 2_000_000;

/// The most work for one search once the heap is known not to be made of lists, so that no proof is to come.
const WORK_WITHOUT_LISTS: u64 = 3_000_000;

/// And only so many of a domain's methods are run.
const METHODS_AFTER_VIOLATION: usize = 4;

/// The most slices that get a search of their own.
const MOST_SUSPECTS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Satisfiable {
    Yes,
    No,
    Undecided,
}

enum Slicing<'a> {
    Untried,
    /// The program cannot be sliced, or would gain nothing.
    Useless,
    UnderWay(Box<Slices<'a>>),
    /// With the inputs of the slices that are yet to be searched.
    Done(Vec<Vec<PointerVar>>),
}

pub struct Verifier<'a> {
    pub program: &'a Program,
    pub strategy: Strategy,
    pub budget: &'a Budget,
    /// One for each of the strategy's domains.
    pub domains: Vec<Analyses<'a>>,
    /// The analyses for termination. Their verdicts on it are added to those of the leading domain.
    pub ranking: Analyses<'a>,
    pub stuck: StuckRuns,

    slicing: Slicing<'a>,
    single_run: Option<SingleRun<'a>>,
    swarm: Option<Swarm<'a>>,
    pub search: Search<'a>,
    searches: usize,
    pub has_input: Satisfiable,
    /// The time or memory limit, once one has been reached.
    pub limit: Option<Limit>,
}

fn is_ranking(activity: Activity) -> bool {
    matches!(activity, Activity::Analyse(method) if method.is_for_termination())
}

impl<'a> Verifier<'a> {
    /// `only_input` is that of [`SingleRun::input`].
    pub fn new(
        analyser: &'a Analyser<'a>,
        only_input: Option<&'a Input>,
        strategy: Strategy,
        budget: &'a Budget,
    ) -> Self {
        let (program, analyses) =
            (analyser.program, |&domain| Analyses::new(analyser, domain, strategy.depth));
        Verifier {
            program,
            strategy,
            budget,
            domains: strategy.domains().iter().map(analyses).collect(),
            ranking: Analyses::of_methods(analyser, DomainKind::Segments, ranking_methods(program)),
            stuck: StuckRuns::default(),

            slicing: Slicing::Untried,
            single_run: only_input.map(|input| SingleRun::new(program, input)),
            swarm: Swarm::new(program),
            search: Search::for_runs(program),
            searches: 0,
            has_input: Satisfiable::Undecided,
            limit: None,
        }
    }

    /// The attempt as it is to be made now, with its true method and work. `None` if it is passed over.
    pub fn adapted(&self, planned: Attempt) -> Option<Attempt> {
        let mut attempt = Attempt { work: self.allowance(planned), ..planned };
        let own = if is_ranking(planned.activity) {
            &self.ranking
        } else {
            &self.domains[self.place(planned.activity)]
        };
        let rank = if let Activity::Analyse(method) = planned.activity {
            let (current, work) = own.next(method, attempt.work)?;
            attempt = Attempt { activity: Activity::Analyse(current), work, ..attempt };
            own.rank(method)
        } else {
            0
        };
        let is_due = match planned.when {
            When::Useful => rank < METHODS_AFTER_VIOLATION || !self.has_violation(),
            When::AmongFirst(count) => rank < count,
            When::NoResult => own.result.states.is_err(),
            When::Stalled => own.is_stalled(),
        };
        (is_due && self.is_useful(attempt)).then_some(attempt)
    }

    /// Of the domain that an activity belongs to. All but an analysis belong to the leading one.
    fn place(&self, activity: Activity) -> usize {
        let Activity::Analyse(method) = activity else { return 0 };
        self.domains
            .iter()
            .position(|own| own.result.domain == method.domain().choice())
            .unwrap_or_default()
    }

    fn allowance(&self, Attempt { activity, work, .. }: Attempt) -> u64 {
        let reaches_unmodelled = self.search.unmodelled().is_some()
            && matches!(self.domains[0].refusal(), Some(Stop::Unmodelled { .. }));
        let is_capped =
            activity != Activity::Execute && (self.has_violation() || reaches_unmodelled);
        let most = if self.program.memory.is_of_c() {
            WORK_AFTER_VIOLATION_IN_C
        } else {
            WORK_AFTER_VIOLATION
        };
        let is_no_list = matches!(
            self.domains[0].refusal(),
            Some(Stop::NoList { .. } | Stop::SeveralInputLinks)
        ) && !self.domains[0].is_stalled();
        let work = if is_no_list && activity == Activity::Search {
            work.min(WORK_WITHOUT_LISTS)
        } else {
            work
        };
        (if is_capped { work.min(most) } else { work }).saturating_mul(self.strategy.effort) / 100
    }

    /// Whether the attempt could tell something new.
    fn is_useful(&self, Attempt { activity, work, .. }: Attempt) -> bool {
        let run = self.single_run.as_ref();
        match (activity, &self.slicing) {
            (Activity::FindInput, _) => true,
            _ if self.is_proved_by_exhaustion() && self.has_run_to_end() => false,
            (Activity::Execute, _) => {
                run.is_some_and(SingleRun::is_running) && self.leaves_open(&self.domains)
            }
            (Activity::FindTree, _) => {
                self.swarm.is_some()
                    && self.program.symbols.links.len() > 1
                    && self.domains[0].is_stalled()
                    && self.domains[0].result.domain == DomainKind::Segments
            }
            (Activity::Swarm, _) => {
                self.search.has_waiting_runs()
                    && self
                        .swarm
                        .as_ref()
                        .is_some_and(|own| !self.has_violation() || !own.witnesses.is_empty())
                    && self.open(&self.domains).any(|goal| !self.is_termination(goal))
            }
            (Activity::Search | Activity::Glance, _) => {
                self.searches == 0 || self.leaves_open(&self.domains) || self.may_shrink()
            }
            // These cost most, and are for the last checks of a proof.
            (Activity::Analyse(Method::Memory(own)), _)
                if own.is_last_resort()
                    && self.domains[0].result.states.is_ok()
                    && (own.relates_sums && self.has_violation()
                        || !self.leaves_open(&self.domains)) =>
            {
                false
            }
            (Activity::Analyse(_), _) if is_ranking(activity) => {
                self.open(&self.domains[..1]).any(|goal| self.is_termination(goal))
            }
            (Activity::Analyse(_), _) => self.wants_analysis(self.place(activity)),
            (Activity::AnalyseSlices(gaps), Slicing::Untried) => gaps == Gaps::Skipped,
            (Activity::AnalyseSlices(gaps), Slicing::UnderWay(slices)) => {
                slices.waiting(gaps, work).next().is_some()
            }
            (Activity::SearchSlices, Slicing::Done(suspects)) => !suspects.is_empty(),
            (Activity::AnalyseSlices(_) | Activity::SearchSlices, _) => false,
        }
    }

    fn wants_analysis(&self, place: usize) -> bool {
        let is_comparing = self.strategy.provers == Provers::All;
        // A check that the slices leave open is most likely violated, and the whole program has very many
        // states. So it is analysed only after two rounds of search have found nothing.
        if matches!(self.slicing, Slicing::Done(_))
            && (self.searches < 2 || self.has_violation())
            && !is_comparing
        {
            return false;
        }
        // The search has met no run that ends, so a finer analysis may show that the proof is empty.
        let doubts_exit = || {
            self.searches > 0
                && self.search.witnesses().is_empty()
                && self.search.complete_below().is_some()
                && self.may_exit()
        };
        self.domains[place].result.states.is_err() && (is_comparing || self.searches == 0)
            || self
                .open(if is_comparing { &self.domains[place..=place] } else { &self.domains })
                .any(|goal| !self.is_termination(goal))
            || place == 0 && doubts_exit()
    }

    /// Whether some counterexample may not be the smallest.
    fn may_shrink(&self) -> bool {
        let complete_below = self.search.complete_below().unwrap_or(usize::MAX);
        let mut witnesses = self.search.witnesses().iter();
        witnesses.any(|(goal, input)| {
            matches!(goal, Goal::Violate(_)) && complete_below < input.state.cell_count()
        })
    }

    fn has_violation(&self) -> bool {
        self.search.witnesses().keys().any(|goal| matches!(goal, Goal::Violate(_)))
    }

    pub fn is_proved_by_exhaustion(&self) -> bool {
        self.strategy.provers == Provers::Auto && self.search.complete_below().is_none()
    }

    /// Whether the search has ruled out the goal by going through all runs. A run that it dropped as a repeat was
    /// not seen to end.
    pub fn is_exhausted(&self, goal: Goal) -> bool {
        self.is_proved_by_exhaustion()
            && !(self.is_termination(goal) && self.search.has_met_repeat())
    }

    fn is_termination(&self, goal: Goal) -> bool {
        matches!(goal, Goal::Violate(check) if self.program.checks[check].kind == CheckKind::Termination)
    }

    /// Whether the program has one run, which has ended.
    pub fn has_run_to_end(&self) -> bool {
        self.single_run.as_ref().is_some_and(|run| run.is_complete)
    }

    /// False if some analysis has shown that no run gets to the end.
    pub fn may_exit(&self) -> bool {
        self.domains
            .iter()
            .flat_map(|own| &own.finished)
            .all(|(_, analysis, _)| analysis.reaches_exit)
    }

    /// The goals of the checks that none of these domains has proved.
    fn unproved<'s>(&'s self, domains: &'s [Analyses<'_>]) -> impl Iterator<Item = Goal> {
        let is_alarm = |&check: &CheckId| {
            domains.iter().all(|own| own.result.checks[check].0 == Status::Alarm)
        };
        self.program.checks.indices().filter(is_alarm).map(Goal::Violate)
    }

    /// The goals of the checks that are neither violated, nor proved by these domains or by exhaustion.
    pub fn open<'s>(&'s self, domains: &'s [Analyses<'_>]) -> impl Iterator<Item = Goal> {
        // Invariants certify more surely than runs followed one by one.
        let is_done =
            |goal| self.is_exhausted(goal) && self.strategy.certification == Certification::Off;
        self.unproved(domains)
            .filter(move |goal| !is_done(*goal) && !self.search.witnesses().contains_key(goal))
    }

    fn leaves_open(&self, domains: &[Analyses<'_>]) -> bool {
        self.open(domains).next().is_some()
    }

    /// `activity` is as planned, and the rest as [`Self::adapted`] gives it.
    pub fn run(&mut self, Attempt { activity, work, time_shares, .. }: Attempt) -> Ending {
        let mut budget = self.budget.share(time_shares).phase(work);
        let ending = match activity {
            Activity::Execute => self.execute(&mut budget).into(),
            Activity::FindInput => self.find_input(&mut budget).into(),
            Activity::Swarm => self.swarm(&mut budget).into(),
            Activity::FindTree => self.find_tree(&mut budget).into(),
            Activity::Search | Activity::Glance => {
                self.searches += usize::from(activity == Activity::Search);
                self.search(&mut budget).into()
            }
            Activity::Analyse(method) => self.analyse(method, work, &budget),
            Activity::AnalyseSlices(gaps) => self.analyse_slices(gaps, work, &mut budget).into(),
            Activity::SearchSlices => self.search_slices(&budget),
        };

        match ending {
            Ending::Stopped(Stop::Limit(limit))
                if limit != Limit::Work && self.place(activity) == 0 =>
            {
                self.limit = Some(limit)
            }
            _ => {}
        }
        ending
    }

    fn execute(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        let Some(run) = &mut self.single_run else { return Ok(()) };
        let result = run.pursue(budget);
        self.search.adopt(&run.witnesses);
        if run.is_complete {
            self.search.close(run.visited.clone());
        }
        result
    }

    fn find_tree(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        let Some(swarm) = &mut self.swarm else { return Ok(()) };
        let stop = Stop::NoList { at: swarm.find_tree(budget)? };
        self.domains[0].refuse(stop);
        self.ranking.refuse(stop);
        self.slicing = Slicing::Useless;
        Ok(())
    }

    fn swarm(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        let goals = self.open(&self.domains).filter(|&goal| !self.is_termination(goal)).collect();
        let Some(swarm) = &mut self.swarm else { return Ok(()) };
        let result = swarm.pursue(&goals, budget);
        self.search.adopt(&swarm.witnesses);
        result
    }

    fn find_input(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        let mut search = Search::for_input(self.program);
        let result = search.pursue(BTreeSet::from([Goal::Start]), budget);
        self.has_input = match (search.witnesses().is_empty(), search.complete_below()) {
            (false, _) => Satisfiable::Yes,
            (true, None) => Satisfiable::No,
            (true, Some(_)) => Satisfiable::Undecided,
        };
        result
    }

    fn search(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        let goals =
            self.unproved(&self.domains).chain(self.may_exit().then_some(Goal::Exit)).collect();
        let result = self.stuck.pursue(self.program, &mut self.search, &goals, budget);
        if result.is_err_and(|limit| limit != Limit::Work) {
            self.search.give_up();
        }
        result
    }

    fn analyse(&mut self, method: Method, work: u64, budget: &Budget) -> Ending {
        if method.is_for_termination() {
            let ending = self.ranking.run(method, work, budget);
            for &check in self.program.termination.iter().flat_map(|own| own.checks.values()) {
                let known = &mut self.domains[0].result.checks[check];
                *known = self.ranking.result.checks[check].min(*known);
            }
            return ending;
        }
        let place = self.place(Activity::Analyse(method));
        let ending = self.domains[place].run(method, work, budget);
        match self.domains[place].finished.last() {
            Some((_, analysis, _)) if !analysis.has_initial_state => {
                self.has_input = Satisfiable::No
            }
            Some(_) if self.is_precondition_exact() => self.has_input = Satisfiable::Yes,
            _ => {}
        }
        ending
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

    fn analyse_slices(&mut self, gaps: Gaps, work: u64, budget: &mut Budget) -> Result<(), Stop> {
        if let Slicing::Untried = self.slicing {
            let slices = Slices::of(self.program, budget).filter(Slices::are_smaller_than_whole);
            self.slicing = slices.map(Box::new).map_or(Slicing::Useless, Slicing::UnderWay);
        }
        let Slicing::UnderWay(slices) = &mut self.slicing else { return Err(Stop::OnePart) };
        slices.analyse(gaps, work, budget)?;
        if let Some(found) = slices.result() {
            let own = &mut self.domains[0].result;
            own.learn(found.checks.into_iter(), found.states?);
            own.time += found.time;
            let suspects = slices.suspects().take(MOST_SUSPECTS).map(<[_]>::to_vec).collect();
            self.slicing = Slicing::Done(suspects);
        }
        Ok(())
    }

    /// The ways to spread a few cells over many inputs are too many for a search of the whole.
    fn search_slices(&mut self, budget: &Budget) -> Ending {
        let Precondition { inputs: all, conditions, .. } = &self.program.precondition;
        let Slicing::Done(suspects) = &mut self.slicing else { return Ending::Finished };
        for inputs in std::mem::take(suspects) {
            let Some(first) = conditions.first().filter(|_| inputs.len() < all.len()) else {
                continue;
            };
            let is_nil = |&input| Condition {
                formula: Formula::is_nil(Path::variable(input)),
                site: first.site,
            };
            let (mut narrowed, others) =
                (self.program.clone(), all.iter().filter(|input| !inputs.contains(input)));
            narrowed.precondition.conditions.splice(0..0, others.map(is_nil));
            let mut search = Search::for_runs(&narrowed);
            let goals = self.unproved(&self.domains).filter(|&goal| !self.is_termination(goal));
            _ = search.pursue(goals.collect(), &mut budget.clone());
            self.search.adopt(search.witnesses());
        }
        Ending::Finished
    }
}
