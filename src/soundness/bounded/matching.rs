//! Whether a small heap has the shape of a memory graph, and which cells each node then stands for.

use index_vec::{IndexVec, index_vec};

use super::layout::Small;
use super::script::Script;
use crate::domains::Kleene;
use crate::domains::memory::{
    self, Chain, Colours, Field, Kind, MemoryGraph, Node, NodeId, SubHeap,
};
use crate::ir::{PointerField, Variables};
use crate::semantics::{CellId, Pointer};

struct Matcher<'a> {
    heap: &'a MemoryGraph,
    state: &'a Small,
    script: &'a mut Script,
    /// The nodes of the memory graph, or of the prototype that is being matched. In a prototype the
    /// first entry stands for the owner, and is `None`.
    nodes: Vec<Option<&'a Node>>,
    cells: IndexVec<NodeId, Vec<CellId>>,
    is_taken: IndexVec<CellId, bool>,
}

fn require(holds: bool) -> Option<()> {
    holds.then_some(())
}

/// The cells that each node stands for, or `None` if the state does not match the graph. The script
/// chooses each segment's length and each sub-heap's prototype, so a caller must try every script.
pub(super) fn matched(
    heap: &MemoryGraph,
    state: &Small,
    live: &Variables,
    script: &mut Script,
) -> Option<IndexVec<NodeId, Vec<CellId>>> {
    let (cells, is_taken) =
        (index_vec![Vec::new(); heap.nodes.len()], index_vec![false; state.cell_count()]);
    let mut matcher = Matcher {
        heap,
        state,
        script,
        nodes: heap.nodes.iter().map(Some).collect(),
        cells,
        is_taken,
    };
    for (variable, &pointer) in heap.pointers.iter_enumerated().filter(|&(variable, &pointer)| {
        live.has_pointer(variable) || pointer != memory::Pointer::Unset
    }) {
        matcher.pointer(pointer, state.pointers[variable].get())?;
    }
    let mut integers =
        heap.has_integer.iter_enumerated().filter(|(variable, _)| live.has_integer(*variable));
    require(
        integers
            .all(|(variable, &has)| Kleene::from(state.integers[variable].is_some()).within(has)),
    )?;
    require(
        heap.has_set
            .iter()
            .zip(&state.sets)
            .all(|(&has, set)| Kleene::from(set.is_some()).within(has)),
    )?;
    let mut others = matcher.is_taken.indices().filter(|&cell| !matcher.is_taken[cell]);
    require(others.all(|cell| {
        matcher.has_colour(cell, if state.live(cell).is_some() { heap.lost } else { heap.freed })
    }))?;
    Some(matcher.cells)
}

impl<'a> Matcher<'a> {
    fn has_colour(&self, cell: CellId, colours: Colours) -> bool {
        let known = || {
            self.state.sets.iter_enumerated().filter(|(set, _)| self.heap.has_set[*set].is_true())
        };
        colours.each().any(|colour| {
            known().all(|(set, members)| {
                members.as_ref().is_some_and(|members| members.contains(&cell)) == colour.is_in(set)
            })
        })
    }

    fn link(&self, cell: CellId, link: PointerField) -> Option<Pointer> {
        Some(self.state.live(cell)?.links[link].get())
    }

    fn take(
        &mut self,
        cell: CellId,
        has_keys: impl IntoIterator<Item = Kleene>,
        colours: Colours,
    ) -> Option<()> {
        let keys = self.state.live(cell).into_iter().flat_map(|cell| &cell.keys);
        let fits = keys.zip(has_keys).all(|(key, has)| Kleene::from(key.is_some()).within(has));
        require(
            !std::mem::replace(&mut self.is_taken[cell], true)
                && fits
                && self.has_colour(cell, colours),
        )
    }

    fn pointer(&mut self, pointer: memory::Pointer, actual: Pointer) -> Option<()> {
        match (pointer, actual) {
            (memory::Pointer::Unset, Pointer::Unset) | (memory::Pointer::Nil, Pointer::Nil) => {
                Some(())
            }
            (memory::Pointer::Stale, Pointer::Cell(cell)) => {
                require(self.state.live(cell).is_none())
            }
            (memory::Pointer::At(node, _), Pointer::Cell(cell)) => self.node(node, cell, true),
            (memory::Pointer::Last(node, _), Pointer::Cell(cell)) => self.node(node, cell, false),
            _ => None,
        }
    }

    fn node(&mut self, id: NodeId, end: CellId, is_first: bool) -> Option<()> {
        if let [first, .., last] | [first @ last] = self.cells[id][..] {
            return require(end == if is_first { first } else { last });
        }
        let (node, mut own) = (self.nodes[id.index()]?, vec![end]);
        require(self.state.live(end).is_some() != (node.kind == Kind::Freed))?;
        let mut at = end;
        loop {
            self.take(at, node.keys.iter().map(|key| key.is_set), node.colours)?;
            let Kind::Segment(Chain { link, back, .. }) = node.kind else { break };
            match self.state.target(self.link(at, if is_first { link } else { back? })?) {
                Some((next, _)) if !self.is_taken[next] && self.script.truth() => at = next,
                _ => break,
            }
            own.insert(if is_first { own.len() } else { 0 }, at);
        }
        self.cells[id] = own.clone();
        for (place, &cell) in own.iter().enumerate() {
            for (along, field) in node.links() {
                let neighbour = node.neighbour(&own[..], place, along);
                match (neighbour, field, self.link(cell, along)?) {
                    (Some(&neighbour), _, actual) => require(actual == Pointer::Cell(neighbour))?,
                    (None, Field::To(pointer), actual) => self.pointer(*pointer, actual)?,
                    (None, Field::Either(sub_heap), _) if sub_heap.links[0] == along => {
                        self.sub_heap(sub_heap, cell)?
                    }
                    (None, Field::Either(_), _) => {}
                }
            }
        }
        Some(())
    }

    fn sub_heap(&mut self, sub_heap: &'a SubHeap, owner: CellId) -> Option<()> {
        let prototype = self.script.pick(&sub_heap.prototypes)?;
        let mut inner = (
            Vec::from_iter([None].into_iter().chain(prototype.nodes.iter().map(Some))),
            index_vec![vec![owner]],
        );
        inner.1.resize(inner.0.len(), Vec::new());
        let outer = (
            std::mem::replace(&mut self.nodes, inner.0),
            std::mem::replace(&mut self.cells, inner.1),
        );
        for (&link, &value) in sub_heap.links.iter().zip(&prototype.values) {
            self.pointer(value, self.link(owner, link)?)?;
        }
        (self.nodes, self.cells) = outer;
        Some(())
    }
}
