//! Abstract domains, and the prover that runs any of them over a program.
//!
//! A domain knows effects and formulas. It does not know checks, calls or output. Imports point from
//! right to left:
//!
//! ```text
//! analysis ─ domain ─┬─ prover ─ invariants, enumeration ───────────┬─ catalogue
//!                    ├─ primitives ─ graphs, predicates, canonical ─┤
//!           numeric ─┴─ segments ─ memory ───────────────── export ─┘
//! ```

pub mod analysis;
mod antichain;
pub mod canonical;
pub mod catalogue;
mod domain;
mod enumeration;
mod export;
pub mod graphs;
pub mod invariants;
mod kleene;
pub mod memory;
mod method;
pub mod numeric;
pub mod predicates;
mod primitives;
pub mod prover;
pub mod segments;
pub mod stages;

pub use self::analysis::{ANY_CALLER, Analysis, Keep, Point, Status};
pub use self::catalogue::{
    Analyser, Invariants, Resumable, Subject, invariants, live_invariants, transfers,
};
pub use self::domain::{
    Abstraction, Arrival, Domain, Horizon, InputVisitor, Inputs, Split, Stop, Summaries,
};
pub use self::enumeration::Transfer;
pub use self::export::{AbstractState, AtPoint};
pub use self::invariants::AtLabel;
pub use self::kleene::Kleene;
pub use self::method::{DomainKind, Method};
pub use self::primitives::{Blank, MAX_VARIABLES, Value, Vocabulary};
