//! Sets of cells. An `old` set is kept as a colour on its members.

use smallvec::SmallVec;

use crate::domains::Kleene;
use crate::domains::memory::graph::{Colour, Colours, MemoryGraph, NodeId, Pointer};
use crate::domains::memory::values::{Focus, Focused};
use crate::ir::{Offset, Path, SetTerm, SetVar};

/// The value of a set term in one state. It has all the cells of one colour in a node, or none.
pub struct Set {
    members: Members,
    pub is_undefined: bool,
    /// Whether the set may have members that the state cannot identify.
    pub is_vague: bool,
}

enum Members {
    Nodes(SmallVec<[NodeId; 8]>),
    Old(SetVar),
    Heap,
    Union(Box<[Members; 2]>),
    Difference(Box<[Members; 2]>),
}

impl Members {
    fn has(&self, node: Option<NodeId>, is_live: bool, colour: Colour) -> bool {
        match self {
            Members::Nodes(nodes) => node.is_some_and(|node| nodes.contains(&node)),
            Members::Old(set) => colour.is_in(*set),
            Members::Heap => is_live,
            Members::Union(sides) => sides.iter().any(|side| side.has(node, is_live, colour)),
            Members::Difference(sides) => {
                sides[0].has(node, is_live, colour) && !sides[1].has(node, is_live, colour)
            }
        }
    }
}

impl Set {
    /// Whether the cells of the node are members.
    pub fn has(&self, heap: &MemoryGraph, node: NodeId) -> Kleene {
        let own = &heap.nodes[node];
        let colours = if own.colours.is_empty() { Colours::PLAIN } else { own.colours };
        let each = colours
            .each()
            .map(|colour| Kleene::from(self.members.has(Some(node), heap.is_on_heap(own), colour)));
        each.reduce(Kleene::join).unwrap_or(Kleene::False)
    }

    /// Whether the cells of this colour that have no node are members.
    pub fn has_unshown(&self, is_live: bool, colour: Colour) -> bool {
        self.members.has(None, is_live, colour)
    }
}

impl MemoryGraph {
    pub fn set(&self, term: &SetTerm) -> Focused<Set> {
        let (mut is_undefined, mut is_vague) = (false, false);
        let members = match term {
            SetTerm::Union(left, right) | SetTerm::Difference(left, right) => {
                let (left, right) = (self.set(left)?, self.set(right)?);
                (is_undefined, is_vague) =
                    (left.is_undefined || right.is_undefined, left.is_vague || right.is_vague);
                let combine = if matches!(term, SetTerm::Union(..)) {
                    Members::Union
                } else {
                    Members::Difference
                };
                combine(Box::new([left.members, right.members]))
            }
            SetTerm::Heap => Members::Heap,
            SetTerm::Variable(set) => {
                (is_undefined, is_vague) =
                    (self.has_set[*set].is_false(), self.has_set[*set] == Kleene::Maybe);
                Members::Old(*set)
            }
            SetTerm::Reached(link, path) => {
                let walk = self.walk(path, *link)?;
                is_undefined = walk.is_none();
                Members::Nodes(walk.iter().flat_map(|walk| walk.nodes()).collect())
            }
            SetTerm::Members(paths) => {
                let mut nodes = SmallVec::new();
                for path in paths {
                    let pointer = self.single(self.pointer(path)?)?;
                    nodes.extend(pointer.node());
                    is_undefined |= matches!(pointer, Pointer::Unset | Pointer::Address(_))
                        || pointer.offset() != Offset::ZERO;
                    is_vague |= matches!(pointer, Pointer::Stale | Pointer::AnyAddress);
                }
                Members::Nodes(nodes)
            }
        };
        // A recursive call sees only a part of the heap.
        is_vague |= self.entry.is_some() && matches!(term, SetTerm::Heap | SetTerm::Variable(_));
        Ok(Set { members, is_undefined, is_vague })
    }

    /// The colours of the cells that have no node, each with whether those are live.
    pub fn unshown(&self) -> impl Iterator<Item = (bool, Colour)> {
        let owned = self.nodes.iter().map(|node| (true, node.owned_colours()));
        let all = owned.chain([(true, self.lost), (false, self.freed)]);
        all.flat_map(|(is_live, colours)| colours.each().map(move |colour| (is_live, colour)))
    }

    pub fn is_member(&self, path: &Path, set: &SetTerm) -> Focused<Kleene> {
        let (pointer, set) = (self.single(self.pointer(path)?)?, self.set(set)?);
        Ok(match pointer.node() {
            _ if set.is_undefined || pointer.offset() != Offset::ZERO => Kleene::False,
            Some(_) if set.is_vague => Kleene::Maybe,
            Some(node) if set.has(self, node) == Kleene::Maybe => return Err(Focus::Colour(node)),
            Some(node) => set.has(self, node),
            None if pointer == Pointer::Stale => {
                let is_freed = |node: &NodeId| self.is_freed_from_heap(&self.nodes[*node]);
                let may_be = set.is_vague
                    || self.freed.each().any(|colour| set.has_unshown(false, colour))
                    || self
                        .nodes
                        .indices()
                        .filter(is_freed)
                        .any(|node| !set.has(self, node).is_false());
                Kleene::Maybe & may_be.into()
            }
            None => Kleene::False,
        })
    }

    pub fn same_set(&self, left: &SetTerm, right: &SetTerm) -> Focused<Kleene> {
        let (one, other) = (self.set(left)?, self.set(right)?);
        if one.is_undefined || other.is_undefined || one.is_vague || other.is_vague {
            return Ok(Kleene::Maybe & (!one.is_undefined && !other.is_undefined).into());
        }
        let agree = |node, is_live, colour| {
            Kleene::from(
                one.members.has(node, is_live, colour) == other.members.has(node, is_live, colour),
            )
        };
        let shown = self.nodes.iter_enumerated().map(|(id, node)| {
            let each =
                node.colours.each().map(|colour| agree(Some(id), self.is_on_heap(node), colour));
            each.reduce(Kleene::join).unwrap_or(Kleene::True)
        });
        // Cells in sub-heaps and dropped cells need not exist, so they can never refute the equality.
        let unshown =
            self.unshown().map(|(is_live, colour)| agree(None, is_live, colour) | Kleene::Maybe);
        Ok(shown.chain(unshown).min().unwrap_or(Kleene::True))
    }

    /// Records an `old` set by colouring its members. Each set is remembered once, at the start of
    /// the program.
    pub fn remember(&mut self, variable: SetVar, term: &SetTerm) -> Focused<()> {
        let set = self.set(term)?;
        let is_plain = !set.is_vague
            && self.unshown().next().is_none()
            && self.nodes.indices().all(|node| set.has(self, node) != Kleene::Maybe)
            && variable.index() < Colours::MOST_SETS;
        self.has_set[variable] =
            Kleene::from(!set.is_undefined) & if is_plain { Kleene::True } else { Kleene::Maybe };
        for id in self.nodes.indices().filter(|_| is_plain) {
            if set.has(self, id).is_true() {
                self.nodes[id].colours = self.nodes[id].colours.with(variable);
            }
        }
        Ok(())
    }
}
