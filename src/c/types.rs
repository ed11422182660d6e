//! C's types (C17 6.2.5), and when two are compatible (6.2.7).

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};

use super::target::{Processor, Target};
use super::tree::VariableId;
use crate::ir::{MachineType, Offset};

define_index_type! { pub struct RecordId = u32; }
define_index_type! { pub(super) struct EnumId = u32; }

/// Describes an unmodelled construct, in words that complete "a run reaches ...".
pub(super) type Obstacle = Rc<str>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Type {
    pub kind: Kind,
    /// The qualifiers of an array are kept on its element type.
    pub qualifiers: Qualifiers,
    /// The alignment that an `aligned` attribute on a typedef sets.
    pub alignment: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Void,
    Integer(IntegerType),
    Floating(MachineType),
    Pointer(Rc<Type>),
    Array(Rc<Type>, Length),
    Record(RecordId),
    Function(Rc<Signature>),
    /// A type that is not modelled. It has no size and no values, so it can only be declared.
    Opaque(Obstacle),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Qualifiers {
    pub is_const: bool,
    pub is_volatile: bool,
    pub is_restrict: bool,
    pub is_atomic: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct IntegerType {
    pub rank: Rank,
    /// The width and signedness. For a bit-field, the width is the declared number of bits.
    pub word: MachineType,
    pub enumeration: Option<EnumId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Rank {
    Bool,
    /// Plain `char`, which is a type distinct from `signed char` and `unsigned char`.
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
    Int128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Length {
    Fixed(i64),
    Unknown,
    /// A variable length. This hidden variable is assigned the length when the declaration is reached.
    Variable(VariableId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Signature {
    pub result: Type,
    /// `None` without a prototype.
    pub parameters: Option<Vec<Type>>,
    pub is_variadic: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Record {
    pub is_union: bool,
    /// `None` while the type is incomplete.
    pub members: Option<Rc<[Rc<Member>]>>,
    pub extent: Result<Extent, Obstacle>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub size: Offset,
    pub alignment: i64,
}

#[derive(Debug)]
pub(super) struct Member {
    /// `None` for an anonymous struct or union.
    pub name: Option<Rc<str>>,
    pub of: Type,
    pub offset: Offset,
    /// For a bit-field, where it starts in the byte at its offset.
    pub first_bit: Option<u8>,
}

#[derive(Debug)]
pub(super) struct Types {
    pub target: Target,
    pub records: IndexVec<RecordId, Record>,
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Type {
        Type { kind, qualifiers: Qualifiers::default(), alignment: None }
    }
}

impl Qualifiers {
    pub fn with(self, other: Qualifiers) -> Qualifiers {
        Qualifiers {
            is_const: self.is_const | other.is_const,
            is_volatile: self.is_volatile | other.is_volatile,
            is_restrict: self.is_restrict | other.is_restrict,
            is_atomic: self.is_atomic | other.is_atomic,
        }
    }
}

impl Type {
    pub fn void() -> Type {
        Kind::Void.into()
    }

    pub fn int() -> Type {
        Type::integer(Rank::Int, MachineType::INT)
    }

    pub fn bool() -> Type {
        Type::integer(Rank::Bool, MachineType::BOOL)
    }

    pub fn double() -> Type {
        Kind::Floating(MachineType::floating(64)).into()
    }

    pub fn integer(rank: Rank, word: MachineType) -> Type {
        Kind::Integer(IntegerType { rank, word, enumeration: None }).into()
    }

    pub fn opaque(what: impl Into<Obstacle>) -> Type {
        Kind::Opaque(what.into()).into()
    }

    pub fn pointer(self) -> Type {
        Kind::Pointer(Rc::new(self)).into()
    }

    pub fn array(self, length: Length) -> Type {
        Kind::Array(Rc::new(self), length).into()
    }

    pub fn qualified(mut self, qualifiers: Qualifiers) -> Type {
        match &mut self.kind {
            _ if qualifiers == Qualifiers::default() => {}
            Kind::Array(element, _) => {
                *element = Rc::new((**element).clone().qualified(qualifiers))
            }
            _ => self.qualifiers = self.qualifiers.with(qualifiers),
        }
        self
    }

    pub fn unqualified(&self) -> Type {
        let kind = match &self.kind {
            Kind::Array(element, length) => Kind::Array(Rc::new(element.unqualified()), *length),
            other => other.clone(),
        };
        Type { alignment: self.alignment, ..kind.into() }
    }

    /// The innermost element type of an array, or the type itself if it is not an array.
    pub fn element(&self) -> &Type {
        if let Kind::Array(element, _) = &self.kind { element.element() } else { self }
    }

    pub fn pointee(&self) -> Option<&Type> {
        if let Kind::Pointer(to) = &self.kind { Some(to) } else { None }
    }

    pub fn as_integer(&self) -> Option<IntegerType> {
        if let Kind::Integer(own) = self.kind { Some(own) } else { None }
    }

    /// The machine type of an integer or a floating type. `None` for any other, pointers included.
    pub fn machine_type(&self) -> Option<MachineType> {
        match self.kind {
            Kind::Integer(IntegerType { word, .. }) | Kind::Floating(word) => Some(word),
            _ => None,
        }
    }

    pub fn is_void(&self) -> bool {
        self.kind == Kind::Void
    }

    pub fn is_bool(&self) -> bool {
        self.as_integer().is_some_and(|own| own.rank == Rank::Bool)
    }

    pub fn is_character(&self) -> bool {
        self.as_integer().is_some_and(|own| matches!(own.rank, Rank::PlainChar | Rank::Char))
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self.kind, Kind::Integer(_) | Kind::Floating(_) | Kind::Pointer(_))
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self.kind, Kind::Record(_) | Kind::Array(..))
    }

    /// Whether the type is a variable-length array, whose size is known only at run time.
    pub fn has_variable_size(&self) -> bool {
        matches!(&self.kind, Kind::Array(element, length)
            if matches!(length, Length::Variable(_)) || element.has_variable_size())
    }

    pub fn is_variably_modified(&self) -> bool {
        match &self.kind {
            Kind::Array(_, Length::Variable(_)) => true,
            Kind::Array(inner, _) | Kind::Pointer(inner) => inner.is_variably_modified(),
            _ => false,
        }
    }

    /// The type after an array or a function has decayed to a pointer.
    pub fn decayed(&self) -> Type {
        match &self.kind {
            Kind::Array(element, _) => Kind::Pointer(element.clone()).into(),
            Kind::Function(_) => self.clone().pointer(),
            _ => self.clone(),
        }
    }

    /// Whether the types are compatible (6.2.7). `None` if that depends on an opaque type.
    pub fn is_compatible(&self, other: &Type) -> Option<bool> {
        let is_alike = match (&self.kind, &other.kind) {
            (Kind::Opaque(_), _) | (_, Kind::Opaque(_)) => return None,
            (Kind::Integer(own), Kind::Integer(other)) => {
                (own.rank, own.word) == (other.rank, other.word)
                    && own
                        .enumeration
                        .zip(other.enumeration)
                        .is_none_or(|(own, other)| own == other)
            }
            (Kind::Pointer(own), Kind::Pointer(other)) => own.is_compatible(other)?,
            (Kind::Array(own, length), Kind::Array(other, other_length)) => {
                own.is_compatible(other)?
                    && !matches!((length, other_length), (Length::Fixed(one), Length::Fixed(two)) if one != two)
            }
            (Kind::Function(own), Kind::Function(other)) => own.is_compatible(other)?,
            (own, other) => own == other,
        };
        Some(is_alike && self.qualifiers == other.qualifiers)
    }
}

impl Signature {
    fn is_compatible(&self, other: &Signature) -> Option<bool> {
        let is_promoted = |of: &Type| match of.kind {
            Kind::Integer(own) => own.rank >= Rank::Int,
            Kind::Floating(word) => word.bits > 32,
            _ => true,
        };
        let takes_the_same = match (&self.parameters, &other.parameters) {
            (Some(own), Some(theirs)) => {
                let each = own.iter().zip(theirs).map(|(own, theirs)| own.is_compatible(theirs));
                (own.len(), self.is_variadic) == (theirs.len(), other.is_variadic)
                    && each.collect::<Option<Vec<_>>>()?.into_iter().all(|is_same| is_same)
            }
            (Some(only), None) | (None, Some(only)) => {
                only.iter().all(is_promoted) && !self.is_variadic && !other.is_variadic
            }
            (None, None) => true,
        };
        Some(takes_the_same && self.result.is_compatible(&other.result)?)
    }
}

impl Target {
    pub fn integer(self, rank: Rank, is_signed: bool) -> Type {
        let bits = match rank {
            Rank::Bool => 1,
            Rank::PlainChar | Rank::Char => 8,
            Rank::Short => 16,
            Rank::Int => 32,
            Rank::Long => self.address_bits(),
            Rank::LongLong => 64,
            Rank::Int128 => 128,
        };
        Type::integer(
            rank,
            if is_signed { MachineType::signed(bits) } else { MachineType::unsigned(bits) },
        )
    }

    pub fn char(self) -> Type {
        self.integer(Rank::PlainChar, !self.is_char_unsigned)
    }

    /// `ptrdiff_t` if `is_signed`, and else `size_t`.
    pub fn address_sized(self, is_signed: bool) -> Type {
        let rank = if self.processor == Processor::I386 { Rank::Int } else { Rank::Long };
        self.integer(rank, is_signed)
    }

    /// The integer type of lowest rank that has this many bits.
    pub fn of_width(self, bits: u8, is_signed: bool) -> Option<Type> {
        let ranks = [Rank::Char, Rank::Short, Rank::Int, Rank::Long, Rank::LongLong, Rank::Int128];
        let mut all = ranks.into_iter().map(|rank| self.integer(rank, is_signed));
        all.find(|of| of.machine_type().is_some_and(|word| word.bits == bits))
    }
}

impl Types {
    pub fn members(&self, of: &Type) -> &[Rc<Member>] {
        match of.kind {
            Kind::Record(record) => self.records[record].members.as_deref().unwrap_or_default(),
            _ => &[],
        }
    }

    pub fn is_union(&self, of: &Type) -> bool {
        matches!(of.kind, Kind::Record(record) if self.records[record].is_union)
    }

    /// The member indices that lead to the named member, through anonymous structs and unions.
    pub fn route(&self, of: &Type, name: &str) -> Option<Vec<usize>> {
        self.members(of).iter().enumerate().find_map(|(place, member)| match &member.name {
            None => Some([vec![place], self.route(&member.of, name)?].concat()),
            Some(own) => (**own == *name).then(|| vec![place]),
        })
    }
}
