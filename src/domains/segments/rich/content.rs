//! What fields hold that is not spelt out: one of several values, each with the cells that only it leads to.

use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::colours::Colours;
use super::heap::{Field, Node, NodeId, Pointer};
use crate::ir::Link;

/// Within a piece, the cell that has the fields.
pub(crate) const OWNER: NodeId = NodeId::from_raw_unchecked(0);

/// Links that lead into the same cells, such as the two ends of an inner ring, share one content.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Content {
    /// Sorted.
    pub links: SmallVec<[Link; 2]>,
    /// No two have one shape.
    pub pieces: Vec<Piece>,
}

/// A small heap that points to nothing outside it but its owner. It has no numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Piece {
    /// For each link of the content.
    pub values: SmallVec<[Pointer; 2]>,
    /// They are numbered from 1, in the order in which the values reach them.
    pub nodes: Vec<Node>,
}

impl Piece {
    /// Of the nodes that `values` reach, which `node` gives. `owner` is passed over.
    pub(super) fn gathered(
        values: &[Pointer],
        owner: NodeId,
        node: impl Fn(NodeId) -> Node,
    ) -> Piece {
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
        Piece { values, nodes }
    }

    fn has_shape_of(&self, other: &Piece) -> bool {
        self.values == other.values
            && self.nodes.len() == other.nodes.len()
            && self.nodes.iter().zip(&other.nodes).all(|(own, other)| {
                (own.kind, own.block) == (other.kind, other.block)
                    && own.arrows().eq(other.arrows())
            })
    }

    pub(super) fn points_to_owner(&self) -> bool {
        let inner = self.nodes.iter().flat_map(Node::arrows);
        self.values.iter().copied().chain(inner).any(|pointer| pointer.node() == Some(OWNER))
    }
}

impl Content {
    /// It is no more than a choice among values that lead to no node.
    pub(super) fn is_plain(&self) -> bool {
        self.pieces
            .iter()
            .all(|piece| matches!(piece.values[..], [value] if value.node().is_none()))
    }

    /// The values that one link may have.
    pub(super) fn values(&self, link: Link) -> impl Iterator<Item = Pointer> {
        let place = self.links.iter().position(|&other| other == link);
        self.pieces.iter().filter_map(move |piece| Some(piece.values[place?]))
    }

    fn include(&mut self, other: &Content) {
        for piece in &other.pieces {
            match self.pieces.iter_mut().find(|own| own.has_shape_of(piece)) {
                Some(own) => own
                    .nodes
                    .iter_mut()
                    .zip(&piece.nodes)
                    .for_each(|(own, other)| own.include_facts(other)),
                None => self.pieces.push(piece.clone()),
            }
        }
    }

    /// Each piece of the one beside each piece of the other.
    fn times(&self, other: &Content) -> Content {
        let mut places = Vec::from_iter(self.links.iter().chain(&other.links).copied().zip(0..));
        places.sort_unstable();
        let both = |first: &Piece, second: &Piece| {
            let after = |pointer: Pointer| {
                pointer.moved(|id| if id == OWNER { id } else { id + first.nodes.len() })
            };
            let values = Vec::from_iter(
                first.values.iter().copied().chain(second.values.iter().copied().map(after)),
            );
            let values =
                Vec::from_iter(places.iter().map(|&(_, place): &(_, usize)| values[place]));
            Piece::gathered(&values, OWNER, |id| match first.nodes.get(id.index() - 1) {
                Some(node) => node.clone(),
                None => {
                    let mut node = second.nodes[id.index() - 1 - first.nodes.len()].clone();
                    node.redirect(after);
                    node
                }
            })
        };
        let pieces = self
            .pieces
            .iter()
            .flat_map(|first| other.pieces.iter().map(move |second| both(first, second)));
        Content { links: places.iter().map(|place| place.0).collect(), pieces: pieces.collect() }
    }

    fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.pieces.iter().flat_map(|piece| &piece.nodes)
    }

    /// How deep pieces hang from pieces.
    pub(super) fn depth(&self) -> usize {
        let below = |node: &Node| node.contents().map(Content::depth).max().unwrap_or(0);
        self.nodes().map(|node| 1 + below(node)).max().unwrap_or(0)
    }

    /// Its nodes at all depths.
    pub(super) fn size(&self) -> usize {
        self.nodes().map(|node| 1 + node.contents().map(Content::size).sum::<usize>()).sum()
    }
}

impl Node {
    /// Each once.
    pub fn contents(&self) -> impl Iterator<Item = &Content> {
        self.links().filter_map(|(link, field)| match field {
            Field::Either(content) if content.links[0] == link => Some(&**content),
            _ => None,
        })
    }

    /// The links whose content may start with a cell of its own type.
    pub(super) fn links_to_owned_peers(&self) -> impl Iterator<Item = Link> {
        let has_peer = |content: &&Content| {
            let mut firsts = content.pieces.iter().filter_map(|piece| piece.nodes.first());
            firsts.any(|first| first.block == self.block)
        };
        self.contents().filter(has_peer).map(|content| content.links[0])
    }

    /// Of the cells that hang from it.
    pub(super) fn owned_colours(&self) -> Colours {
        let mut all = Colours::default();
        for node in self.contents().flat_map(Content::nodes) {
            all.include(node.colours);
            all.include(node.owned_colours());
        }
        all
    }

    pub(super) fn set_content(&mut self, content: Content) {
        let only = match &content.pieces[..] {
            [piece] if piece.values.iter().all(|value| value.node().is_none()) => {
                Some(piece.values.clone())
            }
            _ => None,
        };
        let content = Rc::new(content);
        for (place, link) in content.links.iter().enumerate() {
            self.fields[link.index()] = only
                .as_ref()
                .map_or_else(|| Field::Either(content.clone()), |values| Field::To(values[place]));
        }
    }

    /// The links must be whole contents, and lead to no node.
    fn content_of(&self, links: &[Link]) -> Option<Content> {
        let each = links.iter().filter_map(|&link| match self.field(link) {
            Field::Either(content) => (content.links[0] == link).then(|| (**content).clone()),
            &Field::To(value) => Some(Content {
                links: smallvec![link],
                pieces: vec![Piece { values: smallvec![value], nodes: Vec::new() }],
            }),
        });
        each.reduce(|all, next| all.times(&next))
    }

    /// Leaves the fields that point to nodes as they are.
    pub(super) fn include_fields(&mut self, other: &Node) {
        let mut done = SmallVec::<[Link; 8]>::new();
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
                    if let Field::Either(content) = node.field(link) {
                        content
                            .links
                            .iter()
                            .for_each(|link| done.extend((!done.contains(link)).then_some(*link)));
                    }
                }
            }
            if let Some((mut own, theirs)) =
                self.content_of(&done[first..]).zip(other.content_of(&done[first..]))
            {
                own.include(&theirs);
                self.set_content(own);
            }
        }
    }
}
