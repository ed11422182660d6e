//! Adds steps and checks to the statement that is being lowered.

use lang_c::span::Span as Range;

use super::Lowering;
use crate::ir::lower::builder::Edge;
use crate::ir::{
    Assignment, BlockId, BlockKind, Check, CheckKind, Chooser, Condition, ConstructId, Effect,
    Formula, IntegerTerm, IntegerVar, Jump, Label, Path, Place, PointerVar, Step,
};

impl Lowering<'_> {
    /// Makes sure that steps can be added to the last node.
    pub fn here(&mut self) {
        if !self.graph.falls_through() {
            self.graph.node(self.block);
        }
    }

    pub fn new_block(&mut self, kind: BlockKind, range: Range) -> BlockId {
        let label = Label(u32::try_from(self.graph.blocks.len() + 1).unwrap_or(u32::MAX));
        self.range = range;
        *self.block.insert(self.graph.block(kind, label, self.unit.span(range)))
    }

    /// Whether code at this range is a step of its own. The statements of one macro or one expression are not.
    pub fn is_own_step(&self, range: Range) -> bool {
        self.nested_statements == 0
            && self.block.is_none_or(|block| self.graph.blocks[block].span != self.unit.span(range))
    }

    pub fn start_statement(&mut self, range: Range) {
        if self.is_own_step(range) {
            self.new_block(BlockKind::Statement, range);
            self.graph.start_step(self.block);
        } else {
            self.graph.node(self.block);
        }
    }

    pub fn effect(&mut self, effect: Effect) {
        self.here();
        self.graph.effect(effect);
    }

    pub fn set_pointer(&mut self, variable: PointerVar, value: Path) {
        self.effect(Effect::Assign(Assignment::Pointer(Place::Variable(variable), value)));
    }

    pub fn set_integer(&mut self, variable: IntegerVar, value: IntegerTerm) {
        self.effect(Effect::Assign(Assignment::Integer(Place::Variable(variable), value)));
    }

    pub fn branch(&mut self, test: Option<Formula>) -> Vec<Edge> {
        self.here();
        self.graph.branch(test)
    }

    pub fn stop(&mut self, jump: Jump) {
        self.here();
        self.graph.stop(jump);
    }

    /// Call it before the choice is added.
    pub fn note_choice(&mut self, chooser: Chooser) {
        self.here();
        if !self.is_dry {
            self.memory.choosers.entry(self.graph.nodes.last_idx()).or_default().push(chooser);
        }
    }

    pub fn construct(&mut self, what: impl Into<String>, site: Range) -> ConstructId {
        self.memory.constructs.push((what.into(), self.unit.site(site)))
    }

    pub fn expect(&mut self, formula: Formula, what: impl Into<String>, site: Range) {
        self.here();
        if !self.graph.has_just_checked(&formula) {
            let construct = self.construct(what, site);
            self.graph.step(Step::Expect(construct, formula));
        }
    }

    pub fn unmodelled(&mut self, what: impl Into<String>, site: Range) {
        self.expect(Formula::Truth(false), what, site);
    }

    /// A fault that is not asked about still leaves the rest of the run undefined.
    pub fn require(&mut self, kind: CheckKind, formula: Formula, site: Range) {
        if !self.options.checks(kind) {
            return self.expect(
                formula,
                format!("what follows a fault that is not checked ({})", kind.name()),
                site,
            );
        }
        let block = self.block.unwrap_or_else(|| self.new_block(BlockKind::Statement, site));
        self.here();
        if self.graph.has_just_checked(&formula) {
            return;
        }
        let (block, line) = (&self.graph.blocks[block], self.unit.line(site));
        let span =
            if line == self.unit.line(self.range) { block.span } else { self.unit.span(site) };
        let (new, checks) =
            (Check { kind, span, label: Some(block.label) }, &mut self.graph.checks);
        let check = if self.is_dry {
            checks.push(new)
        } else {
            *self.checks.entry((self.range.start, kind, line)).or_insert_with(|| checks.push(new))
        };
        self.graph.step(Step::Require(check, Condition { formula, site: self.unit.site(site) }));
    }

    /// Lowers code that never runs, for its type or its constant value.
    pub fn dry<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let graph = std::mem::replace(&mut self.graph, super::Builder::new());
        let outer = (
            self.block.take(),
            self.range,
            std::mem::replace(&mut self.is_dry, true),
            self.may_leak,
        );
        let (pending, mark) = (std::mem::take(&mut self.pending), self.temporaries.mark());
        self.pending.function.clone_from(&pending.function);
        let result = lower(self);
        self.temporaries.take_back(mark);
        (self.graph, self.pending) = (graph, pending);
        (self.block, self.range, self.is_dry, self.may_leak) = outer;
        result
    }
}
