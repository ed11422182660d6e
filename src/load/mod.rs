//! From paths or buffers to a lowered program, for the command line and the library alike. It prints nothing.

mod builds;
mod database;
mod encoding;
mod failure;
pub mod files;
pub mod folders;
mod library;
mod loader;
mod task;

pub use self::builds::{Build, CSettings, Loader};
pub use self::failure::{Failure, Fallible};
pub use self::library::Library;
pub use self::loader::{Opened, clauses_if_any, of_while};
pub use self::task::{SpecSource, Task};
