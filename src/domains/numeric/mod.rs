//! Numeric domains, generic over the names of their dimensions. They know nothing of heaps.
//!
//! **Meaning.** Each value stands for a set of integer points, and says nothing of a dimension that
//! it does not list.
//!
//! | Type | Constraints | Paper |
//! | --- | --- | --- |
//! | [`Interval`] | `a <= x <= b` | Cousot and Cousot, POPL 1977 |
//! | [`zone::Zone`] | `x - y <= c`, as a difference-bound matrix | Miné, PADO 2001 |
//! | [`grid::Grid`] | linear equations and congruences | Granger, TAPSOFT 1991 |
//! | [`polyhedron::Polyhedron`] | linear inequalities | Cousot and Halbwachs, POPL 1978 |
//! | [`Product`] | the reduced product of a zone, a grid, and on request a polyhedron | Cousot and Cousot, POPL 1979 |
//!
//! **Operations.** Inclusion is `within`, a guard is `assume_*`, and projection is `rename`. `assign`,
//! `join` and `meet` have their usual names. `join` with thresholds is the widening.
//!
//! **Termination.** Widening moves a zone's bounds up a finite list of thresholds, and then drops them.
//! A grid needs no widening, since every ascending chain of grids is finite. Widening a polyhedron raises its dimension or
//! drops a constraint.

mod form;
mod grid;
mod interval;
mod polyhedron;
mod product;
mod sums;
mod zone;

pub use self::form::{Dimension, Form, LARGEST, Usage};
pub use self::grid::Grid;
pub use self::interval::Interval;
pub use self::polyhedron::Relation;
pub use self::product::{Assumed, Contradiction, Product};
