//! What one analysis by list segments knows of its program.

use super::heap::Layout;
use super::precision::{Precision, Thresholds};
use crate::ir::Program;

pub struct Segments<'a> {
    pub program: &'a Program,
    pub layout: Layout,
    pub precision: Precision,
    pub thresholds: Thresholds,
    pub dead_variables: DeadVariables,
}

/// What to do with dead pointer variables. One can keep a cell from leaking, so forgetting it is
/// not always harmless.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadVariables {
    Forget,
    /// Forgets the dead variables whose cell another variable still reaches. A leak then shows no
    /// later than it happens, so the analysis is sound as long as it finds none.
    ForgetRedundant,
    Keep,
}

impl<'a> Segments<'a> {
    pub fn new(program: &'a Program, precision: Precision) -> Self {
        Segments {
            program,
            layout: Layout::of(program),
            precision,
            thresholds: Thresholds::of(program, precision),
            dead_variables: if program.checks_leaks {
                DeadVariables::Keep
            } else {
                DeadVariables::Forget
            },
        }
    }
}
