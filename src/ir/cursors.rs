//! The plainest reasons for a loop to end, as assertions that any domain can check.
//!
//! A counter moves towards a bound, or a *cursor* moves along a list whose rest the loop leaves alone. This costs
//! about one more analysis of shapes, which is far less than a search for ranking functions.

use super::Chooser;
use super::loops::Loop;
use super::{
    Assignment, Atom, Check, CheckId, CheckKind, Condition, Effect, Formula, IntegerTerm,
    IntegerVar, Jump, Liveness, Location, MemoryEffect, Node, Path, Place, PointerField,
    PointerVar, Program, Scope, Step, Variable, Variables,
};
use crate::integer::Comparison;
use crate::source::Span;

#[derive(Clone)]
pub enum Reason {
    /// The first test is a choice, so the loop can be left at once.
    Choice,
    /// The variable changes each time round as the comparison says, and stays on that side of the bound.
    Counter(IntegerVar, Comparison, IntegerTerm),
    /// The variable moves on by at least one link, and no store reaches the cells behind its first successor.
    Cursor(PointerVar, PointerField),
}

/// The cell in which a step may set a link to another cell.
fn relinked(step: &Step) -> Option<&Path> {
    match step {
        Step::Do(Effect::Assign(Assignment::Pointer(Place::Field(cell, _), value))) => {
            value.root.map(|_| cell)
        }
        Step::Do(
            Effect::Allocate(Place::Field(cell, _))
            | Effect::Memory(
                MemoryEffect::Copy { to: cell, .. } | MemoryEffect::Resize { at: cell, .. },
            ),
        ) => Some(cell),
        _ => None,
    }
}

impl Program {
    /// The reason that the first suitable test of the loop suggests.
    pub fn likely_reason(&self, own: &Loop) -> Option<Reason> {
        let is_exit =
            |at: &&Location| self.nodes[**at].jump.targets().iter().any(|&to| !own.contains(to));
        let straight =
            |&at: &Location| if let Jump::Goto(to) = self.nodes[at].jump { Some(to) } else { None };
        let first = std::iter::successors(Some(own.head), straight).take(own.body.len()).last()?;
        // A choice with no block is one among the edges of an edge list, whose guards may rule out the way out.
        let is_free = self.nodes[first].block.is_some()
            && self
                .memory
                .choosers
                .get(&first)
                .is_none_or(|own| matches!(own, Chooser::Function { .. }));
        if matches!(self.nodes[first].jump, Jump::Branch { test: None, .. })
            && is_free
            && is_exit(&&first)
        {
            return Some(Reason::Choice);
        }
        let (all, mut written) =
            (self.with_callees(own.body.clone(), |_| true), Variables::default());
        for node in all.iter().map(|&at| &self.nodes[at]) {
            let call = if let Jump::Call(call) = &node.jump { Some(call) } else { None };
            let passed = call
                .into_iter()
                .flat_map(|call| call.arguments.iter().chain(&call.results))
                .filter_map(Assignment::written);
            node.steps
                .iter()
                .filter_map(Step::written)
                .chain(passed)
                .for_each(|variable| written.set(variable, true));
        }
        let callee_relinks = all[own.body.len()..]
            .iter()
            .any(|&at| self.nodes[at].steps.iter().any(|step| relinked(step).is_some()));
        // The ghosts are global, so a recursion through the loop would overwrite them.
        if own
            .body
            .iter()
            .filter_map(|&at| self.call_at(at))
            .any(|call| self.footprints()[call.procedure].is_some())
        {
            return None;
        }
        let is_fixed = |term: &IntegerTerm| match term {
            IntegerTerm::Variable(variable) => !written.has_integer(*variable),
            other => matches!(other, IntegerTerm::Constant(_)),
        };
        let followed =
            own.body.iter().flat_map(|&at| &self.nodes[at].steps).find_map(|step| match step {
                Step::Do(Effect::Assign(Assignment::Pointer(Place::Variable(_), value))) => {
                    value.links.last().copied()
                }
                _ => None,
            });
        own.body.iter().filter(is_exit).find_map(|&at| {
            let Jump::Branch { test: Some(test), .. } = &self.nodes[at].jump else { return None };
            let test = if let Formula::Not(inner) = test { &**inner } else { test };
            let Formula::Atom(atom) = test else { return None };
            match &**atom {
                Atom::Same(Path { root: Some(cursor), .. }, _)
                    if written.has_pointer(*cursor) && !callee_relinks =>
                {
                    Some(Reason::Cursor(*cursor, followed?))
                }
                Atom::Compare(comparison, IntegerTerm::Variable(counter), bound)
                    if written.has_integer(*counter) && is_fixed(bound) =>
                {
                    let change = match comparison {
                        Comparison::Less | Comparison::LessOrEqual => Comparison::Greater,
                        Comparison::Greater | Comparison::GreaterOrEqual => Comparison::Less,
                        Comparison::Equal | Comparison::NotEqual => return None,
                    };
                    Some(Reason::Counter(*counter, change, bound.clone()))
                }
                _ => None,
            }
        })
    }

    /// The program with no check but one for each of the loops, in their order, which holds if its reason does.
    pub fn asserting(&self, loops: &[(&Loop, Span, Reason)]) -> Option<Program> {
        let mut program = Program {
            checks_leaks: false,
            termination: None,
            footprints: Default::default(),
            ..self.clone()
        };
        (program.postconditions, program.checks) = Default::default();
        program
            .nodes
            .iter_mut()
            .for_each(|node| node.steps.retain(|step| !matches!(step, Step::Require(..))));
        for (own, site, reason) in loops {
            let check =
                program.checks.push(Check { kind: CheckKind::Assert, span: *site, label: None });
            program.assert_reason(own, check, reason);
        }
        program.liveness = Liveness::of(&program).ok()?;
        Some(program)
    }

    fn assert_reason(&mut self, own: &Loop, check: CheckId, reason: &Reason) {
        let site = self.checks[check].span;
        let (require, hidden) = (
            |formula| Step::Require(check, Condition { formula, site }),
            Variable { name: None, scope: Scope::Hidden },
        );
        let (at_head, has_advanced) = match reason {
            Reason::Choice => return,
            Reason::Counter(counter, change, bound) => {
                let ghost = self.symbols.integers.push(hidden);
                let [before, now] = [ghost, *counter].map(IntegerTerm::Variable);
                let is_within =
                    Formula::from(Atom::Compare(change.negated(), before.clone(), bound.clone()));
                let save = Assignment::Integer(Place::Variable(ghost), now.clone());
                (
                    vec![Step::Do(Effect::Assign(save))],
                    is_within.and(Atom::Compare(*change, now, before)),
                )
            }
            &Reason::Cursor(cursor, link) => {
                let ghost = self.symbols.pointers.push(hidden);
                let [rest, now] = [ghost, cursor].map(Path::variable);
                // A pointer into the middle of a block is on no walk, so it would pass unseen.
                let is_apart = |cell: &Path| {
                    Formula::from(Atom::Live(cell.clone())).and(
                        Formula::from(Atom::Segment(link, rest.clone(), cell.clone())).negated(),
                    )
                };
                for &at in &own.body {
                    let steps = std::mem::take(&mut self.nodes[at].steps).into_iter();
                    self.nodes[at].steps = steps
                        .flat_map(|step| {
                            relinked(&step).map(is_apart).map(require).into_iter().chain([step])
                        })
                        .collect();
                }
                let is_on_no_ring =
                    require(Formula::from(Atom::Cyclic(link, now.clone())).negated());
                let is_at_start = require(
                    Formula::from(Atom::Live(now.clone())).or(Formula::is_nil(now.clone())),
                );
                let save = Assignment::Pointer(Place::Variable(ghost), now.clone().then(link));
                (
                    vec![is_at_start, is_on_no_ring, Step::Do(Effect::Assign(save))],
                    Atom::Segment(link, rest, now).into(),
                )
            }
        };
        self.nodes[own.head].steps.splice(0..0, at_head);
        let back = Node {
            block: None,
            starts_trace_step: false,
            is_loop_head: false,
            steps: vec![require(has_advanced)],
            jump: Jump::Goto(own.head),
        };
        let back = self.nodes.push(back);
        for &at in &own.body {
            self.nodes[at]
                .jump
                .targets_mut()
                .filter(|to| **to == own.head)
                .for_each(|to| *to = back);
        }
    }
}
