//! Watches a run that does not seem to end, to tell which loop or call it is in and whether it repeats itself.

use index_vec::IndexVec;

use super::streams::Cursor;
use super::{ConcreteState, End, Input, Runner, StreamId};
use crate::budget::{Budget, Limit};
use crate::ir::{Location, Program, Termination};

/// How a stuck run goes on. Its trace ends after one round.
#[derive(Clone, Debug)]
pub struct Endless {
    /// The number of steps before the round, and the state after them.
    pub way_in: usize,
    pub before: ConcreteState,
    /// Whether the state after the round is the same, and no choice was made in it.
    pub is_exact: bool,
    pub is_recursion: bool,
}

/// One arrival at a loop's head or at a recursive call.
pub struct Round {
    pub state: ConcreteState,
    /// How many nodes, and how many steps of the trace, the run has passed.
    pub nodes: usize,
    pub steps: usize,
    choices: usize,
    cursors: IndexVec<StreamId, Cursor>,
}

/// The arrivals at the innermost loop or call that a run was not seen to leave.
pub struct Rounds {
    pub at: Location,
    pub each: Vec<Round>,
}

/// A location, and the number of pending calls.
type Moment = (Location, usize);

impl Round {
    pub fn input_has_ended(&self) -> bool {
        self.cursors.first().is_some_and(|cursor| cursor.has_met_end)
    }

    /// Whether the run must go on from here as it did from `earlier`. The stack may have grown, but what was on
    /// it then has not been used since.
    fn repeats(&self, earlier: &Round) -> bool {
        let (own, other) = (&self.state, &earlier.state);
        (self.choices, &self.cursors) == (earlier.choices, &earlier.cursors)
            && (&own.pointers, &own.integers, own.live_count())
                == (&other.pointers, &other.integers, other.live_count())
            && own.live_cells().eq(other.live_cells())
    }
}

impl Rounds {
    /// Runs at most so many nodes. `None` if the run ends, or has not settled into a loop or a recursion.
    pub fn of(
        program: &Program,
        input: &Input,
        nodes: usize,
        budget: &mut Budget,
    ) -> Result<Option<Rounds>, Limit> {
        let Some(termination) = program.termination.as_deref() else { return Ok(None) };
        let (mut runner, mut history, mut arrivals) =
            (Runner::recording(program, input), Vec::<Moment>::new(), Vec::new());
        while history.len() < nodes {
            let (machine, world) = (runner.machine(), runner.world());
            if termination.checks.contains_key(&machine.location) && machine.is_at_start_of_node() {
                let (state, choices) =
                    (machine.state.clone(), world.choices.len() + world.events.len());
                arrivals.push(Round {
                    state,
                    nodes: history.len(),
                    steps: runner.steps(),
                    choices,
                    cursors: world.cursors.clone(),
                });
            }
            history.push((machine.location, machine.state.stack.len()));
            match runner.advance(budget, &|_, _| false) {
                None => {}
                Some(End::Limit(limit)) => return Err(limit),
                // A read that is taken to succeed has met the end of the text, which could have been longer.
                Some(End::Dropped)
                    if runner.world().cursors.iter().any(|cursor| cursor.has_met_end) =>
                {
                    break;
                }
                Some(_) => return Ok(None),
            }
        }
        // For each moment, the fewest calls that are pending from then on.
        let mut floors = Vec::from_iter(history.iter().map(|moment| moment.1));
        (1..floors.len())
            .rev()
            .for_each(|time| floors[time - 1] = floors[time - 1].min(floors[time]));
        let is_pending = |round: &&Round| {
            floors.get(round.nodes + 1).is_some_and(|&floor| floor > history[round.nodes].1)
        };
        let third_quarter = history.len() / 2..history.len() * 3 / 4;
        let is_call = |round: &&Round| {
            program.call_at(history[round.nodes].0).is_some()
                && third_quarter.contains(&round.nodes)
        };
        let at = match arrivals.iter().filter(is_call).rfind(is_pending) {
            Some(call) => {
                let at = history[call.nodes].0;
                arrivals.retain(|round| history[round.nodes].0 == at && is_pending(&round));
                at
            }
            None => {
                let depth = floors[history.len() / 2];
                let Some((head, since)) = innermost_loop(termination, &history, depth) else {
                    return Ok(None);
                };
                arrivals
                    .retain(|round| round.nodes >= since && history[round.nodes] == (head, depth));
                head
            }
        };
        let late = arrivals.iter().filter(|round| round.nodes >= history.len() / 2).count();
        Ok((late >= 2).then_some(Rounds { at, each: arrivals }))
    }

    /// The first round that a later one repeats exactly, and the first that does (Brent, BIT 1980).
    pub fn lasso(&self) -> Option<[&Round; 2]> {
        let earlier = |later: usize| (later + 1).next_power_of_two() / 2 - 1;
        let later = (1..self.each.len())
            .find(|&later| self.each[later].repeats(&self.each[earlier(later)]))?;
        let pairs = self.each.iter().zip(&self.each[later - earlier(later)..]);
        pairs.map(<[_; 2]>::from).find(|[first, again]| again.repeats(first))
    }
}

/// The head of the innermost loop that has all of the second half of the history at this depth, and the time
/// since which it has.
fn innermost_loop(
    termination: &Termination,
    history: &[Moment],
    depth: usize,
) -> Option<(Location, usize)> {
    let late = Vec::from_iter(
        history[history.len() / 2..]
            .iter()
            .filter(|moment| moment.1 == depth)
            .map(|moment| moment.0),
    );
    let around = std::iter::successors(termination.innermost[*late.first()?], |&id| {
        termination.loops[id].parent
    });
    let own = around
        .map(|id| &termination.loops[id])
        .find(|own| late.iter().all(|&at| own.contains(at)))?;
    let last_outside = history
        .iter()
        .rposition(|&(at, pending)| pending < depth || pending == depth && !own.contains(at));
    Some((own.head, last_outside.map_or(0, |time| time + 1)))
}
