//! Holds a concrete structure against its invariant.

use super::world::{Datum, Root, World};
use crate::c::interface::Form;
use crate::contracts::model::structure::{
    Bound, Content, Holder, Nil, Slot, SlotId, Structure, payload_slots,
};
use crate::ir::{Offset, Storage};
use crate::semantics::{CellId, Pointer};

/// A structure as far as it could be followed.
#[derive(Clone, Default)]
pub struct Reading {
    /// The link struct of each cell, and the address of each link from the one to the first cell on.
    pub cells: Vec<Pointer>,
    pub links: Vec<Pointer>,
    /// The header, the sentinels, the cells and what they own.
    pub blocks: Vec<CellId>,
    /// The slots that do not hold what they should.
    pub flaws: Vec<SlotId>,
    pub roots: Vec<(SlotId, Datum)>,
}

impl Reading {
    pub fn is_valid(&self) -> bool {
        self.flaws.is_empty()
    }
}

impl World<'_> {
    fn has_room(&self, pointer: Pointer, form: &Form) -> bool {
        let size = self.bench.interface.size(form).unwrap_or_default();
        self.block(pointer).is_some_and(|(block, offset)| {
            offset >= Offset::ZERO && offset + size <= Offset::at_most(&block.size)
        })
    }

    /// Adds a heap block of this type to those that are taken. False if there is none, or it is taken already.
    fn take(&self, pointer: Pointer, form: &Form, taken: &mut Vec<CellId>) -> bool {
        let Pointer::Cell(block) = pointer else { return false };
        let is_free = self.storage(pointer) == Some(Storage::Heap)
            && self.has_room(pointer, form)
            && !taken.contains(&block);
        taken.extend(is_free.then_some(block));
        is_free
    }

    fn is_borrowed(&self, pointer: Pointer) -> bool {
        matches!(self.storage(pointer), Some(Storage::Borrowed | Storage::Literal))
    }

    /// Whether a value of this type is what a content that is data asks for.
    pub fn holds_data(
        &self,
        value: &Datum,
        form: &Form,
        content: &Content,
        taken: &mut Vec<CellId>,
    ) -> bool {
        let (pointer, to) = (value.pointer(), form.pointee().unwrap_or(&Form::Void));
        let is_filled = |taken: &mut Vec<CellId>| match form.is_text() {
            true => self.text_length(pointer).is_some(),
            false => payload_slots(self.bench.interface, form).iter().all(|slot| {
                self.holds_data(
                    &self.load(&slot.place, Root::of(pointer)),
                    &slot.form,
                    &slot.content,
                    taken,
                )
            }),
        };
        match content {
            Content::Number | Content::Letters => value.number().is_some(),
            Content::Positive => value.number().is_some_and(|own| *own > 0.into()),
            Content::Fixed(term) => *value == self.value(term, Root::NONE),
            Content::Opaque => {
                pointer.address().is_some_and(Offset::is_plain_number) || self.is_borrowed(pointer)
            }
            Content::Callback(nil) | Content::Borrowed(nil) | Content::Owned(nil)
                if pointer == Pointer::Nil =>
            {
                *nil == Nil::Allowed
            }
            Content::Callback(_) => {
                pointer.address().is_some_and(|address| address.function().is_some())
            }
            Content::Borrowed(_) => {
                self.is_borrowed(pointer) && self.has_room(pointer, to) && is_filled(taken)
            }
            Content::Owned(_) => self.take(pointer, to, taken) && is_filled(taken),
            _ => true,
        }
    }

    /// Follows the links for as long as they lead to new elements.
    fn walk(&self, structure: &Structure, root: Root, reading: &mut Reading) {
        let (shape, first) = (&structure.shape, structure.first());
        let is_empty = structure.is_held_by_last()
            && structure
                .place_of(&Content::Last)
                .is_some_and(|last| self.load(last, root).pointer() == Pointer::Nil);
        let mut at = if is_empty { Pointer::Nil } else { self.load(&first, root).pointer() };
        let mut end = self.value(&shape.after.term(), root).pointer();
        reading.links.push(self.address(&first, root));
        while at != end || at == Pointer::Unset {
            if !self.take(
                at.shifted(-shape.embedding.offset),
                &Form::Record(shape.element),
                &mut reading.blocks,
            ) {
                return reading
                    .flaws
                    .extend(structure.slots.position(|slot| slot.content == Content::Next));
            }
            reading.cells.push(at);
            reading.links.push(self.address(structure.next(), Root::of(at)));
            at = self.load(structure.next(), Root::of(at)).pointer();
            end = if shape.after == Bound::Wraps { reading.cells[0] } else { end };
        }
    }

    /// Starts on a structure with its header and its sentinels.
    fn frame(&self, structure: &Structure, root: Root) -> Reading {
        let mut reading = Reading::default();
        if let Holder::Header(record) = structure.holder {
            reading.blocks.extend(root.value.block().map(|(block, _)| block));
            reading.flaws.extend(
                structure
                    .roots()
                    .next()
                    .filter(|_| !self.has_room(root.value, &Form::Record(record)))
                    .map(|own| own.0),
            );
        }
        for (id, slot) in structure.roots() {
            let value = self.load(&slot.place, root);
            if slot.content == Content::Sentinel
                && !self.take(
                    value.pointer(),
                    &Form::Record(structure.shape.link),
                    &mut reading.blocks,
                )
            {
                reading.flaws.push(id);
            }
            reading.roots.push((id, value));
        }
        reading
    }

    pub fn read_list(&self, structure: &Structure, root: Root) -> Reading {
        let mut reading = self.frame(structure, root);
        self.walk(structure, root, &mut reading);
        let Reading { cells, links, blocks, flaws, roots } = &mut reading;
        let [ahead, beyond] = [&structure.shape.before, &structure.shape.after]
            .map(|bound| self.value(&bound.term(), root).pointer());
        let last = cells.last().copied().unwrap_or(ahead);
        let mut holds = |slot: &Slot, value: &Datum, index: usize| {
            let pointer = value.pointer();
            match &slot.content {
                Content::Length => value.number() == Some(&cells.len().into()),
                Content::Last => pointer == last,
                Content::LastIfAny => pointer == last || cells.is_empty(),
                Content::LastLink => links.last() == Some(&pointer),
                Content::Cursor => pointer == beyond || cells.contains(&pointer),
                Content::Previous if index > 0 => pointer == cells[index - 1],
                Content::Previous => match structure.shape.before {
                    Bound::Anything => true,
                    Bound::Wraps => pointer == last,
                    Bound::Nil | Bound::Sentinel(_) => pointer == ahead,
                },
                Content::PreviousLink => pointer == links[index],
                Content::Owner => pointer == root.value,
                content => self.holds_data(value, &slot.form, content, blocks),
            }
        };
        flaws.extend(
            roots
                .iter()
                .filter(|(id, value)| !holds(&structure.slots[*id], value, 0))
                .map(|own| own.0),
        );
        for (index, &cell) in cells.iter().enumerate() {
            flaws.extend(
                structure
                    .of_cells()
                    .filter(|(_, slot)| {
                        !holds(slot, &self.load(&slot.place, Root::of(cell)), index)
                    })
                    .map(|own| own.0),
            );
        }
        reading
    }

    pub fn read_iterator(
        &self,
        structure: &Structure,
        root: Root,
        list: &Reading,
        list_root: Root,
    ) -> Reading {
        let mut reading = self.frame(structure, root);
        let link = structure
            .place_of(&Content::Link)
            .map(|link| link.load().target(&structure.shape.link_form()));
        for (id, value) in &reading.roots {
            let (slot, pointer) = (&structure.slots[*id], value.pointer());
            let holds = match &slot.content {
                Content::Cursor => {
                    *value == self.value(&structure.shape.after.term(), list_root)
                        || list.cells.contains(&pointer)
                }
                Content::Owner => pointer == list_root.value,
                Content::Link => list.links.contains(&pointer),
                Content::AtLink => {
                    pointer == Pointer::Nil
                        || link.as_ref().is_some_and(|link| self.load(link, root) == *value)
                }
                content => self.holds_data(value, &slot.form, content, &mut reading.blocks),
            };
            reading.flaws.extend((!holds).then_some(*id));
        }
        reading
    }

    /// Whether the link struct is in a heap element whose data is set, and that shares no block with those `taken`.
    pub fn is_loose(
        &self,
        structure: &Structure,
        link: Pointer,
        is_isolated: bool,
        mut taken: Vec<CellId>,
    ) -> bool {
        let shape = &structure.shape;
        self.take(link.shifted(-shape.embedding.offset), &Form::Record(shape.element), &mut taken)
            && structure.of_cells().all(|(_, slot)| {
                let value = self.load(&slot.place, Root::of(link));
                match &slot.content {
                    content if content.is_data() => {
                        self.holds_data(&value, &slot.form, content, &mut taken)
                    }
                    Content::Next | Content::Previous if shape.is_ring() => {
                        !is_isolated || value.pointer() == link
                    }
                    _ => !is_isolated || value.pointer() == Pointer::Nil,
                }
            })
    }
}
