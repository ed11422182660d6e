//! Pointers into arrays at a symbolic index.
//!
//! Only a variable holds such a pointer. It points to the start of the array, and its displacement from
//! there is a number of the state. Any use but an access to the array splits the state by that number.

use crate::domains::Kleene;
use crate::domains::memory::graph::{Form, MemoryGraph, Pointer, Quantity};
use crate::domains::memory::values::{Cursor, Focus, Focused};
use crate::domains::numeric::Interval;
use crate::ir::{Offset, Path, PointerVar, Storage};

impl MemoryGraph {
    pub fn cursor(&self, path: &Path) -> Focused<Cursor> {
        match path.root.filter(|root| path.links.is_empty() && self.displaced.contains(root)) {
            Some(root) => Ok(Cursor {
                pointer: self.pointers[root].shifted(path.shift),
                displacement: Some((
                    self.pointers[root].offset(),
                    Quantity::Displacement(root).into(),
                )),
            }),
            None => self.pointer(path).map(Cursor::from),
        }
    }

    /// The cursor that a path denotes, with a request to materialise its cell if it points into a segment.
    pub fn cell_cursor(&self, path: &Path) -> Focused<Cursor> {
        self.cursor(path).and_then(|cursor| self.single(cursor.pointer).map(|_| cursor))
    }

    /// The cursor as a plain pointer. Requests splits of the state until the displacement has one value.
    pub fn fixed(&self, cursor: &Cursor) -> Focused<Pointer> {
        let more = cursor.displacement.as_ref().map_or(Ok(0), |(_, more)| self.value_of(more))?;
        Ok(cursor.pointer.shifted(Offset(more)))
    }

    pub fn set_pointer(&mut self, variable: PointerVar, cursor: Cursor) {
        let from_start = cursor.displacement.as_ref().and_then(|(start, _)| {
            Some((*start, cursor.offset()?.plus(-1, &Form::of(&start.0.into())?)?))
        });
        let was_displaced = self.displaced.binary_search(&variable);
        if let Ok(place) = was_displaced {
            self.displaced.remove(place);
        }
        if let Some((start, _)) = cursor.displacement {
            self.displaced
                .insert(self.displaced.partition_point(|&other| other < variable), variable);
            self.pointers[variable] = cursor.pointer.shifted(start - cursor.pointer.offset());
        } else {
            self.pointers[variable] = cursor.pointer;
        }
        if was_displaced.is_ok() || cursor.displacement.is_some() {
            self.numbers.assign_count(
                Quantity::Displacement(variable),
                from_start.as_ref().map(|(_, more)| more),
            );
        }
    }

    /// The start of the array that a pointer is in or just past, if that array is at least one `stride` long.
    fn array_start(&self, pointer: Pointer, stride: Offset) -> Option<Offset> {
        let (layout, offset) = (self.nodes[pointer.node()?].block.layout, pointer.offset());
        if self.context.storage(layout) == Storage::Arguments {
            return Some(Offset::ZERO);
        }
        let mut tables = self.tables(pointer.node()?).iter().rev();
        if let Some(table) = tables.find(|table| {
            table.overlaps(&(offset..offset + Offset(1)))
                || table.end == Some(offset) && !self.is_more_after(pointer)
        }) {
            return Some(table.start);
        }
        let arrays = self.context.arrays(layout).iter().rev();
        let mut near = arrays.filter(|array| {
            array.contains(offset) || array.end == Some(offset) && !self.is_more_after(pointer)
        });
        near.find(|array| array.end.is_none_or(|end| stride.max(-stride) <= end - array.start))
            .map(|array| array.start)
    }

    fn is_more_after(&self, pointer: Pointer) -> bool {
        pointer.node().is_some_and(|node| pointer.offset() < self.nodes[node].block.size)
    }

    pub fn advanced(&self, from: &Cursor, steps: &Form, stride: Offset) -> Focused<Cursor> {
        let (range, displacement) = (self.numbers.range(steps), from.displacement.clone());
        let is_one_number = range.only().is_some() && displacement.is_none();
        let in_array = displacement
            .or_else(|| Some((self.array_start(from.pointer, stride)?, Form::default())));
        let moved = in_array
            .filter(|_| !is_one_number || steps.terms.len() == 1)
            .and_then(|(start, more)| Some((start, more.plus(stride.0, steps)?)));
        Ok(match from.pointer {
            _ if moved.is_some() => Cursor { displacement: moved, ..*from },
            Pointer::Unset | Pointer::Stale | Pointer::AnyAddress => from.pointer.into(),
            Pointer::Nil | Pointer::Address(_)
                if range.only().is_none()
                    && from.pointer.address().is_some_and(Offset::is_plain_number) =>
            {
                Pointer::AnyAddress.into()
            }
            _ => self
                .fixed(from)?
                .shifted(Offset(self.value_of(steps)?.wrapping_mul(stride.0)))
                .into(),
        })
    }

    /// Turns the offset of each live variable that points into an array into a numeric displacement. A
    /// pointer that walks along the array would otherwise make a new shape at each element.
    pub fn displace_walkers(&mut self, is_live: impl Fn(PointerVar) -> bool) {
        for variable in self.pointers.indices().filter(|&variable| is_live(variable)) {
            let pointer = self.pointers[variable];
            if let Some(start) =
                self.array_start(pointer, Offset(1)).filter(|&start| start != pointer.offset())
                && !self.displaced.contains(&variable)
            {
                self.set_pointer(
                    variable,
                    Cursor { pointer, displacement: Some((start, Form::default())) },
                );
            }
        }
    }

    pub fn is_at_most(&self, left: &Form, right: &Form) -> bool {
        right.plus(-1, left).is_some_and(|room| self.numbers.range(&room).within(Interval::NATURAL))
    }

    /// Whether `left <= right`. If that is open, requests a split on it, provided each case would
    /// then decide it.
    pub fn decide_at_most(&self, left: &Form, right: &Form) -> Focused<Kleene> {
        let Some(room) = right.plus(-1, left) else { return Ok(Kleene::Maybe) };
        let (range, sides) = (self.numbers.range(&room), [Interval::NATURAL, -Interval::POSITIVE]);
        if sides.iter().any(|&side| range.within(side)) {
            return Ok(range.within(Interval::NATURAL).into());
        }
        let can_tell = |side| {
            let mut case = self.numbers.clone();
            case.assume_in(&room, side).is_err() || case.range(&room).within(side)
        };
        match room.terms.iter().all(|term| term.0.lasts()) && sides.into_iter().all(can_tell) {
            true => Err(Focus::Sign(room)),
            false => Ok(Kleene::Maybe),
        }
    }
}
