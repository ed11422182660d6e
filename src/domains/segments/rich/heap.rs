//! One abstract state: cells and segments, and the numbers that go with them.

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type, index_vec};
use smallvec::{SmallVec, smallvec};

use super::content::{Colours, Content};
use super::numbers::{Dimension, Form, Numbers, Quantity};
use super::states::Shape;
use super::traits::Traits;
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::ir::{IntegerVar, Key, Link, PointerVar, Program, Scope, SetVar};

define_index_type! { pub(crate) struct NodeId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Pointer {
    Unset,
    Nil,
    /// To some freed cell, which may be any.
    Stale,
    /// To a cell, or to the first cell of a segment.
    At(NodeId),
    /// To the last cell of a doubly linked segment.
    Last(NodeId),
}

impl Pointer {
    pub fn node(self) -> Option<NodeId> {
        if let Pointer::At(node) | Pointer::Last(node) = self { Some(node) } else { None }
    }

    pub(super) fn moved(self, to: impl Fn(NodeId) -> NodeId) -> Pointer {
        match self {
            Pointer::At(node) => Pointer::At(to(node)),
            Pointer::Last(node) => Pointer::Last(to(node)),
            other => other,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Field {
    To(Pointer),
    /// One of several things, decided when it is read.
    Either(Content),
}

impl Field {
    pub fn node(&self) -> Option<NodeId> {
        if let Field::To(pointer) = self { pointer.node() } else { None }
    }

    /// `None` if it points to a node.
    pub(super) fn content(&self) -> Option<Content> {
        match *self {
            Field::Either(ref content) => Some(content.clone()),
            Field::To(Pointer::At(_) | Pointer::Last(_)) => None,
            Field::To(plain) => Some(Content {
                unset: plain == Pointer::Unset,
                nil: plain == Pointer::Nil,
                stale: plain == Pointer::Stale,
                owned: None,
            }),
        }
    }

    /// Both point to the same node, or neither points to any.
    pub(super) fn include(&mut self, other: &Field) {
        if self != other
            && let Some((mut own, other)) = self.content().zip(other.content())
        {
            own.include(&other);
            *self = own.into();
        }
    }
}

impl From<Content> for Field {
    fn from(content: Content) -> Field {
        match (content.unset, content.nil, content.stale, &content.owned) {
            (true, false, false, None) => Field::To(Pointer::Unset),
            (false, true, false, None) => Field::To(Pointer::Nil),
            (false, false, true, None) => Field::To(Pointer::Stale),
            _ => Field::Either(content),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Kind {
    Cell,
    Freed,
    /// One or more cells along `link`, each the `back` of the next if there is one. Those two fields are
    /// what lies beyond its ends, and each other field is that of all its cells.
    Segment {
        link: Link,
        back: Option<Link>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct KeyFacts {
    /// The state has numbers for a key only where it is surely set.
    pub is_set: Kleene,
    /// By how much it rises from each cell to the next. Empty for one cell.
    pub rise: Range,
    pub traits: Traits,
}

impl KeyFacts {
    pub(super) fn plain(is_set: Kleene, rise: Range) -> KeyFacts {
        KeyFacts { is_set, rise, traits: Traits::default() }
    }

    pub(super) fn include(&mut self, other: KeyFacts) {
        *self = KeyFacts {
            is_set: self.is_set.join(other.is_set),
            rise: self.rise.hull(other.rise),
            traits: self.traits.common(other.traits),
        };
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub kind: Kind,
    /// By link. A freed cell has none.
    pub fields: SmallVec<[Field; 2]>,
    pub keys: SmallVec<[KeyFacts; 1]>,
    pub colours: Colours,
}

impl Node {
    /// A cell with no link set.
    pub(super) fn cell(program: &Program, has_keys: Kleene) -> Node {
        Node {
            kind: Kind::Cell,
            fields: smallvec![Field::To(Pointer::Unset); program.symbols.links.len()],
            keys: smallvec![KeyFacts::plain(has_keys, Range::EMPTY); program.symbols.keys.len()],
            colours: Colours::PLAIN,
        }
    }

    pub fn field(&self, link: Link) -> &Field {
        self.fields.get(link.index()).unwrap_or(&Field::To(Pointer::Unset))
    }

    pub fn links(&self) -> impl Iterator<Item = (Link, &Field)> {
        (0..).map(Link::new).zip(&self.fields)
    }

    pub fn each_key(&self) -> impl Iterator<Item = Key> + use<> {
        (0..self.keys.len()).map(Key::new)
    }

    pub fn is_segment(&self) -> bool {
        matches!(self.kind, Kind::Segment { .. })
    }

    /// Given the node's cells in order, the one that a link of one of them leads to, if it stays inside.
    pub fn neighbour<'a, Cell>(
        &self,
        cells: &'a [Cell],
        place: usize,
        along: Link,
    ) -> Option<&'a Cell> {
        match self.kind {
            Kind::Segment { link, .. } if link == along => cells.get(place + 1),
            Kind::Segment { back, .. } if back == Some(along) => cells[..place].last(),
            _ => None,
        }
    }

    /// Whether the field is that of many cells.
    pub fn is_repeated(&self, field: Link) -> bool {
        matches!(self.kind, Kind::Segment { link, back } if field != link && Some(field) != back)
    }

    /// Of the cells that hang from it.
    pub(super) fn owned_colours(&self) -> Colours {
        let mut all = Colours::default();
        for field in &self.fields {
            if let Field::Either(content) = field {
                all.include(content.colours());
            }
        }
        all
    }

    /// Both must have one shape, or be merged.
    pub(super) fn include_facts(&mut self, other: &Node) {
        self.fields.iter_mut().zip(&other.fields).for_each(|(own, other)| own.include(other));
        self.keys.iter_mut().zip(&other.keys).for_each(|(own, other)| own.include(*other));
        self.colours.include(other.colours);
    }
}

/// Why a recursive call must keep track of a cell that it was given, from the weakest reason on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Tie {
    /// It was an argument, and the caller may want to know where it ends up.
    Argument,
    /// The caller has a pointer to it that does not keep it from leaking.
    Watched,
    Held,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Heap {
    /// None points to a segment.
    pub pointers: IndexVec<PointerVar, Pointer>,
    /// Within a recursive call, the cells that its caller knows: its cutpoints.
    pub cutpoints: Vec<(Pointer, Tie)>,
    /// The shape that the current recursive call began with.
    pub entry: Option<Rc<Shape>>,
    pub has_integer: IndexVec<IntegerVar, Kleene>,
    /// Where this is in doubt, so are its members.
    pub has_set: IndexVec<SetVar, Kleene>,
    pub nodes: IndexVec<NodeId, Node>,
    pub numbers: Numbers,
    /// Of the live cells and the freed ones that the state no longer shows.
    pub lost: Colours,
    pub freed: Colours,
}

impl Heap {
    pub(super) fn empty(program: &Program) -> Heap {
        let symbols = &program.symbols;
        Heap {
            pointers: index_vec![Pointer::Unset; symbols.pointers.len()],
            cutpoints: Vec::new(),
            entry: None,
            has_integer: index_vec![Kleene::True; symbols.integers.len()],
            has_set: index_vec![Kleene::False; symbols.sets.len()],
            nodes: IndexVec::new(),
            numbers: Numbers::default(),
            lost: Colours::default(),
            freed: Colours::default(),
        }
    }

    /// The work of copying or scanning this state.
    pub(super) fn weight(&self) -> usize {
        8 + 2 * self.nodes.len()
            + self.numbers.dimensions().len().pow(2) / 4
            + self.pointers.len() / 8
    }

    pub(super) fn live(&self, pointer: Pointer) -> Option<NodeId> {
        pointer.node().filter(|&node| self.nodes[node].kind != Kind::Freed)
    }

    /// All variables and cutpoints.
    pub(super) fn roots(&self) -> impl Iterator<Item = Pointer> {
        self.pointers.iter().copied().chain(self.cutpoints.iter().map(|cutpoint| cutpoint.0))
    }

    /// Those that keep cells from leaking.
    pub(super) fn holders(&self, program: &Program) -> impl Iterator<Item = Pointer> {
        let visible = self
            .pointers
            .iter()
            .zip(&program.symbols.pointers)
            .filter(|(_, variable)| variable.scope != Scope::Hidden);
        let held = self.cutpoints.iter().filter(|cutpoint| cutpoint.1 == Tie::Held);
        visible.map(|(&pointer, _)| pointer).chain(held.map(|cutpoint| cutpoint.0))
    }

    /// In an order that depends only on the shape.
    pub(super) fn reached(
        &self,
        roots: impl IntoIterator<Item = Pointer>,
    ) -> SmallVec<[NodeId; 16]> {
        let (mut order, mut done) = (SmallVec::<[NodeId; 16]>::new(), 0);
        for root in roots {
            order.extend(root.node().filter(|node| !order.contains(node)));
            while let Some(&node) = order.get(done) {
                for field in &self.nodes[node].fields {
                    order.extend(field.node().filter(|node| !order.contains(node)));
                }
                done += 1;
            }
        }
        order
    }

    pub(super) fn redirect(&mut self, to: impl Fn(Pointer) -> Pointer) {
        let fields = self.nodes.iter_mut().flat_map(|node| &mut node.fields);
        let fields = fields
            .filter_map(|field| if let Field::To(pointer) = field { Some(pointer) } else { None });
        let cutpoints = self.cutpoints.iter_mut().map(|cutpoint| &mut cutpoint.0);
        self.pointers
            .iter_mut()
            .chain(cutpoints)
            .chain(fields)
            .for_each(|pointer| *pointer = to(*pointer));
    }

    pub fn length(&self, node: NodeId) -> Form {
        if self.nodes[node].is_segment() {
            Quantity::Length(node).into()
        } else {
            Form::constant(1)
        }
    }

    /// The least and the greatest key.
    pub fn extremes(&self, node: NodeId, key: Key) -> [Dimension; 2] {
        let ends = if self.nodes[node].is_segment() {
            [Quantity::Least(node, key), Quantity::Greatest(node, key)]
        } else {
            [Quantity::Key(node, key); 2]
        };
        ends.map(Dimension::from)
    }
}
