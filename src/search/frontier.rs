//! Decides which waiting run goes on next.
//!
//! Small inputs come first, but no size may starve the others: a program can have endless runs on
//! the empty heap and fail only on fifty cells. So a size's turn moves back as it uses up work.
//!
//! Runs that merely vary an earlier one wait in a second lane. A loop that branches on each key has
//! 2^50 runs on fifty cells, but few that differ in heap and counters, and those get half the work.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::candidate::Candidate;

/// Each time the runs of one input size use this much work, their queue ranks as if it had one more cell.
const WORK_PER_CELL: u64 = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lane {
    New,
    Familiar,
}

/// The queue that a candidate was taken from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    pub lane: Lane,
    size: usize,
}

#[derive(Default)]
pub(super) struct Frontier {
    new: Queues,
    familiar: Queues,
    len: usize,
}

#[derive(Default)]
struct Queues {
    by_size: BTreeMap<usize, Queue>,
    /// The rank and size of each queue that is not empty.
    ranked: BTreeSet<(u64, usize)>,
    work: u64,
}

#[derive(Default)]
struct Queue {
    /// The waiting runs. Those with few iterations and few choices of `true` come first, however
    /// long the program.
    waiting: VecDeque<Box<Candidate>>,
    work: u64,
}

impl Queues {
    fn change<T>(&mut self, size: usize, change: impl FnOnce(&mut Queue) -> T) -> T {
        let queue = self.by_size.entry(size).or_default();
        let entry = |queue: &Queue| {
            (!queue.waiting.is_empty()).then_some((size as u64 + queue.work / WORK_PER_CELL, size))
        };
        let before = entry(queue);
        let result = change(queue);
        let after = entry(queue);
        if before != after {
            before.map(|entry| self.ranked.remove(&entry));
            self.ranked.extend(after);
        }
        result
    }
}

impl Frontier {
    fn lane(&mut self, lane: Lane) -> &mut Queues {
        match lane {
            Lane::New => &mut self.new,
            Lane::Familiar => &mut self.familiar,
        }
    }

    pub fn push(&mut self, lane: Lane, candidate: Box<Candidate>) {
        self.len += 1;
        self.lane(lane).change(candidate.size(), |queue| queue.waiting.push_back(candidate));
    }

    /// Puts a run at the front of its queue. This is for one that has made only default choices
    /// since its last turn.
    pub fn push_ahead(&mut self, lane: Lane, candidate: Box<Candidate>) {
        self.len += 1;
        self.lane(lane).change(candidate.size(), |queue| queue.waiting.push_front(candidate));
    }

    pub fn pop(&mut self) -> Option<(Turn, Box<Candidate>)> {
        let lane = match (self.new.ranked.first(), self.familiar.ranked.first()) {
            (Some(_), None) => Lane::New,
            (Some(_), Some(_)) if self.new.work <= self.familiar.work => Lane::New,
            _ => Lane::Familiar,
        };
        let queues = self.lane(lane);
        let &(_, size) = queues.ranked.first()?;
        let candidate = queues.change(size, |queue| queue.waiting.pop_front())?;
        self.len -= 1;
        Some((Turn { lane, size }, candidate))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn charge(&mut self, turn: Turn, work: u64) {
        let queues = self.lane(turn.lane);
        queues.work += work;
        queues.change(turn.size, |queue| queue.work += work);
    }

    /// The least input size that a waiting run has.
    pub fn smallest(&self) -> Option<usize> {
        self.new.ranked.iter().chain(&self.familiar.ranked).map(|&(_, size)| size).min()
    }
}
