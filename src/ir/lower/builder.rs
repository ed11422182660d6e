//! Appends nodes to the graph, connecting each to the edges left open before it.

use index_vec::IndexVec;

use crate::ir::{
    Block, BlockId, BlockKind, Check, CheckId, CheckKind, Condition, Effect, Formula, Jump, Label,
    Location, Node, Program, Step,
};
use crate::source::Span;

/// An edge whose target is not known yet.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    from: Location,
    /// If the edge leaves a branch, whether it is the true arm.
    arm: bool,
}

pub struct Builder {
    pub nodes: IndexVec<Location, Node>,
    pub blocks: IndexVec<BlockId, Block>,
    pub checks: IndexVec<CheckId, Check>,
    pub loop_sites: Vec<(Location, Span)>,
    open: Vec<Edge>,
}

impl Default for Builder {
    /// A graph of just the entry node.
    fn default() -> Self {
        let (nodes, blocks, checks) = Default::default();
        let mut builder =
            Builder { nodes, blocks, checks, loop_sites: Vec::new(), open: Vec::new() };
        builder.node(None);
        builder
    }
}

impl Builder {
    pub fn next_location(&self) -> Location {
        self.nodes.next_idx()
    }

    pub fn block(&mut self, kind: BlockKind, label: Label, span: Span) -> BlockId {
        self.blocks.push(Block { kind, label, span })
    }

    /// Appends a node that falls through to whatever comes next.
    pub fn node(&mut self, block: Option<BlockId>) -> Location {
        let location = self.next_location();
        self.connect(location);
        self.open.push(Edge { from: location, arm: true });
        let jump = Jump::Goto(Program::ENTRY);
        self.nodes.push(Node {
            block,
            starts_trace_step: false,
            is_loop_head: false,
            steps: Vec::new(),
            jump,
        })
    }

    pub fn start_step(&mut self, block: Option<BlockId>) {
        let location = self.node(block);
        self.nodes[location].starts_trace_step = true;
    }

    /// Sends all open edges to `target`.
    pub fn connect(&mut self, target: Location) {
        for Edge { from, arm } in self.take_open() {
            match &mut self.nodes[from].jump {
                Jump::Goto(to) => *to = target,
                Jump::Call(call) => call.resume = target,
                Jump::Branch { when_true, when_false, .. } => {
                    *if arm { when_true } else { when_false } = target
                }
                Jump::Return(_) | Jump::Drop | Jump::Exit => {}
            }
        }
    }

    pub fn take_open(&mut self) -> Vec<Edge> {
        std::mem::take(&mut self.open)
    }

    pub fn reopen(&mut self, edges: Vec<Edge>) {
        self.open.extend(edges);
    }

    fn current(&mut self) -> &mut Node {
        let last = self.nodes.last_idx();
        &mut self.nodes[last]
    }

    pub fn jump(&mut self, jump: Jump) {
        self.current().jump = jump;
    }

    /// Ends the current node with a jump that has no successor.
    pub fn stop(&mut self, jump: Jump) {
        self.jump(jump);
        self.open.clear();
    }

    /// Ends the current node with a test. Leaves its true edge open and returns its false one.
    pub fn branch(&mut self, test: Option<Formula>) -> Vec<Edge> {
        self.jump(Jump::Branch { test, when_true: Program::ENTRY, when_false: Program::ENTRY });
        vec![Edge { from: self.nodes.last_idx(), arm: false }]
    }

    pub fn effect(&mut self, effect: Effect) {
        self.current().steps.push(Step::Do(effect));
    }

    pub fn step(&mut self, step: Step) {
        self.current().steps.push(step);
    }

    pub fn is_reachable(&self) -> bool {
        !self.open.is_empty()
    }

    /// Whether the only open edge is the plain jump out of the last node.
    pub fn falls_through(&self) -> bool {
        let last = self.nodes.last_idx();
        matches!((&self.open[..], &self.nodes[last].jump), ([only], Jump::Goto(_)) if only.from == last)
    }

    /// Whether the formula is known to hold, as the current node has checked it since its last effect.
    pub fn has_just_checked(&self, formula: &Formula) -> bool {
        let steps = self.nodes[self.nodes.last_idx()].steps.iter().rev();
        let mut since_last_effect = steps.map_while(|step| match step {
            Step::Require(_, Condition { formula, .. }) | Step::Expect(_, formula) => Some(formula),
            Step::Do(_) => None,
        });
        since_last_effect.any(|earlier| earlier == formula)
    }

    /// Adds a condition to the current block's check of this kind.
    pub fn require(&mut self, kind: CheckKind, formula: Formula, site: Span) {
        if kind != CheckKind::Assert && self.has_just_checked(&formula) {
            return;
        }
        let Some(block) = self.current().block else { return };
        let Block { label, span, .. } = self.blocks[block];
        let mut of_block =
            self.checks.iter_enumerated().rev().take_while(|(_, check)| check.label == Some(label));
        let check = match of_block.find(|(_, check)| check.kind == kind) {
            Some((check, _)) => check,
            None => self.checks.push(Check { kind, span, label: Some(label) }),
        };
        self.current().steps.push(Step::Require(check, Condition { formula, site }));
    }
}
