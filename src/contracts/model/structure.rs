//! The invariant of a list structure: its shape, and what each member of its header and of its cells holds.

use std::sync::Arc;

use index_vec::{IndexVec, define_index_type};

use super::places::{Place, Term};
use crate::c::interface::{Form, Interface, Member, RecordId};

define_index_type! { pub struct StructureId = u32; }
define_index_type! { pub struct SlotId = u32; }

/// All the structures of a library.
pub type Model = IndexVec<StructureId, Structure>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    pub name: String,
    pub holder: Holder,
    /// An iterator has the shape of its list.
    pub shape: Shape,
    /// A slot with a [`Content::Sentinel`] comes before the slots of that sentinel.
    pub slots: IndexVec<SlotId, Slot>,
    /// If this is an iterator, the structure that it runs over.
    pub over: Option<StructureId>,
}

/// What a caller has in hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    /// A pointer to a cell, or `NULL`.
    Bare,
    /// A pointer to a struct, which may be a sentinel of the cells' own type.
    Header(RecordId),
    /// Nothing: the library keeps the list in its variables.
    Globals,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The struct that links point to, and the one that is allocated. They differ in an intrusive list.
    pub link: RecordId,
    pub element: RecordId,
    /// Where the first lies in the second.
    pub embedding: Arc<Member>,
    /// What the first cell's back link holds, and the last cell's link.
    pub before: Bound,
    pub after: Bound,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Bound {
    Nil,
    Sentinel(Term),
    /// The cell at the other end.
    Wraps,
    Anything,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    /// Its root holds the structure, or in the slot of a cell points to that cell's link struct.
    pub place: Place,
    pub form: Form,
    pub is_of_cell: bool,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nil {
    Never,
    Allowed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// Nothing is promised, so no function may depend on it.
    Unset,
    /// Any number, any string that fits, and any bytes.
    Number,
    Letters,
    Bytes,
    /// A number above 0, such as a capacity.
    Positive,
    Fixed(Term),
    /// A pointer of the caller's, which is stored and compared but never followed.
    Opaque,
    Callback(Nil),
    /// A block that the caller keeps, and one that belongs to the structure.
    Borrowed(Nil),
    Owned(Nil),
    Length,
    /// A heap block of the link struct's type, which is no cell.
    Sentinel,
    First,
    /// The last cell. In an empty list it is the sentinel before the first, or else `NULL`.
    Last,
    LastIfAny,
    /// The address of the link that ends the list.
    LastLink,
    /// Any cell, or what comes after the last.
    Cursor,
    Next,
    Previous,
    /// The address of the link that leads to the cell.
    PreviousLink,
    /// The list's header.
    Owner,
    /// In an iterator: the address of any link, and `NULL` or what that link leads to.
    Link,
    AtLink,
}

impl Content {
    /// What a member of this type holds unless more is known.
    pub fn plain(form: &Form) -> Content {
        match form {
            Form::Number(..) => Content::Number,
            Form::Letters(_) => Content::Letters,
            Form::Bytes(_) => Content::Bytes,
            Form::Pointer(_) if form.callback().is_some() => Content::Callback(Nil::Allowed),
            Form::Pointer(_) => Content::Opaque,
            Form::Void | Form::Record(_) | Form::Function(_) => Content::Unset,
        }
    }

    /// Whether it is independent of the list's cells and their order.
    pub fn is_data(&self) -> bool {
        use Content::{Borrowed, Bytes, Callback, Fixed, Letters, Number, Opaque, Owned, Unset};
        matches!(
            self,
            Unset
                | Number
                | Content::Positive
                | Letters
                | Bytes
                | Fixed(_)
                | Opaque
                | Callback(_)
                | Borrowed(_)
                | Owned(_)
        )
    }
}

impl Slot {
    pub fn plain(place: Place, form: &Form) -> Slot {
        Slot { place, form: form.clone(), is_of_cell: false, content: Content::plain(form) }
    }
}

/// The scalars and arrays in an object of this type.
pub fn leaves(interface: &Interface, whole: &Place, form: &Form) -> Vec<Slot> {
    match form {
        Form::Record(record) => interface.records[*record]
            .leaves
            .iter()
            .map(|leaf| Slot::plain(whole.clone().member(leaf), &leaf.form))
            .collect(),
        _ => vec![Slot::plain(whole.clone(), form)],
    }
}

/// The slots of the block of data that the root points to, if it has this type. A string has none.
pub fn payload_slots(interface: &Interface, pointer: &Form) -> Vec<Slot> {
    let to = pointer.pointee().filter(|to| !pointer.is_text() && interface.size(to).is_some());
    to.map_or(Vec::new(), |to| leaves(interface, &Place::Root.load().target(to), to))
}

impl Bound {
    /// The sentinel, or else `NULL`.
    pub fn term(&self) -> Term {
        if let Bound::Sentinel(sentinel) = self { sentinel.clone() } else { Term::Nil }
    }
}

impl Shape {
    pub fn link_form(&self) -> Form {
        Form::pointer_to(self.link)
    }

    pub fn is_ring(&self) -> bool {
        self.after == Bound::Wraps || self.after != Bound::Nil && self.after == self.before
    }

    /// A pointer to a cell's link struct as one of the type `wanted`, which may point to its element.
    pub fn as_form(&self, interface: &Interface, link: Term, wanted: &Form) -> Term {
        if wanted.target() == Some(self.link) {
            link
        } else {
            link.cast(interface, wanted, self.embedding.offset)
        }
    }

    /// The reverse of [`Self::as_form`].
    pub fn as_link(&self, pointer: Term, of: &Form) -> Term {
        match of.target() == Some(self.link) {
            true => pointer,
            false => pointer.target(&Form::Record(self.element)).member(&self.embedding).address(),
        }
    }

    /// A new element, by its link struct.
    pub fn new_cell(&self, interface: &Interface) -> Term {
        let (element, pointer) = (
            Term::allocation(interface, &Form::Record(self.element)),
            Form::pointer_to(self.element),
        );
        if self.element == self.link {
            element
        } else {
            self.as_link(element.cast(interface, &pointer, Default::default()), &pointer)
        }
    }
}

impl Structure {
    /// The type of what a caller has in hand.
    pub fn form(&self) -> Form {
        match self.holder {
            Holder::Bare => self.shape.link_form(),
            Holder::Header(record) => Form::pointer_to(record),
            Holder::Globals => Form::Void,
        }
    }

    pub fn place_of(&self, content: &Content) -> Option<&Place> {
        self.slots.iter().find(|slot| slot.content == *content).map(|slot| &slot.place)
    }

    pub fn next(&self) -> &Place {
        self.place_of(&Content::Next).unwrap_or(&Place::Root)
    }

    /// The link that leads to the first cell. In a ring that is held by its last cell, that is in this cell.
    pub fn first(&self) -> Place {
        let behind_last =
            || self.next().rooted(self.place_of(&Content::Last).unwrap_or(&Place::Root));
        self.place_of(&Content::First).cloned().unwrap_or_else(behind_last)
    }

    pub fn is_held_by_last(&self) -> bool {
        self.over.is_none() && self.place_of(&Content::First).is_none()
    }

    pub fn roots(&self) -> impl Iterator<Item = (SlotId, &Slot)> {
        self.slots.iter_enumerated().filter(|(_, slot)| !slot.is_of_cell)
    }

    pub fn of_cells(&self) -> impl Iterator<Item = (SlotId, &Slot)> {
        self.slots.iter_enumerated().filter(|(_, slot)| slot.is_of_cell)
    }

    /// Whether no member could be related to another in a way that the invariant does not say, as a capacity is
    /// to a length, or a tag to a payload.
    pub fn is_plain(&self) -> bool {
        let is_free = |(_, slot): &(_, &Slot)| {
            matches!(slot.content, Content::Number | Content::Positive | Content::Bytes)
        };
        self.roots().filter(is_free).count() <= usize::from(self.over.is_some())
            && self.of_cells().filter(is_free).count() <= 1
    }
}
