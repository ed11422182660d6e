//! shapeproof proves linked-list programs against their shape specs, or shows a run that breaks them.
//!
//! Most of it is in the `shapeproof` command. The library verifies WHILE programs:
//!
//! ```
//! use shapeproof::{Verdict, Verifier};
//!
//! let walk = "requires list(x);
//!             while x.next != nil do x := x.next";
//! let report = Verifier::default().verify("walk.while", walk)?;
//! let fault = report.checks.iter().find(|check| check.verdict == Verdict::Violated);
//! assert_eq!(fault.map(|check| (check.kind, check.line)), Some(("null-deref", 2)));
//!
//! let guarded = walk.replace("list(x)", "list(x) and x != nil");
//! assert_eq!(Verifier::default().verify("walk.while", &guarded)?.verdict, Verdict::Proved);
//! # Ok::<(), shapeproof::Error>(())
//! ```

#![cfg_attr(feature = "internals", allow(missing_docs))]

mod api;
mod budget;
mod c;
mod cli;
mod contracts;
mod domains;
mod fixpoint;
#[cfg(feature = "internals")]
mod fuzzing;
mod integer;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod ir;
mod load;
mod report;
mod search;
mod semantics;
mod slicing;
mod smt;
mod soundness;
mod source;
mod syntax;
mod textbook;
mod verify;
mod watchdog;

pub use api::{Check, Error, Report, Verdict, Verifier};
#[doc(hidden)]
pub use cli::main;
