//! The table of the summaries of recursive procedures. `transfer::calls` fills it.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::graph::{MemoryGraph, Shape};
use crate::domains::analysis::Point;
use crate::ir::ProcedureId;

/// The part of a caller's state that the callee cannot reach, kept until the call returns. Its
/// pointers to the cutpoints lead to the node numbers from `nodes.len()` on, one for each cutpoint.
pub struct Frame {
    pub site: Point,
    pub heap: MemoryGraph,
    pub shape: Shape,
}

/// For one entry shape of a procedure: the frames of its calls, and the states found at its end.
#[derive(Default)]
pub struct Summary {
    /// Some state that has the entry shape.
    pub example: Option<MemoryGraph>,
    pub frames: Vec<Frame>,
    pub ends: Vec<(Shape, MemoryGraph)>,
}

/// The summaries, by procedure and by the shape of the state on entry.
pub type SummaryTable = RefCell<FxHashMap<(ProcedureId, Rc<Shape>), Summary>>;
