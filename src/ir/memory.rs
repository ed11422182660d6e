//! C's memory: cells are blocks of bytes, and a pointer may lead into the middle of one.
//!
//! A selector stands for the scalar at some offset. It is read relative to the pointer, so `next` of a
//! pointer to an embedded link is another selector of the block. Selectors may overlap, and writing
//! one garbles the others. In WHILE all offsets are 0, and these tables are empty.

use std::collections::BTreeMap;
use std::ops::{Add, Neg, Range, Sub};

use index_vec::{IndexVec, define_index_type};

use super::{IntegerTerm, IntegerVar, Key, Link, Location, Part, Path, PointerVar, Word};
use crate::integer::Integer;
use crate::source::Span;

define_index_type! { pub(crate) struct LayoutId = u32; }
define_index_type! { pub(crate) struct ConstructId = u32; }

/// A number of bytes. Like an address, it wraps around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Offset(pub i64);

impl Offset {
    pub const ZERO: Offset = Offset(0);
    const FIRST_FUNCTION: Offset = Offset(1 << 62);

    pub fn of(bytes: &Integer) -> Offset {
        Offset(i64::try_from(Word::signed(64).wrapped(bytes)).unwrap_or_default())
    }

    /// A size, which does not wrap.
    pub fn at_most(bytes: &Integer) -> Offset {
        Offset(i64::try_from(bytes).unwrap_or(i64::MAX).min(1 << 60))
    }

    pub fn of_function(number: usize) -> Offset {
        Offset::FIRST_FUNCTION + Offset::of(&number.into())
    }

    pub fn function(self) -> Option<usize> {
        u32::try_from((self - Offset::FIRST_FUNCTION).0).ok().map(|number| number as usize)
    }

    /// Whether, as an address, it is `NULL` moved to a field or to a container.
    pub fn is_near_null(self) -> bool {
        self.0.unsigned_abs() < 4096
    }
}

impl Add for Offset {
    type Output = Offset;

    fn add(self, other: Offset) -> Offset {
        Offset(self.0.wrapping_add(other.0))
    }
}

impl Neg for Offset {
    type Output = Offset;

    fn neg(self) -> Offset {
        Offset(self.0.wrapping_neg())
    }
}

impl Sub for Offset {
    type Output = Offset;

    fn sub(self, other: Offset) -> Offset {
        self + -other
    }
}

impl From<Offset> for IntegerTerm {
    fn from(bytes: Offset) -> Self {
        IntegerTerm::Constant(bytes.0.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Selector {
    Link(Link),
    Key(Key),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Storage {
    #[default]
    Heap,
    Stack,
    Static,
    /// A static that is `const`.
    Constant,
    /// A string literal.
    Literal,
}

impl Storage {
    pub fn is_read_only(self) -> bool {
        matches!(self, Storage::Constant | Storage::Literal)
    }
}

/// What the code takes a block for. It only names and groups blocks: any may be used as anything.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub storage: Storage,
    /// The variable that the block is, if it is one.
    pub variable: Option<String>,
    pub names: BTreeMap<Selector, String>,
    /// The link that traces draw as an arrow.
    pub main_link: Option<Link>,
    pub has_array: bool,
    /// The members that no code reads by name.
    pub unread: Vec<Selector>,
}

/// Where a value of `?` comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Chooser {
    Function {
        name: String,
        word: Word,
    },
    /// True if the allocation fails.
    Allocator,
    /// A variable that is read before it is set.
    Uninitialised(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    pub pointer_size: Offset,
    /// Both are sorted.
    pub links: IndexVec<Link, Offset>,
    pub keys: IndexVec<Key, (Offset, Word)>,
    pub layouts: IndexVec<LayoutId, Layout>,
    /// The layout and the size of the cells of the input.
    pub input: Option<(LayoutId, Offset)>,
    pub words: BTreeMap<IntegerVar, Word>,
    pub functions: Vec<String>,
    /// In the order in which each node chooses.
    pub choosers: BTreeMap<Location, Vec<Chooser>>,
    /// What each is, in words, and where.
    pub constructs: IndexVec<ConstructId, (String, Span)>,
}

/// What a run may do that has no meaning here. No verdict can rest on what follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unmodelled {
    Construct(ConstructId),
    Overflow,
    /// Bytes are read as another type than they were written as.
    Reinterpretation,
    /// An access at an offset where no type of the program has such a scalar.
    StrayAccess,
    /// The order or the distance of pointers to different blocks, or an address as a number.
    Addresses,
    /// An index or a size that has too many values to try each.
    WideIndex,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum MemoryEffect {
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
    Advance {
        target: PointerVar,
        from: Path,
        steps: IntegerTerm,
        stride: Offset,
    },
    Fill {
        at: Path,
        size: IntegerTerm,
        byte: u8,
    },
    /// With no size, as much as both blocks hold.
    Copy {
        to: Path,
        from: Path,
        size: Option<IntegerTerm>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum MemoryAtom {
    NearNull(Path),
    /// It leads into a heap block that was freed.
    Freed(Path),
    /// So many bytes from there lie in one live block, which allows the access.
    Accessible {
        at: Path,
        size: IntegerTerm,
        is_write: bool,
    },
    /// It leads to the start of a live heap block.
    StartsBlock(Path),
    /// It leads into a string literal.
    IsLiteral(Path),
    /// The ranges share no byte, or are the same.
    Apart {
        to: Path,
        from: Path,
        size: IntegerTerm,
    },
    /// All heap blocks are freed.
    NoBlocks,
}

impl MemoryEffect {
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            MemoryEffect::Name { at, .. } => at.visit(visit),
            MemoryEffect::Create { size, .. } => size.visit(visit),
            MemoryEffect::Advance { from: path, steps: term, .. }
            | MemoryEffect::Fill { at: path, size: term, .. } => {
                path.visit(visit);
                term.visit(visit);
            }
            MemoryEffect::Copy { to, from, size } => {
                [to, from].iter().for_each(|path| path.visit(visit));
                size.iter().for_each(|size| size.visit(visit));
            }
        }
    }
}

impl MemoryAtom {
    pub fn subject(&self) -> Option<&Path> {
        match self {
            MemoryAtom::NearNull(at)
            | MemoryAtom::Freed(at)
            | MemoryAtom::StartsBlock(at)
            | MemoryAtom::IsLiteral(at)
            | MemoryAtom::Apart { to: at, .. }
            | MemoryAtom::Accessible { at, .. } => Some(at),
            MemoryAtom::NoBlocks => None,
        }
    }

    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        self.subject().into_iter().for_each(|path| path.visit(visit));
        if let MemoryAtom::Apart { from, .. } = self {
            from.visit(visit);
        }
        if let MemoryAtom::Accessible { size, .. } | MemoryAtom::Apart { size, .. } = self {
            size.visit(visit);
        }
    }
}

/// The selectors that a copy writes, each with the one that it reads, or with none if it is garbled.
pub(crate) struct Copying {
    pub writes: Vec<(Selector, Option<Selector>)>,
    /// These lie in the source, and there is no selector for them to go to.
    pub dropped: Vec<Link>,
}

impl Memory {
    pub fn is_of_c(&self) -> bool {
        self.pointer_size != Offset::ZERO
    }

    pub fn storage(&self, layout: Option<LayoutId>) -> Storage {
        layout.map_or(Storage::Heap, |layout| self.layouts[layout].storage)
    }

    pub fn is_untyped(&self, layout: LayoutId) -> bool {
        self.layouts[layout].names.is_empty() && self.layouts[layout].storage == Storage::Heap
    }

    /// The variable that a block is.
    pub fn variable(&self, layout: Option<LayoutId>) -> Option<&str> {
        self.layouts[layout?].variable.as_deref()
    }

    /// Whether the selector is a member of the block's type, as far as that is known.
    pub fn has(&self, layout: Option<LayoutId>, selector: Selector) -> bool {
        layout
            .map(|layout| &self.layouts[layout].names)
            .is_none_or(|names| names.is_empty() || names.contains_key(&selector))
    }

    pub fn address_name(&self, address: Offset) -> String {
        match address.function().and_then(|number| self.functions.get(number)) {
            Some(function) => format!("&{function}"),
            None if address.is_near_null() => format!("nil{:+}", address.0),
            None => format!("{:#x}", address.0),
        }
    }

    /// The link of a block that `link` means from a pointer that leads `base` bytes into it.
    pub fn link_from(&self, base: Offset, link: Link) -> Result<Link, Unmodelled> {
        if base == Offset::ZERO {
            return Ok(link);
        }
        self.links.binary_search(&(base + self.links[link])).map_err(|_| Unmodelled::StrayAccess)
    }

    pub fn key_from(&self, base: Offset, key: Key) -> Result<Key, Unmodelled> {
        if base == Offset::ZERO {
            return Ok(key);
        }
        let (offset, word) = self.keys[key];
        self.keys.binary_search(&(base + offset, word)).map_err(|_| Unmodelled::StrayAccess)
    }

    /// How many links and keys start within a block of this size.
    pub fn counts(&self, size: Option<Offset>) -> [usize; 2] {
        let is_within = |offset: Offset| size.is_none_or(|size| offset < size);
        [
            self.links.raw.partition_point(|&offset| is_within(offset)),
            self.keys.raw.partition_point(|&(offset, _)| is_within(offset)),
        ]
    }

    fn bytes(&self, selector: Selector) -> Range<Offset> {
        let (start, size) = match selector {
            Selector::Link(link) => (self.links[link], self.pointer_size),
            Selector::Key(key) => (self.keys[key].0, self.keys[key].1.size()),
        };
        start..start + size
    }

    /// The selectors that share a byte with the range, and whether each lies wholly in it.
    pub fn touched(&self, range: Range<Offset>) -> impl Iterator<Item = (Selector, bool)> {
        const WIDEST: Offset = Offset(16);
        let [first, end] = [range.start - WIDEST, range.end].map(|size| self.counts(Some(size)));
        let links = (first[0]..end[0]).map(|index| Selector::Link(Link::new(index)));
        let keys = (first[1]..end[1]).map(|index| Selector::Key(Key::new(index)));
        links.chain(keys).filter_map(move |selector| {
            let own = self.bytes(selector);
            (own.end > range.start && !range.is_empty())
                .then_some((selector, range.start <= own.start && own.end <= range.end))
        })
    }

    /// What a write of the selector garbles.
    pub fn overlapping(&self, selector: Selector) -> impl Iterator<Item = Selector> {
        let touched = self.is_of_c().then(|| self.touched(self.bytes(selector)));
        touched
            .into_iter()
            .flatten()
            .map(|(other, _)| other)
            .filter(move |&other| other != selector)
    }

    pub fn copying(&self, to: Offset, from: Offset, size: Offset) -> Copying {
        let source = |selector| match selector {
            Selector::Link(link) => self.link_from(from - to, link).ok().map(Selector::Link),
            Selector::Key(key) => self.key_from(from - to, key).ok().map(Selector::Key),
        };
        let writes = self
            .touched(to..to + size)
            .map(|(selector, is_whole)| (selector, source(selector).filter(|_| is_whole)));
        let dropped = self.touched(from..from + size).filter_map(|(selector, is_whole)| {
            let Selector::Link(link) = selector else { return None };
            (!is_whole || self.link_from(to - from, link).is_err()).then_some(link)
        });
        Copying { writes: writes.collect(), dropped: dropped.collect() }
    }

    /// Whether the cells of the input have the key set.
    pub fn is_input_key(&self, key: Key) -> bool {
        self.input
            .is_none_or(|(layout, _)| self.layouts[layout].names.contains_key(&Selector::Key(key)))
    }
}
