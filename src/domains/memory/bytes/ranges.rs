//! Ranges of bytes in a block of C: whether they are set, and `memset` and `memcpy` on them.

use std::ops::Range;

use super::arrays::{Bytes, Terminator, bytes_as_form, sum};
use super::stores::{Scalar, Target, Writes};
use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Field, Form, KeyFacts, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::memory::values::{Cursor, Focus, Focused, Stretch};
use crate::domains::numeric::Interval;
use crate::integer::Integer;
use crate::ir::{Filler, IntegerTerm, MachineType, Offset, Path, Selector, Unmodelled};

/// The limit on the keys whose values one write of a range remembers, since each costs a dimension.
const MOST_FILLED_KEYS: usize = 32;

impl MemoryGraph {
    /// The parts of a range of bytes that lie in arrays, each with its distance from the start of the range.
    pub fn stretches(
        &self,
        node: NodeId,
        bytes: &Range<Offset>,
    ) -> Focused<Vec<(Offset, Stretch)>> {
        let each = self.arrays(node).iter().filter_map(|array| {
            let (from, end) = (
                bytes.start.max(array.start),
                array.end.map_or(bytes.end, |end| end.min(bytes.end)),
            );
            let stretch = || {
                Focused::Ok(Stretch {
                    node,
                    array: array.clone(),
                    from: bytes_as_form(from - array.start)?,
                    end: bytes_as_form(end - array.start)?,
                })
            };
            (from < end).then(|| Ok((from - bytes.start, stretch()?)))
        });
        each.collect()
    }

    /// The target of a write of `size` bytes at the cursor. `None` if the cursor leads to no live
    /// cell: an earlier check has ended such runs.
    fn byte_target(&self, cursor: &Cursor, size: &Form) -> Focused<Option<Target>> {
        let Some(node) = self.holding(self.single(cursor.pointer)?) else { return Ok(None) };
        let (start, is_one_size) =
            (cursor.pointer.offset(), self.numbers.range(size).only().is_some());
        if cursor.displacement.is_some() || !is_one_size {
            if let Some(stretch) = self.stretch_at(cursor, size)? {
                return Ok(Some(Target {
                    node,
                    fixed: start..start,
                    stretches: vec![(Offset::ZERO, stretch)],
                }));
            }
            // The range may cover a fixed header and then part of the open-ended array after it.
            if let Some(open) = self.arrays(node).last().filter(|array| {
                array.end.is_none() && start < array.start && cursor.displacement.is_none()
            }) && let (fixed, rest) =
                (start..open.start, sum(size, -1, &bytes_as_form(open.start - start)?)?)
                && self.is_at_most(&Form::default(), &rest)
            {
                let mut stretches = self.stretches(node, &fixed)?;
                stretches.push((
                    open.start - start,
                    Stretch { node, array: open.clone(), from: Form::default(), end: rest },
                ));
                return Ok(Some(Target { node, fixed, stretches }));
            }
        }
        let start = self.fixed(cursor)?.offset();
        let fixed = start..start + Offset(self.value_of(size)?);
        Ok(Some(Target { node, stretches: self.stretches(node, &fixed)?, fixed }))
    }

    /// The offset up to which the bytes of the range are surely set, without a gap from its start.
    fn set_up_to(&mut self, node: NodeId, bytes: &Range<Offset>) -> Focused<Offset> {
        let (own, mut parts) = (&self.nodes[node], Vec::new());
        for (selector, _) in self.context.touched(bytes.clone()) {
            let is_set = match selector {
                Selector::Pointer(link) => {
                    matches!(own.field(link), Field::To(pointer) if !matches!(pointer, Pointer::Unset | Pointer::Garbled))
                }
                Selector::Data(key) => {
                    own.keys.get(key.index()).is_some_and(|facts| facts.is_set.is_true())
                }
            };
            parts.extend(is_set.then(|| self.context.bits(selector)));
        }
        for (distance, stretch) in self.stretches(node, bytes)? {
            let set =
                self.read_bytes(&stretch)?.set.unwrap_or(sum(&stretch.end, -1, &stretch.from)?);
            let (start, least) =
                (bytes.start + distance, self.numbers.range(&set).least().unwrap_or(0));
            parts.push(start.in_bits()..(start + Offset(least)).in_bits());
        }
        parts.sort_by_key(|bits| bits.start);
        let end = parts.into_iter().fold(bytes.start.in_bits(), |end, bits| {
            if bits.start <= end { end.max(bits.end) } else { end }
        });
        Ok(Offset(end / 8).min(bytes.end))
    }

    /// What is known of the `size` bytes from the cursor on.
    fn bytes_at(&mut self, cursor: &Cursor, size: &Form) -> Focused<Bytes> {
        let cursor = &self.relocated(cursor.clone(), Offset::ZERO, size)?;
        if let Some(stretch) = self.stretch_at(cursor, size)? {
            return self.read_bytes(&stretch);
        }
        let (Some(node), start) = (self.holding(cursor.pointer), self.fixed(cursor)?.offset())
        else {
            return Ok(Bytes::of(false, Kleene::Maybe));
        };
        let end = start + Offset(self.value_of(size)?);
        let set = Some(self.set_up_to(node, &(start..end))?).filter(|&set| set < end);
        Ok(Bytes {
            set: set.map(|set| bytes_as_form(set - start)).transpose()?,
            are_zero: Kleene::Maybe,
            terminator: None,
        })
    }

    pub fn are_set(&mut self, cursor: &Cursor, size: &Form) -> Focused<bool> {
        self.single(cursor.pointer)?;
        Ok(self.bytes_at(cursor, size)?.set.is_none())
    }

    fn scalar(&mut self, cell: NodeId, selector: Option<Selector>) -> Focused<Scalar> {
        let defers = selector.is_some_and(|selector| self.is_in_array(cell, selector));
        Ok(match selector {
            None => Scalar::Garbled,
            Some(Selector::Pointer(link)) => match self.single(self.field(cell, link)?)? {
                Pointer::Unset if defers => Scalar::Garbled,
                pointer => Scalar::Pointer(pointer),
            },
            Some(Selector::Data(key)) => {
                let facts = self.nodes[cell].keys.get(key.index()).copied();
                let (facts, own) = (
                    facts.unwrap_or(KeyFacts::plain(Kleene::False, Interval::EMPTY)),
                    Quantity::Key(cell, key),
                );
                if defers && !facts.is_set.is_true() {
                    let bits = self.context.keys[key].bits();
                    let bytes = Offset(bits.start / 8)..Offset((bits.end + 7) / 8);
                    return Ok(if self.set_up_to(cell, &bytes)? == bytes.end {
                        Scalar::any_integer(true, None)
                    } else {
                        Scalar::Garbled
                    });
                }
                let is_known = facts.is_set.is_true()
                    && (self.numbers.has(own) || self.numbers.contents.is_some());
                Scalar::Integer(facts, is_known.then(|| self.numbers.hold(&own.into()).into()))
            }
        })
    }

    /// Whether the selector lies within an array and has the size of its elements, so that the
    /// array's facts describe it.
    pub fn is_element(&self, node: NodeId, selector: Selector) -> bool {
        let Selector::Data(key) = selector else { return false };
        let bits = self.context.keys.get(key).map(|field| field.bits()).unwrap_or_default();
        self.arrays(node).iter().any(|array| {
            bits.end - bits.start == array.element.size().in_bits()
                && array.start.in_bits() <= bits.start
                && array.end.is_none_or(|end| bits.end <= end.in_bits())
        })
    }
}

impl MemoryDomain<'_> {
    pub fn fill(
        &self,
        heap: &mut MemoryGraph,
        at: &Path,
        size: &IntegerTerm,
        with: &Filler,
    ) -> Focused<()> {
        let (is_set, byte) = match with {
            Filler::Byte(byte) => heap
                .integer(byte)
                .map(|byte| (byte.is_defined.is_true(), heap.numbers.range(&byte.form).only()))?,
            Filler::Unset | Filler::Opaque => (*with == Filler::Opaque, None),
        };
        let (at, size) = (heap.cursor(at)?, heap.integer(size)?.form);
        self.fill_with(
            heap,
            &at,
            &size,
            is_set,
            byte.and_then(|byte| u8::try_from(byte).ok()).filter(|_| is_set),
        )
    }

    /// Writes one value to each of `size` bytes: `byte` if that is known.
    pub fn fill_with(
        &self,
        heap: &mut MemoryGraph,
        at: &Cursor,
        size: &Form,
        is_set: bool,
        byte: Option<u8>,
    ) -> Focused<()> {
        let bytes = Bytes::of(is_set, byte.map_or(Kleene::Maybe, |byte| (byte == 0).into()));
        let rest =
            if is_set == byte.is_some() { self.fill_tables(heap, at, size, byte)? } else { None };
        let target = match rest {
            Some(rest) => heap.byte_target(at, &rest)?,
            None => heap.byte_target(&heap.relocated(at.clone(), Offset::ZERO, size)?, size)?,
        };
        self.write_range(heap, target, is_set, &|_| byte, &|_| bytes.clone())
    }

    pub fn write_constant(&self, heap: &mut MemoryGraph, at: &Path, bytes: &[u8]) -> Focused<()> {
        let (at, size) = (heap.cursor(at)?, bytes_as_form(Offset::at_most(&bytes.len().into()))?);
        let from =
            |distance: Offset| bytes.get(distance.0.unsigned_abs() as usize..).unwrap_or_default();
        let describe = |distance| {
            let index = from(distance)
                .iter()
                .position(|&byte| byte == 0)
                .and_then(|index| Form::of(&index.into()));
            Bytes {
                terminator: index.map(|index| Terminator { index, is_first: true }),
                ..Bytes::of(true, Kleene::Maybe & from(distance).contains(&0).into())
            }
        };
        let target = heap.byte_target(&heap.relocated(at, Offset::ZERO, &size)?, &size)?;
        self.write_range(heap, target, true, &|distance| from(distance).first().copied(), &describe)
    }

    pub fn deliver(
        &self,
        heap: &mut MemoryGraph,
        at: &Path,
        length: &IntegerTerm,
        may_have_zero: bool,
    ) -> Focused<()> {
        let (at, length) = (heap.cursor(at)?, heap.integer(length)?.form);
        let describe = |distance| {
            let terminator = (distance == Offset::ZERO)
                .then(|| Terminator { index: length.clone(), is_first: !may_have_zero });
            Bytes { terminator, ..Bytes::of(true, Kleene::Maybe) }
        };
        let size = length.clone().shifted(1);
        let target = heap.byte_target(&heap.relocated(at, Offset::ZERO, &size)?, &size)?;
        self.write_range(heap, target, true, &|_| None, &describe)
    }

    /// Writes the target's bytes, but for those in tables. Given a distance from the start, `byte` gives the byte
    /// written there if it is known, and `describe` gives the facts about the bytes from there on.
    fn write_range(
        &self,
        heap: &mut MemoryGraph,
        target: Option<Target>,
        is_set: bool,
        byte: &dyn Fn(Offset) -> Option<u8>,
        describe: &dyn Fn(Offset) -> Bytes,
    ) -> Focused<()> {
        let (Some(target), memory) = (target, &self.program.memory) else {
            return Ok(());
        };
        let number = |bits: Range<i64>, word: MachineType| {
            let places = (bits.start / 8..(bits.end + 7) / 8).rev();
            let whole = places
                .map(|place| byte(Offset(place) - target.fixed.start))
                .try_fold(Integer::ZERO, |all, byte| Some((all << 8) + byte?))?;
            Some(word.wrapped(&(whole >> (bits.start % 8).unsigned_abs() as usize)))
        };
        let (layout, mut room) = (heap.nodes[target.node].block.layout, 0..MOST_FILLED_KEYS);
        let touched = memory
            .touched(target.fixed.clone())
            .filter(|own| !heap.is_in_table(target.node, own.0));
        let writes = touched.map(|(selector, is_whole)| {
            let scalar = match selector {
                _ if !is_whole => Scalar::Garbled,
                Selector::Pointer(_) if !is_set => Scalar::Pointer(Pointer::Unset),
                Selector::Pointer(_) => {
                    match number(memory.bits(selector), MachineType::signed(64)) {
                        Some(address)
                            if !address.is_zero() || !heap.is_in_array(target.node, selector) =>
                        {
                            Scalar::Pointer(
                                Pointer::Nil.shifted(memory.address(Offset::of(&address))),
                            )
                        }
                        Some(_) if memory.has(layout, selector) => Scalar::Pointer(Pointer::Nil),
                        _ => Scalar::Garbled,
                    }
                }
                Selector::Data(_)
                    if heap.is_in_array(target.node, selector) && !memory.has(layout, selector) =>
                {
                    Scalar::Garbled
                }
                Selector::Data(key) => {
                    let is_wanted = memory.has(layout, selector) && room.next().is_some();
                    let value = is_wanted
                        .then(|| number(memory.bits(selector), memory.keys[key].word))
                        .flatten();
                    Scalar::any_integer(is_set, value.and_then(|value| Form::of(&value)))
                }
            };
            (selector, scalar)
        });
        let bytes = target.stretches.iter().map(|&(distance, _)| describe(distance));
        let (writes, bytes) = (writes.collect(), bytes.collect());
        self.write_target(heap, &target, writes, bytes)
    }

    /// Copies `size` bytes between two cursors. With no size, it copies as many as the smaller block holds.
    pub fn copy(
        &self,
        heap: &mut MemoryGraph,
        [to, from]: [&Cursor; 2],
        size: Option<Form>,
    ) -> Focused<()> {
        let Some((new, source)) = heap.holding(to.pointer).zip(heap.holding(from.pointer)) else {
            return Ok(());
        };
        let size = match (size, heap.block_size(new)?.zip(heap.block_size(source)?)) {
            (Some(size), _) => size,
            (None, Some((own, other))) => match heap.decide_at_most(&other, &own)? {
                Kleene::True => other,
                Kleene::False => own,
                Kleene::Maybe => return Err(Unmodelled::WideIndex.into()),
            },
            (None, None) => return Err(Unmodelled::WideIndex.into()),
        };
        let [to, from] = [to, from].map(|own| heap.relocated(own.clone(), Offset::ZERO, &size));
        let (to, from) = (&to?, &from?);
        let source = from.pointer.node().unwrap_or(source);
        let Some(target) = heap.byte_target(to, &size)? else { return Ok(()) };
        let (mut writes, count) = (Writes::new(), target.fixed.end - target.fixed.start);
        // The source's links that are copied to where the target has no link.
        let mut dropped = Vec::new();
        if count > Offset::ZERO {
            let copying =
                self.program.memory.copying(target.fixed.start, heap.fixed(from)?.offset(), count);
            dropped = copying.dropped;
            for (to, from) in copying.writes {
                writes.push((
                    to,
                    if heap.is_element(target.node, to) {
                        Scalar::Garbled
                    } else {
                        heap.scalar(source, from)?
                    },
                ));
            }
        }
        if heap.numbers.range(&size).only() != Some(count.0) {
            let first = from
                .offset()
                .and_then(|offset| heap.numbers.range(&offset).least())
                .map_or(Offset::ZERO, Offset);
            let last = from
                .offset()
                .and_then(|offset| heap.numbers.range(&offset.plus(1, &size)?).greatest())
                .map_or(Offset::LARGEST_SIZE, Offset);
            let rest = self.program.memory.touched(first + count..last);
            dropped.extend(rest.filter_map(|(selector, _)| {
                if let Selector::Pointer(link) = selector { Some(link) } else { None }
            }));
        }
        for link in dropped {
            let pointer = heap.field(source, link)?;
            let is_forgotten =
                pointer == Pointer::Garbled && self.forgets(heap, source, Selector::Pointer(link));
            if pointer.node().is_some() || pointer == Pointer::Stale || is_forgotten {
                return Err(Focus::Unmodelled(Unmodelled::Reinterpretation));
            }
        }
        let bytes = target.stretches.iter().map(|(distance, stretch)| {
            heap.bytes_at(&from.shifted(*distance), &sum(&stretch.end, -1, &stretch.from)?)
        });
        let bytes = bytes.collect::<Focused<_>>()?;
        self.write_target(heap, &target, writes, bytes)
    }
}
