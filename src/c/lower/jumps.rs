//! `break`, `continue`, `return`, `goto` and `switch`, which end the variables whose scopes they leave.

use rustc_hash::FxHashMap;

use super::Lowering;
use super::objects::ObjectStorage;
use super::places::Place;
use crate::c::positions::Range;
use crate::c::tree::{Block, Cases, Expr, LabelId, Mistake};
use crate::integer::Comparison;
use crate::ir::{BlockKind, Edge, IntegerTerm, Jump, Location};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    Break,
    Continue,
    Return,
}

/// A jump to a label that has not been lowered yet, with the objects that were live at the jump.
struct Forward {
    label: LabelId,
    edges: Vec<Edge>,
    held: Vec<ObjectStorage>,
    range: Range,
}

/// The jumps of one function that are not connected yet.
#[derive(Default)]
pub(super) struct Jumps {
    /// The open targets of `break`, `continue` and `return`, each with the objects that are live
    /// there and the edges that jump to it.
    exits: Vec<(Exit, Vec<ObjectStorage>, Vec<Edge>)>,
    forward: Vec<Forward>,
    labels: FxHashMap<LabelId, (Location, Vec<ObjectStorage>)>,
}

impl Lowering<'_> {
    pub fn open_exits(&mut self, exits: &[Exit]) {
        let held = self.all_held();
        self.frame
            .body
            .jumps
            .exits
            .extend(exits.iter().map(|&exit| (exit, held.clone(), Vec::new())));
    }

    pub fn close_exit(&mut self, exit: Exit) -> Vec<Edge> {
        let exits = &mut self.frame.body.jumps.exits;
        exits
            .iter()
            .rposition(|open| open.0 == exit)
            .map(|place| exits.remove(place).2)
            .unwrap_or_default()
    }

    pub fn leave(&mut self, exit: Exit, range: Range) {
        let Some(place) = self.frame.body.jumps.exits.iter().rposition(|open| open.0 == exit)
        else {
            self.error.get_or_insert(
                self.positions.diagnostic(&Mistake::at(range, "there is no loop here to leave")),
            );
            return;
        };
        self.start_statement(range);
        self.change_scope(&self.all_held(), &self.frame.body.jumps.exits[place].1.clone(), range);
        self.frame.body.jumps.exits[place].2.extend(self.graph.take_open());
    }

    pub fn return_statement(&mut self, value: Option<&Expr>, range: Range) {
        let mark = self.frame.temporaries.mark();
        self.start_statement(range);
        match (value, self.frame.body.result.clone()) {
            (Some(value), Some(result)) => {
                let value = self.operand(value);
                self.store(&result, &value);
            }
            (Some(value), None) => self.discard(value),
            (None, Some(result)) => {
                if let Place::Integer(result) = result.place {
                    self.set_integer(result, IntegerTerm::undefined());
                }
            }
            (None, None) => {}
        }
        self.frame.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
        self.leave(Exit::Return, range);
    }

    /// Ends the objects whose scope a jump leaves, and begins those whose declarations it skips.
    fn change_scope(&mut self, from: &[ObjectStorage], to: &[ObjectStorage], range: Range) {
        let shared = from.iter().zip(to).take_while(|(own, other)| own == other).count();
        let (from, to) = (&from[shared..], &to[shared..]);
        from.iter().rev().filter(|held| !to.contains(held)).for_each(|&held| self.end(held));
        self.check_leaks(range);
        to.iter().filter(|held| !from.contains(held)).for_each(|&held| self.begin_unset(held));
    }

    pub fn goto(&mut self, label: LabelId, range: Range) {
        self.start_statement(range);
        let held = self.all_held();
        let Some((target, there)) = self.frame.body.jumps.labels.get(&label).cloned() else {
            return self.frame.body.jumps.forward.push(Forward {
                label,
                edges: self.graph.take_open(),
                held,
                range,
            });
        };
        self.change_scope(&held, &there, range);
        self.graph.nodes[target].is_loop_head = true;
        self.note_loop(target, range);
        self.graph.connect(target);
    }

    pub fn label(&mut self, label: LabelId) {
        let (here, mut arriving, outer) = (self.all_held(), self.graph.take_open(), self.statement);
        for Forward { edges, held, range, .. } in
            Vec::from_iter(self.frame.body.jumps.forward.extract_if(.., |jump| jump.label == label))
        {
            self.graph.reopen(edges);
            if held != here {
                self.new_block(BlockKind::Statement, range);
                self.graph.node(self.statement.block);
                self.change_scope(&held, &here, range);
            }
            arriving.extend(self.graph.take_open());
        }
        self.statement = outer;
        self.graph.reopen(arriving);
        self.frame.body.jumps.labels.insert(label, (self.graph.node(None), here));
    }

    /// Marks the jumps that are still unresolved as unmodelled. Their labels are in code that was
    /// not lowered, such as the operand of `sizeof`.
    pub fn close_jumps(&mut self) {
        let open = self.graph.take_open();
        for Forward { edges, range, .. } in std::mem::take(&mut self.frame.body.jumps.forward) {
            self.graph.reopen(edges);
            self.unmodelled("a jump into an expression", range);
            self.stop(Jump::Drop);
        }
        self.graph.reopen(open);
    }

    pub fn switch(&mut self, subject: &Expr, cases: &Cases, body: &Block) {
        let (mark, range, held) = (self.frame.temporaries.mark(), subject.range, self.all_held());
        self.start_statement(range);
        let subject = self.operand(subject);
        let subject = self.used_number(&subject);
        let subject = self.spilled_number(subject);
        self.end_statement(mark, range);
        for (values, label) in &cases.values {
            let [Some(low), Some(high)] = values.each_ref().map(|value| self.tree.constant(value))
            else {
                self.discard(&values[0]);
                self.unmodelled("this `case`", values[0].range);
                continue;
            };
            let others = self.branch(match low == high {
                true => subject.is(Comparison::Equal, low),
                false => subject
                    .is(Comparison::GreaterOrEqual, low)
                    .and(subject.is(Comparison::LessOrEqual, high)),
            });
            let edges = self.switch_to(others);
            self.frame.body.jumps.forward.push(Forward {
                label: *label,
                edges,
                held: held.clone(),
                range,
            });
        }
        let mut unmatched = self.graph.take_open();
        let default = cases.default.map(|label| Forward {
            label,
            edges: std::mem::take(&mut unmatched),
            held,
            range,
        });
        self.frame.body.jumps.forward.extend(default);
        self.leave_statement();
        self.open_exits(&[Exit::Break]);
        self.block(body);
        unmatched.extend(self.close_exit(Exit::Break));
        self.graph.reopen(unmatched);
    }
}
