//! Arguments, files and exit statuses. The only module that does I/O.

mod analyses;
mod analyze;
mod arguments;
mod c;
mod encoding;
mod files;
mod format;
mod load;
mod output;
mod run;
mod scripts;
mod soundness;
mod terminal;
mod textbook;
mod verify;
mod workers;

use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use crate::budget::{Budget, Limit, MemoryMeter};
use crate::report::{describe_limit, render_error};
use crate::source::{Diagnostic, Sources};
use crate::watchdog::{self, STACK_BYTES, Setback};

/// In order of precedence over several files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success,
    Unknown,
    Violated,
    BadInput,
}

/// Why a file has no report: bad input, with the texts that its marks point into, or a limit.
#[derive(Clone)]
struct Failure {
    diagnostic: Diagnostic,
    sources: Option<Sources>,
    limit: Option<Limit>,
}

type Fallible<T> = Result<T, Box<Failure>>;

impl Failure {
    fn new(message: impl Into<String>) -> Box<Failure> {
        Box::new(Failure { diagnostic: Diagnostic::new(message), sources: None, limit: None })
    }

    fn within(sources: &Sources, diagnostic: Diagnostic) -> Box<Failure> {
        Box::new(Failure { diagnostic, sources: Some(sources.clone()), limit: None })
    }

    fn at_limit(limit: Limit) -> Box<Failure> {
        Box::new(Failure { limit: Some(limit), ..*Failure::new(describe_limit(limit)) })
    }

    fn print(&self) -> Status {
        terminal::to_standard_error(&render_error(&self.diagnostic, self.sources.as_ref()));
        Status::BadInput
    }
}

/// Does the work on one file. Neither a phase that overruns nor a fault in shapeproof costs more than that file.
fn watched<Done: Send + 'static>(
    path: &Path,
    budget: Budget,
    work: impl FnOnce(&Path, &Budget) -> Fallible<Done> + Send + 'static,
) -> Fallible<Done> {
    let owned = path.to_owned();
    watchdog::run(budget, move |budget| work(&owned, budget)).unwrap_or_else(|setback| {
        Err(match setback {
            Setback::Late(limit) => Failure::at_limit(limit),
            Setback::Broken(cause) => Failure::new(format!("{}: {cause}", files::name(path))),
        })
    })
}

/// Runs the command line. `meter` reports the bytes that the process has allocated.
pub fn main(meter: MemoryMeter) -> ExitCode {
    let Arguments { command } = Arguments::parse_from(std::env::args_os().map(c::respelled));
    // A thread that was given up may outlive this function.
    let result = match &*Box::leak(Box::new(command)) {
        Command::Verify(arguments) => verify::execute(arguments, meter),
        Command::Analyze(arguments) => analyze::execute(arguments, meter),
        Command::Run(arguments) => run::execute(arguments, meter),
        Command::Soundness(arguments) => {
            on_large_stack(move || soundness::execute(arguments, meter))
        }
        Command::Fmt(arguments) => on_large_stack(move || Ok(format::execute(arguments))),
        Command::Completions { shell } => completions(*shell),
    };
    ExitCode::from(match result.unwrap_or_else(|failure| failure.print()) {
        Status::Success => 0,
        Status::Violated => 1,
        Status::BadInput => 2,
        Status::Unknown => 3,
    })
}

fn on_large_stack(work: impl FnOnce() -> Fallible<Status> + Send + 'static) -> Fallible<Status> {
    match std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => Err(Failure::new(format!("cannot start a thread: {error}"))),
    }
}

fn completions(shell: clap_complete::Shell) -> Fallible<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "shapeproof", &mut script);
    terminal::to_standard_output(&String::from_utf8_lossy(&script)).map(|()| Status::Success)
}
