//! C's effects and atoms on blocks. As everywhere in the flow graph, checks come before an effect, and
//! an effect whose checks would fail does nothing.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{
    FileMode, IntegerTerm, IntegerVar, LayoutId, MachineTerm, Offset, Part, Path, Piece,
    PointerVar, Request,
};

/// What each byte of a range is to hold.
#[derive(Clone, Debug, PartialEq)]
pub enum Filler {
    Byte(IntegerTerm),
    Unset,
    /// Set, but to a value that is not modelled.
    Opaque,
}

#[derive(Clone, Debug, PartialEq)]
pub enum MemoryEffect {
    /// Gives a layout to a block that has none of a type yet.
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
    /// `cases` is how many values of the index a proof may have to tell apart. It is 0 for an [`Array`](super::Array).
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
    /// With no size, as much as both blocks hold.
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
    /// Makes the text that `printf` would print.
    Format(Vec<Piece>),
    /// Stores so many bytes of the text that was last read or formatted, and a zero after them.
    Deliver {
        at: Path,
        length: IntegerTerm,
        may_have_zero: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum MemoryAtom {
    NearNull(Path),
    /// It is a number that the program has cast to a pointer, or `NULL`.
    IsNumber(Path),
    /// It is near [`Offset::FOREIGN`].
    IsForeign(Path),
    /// It leads into a heap block that was freed, or to a file that was closed.
    Freed(Path),
    /// So many bytes from there lie in one live block, which allows the access.
    Accessible {
        at: Path,
        size: IntegerTerm,
        is_write: bool,
    },
    /// It leads to the start of a live heap block.
    StartsBlock(Path),
    /// It leads to a file that is open for at least this.
    IsOpenFile(Path, FileMode),
    /// So many bytes from there are set.
    AreSet {
        at: Path,
        size: IntegerTerm,
    },
    /// Reading from there up to a zero byte, or `most` bytes, meets no byte that is unset.
    TextIsSet {
        at: Path,
        most: Option<IntegerTerm>,
    },
    /// The same reading stays within one live block.
    TextEnds {
        at: Path,
        most: Option<IntegerTerm>,
    },
    /// The ranges share no byte, or are the same.
    Apart {
        to: Path,
        from: Path,
        size: IntegerTerm,
    },
    /// All heap blocks are freed.
    NoBlocks,
}

type Both<Path, Term> = (SmallVec<[Path; 2]>, SmallVec<[Term; 2]>);

/// The pointers and the integers that something reads.
pub trait Operands {
    fn operands(&self) -> Both<&Path, &IntegerTerm>;
    fn operands_mut(&mut self) -> Both<&mut Path, &mut IntegerTerm>;

    fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        let (paths, terms) = self.operands();
        paths.into_iter().for_each(|path| path.visit(visit));
        terms.into_iter().for_each(|term| term.visit(visit));
    }
}

/// The same arms serve shared and mutable references.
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
    | Self::StartsBlock(at)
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
    /// The pointer that it speaks of first.
    pub fn subject(&self) -> Option<&Path> {
        self.operands().0.first().copied()
    }
}
