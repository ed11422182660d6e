//! Whose fault a violation is, where the arguments were made up.

use super::model::places::is_opaque;
use crate::ir::{CheckKind, Program, Storage};
use crate::semantics::{self, Pointer, Stored, Violation};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blame {
    Library,
    /// The code uses something that is not set, which may be because an argument was given too little.
    Unset,
    /// The code uses more of the caller's own data than its type tells of: an opaque pointer, or an array.
    Data,
}

pub fn blame(program: &Program, Violation { check, condition, state, .. }: &Violation) -> Blame {
    let (kind, subject) =
        (program.checks[*check].kind, semantics::subject(program, state, &condition.formula));
    let is_access = matches!(kind, CheckKind::InvalidDeref | CheckKind::InvalidFree);
    let is_data = |(_, _, cell): (_, _, &semantics::Cell<_, _>)| {
        let is_callers = cell
            .allocated_by
            .is_none_or(|block| Some(program.blocks[block].span.origin) == program.memory.caller);
        let is_link = |stored| {
            matches!(stored, Stored::Known(Pointer::Nil | Pointer::Cell(_) | Pointer::Inside(..)))
        };
        is_callers
            && match program.memory.storage(cell.block.as_ref().map(|block| block.layout)) {
                Storage::Borrowed | Storage::Stack => true,
                Storage::Heap => kind == CheckKind::InvalidDeref && !cell.pointers().any(is_link),
                _ => false,
            }
    };
    match () {
        () if kind == CheckKind::Uninitialised || is_access && subject == Pointer::Unset => {
            Blame::Unset
        }
        () if is_access
            && (subject.address().is_some_and(is_opaque)
                || state.within(subject).is_some_and(is_data)) =>
        {
            Blame::Data
        }
        () => Blame::Library,
    }
}
