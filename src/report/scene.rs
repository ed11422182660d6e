//! A concrete state as the user's source has it: frames of named variables, and blocks of named members.

use std::convert::Infallible;
use std::ops::Range;

use index_vec::IndexVec;

use super::c_string;
use crate::integer::Integer;
use crate::ir::{
    AnyVar, Array, DataSlot, MachineType, Offset, PointerField, Program, Scope, Selector, Storage,
    to_double,
};
use crate::semantics::{self, Block, CellId, ConcreteState, Data, Pointer};

/// The most elements of an array that are shown.
const MOST_ELEMENTS: usize = 8;
const MOST_LETTERS: usize = 24;
/// The most members of a block of C that are shown.
const MOST_MEMBERS: usize = 16;

pub(super) struct Scene<'a> {
    pub program: &'a Program,
    pub state: &'a ConcreteState,
    /// The cells on the heap are numbered among themselves, as C's variables are cells too.
    numbers: IndexVec<CellId, usize>,
}

#[derive(Clone, PartialEq)]
pub(super) enum Value {
    Pointer(Pointer),
    Text(String),
}

/// A member of a block that is set. A block that is one scalar or one array has a member with an empty name.
#[derive(Clone, PartialEq)]
pub(super) struct Member {
    pub name: String,
    pub link: Option<PointerField>,
    pub value: Value,
}

/// The variables of one pending call. The main program's frame has the global ones.
pub(super) struct Frame<'a> {
    pub depth: usize,
    /// Those that are set and have a name.
    pub variables: Vec<(AnyVar, &'a str, Value)>,
    /// The variables of C that are kept in blocks.
    pub blocks: Vec<CellId>,
}

/// The name of a cell in an input, or in WHILE.
pub(super) fn cell_name(cell: CellId) -> String {
    format!("c{}", cell.index() + 1)
}

pub(super) fn number(word: Option<MachineType>, value: &Integer) -> String {
    match word
        .filter(|word| word.is_floating())
        .and_then(|word| Some((word.bits, to_double(value, word)?)))
    {
        Some((32, real)) => format!("{:?}", real as f32),
        Some((_, real)) => format!("{real:?}"),
        None => value.to_string(),
    }
}

/// `name: value`, or just the value if the name is empty.
pub(super) fn labelled(name: &str, value: &str) -> String {
    if name.is_empty() { value.to_owned() } else { format!("{name}: {value}") }
}

impl<'a> Scene<'a> {
    pub fn new(program: &'a Program, state: &'a ConcreteState) -> Self {
        let mut count = 0;
        let numbers = (0..state.cell_count()).map(CellId::new).map(|cell| {
            count += usize::from(program.memory.storage(state.layout(cell)) == Storage::Heap);
            count
        });
        Scene { program, state, numbers: numbers.collect() }
    }

    pub fn storage(&self, cell: CellId) -> Storage {
        self.program.memory.storage(self.state.layout(cell))
    }

    /// The name of the C variable that the cell holds.
    pub fn variable(&self, cell: CellId) -> Option<&'a str> {
        self.program.memory.variable(self.state.layout(cell))
    }

    pub fn name(&self, cell: CellId) -> String {
        match (self.variable(cell), self.storage(cell)) {
            (Some(variable), _) => variable.to_owned(),
            (None, Storage::Heap) => format!("c{}", self.numbers[cell]),
            (None, Storage::File(_)) => "a file".to_owned(),
            (None, _) => "a block on the stack".to_owned(),
        }
    }

    /// The expression for a member: `c1.next` in WHILE, and `c1->next`, `*c1` or `queue.head` in C.
    pub fn access(&self, cell: CellId, member: &str) -> String {
        let (name, is_pointer) =
            (self.name(cell), self.program.memory.is_of_c() && self.variable(cell).is_none());
        match member.chars().next() {
            None if is_pointer => format!("*{name}"),
            None | Some('[') => name + member,
            Some('+') => format!("*({name} + {})", &member[1..]),
            Some(_) => name + if is_pointer { "->" } else { "." } + member,
        }
    }

    pub fn pointer(&self, pointer: Pointer) -> String {
        let memory = &self.program.memory;
        match pointer {
            Pointer::Unset => "unset".to_owned(),
            Pointer::Nil => memory.nil_name().to_owned(),
            Pointer::Address(address) => memory.address_name(address),
            Pointer::Cell(cell)
                if self.variable(cell).is_some() && self.storage(cell) != Storage::Literal =>
            {
                format!("&{}", self.name(cell))
            }
            Pointer::Cell(cell) => self.name(cell),
            Pointer::Inside(cell, offset) => match self.member_at(cell, offset) {
                Some(member) => format!("&{}", self.access(cell, &member)),
                None => format!("{}{:+}", self.pointer(Pointer::Cell(cell)), offset.0),
            },
        }
    }

    /// The element or the member that starts at the offset. For the first of an embedded struct, that struct.
    fn member_at(&self, cell: CellId, offset: Offset) -> Option<String> {
        let memory = &self.program.memory;
        let layout = &memory.layouts[self.state.layout(cell)?];
        if let Some(array) = layout
            .arrays
            .iter()
            .find(|array| array.contains(offset) && !array.name.starts_with('+'))
        {
            return Some(format!(
                "{}[{}]",
                array.name,
                (offset - array.start).0 / array.element.size().0
            ));
        }
        let starting = |at: fn(i64, i64) -> bool| {
            layout
                .names
                .iter()
                .filter(move |&(&own, _)| {
                    !memory.bits(own).is_empty() && at(memory.bits(own).start, offset.in_bits())
                })
                .map(|own| own.1)
        };
        let name = starting(|own, wanted| own == wanted).next()?;
        let embedded = name.rsplit_once('.').map(|(outer, _)| outer).filter(|outer| {
            starting(|own, wanted| own < wanted)
                .all(|earlier| !earlier.starts_with(&format!("{outer}.")))
        });
        Some(embedded.unwrap_or(name).to_owned())
    }

    /// The pointer, with a remark if it dangles.
    pub fn reference(&self, pointer: Pointer) -> String {
        let remark = match pointer.block().filter(|&(cell, _)| self.state.live(cell).is_none()) {
            Some((cell, _)) if self.storage(cell) == Storage::Stack => " (out of scope)",
            Some(_) => " (freed)",
            None => "",
        };
        self.pointer(pointer) + remark
    }

    pub fn text(&self, value: &Value) -> String {
        match value {
            Value::Pointer(pointer) => self.reference(*pointer),
            Value::Text(text) => text.clone(),
        }
    }

    pub fn members(&self, id: CellId) -> Vec<Member> {
        let (Some(cell), symbols) = (self.state.live(id), &self.program.symbols) else {
            return Vec::new();
        };
        if let Some(block) = &cell.block {
            return self.members_of_block(block);
        }
        let keys = cell.each_key().map(|(key, value)| Member {
            name: symbols.keys[key].clone(),
            link: None,
            value: Value::Text(value.to_string()),
        });
        let links = cell.each_link().filter(|(_, stored)| stored.get() != Pointer::Unset);
        keys.chain(links.map(|(link, stored)| Member {
            name: symbols.links[link].clone(),
            link: Some(link),
            value: Value::Pointer(stored.get()),
        }))
        .collect()
    }

    /// The members in the order of their bytes. Of those that overlap, the one that was written is shown.
    fn members_of_block(&self, block: &Block<Integer, Infallible>) -> Vec<Member> {
        let (memory, contents) = (&self.program.memory, &block.contents);
        let layout = &memory.layouts[block.layout];
        let arrays = layout.arrays.iter().filter_map(|array| {
            let bits =
                array.start.in_bits()..array.end.unwrap_or(Offset::at_most(&block.size)).in_bits();
            Some((
                bits,
                Member {
                    name: array.name.clone(),
                    link: None,
                    value: Value::Text(elements(block, array)?),
                },
            ))
        });
        let name = |selector: Option<Selector>, bits: &Range<i64>| match selector
            .and_then(|own| layout.names.get(&own))
        {
            Some(name) => name.clone(),
            None if bits.start == 0 && Offset::at_most(&block.size).in_bits() == bits.end => {
                String::new()
            }
            None => format!("+{}", bits.start / 8),
        };
        let pointer = |offset: Offset, pointer| {
            let (bits, link) = (
                offset.in_bits()..(offset + memory.pointer_size()).in_bits(),
                memory.links.binary_search(&offset).ok(),
            );
            (
                bits.clone(),
                Member {
                    name: name(link.map(Selector::Pointer), &bits),
                    link,
                    value: Value::Pointer(pointer),
                },
            )
        };
        let integer = |bits: Range<i64>, key: Option<Selector>, word, value: &Integer| {
            (
                bits.clone(),
                Member {
                    name: name(key, &bits),
                    link: None,
                    value: Value::Text(number(Some(word), value)),
                },
            )
        };
        let pointers = contents
            .pointers
            .iter()
            .take(MOST_MEMBERS)
            .map(|(&offset, stored)| pointer(offset, stored.get()));
        let integers = contents
            .data
            .iter()
            .filter(|(start, _)| {
                !layout.arrays.iter().any(|array| array.contains(Offset(*start / 8)))
            })
            .take(MOST_MEMBERS)
            .filter_map(|(&start, extent)| {
                let Data::Integer(word, value) = &extent.data else { return None };
                let bits = start..start + extent.bits;
                let key = layout.names.keys().copied().find(|&own| {
                    matches!(own, Selector::Data(key) if memory.keys[key].word == *word)
                        && memory.bits(own) == bits
                });
                (key.is_some() || layout.names.is_empty()).then(|| integer(bits, key, *word, value))
            });
        // What was written as plain bytes, as by `calloc`, is read by the members' types.
        let reread =
            layout.names.keys().take(4 * MOST_MEMBERS).filter_map(|&selector| match selector {
                Selector::Pointer(link) => Some(contents.known_pointer(memory.links[link]).get())
                    .filter(|&own| own != Pointer::Unset)
                    .map(|own| pointer(memory.links[link], own)),
                Selector::Data(key) if memory.keys[key].is_ghost() => None,
                Selector::Data(key) => Some(integer(
                    memory.bits(selector),
                    Some(selector),
                    memory.keys[key].word,
                    &contents.known_key(memory.keys[key])?,
                )),
            });
        let mut shown = Vec::<(Range<i64>, Member)>::new();
        for (bits, member) in pointers.chain(integers).chain(arrays).chain(reread) {
            let is_apart =
                shown.iter().all(|(other, _)| other.end <= bits.start || bits.end <= other.start);
            shown.extend(is_apart.then_some((bits, member)));
        }
        shown.sort_by_key(|(bits, _)| bits.start);
        shown.into_iter().map(|own| own.1).take(MOST_MEMBERS).collect()
    }

    pub fn value_at(&self, variable: AnyVar, depth: usize) -> Option<Value> {
        Some(match (self.state.value_at(self.program, variable, depth)?, variable) {
            (semantics::Value::Pointer(pointer), _) => Value::Pointer(pointer),
            (semantics::Value::Integer(value), AnyVar::Integer(id)) => {
                Value::Text(number(self.program.memory.words.get(&id).copied(), &value))
            }
            (semantics::Value::Integer(value), AnyVar::Pointer(_)) => {
                Value::Text(value.to_string())
            }
        })
    }

    pub fn frame(&self, depth: usize) -> Frame<'a> {
        let symbols = &self.program.symbols;
        let scope =
            self.state.procedure_at(self.program, depth).map_or(Scope::Global, Scope::Local);
        let all = symbols
            .pointers
            .indices()
            .map(AnyVar::Pointer)
            .chain(symbols.integers.indices().map(AnyVar::Integer));
        let mut frame = Frame { depth, variables: Vec::new(), blocks: Vec::new() };
        for id in all.filter(|&id| symbols.variable(id).scope == scope) {
            match (&symbols.variable(id).name, self.value_at(id, depth)) {
                (Some(name), Some(value)) => frame.variables.push((id, name, value)),
                (None, Some(Value::Pointer(Pointer::Cell(cell))))
                    if self.is_variable(cell) && !frame.blocks.contains(&cell) =>
                {
                    frame.blocks.push(cell)
                }
                _ => {}
            }
        }
        frame.variables.sort_by_key(|own| !matches!(own.0, AnyVar::Pointer(id) if self.program.precondition.inputs.contains(&id)));
        frame
    }

    /// The frames at these depths, which rise. A block that a temporary points to belongs to the outermost.
    pub fn frames(&self, depths: impl IntoIterator<Item = usize>) -> Vec<Frame<'a>> {
        let mut frames = Vec::<Frame<'a>>::new();
        for depth in depths {
            let mut frame = self.frame(depth);
            frame.blocks.retain(|cell| frames.iter().all(|outer| !outer.blocks.contains(cell)));
            frames.extend(frames.last().is_none_or(|last| last.depth < depth).then_some(frame));
        }
        frames
    }

    /// Whether the cell is a live variable that the user has declared.
    pub fn is_variable(&self, cell: CellId) -> bool {
        let is_declared = self
            .state
            .layout(cell)
            .is_some_and(|layout| self.program.memory.layouts[layout].is_declared);
        is_declared && self.state.live(cell).is_some()
    }
}

/// The start of an array, as far as it is set. Letters are shown as a string.
fn elements(block: &Block<Integer, Infallible>, array: &Array) -> Option<String> {
    let (step, end) = (array.element.size(), array.end.unwrap_or(Offset::at_most(&block.size)));
    let most = if step == Offset(1) { MOST_LETTERS } else { MOST_ELEMENTS };
    let offsets = std::iter::successors(Some(array.start), |&offset| Some(offset + step))
        .take_while(|&offset| offset + step <= end);
    let mut values = Vec::from_iter(
        offsets
            .map_while(|offset| block.contents.known_key(DataSlot::scalar(offset, array.element)))
            .take(most + 1),
    );
    let more = if values.len() > most { "..." } else { "" };
    values.truncate(most);
    let bytes = Vec::from_iter(
        values
            .iter()
            .filter_map(|value| u8::try_from(MachineType::unsigned(8).wrapped(value)).ok()),
    );
    match bytes.iter().position(|&byte| byte == 0) {
        _ if values.is_empty() => None,
        Some(length) if step == Offset(1) => Some(c_string(&bytes[..length])),
        None if step == Offset(1) => {
            Some(c_string(&bytes) + if more.is_empty() { " (no terminator)" } else { more })
        }
        _ => Some(format!(
            "[{}{more}]",
            Vec::from_iter(values.iter().map(|value| number(Some(array.element), value)))
                .join(", ")
        )),
    }
}
