//! The meaning of C's effects and atoms on blocks.

use super::{Block, Cell, CellId, Evaluator, Number, Pointer, Slot, State, StateOf, Stored, World};
use crate::integer::{Arithmetic, Comparison};
use crate::ir::{
    BlockId, IntegerTerm, Memory, MemoryAtom, MemoryEffect, Offset, Path, Program, Selector,
    Storage, Unmodelled, Word,
};

/// What a selector of a block is to hold.
enum Scalar<Number> {
    Pointer(Pointer),
    Integer(Option<Number>),
    Garbled,
}

impl<W: World> Evaluator<'_, W> {
    pub(super) fn memory_atom(&self, atom: &MemoryAtom) -> Result<bool, W::Pause> {
        let (memory, state) = (&self.program.memory, self.state);
        let pointer = atom.subject().map_or(Ok(Pointer::Unset), |path| self.pointer(path))?;
        let storage = pointer.block().map(|(cell, _)| memory.storage(state.layout(cell)));
        Ok(match atom {
            MemoryAtom::NearNull(_) => pointer.address().is_some_and(Offset::is_near_null),
            MemoryAtom::Freed(_) => {
                storage == Some(Storage::Heap) && state.within(pointer).is_none()
            }
            MemoryAtom::StartsBlock(_) => {
                storage == Some(Storage::Heap) && state.target(pointer).is_some()
            }
            MemoryAtom::Accessible { size, is_write, .. } => {
                let (Some((_, offset, cell)), Some(size)) =
                    (state.within(pointer), self.integer(size)?)
                else {
                    return Ok(false);
                };
                let end = W::Number::apply(
                    Arithmetic::Add,
                    &W::Number::constant(offset.0.into()),
                    &size,
                )?;
                let fits = |block: &Block<_>| {
                    self.world.compare(Comparison::LessOrEqual, &end, &block.size)
                };
                offset >= Offset::ZERO
                    && !(*is_write && storage.is_some_and(Storage::is_read_only))
                    && cell.block.as_ref().map_or(Ok(false), fits)?
            }
            MemoryAtom::IsLiteral(_) => storage == Some(Storage::Literal),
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

    fn scalar(
        &self,
        cell: CellId,
        selector: Option<Selector>,
    ) -> Result<Scalar<W::Number>, W::Pause> {
        Ok(match (self.state.live(cell), selector) {
            (_, Some(Selector::Link(link))) => {
                Scalar::Pointer(self.stored(Slot::Field(cell, link))?)
            }
            (Some(cell), Some(Selector::Key(key))) if !cell.is_garbled(key) => {
                Scalar::Integer(cell.keys.get(key).cloned().flatten())
            }
            _ => Scalar::Garbled,
        })
    }

    fn copied(
        &self,
        [to, from]: [&Path; 2],
        size: Option<&IntegerTerm>,
    ) -> Result<Option<Writes<W::Number>>, W::Pause> {
        let Some(((target, to), (source, from))) = self.place(to)?.zip(self.place(from)?) else {
            return Ok(None);
        };
        let size = match size {
            Some(size) => self.bytes(size)?,
            None => self.size_of(target)?.min(self.size_of(source)?),
        };
        let copying = self.program.memory.copying(to, from, size);
        for link in copying.dropped {
            if self.stored(Slot::Field(source, link))?.block().is_some() {
                return Err(Unmodelled::Reinterpretation.into());
            }
        }
        let writes =
            copying.writes.into_iter().map(|(to, from)| Ok((to, self.scalar(source, from)?)));
        Ok(Some((target, writes.collect::<Result<_, W::Pause>>()?)))
    }

    fn filled(
        &self,
        at: &Path,
        size: &IntegerTerm,
        byte: u8,
    ) -> Result<Option<Writes<W::Number>>, W::Pause> {
        let (Some((cell, at)), memory) = (self.place(at)?, &self.program.memory) else {
            return Ok(None);
        };
        let writes = memory.touched(at..at + self.bytes(size)?).map(|(selector, is_whole)| {
            (
                selector,
                match selector {
                    _ if !is_whole => Scalar::Garbled,
                    Selector::Link(_) => Scalar::Pointer(
                        Pointer::Nil.shifted(Offset::of(&Word::signed(64).filled(byte))),
                    ),
                    Selector::Key(key) => {
                        Scalar::Integer(Some(W::Number::constant(memory.keys[key].1.filled(byte))))
                    }
                },
            )
        });
        Ok(Some((cell, writes.collect())))
    }
}

type Writes<Number> = (CellId, Vec<(Selector, Scalar<Number>)>);

pub(super) fn perform<W: World>(
    state: &mut StateOf<W>,
    effect: &MemoryEffect,
    program: &Program,
    world: &W,
    by: Option<BlockId>,
) -> Result<(), W::Pause> {
    let evaluator = Evaluator { program, state, world };
    let writes = match effect {
        MemoryEffect::Create { target, layout, size } => {
            let Some(size) = evaluator.integer(size)? else { return Ok(()) };
            let fresh = state.add(Cell::of_block(program, *layout, size, by));
            state.store(Slot::Variable(*target), Pointer::Cell(fresh));
            None
        }
        MemoryEffect::Advance { target, from, steps, stride } => {
            let moved = match evaluator.integer(steps)? {
                Some(steps) => evaluator
                    .pointer(from)?
                    .shifted(Offset::of(&(world.value_of(&steps)? * stride.0))),
                None => Pointer::Unset,
            };
            state.store(Slot::Variable(*target), moved);
            None
        }
        MemoryEffect::Name { at, layout } => {
            let block = evaluator.live(at)?.and_then(|cell| state.live_mut(cell)?.block.as_mut());
            block
                .filter(|block| program.memory.is_untyped(block.layout))
                .into_iter()
                .for_each(|block| block.layout = *layout);
            None
        }
        MemoryEffect::Fill { at, size, byte } => evaluator.filled(at, size, *byte)?,
        MemoryEffect::Copy { to, from, size } => evaluator.copied([to, from], size.as_ref())?,
    };
    let Some((cell, writes)) = writes else { return Ok(()) };
    for (selector, _) in &writes {
        if let Selector::Link(link) = *selector {
            // As in an assignment, what the link leads to may be lost, so it cannot stay a gap.
            Evaluator { program, state, world }.stored(Slot::Field(cell, link))?;
        }
    }
    world.note_work(writes.len());
    writes.into_iter().for_each(|(selector, scalar)| state.put(cell, selector, scalar));
    Ok(())
}

impl<Number: Clone, Gap: Copy> State<Number, Gap> {
    fn put(&mut self, cell: CellId, selector: Selector, scalar: Scalar<Number>) {
        let Some(cell) = self.live_mut(cell) else { return };
        match (selector, scalar) {
            (Selector::Link(link), scalar) => {
                let pointer =
                    if let Scalar::Pointer(pointer) = scalar { pointer } else { Pointer::Garbled };
                cell.links
                    .get_mut(link)
                    .into_iter()
                    .for_each(|slot| *slot = Stored::Known(pointer));
            }
            (Selector::Key(key), Scalar::Integer(value)) => cell.set_key(key, value),
            (Selector::Key(key), _) => cell.garble(key),
        }
    }

    pub(super) fn garble_around(&mut self, memory: &Memory, cell: CellId, written: Selector) {
        memory.overlapping(written).for_each(|other| self.put(cell, other, Scalar::Garbled));
    }
}
