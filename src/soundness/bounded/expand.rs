//! Enumerates the small heaps in the concretisation of a memory graph, and the small inputs of a program.

use index_vec::IndexVec;

use super::layout::Small;
use super::script::Script;
use crate::domains::Kleene;
use crate::domains::memory::{self, Colours, Field, Kind, MemoryGraph, Node, NodeId, SubHeap};
use crate::ir::Program;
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
    /// An input state, chosen by the script, all of whose cells the input variables reach. It need
    /// not satisfy the precondition.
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

    /// A heap with the shape of the memory graph, chosen by the script, and the cells that each
    /// node stands for. `None` if the choices need too many cells.
    pub fn state(&mut self, heap: &MemoryGraph) -> Option<(Small, IndexVec<NodeId, Vec<CellId>>)> {
        let mut state = State::blank(self.program);
        state.sets = heap.has_set.iter().map(|has| has.is_true().then(im::OrdSet::new)).collect();
        state.integers = heap
            .has_integer
            .iter()
            .map(|&has| self.has(has).then(|| self.unknowns.number("integer")))
            .collect();
        let cells = self.nodes(&mut state, heap, &heap.nodes.raw, None)?;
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

    /// Creates and links the cells of each node. For the nodes of a prototype, `owner` is the cell
    /// that owns the sub-heap, and comes first in the result.
    fn nodes(
        &mut self,
        state: &mut Small,
        heap: &MemoryGraph,
        nodes: &[Node],
        owner: Option<CellId>,
    ) -> Option<IndexVec<NodeId, Vec<CellId>>> {
        let mut cells = IndexVec::from_iter(owner.map(|owner| vec![owner]));
        for node in nodes {
            let (count, has_keys) = (
                self.count(node.is_segment())?,
                Vec::from_iter(node.keys.iter().map(|key| key.is_set)),
            );
            cells.push(
                (0..count)
                    .map(|_| self.cell(state, &has_keys, node.colours))
                    .collect::<Option<_>>()?,
            );
        }
        for (node, own) in nodes.iter().zip(cells.iter().skip(owner.iter().len())) {
            for (place, &cell) in own.iter().enumerate() {
                for (along, field) in node.links() {
                    let pointer = match (node.neighbour(&own[..], place, along), field) {
                        (Some(&neighbour), _) => Pointer::Cell(neighbour),
                        (None, Field::To(pointer)) => {
                            self.pointer(state, heap, &cells, *pointer)?
                        }
                        (None, Field::Either(sub_heap)) => {
                            if sub_heap.links[0] == along {
                                self.sub_heap(state, heap, sub_heap, cell)?;
                            }
                            continue;
                        }
                    };
                    state.store(Slot::Field(cell, along), pointer);
                }
                if node.kind == Kind::Freed {
                    state.free(cell, None);
                }
            }
        }
        Some(cells)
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

    fn freed(&mut self, state: &mut Small, heap: &MemoryGraph) -> Option<Pointer> {
        let cell = self.cell(state, &[], heap.freed)?;
        state.free(cell, None);
        Some(Pointer::Cell(cell))
    }

    fn pointer(
        &mut self,
        state: &mut Small,
        heap: &MemoryGraph,
        cells: &IndexVec<NodeId, Vec<CellId>>,
        pointer: memory::Pointer,
    ) -> Option<Pointer> {
        match pointer {
            memory::Pointer::Unset => Some(Pointer::Unset),
            memory::Pointer::Nil => Some(Pointer::Nil),
            memory::Pointer::Stale => self.freed(state, heap),
            memory::Pointer::At(node, _) => cells[node].first().copied().map(Pointer::Cell),
            memory::Pointer::Last(node, _) => cells[node].last().copied().map(Pointer::Cell),
            memory::Pointer::Address(_)
            | memory::Pointer::AnyAddress
            | memory::Pointer::Garbled
            | memory::Pointer::Anchored(_)
            | memory::Pointer::Hidden => None,
        }
    }

    fn sub_heap(
        &mut self,
        state: &mut Small,
        heap: &MemoryGraph,
        sub_heap: &SubHeap,
        owner: CellId,
    ) -> Option<()> {
        let prototype = self.script.pick(&sub_heap.prototypes)?;
        let fewest = sub_heap.prototypes.iter().map(|prototype| prototype.nodes.len()).min()?;
        self.spare = self.spare.checked_sub(prototype.nodes.len() - fewest)?;
        let cells = self.nodes(state, heap, &prototype.nodes, Some(owner))?;
        for (&link, &value) in sub_heap.links.iter().zip(&prototype.values) {
            let pointer = self.pointer(state, heap, &cells, value)?;
            state.store(Slot::Field(owner, link), pointer);
        }
        Some(())
    }
}
