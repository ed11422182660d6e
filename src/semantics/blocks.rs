//! The meaning of C's effects and atoms on blocks.

use std::ops::Range;
use std::rc::Rc;

use super::contents::{Contents, Data};
use super::{
    Cell, CellId, Demand, Evaluator, Number, Pointer, Reading, Slot, StateOf, Stored, StreamId,
    World,
};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{
    BlockId, DataSlot, FileMode, Filler, IntegerTerm, LayoutId, MachineType, MemoryAtom,
    MemoryEffect, Offset, Overflow, Path, Program, Role, Storage, Unmodelled,
};

type ContentsIn<W> = Contents<<W as World>::Number, <W as World>::Gap>;

/// The most strings in `argv`. A run with more is given up.
const MOST_ARGUMENTS: i64 = 1 << 10;

/// How the reading of a string ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TextEnd {
    /// The string ends at a zero byte, or at the bound on its length.
    Proper,
    Unset,
    OutOfBounds,
}

/// Whether the run goes on after an effect.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flow {
    GoesOn,
    Dropped,
}

fn in_bits(bytes: &Range<Offset>) -> Range<i64> {
    bytes.start.in_bits()..bytes.end.in_bits()
}

impl<W: World> Evaluator<'_, W> {
    pub(super) fn memory_atom(&self, atom: &MemoryAtom) -> Result<bool, W::Pause> {
        let (memory, state) = (&self.program.memory, self.state);
        let pointer = atom.subject().map_or(Ok(Pointer::Unset), |path| self.pointer(path))?;
        let storage = || pointer.block().map(|(cell, _)| memory.storage(state.layout(cell)));
        Ok(match atom {
            MemoryAtom::NearNull(_) => pointer.address().is_some_and(Offset::is_near_null),
            MemoryAtom::IsNumber(_) => pointer.address().is_some_and(Offset::is_plain_number),
            MemoryAtom::IsForeign(_) => pointer.address().is_some_and(Offset::is_foreign),
            MemoryAtom::Freed(_) => {
                state.within(pointer).is_none()
                    && matches!(storage(), Some(Storage::Heap | Storage::File(_)))
            }
            MemoryAtom::StartsBlock(_) => {
                storage() == Some(Storage::Heap) && state.target(pointer).is_some()
            }
            MemoryAtom::IsBorrowed(_) => {
                matches!(storage(), Some(Storage::Borrowed | Storage::Literal))
            }
            MemoryAtom::IsOpenFile(_, mode) => {
                storage().is_some_and(|own| own.is_file_for(*mode))
                    && state.target(pointer).is_some()
            }
            MemoryAtom::Accessible { size, is_write, .. } => match self.integer(size)? {
                Some(size) => {
                    !(*is_write && storage().is_some_and(Storage::is_read_only))
                        && self.has_room(pointer, &size)?
                }
                None => false,
            },
            MemoryAtom::AreSet { at, size } => match self.range(at, size)? {
                Some((cell, bytes)) => self
                    .contents(cell, &in_bits(&bytes))?
                    .is_some_and(|own| own.is_all_set(&in_bits(&bytes))),
                None => false,
            },
            MemoryAtom::TextIsSet { at, most } => self.text(at, most.as_ref())?.1 != TextEnd::Unset,
            MemoryAtom::TextEnds { at, most } => {
                self.text(at, most.as_ref())?.1 != TextEnd::OutOfBounds
            }
            MemoryAtom::Apart { from, size, .. } => {
                match pointer.block().zip(self.pointer(from)?.block()) {
                    Some(((own, to), (other, from))) if own == other && to != from => {
                        self.bytes(size)? <= (to - from).max(from - to)
                    }
                    _ => true,
                }
            }
            MemoryAtom::NoBlocks => {
                self.world.note_work(state.cell_count());
                state.heap_cells(self.program).next().is_none()
            }
        })
    }

    /// Whether the `size` bytes from the pointer lie in one live block.
    fn has_room(&self, pointer: Pointer, size: &W::Number) -> Result<bool, W::Pause> {
        let Some((_, offset, Cell { block: Some(block), .. })) = self.state.within(pointer) else {
            return Ok(false);
        };
        let end = W::Number::apply(Arithmetic::Add, &W::Number::constant(offset.0.into()), size)?;
        Ok(offset >= Offset::ZERO
            && self.world.compare(Comparison::LessOrEqual, &end, &block.size)?)
    }

    fn bytes(&self, term: &IntegerTerm) -> Result<Offset, W::Pause> {
        self.integer(term)?
            .map_or(Ok(Offset::ZERO), |size| Ok(Offset::at_most(&self.world.value_of(&size)?)))
    }

    fn size_of(&self, cell: CellId) -> Result<Offset, W::Pause> {
        let block = self.state.live(cell).and_then(|cell| cell.block.as_ref());
        block.map_or(Ok(Offset::ZERO), |block| {
            Ok(Offset::at_most(&self.world.value_of(&block.size)?))
        })
    }

    fn range(
        &self,
        at: &Path,
        size: &IntegerTerm,
    ) -> Result<Option<(CellId, Range<Offset>)>, W::Pause> {
        let Some((cell, start)) = self.place(at)? else { return Ok(None) };
        Ok(Some((cell, start..start + self.bytes(size)?)))
    }

    /// The contents of a live block, of which `bits` are to be read.
    fn contents(
        &self,
        cell: CellId,
        bits: &Range<i64>,
    ) -> Result<Option<&ContentsIn<W>>, W::Pause> {
        self.world.note_read(super::Datum::Bits(cell, bits.clone()));
        self.accessed(cell, bits)
    }

    /// The contents of a live block. Pauses while a pointer in `bits` is a gap, even for a write,
    /// since overwriting that pointer may leak what it leads to.
    pub(super) fn accessed(
        &self,
        cell: CellId,
        bits: &Range<i64>,
    ) -> Result<Option<&ContentsIn<W>>, W::Pause> {
        let Some(Cell { block: Some(block), allocated_by, .. }) = self.state.live(cell) else {
            return Ok(None);
        };
        for (offset, stored) in
            allocated_by.is_none().then(|| block.contents.pointers_in(bits)).into_iter().flatten()
        {
            if let (Stored::Gap(gap), Ok(link)) =
                (stored, self.program.memory.links.binary_search(&offset))
            {
                return Err(W::ask(gap, Slot::Field(cell, link), Demand::Bounded));
            }
        }
        Ok(Some(&block.contents))
    }

    pub(super) fn pointer_at(&self, cell: CellId, offset: Offset) -> Result<Pointer, W::Pause> {
        let bits = in_bits(&(offset..offset + self.program.memory.pointer_size()));
        let Some(contents) = self.contents(cell, &bits)? else { return Ok(Pointer::Unset) };
        if let Some(&Stored::Known(pointer)) = contents.pointers.get(&offset) {
            return Ok(pointer);
        }
        let Some((_, number)) = contents.read(&bits)? else { return Ok(Pointer::Unset) };
        Ok(Pointer::Nil
            .shifted(self.program.memory.address(Offset::of(&self.world.value_of(&number)?))))
    }

    pub(super) fn number_at(
        &self,
        cell: CellId,
        field: DataSlot,
    ) -> Result<Option<W::Number>, W::Pause> {
        let bits = field.bits();
        match self.contents(cell, &bits)?.map_or(Ok(None), |contents| contents.read(&bits))? {
            Some((word, number)) if word == field.word => Ok(Some(number)),
            // A `_Bool` has a whole byte, and no value unless that is 0 or 1.
            Some((_, number)) if field.role == Role::Scalar && field.word == MachineType::BOOL => {
                self.fitted(MachineType::BOOL, Overflow::Undefined, number).map(Some)
            }
            found => found
                .map(|(_, number)| self.fitted(field.word, Overflow::Wraps, number))
                .transpose(),
        }
    }

    /// The byte at `index` from the pointer, as an `unsigned char`.
    pub(super) fn byte(
        &self,
        pointer: Pointer,
        index: usize,
    ) -> Result<Option<W::Number>, W::Pause> {
        const LONGEST_TEXT: usize = 1 << 24;
        let Some((cell, start, _)) = self.state.within(pointer) else { return Ok(None) };
        self.world.note_work(2);
        let index = i64::try_from(index).ok().filter(|_| index < LONGEST_TEXT).ok_or(TooLarge)?;
        self.number_at(cell, DataSlot::scalar(start + Offset(index), MachineType::unsigned(8)))
    }

    /// The bytes of a string, without its terminator, and how the reading ended.
    pub(super) fn text(
        &self,
        at: &Path,
        most: Option<&IntegerTerm>,
    ) -> Result<(Vec<W::Number>, TextEnd), W::Pause> {
        let (pointer, most) =
            (self.pointer(at)?, most.map(|most| self.integer(most)).transpose()?.flatten());
        let (mut bytes, number) = (Vec::new(), |value: usize| W::Number::constant(value.into()));
        while most.as_ref().map_or(Ok(true), |most| {
            self.world.compare(Comparison::Less, &number(bytes.len()), most)
        })? {
            match self.byte(pointer, bytes.len())? {
                Some(byte) if self.world.compare(Comparison::Equal, &byte, &number(0))? => break,
                Some(byte) => bytes.push(byte),
                None if self.has_room(pointer, &number(bytes.len() + 1))? => {
                    return Ok((bytes, TextEnd::Unset));
                }
                None => return Ok((bytes, TextEnd::OutOfBounds)),
            }
        }
        Ok((bytes, TextEnd::Proper))
    }

    pub(super) fn room(&self, at: &Path) -> Result<Option<W::Number>, W::Pause> {
        let Some((_, offset, Cell { block: Some(block), .. })) =
            self.state.within(self.pointer(at)?)
        else {
            return Ok(None);
        };
        let array = self
            .program
            .memory
            .arrays(Some(block.layout))
            .iter()
            .find(|array| array.contains(offset));
        let mut end = block.size.clone();
        if let Some(own) =
            array.and_then(|array| array.end).map(|own| W::Number::constant(own.0.into()))
            && self.world.compare(Comparison::Less, &own, &end)?
        {
            end = own;
        }
        Ok(Some(W::Number::apply(
            Arithmetic::Subtract,
            &end,
            &W::Number::constant(offset.0.into()),
        )?))
    }

    /// For an effect that writes bytes: the target block, the range in it, and the new contents of
    /// that range.
    fn written(&self, effect: &MemoryEffect) -> Result<Option<Written<W>>, W::Pause> {
        let mut new = Contents::new(self.program.memory.pointer_size());
        let count = |length: usize| IntegerTerm::Constant(length.into());
        let target = match effect {
            MemoryEffect::Fill { at, size, with } => {
                let data = match with {
                    Filler::Byte(byte) => self.integer(byte)?.map(Data::Repeated),
                    Filler::Unset => None,
                    Filler::Opaque => Some(Data::Opaque(Unmodelled::Opaque)),
                };
                new.write(0..self.bytes(size)?.in_bits(), data);
                self.range(at, size)?
            }
            MemoryEffect::Write { at, bytes } => {
                new.write(
                    0..self.bytes(&count(bytes.len()))?.in_bits(),
                    Some(Data::Bytes(bytes.clone(), 0)),
                );
                self.range(at, &count(bytes.len()))?
            }
            MemoryEffect::Deliver { at, length, .. } => {
                let length = self.bytes(length)?.0.unsigned_abs() as usize;
                new = Contents::of_text(
                    self.program.memory.pointer_size(),
                    self.state.library.text.iter().take(length),
                );
                self.range(at, &count(length + 1))?
            }
            MemoryEffect::Copy { to, from, size } => {
                let Some(((target, to), (source, from))) = self.place(to)?.zip(self.place(from)?)
                else {
                    return Ok(None);
                };
                let size = match size {
                    Some(size) => self.bytes(size)?,
                    None => self.size_of(target)?.min(self.size_of(source)?),
                };
                let Some(old) = self.contents(source, &in_bits(&(from..from + size)))? else {
                    return Ok(None);
                };
                new = old.slice(from..from + size)?;
                Some((target, to..to + size))
            }
            _ => None,
        };
        let Some((cell, bytes)) = target else { return Ok(None) };
        self.world.note_work(new.len());
        self.accessed(cell, &in_bits(&bytes)).map(|_| Some((cell, bytes, new)))
    }
}

type Written<W> = (CellId, Range<Offset>, Contents<<W as World>::Number, <W as World>::Gap>);

impl<N: Number, Gap: Copy> Contents<N, Gap> {
    /// The contents of a block that holds these bytes and a terminating zero.
    fn of_text<'a>(pointer_size: Offset, bytes: impl Iterator<Item = &'a N>) -> Self
    where
        N: 'a,
    {
        let mut contents = Contents::new(pointer_size);
        for (byte, place) in bytes.cloned().chain([N::constant(Integer::ZERO)]).zip(0..) {
            contents.write(
                8 * place..8 * place + 8,
                Some(Data::Integer(MachineType::unsigned(8), byte)),
            );
        }
        contents
    }
}

pub(super) fn perform<W: World>(
    state: &mut StateOf<W>,
    effect: &MemoryEffect,
    program: &Program,
    world: &mut W,
    by: Option<BlockId>,
) -> Result<Flow, W::Pause> {
    let evaluator = Evaluator { program, state, world };
    match effect {
        MemoryEffect::Create { target, layout, size } => {
            let Some(size) = evaluator.integer(size)? else { return Ok(Flow::GoesOn) };
            let storage = program.memory.storage(Some(*layout));
            let mut opened = state
                .library
                .files
                .iter()
                .map(|&file| program.memory.storage(state.layout(file)))
                .chain([storage]);
            let [reads, writes] = [true, false].map(|reads| FileMode { reads, writes: !reads });
            if storage.is_file_for(reads) && opened.any(|file| file.is_file_for(writes)) {
                return Err(Unmodelled::Rereading.into());
            }
            let fresh = state.add(Cell::of_block(program, *layout, size, by));
            state.store(Slot::Variable(*target), Pointer::Cell(fresh));
            if matches!(storage, Storage::File(_)) {
                Rc::make_mut(&mut state.library).files.push(fresh);
            }
        }
        MemoryEffect::Advance { target, from, steps, stride, .. } => {
            let moved = match evaluator.integer(steps)? {
                Some(steps) => evaluator
                    .pointer(from)?
                    .shifted(Offset::of(&(world.value_of(&steps)? * stride.0))),
                None => Pointer::Unset,
            };
            state.store(Slot::Variable(*target), moved);
        }
        MemoryEffect::Name { at, layout } => {
            let is_untyped = |&cell: &CellId| {
                state.layout(cell).is_some_and(|own| program.memory.is_untyped(own))
            };
            let block = evaluator
                .live(at)?
                .filter(is_untyped)
                .and_then(|cell| state.live_mut(cell)?.block.as_mut());
            block.into_iter().for_each(|block| block.layout = *layout);
        }
        MemoryEffect::Resize { at, layout, size } => {
            let (Some(cell), end) = (evaluator.live(at)?, evaluator.bytes(size)?) else {
                return Ok(Flow::GoesOn);
            };
            let (beyond, size) = (in_bits(&(end..Offset::LARGEST_SIZE)), evaluator.integer(size)?);
            evaluator.accessed(cell, &beyond)?;
            if let Some((block, size)) =
                state.live_mut(cell).and_then(|cell| cell.block.as_mut()).zip(size)
            {
                block.contents.erase(&beyond);
                (block.layout, block.size) = (*layout, size);
            }
        }
        MemoryEffect::Fill { .. }
        | MemoryEffect::Copy { .. }
        | MemoryEffect::Write { .. }
        | MemoryEffect::Deliver { .. } => {
            if let Some((cell, bytes, new)) = evaluator.written(effect)? {
                state
                    .contents_mut(cell)
                    .into_iter()
                    .for_each(|contents| contents.paste(bytes.clone(), &new));
            }
        }
        MemoryEffect::Arguments { target, count, array, string } => {
            let count = Some(evaluator.bytes(count)?.0)
                .filter(|&count| count <= MOST_ARGUMENTS)
                .ok_or(TooLarge)?;
            let texts = world.arguments(count.unsigned_abs() as usize)?;
            let whole = add_arguments::<W>(state, program, &texts, [*array, *string]);
            state.store(Slot::Variable(*target), Pointer::Cell(whole));
        }
        MemoryEffect::Format(pieces) => {
            let text = evaluator.formatted(pieces)?;
            Rc::make_mut(&mut state.library).receive_text(text);
        }
        MemoryEffect::Read { status, stream, request, most, may_fail } => {
            let (file, most) = (
                evaluator.live(stream)?,
                most.as_ref().map(|most| evaluator.bytes(most)).transpose()?,
            );
            let stream = StreamId::new(
                state
                    .library
                    .files
                    .iter()
                    .position(|&own| Some(own) == file)
                    .map_or(0, |place| place + 1),
            );
            let reading = world.read(
                stream,
                *request,
                most.map(|most| most.0.unsigned_abs() as usize),
                *may_fail,
            )?;
            let outcome = match reading {
                Reading::Mismatch | Reading::End if !may_fail => return Ok(Flow::Dropped),
                Reading::Mismatch => 0,
                Reading::End => -1,
                Reading::Nothing => 1,
                Reading::Number(number) => {
                    Rc::make_mut(&mut state.library).received = Some(number);
                    1
                }
                Reading::Text(text) => {
                    Rc::make_mut(&mut state.library).receive_text(text);
                    1
                }
            };
            state.integers[*status] = Some(W::Number::constant(outcome.into()));
        }
    }
    Ok(Flow::GoesOn)
}

/// Allocates `argv`: a block for each of `texts`, and the array that points to them, which is returned.
fn add_arguments<W: World>(
    state: &mut StateOf<W>,
    program: &Program,
    texts: &[Vec<W::Number>],
    [array, string]: [LayoutId; 2],
) -> CellId {
    let pointer_size = program.memory.pointer_size();
    let mut add = |layout, size: Integer, contents| {
        let cell = state.add(Cell::of_block(program, layout, W::Number::constant(size), None));
        state.contents_mut(cell).into_iter().zip([contents]).for_each(|(own, new)| *own = new);
        Rc::make_mut(&mut state.library).arguments.push(cell);
        cell
    };
    let strings = texts.iter().map(|text| {
        Pointer::Cell(add(
            string,
            (text.len() + 1).into(),
            Contents::of_text(pointer_size, text.iter()),
        ))
    });
    let mut pointers = Contents::new(pointer_size);
    for (pointer, place) in strings.chain([Pointer::Nil]).zip(0..) {
        pointers.write_pointer(Offset(place * pointer_size.0), Stored::Known(pointer));
    }
    add(array, Integer::from(texts.len() + 1) * pointer_size.0, pointers)
}
