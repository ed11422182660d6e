//! The transformers: how formulas, effects and calls act on a memory graph.

pub mod atoms;
pub mod calls;
pub mod effects;
pub mod focus;
pub mod initial;
mod nested;
pub mod quantifiers;
pub mod read;
mod rims;
pub mod samples;
pub mod sequences;
pub mod sets;
