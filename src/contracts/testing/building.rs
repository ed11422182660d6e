//! Makes concrete arguments for each role, by statements that a caller could write.

use super::world::World;
use crate::c::interface::Form;
use crate::contracts::model::contract::{Passing, Role, Subject, payload_form};
use crate::contracts::model::places::{Place, Term};
use crate::contracts::model::structure::{
    Bound, Content, Holder, Model, Nil, Structure, payload_slots,
};
use crate::contracts::stubs;
use crate::ir::Offset;

/// The numbers that are tried as arguments: indices and keys in a short list, and beyond both its ends.
const NUMBERS: [i8; 6] = [1, 0, 2, -1, 3, 4];
/// The first is also the payload of a list's first cell, the second that of the second, and the last of none.
const OPAQUES: [u8; 3] = [1, 2, 9];

/// A way to fill in what no argument decides.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    /// The keys ascend, all that may be `NULL` is, and cursors are at rest.
    Sparse,
    /// The keys are equal and no index, and cursors are at the first cell.
    Level,
    /// The keys descend, and cursors are at the last cell.
    Falling,
}

impl Variant {
    pub const ALL: [Variant; 3] = [Variant::Sparse, Variant::Level, Variant::Falling];

    fn pick<T>(self, [sparse, level, falling]: [T; 3]) -> T {
        match self {
            Variant::Sparse => sparse,
            Variant::Level => level,
            Variant::Falling => falling,
        }
    }
}

/// An argument that has been made.
#[derive(Clone)]
pub struct Supplied {
    /// The variable that holds it, or else the constant that it is.
    pub value: Term,
    /// Whether `NULL` is passed in its place.
    pub is_nil: bool,
}

impl Supplied {
    pub fn of(variable: &Place) -> Supplied {
        Supplied { value: variable.load(), is_nil: false }
    }

    /// The variable. A structure in globals has none.
    pub fn place(&self) -> &Place {
        if let Term::Load(place) = &self.value { place } else { &Place::Root }
    }

    pub fn argument(&self, subject: &Subject) -> Term {
        match (subject.passing, subject.form.pointee()) {
            _ if self.is_nil => Term::Nil,
            (Passing::Handle, _) => self.place().address(),
            (Passing::Copy, Some(to)) => self.value.clone().target(to).load(),
            _ => self.value.clone(),
        }
    }
}

/// The size of the smallest array of characters in the structures.
pub fn room_for_text(model: &Model) -> Option<i64> {
    model
        .iter()
        .flat_map(|own| &own.slots)
        .filter_map(|slot| if let Form::Letters(size) = slot.form { Some(size.0) } else { None })
        .min()
}

/// How many arguments [`Builder::data`] can make for the subject.
pub fn option_count(model: &Model, subject: &Subject) -> usize {
    match subject.role {
        Role::Number => NUMBERS.len(),
        Role::Opaque => OPAQUES.len(),
        Role::Borrowed | Role::Owned if subject.form.is_text() => {
            2 + usize::from(room_for_text(model).is_some())
        }
        Role::Detached | Role::Isolated => 2,
        _ => 1,
    }
}

/// The link that leads to the cell at this index, counted from 0.
pub fn link_to(structure: &Structure, list: &Place, index: usize) -> Place {
    (0..index).fold(structure.first().rooted(list), |link, _| structure.next().rooted(&link))
}

pub struct Builder<'w, 'a> {
    pub world: &'w mut World<'a>,
    pub model: &'w Model,
    pub variant: Variant,
}

impl Builder<'_, '_> {
    /// Gives a place that holds data its value. `index` is that of its cell, if it is in one.
    fn fill(&mut self, place: Place, form: &Form, content: &Content, index: Option<u8>) {
        let interface = self.world.bench.interface;
        let value = match (content, form.callback()) {
            (
                Content::Callback(Nil::Allowed)
                | Content::Borrowed(Nil::Allowed)
                | Content::Owned(Nil::Allowed),
                _,
            ) if self.variant == Variant::Sparse => Term::Nil,
            (Content::Number, _) => Term::Number(
                self.variant
                    .pick(index.map_or([9, 1, 0], |index| [index + 1, 7, 5 - index % 5]))
                    .into(),
            ),
            (Content::Positive, _) => Term::Number(self.variant.pick([9, 1, 2]).into()),
            (Content::Letters, _) => Term::Text(usize::from(*form != Form::Letters(Offset(1)))),
            (Content::Bytes, _) => Term::Nil,
            (Content::Fixed(term), _) => term.clone(),
            (Content::Opaque, _) => Term::Opaque(index.unwrap_or(7) + 1),
            (Content::Callback(_), Some(signature)) => {
                Term::Function(stubs::name(interface, signature).into())
            }
            (Content::Borrowed(_), _) => self.borrowed(place.name(), form, 1, index),
            (Content::Owned(_), _) => {
                self.world.store(place.clone(), Term::allocation(interface, &pointee(form, 1)));
                return self.fill_payload(&place.load(), form, 1, index);
            }
            _ => return,
        };
        self.world.store(place, value);
    }

    /// `letters` is the length, if the payload is a string.
    fn fill_payload(&mut self, pointer: &Term, form: &Form, letters: usize, index: Option<u8>) {
        let (interface, to) = (self.world.bench.interface, pointee(form, letters));
        if form.is_text() {
            return self.world.store(pointer.clone().target(&to), Term::Text(letters));
        }
        let whole = match pointer {
            Term::Address(variable) => (**variable).clone(),
            _ => pointer.clone().cast(interface, form, Offset::ZERO).target(&to),
        };
        for slot in payload_slots(interface, form) {
            let place = if let Place::Member(_, member) = &slot.place {
                whole.clone().member(member)
            } else {
                whole.clone()
            };
            self.fill(place, &slot.form, &slot.content, index);
        }
    }

    fn borrowed(&mut self, hint: &str, form: &Form, letters: usize, index: Option<u8>) -> Term {
        let hint = hint.trim_end_matches(|letter: char| !letter.is_alphabetic());
        let address = self
            .world
            .declare(if hint.is_empty() { "data" } else { hint }, &pointee(form, letters), None)
            .address();
        self.fill_payload(&address, form, letters, index);
        address
    }

    /// A variable for a structure, with the header if it has one.
    fn holder(&mut self, structure: &Structure, name: &str) -> Place {
        let value = match structure.holder {
            Holder::Globals => return Place::Root,
            Holder::Bare => Term::Nil,
            Holder::Header(record) => {
                Term::allocation(self.world.bench.interface, &Form::Record(record))
            }
        };
        self.world.declare(name, &structure.form(), Some(value))
    }

    pub fn list(&mut self, structure: &Structure, name: &str, length: usize) -> Place {
        let (interface, shape, list) =
            (self.world.bench.interface, &structure.shape, self.holder(structure, name));
        for (_, slot) in structure.roots().filter(|(_, slot)| slot.content == Content::Sentinel) {
            self.world.store(
                slot.place.rooted(&list),
                Term::allocation(interface, &Form::Record(shape.link)),
            );
        }
        let links = Vec::from_iter((0..=length).map(|index| link_to(structure, &list, index)));
        let [ahead, beyond] = [&shape.before, &shape.after].map(|bound| bound.term().rooted(&list));
        let last = length.checked_sub(1).map_or(ahead.clone(), |index| links[index].load());
        match structure
            .place_of(&Content::Last)
            .filter(|_| structure.is_held_by_last())
            .map(|own| own.rooted(&list))
        {
            Some(holder) if length == 0 => self.world.store(holder, Term::Nil),
            Some(holder) => {
                [&holder]
                    .into_iter()
                    .chain(&links[..length - 1])
                    .for_each(|link| self.world.store(link.clone(), shape.new_cell(interface)));
                self.world.store(links[length - 1].clone(), holder.load());
            }
            None => {
                links[..length]
                    .iter()
                    .for_each(|link| self.world.store(link.clone(), shape.new_cell(interface)));
                let end = if shape.after == Bound::Wraps && length > 0 {
                    links[0].load()
                } else {
                    beyond.clone()
                };
                if length > 0 || structure.holder != Holder::Bare {
                    self.world.store(links[length].clone(), end);
                }
            }
        }
        let of_cells = (0..length)
            .flat_map(|index| structure.of_cells().map(move |(_, slot)| (slot, Some(index))));
        for (slot, index) in of_cells.chain(structure.roots().map(|(_, slot)| (slot, None))) {
            let place = slot.place.rooted(index.map_or(&list, |index| &links[index]));
            let value = match (&slot.content, index) {
                (Content::Length, _) => Term::Number(length.into()),
                (Content::Last, _) if !structure.is_held_by_last() => last.clone(),
                (Content::LastIfAny, _) if length > 0 => last.clone(),
                (Content::LastLink, _) => links[length].address(),
                (Content::Cursor, _) if length == 0 => beyond.clone(),
                (Content::Cursor, _) => {
                    self.variant.pick([beyond.clone(), links[0].load(), last.clone()])
                }
                (Content::Previous, Some(index @ 1..)) => links[index - 1].load(),
                (Content::Previous, _) if shape.before == Bound::Wraps => last.clone(),
                (Content::Previous, _) if shape.before != Bound::Anything => ahead.clone(),
                (Content::PreviousLink, Some(index)) => links[index].address(),
                (Content::Owner, _) => list.load(),
                (content, _) => {
                    self.fill(
                        place,
                        &slot.form,
                        content,
                        index.and_then(|index| index.try_into().ok()),
                    );
                    continue;
                }
            };
            self.world.store(place, value);
        }
        list
    }

    /// An iterator at the cell with this index, or at the end if that is the list's `length`.
    pub fn iterator(
        &mut self,
        subject: &Subject,
        list: &Place,
        index: usize,
        length: usize,
    ) -> Option<Place> {
        let structure = &self.model[subject.iterator?];
        let (iterator, link) = (
            self.holder(structure, &subject.name),
            link_to(&self.model[structure.over?], list, index),
        );
        let here =
            if index < length { link.load() } else { structure.shape.after.term().rooted(list) };
        for (_, slot) in structure.roots() {
            let place = slot.place.rooted(&iterator);
            match &slot.content {
                Content::Cursor => self.world.store(place, here.clone()),
                Content::Owner => self.world.store(place, list.load()),
                Content::Link => self.world.store(place, link.address()),
                Content::AtLink => self
                    .world
                    .store(place, self.variant.pick([Term::Nil, link.load(), link.load()])),
                content => self.fill(place, &slot.form, content, None),
            }
        }
        Some(iterator)
    }

    pub fn member(&mut self, subject: &Subject, list: &Place, index: usize) -> Option<Place> {
        let structure = &self.model[subject.cell?];
        let cell = structure.shape.as_form(
            self.world.bench.interface,
            link_to(structure, list, index).load(),
            &subject.form,
        );
        Some(self.world.declare(&subject.name, &subject.form, Some(cell)))
    }

    pub fn last(&mut self, subject: &Subject, list: &Place, length: usize) -> Option<Place> {
        match length.checked_sub(1) {
            Some(index) => self.member(subject, list, index),
            None => Some(self.world.declare(&subject.name, &subject.form, Some(Term::Nil))),
        }
    }

    /// An element in no list. With an `index`, its data is set as that of such a cell would be.
    fn element(&mut self, subject: &Subject, structure: &Structure, index: Option<u8>) -> Place {
        let (interface, shape) = (self.world.bench.interface, &structure.shape);
        let new = if subject.form == shape.link_form() {
            shape.new_cell(interface)
        } else {
            Term::allocation(interface, &Form::Record(shape.element))
        };
        let variable = self.world.declare(&subject.name, &subject.form, Some(new));
        let link = match subject.form == shape.link_form() || index.is_none() {
            true => variable.clone(),
            false => self.world.declare(
                "link",
                &shape.link_form(),
                Some(shape.as_link(variable.load(), &subject.form)),
            ),
        };
        for (_, slot) in structure.of_cells().filter(|_| index.is_some()) {
            let place = slot.place.rooted(&link);
            match &slot.content {
                content if content.is_data() => self.fill(place, &slot.form, content, index),
                _ if subject.role != Role::Isolated => {}
                Content::Next | Content::Previous if shape.is_ring() => {
                    self.world.store(place, link.load())
                }
                _ => self.world.store(place, Term::Nil),
            }
        }
        variable
    }

    /// An argument that is no list and in none.
    pub fn data(&mut self, subject: &Subject, option: usize) -> Supplied {
        let (interface, model, name) = (self.world.bench.interface, self.model, &subject.name);
        let form = payload_form(interface, model, &subject.form);
        // An overflow shows only where it leaves the block.
        let blocks = model.iter().flat_map(|own| {
            [Form::Record(own.shape.element), own.form().pointee().cloned().unwrap_or(Form::Void)]
        });
        let too_long = blocks
            .filter_map(|form| usize::try_from(interface.size(&form)?.0).ok())
            .max()
            .unwrap_or(2);
        let letters = [1, 2, too_long][option.min(2)];
        let (index, whole) = (
            u8::try_from(2 * option).ok(),
            subject.list.or(subject.iterator).map(|own| &model[own]),
        );
        let value =
            match (subject.role, subject.form.callback(), subject.cell.map(|own| &model[own])) {
                (Role::Number, ..) => Term::Number(
                    subject
                        .form
                        .word()
                        .filter(|word| !word.is_floating())
                        .map_or(NUMBERS[option].into(), |word| {
                            word.wrapped(&NUMBERS[option].into())
                        }),
                ),
                (Role::Opaque, ..) => Term::Opaque(OPAQUES[option]),
                (Role::Callback, Some(signature), _) => {
                    Term::Function(stubs::name(interface, signature).into())
                }
                (Role::Borrowed, ..) => self.borrowed(name, &form, letters, Some(0)),
                (Role::Owned, ..) => {
                    let variable = self.world.declare(
                        name,
                        &form,
                        Some(Term::allocation(interface, &pointee(&form, letters))),
                    );
                    self.fill_payload(&variable.load(), &form, letters, Some(0));
                    return Supplied::of(&variable);
                }
                (Role::Detached | Role::Isolated, _, Some(structure)) => {
                    return Supplied::of(&self.element(subject, structure, index));
                }
                _ if subject.passing == Passing::Handle => {
                    return Supplied::of(&self.world.declare(name, &subject.form, None));
                }
                _ if subject.passing == Passing::Global => {
                    whole
                        .iter()
                        .flat_map(|own| own.roots())
                        .for_each(|(_, slot)| self.world.unset(&slot.place));
                    return Supplied::of(&Place::Root);
                }
                (.., Some(structure)) => {
                    return Supplied::of(&self.element(subject, structure, None));
                }
                _ => match whole {
                    Some(structure) => return Supplied::of(&self.holder(structure, name)),
                    None => self.world.declare(name, &pointee(&form, 0), None).address(),
                },
            };
        match subject.passing {
            Passing::Handle => Supplied::of(&self.world.declare(name, &subject.form, Some(value))),
            _ => Supplied { value, is_nil: false },
        }
    }
}

/// The type of the block that a pointer to data leads to. `letters` is the length, if it is a string.
fn pointee(form: &Form, letters: usize) -> Form {
    match form.pointee() {
        _ if form.is_text() => Form::Letters(Offset::at_most(&(letters + 1).into())),
        None | Some(Form::Void) => Form::Bytes(Offset::ZERO),
        Some(to) => to.clone(),
    }
}
