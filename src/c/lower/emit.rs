//! Adds steps and checks to the statement that is being lowered.

use super::{Level, Lowering};
use crate::c::positions::Range;
use crate::ir::{
    Assignment, BlockId, BlockKind, Check, CheckKind, Chooser, Condition, Construct, ConstructId,
    Edge, Effect, Formula, IntegerTerm, IntegerVar, Jump, Label, MemoryEffect, Path, Place,
    PointerVar, Step,
};

impl Lowering<'_> {
    /// The range at which to report code: for inlined library code, the program's call of it.
    pub fn blamed(&self, range: Range) -> Range {
        self.frame
            .body
            .inlined
            .as_ref()
            .filter(|_| range.start >= self.tree.library_start)
            .map_or(range, |call| call.range)
    }

    /// Starts a new node unless control just falls through from the last, so that steps can be appended.
    pub fn here(&mut self) {
        if !self.graph.falls_through() {
            self.graph.node(self.statement.block);
        }
    }

    pub fn new_block(&mut self, kind: BlockKind, range: Range) -> BlockId {
        let label = Label(u32::try_from(self.graph.blocks.len() + 1).unwrap_or(u32::MAX));
        self.statement.range = self.blamed(range);
        *self.statement.block.insert(self.graph.block(
            kind,
            label,
            self.positions.span(self.statement.range),
        ))
    }

    pub fn within_expression<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.statement.level, Level::Expression);
        let result = lower(self);
        self.statement.level = outer;
        result
    }

    /// Whether code at this range starts a new trace step. Statements within an expression or an
    /// inlined call do not, nor do the later statements of one macro call.
    pub fn is_own_step(&self, range: Range) -> bool {
        let last = self.statement.block.or(self.statement.previous);
        self.statement.level == Level::Function
            && last.is_none_or(|block| self.graph.blocks[block].span != self.positions.span(range))
    }

    pub fn start_statement(&mut self, range: Range) {
        if self.is_own_step(range) {
            self.new_block(BlockKind::Statement, range);
            self.graph.start_step(self.statement.block);
        } else {
            self.statement.block = self.statement.block.or(self.statement.previous);
            self.graph.node(self.statement.block);
        }
    }

    /// The nodes that follow belong to no statement, until the next one starts.
    pub fn leave_statement(&mut self) {
        if self.statement.level == Level::Function {
            self.statement.previous = self.statement.block.take().or(self.statement.previous);
        }
    }

    pub fn effect(&mut self, effect: Effect) {
        self.here();
        self.graph.effect(effect);
    }

    pub fn on_blocks(&mut self, effect: MemoryEffect) {
        self.effect(Effect::Memory(effect));
    }

    pub fn set_pointer(&mut self, variable: PointerVar, value: Path) {
        self.effect(Effect::Assign(Assignment::Pointer(Place::Variable(variable), value)));
    }

    pub fn set_integer(&mut self, variable: IntegerVar, value: IntegerTerm) {
        self.effect(Effect::Assign(Assignment::Integer(Place::Variable(variable), value)));
    }

    /// Branches on a formula. Leaves the true edges open and returns the false ones.
    pub fn branch(&mut self, test: Formula) -> Vec<Edge> {
        match test {
            Formula::Truth(true) => Vec::new(),
            Formula::Truth(false) => self.graph.take_open(),
            test => {
                self.here();
                self.graph.branch(Some(test))
            }
        }
    }

    /// Opens `edges` in place of the open edges, and returns those.
    pub fn switch_to(&mut self, edges: Vec<Edge>) -> Vec<Edge> {
        let open = self.graph.take_open();
        self.graph.reopen(edges);
        open
    }

    pub fn when(&mut self, test: Formula, then: impl FnOnce(&mut Self)) {
        self.either(test, then, |_| {});
    }

    pub fn either(
        &mut self,
        test: Formula,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        match test {
            Formula::Truth(true) => then(self),
            Formula::Truth(false) => otherwise(self),
            test => {
                let when_false = self.branch(test);
                self.arms(when_false, then, otherwise);
            }
        }
    }

    /// Lowers `then` on the open edges and `otherwise` on the given ones, and joins the two.
    pub fn arms(
        &mut self,
        when_false: Vec<Edge>,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let before = self.statement;
        then(self);
        let (after_then, may_leak) = (self.switch_to(when_false), self.statement.may_leak);
        self.statement = before;
        otherwise(self);
        self.graph.reopen(after_then);
        // Restore the statement's block: a call in one arm starts a new one, which the other arm
        // never enters.
        self.statement = super::Current { may_leak: may_leak | self.statement.may_leak, ..before };
    }

    /// Confines a value that the system or the input has just given to those that make the formula true.
    /// A value that the program chooses is confined by its type alone, as a proof of termination picks one.
    pub fn confine(&mut self, formula: Formula) {
        self.either(
            formula,
            |_| {},
            |this| {
                let at = this.graph.node(this.statement.block);
                this.memory.impossible.insert(at);
                this.stop(Jump::Drop)
            },
        );
    }

    pub fn stop(&mut self, jump: Jump) {
        self.here();
        self.graph.stop(jump);
    }

    /// Starts a node for a nondeterministic choice, and records the choice's source.
    fn note_choice(&mut self, chooser: Chooser) {
        let at = self.graph.node(self.statement.block);
        self.memory.choosers.insert(at, chooser);
    }

    /// Branches nondeterministically. Leaves the true edges open and returns the false ones.
    pub fn choose_truth(&mut self, chooser: Chooser) -> Vec<Edge> {
        self.note_choice(chooser);
        self.graph.branch(None)
    }

    pub fn choose_integer(&mut self, variable: IntegerVar, chooser: Chooser) {
        self.note_choice(chooser);
        self.graph.effect(Effect::Havoc(variable));
        self.graph.node(self.statement.block);
    }

    pub fn construct(&mut self, what: &str, site: Range) -> ConstructId {
        let (description, span) = (what.to_owned(), self.positions.site(self.blamed(site)));
        self.memory.constructs.push(Construct { description, span, lacks_definition: false })
    }

    /// Emits a step at which a run reaches the unmodelled construct `what` unless the formula holds.
    pub fn expect(&mut self, formula: Formula, what: &str, site: Range) {
        if formula == Formula::Truth(true) {
            return;
        }
        self.here();
        if !self.graph.has_just_checked(&formula) {
            let construct = self.construct(what, site);
            self.graph.step(Step::Expect(construct, formula));
        }
    }

    pub fn unmodelled(&mut self, what: &str, site: Range) {
        self.expect(Formula::Truth(false), what, site);
    }

    /// Emits a check that the formula holds. If checks of this kind are off, a violation is
    /// unmodelled instead, since the behaviour after it is still undefined.
    pub fn require(&mut self, kind: CheckKind, formula: impl Into<Formula>, site: Range) {
        let (formula, site) = (formula.into(), self.blamed(site));
        // No library model divides by 0, and a program without a division should list no such check.
        if kind == CheckKind::DivisionByZero && self.frame.body.inlined.is_some() {
            return;
        }
        if !self.options.checks(kind) {
            let what = format!("what follows a fault that is not checked ({})", kind.name());
            return self.expect(formula, &what, site);
        }
        if self.statement.block.is_none() {
            self.start_statement(site);
        }
        self.here();
        let Some(block) = self.statement.block.filter(|_| !self.graph.has_just_checked(&formula))
        else {
            return;
        };
        let (block, line, whole) =
            (&self.graph.blocks[block], self.positions.line(site), self.statement.range);
        let span =
            if line == self.positions.line(whole) { block.span } else { self.positions.span(site) };
        let (new, checks) =
            (Check { kind, span, label: Some(block.label) }, &mut self.graph.checks);
        let check =
            *self.checks.entry((whole.start, kind, line)).or_insert_with(|| checks.push(new));
        self.graph
            .step(Step::Require(check, Condition { formula, site: self.positions.site(site) }));
    }
}
