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
pub mod space;
mod table;

pub use self::base::Flaws;
pub use self::ground::Rank;
pub use self::heap::{Heap, Use};
pub use self::memory::Memory;
pub use self::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
pub use self::route::Route;
pub use self::skeleton::Stretch;
pub use self::space::{Size, Space};
use crate::smt::{Truth, Unknowns};

/// An unknown pointer: `nil`, any of the `cells` whose condition holds, or unset if that is allowed.
fn any_pointer(cells: Vec<(Truth, Spot)>, may_be_unset: bool, unknowns: &Unknowns) -> Pointer {
    let options = cells.into_iter().chain([(may_be_unset.into(), Spot::of(Block::Unset))]);
    let chosen =
        options.map(|(allowed, spot)| (allowed.and_then(|| unknowns.truth("is")), spot.pointer()));
    Pointer::first(chosen.collect(), Pointer::nil())
}
