//! Symbolic pointers, and integers that may be undefined.
//!
//! A pointer is a case distinction over blocks that are known when the formula is built. Pointers
//! into different blocks are different without the solver's help, which keeps formulas small.

use index_vec::define_index_type;
use smallvec::{SmallVec, smallvec};

use crate::smt::{Model, Number, Truth, Unknowns};

define_index_type! { pub struct BlockNumber = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Block {
    Nil,
    Unset,
    /// One cell of the initial heap, live or freed.
    Single(BlockNumber),
    /// Any number of cells of the initial heap, told apart by their offsets.
    Many(BlockNumber),
    /// The cells outside a given shape, told apart by their offsets.
    Other,
    /// A cell that a step has allocated.
    Fresh(BlockNumber),
}

/// A pointer whose block is known.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Spot {
    pub block: Block,
    pub offset: Number,
}

impl Spot {
    pub fn of(block: Block) -> Spot {
        Spot { block, offset: Number::ZERO }
    }

    pub fn is_cell(&self) -> bool {
        !matches!(self.block, Block::Nil | Block::Unset)
    }

    pub fn is(&self, other: &Spot) -> Truth {
        if self.block == other.block { self.offset.is(&other.offset) } else { Truth::FALSE }
    }

    pub fn pointer(&self) -> Pointer {
        Pointer(smallvec![(Truth::TRUE, self.clone())])
    }

    /// The value of the spot in the model, with a constant offset.
    pub fn under(&self, model: &Model) -> Spot {
        Spot { block: self.block, offset: model.constant(&self.offset) }
    }
}

/// A symbolic pointer, as guarded cases. Exactly one guard holds, and no two cases share a block.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pointer(SmallVec<[(Truth, Spot); 1]>);

impl Pointer {
    pub fn nil() -> Pointer {
        Spot::of(Block::Nil).pointer()
    }

    pub fn unset() -> Pointer {
        Spot::of(Block::Unset).pointer()
    }

    /// An unknown pointer that is `nil`, is unset, or leads to a cell outside the shape.
    pub fn any_blank(unknowns: &Unknowns) -> Pointer {
        let other = Spot { block: Block::Other, offset: unknowns.number("other") };
        super::any_pointer(vec![(Truth::TRUE, other)], true, unknowns)
    }

    /// The pointer's block, if it has only one case.
    pub fn block(&self) -> Option<Block> {
        if let [(_, only)] = &self.0[..] { Some(only.block) } else { None }
    }

    pub fn spots(&self) -> impl Iterator<Item = &Spot> {
        self.0.iter().map(|(_, spot)| spot)
    }

    pub fn by_cases<T: Choice>(&self, value: impl Fn(&Spot) -> T) -> T {
        T::among(self.0.iter().map(|(when, spot)| (when.clone(), value(spot))).collect())
    }

    pub fn is(&self, other: &Pointer) -> Truth {
        if self == other { Truth::TRUE } else { self.by_cases(|spot| other.is_at(spot)) }
    }

    pub fn is_at(&self, spot: &Spot) -> Truth {
        let case = self.0.iter().find(|(_, own)| own.block == spot.block);
        case.map_or(Truth::FALSE, |(when, own)| when.clone() & own.is(spot))
    }

    pub fn is_nil(&self) -> Truth {
        self.is_at(&Spot::of(Block::Nil))
    }

    pub fn is_unset(&self) -> Truth {
        self.is_at(&Spot::of(Block::Unset))
    }

    /// The value of the pointer in the model, as a constant spot.
    pub fn under(&self, model: &Model) -> Spot {
        let case = self.0.iter().find(|(when, _)| model.holds(when));
        case.map_or(Spot::of(Block::Unset), |(_, spot)| spot.under(model))
    }
}

/// A symbolic integer that may be undefined.
#[derive(Clone, Debug)]
pub struct Partial {
    pub defined: Truth,
    pub value: Number,
}

impl Partial {
    pub const NONE: Partial = Partial { defined: Truth::FALSE, value: Number::ZERO };

    pub fn of(value: impl Into<Number>) -> Partial {
        Partial { defined: Truth::TRUE, value: value.into() }
    }

    pub fn provided(self, condition: Truth) -> Partial {
        Partial { defined: self.defined & condition, value: self.value }
    }

    pub fn plus(self, amount: impl Into<Number>) -> Partial {
        Partial { defined: self.defined, value: self.value + amount }
    }

    pub fn or(self, other: Partial) -> Partial {
        let value = Partial::either(self.defined.clone(), || self.clone(), || other.clone()).value;
        Partial { defined: self.defined | other.defined, value }
    }
}

/// A symbolic value that can be built by case distinction.
pub trait Choice: Sized {
    /// The value of the case whose condition holds. Exactly one of the conditions must hold.
    fn among(cases: Vec<(Truth, Self)>) -> Self;

    fn either(test: Truth, then: impl FnOnce() -> Self, otherwise: impl FnOnce() -> Self) -> Self {
        match () {
            () if test.is_true() => then(),
            () if test.is_false() => otherwise(),
            () => Self::among(vec![(test.clone(), then()), (!test, otherwise())]),
        }
    }

    /// The value beside the first condition that holds, or else `fallback`.
    fn first(options: Vec<(Truth, Self)>, fallback: Self) -> Self {
        let mut none_yet = Truth::TRUE;
        let mut cases = Vec::from_iter(options.into_iter().map(|(when, value)| {
            let is_first = none_yet.clone() & when.clone();
            none_yet = none_yet.clone() & !when;
            (is_first, value)
        }));
        cases.push((none_yet, fallback));
        cases.retain(|(when, _)| !when.is_false());
        Self::among(cases)
    }
}

impl Choice for Truth {
    fn among(mut cases: Vec<(Truth, Truth)>) -> Truth {
        if cases.iter().all(|(_, value)| *value == cases[0].1) {
            return cases.pop().map_or(Truth::FALSE, |(_, value)| value);
        }
        Truth::any(cases.into_iter().map(|(when, value)| when & value))
    }
}

impl Choice for Number {
    fn among(mut cases: Vec<(Truth, Number)>) -> Number {
        let last = cases.pop().map_or(Number::ZERO, |(_, value)| value);
        cases.into_iter().rfold(last, |rest, (when, value)| when.choose(value, rest))
    }
}

impl Choice for Partial {
    fn among(cases: Vec<(Truth, Partial)>) -> Partial {
        let defined = cases.iter().map(|(when, partial)| (when.clone(), partial.defined.clone()));
        let defined = Truth::among(defined.collect());
        let possible = cases.into_iter().filter(|(_, partial)| !partial.defined.is_false());
        let value = Number::among(possible.map(|(when, partial)| (when, partial.value)).collect());
        Partial { defined, value }
    }
}

impl Choice for Pointer {
    fn among(mut cases: Vec<(Truth, Pointer)>) -> Pointer {
        if cases.iter().all(|(_, value)| *value == cases[0].1) {
            return cases.pop().map_or_else(Pointer::unset, |(_, value)| value);
        }
        let mut by_block: Vec<(Block, Vec<(Truth, Number)>)> = Vec::new();
        for (outer, pointer) in cases {
            for (inner, Spot { block, offset }) in pointer.0 {
                let case = (outer.clone() & inner, offset);
                match by_block.iter_mut().find(|(known, _)| *known == block) {
                    _ if case.0.is_false() => {}
                    Some((_, offsets)) => offsets.push(case),
                    None => by_block.push((block, vec![case])),
                }
            }
        }
        let is_sure = by_block.len() == 1;
        let merged = by_block.into_iter().map(|(block, offsets)| {
            let when = Truth::from(is_sure) | Truth::any(offsets.iter().map(|case| case.0.clone()));
            (when, Spot { block, offset: Number::among(offsets) })
        });
        Pointer(merged.collect())
    }
}
