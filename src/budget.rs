//! Limits on time, memory and work, polled by every long computation.

use std::fmt;
use std::time::{Duration, Instant};

const MEBIBYTE: usize = 1 << 20;

/// Reading the clock costs more than a unit of work, so it is read only this often.
const WORK_BETWEEN_POLLS: u64 = 512;

/// Reports the bytes that the process has allocated.
pub type MemoryMeter = fn() -> usize;

/// A limit that was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Time(Duration),
    Memory {
        mebibytes: usize,
    },
    /// One phase's share of the work. Unlike time, it runs out at the same point on every machine.
    Work,
}

#[derive(Clone, Debug)]
pub struct Budget {
    started: Instant,
    timeout: Duration,
    /// Counted from `started`.
    deadline: Duration,
    mebibytes: usize,
    meter: MemoryMeter,
    work_done: u64,
    work_allowed: u64,
    next_poll: u64,
}

impl Budget {
    pub fn new(timeout: Duration, mebibytes: usize, meter: MemoryMeter) -> Self {
        Budget {
            started: Instant::now(),
            timeout,
            deadline: timeout,
            mebibytes,
            meter,
            work_done: 0,
            work_allowed: u64::MAX,
            next_poll: 0,
        }
    }

    /// The same deadline and memory, for a phase that may do only so much work.
    pub fn phase(&self, work_allowed: u64) -> Budget {
        Budget { work_done: 0, work_allowed, next_poll: WORK_BETWEEN_POLLS, ..self.clone() }
    }

    /// A phase with the work that is left, but no more than `most`.
    pub fn part(&self, most: u64) -> Budget {
        self.phase(most.min(self.work_allowed.saturating_sub(self.work_done)))
    }

    /// The same budget, with an equal share of the time that is left.
    pub fn share(&self, sharers: usize) -> Budget {
        let left = self.time_left();
        let others = left - left / u32::try_from(sharers).unwrap_or(u32::MAX).max(1);
        Budget { deadline: self.deadline.saturating_sub(others), ..self.clone() }
    }

    /// The same budget, with at least `time` left.
    pub fn extended_to_at_least(&self, time: Duration) -> Budget {
        Budget { deadline: self.deadline.max(self.started.elapsed() + time), ..self.clone() }
    }

    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    pub fn time_left(&self) -> Duration {
        self.deadline.saturating_sub(self.started.elapsed())
    }

    pub fn work_done(&self) -> u64 {
        self.work_done
    }

    /// Books work, a unit being about the cost of looking at one cell.
    pub fn spend(&mut self, work: usize) -> Result<(), Limit> {
        self.work_done = self.work_done.saturating_add(work as u64);
        if self.work_done >= self.next_poll {
            self.poll()?;
            self.next_poll = self.work_done.saturating_add(WORK_BETWEEN_POLLS);
        }
        if self.work_done > self.work_allowed { Err(Limit::Work) } else { Ok(()) }
    }

    pub fn poll(&self) -> Result<(), Limit> {
        if self.time_left().is_zero() {
            Err(Limit::Time(self.timeout))
        } else if (self.meter)() / MEBIBYTE >= self.mebibytes {
            Err(Limit::Memory { mebibytes: self.mebibytes })
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Limit::Time(time) => write!(
                formatter,
                "the time limit of {} s was reached (--timeout)",
                time.as_secs_f64()
            ),
            Limit::Memory { mebibytes } => {
                write!(formatter, "the memory limit of {mebibytes} MiB was reached (--memory)")
            }
            Limit::Work => formatter
                .write_str("the analysis needs more than its share of the time limit (--timeout)"),
        }
    }
}
