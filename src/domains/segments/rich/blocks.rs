//! C's effects and atoms on blocks.

use super::Rich;
use super::focus::{Asked, Need};
use super::heap::{Block, Field, Heap, KeyFacts, Kind, Node, NodeId, Pointer};
use super::numbers::{Form, Quantity};
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::ir::{
    IntegerTerm, MemoryAtom, MemoryEffect, Offset, Path, Selector, Storage, Unmodelled, Word,
};

/// Of one `memset`, only so many values are remembered, since each costs a dimension.
const MOST_FILLED_KEYS: usize = 32;

/// What a selector of a block is to hold.
pub(super) enum Scalar {
    Pointer(Pointer),
    Integer(KeyFacts, Option<Form>),
    Garbled,
}

impl Heap {
    pub(super) fn memory_atom(&mut self, atom: &MemoryAtom) -> Asked<Kleene> {
        let pointer = atom.subject().map_or(Ok(Pointer::Unset), |path| self.pointer(path))?;
        let node = pointer
            .node()
            .map(|node| (self.nodes[node].kind != Kind::Freed, self.nodes[node].block));
        let storage = node.map(|(is_live, block)| (is_live, self.memory.storage(block.layout)));
        Ok(match atom {
            MemoryAtom::NearNull(_) if pointer == Pointer::AnyAddress => Kleene::Maybe,
            MemoryAtom::NearNull(_) => pointer.address().is_some_and(Offset::is_near_null).into(),
            MemoryAtom::Freed(_) if pointer == Pointer::Stale => Kleene::True,
            MemoryAtom::Freed(_) => (storage == Some((false, Storage::Heap))).into(),
            MemoryAtom::StartsBlock(_) => {
                (storage == Some((true, Storage::Heap)) && pointer.offset() == Offset::ZERO).into()
            }
            MemoryAtom::Accessible { size, is_write, .. } => {
                let Some((true, block)) = node else { return Ok(Kleene::False) };
                if pointer.offset() < Offset::ZERO
                    || *is_write && storage.is_some_and(|(_, storage)| storage.is_read_only())
                {
                    return Ok(Kleene::False);
                }
                let size = self.integer(size)?;
                let (sizes, room) = (
                    self.numbers.range(&size.form),
                    Range::between(None, Some((block.size - pointer.offset()).0)),
                );
                size.is_defined
                    & Kleene::of_outcomes(
                        !block.is_exact || !sizes.meet(room).is_empty(),
                        !sizes.within(room),
                    )
            }
            MemoryAtom::IsLiteral(_) => (storage == Some((true, Storage::Literal))).into(),
            MemoryAtom::Apart { from, size, .. } => {
                match self.single(pointer).and(self.single(self.pointer(from)?))? {
                    from if from.node() == pointer.node() && from != pointer => {
                        let distance = pointer.offset() - from.offset();
                        (self.bytes(size)? <= distance.max(-distance)).into()
                    }
                    _ => Kleene::True,
                }
            }
            MemoryAtom::NoBlocks => {
                let may_have_more = !self.lost.is_empty()
                    || self.entry.is_some()
                    || self.nodes.iter().any(|node| !node.owned_colours().is_empty());
                Kleene::from(!self.nodes.iter().any(|node| self.is_on_heap(node)))
                    & !(Kleene::Maybe & may_have_more.into())
            }
        })
    }

    /// Live, and no variable of C.
    pub(super) fn is_on_heap(&self, node: &Node) -> bool {
        node.kind != Kind::Freed && self.memory.storage(node.block.layout) == Storage::Heap
    }

    pub(super) fn is_freed_from_heap(&self, node: &Node) -> bool {
        node.kind == Kind::Freed && self.memory.storage(node.block.layout) == Storage::Heap
    }

    /// Nothing is written if the size is unset, and the checks have ended such runs.
    fn bytes(&mut self, size: &IntegerTerm) -> Asked<Offset> {
        let size = self.integer(size)?.form;
        self.value_of(&size).map(Offset)
    }

    fn scalar(&mut self, cell: NodeId, selector: Option<Selector>) -> Asked<Scalar> {
        Ok(match selector {
            None => Scalar::Garbled,
            Some(Selector::Link(link)) => Scalar::Pointer(self.single(self.field(cell, link)?)?),
            Some(Selector::Key(key)) => {
                let facts = self.nodes[cell].keys.get(key.index()).copied();
                let facts = facts.unwrap_or(KeyFacts::plain(Kleene::False, Range::EMPTY));
                let own = Quantity::Key(cell, key);
                let is_known = facts.is_set.is_true() && self.numbers.has(own);
                Scalar::Integer(facts, is_known.then(|| self.numbers.hold(&own.into()).into()))
            }
        })
    }
}

impl Rich<'_> {
    pub(super) fn perform_on_blocks(&self, heap: &mut Heap, effect: &MemoryEffect) -> Asked<()> {
        match effect {
            MemoryEffect::Create { target, layout, size } => {
                let size = heap.integer(size)?.form;
                let sizes = heap.numbers.range(&size);
                let is_exact = sizes.least().is_some() && sizes.least() == sizes.greatest();
                let block = Block {
                    layout: Some(*layout),
                    size: Offset(sizes.least().unwrap_or(0).max(0)),
                    is_exact,
                };
                heap.pointers[*target] =
                    Pointer::to(heap.nodes.push(Node::of_block(self.program, block)));
            }
            MemoryEffect::Advance { target, from, steps, stride } => {
                let (from, steps) = (heap.single(heap.pointer(from)?)?, heap.integer(steps)?);
                let range = heap.numbers.range(&steps.form);
                heap.pointers[*target] = match from {
                    Pointer::Unset | Pointer::Stale | Pointer::AnyAddress => from,
                    Pointer::Nil | Pointer::Address(_)
                        if range.least().is_none() || range.least() != range.greatest() =>
                    {
                        Pointer::AnyAddress
                    }
                    _ => from.shifted(Offset(heap.value_of(&steps.form)?.wrapping_mul(stride.0))),
                };
            }
            MemoryEffect::Name { at, layout } => {
                let is_untyped = |node: NodeId| {
                    heap.nodes[node]
                        .block
                        .layout
                        .is_some_and(|own| self.program.memory.is_untyped(own))
                };
                if heap.live(heap.pointer(at)?).is_some_and(is_untyped)
                    && let Some(cell) = heap.cell(at)?
                {
                    heap.nodes[cell].block.layout = Some(*layout);
                }
            }
            MemoryEffect::Fill { at, size, byte } => self.fill(heap, at, size, *byte)?,
            MemoryEffect::Copy { to, from, size } => self.copy(heap, [to, from], size.as_ref())?,
        }
        Ok(())
    }

    fn fill(&self, heap: &mut Heap, at: &Path, size: &IntegerTerm, byte: u8) -> Asked<()> {
        let (Some((cell, at)), memory) = (heap.place(at)?, &self.program.memory) else {
            return Ok(());
        };
        let (layout, mut room) = (heap.nodes[cell].block.layout, 0..MOST_FILLED_KEYS);
        let writes = memory.touched(at..at + heap.bytes(size)?).map(|(selector, is_whole)| {
            (
                selector,
                match selector {
                    _ if !is_whole => Scalar::Garbled,
                    Selector::Link(_) => Scalar::Pointer(
                        Pointer::Nil.shifted(Offset::of(&Word::signed(64).filled(byte))),
                    ),
                    Selector::Key(key) => {
                        let is_wanted = memory.has(layout, selector) && room.next().is_some();
                        let value =
                            Form::of(&memory.keys[key].1.filled(byte)).filter(|_| is_wanted);
                        Scalar::Integer(KeyFacts::plain(Kleene::True, Range::EMPTY), value)
                    }
                },
            )
        });
        self.write_all(heap, cell, writes.collect())
    }

    fn copy(
        &self,
        heap: &mut Heap,
        [to, from]: [&Path; 2],
        size: Option<&IntegerTerm>,
    ) -> Asked<()> {
        let Some(((target, to), (source, from))) = heap.place(to)?.zip(heap.place(from)?) else {
            return Ok(());
        };
        let blocks = [target, source].map(|cell| heap.nodes[cell].block);
        let size = match size {
            Some(size) => heap.bytes(size)?,
            None if blocks.iter().all(|block| block.is_exact) => blocks[0].size.min(blocks[1].size),
            None => return Err(Need::Unmodelled(Unmodelled::WideIndex)),
        };
        let copying = self.program.memory.copying(to, from, size);
        for link in copying.dropped {
            let pointer = heap.field(source, link)?;
            let is_forgotten =
                pointer == Pointer::Garbled && self.forgets(heap, source, Selector::Link(link));
            if pointer.node().is_some() || pointer == Pointer::Stale || is_forgotten {
                return Err(Need::Unmodelled(Unmodelled::Reinterpretation));
            }
        }
        let writes =
            copying.writes.into_iter().map(|(to, from)| Ok((to, heap.scalar(source, from)?)));
        let writes = writes.collect::<Asked<_>>()?;
        self.write_all(heap, target, writes)
    }

    /// Whether the value need not be kept, since no code reads the member. If some does after all,
    /// it finds a garbled pointer or an unknown integer.
    fn forgets(&self, heap: &Heap, cell: NodeId, selector: Selector) -> bool {
        let layout = heap.nodes[cell].block.layout.filter(|_| self.is_forgetful);
        layout.is_some_and(|layout| self.program.memory.layouts[layout].unread.contains(&selector))
    }

    /// One scalar, which garbles those that it overlaps.
    pub(super) fn write(
        &self,
        heap: &mut Heap,
        cell: NodeId,
        selector: Selector,
        scalar: Scalar,
    ) -> Asked<()> {
        let garbled =
            self.program.memory.overlapping(selector).map(|other| (other, Scalar::Garbled));
        self.write_all(heap, cell, [(selector, scalar)].into_iter().chain(garbled).collect())
    }

    fn write_all(
        &self,
        heap: &mut Heap,
        cell: NodeId,
        writes: smallvec::SmallVec<[(Selector, Scalar); 2]>,
    ) -> Asked<()> {
        for (selector, _) in &writes {
            if let Selector::Link(link) = *selector {
                heap.release(cell, link)?;
            }
        }
        for (selector, scalar) in writes {
            let is_kept = !self.forgets(heap, cell, selector);
            match selector {
                Selector::Link(link) => {
                    let value = match scalar {
                        Scalar::Pointer(value) if is_kept => value,
                        _ => Pointer::Garbled,
                    };
                    heap.nodes[cell]
                        .fields
                        .get_mut(link.index())
                        .into_iter()
                        .for_each(|field| *field = Field::To(value));
                }
                Selector::Key(key) => {
                    let (facts, value) = match scalar {
                        Scalar::Integer(facts, value) => (facts, value.filter(|_| is_kept)),
                        _ => (
                            KeyFacts {
                                may_be_garbled: true,
                                ..KeyFacts::plain(Kleene::False, Range::EMPTY)
                            },
                            None,
                        ),
                    };
                    if let Some(own) = heap.nodes[cell].keys.get_mut(key.index()) {
                        *own = facts;
                        heap.numbers.assign(Quantity::Key(cell, key), value.as_ref());
                    }
                }
            }
        }
        Ok(())
    }
}
