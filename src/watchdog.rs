//! Runs one program's work on a thread of its own, and stops waiting for it soon after its time limit.
//!
//! Analyses poll their budget, but parsing, printing and z3 do not. A new thread also gets a new z3
//! context, so what z3 answers does not depend on which programs came before.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crate::budget::{Budget, Limit};

/// Enough to recurse through the deepest nesting that the parsers allow. Unused pages cost nothing.
pub const STACK_BYTES: usize = 256 << 20;

/// For work that has seen the limit to replay its counterexamples and write its report.
const GRACE: Duration = Duration::from_millis(750);

/// Work that takes longer than this is slow.
const PROMPT: Duration = Duration::from_secs(1);

pub enum Abandoned {
    Late(Limit),
    Broken(String),
}

/// On a large stack.
pub fn spawn<Done: Send + 'static>(
    work: impl FnOnce() -> Done + Send + 'static,
) -> Result<JoinHandle<Done>, String> {
    Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(work)
        .map_err(|error| format!("cannot start a thread: {error}"))
}

pub fn run<Done: Send + 'static>(
    budget: Budget,
    work: impl FnOnce(&Budget) -> Done + Send + 'static,
    when_slow: impl FnOnce(),
) -> Result<Done, Abandoned> {
    let (patience, timeout) = (budget.time_left().saturating_add(GRACE), budget.timeout());
    let (sender, receiver) = mpsc::channel();
    spawn(move || _ = sender.send(work(&budget))).map_err(Abandoned::Broken)?;
    let result = receiver.recv_timeout(patience.min(PROMPT)).or_else(|_| {
        when_slow();
        receiver.recv_timeout(patience.saturating_sub(PROMPT))
    });
    result.map_err(|error| match error {
        RecvTimeoutError::Timeout => Abandoned::Late(Limit::Time(timeout)),
        RecvTimeoutError::Disconnected => {
            Abandoned::Broken("internal error; please report this program".to_owned())
        }
    })
}
