//! The `shapeproof` command.

use std::alloc::System;
use std::process::ExitCode;

use cap::Cap;

/// Only counts. A hard cap would abort the process, where the budget ends in `unknown`.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

fn main() -> ExitCode {
    shapeproof::main(|| ALLOCATOR.allocated())
}
