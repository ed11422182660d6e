//! The heaps of one shape: single cells joined by stretches of any length.
//!
//! A cell of a stretch is its position there, so links and distances are linear arithmetic, and the
//! questions are decidable.

use std::rc::Rc;

use index_vec::IndexVec;

use super::base::Base;
use super::ground::Ground;
use super::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
use crate::ir::{DataField, PointerField, Symbols};
use crate::smt::Kind::Integer;
use crate::smt::{Function, Number, Property, Truth};

/// An edge out of a single cell.
pub struct Stretch {
    /// How many cells lie between the source and the target. It must not be negative.
    pub length: Number,
    /// Where the edge ends: a single cell, or a pointer to no cell of the shape.
    pub target: Pointer,
}

/// For each single cell its edges, or `None` if it is freed.
pub type Shape = IndexVec<BlockNumber, Option<IndexVec<PointerField, Stretch>>>;

/// The heaps of one shape. Such a heap also has other cells, of which nothing is known except that
/// they are all freed unless `has_garbage` is set.
pub struct Skeleton {
    ground: Rc<Ground>,
    shape: Shape,
    link_count: usize,
    has_garbage: bool,
    /// In a bounded family, the greatest length of a stretch. The other cells are then not enumerated.
    longest: Option<usize>,
    /// The fields of each block: first the single cells, then the stretches, and last the other cells.
    fields: Vec<Fields>,
    is_other_live: Property,
}

struct Fields {
    /// Whether a link of a stretch's cell, other than the one along the stretch, is unset. If not,
    /// it is `nil`.
    is_unset: IndexVec<PointerField, Property>,
    keys: IndexVec<DataField, (Property, Function)>,
    /// The number of links into a cell from garbage. A negative value counts as 0.
    lost: IndexVec<PointerField, Function>,
}

impl Skeleton {
    pub fn new(
        symbols: &Symbols,
        shape: Shape,
        has_garbage: bool,
        longest: Option<usize>,
        ground: &Rc<Ground>,
    ) -> Skeleton {
        let (unknowns, link_count) = (&ground.unknowns, symbols.links.len());
        let fields = (0..=shape.len() * (1 + link_count)).map(|_| Fields {
            is_unset: symbols.links.iter().map(|_| unknowns.property("unset", Integer)).collect(),
            keys: (symbols.keys.iter())
                .map(|name| {
                    (
                        unknowns.property("has", Integer),
                        unknowns.function(name, &[Integer], Integer),
                    )
                })
                .collect(),
            lost: symbols
                .links
                .iter()
                .map(|_| unknowns.function("lost", &[Integer], Integer))
                .collect(),
        });
        Skeleton {
            fields: fields.collect(),
            is_other_live: unknowns.property("live", Integer),
            ground: Rc::clone(ground),
            shape,
            link_count,
            has_garbage,
            longest,
        }
    }

    /// The block of the cells on an edge.
    pub fn stretch_block(&self, source: BlockNumber, link: PointerField) -> Block {
        Block::Many(BlockNumber::new(source.index() * self.link_count + link.index()))
    }

    fn edge(&self, source: Block, link: PointerField) -> Option<(Block, &Stretch)> {
        let Block::Single(number) = source else { return None };
        Some((self.stretch_block(number, link), &self.shape.get(number)?.as_ref()?[link]))
    }

    /// The source, the link and the edge that a block lies on.
    fn stretch(&self, block: Block) -> Option<(Block, PointerField, &Stretch)> {
        let Block::Many(number) = block else { return None };
        let source = Block::Single(BlockNumber::new(number.index().checked_div(self.link_count)?));
        let link = PointerField::new(number.index() % self.link_count);
        Some((source, link, self.edge(source, link)?.1))
    }

    fn stretches(&self) -> impl Iterator<Item = (Block, &Stretch)> {
        let links = || (0..self.link_count).map(PointerField::new);
        let singles = self.shape.indices().map(Block::Single);
        let edges =
            singles.flat_map(move |source| links().filter_map(move |link| self.edge(source, link)));
        edges.filter(|(_, stretch)| stretch.length != Number::ZERO)
    }

    fn fields(&self, block: Block) -> &Fields {
        match block {
            Block::Single(number) => &self.fields[number.index()],
            Block::Many(number) => &self.fields[self.shape.len() + number.index()],
            _ => &self.fields[self.fields.len() - 1],
        }
    }

    /// The pointer to the cell at `offset` in a stretch, or the stretch's target if that is past its end.
    fn along(block: Block, stretch: &Stretch, offset: Number) -> Pointer {
        Pointer::either(
            offset.is_below(&stretch.length),
            || Spot { block, offset: offset.clone() }.pointer(),
            || stretch.target.clone(),
        )
    }

    /// The distance to `to` from a pointer that does not lead into a stretch.
    fn distance_from<'a>(&'a self, link: PointerField, mut at: &'a Pointer, to: &Spot) -> Partial {
        let mut steps = Number::ZERO;
        for _ in 0..=self.shape.len() {
            let edge = at
                .block()
                .filter(|&block| block != to.block)
                .and_then(|block| self.edge(block, link));
            let Some((block, stretch)) = edge else { break };
            if block == to.block {
                return Partial::of(steps + 1 + to.offset.clone());
            }
            (at, steps) = (&stretch.target, steps + 1 + stretch.length.clone());
        }
        Partial::of(steps).provided(at.is_at(to))
    }

    fn unknown(&self) -> Partial {
        let unknowns = &self.ground.unknowns;
        Partial { defined: unknowns.truth("unknown"), value: unknowns.number("unknown") }
    }
}

impl Base for Skeleton {
    fn cells(&self) -> Option<Vec<Spot>> {
        let longest = self.longest?;
        let hidden = self.stretches().flat_map(|(block, _)| {
            (0..longest).map(move |offset| Spot { block, offset: Number::counting(offset) })
        });
        Some(self.shape.indices().map(Block::Single).map(Spot::of).chain(hidden).collect())
    }

    fn some_cells(&self) -> Vec<(Truth, Spot)> {
        let offset = self.ground.unknowns.number("offset");
        let at = |block| Spot { block, offset: offset.clone() };
        let singles = self.shape.indices().map(|cell| (Truth::TRUE, Spot::of(Block::Single(cell))));
        let hidden = self.stretches().map(|(block, _)| (self.is_live(&at(block)), at(block)));
        let others =
            (self.longest.is_none() || !self.has_garbage).then(|| (Truth::TRUE, at(Block::Other)));
        singles.chain(hidden).chain(others).collect()
    }

    fn ends_of_stretches(&self) -> Vec<Spot> {
        let ends = |(block, stretch): (Block, &Stretch)| {
            [Number::ZERO, 1.into(), stretch.length.clone() - 1]
                .map(|offset| Spot { block, offset })
        };
        self.stretches().flat_map(ends).collect()
    }

    fn branches_at_landmarks(&self) -> bool {
        !self.has_garbage
    }

    fn is_live(&self, spot: &Spot) -> Truth {
        match (spot.block, self.stretch(spot.block)) {
            (Block::Single(number), _) => self.shape[number].is_some().into(),
            (_, Some((.., stretch))) => {
                spot.offset.is_at_least(0) & spot.offset.is_below(&stretch.length)
            }
            (Block::Other, _) if self.has_garbage => self.is_other_live.of(&spot.offset),
            _ => Truth::FALSE,
        }
    }

    fn link(&self, cell: &Spot, link: PointerField) -> Pointer {
        match (self.edge(cell.block, link), self.stretch(cell.block)) {
            (Some((block, stretch)), _) => Skeleton::along(block, stretch, Number::ZERO),
            (_, Some((_, own, stretch))) if own == link => {
                Skeleton::along(cell.block, stretch, cell.offset.clone() + 1)
            }
            (_, Some(_)) => {
                let is_unset = self.fields(cell.block).is_unset[link].of(&cell.offset);
                Pointer::either(is_unset, Pointer::unset, Pointer::nil)
            }
            (None, None) => super::any_pointer(self.some_cells(), true, &self.ground.unknowns),
        }
    }

    fn key(&self, cell: &Spot, key: DataField) -> Partial {
        let (is_set, value) = &self.fields(cell.block).keys[key];
        Partial { defined: is_set.of(&cell.offset), value: value.of([&cell.offset]) }
    }

    fn distance(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial {
        let ahead = to.offset.clone() - from.offset.clone();
        match self.stretch(from.block) {
            Some((_, own, stretch)) if own == link => {
                let is_ahead =
                    Truth::from(from.block == to.block).and_then(|| ahead.is_at_least(0));
                let to_target = stretch.length.clone() - from.offset.clone();
                let beyond = self.distance_from(link, &stretch.target, to).plus(to_target);
                Partial::of(ahead).provided(is_ahead).or(beyond)
            }
            Some(_) => Partial::of(0)
                .provided(from.is(to))
                .or(Partial::of(1).provided(self.link(from, link).is_at(to))),
            None if from.block == Block::Other => self.unknown(),
            None => self.distance_from(link, &from.pointer(), to),
        }
    }

    fn is_cyclic(&self, link: PointerField, cell: &Spot) -> Truth {
        let source = match self.stretch(cell.block) {
            Some((source, own, _)) if own == link => source,
            None if cell.block == Block::Other => return self.unknown().defined,
            _ => cell.block,
        };
        self.edge(source, link).map_or(Truth::FALSE, |(_, stretch)| {
            self.distance_from(link, &stretch.target, &Spot::of(source)).defined
        })
    }

    fn in_degree(&self, link: PointerField, cell: &Spot) -> Number {
        let edges = self
            .shape
            .iter()
            .flatten()
            .filter(|edges| edges[link].target.block() == Some(cell.block));
        let is_on_edge = self.stretch(cell.block).is_some_and(|(_, own, _)| own == link);
        let lost = self.fields(cell.block).lost[link].of([&cell.offset]);
        let is_linked = Truth::from(self.has_garbage).and_then(|| lost.is_at_least(0));
        is_linked.choose(lost, Number::ZERO)
            + Number::counting(edges.count() + usize::from(is_on_edge))
    }
}
