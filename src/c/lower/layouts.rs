//! From types to layouts: which scalars of a block get selectors, and which arrays are summarised.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use super::pre_analysis::{Holder, MemberKey, Scalar};
use crate::c::types::{Kind, Length, Type};
use crate::ir::{
    Array, DataSlot, Ghost, Layout, LayoutId, MachineType, Offset, Role, Selector, Storage, Table,
};

/// Per type, the most scalars that get a selector. `MOST_ARRAYS` likewise bounds the summarised arrays.
const MOST_LEAVES: usize = 512;
const MOST_ARRAYS: usize = 32;

/// A numeric array with more elements than this is summarised, as is any array of characters.
const LONGEST_SPELT_OUT: i64 = 16;

/// A shorter array of pointers is as well kept element by element.
const SHORTEST_TABLE: i64 = 4;

/// The number of elements that get selectors in an unsummarised array of unknown length.
pub(super) const UNKNOWN_LENGTH: i64 = 64;

#[derive(Default)]
pub(super) struct Layouts {
    noted: FxHashSet<Type>,
    by_type: FxHashMap<(Storage, Option<String>, Type, Tail), LayoutId>,
    /// Interns equal layouts. Each unit has its own type for a shared struct, but blocks from
    /// different units must still form one list.
    by_value: FxHashMap<Layout, LayoutId>,
}

/// What follows the typed part of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tail {
    Nothing,
    /// Any number of extra bytes, as after `malloc(sizeof(T) + n)`.
    Bytes,
}

/// A scalar or an array of numbers within an object.
#[derive(Clone)]
pub(super) struct Leaf {
    pub offset: Offset,
    pub first_bit: Option<u8>,
    pub of: Type,
    pub name: String,
    /// The innermost struct member that is or contains the leaf.
    pub member: Option<MemberKey>,
    pub is_element: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrays {
    /// A summarised array is one leaf.
    Whole,
    ByElement,
    /// So is any other array.
    Outermost,
}

pub(super) fn data_field(offset: Offset, first_bit: Option<u8>, word: MachineType) -> DataSlot {
    DataSlot { offset, role: first_bit.map_or(Role::Scalar, Role::BitField), word }
}

impl Lowering<'_> {
    fn is_summarised(&self, of: &Type) -> bool {
        let each =
            of.element().machine_type().filter(|_| of.is_aggregate()).map(|word| word.size().0);
        let is_long = |each: i64| {
            self.tree.types.size(of).is_none_or(|size| size.0 > each * LONGEST_SPELT_OUT)
        };
        each.is_some_and(|each| each == 1 || is_long(each))
    }

    /// How many index values a proof may have to tell apart in an array of such elements, because
    /// each may have its own selector. It is 0 if all such arrays are summarised.
    pub fn index_cases(&self, element: Option<&Type>) -> u16 {
        match element.and_then(|element| element.element().machine_type()) {
            Some(word) if self.known.spelt_out.contains(&word) => LONGEST_SPELT_OUT as u16,
            Some(word) if word.size() > Offset(1) || !self.known.has_untyped_block => 0,
            _ => MOST_LEAVES as u16 / 2,
        }
    }

    /// Flattens a type into its leaves, in declaration order and up to `MOST_LEAVES` of them.
    pub fn leaves(&self, of: &Type, arrays: Arrays) -> Vec<Leaf> {
        let (mut found, mut visits) = (Vec::new(), 0);
        let whole = Leaf {
            offset: Offset::ZERO,
            first_bit: None,
            of: of.clone(),
            name: String::new(),
            member: None,
            is_element: false,
        };
        let mut waiting = vec![whole];
        while let Some(outer) =
            waiting.pop().filter(|_| found.len() < MOST_LEAVES && visits < 8 * MOST_LEAVES)
        {
            visits += 1;
            match &outer.of.kind {
                Kind::Record(_) => {
                    waiting.extend(self.tree.types.members(&outer.of).iter().rev().map(|member| {
                        let names = [&*outer.name, member.name.as_deref().unwrap_or_default()];
                        Leaf {
                            offset: outer.offset + member.offset,
                            first_bit: member.first_bit,
                            of: member.of.clone(),
                            name: Vec::from_iter(names.into_iter().filter(|name| !name.is_empty()))
                                .join("."),
                            member: Some((&**member).into()),
                            ..outer
                        }
                    }))
                }
                Kind::Array(..)
                    if arrays == Arrays::Outermost
                        || arrays == Arrays::Whole && self.is_summarised(&outer.of) =>
                {
                    found.push(outer)
                }
                Kind::Array(element, length) => {
                    let count =
                        if let Length::Fixed(length) = *length { length } else { UNKNOWN_LENGTH };
                    let each = self.tree.types.size(element).unwrap_or_default();
                    let count =
                        if each == Offset::ZERO { 0 } else { count.min(MOST_LEAVES as i64 / 2) };
                    waiting.extend((0..count).rev().map(|place| Leaf {
                        offset: outer.offset + Offset(each.0 * place),
                        of: (**element).clone(),
                        name: format!("{}[{place}]", outer.name),
                        is_element: true,
                        ..outer.clone()
                    }));
                }
                _ => found.extend(outer.of.is_scalar().then_some(outer)),
            }
        }
        found
    }

    /// The slot of a scalar leaf and how it is represented. `None` for a summarised array.
    pub fn leaf_field(&self, leaf: &Leaf) -> Option<(DataSlot, Scalar)> {
        let holder = leaf.member.clone().filter(|_| !leaf.is_element).map(Holder::Member);
        let word = leaf.of.machine_type().unwrap_or(self.target.size_type());
        Some((
            data_field(leaf.offset, leaf.first_bit, word),
            self.scalar(&leaf.of, holder.as_ref())?,
        ))
    }

    /// Records that some block may have this type, so that its scalars get selectors if their kind
    /// is accessed.
    pub fn note_type(&mut self, of: &Type) {
        if !self.layouts.noted.insert(of.clone()) {
            return;
        }
        for leaf in self.leaves(of, Arrays::Whole) {
            match self.leaf_field(&leaf).filter(|(_, scalar)| self.known.accessed.contains(scalar))
            {
                Some((field, Scalar::Pointer)) => _ = self.found.links.insert(field.offset),
                Some((field, Scalar::Number(_))) => _ = self.found.keys.insert(field),
                None => {}
            }
        }
    }

    fn arrays(&self, of: &Type, leaves: &[Leaf], tail: Tail) -> Vec<Array> {
        let declared = leaves.iter().filter(|leaf| leaf.of.is_aggregate()).filter_map(|leaf| {
            // GNU C also writes a flexible member with the length 0.
            let size = self.tree.types.size(&leaf.of).filter(|&size| size > Offset::ZERO);
            let is_last = leaves.last().is_some_and(|last| last.offset == leaf.offset);
            let end =
                size.map(|size| leaf.offset + size).filter(|_| tail == Tail::Nothing || !is_last);
            Some(Array {
                start: leaf.offset,
                end,
                element: leaf.of.element().machine_type()?,
                name: leaf.name.clone(),
            })
        });
        let rest = self.tree.types.size(of).filter(|_| tail == Tail::Bytes);
        let rest = rest.map(|start| Array {
            start,
            end: None,
            element: MachineType::CHAR,
            name: format!("+{}", start.0),
        });
        let mut arrays = Vec::<Array>::new();
        for array in declared.take(MOST_ARRAYS).chain(rest) {
            // Skip an array that overlaps the previous one, as in a union.
            let is_apart =
                arrays.last().is_none_or(|last| last.end.is_some_and(|end| end <= array.start));
            arrays.extend(is_apart.then_some(array));
        }
        arrays
    }

    /// The arrays of several elements with pointers. One whose elements may point to each other is a pool of cells, and no table.
    fn tables(&mut self, of: &Type) -> Vec<Table> {
        let mut tables = Vec::<Table>::new();
        let leaves = self.leaves(of, Arrays::Outermost);
        for (place, leaf) in leaves.iter().enumerate() {
            let Kind::Array(element, length) = &leaf.of.kind else { continue };
            let inner = self.leaves(element, Arrays::Whole);
            let is_pool =
                inner.iter().any(|own| own.of.pointee().is_some_and(|to| to.kind == element.kind));
            let first = inner
                .iter()
                .filter_map(|own| self.leaf_field(own))
                .find(|own| own.1 == Scalar::Pointer);
            let first_link = first.and_then(|(field, _)| {
                self.memory.links.binary_search(&(leaf.offset + field.offset)).ok()
            });
            let (Some(first_link), Some(stride)) =
                (first_link.filter(|_| !is_pool), self.tree.types.size(element))
            else {
                continue;
            };
            let end = match *length {
                Length::Fixed(length) if length < SHORTEST_TABLE => continue,
                Length::Fixed(_) => self.tree.types.size(&leaf.of).map(|size| leaf.offset + size),
                _ => None,
            };
            // A table shares no byte with another member, as it would in a union.
            let is_apart = leaves.iter().enumerate().all(|(other, own)| {
                let is_before = self
                    .tree
                    .types
                    .size(&own.of)
                    .is_some_and(|size| own.offset + size <= leaf.offset);
                other == place || is_before || end.is_some_and(|end| end <= own.offset)
            });
            if is_apart
                && !matches!(element.kind, Kind::Array(..))
                && self.memory.links.last().is_some_and(|&last| last >= stride)
            {
                let element = self.layout(Storage::Element, None, element, Tail::Nothing);
                tables.push(Table { start: leaf.offset, end, stride, element, first_link });
            }
        }
        tables
    }

    fn ghost_names(&mut self, arrays: &[Array], has_open_table: bool) -> Vec<(Selector, String)> {
        let open = (has_open_table || arrays.iter().any(|array| array.end.is_none()))
            .then(|| (Offset::ZERO, Ghost::Size, "size".to_owned()));
        let ghosts = arrays.iter().flat_map(|array| {
            array.ghosts().iter().map(|&ghost| {
                let fact = match ghost {
                    Ghost::Size => "size",
                    Ghost::SetPrefix => "set bytes",
                    Ghost::AllSet => "all set",
                    Ghost::Terminator => "terminator",
                    Ghost::IsFirst => "first terminator",
                };
                (array.start, ghost, format!("{} {fact}", array.name).trim_start().to_owned())
            })
        });
        let named = open.into_iter().chain(ghosts).filter_map(|(offset, ghost, name)| {
            self.found.keys.insert(DataSlot::ghost(offset, ghost));
            Some((Selector::Data(self.memory.ghost(offset, ghost)?), name))
        });
        named.collect()
    }

    pub fn add_layout(&mut self, layout: Layout) -> LayoutId {
        *self
            .layouts
            .by_value
            .entry(layout.clone())
            .or_insert_with(|| self.memory.layouts.push(layout))
    }

    /// The interned layout of a block of type `of`, which is `void` if the code does not reveal a type.
    pub fn layout(
        &mut self,
        storage: Storage,
        variable: Option<&str>,
        of: &Type,
        tail: Tail,
    ) -> LayoutId {
        let identity = (storage, variable.map(str::to_owned), of.unqualified(), tail);
        if let Some(&known) = self.layouts.by_type.get(&identity) {
            return known;
        }
        self.note_type(of);
        let leaves = self.leaves(of, Arrays::Whole);
        self.found.spelt_out.extend(
            leaves.iter().filter(|leaf| leaf.is_element).filter_map(|leaf| leaf.of.machine_type()),
        );
        let arrays = self.arrays(of, &leaves, tail);
        let may_have_tables = matches!(storage, Storage::Heap | Storage::Stack | Storage::Static)
            && tail == Tail::Nothing;
        let tables = if may_have_tables { self.tables(of) } else { Vec::new() };
        let ghosts = self.ghost_names(&arrays, tables.iter().any(|table| table.end.is_none()));
        // The elements of an input cell's arrays are inputs, and so have selectors.
        let leaves =
            if self.spec.is_cell(of) { self.leaves(of, Arrays::ByElement) } else { leaves };
        let leaves = Vec::from_iter(leaves.iter().filter_map(|leaf| {
            let (field, scalar) = self.leaf_field(leaf)?;
            Some((self.selector(field, scalar)?, leaf))
        }));
        let is_read = |selector: &Selector| {
            let mut same = leaves.iter().filter(|(other, _)| other == selector);
            self.options.entry.is_some()
                || same.any(|(_, leaf)| {
                    leaf.member
                        .as_ref()
                        .is_none_or(|member| self.known.read_members.contains(member))
                })
        };
        let links = || {
            leaves.iter().filter_map(|&(selector, leaf)| {
                if let Selector::Pointer(link) = selector { Some((link, leaf)) } else { None }
            })
        };
        let onward = links().find(|(_, leaf)| leaf.name.ends_with("next"));
        let onward = onward.or_else(|| {
            links().find(|(_, leaf)| leaf.of.pointee().is_some_and(|to| to.kind == of.kind))
        });
        let names = leaves.iter().rev().map(|(selector, leaf)| (*selector, leaf.name.clone()));
        let layout = Layout {
            storage,
            variable: identity.1.clone(),
            is_declared: false,
            names: BTreeMap::from_iter(names.chain(ghosts)),
            main_link: onward.filter(|(_, leaf)| !leaf.is_element).map(|(link, _)| link),
            has_pointer_array: links().filter(|(_, leaf)| leaf.is_element).count() > 2,
            arrays,
            tables,
            text: None,
            unread: leaves
                .iter()
                .map(|leaf| leaf.0)
                .filter(|selector| !is_read(selector))
                .collect(),
        };
        let id = self.add_layout(layout);
        self.layouts.by_type.insert(identity, id);
        id
    }
}
