//! A node of a state: a cell or a segment, with its fields.

use std::hash::Hash;
use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use super::colours::Colours;
use super::key_predicates::KeyPredicates;
use super::pointer::{NodeId, Pointer};
use super::tag_sequence::Sequence;
use crate::domains::Kleene;
use crate::domains::memory::classes::Class;
use crate::domains::numeric::Interval;
use crate::ir::{Array, DataField, Ghost, LayoutId, Offset, PointerField, Program, Role, Selector};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    To(Pointer),
    /// The field belongs to a sub-heap. Reading it materialises one of the sub-heap's prototypes.
    Either(Rc<SubHeap>),
}

impl Field {
    pub fn node(&self) -> Option<NodeId> {
        self.arrow().node()
    }

    /// The field's pointer if it leads to a node of the graph or is hidden, and otherwise `Unset`.
    pub fn arrow(&self) -> Pointer {
        match *self {
            Field::To(pointer) if pointer.node().is_some() || pointer == Pointer::Hidden => pointer,
            _ => Pointer::Unset,
        }
    }
}

/// How a segment's cells are linked: forward by `link` and, if doubly linked, backward by `back`.
/// In a segment node, those two fields hold what lies beyond its ends, and each other field
/// describes all its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Chain {
    pub link: PointerField,
    pub back: Option<PointerField>,
    /// The offsets within the neighbouring cell to which `link` and `back` point.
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

/// The type and size of a block of C. All the cells of a segment have the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block {
    pub layout: Option<LayoutId>,
    /// What stands for a type in WHILE.
    pub class: Class,
    pub size: Offset,
    /// Whether `size` is the block's exact size. If not, it is a lower bound.
    pub is_exact: bool,
    /// Whether the tables of its layout are kept as lists.
    pub has_tables: bool,
}

/// What is known of one key in all the cells of a node, apart from the numeric domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyFacts {
    /// Whether the key is initialised. The state has numbers for a key only where it surely is.
    pub is_set: Kleene,
    pub may_be_garbled: bool,
    /// The range of the key's increase from each cell of a segment to the next. Empty for a single cell.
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
    /// The pointer fields, by link. A freed cell has none, and a block of C has those that start within it.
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

    /// A cell of the program's input: its keys are set, and its links are left for the caller to fill.
    pub fn of_input(program: &Program) -> Node {
        let memory = &program.memory;
        let Some(input) = &memory.input else {
            let mut node = Node::of_block(program, Block::default());
            node.keys.iter_mut().for_each(|key| key.is_set = Kleene::True);
            return node;
        };
        let mut node = Node::of_block(
            program,
            Block {
                layout: Some(input.layout),
                size: input.size,
                is_exact: true,
                ..Block::default()
            },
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

    /// Given a segment's cells in order, the one that the link `along` of `cells[place]` leads to.
    /// `None` if that link leaves the segment.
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

    /// Whether the node is a segment that does not run along the field, so that each of its cells
    /// has this value in it.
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

    /// Joins the facts of `other` into this node. The two must correspond in states of one shape,
    /// or be neighbours that are being merged into one segment.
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

/// Within a prototype, the number of the cell that owns the sub-heap.
pub const OWNER: NodeId = NodeId::from_raw_unchecked(0);

/// A nested sub-heap: the alternatives, or prototypes, for what some links of a cell own. Links
/// that lead into the same cells, such as the two ends of an inner ring, share one sub-heap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SubHeap {
    /// The owner's links that this sub-heap describes, sorted.
    pub links: SmallVec<[PointerField; 2]>,
    /// The alternatives. No two have the same shape.
    pub prototypes: Vec<Prototype>,
}

/// One alternative of a sub-heap: a small heap that points to nothing outside it but its owner. It
/// has no dimensions in the numeric domain.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Prototype {
    /// The value of each link of the sub-heap, in the order of `SubHeap::links`.
    pub values: SmallVec<[Pointer; 2]>,
    /// The prototype's nodes, numbered from 1 in the order in which `values` reach them.
    pub nodes: Vec<Node>,
}
