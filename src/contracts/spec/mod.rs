//! Structures and contracts in the spec language, both ways.

pub mod facts;
pub mod printing;
pub mod reading;
