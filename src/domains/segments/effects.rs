//! The transfer of each effect. Cells that an effect cuts off stay until the state is
//! canonicalised, so that the leak check can see them.

use super::Segments;
use super::focus::{Focus, each_focused};
use super::heap::{CellId, Heap, Pointer, Scalar, Slot};
use super::integers::Value;
use crate::budget::{Budget, Limit};
use crate::ir::{
    Assignment, DataField, Effect, IntegerTerm, IntegerVar, Place, PointerField, PointerVar, Scope,
};
use crate::semantics::Slot as PointerSlot;

/// An effect whose operands have been evaluated.
enum Change {
    Pointer(PointerSlot, Pointer),
    Integer(Slot, Option<Value>),
    Allocate(PointerSlot),
    Free(CellId),
}

pub(super) fn apply(
    domain: &Segments<'_>,
    heaps: Vec<Heap>,
    effect: &Effect,
    budget: &mut Budget,
) -> Result<Vec<Heap>, Limit> {
    let mut changed = Vec::with_capacity(heaps.len());
    each_focused(
        heaps,
        budget,
        |heap| resolve(domain, heap, effect),
        |mut heap, change| {
            match change {
                None => {}
                Some(Change::Pointer(slot, pointer)) => store(&mut heap, slot, pointer),
                Some(Change::Integer(slot, value)) => heap.assign(slot, value),
                Some(Change::Allocate(slot)) => {
                    let fresh = heap.add(domain.layout.cell(Scalar::UNSET));
                    store(&mut heap, slot, Pointer::Cell(fresh));
                }
                Some(Change::Free(cell)) => {
                    heap.unrelate(|slot| matches!(slot, Slot::Key(owner, _) if owner == cell));
                    heap.cells[cell] = None;
                }
            }
            changed.push(heap);
        },
    )?;
    Ok(changed)
}

fn resolve(domain: &Segments<'_>, heap: &Heap, effect: &Effect) -> Result<Option<Change>, Focus> {
    Ok(match effect {
        Effect::Assign(Assignment::Pointer(place, value)) => {
            let value = heap.pointer(value)?;
            pointer_slot(heap, place)?.map(|slot| Change::Pointer(slot, value))
        }
        Effect::Assign(Assignment::Integer(place, value)) => {
            assign_integer(domain, heap, place, value)?
        }
        Effect::Allocate(place) => pointer_slot(heap, place)?.map(Change::Allocate),
        Effect::Free(path) => {
            let cell = heap.pointer(path)?;
            for link in domain.program.symbols.links.indices() {
                heap.field(cell, link)?;
            }
            heap.live(cell).map(Change::Free)
        }
        Effect::Havoc(variable) => {
            Some(Change::Integer(Slot::Variable(*variable), Some(Value::within(Scalar::ANY.range))))
        }
        Effect::Unset(variable) => {
            Some(Change::Pointer(PointerSlot::Variable(*variable), Pointer::Unset))
        }
        // Programs with `old` sets, and those in C, go to the memory graphs.
        Effect::Remember(..)
        | Effect::RememberSequence(..)
        | Effect::Snapshot { .. }
        | Effect::Memory(_) => None,
    })
}

fn assign_integer(
    domain: &Segments<'_>,
    heap: &Heap,
    place: &Place<IntegerVar, DataField>,
    term: &IntegerTerm,
) -> Result<Option<Change>, Focus> {
    let (slot, is_code) = match place {
        Place::Variable(variable) => (
            Some(Slot::Variable(*variable)),
            domain.program.symbols.integers[*variable].scope != Scope::Hidden,
        ),
        Place::Field(path, key) => (heap.live_at(path)?.map(|cell| Slot::Key(cell, *key)), true),
    };
    // In code, a run that divides by zero has ended at its check. Only `old` gets here with one.
    let value = heap
        .value(term)?
        .map(|value| Value { may_be_undefined: value.may_be_undefined && !is_code, ..value });
    Ok(slot.map(|slot| Change::Integer(slot, value)))
}

/// The slot that a place denotes. A field's segment is materialised before the field is
/// overwritten, so that no hidden cell is lost unseen.
fn pointer_slot(
    heap: &Heap,
    place: &Place<PointerVar, PointerField>,
) -> Result<Option<PointerSlot>, Focus> {
    match place {
        Place::Variable(variable) => Ok(Some(PointerSlot::Variable(*variable))),
        Place::Field(path, link) => {
            let cell = heap.pointer(path)?;
            heap.field(cell, *link)?;
            Ok(heap.live(cell).map(|cell| PointerSlot::Field(cell, *link)))
        }
    }
}

fn store(heap: &mut Heap, slot: PointerSlot, pointer: Pointer) {
    match slot {
        PointerSlot::Variable(variable) => heap.pointers[variable] = pointer,
        PointerSlot::Field(cell, link) => heap.redirect(cell, link, pointer),
    }
}
