//! What keeps the states finite: folding, canonical forms, join and widening.

mod anchors;
pub mod canonicalise;
pub mod fold;
pub mod marks;
pub mod merge;
pub mod owning;
pub mod states;
pub mod tags;
pub mod witnesses;
