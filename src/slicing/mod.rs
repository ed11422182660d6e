//! Splits a program into parts whose cells never meet, so that each can be analysed alone. This is heap
//! decomposition by program slicing: it knows no domain.
//!
//! A *web* is one variable between some writes and the reads that they reach. Webs that one step names
//! together are in one part, and so are inputs that are not required to be disjoint. No pointer
//! passes between parts. An integer that depends on no part, or on several, is *common*: each part that
//! needs it has a copy, which takes any value where another part writes it.
//!
//! A part's [`Slice`] is a program that has the part's steps. It sees another part's test as `?`, so it
//! may take either branch. Each real run, seen from one part, is therefore a run of its slice.

mod decomposition;
mod flat;
mod joining;
mod mentions;
mod renaming;
mod slice;
mod webs;

pub use self::decomposition::{Decomposition, ProvedBy};
pub use self::flat::{ItemId, PartId};
pub use self::slice::{Gaps, Slice};
