//! Operations on nested sub-heaps. A field that holds one has one of several values, each with the
//! private cells behind it.

use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::colours::Colours;
use super::node::{Field, Node, OWNER, Prototype, SubHeap};
use super::pointer::{NodeId, Pointer};
use crate::ir::PointerField;

impl Prototype {
    /// Builds the prototype of all that `values` reach, in canonical order. `node` looks a node up,
    /// and the search stops at `owner`.
    pub fn gathered(values: &[Pointer], owner: NodeId, node: impl Fn(NodeId) -> Node) -> Prototype {
        let (mut order, mut nodes) = (SmallVec::<[NodeId; 8]>::from_slice(&[owner]), Vec::new());
        let numbered = |order: &mut SmallVec<_>, pointer: Pointer| {
            order.extend(pointer.node().filter(|id| !order.contains(id)));
            pointer
                .moved(|id| NodeId::new(order.iter().position(|&other| other == id).unwrap_or(0)))
        };
        let values = values.iter().map(|&value| numbered(&mut order, value)).collect();
        while let Some(&id) = order.get(nodes.len() + 1) {
            let mut next = node(id);
            next.redirect(|pointer| numbered(&mut order, pointer));
            nodes.push(next);
        }
        Prototype { values, nodes }
    }

    fn has_shape_of(&self, other: &Prototype) -> bool {
        self.values == other.values
            && self.nodes.len() == other.nodes.len()
            && self.nodes.iter().zip(&other.nodes).all(|(own, other)| {
                (own.kind, own.block) == (other.kind, other.block)
                    && own.arrows().eq(other.arrows())
            })
    }

    pub fn points_to_owner(&self) -> bool {
        let inner = self.nodes.iter().flat_map(Node::arrows);
        self.values.iter().copied().chain(inner).any(|pointer| pointer.node() == Some(OWNER))
    }
}

impl SubHeap {
    /// Whether the sub-heap is only a choice among values of one link that lead to no node, such as
    /// `nil` or unset.
    pub fn is_plain(&self) -> bool {
        self.prototypes
            .iter()
            .all(|prototype| matches!(prototype.values[..], [value] if value.node().is_none()))
    }

    /// The values that one link may have.
    pub fn values(&self, link: PointerField) -> impl Iterator<Item = Pointer> {
        let place = self.links.iter().position(|&other| other == link);
        self.prototypes.iter().filter_map(move |prototype| Some(prototype.values[place?]))
    }

    fn include(&mut self, other: &SubHeap) {
        for prototype in &other.prototypes {
            match self.prototypes.iter_mut().find(|own| own.has_shape_of(prototype)) {
                Some(own) => own
                    .nodes
                    .iter_mut()
                    .zip(&prototype.nodes)
                    .for_each(|(own, other)| own.include_facts(other)),
                None => self.prototypes.push(prototype.clone()),
            }
        }
    }

    /// The product of two sub-heaps over different links: one prototype for each pair of theirs.
    fn times(&self, other: &SubHeap) -> SubHeap {
        let mut places = Vec::from_iter(self.links.iter().chain(&other.links).copied().zip(0..));
        places.sort_unstable();
        let both = |first: &Prototype, second: &Prototype| {
            let after = |pointer: Pointer| {
                pointer.moved(|id| if id == OWNER { id } else { id + first.nodes.len() })
            };
            let values = Vec::from_iter(
                first.values.iter().copied().chain(second.values.iter().copied().map(after)),
            );
            let values =
                Vec::from_iter(places.iter().map(|&(_, place): &(_, usize)| values[place]));
            Prototype::gathered(&values, OWNER, |id| match first.nodes.get(id.index() - 1) {
                Some(node) => node.clone(),
                None => {
                    let mut node = second.nodes[id.index() - 1 - first.nodes.len()].clone();
                    node.redirect(after);
                    node
                }
            })
        };
        let prototypes = self
            .prototypes
            .iter()
            .flat_map(|first| other.prototypes.iter().map(move |second| both(first, second)));
        SubHeap {
            links: places.iter().map(|place| place.0).collect(),
            prototypes: prototypes.collect(),
        }
    }

    fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.prototypes.iter().flat_map(|prototype| &prototype.nodes)
    }

    /// How many levels of prototypes are nested in this sub-heap.
    pub fn depth(&self) -> usize {
        let below = |node: &Node| node.sub_heaps().map(SubHeap::depth).max().unwrap_or(0);
        self.nodes().map(|node| 1 + below(node)).max().unwrap_or(0)
    }

    /// The number of nodes in the sub-heap's prototypes, nested ones included.
    pub fn size(&self) -> usize {
        self.nodes().map(|node| 1 + node.sub_heaps().map(SubHeap::size).sum::<usize>()).sum()
    }
}

impl Node {
    /// The node's sub-heaps, each listed once even if several links share it.
    pub fn sub_heaps(&self) -> impl Iterator<Item = &SubHeap> {
        self.links().filter_map(|(link, field)| match field {
            Field::Either(sub_heap) if sub_heap.links[0] == link => Some(&**sub_heap),
            _ => None,
        })
    }

    /// The first link of each sub-heap that may start with a cell of the same type as this node.
    pub fn links_to_owned_peers(&self) -> impl Iterator<Item = PointerField> {
        let has_peer = |sub_heap: &&SubHeap| {
            let mut firsts =
                sub_heap.prototypes.iter().filter_map(|prototype| prototype.nodes.first());
            firsts.any(|first| first.block == self.block)
        };
        self.sub_heaps().filter(has_peer).map(|sub_heap| sub_heap.links[0])
    }

    /// The colours of the cells in the node's sub-heaps, nested ones included.
    pub fn owned_colours(&self) -> Colours {
        let mut all = Colours::default();
        for node in self.sub_heaps().flat_map(SubHeap::nodes) {
            all.include(node.colours);
            all.include(node.owned_colours());
        }
        all
    }

    pub fn set_sub_heap(&mut self, sub_heap: SubHeap) {
        let only = match &sub_heap.prototypes[..] {
            [prototype] if prototype.values.iter().all(|value| value.node().is_none()) => {
                Some(prototype.values.clone())
            }
            _ => None,
        };
        let sub_heap = Rc::new(sub_heap);
        for (place, link) in sub_heap.links.iter().enumerate() {
            self.fields[link.index()] = only
                .as_ref()
                .map_or_else(|| Field::Either(sub_heap.clone()), |values| Field::To(values[place]));
        }
    }

    /// The given fields as one sub-heap. None may point to a node, and `links` must have either all
    /// the links of an existing sub-heap or none.
    fn sub_heap_of(&self, links: &[PointerField]) -> Option<SubHeap> {
        let each = links.iter().filter_map(|&link| match self.field(link) {
            Field::Either(sub_heap) => (sub_heap.links[0] == link).then(|| (**sub_heap).clone()),
            &Field::To(value) => Some(SubHeap {
                links: smallvec![link],
                prototypes: vec![Prototype { values: smallvec![value], nodes: Vec::new() }],
            }),
        });
        each.reduce(|all, next| all.times(&next))
    }

    /// Joins the fields of `other` into this node's: where their values differ, they become
    /// alternatives in a sub-heap. A field that points to a node in either is left as it is.
    pub fn include_fields(&mut self, other: &Node) {
        let mut done = SmallVec::<[PointerField; 8]>::new();
        for (link, theirs) in other.links() {
            let own = self.field(link);
            if own == theirs || own.node().or(theirs.node()).is_some() || done.contains(&link) {
                continue;
            }
            let first = done.len();
            done.push(link);
            for place in first.. {
                let Some(&link) = done.get(place) else { break };
                for node in [&*self, other] {
                    if let Field::Either(sub_heap) = node.field(link) {
                        sub_heap
                            .links
                            .iter()
                            .for_each(|link| done.extend((!done.contains(link)).then_some(*link)));
                    }
                }
            }
            if let Some((mut own, theirs)) =
                self.sub_heap_of(&done[first..]).zip(other.sub_heap_of(&done[first..]))
            {
                own.include(&theirs);
                self.set_sub_heap(own);
            }
        }
    }
}
