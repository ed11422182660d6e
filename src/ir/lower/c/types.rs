//! C's types, and how they are laid out on x86.

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};

use crate::ir::{Offset, Word};

define_index_type! { pub(super) struct RecordId = u32; }

/// Only so many scalars of one type get a selector.
const MOST_LEAVES: usize = 512;

/// Tells declarations apart, by where they are in the parsed text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Identity(pub usize);

impl Identity {
    /// For a variable that no code can name.
    pub const NEVER_ADDRESSED: Option<Identity> = Some(Identity(usize::MAX));
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Type {
    Void,
    Word(Word),
    Pointer(Rc<Type>),
    Array(Rc<Type>, Option<i64>),
    Record(RecordId),
    Function(Rc<Signature>),
    /// What it is, in words. It may be declared, but not used.
    Unmodelled(&'static str),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Signature {
    pub result: Type,
    pub parameters: Vec<Parameter>,
    pub is_variadic: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Parameter {
    pub name: String,
    pub identity: Identity,
    pub of: Type,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub is_union: bool,
    pub members: Vec<Member>,
    /// Its size and alignment, once it is defined and if it is modelled.
    pub extent: Option<[i64; 2]>,
    pub is_defined: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub identity: Identity,
    pub of: Type,
    pub offset: Offset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scalar {
    Pointer,
    Word(Word),
}

/// One scalar within an object.
pub(super) struct Leaf {
    pub offset: Offset,
    pub of: Type,
    pub name: String,
    /// The innermost member that it is or lies in.
    pub member: Option<Identity>,
    pub is_element: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Types {
    pub records: IndexVec<RecordId, Record>,
    pub pointer_size: Offset,
}

impl Type {
    /// What an array holds, through all its dimensions, or else the type itself.
    pub fn element(&self) -> &Type {
        if let Type::Array(element, _) = self { element.element() } else { self }
    }

    pub const INT: Type = Type::Word(Word::INT);

    pub fn pointer(self) -> Type {
        Type::Pointer(Rc::new(self))
    }

    pub fn pointee(&self) -> Option<&Type> {
        if let Type::Pointer(to) = self { Some(to) } else { None }
    }

    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Type::Word(word) => Some(Scalar::Word(*word)),
            Type::Pointer(_) => Some(Scalar::Pointer),
            _ => None,
        }
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self, Type::Record(_) | Type::Array(..))
    }

    /// As a parameter or a value.
    pub fn decayed(&self) -> Type {
        match self {
            Type::Array(element, _) => Type::Pointer(element.clone()),
            Type::Function(_) => self.clone().pointer(),
            _ => self.clone(),
        }
    }
}

impl Types {
    pub fn address_bits(&self) -> u8 {
        if self.pointer_size == Offset(4) { 32 } else { 64 }
    }

    pub fn size_word(&self) -> Word {
        Word::unsigned(self.address_bits())
    }

    pub fn difference_word(&self) -> Word {
        Word::signed(self.address_bits())
    }

    /// The size and the alignment.
    pub fn extent(&self, of: &Type) -> Option<[i64; 2]> {
        let widest = if self.pointer_size == Offset(4) { 4 } else { 16 };
        match of {
            Type::Void | Type::Function(_) => Some([1, 1]),
            Type::Word(word) => Some([word.size().0, word.size().0.min(widest)]),
            Type::Pointer(_) => Some([self.pointer_size.0; 2]),
            Type::Array(element, length) => {
                let [size, alignment] = self.extent(element)?;
                Some([
                    size.checked_mul((*length)?).filter(|size| (0..1 << 40).contains(size))?,
                    alignment,
                ])
            }
            Type::Record(record) => self.records[*record].extent,
            Type::Unmodelled(_) => None,
        }
    }

    pub fn size(&self, of: &Type) -> Option<Offset> {
        self.extent(of).map(|[size, _]| Offset(size))
    }

    /// Gives the members their offsets, as the System V ABI does. A bit-field comes with its width.
    pub fn lay_out(&self, is_union: bool, members: Vec<(Member, Option<i64>)>) -> Record {
        let (mut record, mut extent, mut next) =
            (Record { is_union, is_defined: true, ..Record::default() }, Some([0, 1]), 0);
        let aligned = |bits: i64, to: i64| (bits + to - 1) / to * to;
        for (mut member, width) in members {
            let own = match &member.of {
                Type::Array(element, None) => {
                    self.extent(element).map(|[_, alignment]| [0, alignment])
                }
                other => self.extent(other),
            };
            extent = extent.zip(own).map(|([size, alignment], [own_size, own_alignment])| {
                let (from, unit) = (if is_union { 0 } else { next }, 8 * own_alignment);
                let fits =
                    width.is_some_and(|width| width > 0 && from % unit + width <= 8 * own_size);
                let start = if fits { from } else { aligned(from, unit) };
                (member.offset, next) = (Offset(start / 8), start + width.unwrap_or(8 * own_size));
                let counts = width.is_none() || !member.name.is_empty();
                [
                    size.max(aligned(next, 8) / 8),
                    if counts { alignment.max(own_alignment) } else { alignment },
                ]
            });
            extent = extent.filter(|[size, _]| *size < 1 << 40);
            if width.is_some() {
                member.of = Type::Unmodelled("a bit-field");
            }
            record.members.extend((width.is_none() || !member.name.is_empty()).then_some(member));
        }
        Record {
            extent: extent.map(|[size, alignment]| [aligned(size, alignment), alignment]),
            ..record
        }
    }

    /// The positions that lead to a member, through anonymous ones.
    pub fn route(&self, of: &Type, name: &str) -> Option<Vec<usize>> {
        let Type::Record(record) = of else { return None };
        self.records[*record].members.iter().enumerate().find_map(|(place, member)| match &*member
            .name
        {
            "" => Some([vec![place], self.route(&member.of, name)?].concat()),
            own => (own == name).then(|| vec![place]),
        })
    }

    /// With its offset in the whole.
    pub fn member(&self, of: &Type, name: &str) -> Option<Member> {
        let start = Member {
            name: String::new(),
            identity: Identity(0),
            of: of.clone(),
            offset: Offset::ZERO,
        };
        self.route(of, name)?.into_iter().try_fold(start, |outer, place| {
            let Type::Record(record) = outer.of else { return None };
            let inner = self.records[record].members[place].clone();
            Some(Member { offset: outer.offset + inner.offset, ..inner })
        })
    }

    /// The offset and the type of a member or an element.
    pub fn part(&self, of: &Type, place: usize) -> Option<(Offset, Type)> {
        match of {
            Type::Record(record) => self.records[*record]
                .members
                .get(place)
                .map(|member| (member.offset, member.of.clone())),
            Type::Array(element, length) => {
                let place = i64::try_from(place)
                    .ok()
                    .filter(|&place| length.is_none_or(|length| place < length))?;
                Some((Offset(self.size(element)?.0.checked_mul(place)?), (**element).clone()))
            }
            _ => None,
        }
    }

    /// Those for which `is_wanted` holds, in order.
    pub fn leaves(&self, of: &Type, is_wanted: &dyn Fn(Scalar) -> bool) -> Vec<Leaf> {
        let (mut found, mut visits) = (Vec::new(), 0);
        let mut waiting = vec![Leaf {
            offset: Offset::ZERO,
            of: of.clone(),
            name: String::new(),
            member: None,
            is_element: false,
        }];
        while let Some(outer) =
            waiting.pop().filter(|_| found.len() < MOST_LEAVES && visits < 8 * MOST_LEAVES)
        {
            visits += 1;
            match &outer.of {
                Type::Record(record) => {
                    waiting.extend(self.records[*record].members.iter().rev().map(|member| {
                        Leaf {
                            offset: outer.offset + member.offset,
                            of: member.of.clone(),
                            name: Vec::from_iter(
                                [&*outer.name, &member.name]
                                    .into_iter()
                                    .filter(|name| !name.is_empty()),
                            )
                            .join("."),
                            member: Some(member.identity),
                            ..outer
                        }
                    }))
                }
                Type::Array(element, length) if element.scalar().is_none_or(is_wanted) => {
                    let count = length
                        .map_or(super::facts::UNKNOWN_LENGTH, |length| length)
                        .clamp(0, MOST_LEAVES as i64 / 2);
                    let elements = (0..count as usize)
                        .rev()
                        .filter_map(|place| Some((place, self.part(&outer.of, place)?)));
                    waiting.extend(elements.map(|(place, (offset, of))| Leaf {
                        offset: outer.offset + offset,
                        of,
                        name: format!("{}[{place}]", outer.name),
                        is_element: true,
                        ..outer
                    }));
                }
                other if other.scalar().is_some_and(is_wanted) => found.push(outer),
                _ => {}
            }
        }
        found
    }
}
