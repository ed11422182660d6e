//! The interpreter: the one definition of what programs and formulas mean. Knows no abstraction.
//!
//! It is generic over a [`World`], which supplies integers and choices. The concrete world of
//! [`run()`] makes it an ordinary interpreter. The counterexample search supplies symbolic integers
//! and input heaps with gaps, and so needs no second copy of the rules.

mod blocks;
mod collections;
mod concrete;
mod contents;
mod evaluate;
mod input;
mod lap;
mod machine;
mod printing;
mod reads;
mod rounds;
mod run;
mod state;
mod streams;
mod two_struct;
mod words;

use std::convert::Infallible;

pub use self::concrete::{Choice, Environment, Input};
pub use self::contents::{Data, Extent};
pub use self::evaluate::Evaluator;
pub use self::input::{admit, describe};
pub use self::lap::{Lap, lap};
pub use self::machine::{Machine, Progress};
pub use self::reads::{Datum, Value};
pub use self::rounds::{Endless, Round, Rounds};
pub use self::run::{
    End, Run, Runner, Stretch, TraceStep, Violation, accessed_bytes, finished, holds, reads, run,
    run_for, run_nodes, run_until, subject,
};
pub use self::state::{Block, Cell, CellId, Pointer, Slot, State, Stored};
pub use self::streams::{Reading, StreamId};
pub use self::two_struct::{Rule, TwoStruct};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{ChoiceList, MachineType, Request, Unmodelled};

pub type ConcreteState = State<Integer, Infallible>;

type StateOf<W> = State<<W as World>::Number, <W as World>::Gap>;

/// The integers of a world: concrete ones, or symbolic terms.
pub trait Number: Clone {
    fn constant(value: Integer) -> Self;
    fn apply(operator: Arithmetic, left: &Self, right: &Self) -> Result<Self, TooLarge>;

    /// The number's value, if it is a constant.
    fn known(&self) -> Option<Integer> {
        None
    }
}

/// Whether the evaluation that met a gap reads a bounded part of the heap, or may follow a whole list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    Bounded,
    Unbounded,
}

/// What the interpreter is generic over: integers and their comparison, nondeterministic choices
/// and input.
pub trait World {
    type Number: Number;
    /// Stands for an input pointer whose value is not chosen yet.
    type Gap: Copy;
    /// Why a step cannot be taken yet. A step that pauses has changed nothing.
    type Pause: From<TooLarge> + From<Unmodelled>;

    fn ask(gap: Self::Gap, slot: Slot, demand: Demand) -> Self::Pause;

    /// Of two pauses, one from each side of a connective, the one to resolve first.
    fn sooner(left: Self::Pause, _right: Self::Pause) -> Self::Pause {
        left
    }

    fn compare(
        &self,
        comparison: Comparison,
        left: &Self::Number,
        right: &Self::Number,
    ) -> Result<bool, Self::Pause>;
    fn any_truth(&mut self, list: ChoiceList) -> Result<bool, Self::Pause>;

    /// A nondeterministic integer. In C, it lies in the range of the type `word`.
    fn any_integer(
        &mut self,
        list: ChoiceList,
        word: Option<MachineType>,
    ) -> Result<Self::Number, Self::Pause>;

    /// Reads one item from a stream. Unless the read `may_fail`, a failure only drops the run.
    fn read(
        &mut self,
        _stream: StreamId,
        _request: Request,
        _most: Option<usize>,
        _may_fail: bool,
    ) -> Result<Reading<Self::Number>, Self::Pause> {
        Err(Unmodelled::Opaque.into())
    }

    /// The strings of `argv`.
    fn arguments(&mut self, _count: usize) -> Result<Vec<Vec<Self::Number>>, Self::Pause> {
        Err(Unmodelled::Opaque.into())
    }

    /// Whether to skip this leak check, because a later one will find any leak that it would have found.
    fn defers_leak_check(&self) -> bool {
        false
    }

    /// A concrete value for a number, where no symbolic one will do, as for an index or a bitwise
    /// operand.
    fn value_of(&self, number: &Self::Number) -> Result<Integer, Self::Pause> {
        number.known().ok_or(Unmodelled::WideIndex.into())
    }

    fn note_read(&self, _datum: Datum) {}

    /// Charges the work of an evaluation that has looked at this many cells.
    fn note_work(&self, cells: usize);
}
