//! The modules that `tests/engine` and `fuzz` use. This is no public interface, and may change at any time.
//!
//! Unit tests that ran whole analyses would have most of the crate compiled a second time.

macro_rules! expose {
    ($($room:ident)*) => { $(pub mod $room { pub use crate::$room::*; })* };
}

expose!(budget domains fixpoint fuzzing integer ir report semantics slicing smt soundness source syntax textbook verify);
