//! shapeproof proves linked-list programs against their shape specs, or shows a run that breaks them.
//!
//! The product is the `shapeproof` command. This library has no public interface yet;
//! `docs/code-map.md` describes its layers.

mod budget;
mod cli;
mod domains;
mod fixpoint;
mod integer;
mod ir;
mod report;
mod search;
mod semantics;
mod smt;
mod soundness;
mod source;
mod syntax;
#[cfg(test)]
mod testing;
mod textbook;
mod verify;

#[doc(hidden)]
pub use cli::main;
