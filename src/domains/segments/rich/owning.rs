//! Finds the cells that only one cell's fields lead to, and turns them into its content and back.

use index_vec::{IndexVec, index_vec};
use smallvec::{SmallVec, smallvec};

use super::Rich;
use super::content::{Content, OWNER, Piece};
use super::heap::{Field, Heap, Kind, Node, NodeId, Pointer};
use super::numbers::Quantity;
use crate::domains::segments::Range;
use crate::ir::Link;

/// One field that points to a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Arrow {
    pub from: NodeId,
    pub link: Link,
    pub to: Pointer,
}

pub(super) struct Arrows {
    pub into: IndexVec<NodeId, SmallVec<[Arrow; 2]>>,
    pub is_named: IndexVec<NodeId, bool>,
}

/// Some links of a cell, and the nodes that nothing else leads to. They may point back to the cell.
pub(super) struct Bundle {
    pub links: SmallVec<[Link; 2]>,
    pub nodes: SmallVec<[NodeId; 4]>,
}

impl Bundle {
    pub fn has(&self, owner: NodeId, arrow: &Arrow) -> bool {
        self.nodes.contains(&arrow.from) || arrow.from == owner && self.links.contains(&arrow.link)
    }
}

impl Heap {
    pub(super) fn arrows(&self) -> Arrows {
        let count = self.nodes.len();
        let mut arrows =
            Arrows { into: index_vec![SmallVec::new(); count], is_named: index_vec![false; count] };
        self.roots().filter_map(Pointer::node).for_each(|node| arrows.is_named[node] = true);
        for (from, node) in self.nodes.iter_enumerated() {
            for (link, to) in (0..).map(Link::new).zip(node.arrows()) {
                to.node()
                    .into_iter()
                    .for_each(|target| arrows.into[target].push(Arrow { from, link, to }));
            }
        }
        arrows
    }

    /// `None` if a root names one of them.
    fn behind(
        &self,
        arrows: &Arrows,
        owner: NodeId,
        first: NodeId,
    ) -> Option<SmallVec<[NodeId; 4]>> {
        let mut nodes =
            SmallVec::<[NodeId; 4]>::from_iter(Some(first).filter(|&first| first != owner));
        for place in 0.. {
            let Some(&node) = nodes.get(place) else { break };
            if arrows.is_named[node] {
                return None;
            }
            for field in &self.nodes[node].fields {
                nodes.extend(field.node().filter(|next| *next != owner && !nodes.contains(next)));
            }
        }
        Some(nodes)
    }

    /// What a segment's fields point to is shared by its cells, so it has none.
    pub(super) fn bundles(
        &self,
        arrows: &Arrows,
        owner: NodeId,
        may_own: impl Fn(Link) -> bool,
    ) -> Vec<Bundle> {
        let (node, mut bundles) = (&self.nodes[owner], Vec::<Bundle>::new());
        for (link, field) in
            node.links().filter(|(link, _)| node.kind == Kind::Cell && may_own(*link))
        {
            let Some(nodes) = field.node().and_then(|first| self.behind(arrows, owner, first))
            else {
                continue;
            };
            let mut bundle = Bundle { links: smallvec![link], nodes };
            while let Some(place) = bundles
                .iter()
                .position(|other| other.nodes.iter().any(|node| bundle.nodes.contains(node)))
            {
                let other = bundles.swap_remove(place);
                bundle.links.extend(other.links);
                bundle.nodes.extend(other.nodes);
            }
            bundle.links.sort_unstable();
            bundles.push(bundle);
        }
        bundles.retain(|bundle| {
            bundle
                .nodes
                .iter()
                .flat_map(|&node| &arrows.into[node])
                .all(|arrow| bundle.has(owner, arrow))
        });
        bundles
    }

    /// Leaves a node that nothing sees.
    pub(super) fn erase(&mut self, node: NodeId) {
        self.nodes[node] = Node { colours: Default::default(), ..self.nodes[node].freed() };
    }

    /// Gives the cell the fields of one piece, and returns the nodes that come with it.
    pub(super) fn open(
        &mut self,
        owner: NodeId,
        links: &[Link],
        piece: &Piece,
    ) -> std::ops::Range<usize> {
        let first = self.nodes.len();
        let placed =
            |pointer: Pointer| pointer.moved(|id| if id == OWNER { owner } else { id + first - 1 });
        for node in &piece.nodes {
            let id = self.nodes.push(node.clone());
            self.nodes[id].redirect(placed);
            if node.is_segment() && self.memory.measures_segments {
                // The length is new, so this can be met.
                _ = self.numbers.assume_in(&Quantity::Length(id).into(), Range::POSITIVE);
            }
        }
        for (link, &value) in links.iter().zip(&piece.values) {
            self.nodes[owner].fields[link.index()] = Field::To(placed(value));
        }
        first..self.nodes.len()
    }
}

impl Rich<'_> {
    pub(super) fn piece(&self, heap: &Heap, owner: NodeId, bundle: &Bundle) -> Piece {
        let is_single = |id: NodeId| heap.numbers.range(&heap.length(id)).within(Range::ONE);
        let plain = |pointer| match pointer {
            Pointer::Last(id, offset) if is_single(id) => Pointer::At(id, offset),
            other => other,
        };
        let values = bundle.links.iter().map(|&link| plain(heap.nodes[owner].field(link).arrow()));
        Piece::gathered(&SmallVec::<[Pointer; 2]>::from_iter(values), owner, |id| {
            let mut node = heap.nodes[id].clone();
            match node.kind {
                Kind::Cell => node.sequence = self.sequence_of_one(heap, id, None),
                Kind::Segment(_) if is_single(id) => node.kind = Kind::Cell,
                Kind::Segment(_) | Kind::Freed => {}
            }
            let rise = if node.is_segment() { Range::ALL } else { Range::EMPTY };
            node.keys
                .iter_mut()
                .for_each(|key| (key.rise, key.traits) = (rise, Default::default()));
            node.redirect(plain);
            node
        })
    }

    pub(super) fn absorb_bundle(&self, heap: &mut Heap, owner: NodeId, bundle: &Bundle) {
        let pieces = vec![self.piece(heap, owner, bundle)];
        heap.nodes[owner].set_content(Content { links: bundle.links.clone(), pieces });
        bundle.nodes.iter().for_each(|&node| heap.erase(node));
    }
}
