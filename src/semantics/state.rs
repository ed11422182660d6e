//! Variables, heap and call stack. Cloning a state shares its heap and its stack.

use std::convert::Infallible;
use std::rc::Rc;

use bitvec::vec::BitVec;
use index_vec::{IndexVec, define_index_type, index_vec};

use crate::ir::{
    BlockId, IntegerVar, Key, LayoutId, Link, Location, Offset, PointerVar, Program, Scope, SetVar,
    Storage,
};

define_index_type! {
    /// Cells are numbered as they come into being, and a number is never reused.
    pub(crate) struct CellId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pointer {
    Unset,
    Nil,
    /// Live or freed.
    Cell(CellId),
    /// The rest are C's. No offset or address is 0.
    Inside(CellId, Offset),
    Address(Offset),
    /// Bytes that were written as something else. Only a field holds this.
    Garbled,
}

impl Pointer {
    pub fn block(self) -> Option<(CellId, Offset)> {
        match self {
            Pointer::Cell(cell) => Some((cell, Offset::ZERO)),
            Pointer::Inside(cell, offset) => Some((cell, offset)),
            _ => None,
        }
    }

    pub fn address(self) -> Option<Offset> {
        match self {
            Pointer::Nil => Some(Offset::ZERO),
            Pointer::Address(address) => Some(address),
            _ => None,
        }
    }

    pub fn shifted(self, by: Offset) -> Pointer {
        match (self.block(), self.address()) {
            (Some((cell, offset)), _) if offset + by == Offset::ZERO => Pointer::Cell(cell),
            (Some((cell, offset)), _) => Pointer::Inside(cell, offset + by),
            (_, Some(address)) if address + by == Offset::ZERO => Pointer::Nil,
            (_, Some(address)) => Pointer::Address(address + by),
            _ => self,
        }
    }
}

/// What a pointer variable or field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stored<Gap> {
    Known(Pointer),
    Gap(Gap),
}

impl Stored<Infallible> {
    pub fn get(self) -> Pointer {
        let Stored::Known(pointer) = self;
        pointer
    }
}

/// Where a pointer is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    Variable(PointerVar),
    Field(CellId, Link),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cell<Number, Gap> {
    pub links: IndexVec<Link, Stored<Gap>>,
    pub keys: IndexVec<Key, Option<Number>>,
    /// `None` for a cell of the input.
    pub allocated_by: Option<BlockId>,
    /// In C, where the cell has only the selectors that start within its size.
    pub block: Option<Block<Number>>,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Block<Number> {
    pub layout: LayoutId,
    pub size: Number,
    /// Sorted.
    pub garbled: Vec<Key>,
}

#[derive(Clone, Debug)]
enum Entry<Number, Gap> {
    Live(Rc<Cell<Number, Gap>>),
    Freed { by: Option<BlockId>, layout: Option<LayoutId> },
}

/// A pending call, with the values that the callee's variables had before it.
#[derive(Debug)]
pub(crate) struct Frame<Number, Gap> {
    pub call: Location,
    pub pointers: Vec<Stored<Gap>>,
    pub integers: Vec<Option<Number>>,
}

#[derive(Clone, Debug)]
pub(crate) struct State<Number, Gap> {
    pub pointers: IndexVec<PointerVar, Stored<Gap>>,
    pub integers: IndexVec<IntegerVar, Option<Number>>,
    pub sets: IndexVec<SetVar, Option<im::OrdSet<CellId>>>,
    pub stack: im::Vector<Rc<Frame<Number, Gap>>>,
    cells: im::Vector<Entry<Number, Gap>>,
    live_count: usize,
}

/// The live cells that some roots reach.
pub(crate) struct Reached<Gap> {
    members: BitVec,
    pub count: usize,
    /// A gap on the way, behind which more may be reached.
    pub gap: Option<(Gap, Slot)>,
}

impl<Gap> Reached<Gap> {
    pub fn contains(&self, cell: CellId) -> bool {
        self.members[cell.index()]
    }
}

impl<Number: Clone, Gap: Copy> Cell<Number, Gap> {
    pub fn link(&self, link: Link) -> Stored<Gap> {
        self.links.get(link).copied().unwrap_or(Stored::Known(Pointer::Unset))
    }

    pub fn is_garbled(&self, key: Key) -> bool {
        self.block.as_ref().is_some_and(|block| block.garbled.binary_search(&key).is_ok())
    }

    pub fn set_key(&mut self, key: Key, value: Option<Number>) {
        self.block.iter_mut().for_each(|block| block.garbled.retain(|&other| other != key));
        if let Some(slot) = self.keys.get_mut(key) {
            *slot = value;
        }
    }

    pub fn garble(&mut self, key: Key) {
        self.set_key(key, None);
        if let Some(Block { garbled, .. }) = &mut self.block {
            garbled.insert(garbled.partition_point(|&other| other < key), key);
        }
    }
}

impl<Number: super::Number, Gap: Copy> Cell<Number, Gap> {
    /// A cell with no field set.
    pub fn blank(program: &Program, allocated_by: Option<BlockId>) -> Self {
        Cell {
            links: index_vec![Stored::Known(Pointer::Unset); program.symbols.links.len()],
            keys: index_vec![None; program.symbols.keys.len()],
            allocated_by,
            block: None,
        }
    }

    pub fn of_block(
        program: &Program,
        layout: LayoutId,
        size: Number,
        allocated_by: Option<BlockId>,
    ) -> Self {
        let [links, keys] = program.memory.counts(size.known().as_ref().map(Offset::at_most));
        Cell {
            links: index_vec![Stored::Known(Pointer::Unset); links],
            keys: index_vec![None; keys],
            allocated_by,
            block: Some(Block { layout, size, garbled: Vec::new() }),
        }
    }

    /// A cell of the input heap, with the fields that such a cell has set.
    pub fn of_input(program: &Program, link: Stored<Gap>, mut key: impl FnMut() -> Number) -> Self {
        let mut cell = match program.memory.input {
            Some((layout, size)) => {
                Cell::of_block(program, layout, Number::constant(size.0.into()), None)
            }
            None => Cell::blank(program, None),
        };
        program.precondition.links.iter().for_each(|&set| cell.links[set] = link);
        for (id, slot) in cell.keys.iter_mut_enumerated() {
            *slot = program.memory.is_input_key(id).then(&mut key);
        }
        cell
    }
}

impl<Number: Clone, Gap: Copy> State<Number, Gap> {
    /// No cell, and no variable set.
    pub fn blank(program: &Program) -> Self {
        State {
            pointers: index_vec![Stored::Known(Pointer::Unset); program.symbols.pointers.len()],
            integers: index_vec![None; program.symbols.integers.len()],
            sets: index_vec![None; program.symbols.sets.len()],
            stack: im::Vector::new(),
            cells: im::Vector::new(),
            live_count: 0,
        }
    }

    /// No cell yet, and the program's inputs set to these values.
    pub fn of_input(
        program: &Program,
        pointer: Stored<Gap>,
        mut integer: impl FnMut() -> Number,
    ) -> Self {
        let mut state = State::blank(program);
        program.precondition.inputs.iter().for_each(|&input| state.pointers[input] = pointer);
        program
            .precondition
            .integers
            .iter()
            .for_each(|&input| state.integers[input] = Some(integer()));
        state
    }

    pub fn add(&mut self, cell: Cell<Number, Gap>) -> CellId {
        self.cells.push_back(Entry::Live(Rc::new(cell)));
        self.live_count += 1;
        CellId::new(self.cells.len() - 1)
    }

    pub fn free(&mut self, cell: CellId, by: Option<BlockId>) {
        if self.live(cell).is_some() {
            self.cells.set(cell.index(), Entry::Freed { by, layout: self.layout(cell) });
            self.live_count -= 1;
        }
    }

    pub fn freed_by(&self, cell: CellId) -> Option<BlockId> {
        match self.cells.get(cell.index())? {
            Entry::Freed { by, .. } => *by,
            Entry::Live(_) => None,
        }
    }

    pub fn layout(&self, cell: CellId) -> Option<LayoutId> {
        match self.cells.get(cell.index())? {
            Entry::Freed { layout, .. } => *layout,
            Entry::Live(cell) => cell.block.as_ref().map(|block| block.layout),
        }
    }

    pub fn live(&self, cell: CellId) -> Option<&Cell<Number, Gap>> {
        match self.cells.get(cell.index())? {
            Entry::Live(cell) => Some(cell),
            Entry::Freed { .. } => None,
        }
    }

    pub fn live_mut(&mut self, cell: CellId) -> Option<&mut Cell<Number, Gap>> {
        match self.cells.get_mut(cell.index())? {
            Entry::Live(cell) => Some(Rc::make_mut(cell)),
            Entry::Freed { .. } => None,
        }
    }

    /// The live cell that a pointer leads to.
    pub fn target(&self, pointer: Pointer) -> Option<(CellId, &Cell<Number, Gap>)> {
        let Pointer::Cell(id) = pointer else { return None };
        Some((id, self.live(id)?))
    }

    /// The live cell that a pointer leads to or into.
    pub fn within(&self, pointer: Pointer) -> Option<(CellId, Offset, &Cell<Number, Gap>)> {
        let (id, offset) = pointer.block()?;
        Some((id, offset, self.live(id)?))
    }

    /// The live cells that are no variables of C.
    pub fn heap_cells(&self, program: &Program) -> impl Iterator<Item = CellId> {
        let cells = self.live_cells().map(|(id, _)| id);
        cells.filter(|&id| program.memory.storage(self.layout(id)) == Storage::Heap)
    }

    pub fn live_cells(&self) -> impl Iterator<Item = (CellId, &Cell<Number, Gap>)> {
        self.cells.iter().enumerate().filter_map(|(index, entry)| match entry {
            Entry::Live(cell) => Some((CellId::new(index), &**cell)),
            Entry::Freed { .. } => None,
        })
    }

    pub fn live_count(&self) -> usize {
        self.live_count
    }

    /// Live and freed.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub fn store(&mut self, slot: Slot, pointer: Pointer) {
        match slot {
            Slot::Variable(variable) => self.pointers[variable] = Stored::Known(pointer),
            Slot::Field(cell, link) => {
                if let Some(slot) = self.live_mut(cell).and_then(|cell| cell.links.get_mut(link)) {
                    *slot = Stored::Known(pointer);
                }
            }
        }
    }

    pub fn first_gap(&self) -> Option<(Gap, Slot)> {
        let variables =
            self.pointers.iter_enumerated().map(|(id, stored)| (stored, Slot::Variable(id)));
        let fields = self.live_cells().flat_map(|(id, cell)| {
            cell.links.iter_enumerated().map(move |(link, stored)| (stored, Slot::Field(id, link)))
        });
        variables.chain(fields).find_map(|(stored, slot)| match stored {
            Stored::Gap(gap) => Some((*gap, slot)),
            Stored::Known(_) => None,
        })
    }

    /// What the program's variables reach, dead ones and those of pending calls included.
    pub fn reached(&self, program: &Program) -> Reached<Gap> {
        let visible = program.symbols.pointers.iter().zip(&self.pointers);
        let visible = visible
            .filter(|(variable, _)| variable.scope != Scope::Hidden)
            .map(|(_, stored)| stored);
        let saved = self.stack.iter().flat_map(|frame| &frame.pointers);
        let mut waiting: Vec<_> = visible.chain(saved).copied().collect();
        let mut reached =
            Reached { members: BitVec::repeat(false, self.cells.len()), count: 0, gap: None };
        while let Some(stored) = waiting.pop() {
            let Stored::Known(pointer) = stored else { continue };
            let Some((id, _, cell)) = self.within(pointer) else { continue };
            if reached.members.replace(id.index(), true) {
                continue;
            }
            reached.count += 1;
            for (link, &stored) in cell.links.iter_enumerated() {
                match stored {
                    Stored::Gap(gap) => reached.gap = Some((gap, Slot::Field(id, link))),
                    known => waiting.push(known),
                }
            }
        }
        reached
    }

    /// The live cells that no variable reaches.
    pub fn garbage(&self, program: &Program) -> Vec<CellId> {
        let reached = self.reached(program);
        self.live_cells().map(|(id, _)| id).filter(|&id| !reached.contains(id)).collect()
    }
}
