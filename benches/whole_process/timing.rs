//! The median time and the peak memory of a command.

use std::fmt;
use std::io;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use wait4::Wait4;

/// A command runs as often as fits in this time, within the bounds below.
const TIME_FOR_EACH: Duration = Duration::from_millis(400);
/// One run is enough of a command that takes this long.
const LONG: Duration = Duration::from_secs(5);
const FEWEST_RUNS: usize = 3;
const MOST_RUNS: usize = 41;

pub struct Timing {
    pub median: Duration,
    pub megabytes: u64,
    status: Option<i32>,
}

pub fn time(command: &mut Command) -> io::Result<Timing> {
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    let (mut times, first) = (Vec::new(), Instant::now());
    loop {
        let started = Instant::now();
        let used = command.spawn()?.wait4()?;
        times.push(started.elapsed());
        if times[0] > LONG
            || times.len() == MOST_RUNS
            || times.len() >= FEWEST_RUNS && first.elapsed() > TIME_FOR_EACH
        {
            times.sort();
            let megabytes = used.rusage.maxrss / 1_000_000;
            return Ok(Timing {
                median: times[times.len() / 2],
                megabytes,
                status: used.status.code(),
            });
        }
    }
}

impl Timing {
    pub fn verdict(&self) -> &'static str {
        match self.status {
            Some(0) => "proved",
            Some(1) => "violated",
            Some(3) => "unknown",
            _ => "error",
        }
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:>9.1?} {:>4} MB", self.median, self.megabytes)
    }
}
