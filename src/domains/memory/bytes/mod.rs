//! C's blocks of bytes: arrays, strings, overlapping stores and machine integers.

pub mod arrays;
pub mod blocks;
pub mod cursors;
pub mod integers;
pub mod ranges;
pub mod stores;
mod tables;
