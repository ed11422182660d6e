//! Sets of cells. An `old` set is kept as a colour on its members.

use smallvec::SmallVec;

use crate::domains::Kleene;
use crate::domains::memory::graph::{Colour, Colours, MemoryGraph, NodeId, Pointer};
use crate::domains::memory::values::Focused;
use crate::ir::{Offset, SetTerm, SetVar};

/// The union of some nodes, some `old` sets, and perhaps all live cells.
#[derive(Default)]
struct Union {
    nodes: SmallVec<[NodeId; 8]>,
    variables: SmallVec<[SetVar; 2]>,
    has_heap: bool,
    is_undefined: bool,
    /// Whether the set may have members that the state cannot identify.
    is_vague: bool,
}

impl Union {
    fn has(&self, node: Option<NodeId>, is_live: bool, colour: Colour) -> bool {
        is_live && self.has_heap
            || node.is_some_and(|node| self.nodes.contains(&node))
            || self.variables.iter().any(|&set| colour.is_in(set))
    }
}

impl MemoryGraph {
    fn gather(&self, term: &SetTerm, union: &mut Union) -> Focused<()> {
        match term {
            SetTerm::Union(left, right) => {
                return [left, right].into_iter().try_for_each(|part| self.gather(part, union));
            }
            SetTerm::Heap => union.has_heap = true,
            SetTerm::Variable(set) => {
                union.variables.push(*set);
                union.is_undefined |= self.has_set[*set].is_false();
                union.is_vague |= self.has_set[*set] == Kleene::Maybe;
            }
            SetTerm::Reached(link, path) => match self.walk(path, *link)? {
                Some(walk) => union.nodes.extend(walk.nodes()),
                None => union.is_undefined = true,
            },
            SetTerm::Members(paths) => {
                for path in paths {
                    let pointer = self.single(self.pointer(path)?)?;
                    union.nodes.extend(pointer.node());
                    union.is_undefined |= matches!(pointer, Pointer::Unset | Pointer::Address(_))
                        || pointer.offset() != Offset::ZERO;
                    union.is_vague |= matches!(pointer, Pointer::Stale | Pointer::AnyAddress);
                }
            }
        }
        // A recursive call sees only a part of the heap.
        union.is_vague |=
            self.entry.is_some() && matches!(term, SetTerm::Heap | SetTerm::Variable(_));
        Ok(())
    }

    pub fn same_set(&self, left: &SetTerm, right: &SetTerm) -> Focused<Kleene> {
        let [mut one, mut other] = <[Union; 2]>::default();
        self.gather(left, &mut one)?;
        self.gather(right, &mut other)?;
        if one.is_undefined || other.is_undefined || one.is_vague || other.is_vague {
            return Ok(Kleene::Maybe & (!one.is_undefined && !other.is_undefined).into());
        }
        let agree = |node, is_live, colours: Colours| {
            let each = colours.each().map(|colour| {
                Kleene::from(one.has(node, is_live, colour) == other.has(node, is_live, colour))
            });
            each.reduce(Kleene::join).unwrap_or(Kleene::True)
        };
        let shown = self
            .nodes
            .iter_enumerated()
            .map(|(id, node)| agree(Some(id), self.is_on_heap(node), node.colours));
        // Cells in sub-heaps and dropped cells need not exist, so they can never refute the equality.
        let unshown = self
            .nodes
            .iter()
            .map(|node| (true, node.owned_colours()))
            .chain([(true, self.lost), (false, self.freed)]);
        let unshown =
            unshown.map(|(is_live, colours)| agree(None, is_live, colours) | Kleene::Maybe);
        Ok(shown.chain(unshown).min().unwrap_or(Kleene::True))
    }

    /// Records an `old` set by colouring its members. Each set is remembered once, at the start of
    /// the program.
    pub fn remember(&mut self, set: SetVar, term: &SetTerm) -> Focused<()> {
        let mut union = Union::default();
        self.gather(term, &mut union)?;
        let is_all_shown =
            self.lost.is_empty() && self.nodes.iter().all(|node| node.owned_colours().is_empty());
        let is_plain = !union.is_vague
            && union.variables.is_empty()
            && is_all_shown
            && set.index() < Colours::MOST_SETS;
        self.has_set[set] =
            Kleene::from(!union.is_undefined) & if is_plain { Kleene::True } else { Kleene::Maybe };
        for id in self.nodes.indices().filter(|_| is_plain) {
            if union.nodes.contains(&id) || union.has_heap && self.is_on_heap(&self.nodes[id]) {
                self.nodes[id].colours = self.nodes[id].colours.with(set);
            }
        }
        Ok(())
    }
}
