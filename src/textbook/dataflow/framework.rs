//! Monotone frameworks: what an analysis must say, and the equations that follow for a program.

use std::collections::{BTreeMap, BTreeSet};

use super::contexts::{ContextId, Contexts, Sensitivity};
use super::facts::{Facts, Universe};
use crate::budget::{Budget, Limit};
use crate::fixpoint::{Flows, Lattice, System};
use crate::textbook::program::{Action, BlockId, CallId, ProcedureId, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// Whether a fact must hold on some path or on all, and so whether sets join by union.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combination {
    May,
    Must,
}

impl Combination {
    pub(super) fn join(self, facts: &mut Facts, other: &Facts) {
        match self {
            Combination::May => facts.unite(other),
            Combination::Must => facts.intersect(other),
        }
    }

    /// The facts that keep `claimed` from covering `due`: missing ones for may, surplus ones for must.
    pub(super) fn shortfall(self, claimed: &Facts, due: &Facts) -> Facts {
        match self {
            Combination::May => due.without(claimed),
            Combination::Must => claimed.without(due),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Profile {
    /// The analysis's abbreviation, such as the `RD` of `RD_entry(3)`.
    pub symbol: &'static str,
    pub direction: Direction,
    pub combination: Combination,
    pub is_distributive: bool,
}

/// An instance of a monotone framework. "Before" and "after" are in the direction of the analysis.
pub(super) trait Analysis {
    fn profile(&self) -> Profile;
    fn extremal(&self, universe: &mut Universe) -> Facts;
    fn transfer(&self, universe: &mut Universe, block: BlockId, before: &Facts) -> Facts;
    /// The facts that the callee starts with, given those before the call.
    fn enter(&self, universe: &mut Universe, call: CallId, before: &Facts) -> Facts;
    /// What holds after the call, given what held before it and what the callee `ended` with.
    fn leave(&self, universe: &mut Universe, call: CallId, before: &Facts, ended: &Facts) -> Facts;

    /// The block's kill and gen sets, if the analysis has ones that do not depend on the incoming facts.
    fn kill_and_gen(&self, _universe: &mut Universe, _block: BlockId) -> Option<[Facts; 2]> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Phase {
    Before,
    After,
}

/// One unknown of the equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    /// The sort key that makes the solver visit the blocks in the direction of the analysis.
    rank: isize,
    pub block: BlockId,
    pub context: ContextId,
    pub phase: Phase,
}

/// The lattice value at a point. `None` is bottom: nothing has reached the point yet.
#[derive(Clone, Debug, Default)]
pub(super) struct Value(pub Option<(Combination, Facts)>);

impl Lattice for Value {
    fn leq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (None, _) => true,
            (_, None) => false,
            (Some((Combination::May, own)), Some((_, other))) => own.is_subset(other),
            (Some((Combination::Must, own)), Some((_, other))) => other.is_subset(own),
        }
    }

    fn join(&mut self, other: Self) {
        match (&mut self.0, other.0) {
            (Some((combination, own)), Some((_, other))) => combination.join(own, &other),
            (own @ None, other) => *own = other,
            (_, None) => {}
        }
    }
}

/// The part that a block plays in calls, as seen in the direction of the analysis.
#[derive(Clone, Copy)]
pub enum Role {
    Plain,
    /// A call, or for a backward analysis a return.
    Opens(CallId),
    Closes(CallId),
    Ends(ProcedureId),
}

impl Direction {
    pub fn point(self, block: BlockId, context: ContextId, phase: Phase) -> Point {
        let place = block.index().cast_signed();
        Point { rank: self.ordered([place, -place])[0], block, context, phase }
    }

    pub fn ordered<T>(self, [first, last]: [T; 2]) -> [T; 2] {
        if self == Direction::Forward { [first, last] } else { [last, first] }
    }

    pub fn role(self, program: &Program, block: BlockId) -> Role {
        match (self, program.blocks[block].action) {
            (Self::Forward, Action::Call(call)) | (Self::Backward, Action::Return(call)) => {
                Role::Opens(call)
            }
            (Self::Forward, Action::Return(call)) | (Self::Backward, Action::Call(call)) => {
                Role::Closes(call)
            }
            (Self::Forward, Action::End(ended)) | (Self::Backward, Action::Is(ended)) => {
                Role::Ends(ended)
            }
            _ => Role::Plain,
        }
    }

    /// The block that opens a call, the first and the last of the callee, and the one that closes it.
    pub fn route(self, program: &Program, call: CallId) -> [BlockId; 4] {
        let (site, callee) = (&program.calls[call], program.callee(call));
        let ([opener, closer], [first, last]) =
            (self.ordered([site.from, site.back]), self.ordered([callee.entry, callee.exit]));
        [opener, first, last, closer]
    }

    pub fn extremal_blocks(self, program: &Program) -> &[BlockId] {
        self.ordered([&program.initial, &program.finals])[0]
    }
}

pub(super) struct Equations<'a> {
    pub program: &'a Program,
    pub analysis: &'a dyn Analysis,
    pub profile: Profile,
    pub universe: Universe,
    pub contexts: Contexts,
    /// Each point that the solver has visited, with its value at the time. `None` if this is not
    /// recorded.
    pub history: Option<Vec<(Point, Facts)>>,
    budget: &'a mut Budget,
    callers: BTreeMap<(ProcedureId, ContextId), BTreeSet<(CallId, ContextId)>>,
    /// The last values at the points that the two ends of a call read from each other.
    seen: BTreeMap<Point, Facts>,
}

impl<'a> Equations<'a> {
    pub fn new(
        program: &'a Program,
        analysis: &'a dyn Analysis,
        universe: Universe,
        sensitivity: Sensitivity,
        budget: &'a mut Budget,
    ) -> Self {
        let (profile, contexts) = (analysis.profile(), Contexts::new(sensitivity));
        let (callers, seen) = Default::default();
        Equations {
            program,
            analysis,
            profile,
            universe,
            contexts,
            history: None,
            budget,
            callers,
            seen,
        }
    }

    /// Whether blocks that cannot reach the exit need a value too. This holds of a backward may
    /// analysis, since a variable can be live on a path that never ends.
    fn needs_no_path(&self) -> bool {
        (self.profile.direction, self.profile.combination)
            == (Direction::Backward, Combination::May)
    }

    pub fn seeds(&mut self) -> Flows<Self> {
        let (direction, extremal) =
            (self.profile.direction, self.analysis.extremal(&mut self.universe));
        let start = |block| direction.point(block, ContextId::OUTERMOST, Phase::Before);
        let blocks = direction.extremal_blocks(self.program).iter();
        let mut seeds = Vec::from_iter(blocks.map(|&block| (start(block), extremal.clone())));
        if self.needs_no_path() {
            let in_main =
                self.program.blocks.iter_enumerated().filter(|(_, block)| block.owner.is_none());
            let forks = in_main.filter(|(id, block)| block.next.iter().any(|next| next <= id));
            seeds.extend(forks.map(|(block, _)| (start(block), Facts::default())));
        }
        self.valued(seeds)
    }

    fn valued(&self, flows: Vec<(Point, Facts)>) -> Flows<Self> {
        let value = |facts| Value(Some((self.profile.combination, facts)));
        flows.into_iter().map(|(point, facts)| (point, value(facts))).collect()
    }

    /// The contexts in which the callee runs, each with what it starts with there.
    pub fn callees(
        &mut self,
        call: CallId,
        from: ContextId,
        facts: &Facts,
    ) -> Vec<(ContextId, Facts)> {
        self.contexts.enter(self.program, &self.universe, self.profile, call, from, facts)
    }

    fn closed(&mut self, call: CallId, context: ContextId) -> Option<(Point, Facts)> {
        let [opener, _, _, closer] = self.profile.direction.route(self.program, call);
        let at = |block, phase| self.profile.direction.point(block, context, phase);
        let (before, ended) = (
            self.seen.get(&at(opener, Phase::Before))?,
            self.seen.get(&at(closer, Phase::Before))?,
        );
        Some((
            at(closer, Phase::After),
            self.analysis.leave(&mut self.universe, call, before, ended),
        ))
    }

    /// What the `facts` at `from` contribute to each point whose equation mentions `from`.
    pub fn consequences(&mut self, from: Point, facts: &Facts) -> Vec<(Point, Facts)> {
        use Phase::{After, Before};
        let (program, direction) = (self.program, self.profile.direction);
        let (role, after) = (direction.role(program, from.block), Point { phase: After, ..from });
        if !matches!(role, Role::Plain) {
            self.seen.insert(from, facts.clone());
        }
        match (from.phase, role) {
            (Before, Role::Opens(call)) => {
                let entered = (after, self.analysis.enter(&mut self.universe, call, facts));
                [entered].into_iter().chain(self.closed(call, from.context)).collect()
            }
            (Before, Role::Closes(call)) => Vec::from_iter(self.closed(call, from.context)),
            (Before, _) => {
                vec![(after, self.analysis.transfer(&mut self.universe, from.block, facts))]
            }
            (After, Role::Opens(call)) => {
                let [_, first, last, closer] = direction.route(program, call);
                let back = direction.point(closer, from.context, Before);
                let mut flows =
                    Vec::from_iter(self.needs_no_path().then(|| (back, Facts::default())));
                for (inner, start) in self.callees(call, from.context, facts) {
                    let callers = self.callers.entry((program.calls[call].callee, inner));
                    callers.or_default().insert((call, from.context));
                    flows.push((direction.point(first, inner, Before), start));
                    let ended = self.seen.get(&direction.point(last, inner, After));
                    flows.extend(ended.map(|ended| (back, ended.clone())));
                }
                flows
            }
            (After, Role::Ends(procedure)) => {
                let callers = self.callers.get(&(procedure, from.context)).into_iter().flatten();
                let back = |&(call, outer)| {
                    direction.point(direction.route(program, call)[3], outer, Before)
                };
                callers.map(|caller| (back(caller), facts.clone())).collect()
            }
            (After, _) => {
                let block = &program.blocks[from.block];
                let onward = direction.ordered([&block.next, &block.previous])[0].iter();
                onward
                    .map(|&next| (direction.point(next, from.context, Before), facts.clone()))
                    .collect()
            }
        }
    }
}

impl System for Equations<'_> {
    type Point = Point;
    type Value = Value;
    type Stop = Limit;

    fn flow(&mut self, from: &Point, value: &Value) -> Result<Flows<Self>, Limit> {
        let Some((_, facts)) = &value.0 else { return Ok(Vec::new()) };
        self.history.iter_mut().for_each(|history| history.push((*from, facts.clone())));
        let flows = self.consequences(*from, facts);
        self.budget.spend(facts.weight() * (1 + flows.len()))?;
        Ok(self.valued(flows))
    }
}
