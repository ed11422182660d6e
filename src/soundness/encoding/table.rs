//! Heaps of a fixed number of cells. Walks are unrolled, so every model is a heap.

use std::cell::RefCell;
use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::base::{Base, Flaws};
use super::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
use crate::ir::{DataField, PointerField, Symbols};
use crate::semantics::{self, CellId, ConcreteState};
use crate::smt::{Number, Truth, Unknowns};

pub struct Table {
    rows: IndexVec<BlockNumber, Row>,
    may_dangle: bool,
    walks: RefCell<FxHashMap<(PointerField, BlockNumber), Walk>>,
}

/// The pointers after one link, two links and so on, each with whether the walk gets that far.
type Walk = Rc<[(Truth, Pointer)]>;

struct Row {
    is_live: Truth,
    links: IndexVec<PointerField, Pointer>,
    keys: IndexVec<DataField, Partial>,
}

fn single(number: BlockNumber) -> Spot {
    Spot::of(Block::Single(number))
}

/// The symbolic form of a concrete pointer, in the table that is built from its state.
pub fn constant(pointer: semantics::Pointer) -> Pointer {
    match pointer {
        semantics::Pointer::Nil => Pointer::nil(),
        semantics::Pointer::Cell(cell) => single(BlockNumber::new(cell.index())).pointer(),
        _ => Pointer::unset(),
    }
}

pub fn constant_integer(value: Option<&crate::integer::Integer>) -> Partial {
    value.map_or(Partial::NONE, |value| Partial::of(Number::of(value)))
}

impl Table {
    /// All heaps of at most `size` cells, live or freed.
    pub fn unknown(symbols: &Symbols, size: usize, flaws: Flaws, unknowns: &Unknowns) -> Table {
        let live: IndexVec<BlockNumber, _> = (0..size).map(|_| unknowns.truth("live")).collect();
        let pointer = |name: &String| {
            let cells = live.iter_enumerated().map(|(number, is_live)| {
                (Truth::from(flaws.dangling) | is_live.clone(), single(number).pointer())
            });
            let options = cells.chain([(flaws.unset.into(), Pointer::unset())]);
            let chosen = options.map(|(allowed, option)| (allowed & unknowns.truth(name), option));
            Pointer::first(chosen.collect(), Pointer::nil())
        };
        let key = |name: &String| Partial {
            defined: Truth::from(!flaws.unset) | unknowns.truth("has"),
            value: unknowns.number(name),
        };
        let rows = live.iter().map(|is_live| Row {
            is_live: is_live.clone(),
            links: symbols.links.iter().map(pointer).collect(),
            keys: symbols.keys.iter().map(key).collect(),
        });
        Table { rows: rows.collect(), may_dangle: flaws.dangling, walks: RefCell::default() }
    }

    pub fn of(symbols: &Symbols, state: &ConcreteState) -> Table {
        let rows = (0..state.cell_count()).map(|id| {
            let cell = state.live(CellId::new(id));
            let link = |link: PointerField| {
                cell.map_or(Pointer::unset(), |cell| constant(cell.links[link].get()))
            };
            let key =
                |key: DataField| constant_integer(cell.and_then(|cell| cell.keys[key].as_ref()));
            Row {
                is_live: cell.is_some().into(),
                links: symbols.links.indices().map(link).collect(),
                keys: symbols.keys.indices().map(key).collect(),
            }
        });
        Table { rows: rows.collect(), may_dangle: true, walks: RefCell::default() }
    }

    fn row(&self, spot: &Spot) -> Option<(BlockNumber, &Row)> {
        let Block::Single(number) = spot.block else { return None };
        Some((number, self.rows.get(number)?))
    }

    fn walk(&self, link: PointerField, from: &Spot) -> Walk {
        let Some((number, row)) = self.row(from) else { return Walk::default() };
        let unroll = || {
            let first = (Truth::TRUE, row.links[link].clone());
            let onward = std::iter::successors(Some(first), |(gets_here, at)| {
                let goes_on = gets_here.clone() & at.by_cases(|spot| self.is_live(spot));
                (!goes_on.is_false()).then(|| (goes_on, at.by_cases(|spot| self.link(spot, link))))
            });
            onward.take(self.rows.len()).collect()
        };
        Rc::clone(self.walks.borrow_mut().entry((link, number)).or_insert_with(unroll))
    }
}

impl Base for Table {
    fn cells(&self) -> Option<Vec<Spot>> {
        Some(self.rows.indices().map(single).collect())
    }

    fn some_cells(&self) -> Vec<(Truth, Spot)> {
        let is_cell = |row: &Row| Truth::from(self.may_dangle) | row.is_live.clone();
        self.rows.iter_enumerated().map(|(number, row)| (is_cell(row), single(number))).collect()
    }

    fn is_live(&self, spot: &Spot) -> Truth {
        self.row(spot).map_or(Truth::FALSE, |(_, row)| row.is_live.clone())
    }

    fn link(&self, cell: &Spot, link: PointerField) -> Pointer {
        self.row(cell).map_or(Pointer::unset(), |(_, row)| row.links[link].clone())
    }

    fn key(&self, cell: &Spot, key: DataField) -> Partial {
        self.row(cell).map_or(Partial::NONE, |(_, row)| row.keys[key].clone())
    }

    fn distance(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial {
        if from == to {
            return Partial::of(0);
        }
        let walk = self.walk(link, from);
        let meetings = walk.iter().enumerate().map(|(before, (gets_here, at))| {
            Partial::of(Number::counting(before + 1)).provided(gets_here.clone() & at.is_at(to))
        });
        meetings.rfold(Partial::NONE, |later, here| here.or(later))
    }

    fn is_cyclic(&self, link: PointerField, cell: &Spot) -> Truth {
        let walk = self.walk(link, cell);
        Truth::any(walk.iter().map(|(gets_here, at)| gets_here.clone() & at.is_at(cell)))
    }

    fn in_degree(&self, link: PointerField, cell: &Spot) -> Number {
        let links_here = |row: &Row| row.is_live.clone() & row.links[link].is_at(cell);
        self.rows.iter().fold(Number::ZERO, |sum, row| sum + links_here(row).count())
    }
}
