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

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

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
#[derive(Clone)]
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
        terminal::to_standard_error(&render_error(&self.diagnostic, self.sources.as_ref()));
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
        Command::Completions { shell } => completions(shell),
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

fn completions(shell: clap_complete::Shell) -> Fallible<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "shapeproof", &mut script);
    terminal::to_standard_output(&String::from_utf8_lossy(&script)).map(|()| Status::Success)
}
