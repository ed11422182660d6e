//! Finds the nodes that only one cell's fields lead to, folds them into a sub-heap of that cell,
//! and materialises them again.

use index_vec::{IndexVec, index_vec};
use smallvec::{SmallVec, smallvec};

use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Field, Kind, MemoryGraph, Node, NodeId, OWNER, Pointer, Prototype, Sequence, SubHeap,
};
use crate::domains::numeric::Interval;
use crate::ir::PointerField;

/// One field that points to a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Arrow {
    pub from: NodeId,
    pub link: PointerField,
    pub to: Pointer,
}

/// For each node, the fields that point to it, and whether a root does.
pub struct Arrows {
    pub into: IndexVec<NodeId, SmallVec<[Arrow; 2]>>,
    pub is_named: IndexVec<NodeId, bool>,
}

/// Some links of a cell, and the nodes that only those links lead to. The nodes may point back to the cell.
pub struct OwnedRegion {
    pub links: SmallVec<[PointerField; 2]>,
    pub nodes: SmallVec<[NodeId; 4]>,
}

impl OwnedRegion {
    pub fn has(&self, owner: NodeId, arrow: &Arrow) -> bool {
        self.nodes.contains(&arrow.from) || arrow.from == owner && self.links.contains(&arrow.link)
    }
}

impl MemoryGraph {
    pub fn arrows(&self) -> Arrows {
        let count = self.nodes.len();
        let mut arrows =
            Arrows { into: index_vec![SmallVec::new(); count], is_named: index_vec![false; count] };
        self.roots().filter_map(Pointer::node).for_each(|node| arrows.is_named[node] = true);
        for (from, node) in self.nodes.iter_enumerated() {
            for (link, to) in (0..).map(PointerField::new).zip(node.arrows()) {
                to.node()
                    .into_iter()
                    .for_each(|target| arrows.into[target].push(Arrow { from, link, to }));
            }
        }
        arrows
    }

    /// The nodes reachable from `first` without passing through `owner`. `None` if a root points to
    /// one of them.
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

    /// The regions that a cell owns through the links that `may_own` allows. A segment has none,
    /// since a node that its fields point to is shared by all its cells.
    pub fn regions(
        &self,
        arrows: &Arrows,
        owner: NodeId,
        may_own: impl Fn(PointerField) -> bool,
    ) -> Vec<OwnedRegion> {
        let (node, mut regions) = (&self.nodes[owner], Vec::<OwnedRegion>::new());
        for (link, field) in
            node.links().filter(|(link, _)| node.kind == Kind::Cell && may_own(*link))
        {
            let Some(nodes) = field.node().and_then(|first| self.behind(arrows, owner, first))
            else {
                continue;
            };
            let mut region = OwnedRegion { links: smallvec![link], nodes };
            while let Some(place) = regions
                .iter()
                .position(|other| other.nodes.iter().any(|node| region.nodes.contains(node)))
            {
                let other = regions.swap_remove(place);
                region.links.extend(other.links);
                region.nodes.extend(other.nodes);
            }
            region.links.sort_unstable();
            regions.push(region);
        }
        regions.retain(|region| {
            region
                .nodes
                .iter()
                .flat_map(|&node| &arrows.into[node])
                .all(|arrow| region.has(owner, arrow))
        });
        regions
    }

    /// Empties a node that has been folded away, so that `collect_garbage` drops it without noting a lost
    /// or freed cell.
    pub fn erase(&mut self, node: NodeId) {
        self.nodes[node] = Node { colours: Default::default(), ..self.nodes[node].freed() };
    }

    /// A case for each prototype of the sub-heap in this field, with its nodes added at the end.
    pub fn opened(self, owner: NodeId, link: PointerField) -> Vec<MemoryGraph> {
        let Field::Either(sub_heap) = self.nodes[owner].field(link).clone() else {
            return vec![self];
        };
        let cases = std::iter::repeat_n(self, sub_heap.prototypes.len()).zip(&sub_heap.prototypes);
        cases
            .map(|(mut case, prototype)| {
                case.open(owner, &sub_heap.links, prototype);
                case
            })
            .collect()
    }

    fn open(&mut self, owner: NodeId, links: &[PointerField], prototype: &Prototype) {
        let first = self.nodes.len();
        let placed =
            |pointer: Pointer| pointer.moved(|id| if id == OWNER { owner } else { id + first - 1 });
        for node in &prototype.nodes {
            let id = self.nodes.push(node.clone());
            self.nodes[id].redirect(placed);
            if node.is_segment() {
                // The length is a new dimension, so the assumption cannot be contradictory.
                _ = self.assume_length(id, Interval::POSITIVE);
            }
        }
        for (link, &value) in links.iter().zip(&prototype.values) {
            self.nodes[owner].fields[link.index()] = Field::To(placed(value));
        }
    }
}

impl MemoryDomain<'_> {
    pub fn prototype(&self, heap: &MemoryGraph, owner: NodeId, region: &OwnedRegion) -> Prototype {
        let plain = |pointer| heap.without_last(pointer);
        let values = region.links.iter().map(|&link| plain(heap.nodes[owner].field(link).arrow()));
        Prototype::gathered(&SmallVec::<[Pointer; 2]>::from_iter(values), owner, |id| {
            let mut node = heap.nodes[id].clone();
            match node.kind {
                Kind::Cell => {
                    node.sequence = self
                        .tag(heap, id)
                        .map(|tag| Sequence::of_one(tag, Default::default()).into())
                }
                Kind::Segment(_) if heap.is_single(id) => node.kind = Kind::Cell,
                Kind::Segment(_) | Kind::Freed => {}
            }
            // Without the numbers that tags keep, the order of the keys would be of little use.
            let rise = |own| match node.kind {
                Kind::Segment(_) if self.tags.is_some() => own,
                Kind::Segment(_) => Interval::ALL,
                _ => Interval::EMPTY,
            };
            node.keys
                .iter_mut()
                .for_each(|key| (key.rise, key.predicates) = (rise(key.rise), Default::default()));
            node.redirect(plain);
            node
        })
    }

    pub fn fold_region(&self, heap: &mut MemoryGraph, owner: NodeId, region: &OwnedRegion) {
        let prototypes = vec![self.prototype(heap, owner, region)];
        heap.nodes[owner].set_sub_heap(SubHeap { links: region.links.clone(), prototypes });
        region.nodes.iter().for_each(|&node| heap.erase(node));
    }
}
