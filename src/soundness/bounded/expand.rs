//! The small heaps that a rich state or a precondition stands for.

use index_vec::IndexVec;

use super::layout::Small;
use super::script::Script;
use crate::domains::Kleene;
use crate::domains::segments::rich::content::{Colours, Content};
use crate::domains::segments::rich::heap::{self, Field, Heap, Kind, NodeId};
use crate::ir::{Link, Program};
use crate::semantics::{Cell, CellId, Pointer, Slot, State, Stored};
use crate::smt::Unknowns;

pub(super) struct Expander<'a> {
    pub program: &'a Program,
    pub unknowns: &'a Unknowns,
    pub script: &'a mut Script,
    /// How many cells may still be added.
    pub spare: usize,
}

impl Expander<'_> {
    /// Any heap that the inputs reach, whether or not the precondition allows it.
    pub fn input(&mut self) -> Option<Small> {
        let (program, nil, unknowns) = (self.program, Stored::Known(Pointer::Nil), self.unknowns);
        let mut state = State::of_input(program, nil, || unknowns.number("input"));
        let mut slots =
            Vec::from_iter(program.precondition.inputs.iter().copied().map(Slot::Variable));
        while let Some(slot) = slots.pop() {
            let known = state
                .live_cells()
                .map(|(cell, _)| Pointer::Cell(cell))
                .chain([Pointer::Nil])
                .map(Some);
            let pointer = self
                .script
                .pick(known.chain((state.cell_count() < self.spare).then_some(None)))?
                .unwrap_or_else(|| {
                    let cell = state.add(Cell::of_input(program, nil, || unknowns.number("key")));
                    slots.extend(
                        program.precondition.links.iter().map(|&link| Slot::Field(cell, link)),
                    );
                    Pointer::Cell(cell)
                });
            state.store(slot, pointer);
        }
        Some(state)
    }

    /// With the cells of each node. `None` if the choices need too many cells.
    pub fn state(&mut self, heap: &Heap) -> Option<(Small, IndexVec<NodeId, Vec<CellId>>)> {
        let (mut state, mut cells) =
            (State::blank(self.program), IndexVec::<NodeId, Vec<CellId>>::new());
        state.sets = heap.has_set.iter().map(|has| has.is_true().then(im::OrdSet::new)).collect();
        state.integers = heap
            .has_integer
            .iter()
            .map(|&has| self.has(has).then(|| self.unknowns.number("integer")))
            .collect();
        for node in &heap.nodes {
            let (count, has_keys) = (
                self.count(node.is_segment())?,
                Vec::from_iter(node.keys.iter().map(|key| key.is_set)),
            );
            cells.push(
                (0..count)
                    .map(|_| self.cell(&mut state, &has_keys, node.colours))
                    .collect::<Option<_>>()?,
            );
        }
        for (node, own) in heap.nodes.iter().zip(&cells) {
            for (place, &cell) in own.iter().enumerate() {
                for (along, field) in node.links() {
                    let neighbour = node.neighbour(&own[..], place, along);
                    let pointer = match (neighbour, field) {
                        (Some(&neighbour), _) => Pointer::Cell(neighbour),
                        (None, Field::To(pointer)) => {
                            self.pointer(&mut state, heap, &cells, *pointer)?
                        }
                        (None, Field::Either(content)) => {
                            self.content(&mut state, heap, content, along)?
                        }
                    };
                    state.store(Slot::Field(cell, along), pointer);
                }
                if node.kind == Kind::Freed {
                    state.free(cell, None);
                }
            }
        }
        for (variable, &pointer) in heap.pointers.iter_enumerated() {
            state.pointers[variable] =
                Stored::Known(self.pointer(&mut state, heap, &cells, pointer)?);
        }
        let is_set_apart = !self.program.symbols.sets.is_empty();
        if !heap.lost.is_empty() && !self.program.checks_leaks && self.script.truth() {
            self.spare = self.spare.checked_sub(1)?;
            self.cell(&mut state, &[], heap.lost)?;
        }
        if !heap.freed.is_empty() && is_set_apart && self.script.truth() {
            self.freed(&mut state, heap)?;
        }
        Some((state, cells))
    }

    fn has(&mut self, has: Kleene) -> bool {
        has.is_true() || !has.is_false() && self.script.truth()
    }

    fn count(&mut self, may_be_long: bool) -> Option<usize> {
        let extra = if may_be_long { self.script.pick(0..=self.spare)? } else { 0 };
        self.spare -= extra;
        Some(1 + extra)
    }

    fn cell(&mut self, state: &mut Small, has_keys: &[Kleene], colours: Colours) -> Option<CellId> {
        let mut cell = Cell::blank(self.program, None);
        cell.keys
            .iter_mut()
            .zip(has_keys)
            .for_each(|(key, &has)| *key = self.has(has).then(|| self.unknowns.number("key")));
        let (cell, colour) = (state.add(cell), self.script.pick(colours.each())?);
        for (_, set) in state.sets.iter_mut_enumerated().filter(|(set, _)| colour.is_in(*set)) {
            set.iter_mut().for_each(|set| _ = set.insert(cell));
        }
        Some(cell)
    }

    fn freed(&mut self, state: &mut Small, heap: &Heap) -> Option<Pointer> {
        let cell = self.cell(state, &[], heap.freed)?;
        state.free(cell, None);
        Some(Pointer::Cell(cell))
    }

    fn pointer(
        &mut self,
        state: &mut Small,
        heap: &Heap,
        cells: &IndexVec<NodeId, Vec<CellId>>,
        pointer: heap::Pointer,
    ) -> Option<Pointer> {
        match pointer {
            heap::Pointer::Unset => Some(Pointer::Unset),
            heap::Pointer::Nil => Some(Pointer::Nil),
            heap::Pointer::Stale => self.freed(state, heap),
            heap::Pointer::At(node) => cells[node].first().copied().map(Pointer::Cell),
            heap::Pointer::Last(node) => cells[node].last().copied().map(Pointer::Cell),
        }
    }

    fn content(
        &mut self,
        state: &mut Small,
        heap: &Heap,
        content: &Content,
        along: Link,
    ) -> Option<Pointer> {
        let plain = [
            (content.unset, heap::Pointer::Unset),
            (content.nil, heap::Pointer::Nil),
            (content.stale, heap::Pointer::Stale),
        ];
        let options = plain
            .into_iter()
            .filter(|case| case.0)
            .map(|case| Err(case.1))
            .chain(content.owned.as_deref().map(Ok));
        let run = match self.script.pick(options)? {
            Ok(run) => run,
            Err(pointer) => return self.pointer(state, heap, &IndexVec::new(), pointer),
        };
        self.spare =
            self.spare.checked_sub(usize::from(content.unset || content.nil || content.stale))?;
        let mut next = self.content(state, heap, &run.fields[along], along)?;
        for _ in 0..self.count(run.may_be_long)? {
            let cell = self.cell(state, &run.has_keys.raw, run.colours)?;
            for (link, content) in run.fields.iter_enumerated() {
                let pointer =
                    if link == along { next } else { self.content(state, heap, content, link)? };
                state.store(Slot::Field(cell, link), pointer);
            }
            next = Pointer::Cell(cell);
        }
        Some(next)
    }
}
