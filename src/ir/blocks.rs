//! C's effects and atoms on memory blocks. As everywhere in the flow graph, checks come before an
//! effect, and an effect whose checks would fail does nothing.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{
    FileMode, IntegerTerm, IntegerVar, LayoutId, MachineTerm, Offset, Part, Path, Piece,
    PointerVar, Request,
};

/// The value that a fill gives to each byte of a range.
#[derive(Clone, Debug, PartialEq)]
pub enum Filler {
    Byte(IntegerTerm),
    Unset,
    /// The bytes become initialised, but to values that are not modelled.
    Opaque,
}

#[derive(Clone, Debug, PartialEq)]
pub enum MemoryEffect {
    /// Gives a layout to a heap block that is still untyped. A typed block keeps its own.
    Name {
        at: Path,
        layout: LayoutId,
    },
    Create {
        target: PointerVar,
        layout: LayoutId,
        size: IntegerTerm,
    },
    /// Changes the size of a block. Pointers into it stay valid.
    Resize {
        at: Path,
        layout: LayoutId,
        size: IntegerTerm,
    },
    /// Pointer arithmetic: `target = from + steps * stride`. `cases` is how many values of the
    /// index a proof may have to tell apart. It is 0 for an [`Array`](super::Array).
    Advance {
        target: PointerVar,
        from: Path,
        steps: IntegerTerm,
        stride: Offset,
        cases: u16,
    },
    Fill {
        at: Path,
        size: IntegerTerm,
        with: Filler,
    },
    /// Copies `size` bytes, or with no size as many as the smaller of the two blocks holds.
    Copy {
        to: Path,
        from: Path,
        size: Option<IntegerTerm>,
    },
    Write {
        at: Path,
        bytes: Arc<[u8]>,
    },
    /// Creates the array that `argv` points to, with `count` strings and a null pointer.
    Arguments {
        target: PointerVar,
        count: IntegerTerm,
        array: LayoutId,
        string: LayoutId,
    },
    /// Takes one item from an input stream, of at most `most` bytes. `status` becomes 1 if that
    /// succeeds, 0 if the input does not match, and -1 at its end. Unless the read `may_fail`, a run
    /// on which it does is dropped.
    Read {
        status: IntegerVar,
        stream: Path,
        request: Request,
        most: Option<IntegerTerm>,
        may_fail: bool,
    },
    /// Formats text as `printf` would, and keeps it for a later `Deliver`.
    Format(Vec<Piece>),
    /// Stores the first `length` bytes of the text that was last read or formatted, and a zero
    /// after them.
    Deliver {
        at: Path,
        length: IntegerTerm,
        may_have_zero: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum MemoryAtom {
    NearNull(Path),
    /// The pointer is `NULL`, or an integer that the program has cast to a pointer.
    IsNumber(Path),
    /// The pointer is near [`Offset::FOREIGN`], so it comes from the entry function's caller.
    IsForeign(Path),
    /// The pointer leads into a heap block that was freed, or to a file that was closed.
    Freed(Path),
    /// The `size` bytes from `at` lie in one live block, which is not read-only if `is_write`.
    Accessible {
        at: Path,
        size: IntegerTerm,
        is_write: bool,
    },
    /// The pointer leads to the start of a live heap block.
    StartsBlock(Path),
    /// The pointer leads into a block of [`Storage::Borrowed`](super::Storage) or a string literal.
    IsBorrowed(Path),
    /// The pointer leads to an open file whose mode allows at least this access.
    IsOpenFile(Path, FileMode),
    /// The `size` bytes from `at` are all initialised.
    AreSet {
        at: Path,
        size: IntegerTerm,
    },
    /// Reading the string at `at`, up to a zero byte or `most` bytes, meets no uninitialised byte.
    TextIsSet {
        at: Path,
        most: Option<IntegerTerm>,
    },
    /// Reading the string at `at`, up to a zero byte or `most` bytes, stays within one live block.
    TextEnds {
        at: Path,
        most: Option<IntegerTerm>,
    },
    /// The ranges of `size` bytes at `to` and at `from` are either disjoint or identical.
    Apart {
        to: Path,
        from: Path,
        size: IntegerTerm,
    },
    /// All heap blocks are freed.
    NoBlocks,
}

type Both<Path, Term> = (SmallVec<[Path; 2]>, SmallVec<[Term; 2]>);

/// Access to the pointer and integer operands of a memory effect, a memory atom or a machine term.
pub trait Operands {
    fn operands(&self) -> Both<&Path, &IntegerTerm>;
    fn operands_mut(&mut self) -> Both<&mut Path, &mut IntegerTerm>;

    fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        let (paths, terms) = self.operands();
        paths.into_iter().for_each(|path| path.visit(visit));
        terms.into_iter().for_each(|term| term.visit(visit));
    }
}

/// Implements `Operands` for a type, with one list of match arms for both shared and mutable access.
macro_rules! operands {
    ($type:ty { $($pattern:pat => $paths:expr, $terms:expr;)* }) => {
        impl Operands for $type {
            fn operands(&self) -> Both<&Path, &IntegerTerm> {
                match self {
                    $($pattern => (SmallVec::from_iter($paths), SmallVec::from_iter($terms)),)*
                }
            }

            fn operands_mut(&mut self) -> Both<&mut Path, &mut IntegerTerm> {
                match self {
                    $($pattern => (SmallVec::from_iter($paths), SmallVec::from_iter($terms)),)*
                }
            }
        }
    };
}

operands!(MemoryEffect {
    Self::Name { at, .. } | Self::Write { at, .. } => [at], None;
    Self::Create { size: term, .. } | Self::Arguments { count: term, .. } => None, [term];
    Self::Fill { at, size, with: Filler::Byte(byte) } => [at], [size, byte];
    Self::Advance { from: at, steps: term, .. }
    | Self::Resize { at, size: term, .. }
    | Self::Fill { at, size: term, .. }
    | Self::Deliver { at, length: term, .. } => [at], [term];
    Self::Copy { to, from, size } => [to, from], size;
    Self::Read { stream, most, .. } => [stream], most;
    Self::Format(pieces) => None, IntoIterator::into_iter(pieces).flat_map(|piece| match piece {
        Piece::Literal(_) => smallvec![],
        Piece::Converted { width, precision, value, .. } => {
            SmallVec::<[_; 3]>::from([width, precision, value])
        }
    });
});

operands!(MemoryAtom {
    Self::NearNull(at)
    | Self::IsNumber(at)
    | Self::IsForeign(at)
    | Self::Freed(at)
    | Self::StartsBlock(at) | Self::IsBorrowed(at)
    | Self::IsOpenFile(at, _) => [at], None;
    Self::Accessible { at, size, .. } | Self::AreSet { at, size } => [at], [size];
    Self::TextIsSet { at, most } | Self::TextEnds { at, most } => [at], most;
    Self::Apart { to, from, size } => [to, from], [size];
    Self::NoBlocks => None, None;
});

operands!(MachineTerm {
    Self::Fitted(_, _, term) => None, [term];
    Self::Truncated(_, left, right) | Self::Bitwise(_, _, left, right) => None, [left, right];
    Self::Distance(to, from) => [to, from], None;
    Self::Arbitrary(..) | Self::Received(_) => None, None;
    Self::Computed(_, terms) => None, terms;
    Self::TextLength { at, most } => [at], most;
    Self::Span { at, from, .. } => [at], [from];
    Self::ByteOrder { left, right, count } => [left, right], [count];
    Self::Room(at) => [at], None;
});

impl MemoryAtom {
    /// The atom's first pointer operand, if it has any.
    pub fn subject(&self) -> Option<&Path> {
        self.operands().0.first().copied()
    }
}
