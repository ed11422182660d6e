//! The concrete semantics as formulas, written once. Knows no domain.
//!
//! A [`Space`] is a family of states over one of three bases: all heaps, those of a bounded size,
//! or those of one shape. A [`Route`] runs the flow graph on it. The formulas are quantifier-free:
//! what is said of all cells is instantiated at the cells that a question mentions.

mod base;
mod ground;
mod heap;
mod memory;
mod open;
mod pointer;
mod route;
mod skeleton;
mod space;
mod table;
#[cfg(test)]
mod tests;

pub(super) use self::base::Flaws;
pub(super) use self::ground::Rank;
pub(super) use self::heap::{Heap, Use};
pub(super) use self::memory::Memory;
pub(super) use self::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
pub(super) use self::route::Route;
pub(super) use self::skeleton::Stretch;
pub(super) use self::space::{Size, Space};
use crate::smt::{Truth, Unknowns};

/// Any of the cells whose condition holds, or `nil`.
fn any_pointer(cells: Vec<(Truth, Spot)>, may_be_unset: bool, unknowns: &Unknowns) -> Pointer {
    let options = cells.into_iter().chain([(may_be_unset.into(), Spot::of(Block::Unset))]);
    let chosen =
        options.map(|(allowed, spot)| (allowed.and_then(|| unknowns.truth("is")), spot.pointer()));
    Pointer::first(chosen.collect(), Pointer::nil())
}
