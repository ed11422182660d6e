//! Gives variables and compound literals their first values.

use super::Lowering;
use super::objects::ObjectStorage;
use super::places::{Lvalue, Place};
use super::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::tree::{ExprKind, Initialiser, Item, VariableId};
use crate::c::types::Kind;
use crate::ir::{Filler, IntegerTerm, MemoryEffect, Offset};

/// A run of more adjacent constants than this is written as bytes, in one step.
const MOST_SINGLE_STORES: usize = 16;

impl Lowering<'_> {
    pub fn clear(&mut self, target: &Lvalue) {
        match target.address().filter(|_| target.of.is_aggregate()) {
            Some(at) => match self.tree.types.size(&target.of) {
                Some(size) => self.on_blocks(MemoryEffect::Fill {
                    at,
                    size: size.into(),
                    with: Filler::Byte(IntegerTerm::zero()),
                }),
                None => {
                    self.unmodelled("an initialiser of an array of variable length", target.range)
                }
            },
            None => self.store(
                target,
                &Operand {
                    value: Value::Number(Number::constant(0)),
                    of: target.of.clone(),
                    range: target.range,
                },
            ),
        }
    }

    /// The bytes of an item that is a plain number or a string.
    fn bytes(&self, item: &Item) -> Option<Vec<u8>> {
        match &item.value.kind {
            ExprKind::Text(text) => Some(text.to_vec()),
            ExprKind::Integer(value) | ExprKind::Floating(value) if item.first_bit.is_none() => {
                let size = self.tree.types.size(&item.value.of)?.0.unsigned_abs() as usize;
                Some((0..size).map(|place| (value >> (8 * place)) & 0xff_u8).collect())
            }
            _ => None,
        }
    }

    pub fn initialise(&mut self, target: &Lvalue, initialiser: &Initialiser) {
        if initialiser.clears && (target.of.is_aggregate() || initialiser.items.is_empty()) {
            self.clear(target);
        }
        let is_constant = |item: &Item| {
            matches!(item.value.kind, ExprKind::Integer(_) | ExprKind::Floating(_))
                && item.first_bit.is_none()
        };
        let are_in_a_row = |one: &Item, next: &Item| {
            is_constant(one)
                && is_constant(next)
                && one.value.of.kind == next.value.of.kind
                && self
                    .tree
                    .types
                    .size(&one.value.of)
                    .is_some_and(|size| one.offset + size == next.offset)
        };
        for row in initialiser.items.chunk_by(are_in_a_row) {
            let is_text = matches!(row[0].value.of.kind, Kind::Array(..))
                || row.len() > 1 && row[0].value.of.is_character();
            let bytes = (is_text || row.len() > MOST_SINGLE_STORES)
                .then(|| row.iter().map(|item| self.bytes(item)).collect::<Option<Vec<_>>>());
            match target.address().zip(bytes.flatten()) {
                Some((at, bytes)) => self.on_blocks(MemoryEffect::Write {
                    at: at.shifted(row[0].offset),
                    bytes: bytes.concat().into(),
                }),
                None => row.iter().for_each(|item| self.initialise_item(target, item)),
            }
        }
    }

    fn initialise_item(&mut self, whole: &Lvalue, item: &Item) {
        let value = self.operand(&item.value);
        let is_whole = item.offset == Offset::ZERO && whole.of.is_scalar();
        let part = if is_whole {
            whole.clone()
        } else {
            whole.part(item.offset, item.first_bit, item.value.of.clone())
        };
        self.store(&part, &value);
    }

    /// Initialises a compound literal and returns it. It lives to the end of its block if its
    /// address is taken, and is otherwise a temporary of the statement.
    pub fn compound_literal(
        &mut self,
        variable: VariableId,
        initialiser: &Initialiser,
        range: Range,
    ) -> Lvalue {
        let of = &self.tree.variables[variable].of;
        let object = match self.frame.locals.get(&variable).cloned() {
            None if of.is_aggregate() || of.is_scalar() => self.temporary_object(of, None),
            known => known,
        };
        let Some(object) = object else {
            return Lvalue::new(
                Place::Constant(self.unmodelled_value("this compound literal", range)),
                of.clone(),
                range,
            );
        };
        // A literal that is evaluated again is the same object, and the initialiser may read its
        // old value. So build the new value in a temporary first.
        if self.frame.locals.contains_key(&variable)
            && initialiser.items.iter().any(|item| {
                item.value
                    .has(&|kind| matches!(kind, ExprKind::Dereference(_) | ExprKind::Call(..)))
            })
            && let (ObjectStorage::Block { .. }, Some(new)) =
                (object.held, self.temporary_object(of, None))
        {
            self.initialise(&new.lvalue(range), initialiser);
            let value = self.load(&new.lvalue(range));
            self.store(&object.lvalue(range), &value);
        } else {
            self.initialise(&object.lvalue(range), initialiser);
        }
        object.lvalue(range)
    }
}
