//! C's atoms on blocks, and the effects that make and resize them.

use super::arrays::{bytes_as_form, sum};
use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Block, Colours, Form, Kind, MemoryGraph, Node, NodeId, Pointer,
};
use crate::domains::memory::values::{Cursor, Focus, Focused, Value};
use crate::domains::numeric::{Interval, LARGEST};
use crate::ir::{
    Ghost, IntegerTerm, LayoutId, MemoryAtom, MemoryEffect, Offset, Path, PointerVar, Request,
    Storage, Unmodelled,
};

impl MemoryGraph {
    pub fn memory_atom(&mut self, atom: &MemoryAtom) -> Focused<Kleene> {
        let cursor = atom.subject().map_or(Ok(Pointer::Unset.into()), |path| self.cursor(path))?;
        let pointer = cursor.pointer;
        let storage =
            pointer.node().map(|node| (self.nodes[node].kind != Kind::Freed, self.storage(node)));
        Ok(match atom {
            MemoryAtom::NearNull(_) if pointer == Pointer::AnyAddress => Kleene::Maybe,
            MemoryAtom::NearNull(_) => pointer.address().is_some_and(Offset::is_near_null).into(),
            MemoryAtom::IsNumber(_) => (pointer == Pointer::AnyAddress
                || pointer.address().is_some_and(Offset::is_plain_number))
            .into(),
            MemoryAtom::IsForeign(_) => pointer.address().is_some_and(Offset::is_foreign).into(),
            MemoryAtom::Freed(_) if pointer == Pointer::Stale => Kleene::True,
            MemoryAtom::Freed(_) => {
                matches!(storage, Some((false, Storage::Heap | Storage::File(_)))).into()
            }
            MemoryAtom::StartsBlock(_) => (storage == Some((true, Storage::Heap))
                && self.fixed(&cursor)?.offset() == Offset::ZERO)
                .into(),
            MemoryAtom::IsBorrowed(_) if pointer == Pointer::AnyAddress => Kleene::False,
            MemoryAtom::IsBorrowed(_) => {
                matches!(storage, Some((_, Storage::Borrowed | Storage::Literal))).into()
            }
            MemoryAtom::IsOpenFile(_, mode) => (storage
                .is_some_and(|(is_live, own)| is_live && own.is_file_for(*mode))
                && pointer.offset() == Offset::ZERO)
                .into(),
            MemoryAtom::Accessible { size, is_write, .. } => match storage.filter(|_| *is_write) {
                Some((_, Storage::Arguments | Storage::Argument)) => {
                    return Err(Unmodelled::Opaque.into());
                }
                Some((_, storage)) if storage.is_read_only() => Kleene::False,
                _ => {
                    let size = self.integer(size)?;
                    size.is_defined & self.has_room(&cursor, &size.form)?
                }
            },
            MemoryAtom::AreSet { size, .. } => {
                let size = self.integer(size)?.form;
                Kleene::Maybe | self.are_set(&cursor, &size)?.into()
            }
            MemoryAtom::TextIsSet { most, .. } | MemoryAtom::TextEnds { most, .. } => {
                let asks_for_end = matches!(atom, MemoryAtom::TextEnds { .. });
                self.single(pointer)?;
                let is_fine = match most.as_ref().map(|most| self.integer(most)).transpose()? {
                    _ if self.holding(pointer).is_none() => return Ok((!asks_for_end).into()),
                    _ if self.text_length(&cursor)?.is_some() => true,
                    Some(most) if self.has_room(&cursor, &most.form)?.is_true() => {
                        asks_for_end || self.are_set(&cursor, &most.form)?
                    }
                    _ => false,
                };
                Kleene::Maybe | is_fine.into()
            }
            MemoryAtom::Apart { from, size, .. } => {
                let (_, from, size) =
                    (self.single(pointer)?, self.cell_cursor(from)?, self.integer(size)?.form);
                match cursor.offset().zip(from.offset()) {
                    _ if from.pointer.node() != pointer.node() => Kleene::True,
                    Some((to, from)) => {
                        let is_before = |first: &Form, second: &Form| {
                            first.plus(1, &size).is_some_and(|end| self.is_at_most(&end, second))
                        };
                        let is_same = self.is_at_most(&to, &from) && self.is_at_most(&from, &to);
                        Kleene::Maybe
                            | (is_same || is_before(&to, &from) || is_before(&from, &to)).into()
                    }
                    None => Kleene::Maybe,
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

    /// Whether the `size` bytes from the cursor on lie within one live block.
    fn has_room(&mut self, cursor: &Cursor, size: &Form) -> Focused<Kleene> {
        let Some(node) = self.holding(cursor.pointer) else { return Ok(Kleene::False) };
        let block = self.nodes[node].block;
        if cursor.displacement.is_none() && size.terms.is_empty() {
            let (offset, end) =
                (cursor.pointer.offset(), cursor.pointer.offset().0.saturating_add(size.constant));
            if offset < Offset::ZERO || end <= block.size.0 || block.is_exact {
                return Ok((offset >= Offset::ZERO && end <= block.size.0).into());
            }
        }
        self.single(cursor.pointer)?;
        let Some((end, offset)) =
            cursor.offset().and_then(|offset| offset.plus(1, size).zip(Some(offset)))
        else {
            return Ok(Kleene::Maybe);
        };
        let fits = match self.block_size(node)? {
            Some(whole) => self.decide_at_most(&end, &whole)?,
            None => {
                Kleene::Maybe
                    | self.is_at_most(&end, &Form::constant(block.size.0.min(LARGEST))).into()
            }
        };
        Ok(fits & self.decide_at_most(&Form::default(), &offset)?)
    }

    pub fn storage(&self, node: NodeId) -> Storage {
        self.context.storage(self.nodes[node].block.layout)
    }

    /// Whether the node is live and has heap storage, as opposed to a variable or a literal of C, say.
    pub fn is_on_heap(&self, node: &Node) -> bool {
        node.kind != Kind::Freed && self.context.storage(node.block.layout) == Storage::Heap
    }

    pub fn is_freed_from_heap(&self, node: &Node) -> bool {
        node.kind == Kind::Freed && self.context.storage(node.block.layout) == Storage::Heap
    }
}

impl MemoryDomain<'_> {
    pub fn perform_on_blocks(&self, heap: &mut MemoryGraph, effect: &MemoryEffect) -> Focused<()> {
        match effect {
            MemoryEffect::Create { target, layout, size } => {
                let size = heap.integer(size)?.form;
                let block = self.create_with_tables(heap, *layout, &size)?;
                heap.set_pointer(*target, Pointer::to(block).into());
            }
            MemoryEffect::Resize { at, layout, size } => self.resize(heap, at, *layout, size)?,
            MemoryEffect::Advance { target, from, steps, stride, .. } => {
                let moved = match (heap.cell_cursor(from)?, heap.integer(steps)?, steps) {
                    (from, Value { form, is_defined: Kleene::True }, _) => {
                        heap.advanced(&from, &form, *stride)?
                    }
                    (_, Value { is_defined: Kleene::Maybe, .. }, IntegerTerm::Variable(steps)) => {
                        return Err(Focus::Integer(*steps));
                    }
                    _ => Pointer::Unset.into(),
                };
                heap.set_pointer(*target, moved);
            }
            MemoryEffect::Name { at, layout } => {
                let is_untyped = |node: NodeId| {
                    heap.nodes[node]
                        .block
                        .layout
                        .is_some_and(|own| self.program.memory.is_untyped(own))
                };
                if heap.live(heap.cursor(at)?.pointer).is_some_and(is_untyped)
                    && let Some(cell) = heap.cell(at)?
                {
                    heap.nodes[cell].block.layout = Some(*layout);
                    heap.begin_arrays(cell);
                }
            }
            MemoryEffect::Fill { at, size, with } => self.fill(heap, at, size, with)?,
            MemoryEffect::Write { at, bytes } => self.write_constant(heap, at, bytes)?,
            MemoryEffect::Deliver { at, length, may_have_zero } => {
                self.deliver(heap, at, length, *may_have_zero)?
            }
            MemoryEffect::Copy { to, from, size } => {
                let [to, from] = [heap.cell_cursor(to)?, heap.cell_cursor(from)?];
                let size = size.as_ref().map(|size| heap.integer(size)).transpose()?;
                self.copy(heap, [&to, &from], size.map(|size| size.form))?
            }
            MemoryEffect::Arguments { target, count, array, .. } => {
                let count = heap.integer(count)?.form;
                let size =
                    sum(&Form::default(), self.program.memory.pointer_size().0, &count.shifted(1))?;
                let whole = self.create(heap, *array, &size);
                heap.set_pointer(*target, Pointer::to(whole).into());
            }
            MemoryEffect::Read { status, request, may_fail, .. } => {
                let may_fail = *may_fail && *request != Request::Space;
                let form = if may_fail {
                    heap.any_in(Interval::between(Some(-1), Some(1)))?
                } else {
                    Form::constant(1)
                };
                self.assign(heap, *status, Some(&Value { form, is_defined: Kleene::True }));
            }
            MemoryEffect::Format(_) => {}
        }
        Ok(())
    }

    pub fn create(&self, heap: &mut MemoryGraph, layout: LayoutId, size: &Form) -> NodeId {
        let (sizes, own) = (heap.numbers.range(size), &self.program.memory.layouts[layout]);
        // The size of a block that ends in an open array is no part of its shape.
        let open = own
            .arrays
            .last()
            .filter(|array| array.end.is_none())
            .map(|array| array.start + array.element.size());
        let open = open.or((own.storage == Storage::Arguments).then_some(Offset::ZERO));
        let least = Offset(sizes.least().unwrap_or(0).max(0));
        let block = Block {
            layout: Some(layout),
            size: least.min(open.unwrap_or(least)),
            is_exact: open.is_none() && sizes.only().is_some(),
            ..Block::default()
        };
        let node = heap.nodes.push(Node::of_block(self.program, block));
        if matches!(
            own.storage,
            Storage::File(_) | Storage::Arguments | Storage::Argument | Storage::Borrowed
        ) {
            heap.nodes[node].colours = Colours::default();
        }
        if own.storage == Storage::Heap {
            heap.count_growth(&Form::constant(1));
        }
        if !block.is_exact {
            heap.set_ghost(node, Offset::ZERO, Ghost::Size, true, Some(size));
        }
        heap.begin_arrays(node);
        node
    }

    /// Resizes a block by creating a new one, copying the bytes that fit, and redirecting all pointers to it.
    fn resize(
        &self,
        heap: &mut MemoryGraph,
        at: &Path,
        layout: LayoutId,
        size: &IntegerTerm,
    ) -> Focused<()> {
        let Some(old) = heap.cell(at)? else { return Ok(()) };
        heap.nodes[old].links().try_for_each(|(link, _)| heap.release(old, link))?;
        // Work on a clone: the copy may request a split, and the state that is split must not have
        // the new block yet.
        let mut resized = heap.clone();
        let size = resized.integer(size)?.form;
        let new = self.create(&mut resized, layout, &size);
        let common = match resized.block_size(old)? {
            Some(own) => [Kleene::True, Kleene::False]
                .into_iter()
                .zip([own.clone(), size.clone()])
                .find_map(|(truth, lesser)| {
                    heap.decide_at_most(&own, &size)
                        .map(|found| (found == truth).then_some(lesser))
                        .transpose()
                }),
            None => None,
        };
        let common = common.unwrap_or(Err(Unmodelled::WideIndex.into()))?;
        self.copy(
            &mut resized,
            [&Pointer::to(new).into(), &Pointer::to(old).into()],
            Some(common),
        )?;
        resized.redirect(|pointer| pointer.moved(|node| if node == old { new } else { node }));
        resized.erase(old);
        resized.numbers.rename(|dimension| Some(dimension).filter(|own| !own.is_of(&[old])));
        *heap = resized;
        Ok(())
    }

    /// Loads `target` from the array `argv` if the path reads there, and returns whether it does. Each load
    /// creates a new string, which may alias any other argument. Writes to these strings are not modelled.
    pub fn load_argument(
        &self,
        heap: &mut MemoryGraph,
        target: PointerVar,
        path: &Path,
    ) -> Focused<bool> {
        let (memory, Some(root), &[link]) = (&self.program.memory, path.root, &path.links[..])
        else {
            return Ok(false);
        };
        let Some(array) = heap
            .holding(heap.pointers[root])
            .filter(|&node| heap.storage(node) == Storage::Arguments)
        else {
            return Ok(false);
        };
        let slot = heap.cursor(&Path::variable(root))?.shifted(memory.links[link]).offset();
        let (string, size) = (
            memory.layouts.position(|own| own.storage == Storage::Argument),
            heap.block_size(array)?,
        );
        let is_aligned = |slot: &Form| {
            let (value, modulus) = heap
                .numbers
                .range(slot)
                .only()
                .map(|only| (only, 0))
                .or(heap.numbers.congruence(slot))
                .unwrap_or((1, 1));
            [value, modulus].iter().all(|number| number % memory.pointer_size().0 == 0)
        };
        let (Some(slot), Some(string), Some(size)) = (slot.filter(is_aligned), string, size) else {
            return Err(Unmodelled::Opaque.into());
        };
        let value = match heap
            .decide_at_most(&sum(&slot, 2, &bytes_as_form(memory.pointer_size())?)?, &size)?
        {
            Kleene::Maybe => return Err(Unmodelled::WideIndex.into()),
            Kleene::False => Pointer::Nil,
            Kleene::True => {
                let length = heap.any_in(Interval::NATURAL)?;
                let node = self.create(heap, string, &length.clone().shifted(1));
                heap.set_ghost(node, Offset::ZERO, Ghost::Terminator, true, Some(&length));
                heap.set_ghost(node, Offset::ZERO, Ghost::IsFirst, true, None);
                Pointer::to(node)
            }
        };
        heap.set_pointer(target, value.shifted(path.shift).into());
        Ok(true)
    }
}
