//! What contracts are made of. Knows neither how they are found nor how they are proved.

pub mod contract;
pub mod formulas;
pub mod guesses;
pub mod options;
pub mod places;
pub mod structure;
