//! One abstract state: single cells, joined by edges that run through segments.

use std::collections::BTreeMap;

use index_vec::{IndexVec, index_vec};
use smallvec::{SmallVec, smallvec};

use crate::domains::numeric::Interval;
use crate::ir::{Atom, DataField, IntegerVar, Part, PointerField, PointerVar, Program, Scope};
pub(super) use crate::semantics::{CellId, Pointer};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Heap {
    pub pointers: IndexVec<PointerVar, Pointer>,
    pub integers: IndexVec<IntegerVar, Scalar>,
    /// `None` is a freed cell, kept so that dangling pointers compare rightly.
    pub cells: IndexVec<CellId, Option<Cell>>,
    /// Bounds on the first slot minus the second. The first sorts before the second, and both are surely set.
    pub differences: BTreeMap<(Slot, Slot), Interval>,
}

/// Where an integer is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Variable(IntegerVar),
    Key(CellId, DataField),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    /// The cell's outgoing edge for each link.
    pub edges: SmallVec<[Edge; 1]>,
    pub keys: Scalars,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub segment: Segment,
    /// The pointer after the segment's last cell.
    pub target: Pointer,
}

/// The hidden cells that an edge runs through, possibly none.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Segment {
    pub length: Interval,
    /// Whether the length is odd, where the program asks for that and it is known.
    pub is_odd: Option<bool>,
    /// By link, what the cells' other pointer fields hold; `nil` is 0.
    pub links: Scalars,
    pub keys: Scalars,
}

pub(super) type Scalars = SmallVec<[Scalar; 1]>;

/// The possible contents of a variable or field that points to no cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar {
    pub range: Interval,
    pub may_be_unset: bool,
}

impl Scalar {
    /// What the cells of an empty segment hold.
    pub const NOTHING: Scalar = Scalar::set(Interval::EMPTY);
    pub const UNSET: Scalar = Scalar { range: Interval::EMPTY, may_be_unset: true };
    pub const ANY: Scalar = Scalar::set(Interval::ALL);
    pub const ZERO: Scalar = Scalar::set(Interval::ZERO);

    pub const fn set(range: Interval) -> Scalar {
        Scalar { range, may_be_unset: false }
    }

    pub fn within(self, other: Scalar) -> bool {
        self.range.within(other.range) && self.may_be_unset <= other.may_be_unset
    }

    pub fn include(&mut self, other: Scalar) {
        self.range = self.range.hull(other.range);
        self.may_be_unset |= other.may_be_unset;
    }
}

/// The fields that every cell has.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    links: usize,
    keys: usize,
    /// Garbage is dropped, but its links still make cells `shared`. Where that can matter, each
    /// cell has one more key for each link, which counts such lost links into it, up to two.
    counts_lost_links: bool,
    pub tracks_parity: bool,
}

impl Layout {
    pub fn of(program: &Program) -> Layout {
        let (mut asks_shared, mut tracks_parity) = (false, false);
        program.visit(&mut |part| {
            asks_shared |= matches!(part, Part::Atom(Atom::Shared(..)));
            tracks_parity |= matches!(part, Part::Atom(Atom::Counted { .. }));
        });
        let (links, keys) = (program.symbols.links.len(), program.symbols.keys.len());
        Layout {
            links,
            keys,
            counts_lost_links: asks_shared && !program.checks_leaks,
            tracks_parity,
        }
    }

    pub fn lost_links(self, link: PointerField) -> Option<DataField> {
        self.counts_lost_links.then(|| DataField::new(self.keys + link.index()))
    }

    /// A cell with no link set, and `key` in each integer field.
    pub fn cell(self, key: Scalar) -> Cell {
        let counters = if self.counts_lost_links { self.links } else { 0 };
        let keys: Scalars =
            (0..self.keys).map(|_| key).chain((0..counters).map(|_| Scalar::ZERO)).collect();
        let segment = Segment {
            length: Interval::ZERO,
            is_odd: self.tracks_parity.then_some(false),
            links: smallvec![Scalar::NOTHING; self.links],
            keys: smallvec![Scalar::NOTHING; keys.len()],
        };
        Cell { edges: smallvec![Edge { segment, target: Pointer::Unset }; self.links], keys }
    }
}

// Copying states is most of the analysis, and `SmallVec::clone` copies item by item.
impl Clone for Segment {
    fn clone(&self) -> Self {
        Segment {
            length: self.length,
            is_odd: self.is_odd,
            links: Scalars::from_slice(&self.links),
            keys: Scalars::from_slice(&self.keys),
        }
    }
}

impl Clone for Cell {
    fn clone(&self) -> Self {
        let edges = match &self.edges[..] {
            [only] => SmallVec::from_buf([only.clone()]),
            _ => self.edges.clone(),
        };
        Cell { edges, keys: Scalars::from_slice(&self.keys) }
    }
}

impl Segment {
    pub fn is_empty(&self) -> bool {
        self.length == Interval::ZERO
    }

    pub fn contents(&self) -> impl Iterator<Item = &Scalar> {
        self.links.iter().chain(&self.keys)
    }

    pub fn contents_mut(&mut self) -> impl Iterator<Item = &mut Scalar> {
        self.links.iter_mut().chain(&mut self.keys)
    }

    /// The segment restricted to these lengths. `None` if it can have none of them.
    pub fn restricted(&self, length: Interval) -> Option<Segment> {
        let length =
            self.is_odd.map_or(length, |is_odd| length.with_parity(is_odd)).meet(self.length);
        (!length.is_empty()).then(|| self.with_length(length))
    }

    /// An empty segment, which tracks parity if this one does.
    pub fn emptied(&self) -> Segment {
        Segment { is_odd: self.is_odd.map(|_| false), ..self.with_length(Interval::ZERO) }
    }

    /// The segment with another range of lengths. Its parity is left as it is.
    pub fn with_length(&self, length: Interval) -> Segment {
        let mut segment = Segment { length, ..self.clone() };
        if segment.is_empty() {
            segment.contents_mut().for_each(|scalar| *scalar = Scalar::NOTHING);
        }
        segment
    }

    /// Joins what the cells of `other` may hold into what this segment's cells may hold.
    pub fn include_contents(&mut self, other: &Segment) {
        self.contents_mut().zip(other.contents()).for_each(|(mine, theirs)| mine.include(*theirs));
    }
}

impl Cell {
    /// The cell as a segment along `link`, if its other links lead to no cell.
    pub fn as_segment(&self, link: PointerField) -> Option<Segment> {
        let describe = |(index, edge): (usize, &Edge)| match edge.target {
            _ if index == link.index() => Some(Scalar::NOTHING),
            Pointer::Nil if edge.segment.is_empty() => Some(Scalar::ZERO),
            Pointer::Unset if edge.segment.is_empty() => Some(Scalar::UNSET),
            _ => None,
        };
        let links = self.edges.iter().enumerate().map(describe).collect::<Option<_>>()?;
        let is_odd = self.edges[link.index()].segment.is_odd.map(|_| true);
        Some(Segment { length: Interval::ONE, is_odd, links, keys: self.keys.clone() })
    }
}

impl Heap {
    pub fn empty(program: &Program) -> Heap {
        Heap {
            pointers: index_vec![Pointer::Unset; program.symbols.pointers.len()],
            integers: index_vec![Scalar::ANY; program.symbols.integers.len()],
            cells: IndexVec::new(),
            differences: BTreeMap::new(),
        }
    }

    /// The work of copying or scanning this state.
    pub fn weight(&self) -> usize {
        2 + self.cells.len()
            + self.differences.len()
            + (self.pointers.len() + self.integers.len()) / 16
    }

    pub fn add(&mut self, cell: Cell) -> CellId {
        self.cells.push(Some(cell))
    }

    pub fn live(&self, pointer: Pointer) -> Option<CellId> {
        match pointer {
            Pointer::Cell(cell) if self.cells[cell].is_some() => Some(cell),
            _ => None,
        }
    }

    pub fn live_cells(&self) -> impl Iterator<Item = (CellId, &Cell)> {
        self.cells.iter_enumerated().filter_map(|(id, cell)| Some((id, cell.as_ref()?)))
    }

    pub fn edge(&self, cell: CellId, link: PointerField) -> Option<&Edge> {
        self.cells[cell].as_ref()?.edges.get(link.index())
    }

    pub fn set_edge(&mut self, cell: CellId, link: PointerField, edge: Edge) {
        if let Some(cell) = &mut self.cells[cell] {
            cell.edges[link.index()] = edge;
        }
    }

    /// Sends an edge elsewhere, through the same segment.
    pub fn redirect(&mut self, cell: CellId, link: PointerField, target: Pointer) {
        if let Some(cell) = &mut self.cells[cell] {
            cell.edges[link.index()].target = target;
        }
    }

    /// The variables that keep cells from leaking.
    pub fn roots<'a>(
        &'a self,
        program: &'a Program,
    ) -> impl Iterator<Item = (PointerVar, Pointer)> {
        let pointers =
            self.pointers.iter_enumerated().map(|(variable, &pointer)| (variable, pointer));
        pointers.filter(|&(variable, _)| program.symbols.pointers[variable].scope != Scope::Hidden)
    }
}

/// The cells reached so far, live or freed.
pub(super) struct Marks(SmallVec<[bool; 24]>);

impl Marks {
    pub fn new(heap: &Heap) -> Marks {
        Marks(smallvec![false; heap.cells.len()])
    }

    pub fn has(&self, cell: CellId) -> bool {
        self.0[cell.index()]
    }

    /// Returns whether the cell is new.
    pub fn insert(&mut self, cell: CellId) -> bool {
        !std::mem::replace(&mut self.0[cell.index()], true)
    }

    pub fn spread(&mut self, heap: &Heap, from: Pointer) {
        let mut waiting: SmallVec<[Pointer; 8]> = smallvec![from];
        while let Some(pointer) = waiting.pop() {
            if let Pointer::Cell(cell) = pointer
                && self.insert(cell)
            {
                waiting.extend(
                    heap.cells[cell].iter().flat_map(|cell| &cell.edges).map(|edge| edge.target),
                );
            }
        }
    }
}
