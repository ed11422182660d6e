//! Recursive calls, by summaries over the part of the heap that the callee reaches (Rinetzky, Bauer,
//! Reps, Sagiv and Wilhelm, POPL 2005).
//!
//! A call splits the state into the part that the callee reaches and the caller's frame. Cells of
//! that part that the frame points to are cutpoints. The callee is analysed once for each entry
//! shape, and remembers the numbers as they were on entry. Each state at its end is a summary,
//! which is applied to each frame whose call had that entry shape.

use crate::domains::memory::Reach;
use crate::domains::memory::graph::Contents;
use crate::domains::memory::termination::unranked_calls;
use crate::ir::{Element, IntegerVar};
use std::rc::Rc;

use crate::budget::Budget;
use crate::domains::analysis::Point;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    CutpointKind, Dimension, Form, MemoryGraph, NodeId, Pointer, Quantity, Time,
};
use crate::domains::memory::summaries::Frame;
use crate::domains::memory::values::{Focused, Value};
use crate::domains::{Kleene, Stop, Summaries};
use crate::ir::{
    AnyVar, Assignment, Call, Place, ProcedureId, Program, Scope, Unmodelled, Variables,
};

/// The limit on the cutpoints of one call. With more, their number is likely to grow with each call.
const MOST_CUTPOINTS: usize = 8;
const FEW_CUTPOINTS: usize = 4;

enum Argument {
    Pointer(Pointer),
    Integer(Value),
}

impl MemoryGraph {
    fn values(&mut self, assignments: &[Assignment]) -> Focused<Vec<(AnyVar, Argument)>> {
        let each = assignments.iter().map(|assignment| {
            Ok(match assignment {
                Assignment::Pointer(Place::Variable(to), path) => Some((
                    AnyVar::Pointer(*to),
                    Argument::Pointer(self.single(self.pointer(path)?)?),
                )),
                Assignment::Integer(Place::Variable(to), term) => {
                    Some((AnyVar::Integer(*to), Argument::Integer(self.integer(term)?)))
                }
                _ => None,
            })
        });
        each.filter_map(Result::transpose).collect()
    }

    /// The pointers into the callee's `part` from outside it, each with the kind of cutpoint that it makes.
    fn crossings(
        &self,
        program: &Program,
        part: &[NodeId],
        touched: &Variables,
        own_cutpoints: usize,
    ) -> Vec<(Pointer, CutpointKind)> {
        let variables =
            self.pointers.iter_enumerated().filter(|&(variable, _)| !touched.has_pointer(variable));
        let variables = variables.map(|(variable, &pointer)| {
            (
                pointer,
                if program.symbols.pointers[variable].scope == Scope::Hidden {
                    CutpointKind::Watched
                } else {
                    CutpointKind::Held
                },
            )
        });
        // What lies beyond the rim may itself be held only through the part.
        let beyond = self.reached(part.iter().map(|&node| Pointer::to(node)));
        let holders = variables
            .clone()
            .chain(self.cutpoints[..own_cutpoints].iter().copied())
            .filter(|own| own.1 == CutpointKind::Held);
        let held = self.reached_up_to(holders.map(|own| own.0), |node| part.contains(&node));
        let outside = self.nodes.iter_enumerated().filter(|(id, _)| !part.contains(id));
        let fields = outside.flat_map(|(id, node)| {
            let kind = if held.contains(&id) || !beyond.contains(&id) {
                CutpointKind::Held
            } else {
                CutpointKind::Watched
            };
            node.arrows().map(move |pointer| (pointer, kind))
        });
        let is_rim = |node: &&NodeId| {
            self.nodes[**node].arrows().any(|to| to.node().is_some_and(|to| !part.contains(&to)))
        };
        let rim =
            part.iter().filter(is_rim).map(|&node| (Pointer::to(node), CutpointKind::Watched));
        let cutpoints = self.cutpoints.iter().enumerate().filter(|(index, cutpoint)| {
            *index >= own_cutpoints || cutpoint.1 != CutpointKind::Argument
        });
        let cutpoints = cutpoints.map(|(index, &(pointer, cutpoint_kind))| {
            (pointer, if index < own_cutpoints { cutpoint_kind } else { CutpointKind::Argument })
        });
        variables
            .chain(fields)
            .chain(cutpoints)
            .chain(rim)
            .filter(|(pointer, _)| pointer.node().is_some_and(|node| part.contains(&node)))
            .collect()
    }
}

impl MemoryDomain<'_> {
    /// Sets the arguments aside: pointers as further cutpoints, and integers under their formals' names.
    fn prepare(
        &self,
        heap: &mut MemoryGraph,
        values: Vec<(AnyVar, Argument)>,
        live: &Variables,
    ) -> Vec<(AnyVar, Kleene)> {
        let mut formals = Vec::new();
        for (formal, value) in values {
            match (formal, value) {
                (AnyVar::Integer(variable), Argument::Integer(Value { form, is_defined })) => {
                    heap.numbers.define(Dimension(Time::Call, Quantity::Variable(variable)), &form);
                    formals.push((formal, is_defined));
                }
                (_, Argument::Pointer(pointer)) => {
                    heap.cutpoints.push((pointer, CutpointKind::Held));
                    formals.push((formal, Kleene::True));
                }
                _ => {}
            }
        }
        self.forget_dead(heap, live);
        heap.collect_garbage();
        formals
    }

    /// Contents that say only that each holder is as it was on entry. What the caller knows of them is
    /// added when the summary is applied.
    fn contents_on_entry(
        &self,
        callee: &MemoryGraph,
        formals: &[(AnyVar, Kleene)],
        touched: &Variables,
    ) -> Option<Contents> {
        let mut contents = Contents::new(&self.queries.orders)?;
        let has_keys = self.queries.elements.iter().any(|&element| element != Element::Cell);
        let is_given = |&variable: &IntegerVar| {
            touched.has_integer(variable)
                || formals.iter().any(|formal| formal.0 == AnyVar::Integer(variable))
        };
        let variables = callee
            .has_integer
            .indices()
            .filter(is_given)
            .filter(|_| has_keys)
            .map(|own| Quantity::Variable(own).into());
        let nodes = callee.nodes.indices().flat_map(|node| {
            self.queries.elements.iter().map(move |&element| callee.holder(node, element))
        });
        for holder in nodes.chain(variables) {
            contents.assign(Dimension(Time::Entry, holder.1), &[holder.into()], None);
        }
        Some(contents)
    }

    /// Splits a state into the caller's frame and the callee's entry state. `touched` has the
    /// variables that the callee shares with its caller.
    fn split_off_frame(
        &self,
        heap: &MemoryGraph,
        formals: &[(AnyVar, Kleene)],
        touched: &Variables,
    ) -> Focused<(MemoryGraph, MemoryGraph)> {
        let pointer_formals = Vec::from_iter(formals.iter().filter_map(|formal| {
            if let AnyVar::Pointer(variable) = formal.0 { Some(variable) } else { None }
        }));
        if heap.displaced.iter().any(|&variable| touched.has_pointer(variable)) {
            return Err(Unmodelled::WideIndex.into());
        }
        let own = heap.cutpoints.len() - pointer_formals.len();
        if !heap.anchors.is_empty() {
            return Err(Unmodelled::Opaque.into());
        }
        let (mut frame, mut callee) = (heap.clone(), heap.clone());
        callee.displaced.clear();
        for variable in heap.pointers.indices() {
            let holder = if touched.has_pointer(variable) { &mut frame } else { &mut callee };
            holder.pointers[variable] = Pointer::Unset;
        }
        pointer_formals
            .iter()
            .zip(frame.cutpoints.drain(own..))
            .for_each(|(&formal, (pointer, _))| callee.pointers[formal] = pointer);
        let is_rim = |node| {
            let is_it = |pointer: Pointer| pointer.node() == Some(node);
            self.setting.reach == Reach::Rim
                && frame.roots().any(is_it)
                && !callee.pointers.iter().copied().any(is_it)
        };
        let part = heap.reached_up_to(callee.pointers.iter().copied(), is_rim);
        let crossings = heap.crossings(self.program, &part, touched, own);
        crossings.iter().try_for_each(|crossing| heap.single(crossing.0).map(drop))?;
        let cutpoint_kind = |&node: &NodeId| {
            Some((
                Pointer::to(node),
                crossings
                    .iter()
                    .filter(|crossing| crossing.0.node() == Some(node))
                    .map(|crossing| crossing.1)
                    .max()?,
            ))
        };
        callee.cutpoints = part.iter().filter_map(cutpoint_kind).collect();
        frame.cutpoints.extend(callee.hide_rim(&part));

        // Renames each number that is passed to the callee, to match the callee's numbering of the nodes.
        let passed = |quantity: Quantity| match quantity {
            Quantity::Variable(variable) => touched.has_integer(variable).then_some(quantity),
            Quantity::Displacement(_) | Quantity::Sequence(_) => None,
            _ => {
                quantity.moved(|node| part.iter().position(|&other| other == node).map(NodeId::new))
            }
        };
        let wanted = heap.has_integer.indices().map(Quantity::Variable).map(Dimension::from);
        let keys = part.iter().flat_map(|&node| {
            heap.nodes[node]
                .each_key()
                .filter(move |key| {
                    self.compares_keys && heap.nodes[node].keys[key.index()].is_set.is_true()
                })
                .map(move |key| heap.extremes(node, key))
        });
        for [least, greatest] in keys
            .chain(wanted.map(|dimension| [dimension; 2]))
            .filter(|[least, _]| passed(least.1).is_some())
        {
            frame.numbers.list(least);
            frame.numbers.assume_at_most_zero(&Form::difference(least, greatest))?;
        }
        frame.numbers.rename(|dimension| {
            Some(
                passed(dimension.1)
                    .filter(|_| dimension.0 == Time::Now)
                    .map_or(dimension, |quantity| Dimension(Time::Call, quantity)),
            )
        });
        callee.numbers = Default::default();
        callee.keep_only(&part);
        callee.numbers = frame.numbers.clone();
        callee.numbers.rename(|Dimension(time, quantity)| {
            (time == Time::Call).then_some(Dimension(Time::Entry, quantity))
        });
        callee.numbers.contents = None;
        for given in callee.numbers.dimensions().to_vec() {
            callee.numbers.define(given.1, &given.into());
        }
        callee.numbers.contents = self.contents_on_entry(&callee, formals, touched).map(Box::new);
        for variable in
            heap.has_integer.indices().filter(|&variable| !touched.has_integer(variable))
        {
            let given = formals.iter().find(|formal| formal.0 == AnyVar::Integer(variable));
            callee.has_integer[variable] = given.map_or(Kleene::True, |formal| formal.1);
            self.forget_predicates(&mut callee, variable);
        }

        let rest = Vec::from_iter(heap.nodes.indices().filter(|node| !part.contains(node)));
        let cutpoints =
            Vec::from_iter(part.iter().copied().filter(|node| cutpoint_kind(node).is_some()));
        frame.redirect(|pointer| {
            if pointer.node().is_some_and(|node| part.contains(&node) && !cutpoints.contains(&node))
            {
                Pointer::Unset
            } else {
                pointer
            }
        });
        frame.keep_only(&[&rest[..], &cutpoints].concat());
        frame.nodes.truncate(rest.len());
        Ok((frame, callee))
    }

    /// Combines a frame with a state at the callee's end into the states after the call. There is none if
    /// the two cannot belong to one run, and there are several if their words overlap in several ways.
    fn apply_summary(
        &self,
        frame: &MemoryGraph,
        end: &MemoryGraph,
        call: &Call,
        touched: &Variables,
    ) -> Vec<MemoryGraph> {
        let (mut end, offset) = (end.clone(), frame.nodes.len());
        // Variables never point to segments, so reading the results needs no materialisation.
        let Ok(mut results) = end.values(&call.results) else { return Vec::new() };
        for (_, result) in &mut results {
            match result {
                Argument::Integer(value) => value.form = end.numbers.hold(&value.form).into(),
                Argument::Pointer(pointer) => *pointer = pointer.moved(|node| node + offset),
            }
        }
        end.redirect(|pointer| pointer.moved(|node| node + offset));
        end.numbers.rename(|Dimension(time, quantity)| match (time, quantity) {
            (Time::Entry, _) => Some(Dimension(Time::Call, quantity)),
            (_, Quantity::Variable(variable)) if !touched.has_integer(variable) => None,
            (_, Quantity::Displacement(_)) => None,
            _ => quantity.moved(|node| Some(node + offset)).map(Dimension::from),
        });
        let mut frame = frame.clone();
        let cases = std::mem::take(&mut frame.numbers).met(&end.numbers);
        let both = std::iter::repeat_n((frame, end), cases.len()).zip(cases);
        both.map(|((frame, end), numbers)| {
            self.resumed(MemoryGraph { numbers, ..frame }, end, &results, touched)
        })
        .collect()
    }

    /// Puts the callee's nodes, variables and results into a frame that already has its numbers.
    fn resumed(
        &self,
        mut heap: MemoryGraph,
        mut end: MemoryGraph,
        results: &[(AnyVar, Argument)],
        touched: &Variables,
    ) -> MemoryGraph {
        let offset = heap.nodes.len();
        heap.numbers
            .rename(|dimension| Some(dimension).filter(|dimension| dimension.0 != Time::Call));
        heap.redirect(|pointer| {
            pointer
                .node()
                .and_then(|node| node.index().checked_sub(offset))
                .map_or(pointer, |index| end.cutpoints[index].0.shifted(pointer.offset()))
        });
        for variable in heap.has_integer.indices() {
            if touched.has_integer(variable) {
                heap.has_integer[variable] = end.has_integer[variable];
                self.forget_predicates(&mut heap, variable);
            } else {
                self.forget_predicates(&mut end, variable);
            }
        }
        heap.pointers
            .indices()
            .filter(|&variable| touched.has_pointer(variable))
            .for_each(|variable| heap.pointers[variable] = end.pointers[variable]);
        heap.nodes.extend(end.nodes);
        heap.restore_rim(&end.cutpoints);
        heap.lost.include(end.lost);
        heap.freed.include(end.freed);
        for result in results {
            match result {
                (AnyVar::Pointer(variable), Argument::Pointer(pointer)) => {
                    heap.set_pointer(*variable, (*pointer).into())
                }
                (AnyVar::Integer(variable), Argument::Integer(value)) => {
                    self.assign(&mut heap, *variable, Some(value))
                }
                _ => {}
            }
        }
        heap
    }
}

impl Summaries<MemoryGraph> for MemoryDomain<'_> {
    fn covers(&self, procedure: ProcedureId) -> bool {
        self.footprints[procedure].is_some()
    }

    fn show_termination(&self, budget: &mut Budget) -> bool {
        let mut groups = self.program.recursions().into_iter();
        self.setting.reach != Reach::Rim
            && groups.all(|(procedures, calls)| {
                unranked_calls(self, &procedures, &calls, budget)
                    .is_ok_and(|calls| calls.is_empty())
            })
    }

    fn clear(&self) {
        self.summaries.take();
    }

    fn call(
        &self,
        site: &Point,
        call: &Call,
        live: &Variables,
        heaps: Vec<MemoryGraph>,
        budget: &mut Budget,
    ) -> Result<[Vec<MemoryGraph>; 2], Stop> {
        let (touched, mut prepared) =
            (self.footprints[call.procedure].clone().unwrap_or_default(), Vec::new());
        self.each_case(
            heaps,
            budget,
            |heap| heap.values(&call.arguments),
            |mut heap, values| prepared.push((self.prepare(&mut heap, values, live), heap)),
        )?;
        let (mut halves, [mut entries, mut resumed]) =
            (Vec::new(), <[Vec<MemoryGraph>; 2]>::default());
        for (formals, mut heap) in prepared {
            self.name_witnesses(&mut heap, budget)?;
            let folded = self.folded(vec![heap], budget)?;
            self.each_case(
                folded,
                budget,
                |heap| self.split_off_frame(heap, &formals, &touched),
                |_, both| halves.push(both),
            )?;
        }
        for (frame, mut callee) in halves {
            let is_modest = self.setting.reach == Reach::Modest && !self.setting.summarises_busy;
            if callee.cutpoints.len() > if is_modest { FEW_CUTPOINTS } else { MOST_CUTPOINTS } {
                return Err(Stop::Recursion { call: site.parts().1 });
            }
            (callee.entry, callee.origin) = (None, None);
            let entry = Rc::new(callee.shape(self.marks(&callee)));
            callee.entry = Some(entry.clone());
            let mut summaries = self.summaries.borrow_mut();
            let summary = summaries.entry((call.procedure, entry)).or_default();
            summary.example.get_or_insert_with(|| callee.clone());
            entries.push(callee);
            budget.spend(frame.weight() * (1 + 4 * summary.ends.len()))?;
            resumed.extend(
                summary
                    .ends
                    .iter()
                    .flat_map(|(_, end)| self.apply_summary(&frame, end, call, &touched)),
            );
            let shape = frame.shape(self.marks(&frame));
            summary.frames.retain(|old| {
                !(old.site == *site && old.shape == shape && old.heap.within(&frame))
            });
            summary.frames.push(Frame { site: site.clone(), heap: frame, shape });
        }
        Ok([entries, resumed])
    }

    fn finish(
        &self,
        procedure: ProcedureId,
        heaps: Vec<MemoryGraph>,
        budget: &mut Budget,
    ) -> Result<Vec<(Point, MemoryGraph)>, Stop> {
        let (touched, mut resumed) =
            (self.footprints[procedure].clone().unwrap_or_default(), Vec::new());
        if heaps.iter().any(|end| !end.displaced.is_empty() || !end.anchors.is_empty()) {
            return Err(Stop::Unmodelled { at: None, what: Unmodelled::WideIndex });
        }
        let mut summaries = self.summaries.borrow_mut();
        for (entry, end) in heaps.into_iter().filter_map(|end| Some((end.entry.clone()?, end))) {
            let (summary, shape) =
                (summaries.entry((procedure, entry)).or_default(), end.shape(self.marks(&end)));
            budget.spend(end.weight() * (1 + 4 * summary.frames.len()))?;
            for frame in &summary.frames {
                let call = self.program.call_at(frame.site.parts().1);
                let heaps = call
                    .into_iter()
                    .flat_map(|call| self.apply_summary(&frame.heap, &end, call, &touched));
                resumed.extend(heaps.map(|heap| (frame.site.clone(), heap)));
            }
            summary.ends.retain(|(other, old)| !(*other == shape && old.within(&end)));
            summary.ends.push((shape, end));
        }
        Ok(resumed)
    }
}
