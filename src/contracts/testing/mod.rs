//! Runs a library's functions in the interpreter. What is seen here proposes contracts and finds faults, but
//! proves nothing.

pub mod accounts;
pub mod bench;
pub mod building;
pub mod cases;
pub mod inspection;
pub mod trial;
pub mod world;
