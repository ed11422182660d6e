//! The other analyses of a program-analysis course: dataflow, points-to and label flow.
//! Knows no heap domain.

pub mod dataflow;
pub mod label_flow;
mod lower;
pub mod may_loop;
pub mod pointers;
pub mod program;
mod set;
pub mod terms;

pub use self::lower::lower;

/// Whether a solver records its intermediate steps, so that they can be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Shown,
    Hidden,
}
