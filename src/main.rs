//! The `shapeproof` command.

use std::process::ExitCode;

use cap::Cap;
use mimalloc::MiMalloc;

/// Only counts. A hard cap would abort the process, where the budget ends in `unknown`.
#[global_allocator]
static ALLOCATOR: Cap<MiMalloc> = Cap::new(MiMalloc, usize::MAX);

fn main() -> ExitCode {
    shapeproof::main(|| ALLOCATOR.allocated())
}
