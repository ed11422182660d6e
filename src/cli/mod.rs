//! Arguments, files and exit statuses. The only module that does I/O.

mod analyze;
mod arguments;
mod files;
mod format;
mod load;
mod output;
mod run;
mod scripts;
mod soundness;
mod verify;
mod workers;

use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Arguments, Command};
use crate::budget::MemoryMeter;
use crate::report::render_error;
use crate::source::{Diagnostic, Sources};

/// Enough to recurse through the deepest nesting that the parser allows. Unused pages cost nothing.
const STACK_BYTES: usize = 256 << 20;

/// In order of precedence over several files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success,
    Unknown,
    Violated,
    BadInput,
}

/// Bad input, with the texts that its marks point into.
struct Failure {
    diagnostic: Diagnostic,
    sources: Option<Sources>,
}

type Fallible<T> = Result<T, Box<Failure>>;

impl Failure {
    fn new(message: impl Into<String>) -> Box<Failure> {
        Box::new(Failure { diagnostic: Diagnostic::new(message), sources: None })
    }

    fn within(sources: &Sources, diagnostic: Diagnostic) -> Box<Failure> {
        Box::new(Failure { diagnostic, sources: Some(sources.clone()) })
    }

    fn print(&self) -> Status {
        output::to_standard_error(&render_error(&self.diagnostic, self.sources.as_ref()));
        Status::BadInput
    }
}

/// Runs the command line. `meter` reports the bytes that the process has allocated.
pub fn main(meter: MemoryMeter) -> ExitCode {
    let Arguments { command } = Arguments::parse();
    let execute = move || match command {
        Command::Verify(arguments) => verify::execute(&arguments, meter),
        Command::Analyze(arguments) => analyze::execute(&arguments, meter),
        Command::Soundness(arguments) => soundness::execute(&arguments, meter),
        Command::Run(arguments) => run::execute(&arguments, meter),
        Command::Fmt(arguments) => Ok(format::execute(&arguments)),
    };
    let result = match std::thread::Builder::new().stack_size(STACK_BYTES).spawn(execute) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => Err(Failure::new(format!("cannot start a thread: {error}"))),
    };
    ExitCode::from(match result.unwrap_or_else(|failure| failure.print()) {
        Status::Success => 0,
        Status::Violated => 1,
        Status::BadInput => 2,
        Status::Unknown => 3,
    })
}
