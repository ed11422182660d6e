//! The other analyses of a program-analysis course: dataflow, points-to and label flow.
//! Knows no heap domain.

pub(crate) mod dataflow;
pub(crate) mod label_flow;
mod lower;
pub(crate) mod may_loop;
pub(crate) mod pointers;
pub(crate) mod program;
mod set;
mod terms;
#[cfg(test)]
mod tests;

pub(crate) use self::lower::lower;

/// Whether to keep what shows how a result comes about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    Shown,
    Hidden,
}
