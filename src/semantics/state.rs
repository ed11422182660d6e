//! Variables, heap and call stack. Cloning a state shares its heap and its stack.

use super::collections::Item;
use crate::ir::SequenceVar;
use std::convert::Infallible;
use std::rc::Rc;
use std::sync::Arc;

use bitvec::vec::BitVec;
use index_vec::{IndexVec, define_index_type, index_vec};

use super::contents::{Contents, Data};
use crate::ir::{
    BlockId, DataField, IntegerVar, LayoutId, Location, Memory, Offset, PointerField, PointerVar,
    Program, Scope, SetVar, Storage, Unmodelled,
};

define_index_type! {
    /// Cells are numbered as they come into being, and a number is never reused.
    pub struct CellId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pointer {
    Unset,
    Nil,
    /// A pointer to the start of a cell, which may be live or freed.
    Cell(CellId),
    /// A pointer into a block. This and `Address` occur only in C, and never with 0, which is
    /// `Cell` or `Nil`.
    Inside(CellId, Offset),
    Address(Offset),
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

/// What a pointer variable or field holds: a pointer, or a gap, which is an input pointer not yet chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stored<Gap> {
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
pub enum Slot {
    Variable(PointerVar),
    Field(CellId, PointerField),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cell<Number, Gap> {
    pub links: IndexVec<PointerField, Stored<Gap>>,
    pub keys: IndexVec<DataField, Option<Number>>,
    /// The statement that allocated the cell, or `None` for a cell of the input.
    pub allocated_by: Option<BlockId>,
    /// The bytes of the cell in C, where `links` and `keys` are empty.
    pub block: Option<Block<Number, Gap>>,
}

#[derive(Clone, Debug)]
pub struct Block<Number, Gap> {
    pub layout: LayoutId,
    pub size: Number,
    pub contents: Contents<Number, Gap>,
    /// The program's tables, which tell where in the block each selector lies.
    memory: Arc<Memory>,
}

impl<Number: PartialEq, Gap: PartialEq> PartialEq for Block<Number, Gap> {
    fn eq(&self, other: &Self) -> bool {
        (self.layout, &self.size, &self.contents) == (other.layout, &other.size, &other.contents)
    }
}

/// What C's library keeps between calls.
#[derive(Clone, Debug)]
pub struct Library<Number> {
    /// The number that was last read, or the length of the `text` that was last read or formatted.
    pub received: Option<Number>,
    pub text: Vec<Number>,
    /// The files that were opened, in order, including those since closed.
    pub files: Vec<CellId>,
    /// The blocks of `argv`.
    pub arguments: Vec<CellId>,
}

impl<Number: super::Number> Library<Number> {
    pub(super) fn receive_text(&mut self, text: Vec<Number>) {
        (self.received, self.text) = (Some(Number::constant(text.len().into())), text);
    }
}

#[derive(Clone, Debug)]
enum Entry<Number, Gap> {
    Live(Rc<Cell<Number, Gap>>),
    Freed { by: Option<BlockId>, allocated_by: Option<BlockId>, layout: Option<LayoutId> },
}

/// A pending call, with the values that the callee's variables had before it.
#[derive(Debug)]
pub struct Frame<Number, Gap> {
    pub call: Location,
    pub pointers: Vec<Stored<Gap>>,
    pub integers: Vec<Option<Number>>,
}

#[derive(Clone, Debug)]
pub struct State<Number, Gap> {
    pub pointers: IndexVec<PointerVar, Stored<Gap>>,
    pub integers: IndexVec<IntegerVar, Option<Number>>,
    pub sets: IndexVec<SetVar, Option<im::OrdSet<CellId>>>,
    pub sequences: IndexVec<SequenceVar, Option<Rc<[Item<Number>]>>>,
    /// The state at the start, if a quantifier may ask for it.
    pub snapshot: Option<Rc<State<Number, Gap>>>,
    pub stack: im::Vector<Rc<Frame<Number, Gap>>>,
    pub library: Rc<Library<Number>>,
    cells: im::Vector<Entry<Number, Gap>>,
    live_count: usize,
}

/// The live cells that some roots reach.
pub struct Reached<Gap> {
    members: BitVec,
    pub count: usize,
    /// A gap in a reached cell, if there is one. More cells may be reachable through it.
    pub gap: Option<(Gap, Slot)>,
}

impl<Gap> Reached<Gap> {
    pub fn contains(&self, cell: CellId) -> bool {
        self.members[cell.index()]
    }
}

impl<Number: super::Number, Gap: Copy> Cell<Number, Gap> {
    /// The value of a link. In a C block, bytes that do not form a pointer count as unset.
    pub fn link(&self, link: PointerField) -> Stored<Gap> {
        match &self.block {
            Some(block) => block.contents.known_pointer(block.memory.links[link]),
            None => self.links[link],
        }
    }

    pub fn set_link(&mut self, link: PointerField, stored: Stored<Gap>) {
        match &mut self.block {
            Some(block) => block.contents.write_pointer(block.memory.links[link], stored),
            None => self.links[link] = stored,
        }
    }

    /// The value of a key. In a C block, bytes that do not form a number count as unset.
    pub fn key(&self, key: DataField) -> Option<Number> {
        match &self.block {
            Some(block) => block.contents.known_key(block.memory.keys[key]),
            None => self.keys[key].clone(),
        }
    }

    pub fn set_key(&mut self, key: DataField, value: Option<Number>) {
        match &mut self.block {
            Some(block) => {
                let field = block.memory.keys[key];
                block
                    .contents
                    .write(field.bits(), value.map(|value| Data::Integer(field.word, value)));
            }
            None => self.keys[key] = value,
        }
    }

    /// How many links and how many keys the cell has room for.
    fn counts(&self) -> [usize; 2] {
        let of_block = |block: &Block<Number, Gap>| {
            block.memory.counts(block.size.known().as_ref().map(Offset::at_most))
        };
        self.block.as_ref().map_or([self.links.len(), self.keys.len()], of_block)
    }

    pub fn each_link(&self) -> impl Iterator<Item = (PointerField, Stored<Gap>)> {
        (0..self.counts()[0]).map(PointerField::new).map(|link| (link, self.link(link)))
    }

    /// The keys that are set, with their values.
    pub fn each_key(&self) -> impl Iterator<Item = (DataField, Number)> {
        (0..self.counts()[1]).map(DataField::new).filter_map(|key| Some((key, self.key(key)?)))
    }

    /// All pointers that the cell holds, including those at offsets for which a C block has no selector.
    pub fn pointers(&self) -> impl DoubleEndedIterator<Item = Stored<Gap>> {
        self.links
            .iter()
            .chain(self.block.iter().flat_map(|block| block.contents.pointers.values()))
            .copied()
    }

    fn first_gap(&self) -> Option<(Gap, PointerField)> {
        self.each_link().find_map(|(link, stored)| {
            if let Stored::Gap(gap) = stored { Some((gap, link)) } else { None }
        })
    }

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
        let (memory, mut contents) =
            (program.memory.clone(), Contents::new(program.memory.pointer_size()));
        if let Some(text) = &memory.layouts[layout].text {
            contents.write(
                0..Offset::at_most(&text.len().into()).in_bits(),
                Some(Data::Bytes(text.clone(), 0)),
            );
        }
        let block = Some(Block { layout, size, contents, memory });
        Cell { links: IndexVec::new(), keys: IndexVec::new(), allocated_by, block }
    }

    /// A cell of the input heap. Each input link holds `link`, and each input key a value from `key`.
    pub fn of_input(program: &Program, link: Stored<Gap>, mut key: impl FnMut() -> Number) -> Self {
        let mut cell = match &program.memory.input {
            Some(input) => {
                Cell::of_block(program, input.layout, Number::constant(input.size.0.into()), None)
            }
            None => Cell::blank(program, None),
        };
        for (block, input) in cell.block.iter_mut().zip(&program.memory.input) {
            input.opaque.iter().for_each(|bits| {
                block.contents.write(bits.clone(), Some(Data::Opaque(Unmodelled::Opaque)))
            });
        }
        program.precondition.links.iter().for_each(|&set| cell.set_link(set, link));
        program.input_keys().for_each(|id| cell.set_key(id, Some(key())));
        cell
    }
}

impl<Number: super::Number, Gap: Copy> State<Number, Gap> {
    /// A state with an empty heap and all variables unset.
    pub fn blank(program: &Program) -> Self {
        State {
            pointers: index_vec![Stored::Known(Pointer::Unset); program.symbols.pointers.len()],
            integers: index_vec![None; program.symbols.integers.len()],
            sets: index_vec![None; program.symbols.sets.len()],
            sequences: index_vec![None; program.symbols.sequences.len()],
            snapshot: None,
            stack: im::Vector::new(),
            library: Rc::new(Library {
                received: None,
                text: Vec::new(),
                files: Vec::new(),
                arguments: Vec::new(),
            }),
            cells: im::Vector::new(),
            live_count: 0,
        }
    }

    /// A state with an empty heap, in which the pointer inputs hold `pointer` and `integer`
    /// supplies the others.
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
            self.cells.set(
                cell.index(),
                Entry::Freed {
                    by,
                    allocated_by: self.allocated_by(cell),
                    layout: self.layout(cell),
                },
            );
            self.live_count -= 1;
        }
    }

    pub fn allocated_by(&self, cell: CellId) -> Option<BlockId> {
        match self.cells.get(cell.index())? {
            Entry::Freed { allocated_by, .. } => *allocated_by,
            Entry::Live(cell) => cell.allocated_by,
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

    pub(super) fn contents_mut(&mut self, cell: CellId) -> Option<&mut Contents<Number, Gap>> {
        Some(&mut self.live_mut(cell)?.block.as_mut()?.contents)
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

    /// The live cells on the heap. In C, this leaves out variables, literals, files and `argv`.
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

    /// The number of cells ever created, live or freed.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub fn store(&mut self, slot: Slot, pointer: Pointer) {
        match slot {
            Slot::Variable(variable) => self.pointers[variable] = Stored::Known(pointer),
            Slot::Field(cell, link) => {
                if let Some(cell) = self.live_mut(cell) {
                    cell.set_link(link, Stored::Known(pointer));
                }
            }
        }
    }

    pub fn first_gap(&self) -> Option<(Gap, Slot)> {
        let mut variables = self.pointers.iter_enumerated();
        let variable = variables.find_map(|(id, stored)| {
            if let Stored::Gap(gap) = *stored { Some((gap, Slot::Variable(id))) } else { None }
        });
        let field = |(id, cell): (_, &Cell<_, _>)| {
            cell.first_gap().map(|(gap, link)| (gap, Slot::Field(id, link)))
        };
        variable.or_else(|| self.live_cells().find_map(field))
    }

    /// The live cells reachable from the roots: the variables that are not hidden, whether dead or
    /// not, those saved by pending calls, and C's files, `argv` and borrowed blocks.
    pub fn reached(&self, program: &Program) -> Reached<Gap> {
        let visible = program.symbols.pointers.iter().zip(&self.pointers);
        let visible = visible
            .filter(|(variable, _)| variable.scope != Scope::Hidden)
            .map(|(_, stored)| stored);
        let saved = self.stack.iter().flat_map(|frame| &frame.pointers);
        let is_borrowed =
            |&cell: &CellId| program.memory.storage(self.layout(cell)) == Storage::Borrowed;
        let borrowed =
            program.memory.borrows.then(|| self.live_cells().map(|own| own.0).filter(is_borrowed));
        let kept = self
            .library
            .files
            .iter()
            .chain(&self.library.arguments)
            .copied()
            .chain(borrowed.into_iter().flatten())
            .map(|cell| Stored::Known(Pointer::Cell(cell)));
        let mut waiting: Vec<_> = visible.chain(saved).copied().chain(kept).collect();
        let mut reached =
            Reached { members: BitVec::repeat(false, self.cells.len()), count: 0, gap: None };
        while let Some(stored) = waiting.pop() {
            let Stored::Known(pointer) = stored else { continue };
            let Some((id, _, cell)) = self.within(pointer) else { continue };
            if reached.members.replace(id.index(), true) {
                continue;
            }
            reached.count += 1;
            for stored in cell.pointers() {
                match stored {
                    Stored::Gap(_) => {
                        reached.gap =
                            cell.first_gap().map(|(gap, link)| (gap, Slot::Field(id, link)))
                    }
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
