//! Shows that a concrete state can never leave a loop, or return from a call, whatever is chosen.
//!
//! The analysis is started from that one state. If no state that it finds leaves, faults or is dropped, they
//! form a *recurrent set* (Gupta, Henzinger, Majumdar, Rybalchenko and Xu, POPL 2008). Widening and folding
//! cover a counter or a list that grows.

use index_vec::{IndexVec, index_vec};

use super::steering::{Strategy, failing_read};
use super::variance::{Fenced, is_within};
use crate::budget::{Budget, Limit};
use crate::domains::memory::abstraction::states::States;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Block, CutpointKind, Field, Form, KeyFacts, MemoryGraph, Node, NodeId, Origin, Pointer,
    Quantity,
};
use crate::domains::memory::setting::Setting;
use crate::domains::numeric::Interval;
use crate::domains::prover::{Liveness, Prover};
use crate::domains::{ANY_CALLER, Kleene, Point, Status, Stop};
use crate::fixpoint::Solver;
use crate::ir::{
    self, CheckKind, Effect, Jump, Location, MemoryEffect, Offset, Program, Selector, Step,
};
use crate::semantics::{self, CellId, ConcreteState};

/// Whether the state, at a loop's head or at a recursive call, is stuck there. `input_has_ended` says that the
/// run has met the end of the standard input.
pub fn is_stuck(
    program: &Program,
    state: &ConcreteState,
    at: Location,
    input_has_ended: bool,
    budget: &mut Budget,
) -> Result<bool, Limit> {
    let Some((termination, setting)) = program
        .termination
        .as_deref()
        .zip(Setting::for_termination(program).into_iter().find(|own| own.knows_keys()))
    else {
        return Ok(false);
    };
    let domain = &MemoryDomain::new(
        program,
        Setting { is_forgetful: false, assumes_few_blocks: false, ..setting },
    );
    budget.spend(program.nodes.len())?;
    let (start, heap) = (point(program, state, at), domain.abstraction(state));
    let inside = termination.innermost[at].filter(|&id| termination.loops[id].head == at);
    let keeps = &mut |point: &Point, _: &MemoryGraph| match inside {
        Some(id) if is_within(termination, id, &start, point) => Ok(true),
        _ if program.memory.impossible.contains(&point.parts().1) => Ok(true),
        _ => Err(Stop::Recursion { call: at }),
    };
    let at_end = if input_has_ended && !program.memory.may_read_again {
        reads_at_end(program)
    } else {
        Strategy::default()
    };
    let replace = |_: &[Location], at| at_end.get(&at);
    let mut prover = Prover::new(program, domain, Liveness::Exact, budget);
    prover.replace = Some(&replace);
    let mut system = Fenced { prover, keeps };
    match system.run_from(&mut Solver::default(), &start, &States::from_iter([heap])) {
        Ok(()) => {}
        Err(Stop::Limit(limit)) => return Err(limit),
        Err(_) => return Ok(false),
    }
    let found = &system.prover.found;
    let ends_run = |check: ir::CheckId| {
        program.checks[check].kind != CheckKind::Termination && !program.goes_on_after(check)
    };
    let may_fault = found
        .checks
        .iter_enumerated()
        .any(|(check, &status)| status == Status::Alarm && ends_run(check));
    let may_stop = program.nodes.iter_enumerated().any(|(at, node)| {
        found.reached[at]
            && matches!(node.jump, Jump::Drop | Jump::Exit)
            && !program.memory.impossible.contains(&at)
    });
    let summaries = domain.summaries.borrow();
    let mut own = summaries
        .values()
        .filter(|summary| summary.frames.iter().any(|frame| frame.heap.origin.is_some()));
    let may_return = inside.is_none() && own.any(|summary| !summary.ends.is_empty());
    Ok(!may_fault && !may_stop && !may_return)
}

/// The point as the prover knows it, in which the last call of a recursive procedure stands for all before it.
fn point(program: &Program, state: &ConcreteState, at: Location) -> Point {
    let mut calls = Vec::from_iter(state.stack.iter().map(|frame| frame.call));
    let is_summarised = |&call: &Location| {
        program.call_at(call).is_some_and(|call| program.footprints()[call.procedure].is_some())
    };
    if let Some(last) = calls.iter().rposition(is_summarised) {
        calls.splice(..=last, [ANY_CALLER]);
    }
    Point::new(&calls, at)
}

fn reads_at_end(program: &Program) -> Strategy {
    let standard_input = ir::Path::nil().shifted(Offset::of_function(0));
    let failing = |step: &Step| {
        let is_standard = matches!(step, Step::Do(Effect::Memory(MemoryEffect::Read { stream, .. })) if *stream == standard_input);
        failing_read(step, true).filter(|_| is_standard).map(Vec::from)
    };
    let reading = program
        .nodes
        .iter_enumerated()
        .filter(|(_, node)| node.steps.iter().any(|step| failing(step).is_some()));
    let steps = |node: &ir::Node| {
        node.steps
            .iter()
            .flat_map(|step| failing(step).unwrap_or_else(|| vec![step.clone()]))
            .collect()
    };
    reading.map(|(at, node)| (at, ir::Node { steps: steps(node), ..node.clone() })).collect()
}

impl MemoryDomain<'_> {
    /// A graph that covers the state. Each cell is a cutpoint, so that only later cells are folded. Of C's
    /// arrays nothing is known.
    fn abstraction(&self, state: &ConcreteState) -> MemoryGraph {
        let mut heap = MemoryGraph { origin: Some(Origin::new(0)), ..self.empty() };
        let mut nodes: IndexVec<CellId, Option<NodeId>> = index_vec![None; state.cell_count()];
        for (id, cell) in state.live_cells() {
            let size = cell.block.as_ref().map(|block| (block.layout, Form::of(&block.size)));
            let node = match size {
                Some((layout, size)) => {
                    let size = size.unwrap_or_else(|| heap.numbers.scratch().into());
                    self.create(&mut heap, layout, &size)
                }
                None => heap.nodes.push(Node::of_block(self.program, Block::default())),
            };
            nodes[id] = Some(node);
            heap.cutpoints.push((Pointer::to(node), CutpointKind::Watched));
        }
        let mut pointer = |heap: &mut MemoryGraph, pointer: semantics::Pointer| match (
            pointer.block(),
            pointer.address(),
        ) {
            (Some((cell, offset)), _) => {
                let freed = || {
                    heap.nodes.push(
                        Node::of_block(
                            self.program,
                            Block { layout: state.layout(cell), ..Block::default() },
                        )
                        .freed(),
                    )
                };
                Pointer::At(*nodes[cell].get_or_insert_with(freed), offset)
            }
            (_, address) => address.map_or(Pointer::Unset, |address| Pointer::Nil.shifted(address)),
        };
        for (node, (_, cell)) in (0..).map(NodeId::new).zip(state.live_cells()) {
            for link in (0..heap.nodes[node].fields.len()).map(ir::PointerField::new) {
                let value = pointer(&mut heap, cell.link(link).get());
                let is_other_bytes = value == Pointer::Unset
                    && cell.block.is_some()
                    && !heap.is_in_array(node, Selector::Pointer(link));
                heap.nodes[node].fields[link.index()] =
                    Field::To(if is_other_bytes { Pointer::Garbled } else { value });
            }
            for key in heap.nodes[node].each_key() {
                if self.program.memory.keys.get(key).is_some_and(|slot| slot.is_ghost())
                    || heap.is_in_array(node, Selector::Data(key))
                {
                    continue;
                }
                let value = cell.key(key);
                let facts = KeyFacts::plain(value.is_some().into(), Interval::EMPTY);
                heap.nodes[node].keys[key.index()] =
                    KeyFacts { may_be_garbled: value.is_none() && cell.block.is_some(), ..facts };
                heap.numbers
                    .assign(Quantity::Key(node, key), value.as_ref().and_then(Form::of).as_ref());
            }
        }
        for (variable, stored) in state.pointers.iter_enumerated() {
            heap.pointers[variable] = pointer(&mut heap, stored.get());
        }
        for saved in state.stack.iter().flat_map(|frame| &frame.pointers) {
            let held = (pointer(&mut heap, saved.get()), CutpointKind::Held);
            heap.cutpoints.extend(
                (held.0.node().is_some() && !heap.cutpoints.contains(&held)).then_some(held),
            );
        }
        for (variable, value) in state.integers.iter_enumerated() {
            heap.has_integer[variable] = value.is_some().into();
            heap.numbers
                .assign(Quantity::Variable(variable), value.as_ref().and_then(Form::of).as_ref());
        }
        heap.has_set
            .iter_mut()
            .chain(&mut heap.has_sequence)
            .for_each(|is_defined| *is_defined = Kleene::Maybe);
        heap
    }
}
