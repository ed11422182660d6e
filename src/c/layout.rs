//! Sizes, alignments and offsets, as the System V ABI and GCC's attributes have them.

use std::rc::Rc;

use super::target::Processor;
use super::types::{Extent, Kind, Length, Member, Obstacle, Record, Type, Types};
use crate::ir::Offset;

/// Sizes must stay below this many bytes, so that offsets in bits do not overflow an `i64`.
const LARGEST_SIZE: i64 = 1 << 48;

/// What `packed` and `aligned` ask of a member or of a whole struct.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Packing {
    pub is_packed: bool,
    pub aligned: Option<i64>,
}

/// A member as it is declared, before it is given an offset.
pub(super) struct Field {
    pub name: Option<Rc<str>>,
    pub of: Type,
    pub width: Option<u8>,
    pub packing: Packing,
}

fn rounded_up(amount: i64, unit: i64) -> i64 {
    (amount + unit - 1) / unit * unit
}

impl Types {
    pub fn extent(&self, of: &Type) -> Result<Extent, Obstacle> {
        let scalar = |size: i64| {
            let most = if self.target.processor == Processor::I386 { 4 } else { 16 };
            Extent { size: Offset(size), alignment: size.min(most) }
        };
        let extent = match &of.kind {
            // GNU C gives `void` and functions the size 1.
            Kind::Void | Kind::Function(_) => scalar(1),
            Kind::Integer(own) => scalar(i64::from(own.word.bits.div_ceil(8).next_power_of_two())),
            Kind::Floating(word) => scalar(word.size().0),
            Kind::Pointer(_) => scalar(self.target.pointer_size().0),
            Kind::Array(element, Length::Fixed(length)) => {
                let Extent { size, alignment } = self.extent(element)?;
                let size = size.0.checked_mul(*length).filter(|&size| size < LARGEST_SIZE);
                Extent { size: Offset(size.ok_or("an array of this size")?), alignment }
            }
            Kind::Array(..) => return Err("an array of unknown length".into()),
            Kind::Record(record) => self.records[*record].extent.clone()?,
            Kind::Opaque(what) => return Err(what.clone()),
        };
        // Compilers differ in how they pad and align an atomic type whose size is not its alignment.
        if of.qualifiers.is_atomic && extent.size.0 != extent.alignment {
            return Err("an atomic type of this size".into());
        }
        Ok(Extent { alignment: of.alignment.unwrap_or(extent.alignment), ..extent })
    }

    pub fn size(&self, of: &Type) -> Option<Offset> {
        self.extent(of).ok().map(|extent| extent.size)
    }

    /// GNU's `__alignof__`. On i386 it is 8 for a 64-bit scalar, although a struct aligns one to 4.
    pub fn preferred_alignment(&self, of: &Type) -> Result<i64, Obstacle> {
        let (alignment, element) = (self.extent(of)?.alignment, of.element());
        let is_wide = element.machine_type().is_some_and(|word| word.bits == 64);
        Ok(if is_wide && of.alignment.or(element.alignment).is_none() { 8 } else { alignment })
    }

    /// Computes the member offsets, size and alignment of a struct or union. `pack` is the greatest
    /// alignment that `#pragma pack` allows.
    pub fn lay_out(
        &self,
        is_union: bool,
        fields: Vec<Field>,
        whole: Packing,
        pack: Option<i64>,
    ) -> Record {
        let mut cursor = Cursor { next_bit: 0, end_bit: 0, alignment: whole.aligned.unwrap_or(1) };
        let (mut members, mut obstacle) = (Vec::new(), None);
        for mut field in fields {
            field.packing.is_packed |= whole.is_packed;
            cursor.next_bit = if is_union { 0 } else { cursor.next_bit };
            let start = self.place(&field, pack, &mut cursor).unwrap_or_else(|what| {
                obstacle.get_or_insert(what);
                0
            });
            let Field { name, mut of, width, .. } = field;
            if let (Kind::Integer(own), Some(width)) = (&mut of.kind, width) {
                own.word.bits = width;
            }
            if name.is_some() || width.is_none() {
                let first_bit = width.and(u8::try_from(start % 8).ok());
                let offset = Offset(start / 8);
                members.push(Rc::new(Member { name, of, offset, first_bit }));
            }
        }
        let Cursor { end_bit, alignment, .. } = cursor;
        let size = Offset(rounded_up(end_bit, 8 * alignment) / 8);
        let extent = obstacle.map_or(Ok(Extent { size, alignment }), Err);
        Record { is_union, members: Some(members.into()), extent }
    }

    /// Places a field at the cursor and advances the cursor. Returns the field's offset in bits.
    fn place(
        &self,
        field: &Field,
        pack: Option<i64>,
        cursor: &mut Cursor,
    ) -> Result<i64, Obstacle> {
        let Extent { size, alignment: natural } = match &field.of.kind {
            Kind::Array(element, Length::Unknown) => {
                Extent { size: Offset::ZERO, ..self.extent(element)? }
            }
            _ => self.extent(&field.of)?,
        };
        let Packing { is_packed, aligned } = field.packing;
        let own = if is_packed { 1 } else { natural }.max(aligned.unwrap_or(1));
        let (own, from) = (own.min(pack.unwrap_or(own)), cursor.next_bit);
        let is_unusual = aligned.or(field.of.alignment).is_some()
            || is_packed && pack.is_some()
            || field.name.is_none() && self.target.processor == Processor::Arm64;
        let start = match field.width.map(i64::from) {
            None => rounded_up(from, 8 * own),
            Some(_) if is_unusual => return Err("a bit-field with this layout".into()),
            Some(0) => rounded_up(from, 8 * natural),
            Some(_) if is_packed || pack.is_some() => from,
            Some(width) if from % (8 * natural) + width <= size.in_bits() => from,
            Some(_) => rounded_up(from, 8 * natural),
        };
        if start / 8 + size.0 >= LARGEST_SIZE {
            return Err("a struct of this size".into());
        }
        cursor.next_bit = start + field.width.map_or(size.in_bits(), i64::from);
        cursor.end_bit = cursor.end_bit.max(cursor.next_bit);
        if field.name.is_some() || field.width.is_none() {
            cursor.alignment = cursor.alignment.max(own);
        }
        Ok(start)
    }
}

struct Cursor {
    next_bit: i64,
    end_bit: i64,
    alignment: i64,
}
