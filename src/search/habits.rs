//! Looks for faults that lie too deep for the symbolic search, by concrete runs in which each choice has a habit.
//!
//! A habit is to give one value so many times and then another, or to draw from a few. Each run has other habits, as in
//! swarm testing (Groce et al., ISSTA 2012). The counts are the numbers at which a proof is likely to have failed: those next
//! to the program's constants, and to the limits of its narrow types.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::Goal;
use super::trees::has_tree;
use crate::budget::{Budget, Limit};
use crate::ir::{Effect, IntegerTerm, Jump, Location, MachineTerm, Part, Program, Step};
use crate::semantics::{End, Input, Runner, State};

/// The most rounds that a habit asks of a loop, and the most work for one run.
const MOST_ROUNDS: i64 = 1_100;
const WORK_PER_RUN: u64 = 200_000;
const WORK_TO_START: usize = 200;

#[derive(Clone, Copy)]
enum Habit {
    /// `usual` so many times, then `last` once, and so on.
    Steady { usual: i64, times: i64, last: i64 },
    /// 0 once in so many times, and else any of the values, or any number up to [`MOST_ROUNDS`] if the seed is odd.
    Erratic { odds: u16, seed: u64 },
}

impl Habit {
    fn value(self, round: u32, values: &[i64]) -> i64 {
        match self {
            Habit::Steady { times, last, .. } if i64::from(round) % (times + 1) == times => last,
            Habit::Steady { usual, .. } => usual,
            Habit::Erratic { odds, seed } => {
                let mut random = Rng::with_seed(seed ^ u64::from(round) << 1);
                let value = if seed % 2 == 1 {
                    Some(random.i64(0..MOST_ROUNDS))
                } else {
                    random.choice(values).copied()
                };
                value.filter(|_| random.u16(..odds) > 0).unwrap_or(0)
            }
        }
    }
}

type Habits = BTreeMap<Location, Habit>;

fn may_choose(program: &Program, at: Location) -> bool {
    let node = &program.nodes[at];
    matches!(node.jump, Jump::Branch { test: None, .. })
        || node.steps.iter().any(|step| matches!(step, Step::Do(Effect::Havoc(_))))
}

pub struct Swarm<'a> {
    program: &'a Program,
    random: Rng,
    /// Both are sorted, and the counts are natural.
    values: Vec<i64>,
    counts: Vec<i64>,
    pub witnesses: BTreeMap<Goal, Input>,
}

impl<'a> Swarm<'a> {
    /// `None` if the program has inputs.
    pub fn new(program: &'a Program) -> Option<Self> {
        let mut limits = BTreeSet::from([0, 2, 1 << 20]);
        program.visit(&mut |part| match part {
            Part::Integer(IntegerTerm::Constant(value)) => {
                limits.extend(i32::try_from(value).map(i64::from))
            }
            Part::Integer(IntegerTerm::Machine(term))
                if let MachineTerm::Fitted(word, ..) = &**term =>
            {
                limits.extend(i32::try_from(word.greatest() + 1).map(i64::from))
            }
            _ => {}
        });
        let values =
            BTreeSet::from_iter(limits.iter().flat_map(|limit| [limit - 1, *limit, limit + 1]));
        program.precondition.is_closed().then(|| Swarm {
            program,
            random: Rng::with_seed(0),
            counts: values
                .iter()
                .copied()
                .filter(|count| (0..=MOST_ROUNDS).contains(count))
                .collect(),
            values: values.into_iter().collect(),
            witnesses: BTreeMap::new(),
        })
    }

    fn any_habit(&mut self) -> Habit {
        let random = &mut self.random;
        let times = random
            .choice(&self.counts)
            .copied()
            .filter(|_| random.u8(..8) > 0)
            .unwrap_or(MOST_ROUNDS);
        let value = random.choice(&self.values).copied().filter(|_| random.bool()).unwrap_or(1);
        match random.u8(..8) {
            0 => Habit::Steady { usual: 0, times, last: value },
            1..5 => Habit::Steady { usual: value, times, last: 0 },
            _ => Habit::Erratic { odds: 1 << random.u8(1..10), seed: random.u64(..) },
        }
    }

    /// Runs on the input with these habits, for as long as it `goes_on`. A choice that has no habit yet gets one.
    fn run<'i>(
        &mut self,
        input: &'i Input,
        habits: &mut Habits,
        budget: &mut Budget,
        mut goes_on: impl FnMut(&Runner<'_>) -> bool,
    ) -> Result<(Runner<'i>, Option<End>), Limit>
    where
        'a: 'i,
    {
        let (mut runner, mut own) = (Runner::new(self.program, input), budget.phase(WORK_PER_RUN));
        let (mut rounds, mut end) = (BTreeMap::<Location, u32>::new(), None);
        while end.is_none() && goes_on(&runner) {
            let at = runner.machine().location;
            if may_choose(self.program, at) {
                let round = *rounds.entry(at).and_modify(|round| *round += 1).or_default();
                runner.offer(
                    habits.entry(at).or_insert_with(|| self.any_habit()).value(round, &self.values),
                );
            }
            end = runner.advance(&mut own, &|_, _| false);
        }
        let work = usize::try_from(2 * own.work_done()).unwrap_or(usize::MAX);
        budget
            .spend(WORK_TO_START + self.program.symbols.pointers.len() + work)
            .map(|()| (runner, end))
    }

    /// The goals that a run with these habits meets, and its input.
    fn tried(
        &mut self,
        habits: &mut Habits,
        budget: &mut Budget,
    ) -> Result<(Vec<Goal>, Input), Limit> {
        let blank = Input::new(State::blank(self.program), Vec::new());
        let (runner, end) = self.run(&blank, habits, budget, |_| true)?;
        let last = match &end {
            Some(End::Finished(violations)) => &violations[..],
            Some(End::Violated(violation)) => std::slice::from_ref(violation),
            _ => &[],
        };
        let goals = runner.leaks.iter().chain(last).map(|found| Goal::Violate(found.check));
        Ok((goals.collect(), runner.input(blank.state.clone())))
    }

    /// Goes on until some run has built a tree, and returns where it then is. What it reads is a count and then numbers,
    /// or one entry of a menu before each number.
    pub fn find_tree(&mut self, budget: &mut Budget) -> Result<Location, Limit> {
        loop {
            let (program, mut input, entry) = (
                self.program,
                Input::new(State::blank(self.program), Vec::new()),
                self.random.u8(..4),
            );
            let line = |_| {
                format!(
                    "{}{}\n",
                    if entry > 0 { format!("{entry}\n") } else { String::new() },
                    self.random.i64(100..MOST_ROUNDS)
                )
            };
            input.environment.streams.push(String::from_iter((0..256).map(line)).into_bytes());
            // A tree grows where loops go on for long, and other choices are even.
            let sites = program.nodes.indices().filter(|&at| may_choose(program, at));
            let mut habits = sites
                .map(|at| {
                    (
                        at,
                        Habit::Erratic {
                            odds: if self.random.bool() { 2 } else { 512 },
                            seed: self.random.u64(..) | 1,
                        },
                    )
                })
                .collect();
            let (mut due, mut found) = (32, None);
            let ran = self.run(&input, &mut habits, budget, |runner| {
                let machine = runner.machine();
                if machine.state.live_count() >= due {
                    (due, found) =
                        (2 * due, has_tree(program, &machine.state).then_some(machine.location));
                }
                found.is_none()
            });
            match found {
                Some(at) => return Ok(at),
                None => _ = ran?,
            }
        }
    }

    /// Makes each habit in turn as plain as it can be, for a shorter run to the goal.
    fn shrink(&mut self, goal: Goal, mut habits: Habits, budget: &mut Budget) -> Result<(), Limit> {
        let length = |input: &Input| input.choices.len() + input.environment.events.len();
        for (at, habit) in habits.clone() {
            let (usual, most) = match habit {
                Habit::Steady { usual, times, .. } => (usual, times),
                Habit::Erratic { .. } => (1, MOST_ROUNDS),
            };
            let few = (0..8).chain(self.counts.iter().copied().filter(|&times| times >= 8));
            for times in Vec::from_iter(few.take_while(|&times| times < most)) {
                let mut plainer = habits.clone();
                plainer.insert(at, Habit::Steady { usual, times, last: 0 });
                let (goals, input) = self.tried(&mut plainer, budget)?;
                if goals.contains(&goal)
                    && self.witnesses.get(&goal).is_none_or(|known| length(&input) <= length(known))
                {
                    habits = plainer;
                    self.witnesses.insert(goal, input);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Goes on until each goal has a witness, or the budget ends.
    pub fn pursue(&mut self, goals: &BTreeSet<Goal>, budget: &mut Budget) -> Result<(), Limit> {
        while goals.iter().any(|goal| !self.witnesses.contains_key(goal)) {
            let mut habits = Habits::new();
            let (met, input) = self.tried(&mut habits, budget)?;
            let is_new = |goal: &Goal| goals.contains(goal) && !self.witnesses.contains_key(goal);
            for goal in Vec::from_iter(met.into_iter().filter(is_new)) {
                self.witnesses.insert(goal, input.clone());
                // A witness is worth more than the work that is left, so shrinking has work of its own.
                _ = self.shrink(goal, habits.clone(), &mut budget.phase(10 * WORK_PER_RUN));
            }
        }
        Ok(())
    }
}
