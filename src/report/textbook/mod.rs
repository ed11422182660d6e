//! The results of the textbook analyses, as documents.

mod dataflow;
mod flow;
mod label_flow;
mod marking;
mod pointers;
mod steps;

pub use self::label_flow::label_flow;
pub use self::marking::{Mark, compared};
use super::document::{Cell, Document};
use crate::source::Sources;
use crate::syntax::ast::Label;
use crate::textbook::program::{Action, BlockId, Program};

/// A program, and what is wanted of its report.
pub struct Exercise<'a> {
    pub sources: &'a Sources,
    pub program: &'a Program,
    pub analysis: &'a str,
    /// The blocks to show, by label.
    pub blocks: Vec<BlockId>,
    /// Whether `blocks` is a selection made with `--label`.
    pub is_selection: bool,
    pub has_pictures: bool,
}

impl Exercise<'_> {
    fn document(&self) -> Document {
        Document::new(&self.sources.program.name, self.analysis)
    }

    fn label(&self, block: BlockId) -> u32 {
        self.program.blocks[block].label.0
    }

    fn label_cell(&self, block: BlockId) -> Cell {
        Cell::Number(self.label(block) as usize)
    }

    fn line_cell(&self, block: BlockId) -> Cell {
        Cell::Number(self.sources.position(self.program.blocks[block].span).line)
    }

    fn statement(&self, block: BlockId) -> String {
        let (program, block) = (self.program, &self.program.blocks[block]);
        match block.action {
            Action::Is(procedure) => format!("is (of {})", program.procedures[procedure].name),
            Action::End(procedure) => format!("end (of {})", program.procedures[procedure].name),
            Action::Return(call) => format!("return from {}", program.callee(call).name),
            _ => self.sources.quote(block.span),
        }
    }
}

/// A call string as text, such as `[7, 4]`.
fn call_string(calls: &[Label]) -> String {
    format!("[{}]", Vec::from_iter(calls.iter().map(|label| label.0.to_string())).join(", "))
}
