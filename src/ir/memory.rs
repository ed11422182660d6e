//! C's memory: cells are blocks of bytes, and a pointer may lead into the middle of one.
//!
//! A selector stands for the scalar at some offset. It is read relative to the pointer, so `next` of a
//! pointer to an embedded link is another selector of the block. Selectors may overlap. The interpreter
//! keeps the bytes of a block, and a domain keeps its selectors and a summary of each [`Array`]. In
//! WHILE all offsets are 0, and these tables are empty.

use crate::source::Origin;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use index_vec::{IndexVec, define_index_type};

use super::{DataField, IntegerTerm, IntegerVar, Location, MachineType, Offset, PointerField};
use crate::integer::Integer;
use crate::source::Span;

define_index_type! { pub struct LayoutId = u32; }
define_index_type! { pub struct ConstructId = u32; }

impl From<Offset> for IntegerTerm {
    fn from(bytes: Offset) -> Self {
        IntegerTerm::Constant(bytes.0.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Selector {
    Pointer(PointerField),
    Data(DataField),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Storage {
    #[default]
    Heap,
    Stack,
    Static,
    /// A static variable that is declared `const`.
    Constant,
    /// A string literal.
    Literal,
    /// What `fopen` returns. The library keeps hold of it, so it does not leak.
    File(FileMode),
    /// The array that `argv` points to.
    Arguments,
    /// One string of `argv`.
    Argument,
    /// A block that a library's caller keeps. It does not leak, may not be freed, and may be the same as another.
    Borrowed,
    /// No block: one element of a [`Table`], where a domain keeps those apart.
    Element,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileMode {
    pub reads: bool,
    pub writes: bool,
}

impl Storage {
    pub fn is_file_for(self, needed: FileMode) -> bool {
        matches!(self, Storage::File(own) if own.reads >= needed.reads && own.writes >= needed.writes)
    }

    pub fn is_read_only(self) -> bool {
        matches!(self, Storage::Constant | Storage::Literal)
    }
}

/// Where a key lies in a block, and what it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DataSlot {
    pub offset: Offset,
    pub role: Role,
    pub word: MachineType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Scalar,
    /// A bit-field that starts at this bit of its first byte, and has the width of its `MachineType`.
    BitField(u8),
    Ghost(Ghost),
}

/// A ghost key. It occupies no bytes, and holds a domain's fact about the block or the [`Array`]
/// that starts at its offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Ghost {
    /// The size of a block that is known only at run time.
    Size,
    /// How many bytes at the start of the array are known to be initialised.
    SetPrefix,
    /// Present if every byte of the array is initialised. Its value is an index from which on all are 0.
    AllSet,
    /// The index of a zero byte in the array, with only initialised bytes before it.
    Terminator,
    /// Present if no zero byte comes before the `Terminator`.
    IsFirst,
}

impl DataSlot {
    pub fn scalar(offset: Offset, word: MachineType) -> DataSlot {
        DataSlot { offset, role: Role::Scalar, word }
    }

    pub fn ghost(offset: Offset, ghost: Ghost) -> DataSlot {
        DataSlot {
            offset,
            role: Role::Ghost(ghost),
            word: MachineType::unsigned(if ghost == Ghost::Size { 64 } else { 57 }),
        }
    }

    pub fn is_ghost(self) -> bool {
        matches!(self.role, Role::Ghost(_))
    }

    pub fn shifted(self, by: Offset) -> DataSlot {
        DataSlot { offset: self.offset + by, ..self }
    }

    pub fn bits(self) -> Range<i64> {
        let start = self.offset.in_bits();
        match self.role {
            Role::Scalar => start..start + self.word.size().in_bits(),
            Role::BitField(first) => {
                start + i64::from(first)..start + i64::from(first) + i64::from(self.word.bits)
            }
            Role::Ghost(_) => start..start,
        }
    }
}

/// An array of numbers in a block, whose elements have no selectors of their own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Array {
    pub start: Offset,
    /// Where the array ends, or `None` if it runs to the end of the block.
    pub end: Option<Offset>,
    pub element: MachineType,
    pub name: String,
}

impl Array {
    pub fn contains(&self, offset: Offset) -> bool {
        self.start <= offset && self.end.is_none_or(|end| offset < end)
    }

    pub fn ghosts(&self) -> &'static [Ghost] {
        match self.element.size() {
            Offset(1) => &[Ghost::SetPrefix, Ghost::AllSet, Ghost::Terminator, Ghost::IsFirst],
            _ => &[Ghost::SetPrefix, Ghost::AllSet],
        }
    }
}

/// An array whose elements hold pointers. The first ones also have selectors of their own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Table {
    pub start: Offset,
    /// Where the table ends, or `None` if it runs to the end of the block.
    pub end: Option<Offset>,
    pub stride: Offset,
    pub element: LayoutId,
    pub first_link: PointerField,
}

impl Table {
    pub fn overlaps(&self, bytes: &Range<Offset>) -> bool {
        self.start < bytes.end && self.end.is_none_or(|end| bytes.start < end)
    }
}

/// The type that the code gives a block. It only names and groups blocks, and does not restrict access.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Layout {
    pub storage: Storage,
    /// The name of the variable, if the block is the storage of one.
    pub variable: Option<String>,
    /// Whether that variable is the program's own, as opposed to a temporary or one of the library.
    pub is_declared: bool,
    pub names: BTreeMap<Selector, String>,
    /// The link that traces draw as an arrow.
    pub main_link: Option<PointerField>,
    /// Whether the block has more than two links that are elements of an array.
    pub has_pointer_array: bool,
    /// The block's arrays of numbers, in order of offset and not overlapping.
    pub arrays: Vec<Array>,
    /// Likewise its arrays that hold pointers.
    pub tables: Vec<Table>,
    /// The bytes of the block, if it is a string literal.
    pub text: Option<Arc<[u8]>>,
    /// The members that no code reads by name.
    pub unread: Vec<Selector>,
}

/// The source of a nondeterministic value (`?`) in a C program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Chooser {
    Function {
        name: String,
        word: MachineType,
    },
    /// Whether an allocation fails.
    Allocator,
    /// The value of a variable that is read before it is set, or, with no name, some other unset value.
    Uninitialised(Option<String>),
    /// Whether `realloc` keeps the block where it is.
    Reallocator,
    /// Whether `fopen` fails.
    Opener,
    /// How many arguments the program is given.
    Arguments,
    /// A function of the C library whose result is up to the system, such as `time`.
    System {
        name: String,
        word: MachineType,
    },
}

/// The list from which a run takes a value of `?`. Events are listed apart, so that a trace without
/// them still replays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChoiceList {
    Choices,
    Events,
}

impl Chooser {
    pub fn list(&self) -> ChoiceList {
        match self {
            Chooser::Function { .. } | Chooser::Allocator | Chooser::Uninitialised(_) => {
                ChoiceList::Choices
            }
            Chooser::Reallocator
            | Chooser::Opener
            | Chooser::Arguments
            | Chooser::System { .. } => ChoiceList::Events,
        }
    }
}

/// What the verdicts on a program take for granted about its input, unless `--input-may-fail` is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    IgnoredReadsSucceed,
    UntestedFilesOpen,
    UnboundedTextFits,
}

/// The type of the cells of an entry function's input.
#[derive(Clone, Debug)]
pub struct InputCell {
    pub layout: LayoutId,
    pub size: Offset,
    /// The keys that are inputs. None overlaps another, or a pointer.
    pub keys: Vec<DataField>,
    /// The bits that are initialised, but to values that are not modelled as inputs.
    pub opaque: Vec<Range<i64>>,
}

/// The memory model: what the heap is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Model {
    /// WHILE's records, whose fields have names and no bytes.
    #[default]
    Cells,
    /// C's blocks of bytes, in which a pointer is stored as an integer of this type.
    Blocks(MachineType),
}

/// The tables that map a C program's selectors to bytes, and describe its blocks and its choices.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pub model: Model,
    /// The offset of each link. Both `links` and `keys` are sorted, so that binary search finds a
    /// selector.
    pub links: IndexVec<PointerField, Offset>,
    pub keys: IndexVec<DataField, DataSlot>,
    pub layouts: IndexVec<LayoutId, Layout>,
    pub input: Option<InputCell>,
    pub words: BTreeMap<IntegerVar, MachineType>,
    /// The names of the things that have an address but no block: functions, and the standard streams.
    pub functions: Vec<String>,
    /// The source of the nondeterministic choice at each node that makes one. A node makes at most one.
    pub choosers: BTreeMap<Location, Chooser>,
    /// The nodes that drop a value which the library never gives. No real run ends there.
    pub impossible: std::collections::BTreeSet<Location>,
    pub constructs: IndexVec<ConstructId, Construct>,
    /// The functions that the program declares as sources of nondeterministic values, called or not.
    pub declared_choosers: Vec<Chooser>,
    /// The functions that the program mentions but does not define, and that are not in the
    /// standard library.
    pub undefined: Vec<String>,
    pub assumptions: BTreeSet<Assumption>,
    /// Whether the program may put input back or seek in it, so that reading need not come to an end.
    pub may_read_again: bool,
    /// Whether the program makes blocks of [`Storage::Borrowed`].
    pub borrows: bool,
    /// The text of the caller, if the program is a library with one.
    pub caller: Option<Origin>,
}

/// Something in the source that is not modelled.
#[derive(Clone, Debug)]
pub struct Construct {
    pub description: String,
    pub span: Span,
    /// Whether the construct is a call of a function that no file defines, which the user can supply.
    pub lacks_definition: bool,
}

/// Something a run may do that the semantics does not model. No verdict can rest on what follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unmodelled {
    Construct(ConstructId),
    Overflow,
    /// Bytes are read as another type than they were written as, and no value results.
    Reinterpretation,
    /// An access at an offset where no type of the program has such a scalar.
    StrayAccess,
    /// The order or the distance of pointers to different blocks, or an address as a number.
    Addresses,
    /// An index or a size that has too many values to try each.
    WideIndex,
    /// A value that is up to the library, or to the caller of an entry function, and is no input.
    Opaque,
    /// A file is opened to be read after one has been written, so its text may not be free to choose.
    Rereading,
}

/// The effect of a copy of bytes on selectors. Each one that is written comes with the one that it
/// is read from, or with `None` if no selector supplies its whole value.
pub struct Copying {
    pub writes: Vec<(Selector, Option<Selector>)>,
    /// The links in the source range that are copied only in part, or have no link to go to in the
    /// target.
    pub dropped: Vec<PointerField>,
}

impl Memory {
    pub fn is_of_c(&self) -> bool {
        self.model != Model::Cells
    }

    /// The integer type of an address. WHILE's cells have no addresses, so there any type will do.
    pub fn address_type(&self) -> MachineType {
        if let Model::Blocks(address) = self.model { address } else { MachineType::unsigned(64) }
    }

    pub fn pointer_size(&self) -> Offset {
        self.address_type().size()
    }

    pub fn storage(&self, layout: Option<LayoutId>) -> Storage {
        layout.map_or(Storage::Heap, |layout| self.layouts[layout].storage)
    }

    pub fn is_untyped(&self, layout: LayoutId) -> bool {
        let Layout { names, arrays, storage, .. } = &self.layouts[layout];
        names.is_empty() && arrays.is_empty() && *storage == Storage::Heap
    }

    pub fn arrays(&self, layout: Option<LayoutId>) -> &[Array] {
        layout.map_or(&[], |layout| &self.layouts[layout].arrays)
    }

    /// Wraps a plain numeric address to the width of the target's pointers.
    pub fn address(&self, address: Offset) -> Offset {
        let wraps = self.address_type().bits == 32 && address.is_plain_number();
        if wraps { Offset(address.0 << 32 >> 32) } else { address }
    }

    /// The value of a plain numeric address as an unsigned integer.
    pub fn unsigned(&self, address: Offset) -> Integer {
        self.address_type().wrapped(&address.0.into())
    }

    pub fn choice_list(&self, at: Location) -> ChoiceList {
        self.choosers.get(&at).map_or(ChoiceList::Choices, Chooser::list)
    }

    /// The name of the variable whose storage has this layout, if there is one.
    pub fn variable(&self, layout: Option<LayoutId>) -> Option<&str> {
        self.layouts[layout?].variable.as_deref()
    }

    /// Whether the selector is a member of the block's type, as far as that is known.
    pub fn has(&self, layout: Option<LayoutId>, selector: Selector) -> bool {
        layout.is_none_or(|layout| {
            self.is_untyped(layout) || self.layouts[layout].names.contains_key(&selector)
        })
    }

    pub fn nil_name(&self) -> &'static str {
        if self.is_of_c() { "NULL" } else { "nil" }
    }

    pub fn address_name(&self, address: Offset) -> String {
        match address.function().and_then(|number| self.functions.get(number)) {
            Some(function) => format!("&{function}"),
            None if address.is_foreign() => "(the caller's)".to_owned(),
            None if address.is_near_null() => format!("NULL{:+}", address.0),
            None => format!("{:#x}", address.0),
        }
    }

    /// The link that is accessed as `link` through a pointer that leads `base` bytes into a block.
    pub fn link_from(&self, base: Offset, link: PointerField) -> Result<PointerField, Unmodelled> {
        if base == Offset::ZERO {
            return Ok(link);
        }
        self.links.binary_search(&(base + self.links[link])).map_err(|_| Unmodelled::StrayAccess)
    }

    pub fn key_from(&self, base: Offset, key: DataField) -> Result<DataField, Unmodelled> {
        if base == Offset::ZERO {
            return Ok(key);
        }
        self.keys.binary_search(&self.keys[key].shifted(base)).map_err(|_| Unmodelled::StrayAccess)
    }

    pub fn ghost(&self, offset: Offset, ghost: Ghost) -> Option<DataField> {
        self.keys.binary_search(&DataSlot::ghost(offset, ghost)).ok()
    }

    /// How many links and keys start within a block of this size.
    pub fn counts(&self, size: Option<Offset>) -> [usize; 2] {
        let is_within = |offset: Offset| size.is_none_or(|size| offset < size);
        [
            self.links.raw.partition_point(|&offset| is_within(offset)),
            self.keys.raw.partition_point(|key| is_within(key.offset)),
        ]
    }

    pub fn bits(&self, selector: Selector) -> Range<i64> {
        match selector {
            Selector::Pointer(link) => {
                self.links[link].in_bits()..(self.links[link] + self.pointer_size()).in_bits()
            }
            Selector::Data(key) => self.keys[key].bits(),
        }
    }

    /// The selectors that share a byte with the range, and whether each lies wholly in it.
    pub fn touched(&self, bytes: Range<Offset>) -> impl Iterator<Item = (Selector, bool)> {
        self.sharing(bytes.start.in_bits()..bytes.end.in_bits())
    }

    /// The selectors that share a bit with the range, and whether each lies wholly in it.
    pub fn sharing(&self, bits: Range<i64>) -> impl Iterator<Item = (Selector, bool)> {
        const WIDEST: i64 = 17;
        let bytes = [bits.start / 8 - WIDEST, bits.end / 8 + 1];
        let [first, end] = bytes.map(|size| self.counts(Some(Offset(size))));
        let links = (first[0]..end[0]).map(|index| Selector::Pointer(PointerField::new(index)));
        let keys = (first[1]..end[1]).map(|index| Selector::Data(DataField::new(index)));
        links.chain(keys).filter_map(move |selector| {
            let own = self.bits(selector);
            (own.start.max(bits.start) < own.end.min(bits.end))
                .then_some((selector, bits.start <= own.start && own.end <= bits.end))
        })
    }

    pub fn copying(&self, to: Offset, from: Offset, size: Offset) -> Copying {
        let source = |selector| match selector {
            Selector::Pointer(link) => self.link_from(from - to, link).ok().map(Selector::Pointer),
            Selector::Data(key) => self.key_from(from - to, key).ok().map(Selector::Data),
        };
        let writes = self
            .touched(to..to + size)
            .map(|(selector, is_whole)| (selector, source(selector).filter(|_| is_whole)));
        let dropped = self.touched(from..from + size).filter_map(|(selector, is_whole)| {
            let Selector::Pointer(link) = selector else { return None };
            (!is_whole || self.link_from(to - from, link).is_err()).then_some(link)
        });
        Copying { writes: writes.collect(), dropped: dropped.collect() }
    }

    /// Whether the key is initialised in the cells of the input.
    pub fn is_input_key(&self, key: DataField) -> bool {
        self.input.as_ref().is_none_or(|cell| cell.keys.contains(&key))
    }
}
