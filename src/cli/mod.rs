//! Arguments, output and exit statuses. The only module that prints.

mod analyses;
mod analyze;
mod arguments;
mod c_arguments;
mod format;
mod library;
mod output;
mod run;
mod scripts;
mod soundness;
mod terminal;
mod textbook;
mod verify;
mod workers;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use self::workers::watched;
use crate::budget::MemoryMeter;
use crate::load::{self, Failure, Fallible, files};
use crate::report::render_error;
use crate::watchdog;

/// The outcome of a command, from best to worst. Over several files, the worst gives the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success,
    Unknown,
    Violated,
    BadInput,
}

impl Failure {
    fn print(&self) -> Status {
        terminal::to_standard_error(&render_error(&self.diagnostic, self.sources.as_ref()));
        Status::BadInput
    }
}

/// Runs the command line. `meter` reports the bytes that the process has allocated.
pub fn main(meter: MemoryMeter) -> ExitCode {
    let Arguments { command } =
        Arguments::parse_from(std::env::args_os().map(c_arguments::respelled));
    // The arguments are leaked because a worker thread that was abandoned may outlive this function.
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
    let thread = watchdog::spawn(work).map_err(Failure::new)?;
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn completions(shell: clap_complete::Shell) -> Fallible<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "shapeproof", &mut script);
    terminal::to_standard_output(&String::from_utf8_lossy(&script)).map(|()| Status::Success)
}
