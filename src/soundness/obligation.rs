//! The proof obligation behind every claim: no run from the start states fails a claimed check, or
//! arrives outside a postcondition.

use super::concretisation::{Description, Sample};
use super::encoding::{Flaws, Pointer, Rank, Route, Size, Space};
use super::inputs::{self, InputCase};
use super::witness::{Witness, replay};
use super::{Finding, Scope, UnknownReason};
use crate::budget::{Budget, Limit};
use crate::fixpoint::Lattice;
use crate::ir::{self, CheckId, Location, Program, Variables};
use crate::smt::{Model, Reply, Truth};

/// A witness is looked for in heaps of up to this many cells more than the start state needs.
const SPARE_CELLS: usize = 8;

/// A route through more nodes than this is taken not to terminate.
const LONGEST_ROUTE: usize = 2000;

/// The states from which the runs of an obligation start.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    /// The inputs of the program, or those of one case.
    Inputs(Option<&'a InputCase>),
    State {
        description: &'a Description,
        calls: &'a [Location],
        at: Location,
        /// Whether the postconditions at `at` itself must still be shown, before any step is taken.
        is_arriving: bool,
    },
}

impl Start<'_> {
    /// Whether the start is the state `other` itself, or one of its cases.
    fn is_within(self, other: &Description) -> bool {
        matches!(self, Start::State { description, .. } if description.is_case_of(other))
    }

    /// Splits the start into cases, and returns the result of `ask` for each.
    pub fn by_cases<T>(self, program: &Program, mut ask: impl FnMut(Start<'_>) -> T) -> Vec<T> {
        match self {
            Start::Inputs(None) => match inputs::cases(program) {
                Some(cases) => cases.iter().map(|case| ask(Start::Inputs(Some(case)))).collect(),
                None => vec![ask(self)],
            },
            Start::Inputs(Some(_)) => vec![ask(self)],
            Start::State { description, calls, at, is_arriving } => {
                let cases = description.cases();
                cases
                    .iter()
                    .map(|description| ask(Start::State { description, calls, at, is_arriving }))
                    .collect()
            }
        }
    }

    /// A lower bound on the number of cells in the start's heaps.
    pub fn fewest_cells(self) -> usize {
        match self {
            Start::Inputs(_) => 0,
            Start::State { description, .. } => description.fewest_cells(),
        }
    }
}

/// What is claimed at one site: every run that gets there is in one of the states.
#[derive(Clone, Copy)]
pub(super) struct Postcondition<'a, Site> {
    pub site: Site,
    pub states: &'a [Description],
    /// Whether a route stops here, because the runs from these states are checked separately.
    pub ends_route: bool,
}

/// What is claimed of a program.
pub(super) trait Claims {
    type Site: Copy + Eq;

    fn program(&self) -> &Program;

    /// The flaws that states may have.
    fn flaws(&self) -> Flaws;

    /// The variables that a state cannot have forgotten.
    fn live(&self, _calls: &[Location], _at: Location) -> Variables {
        Variables::named(self.program())
    }

    /// Whether the check is claimed to hold. A run that fails an unclaimed check just ends.
    fn claims(&self, check: CheckId) -> bool;

    fn postconditions(
        &self,
        calls: &[Location],
        from: Option<Location>,
        at: Location,
    ) -> Vec<Postcondition<'_, Self::Site>>;
}

/// How a run refutes a claim: it fails a check, or it escapes the postcondition at a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach<Site> {
    Fails(CheckId),
    Escapes(Site),
}

/// A question that was put to the solver.
#[derive(Debug)]
pub struct Obligation {
    pub at: Location,
    pub subject: Subject,
    /// The solver's answer, where false means that the obligation holds. `None` if the solver gave up.
    pub is_satisfiable: Option<bool>,
    pub script: String,
}

#[derive(Clone, Copy, Debug)]
pub enum Subject {
    Checks,
    Arrival,
    /// No run takes this route, so it need not be followed.
    DeadEnd,
    /// A points-to rule differs from the best.
    Pairs,
}

/// Counts the obligations, and keeps them as SMT-LIB scripts if asked to.
#[derive(Debug, Default)]
pub struct ObligationLog {
    pub count: usize,
    pub kept: Option<Vec<Obligation>>,
}

impl ObligationLog {
    pub fn new(keeps: bool) -> ObligationLog {
        ObligationLog { count: 0, kept: keeps.then(Vec::new) }
    }
}

pub(super) struct Checker<'a, C> {
    pub claims: &'a C,
    pub budget: &'a mut Budget,
    pub log: &'a mut ObligationLog,
}

pub(super) struct Ends<'a, Site> {
    failing: Vec<(CheckId, Route<'a>)>,
    pub arriving: Vec<(Postcondition<'a, Site>, Route<'a>)>,
}

enum Search<Site> {
    Nothing,
    Found(Box<Witness<Site>>),
    /// The solver found a model over unbounded heaps, which may be spurious.
    Open,
}

impl<'a, C: Claims> Checker<'a, C> {
    /// Checks the claims on all runs from `start`: first for all heaps, and if that fails, on heaps
    /// of growing size, to find a smallest witness.
    pub fn check(&mut self, start: Start<'_>) -> Finding<Witness<C::Site>> {
        let findings = start.by_cases(self.claims.program(), |case| {
            self.decide(case).unwrap_or_else(Finding::Unknown)
        });
        findings.into_iter().fold(Finding::Holds(Scope::AllHeaps), Finding::and)
    }

    fn decide(&mut self, start: Start<'_>) -> Result<Finding<Witness<C::Site>>, UnknownReason> {
        let unbounded = self.search(start, Size::Any);
        match unbounded {
            Ok(Search::Nothing) => return Ok(Finding::Holds(Scope::AllHeaps)),
            Err(doubt @ UnknownReason::Limit(_)) => return Err(doubt),
            _ => {}
        }
        let fewest = start.fewest_cells();
        for size in fewest..=fewest + SPARE_CELLS {
            if let Search::Found(witness) = self.search(start, Size::AtMost(size))? {
                return Ok(Finding::Refuted(witness));
            }
        }
        unbounded?;
        match matches!(start, Start::State { description, .. } if description.is_decidable()) {
            true => Err(UnknownReason::LargeWitness(fewest + SPARE_CELLS)),
            false => Ok(Finding::Holds(Scope::Bounded(fewest + SPARE_CELLS))),
        }
    }

    fn search(&mut self, start: Start<'_>, size: Size) -> Result<Search<C::Site>, UnknownReason> {
        let (mut space, route) = self.begin(start, size);
        let Ends { failing, arriving } = self.ends(&mut space, route.clone(), start)?;
        let (first, spares) = (route.at, space.ground().spots(Rank::Witness));
        let claims = self.claims;
        let found =
            |space: &Space<'_>, model: &Model, end: &Route<'_>, breach, budget: &mut Budget| {
                if size == Size::Any {
                    return Ok(Search::Open);
                }
                let (before, choices) = (space.decode(model), end.choices(model));
                replay(claims, start, before, choices, end, breach, budget).map(Search::Found)
            };
        if !failing.is_empty() {
            let question = Truth::any(failing.iter().map(|(_, route)| route.guard.clone()));
            if let Some(model) =
                self.refute(&mut space, question, (first, Subject::Checks), |_, _, _| Ok(None))?
            {
                let (check, end) = failing
                    .iter()
                    .find(|(_, route)| model.holds(&route.guard))
                    .ok_or(UnknownReason::NotReplayed)?;
                return found(&space, &model, end, Breach::Fails(*check), self.budget);
            }
        }
        for (promise, end) in &arriving {
            let live = claims.live(&end.calls, end.at);
            if end.is_idle
                && promise.states.iter().any(|state| start.is_within(state))
                && live.leq(&claims.live(&route.calls, first))
            {
                continue;
            }
            let cover = |space: &Space<'_>, model: &Model, budget: &mut Budget| {
                let mut sample = Sample::of(space, &end.memory, &spares, model);
                match sample.cover(promise.states, &end.memory, &live, budget)? {
                    None if sample.tell_all_apart(&end.memory) => {
                        sample.cover(promise.states, &end.memory, &live, budget)
                    }
                    cover => Ok(cover),
                }
            };
            if let Some(model) =
                self.refute(&mut space, end.guard.clone(), (first, Subject::Arrival), cover)?
            {
                return found(&space, &model, end, Breach::Escapes(promise.site), self.budget);
            }
        }
        Ok(Search::Nothing)
    }

    /// A model of `question` that `excuse` cannot explain, or `None` if there is none. For a
    /// harmless model, `excuse` returns a formula that is then excluded, and the solver is asked
    /// again.
    pub fn refute(
        &mut self,
        space: &mut Space<'_>,
        mut question: Truth,
        (at, subject): (Location, Subject),
        excuse: impl Fn(&Space<'_>, &Model, &mut Budget) -> Result<Option<Truth>, Limit>,
    ) -> Result<Option<Model>, UnknownReason> {
        let (plainest, budget) = (space.plainest(), &mut *self.budget);
        let mut solve = |condition: &Truth| loop {
            match space.ask_lazily(&(question.clone() & condition.clone()), budget)? {
                Reply::Impossible => break Ok(None),
                Reply::Undecided => break Err(UnknownReason::Solver),
                Reply::Possible(model) => match excuse(space, &model, budget)? {
                    Some(excused) => question = question.clone() & !excused,
                    None if space.catch_up(budget)? || space.deepen() => {}
                    None => break Ok(Some(model)),
                },
            }
        };
        let answer = solve(&Truth::TRUE)
            .and_then(|found| found.map(|model| model.preferred(&plainest, solve)).transpose());
        self.record(space, &question, at, subject, answer.as_ref().ok().map(Option::is_some));
        answer
    }

    fn record(
        &mut self,
        space: &Space<'_>,
        question: &Truth,
        at: Location,
        subject: Subject,
        is_satisfiable: Option<bool>,
    ) {
        if space.size == Size::Any {
            self.log.count += 1;
            if let Some(kept) = &mut self.log.kept {
                kept.push(Obligation {
                    at,
                    subject,
                    is_satisfiable,
                    script: space.script(question),
                });
            }
        }
    }

    pub fn begin(&self, start: Start<'_>, size: Size) -> (Space<'a>, Route<'a>) {
        let program = self.claims.program();
        let (description, calls, at) = match start {
            Start::State { description, calls, at, .. } => (description, calls, at),
            Start::Inputs(case) => {
                let space = inputs::space(program, case, size);
                let route = Route::new(space.memory.clone(), &[], Program::ENTRY);
                return (space, route);
            }
        };
        let mut space =
            description.space(program, &self.claims.live(calls, at), self.claims.flaws(), size);
        // Without recursion, the variables of a procedure are unset while it is not called.
        let is_called = |procedure| {
            calls
                .iter()
                .any(|&call| program.call_at(call).is_some_and(|call| call.procedure == procedure))
        };
        for (pointer, variable) in space.memory.pointers.iter_mut().zip(&program.symbols.pointers) {
            if matches!(variable.scope, ir::Scope::Local(procedure) if !is_called(procedure)) {
                *pointer = Pointer::unset();
            }
        }
        let route = Route::new(space.memory.clone(), calls, at);
        (space, route)
    }

    /// Follows the route along every branch, to each claimed check and each postcondition.
    pub fn ends(
        &mut self,
        space: &mut Space<'a>,
        route: Route<'a>,
        start: Start<'_>,
    ) -> Result<Ends<'a, C::Site>, UnknownReason> {
        let (program, mut ends) =
            (self.claims.program(), Ends { failing: Vec::new(), arriving: Vec::new() });
        let is_arriving = !matches!(start, Start::State { is_arriving: false, .. });
        let mut waiting = vec![route];
        while let Some(route) = waiting.pop() {
            self.budget.spend(100)?;
            if route.length > 0 || is_arriving {
                let mut postconditions =
                    self.claims.postconditions(&route.calls, route.from, route.at);
                let last = postconditions.iter().position(|promise| promise.ends_route);
                postconditions.truncate(last.map_or(usize::MAX, |last| last + 1));
                ends.arriving
                    .extend(postconditions.into_iter().map(|promise| (promise, route.clone())));
                if last.is_some() {
                    continue;
                }
                let may_repeat =
                    program.nodes[route.at].is_loop_head || program.call_at(route.at).is_some();
                if may_repeat && matches!(space.ask(&route.guard, self.budget)?, Reply::Impossible)
                {
                    self.record(space, &route.guard, route.at, Subject::DeadEnd, Some(false));
                    continue;
                }
            }
            if route.length > LONGEST_ROUTE {
                return Err(UnknownReason::Endless);
            }
            let ways = route.advance();
            ends.failing
                .extend(ways.failing.into_iter().filter(|(check, _)| self.claims.claims(*check)));
            waiting.extend(ways.onward.into_iter().rev());
        }
        Ok(ends)
    }
}
