//! Gives unlabelled blocks the unused numbers, in source order.

use rustc_hash::FxHashMap;

use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Action, Label, StatementKind, WrittenLabel};

pub struct Labels {
    written: FxHashMap<Label, Span>,
    last_given: u32,
}

impl Labels {
    pub fn of(program: &ast::Program) -> Result<Self, Diagnostic> {
        let boundaries =
            program.procedures.iter().flat_map(|procedure| [procedure.entry, procedure.exit]);
        let mut all: Vec<_> = boundaries.filter_map(|boundary| boundary.label).collect();
        program.walk(&mut |statement| match &statement.kind {
            StatementKind::If { test, .. } | StatementKind::While { test, .. } => {
                all.extend(test.label)
            }
            StatementKind::Block(block) => {
                all.extend(written_on(block).into_iter().chain(block.return_label))
            }
            StatementKind::Group(_) => {}
        });
        all.sort_by_key(|written| written.span);
        let mut written = FxHashMap::default();
        for WrittenLabel { label, span } in all {
            if let Some(first) = written.insert(label, span) {
                let message = format!("the label {} is used twice", label.0);
                return Err(Diagnostic::at(span, message).mark(first, "first used here"));
            }
        }
        Ok(Labels { written, last_given: 0 })
    }

    pub fn take(&mut self, written: Option<WrittenLabel>) -> Label {
        if let Some(written) = written {
            return written.label;
        }
        loop {
            self.last_given += 1;
            if !self.written.contains_key(&Label(self.last_given)) {
                return Label(self.last_given);
            }
        }
    }
}

/// An `assume` may carry its label around itself or around its test.
pub fn written_on(block: &ast::Block) -> Option<WrittenLabel> {
    match &block.action {
        Action::Assume(test) => block.label.or(test.label),
        _ => block.label,
    }
}
