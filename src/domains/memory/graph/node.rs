//! A node of a state: a cell or a segment, with its fields.

use std::hash::Hash;
use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::colours::Colours;
use super::key_predicates::KeyPredicates;
use super::pointer::{NodeId, Pointer};
use super::tag_sequence::Sequence;
use crate::domains::Kleene;
use crate::domains::numeric::Interval;
use crate::ir::{Array, DataField, Ghost, LayoutId, Offset, PointerField, Program, Role, Selector};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    To(Pointer),
    /// One of several things, decided when it is read.
    Either(Rc<SubHeap>),
}

impl Field {
    pub fn node(&self) -> Option<NodeId> {
        self.arrow().node()
    }

    /// `Unset` unless it points to a node.
    pub fn arrow(&self) -> Pointer {
        match *self {
            Field::To(pointer) if pointer.node().is_some() => pointer,
            _ => Pointer::Unset,
        }
    }
}

/// One or more cells along `link`, each the `back` of the next if there is one. Those two fields are
/// what lies beyond its ends, and each other field is that of all its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Chain {
    pub link: PointerField,
    pub back: Option<PointerField>,
    /// How far into the neighbour each of the two leads.
    pub heads: [Offset; 2],
}

impl Chain {
    pub fn plain(link: PointerField, back: Option<PointerField>) -> Chain {
        Chain { link, back, heads: [Offset::ZERO; 2] }
    }

    pub fn has(self, link: PointerField) -> bool {
        link == self.link || Some(link) == self.back
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Cell,
    Freed,
    Segment(Chain),
}

/// The type and size of a cell of C. The cells of a segment agree in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block {
    pub layout: Option<LayoutId>,
    pub size: Offset,
    /// Otherwise it may be larger.
    pub is_exact: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyFacts {
    /// The state has numbers for a key only where it is surely set.
    pub is_set: Kleene,
    pub may_be_garbled: bool,
    /// By how much it rises from each cell to the next. Empty for one cell.
    pub rise: Interval,
    pub predicates: KeyPredicates,
}

impl KeyFacts {
    pub fn plain(is_set: Kleene, rise: Interval) -> KeyFacts {
        KeyFacts { is_set, may_be_garbled: false, rise, predicates: KeyPredicates::default() }
    }

    fn include(&mut self, other: KeyFacts) {
        *self = KeyFacts {
            is_set: self.is_set.join(other.is_set),
            may_be_garbled: self.may_be_garbled | other.may_be_garbled,
            rise: self.rise.hull(other.rise),
            predicates: self.predicates.common(other.predicates),
        };
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub kind: Kind,
    pub block: Block,
    /// By link. A freed cell has none, and a block those that start within it.
    pub fields: SmallVec<[Field; 2]>,
    pub keys: SmallVec<[KeyFacts; 1]>,
    pub colours: Colours,
    /// The tags of a segment's cells, or of a cell in a prototype.
    pub sequence: Option<Rc<Sequence>>,
}

impl Node {
    /// A cell with no field set.
    pub fn of_block(program: &Program, block: Block) -> Node {
        let [links, keys] = match block.is_exact {
            true => program.memory.counts(Some(block.size)),
            false => [program.symbols.links.len(), program.symbols.keys.len()],
        };
        Node {
            kind: Kind::Cell,
            block,
            fields: smallvec![Field::To(Pointer::Unset); links],
            keys: smallvec![KeyFacts::plain(Kleene::False, Interval::EMPTY); keys],
            colours: Colours::PLAIN,
            sequence: None,
        }
    }

    /// With its keys set, but no link yet.
    pub fn of_input(program: &Program) -> Node {
        let memory = &program.memory;
        let Some(input) = &memory.input else {
            let mut node = Node::of_block(program, Block::default());
            node.keys.iter_mut().for_each(|key| key.is_set = Kleene::True);
            return node;
        };
        let mut node = Node::of_block(
            program,
            Block { layout: Some(input.layout), size: input.size, is_exact: true },
        );
        let set = input
            .keys
            .iter()
            .map(|&key| memory.keys[key].bits())
            .chain(input.opaque.iter().cloned());
        for (selector, _) in set.flat_map(|bits| memory.sharing(bits)) {
            if let Selector::Pointer(link) = selector {
                node.fields[link.index()] = Field::To(Pointer::Garbled);
            }
        }
        for key in node.each_key() {
            let (field, facts) = (memory.keys[key], &mut node.keys[key.index()]);
            // An array that shares bytes with a pointer is not all set.
            let is_all_set = |array: &Array| {
                let mut touched = memory.touched(array.start..array.end.unwrap_or(input.size));
                array.start == field.offset
                    && !touched.any(|(own, _)| {
                        matches!(own, Selector::Pointer(_)) && memory.has(Some(input.layout), own)
                    })
            };
            let is_in_array =
                memory.arrays(Some(input.layout)).iter().any(|array| array.contains(field.offset));
            facts.is_set = match field.role {
                Role::Ghost(ghost) => {
                    ghost == Ghost::AllSet
                        && memory.arrays(Some(input.layout)).iter().any(is_all_set)
                }
                _ => memory.is_input_key(key) && !is_in_array,
            }
            .into();
            facts.may_be_garbled = !field.is_ghost() && !facts.is_set.is_true() && !is_in_array;
        }
        node
    }

    pub fn freed(&self) -> Node {
        Node {
            kind: Kind::Freed,
            fields: SmallVec::new(),
            keys: SmallVec::new(),
            sequence: None,
            ..*self
        }
    }

    pub fn field(&self, link: PointerField) -> &Field {
        self.fields.get(link.index()).unwrap_or(&Field::To(Pointer::Unset))
    }

    pub fn links(&self) -> impl Iterator<Item = (PointerField, &Field)> {
        (0..).map(PointerField::new).zip(&self.fields)
    }

    pub fn arrows(&self) -> impl Iterator<Item = Pointer> {
        self.fields.iter().map(Field::arrow)
    }

    pub fn each_key(&self) -> impl Iterator<Item = DataField> + use<> {
        (0..self.keys.len()).map(DataField::new)
    }

    pub fn name<'a>(&self, program: &'a Program, selector: Selector) -> &'a str {
        program.selector_name(self.block.layout, selector)
    }

    pub fn is_segment(&self) -> bool {
        matches!(self.kind, Kind::Segment(_))
    }

    pub fn may_join(&self, chain: Chain) -> bool {
        [Kind::Cell, Kind::Segment(chain)].contains(&self.kind)
    }

    /// Given the node's cells in order, the one that a link of one of them leads to, if it stays inside.
    pub fn neighbour<'a, Cell>(
        &self,
        cells: &'a [Cell],
        place: usize,
        along: PointerField,
    ) -> Option<&'a Cell> {
        match self.kind {
            Kind::Segment(chain) if chain.link == along => cells.get(place + 1),
            Kind::Segment(chain) if chain.back == Some(along) => cells[..place].last(),
            _ => None,
        }
    }

    /// Whether the field is that of many cells.
    pub fn is_repeated(&self, field: PointerField) -> bool {
        matches!(self.kind, Kind::Segment(chain) if !chain.has(field))
    }

    pub fn redirect(&mut self, mut to: impl FnMut(Pointer) -> Pointer) {
        for field in &mut self.fields {
            if let Field::To(pointer) = field {
                *pointer = to(*pointer);
            }
        }
    }

    /// Both must have one shape, or be merged.
    pub fn include_facts(&mut self, other: &Node) {
        self.include_fields(other);
        self.keys.iter_mut().zip(&other.keys).for_each(|(own, other)| own.include(*other));
        self.colours.include(other.colours);
        if self.sequence != other.sequence {
            let both = self.sequence.as_ref().zip(other.sequence.as_ref());
            self.sequence = both.map(|(own, other)| Rc::new(own.joined(other)));
        }
    }
}

/// Within a prototype, the cell that has the fields.
pub const OWNER: NodeId = NodeId::from_raw_unchecked(0);

/// Links that lead into the same cells, such as the two ends of an inner ring, share one sub-heap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SubHeap {
    /// Sorted.
    pub links: SmallVec<[PointerField; 2]>,
    /// No two have one shape.
    pub prototypes: Vec<Prototype>,
}

/// A small heap that points to nothing outside it but its owner. It has no numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Prototype {
    /// For each link of the sub-heap.
    pub values: SmallVec<[Pointer; 2]>,
    /// They are numbered from 1, in the order in which the values reach them.
    pub nodes: Vec<Node>,
}
