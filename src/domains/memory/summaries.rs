//! The table of the summaries of recursive procedures. `transfer::calls` fills it.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::graph::{MemoryGraph, Shape};
use crate::domains::analysis::Point;
use crate::ir::ProcedureId;

/// What a caller keeps. Its pointers into the callee's part are `At` the nodes from `nodes.len()` on,
/// one for each cutpoint.
pub struct Frame {
    pub site: Point,
    pub heap: MemoryGraph,
    pub shape: Shape,
}

#[derive(Default)]
pub struct Summary {
    pub frames: Vec<Frame>,
    pub ends: Vec<(Shape, MemoryGraph)>,
}

/// By procedure, and by the shape that a call of it starts with.
pub type SummaryTable = RefCell<FxHashMap<(ProcedureId, Rc<Shape>), Summary>>;
