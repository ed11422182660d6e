//! Arrays whose elements hold pointers, such as the buckets of a hash table, at any size.
//!
//! Such a [`Table`] is kept as a list with one cell for each element, which hangs from the table's first link. So the
//! elements are materialised, folded and counted as any cells are. No variable points to one: an access finds its element
//! by comparing its position with the lengths of the segments. Folding keeps apart the parts that end at the value
//! of some counter, which is the segmentation of Cousot, Cousot and Logozzo (POPL 2011).

use super::arrays::{bytes_as_form, sum};
use crate::domains::Kleene;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Block, Chain, Colours, Dimension, Field, Form, Kind, Mark, MemoryGraph, Node, NodeId, Pointer,
    Quantity, Time,
};
use crate::domains::memory::values::{Cursor, Focus, Focused};
use crate::domains::numeric::Interval;
use crate::ir::{IntegerVar, Offset, PointerField, Selector, Storage, Table, Unmodelled};
use std::collections::BTreeSet;

fn unmodelled() -> Focus {
    Unmodelled::WideIndex.into()
}

impl MemoryGraph {
    pub fn tables(&self, node: NodeId) -> &[Table] {
        let block = self.nodes[node].block;
        block
            .layout
            .filter(|_| block.has_tables)
            .map_or(&[], |layout| &self.context.layouts[layout].tables)
    }

    pub fn is_in_table(&self, node: NodeId, selector: Selector) -> bool {
        self.tables(node).iter().any(|table| {
            let bits = self.context.bits(selector);
            !bits.is_empty()
                && table.overlaps(&(Offset(bits.start / 8)..Offset((bits.end + 7) / 8)))
        })
    }

    /// The link from one element to the next: the first that an element has no room for.
    fn onward(&self, table: &Table) -> PointerField {
        PointerField::new(self.context.counts(Some(table.stride))[0])
    }

    /// The nodes of a table, each with the number of elements before it.
    fn parts(&self, block: NodeId, table: &Table) -> impl Iterator<Item = (NodeId, Form)> {
        let (onward, first) =
            (self.onward(table), self.nodes[block].field(table.first_link).node());
        std::iter::successors(first.map(|node| (node, Form::default())), move |(node, before)| {
            self.nodes.get(*node)?.field(onward).node().zip(before.plus(1, &self.length(*node)))
        })
    }

    /// Whether the `size` bytes at the cursor surely lie outside the table.
    fn avoids(&self, table: &Table, from: &Form, size: &Form) -> Focused<bool> {
        let is_behind = table
            .end
            .map(bytes_as_form)
            .transpose()?
            .is_some_and(|end| self.is_at_most(&end, from));
        Ok(is_behind || self.is_at_most(&sum(from, 1, size)?, &bytes_as_form(table.start)?))
    }

    /// The cursor, or if the `size` bytes at `ahead` of it lie in a table, the same place relative to their element.
    pub fn relocated(&self, cursor: Cursor, ahead: Offset, size: &Form) -> Focused<Cursor> {
        let Some(block) = self.holding(cursor.pointer) else { return Ok(cursor) };
        for table in self.tables(block) {
            let from = cursor.shifted(ahead).offset().ok_or_else(unmodelled)?;
            if !self.avoids(table, &from, size)? {
                let position = sum(&from, -1, &bytes_as_form(table.start)?)?;
                let (element, inside) = self.element_at(block, table, &position)?;
                return match self.is_at_most(size, &bytes_as_form(table.stride - inside)?) {
                    true => Ok(Pointer::At(element, inside - ahead).into()),
                    false => Err(unmodelled()),
                };
            }
        }
        Ok(cursor)
    }

    /// The element that has the byte at this position of the table, and the byte's offset within it.
    fn element_at(
        &self,
        block: NodeId,
        table: &Table,
        position: &Form,
    ) -> Focused<(NodeId, Offset)> {
        let stride = table.stride.0;
        let residue =
            self.numbers.congruence(position).filter(|own| own.1 % stride == 0).map(|own| own.0);
        let inside = self
            .numbers
            .range(position)
            .only()
            .or(residue)
            .ok_or_else(unmodelled)?
            .rem_euclid(stride);
        let position = position.clone().shifted(-inside);
        let is_at_most = |left: &Form, right: &Form| match self.decide_at_most(left, right)? {
            Kleene::Maybe => Err(unmodelled()),
            truth => Ok(truth.is_true()),
        };
        if !is_at_most(&Form::default(), &position)? {
            return Err(unmodelled());
        }
        for (node, before) in self.parts(block, table) {
            let within = sum(&position, -stride, &before)?;
            if is_at_most(&within, &sum(&Form::constant(-stride), stride, &self.length(node))?)? {
                return match self.nodes[node].kind {
                    Kind::Segment(_) if is_at_most(&within, &Form::default())? => {
                        Err(Focus::Cell(Pointer::to(node)))
                    }
                    Kind::Segment(_) => {
                        Err(Focus::Cut { segment: node, bytes: within, stride: table.stride })
                    }
                    _ => Ok((node, Offset(inside))),
                };
            }
        }
        Err(unmodelled())
    }

    /// Where in the tables each of these variables has arrived. A join of the start and the end of a pass would lose what it has done.
    pub fn subscript_marks(&self, subscripts: &BTreeSet<IntegerVar>) -> Vec<Mark> {
        let mut marks = Vec::new();
        for &variable in subscripts.iter().filter(|&&own| self.numbers.has(Quantity::Variable(own)))
        {
            let is_at = |count: &Form| {
                count
                    .plus(-1, &Quantity::Variable(variable).into())
                    .is_some_and(|lead| self.numbers.range(&lead) == Interval::ZERO)
            };
            let ends = self.all_parts().filter(|(_, node, before)| {
                before.plus(1, &self.length(*node)).is_some_and(|end| is_at(&end))
            });
            marks.extend(
                ends.map(|part| Some(part.1))
                    .chain(is_at(&Form::default()).then_some(None))
                    .map(|node| Mark::Subscript(variable, node)),
            );
        }
        marks
    }

    /// The nodes of all tables, each between the size of its elements and their number before it.
    fn all_parts(&self) -> impl Iterator<Item = (Offset, NodeId, Form)> {
        let tables = self
            .nodes
            .indices()
            .flat_map(|block| self.tables(block).iter().map(move |table| (block, table)));
        tables.flat_map(|(block, table)| {
            self.parts(block, table).map(|(node, before)| (table.stride, node, before))
        })
    }

    /// Whether the node is an element at which some counter or index has arrived, or which follows such a one.
    pub fn starts_part(&self, node: NodeId, is_flag: impl Fn(Dimension) -> bool) -> bool {
        if self.storage(node) != Storage::Element {
            return false;
        }
        let is_named = |cell| self.roots().any(|root| root.node() == Some(cell));
        self.all_parts().find(|part| part.1 == node).is_some_and(|(Offset(stride), _, before)| {
            self.numbers.dimensions().iter().any(|&dimension| {
                let unit = match dimension {
                    Dimension(Time::Now, Quantity::Variable(_)) if !is_flag(dimension) => 1,
                    Dimension(Time::Now, Quantity::Key(cell, _)) if is_named(cell) => 1,
                    Dimension(Time::Now, Quantity::Displacement(_)) => stride,
                    _ => return false,
                };
                let lead = Form::from(dimension).negated().plus(unit, &before);
                lead.and_then(|lead| self.numbers.range(&lead).only())
                    .is_some_and(|lead| (1 - unit..=unit).contains(&lead))
            })
        })
    }
}

impl MemoryDomain<'_> {
    /// Creates a block, with the elements of its tables if the setting keeps those as lists.
    pub fn create_with_tables(
        &self,
        heap: &mut MemoryGraph,
        layout: crate::ir::LayoutId,
        size: &Form,
    ) -> Focused<NodeId> {
        let tables = &self.program.memory.layouts[layout].tables[..];
        if !self.setting.lists_tables || tables.is_empty() {
            return Ok(self.create(heap, layout, size));
        }
        let open = tables.last().filter(|table| table.end.is_none());
        let least = open.map(|table| bytes_as_form(table.start + table.stride)).transpose()?;
        let has_element =
            least.map_or(Ok(Kleene::True), |least| heap.decide_at_most(&least, size))?;
        let block = self.create(heap, layout, size);
        // The sizes of an open table must not tell shapes apart.
        if let Some(table) = open {
            let own = Block { size: table.start, is_exact: false, ..heap.nodes[block].block };
            heap.nodes[block] = Node::of_block(self.program, own);
            heap.set_ghost(block, Offset::ZERO, crate::ir::Ghost::Size, true, Some(size));
            heap.begin_arrays(block);
        }
        heap.nodes[block].block.has_tables = true;
        for table in tables {
            let bytes = sum(
                &table.end.map_or(Ok(size.clone()), bytes_as_form)?,
                -1,
                &bytes_as_form(table.start)?,
            )?;
            if table.end.is_some() || !has_element.is_false() {
                let count = heap.any_in(Interval::POSITIVE)?;
                // The list may be longer than the table, where the table may be too short for one element.
                let spare = sum(&bytes.negated(), table.stride.0, &count)?;
                let is_whole = heap
                    .numbers
                    .range(&bytes)
                    .only()
                    .map(|only| (only, 0))
                    .or(heap.numbers.congruence(&bytes));
                let is_whole = is_whole.is_some_and(|(rest, modulus)| {
                    rest % table.stride.0 == 0 && modulus % table.stride.0 == 0
                });
                let is_exact = is_whole && (table.end.is_some() || has_element.is_true());
                heap.numbers
                    .assume_in(&spare, if is_exact { Interval::ZERO } else { Interval::NATURAL })?;
                self.renew(heap, block, table, &count, None)?;
            }
        }
        Ok(block)
    }

    /// Gives the table `count` new elements, with this in each byte or with nothing set.
    fn renew(
        &self,
        heap: &mut MemoryGraph,
        block: NodeId,
        table: &Table,
        count: &Form,
        byte: Option<u8>,
    ) -> Focused<()> {
        let (onward, size) = (heap.onward(table), bytes_as_form(table.stride)?);
        let element = self.create(heap, table.element, &size);
        if byte.is_some() {
            self.fill_with(heap, &Pointer::to(element).into(), &size, true, byte)?;
            heap.conclude_arrays();
        }
        heap.nodes[element].colours = Colours::default();
        heap.nodes[element].fields.push(Field::To(Pointer::Nil));
        heap.turn_into_segment(element, Chain::plain(onward, None));
        heap.nodes[element].keys.iter_mut().for_each(|key| key.rise = Interval::ALL);
        heap.numbers.assign(Quantity::Length(element), Some(count));
        *heap.nodes[block].fields.get_mut(table.first_link.index()).ok_or_else(unmodelled)? =
            Field::To(Pointer::to(element));
        Ok(())
    }

    /// Fills each table that the `size` bytes at the cursor cover whole. Returns the size without an open table among
    /// those, or `None` if the bytes cover no table.
    pub fn fill_tables(
        &self,
        heap: &mut MemoryGraph,
        at: &Cursor,
        size: &Form,
        byte: Option<u8>,
    ) -> Focused<Option<Form>> {
        let Some((block, from)) = heap.holding(at.pointer).zip(at.offset()) else {
            return Ok(None);
        };
        let (mut covered, mut rest, to) = (Vec::new(), size.clone(), sum(&from, 1, size)?);
        for table in heap.tables(block).to_vec() {
            heap.single(at.pointer)?;
            let (start, end) = (
                bytes_as_form(table.start)?,
                table.end.map(bytes_as_form).transpose()?.or(heap.block_size(block)?),
            );
            if heap.is_at_most(&from, &start) && end.is_some_and(|end| heap.is_at_most(&end, &to)) {
                rest = if table.end.is_none() { sum(&start, -1, &from)? } else { rest };
                covered.push(table);
            } else if !heap.avoids(&table, &from, size)? {
                return Ok(None);
            }
        }
        for table in &covered {
            let count = heap.total_length(heap.parts(block, table).map(|part| part.0));
            if count != Form::default() {
                self.renew(heap, block, table, &count, byte)?;
            }
        }
        Ok((!covered.is_empty()).then_some(rest))
    }
}
