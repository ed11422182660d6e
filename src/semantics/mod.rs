//! The interpreter: the one definition of what programs and formulas mean. Knows no abstraction.
//!
//! It is generic over a [`World`], which supplies integers and choices. The concrete world of
//! [`run()`] makes it an ordinary interpreter. The counterexample search supplies symbolic integers
//! and input heaps with gaps, and so needs no second copy of the rules.

mod blocks;
mod evaluate;
mod input;
mod machine;
mod run;
mod state;
#[cfg(test)]
mod tests;
mod two_struct;
mod words;

use std::convert::Infallible;

pub(crate) use self::evaluate::Evaluator;
pub(crate) use self::input::{admit, describe};
pub(crate) use self::machine::{Machine, Progress};
pub(crate) use self::run::{
    Choice, End, Input, Run, Stretch, TraceStep, Violation, finished, holds, run, run_nodes,
    subject,
};
pub(crate) use self::state::{Block, Cell, CellId, Pointer, Slot, State, Stored};
pub(crate) use self::two_struct::{Rule, TwoStruct};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{Unmodelled, Word};

pub(crate) type ConcreteState = State<Integer, Infallible>;

type StateOf<W> = State<<W as World>::Number, <W as World>::Gap>;

pub(crate) trait Number: Clone {
    fn constant(value: Integer) -> Self;
    fn apply(operator: Arithmetic, left: &Self, right: &Self) -> Result<Self, TooLarge>;

    /// Its value, if that is plain to see.
    fn known(&self) -> Option<Integer> {
        None
    }
}

/// How much of the heap the reader of a gap may go on to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Demand {
    Bounded,
    Unbounded,
}

pub(crate) trait World {
    type Number: Number;
    /// Stands for an input pointer whose value is not chosen yet.
    type Gap: Copy;
    /// Why a step cannot be taken yet. A step that pauses has changed nothing.
    type Pause: From<TooLarge> + From<Unmodelled>;

    fn ask(gap: Self::Gap, slot: Slot, demand: Demand) -> Self::Pause;

    /// The one to resolve first, when both sides of a connective pause.
    fn sooner(left: Self::Pause, _right: Self::Pause) -> Self::Pause {
        left
    }

    fn compare(
        &self,
        comparison: Comparison,
        left: &Self::Number,
        right: &Self::Number,
    ) -> Result<bool, Self::Pause>;
    fn any_truth(&mut self) -> Result<bool, Self::Pause>;
    fn any_integer(&mut self) -> Result<Self::Number, Self::Pause>;

    /// Limits what `any_integer` has just given to the values of a type of C.
    fn confine(&mut self, _number: &Self::Number, _word: Word) -> Result<(), Self::Pause> {
        Err(Unmodelled::Overflow.into())
    }

    /// For an index or for bits, which have no symbolic form.
    fn value_of(&self, number: &Self::Number) -> Result<Integer, Self::Pause> {
        number.known().ok_or(Unmodelled::WideIndex.into())
    }

    /// Told how many cells an evaluation has looked at.
    fn note_work(&self, cells: usize);
}
