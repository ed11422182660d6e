//! A concrete state of a library and its caller, with the statements of the caller that have led to it.

use std::sync::Arc;

use bitvec::vec::BitVec;

use super::bench::{Argument, Bench};
use crate::c::interface::{Form, FunctionId};
use crate::contracts::model::places::{Action, Place, Term, opaque_address};
use crate::contracts::model::structure::{Content, Model, leaves};
use crate::integer::Integer;
use crate::ir::{DataSlot, MachineType, Offset, Role, Storage, parse_floating};
use crate::semantics::{Block, Cell, CellId, Choice, ConcreteState, Data, Lap, Pointer, Stored};

#[derive(Clone)]
pub struct World<'a> {
    pub bench: &'a Bench<'a>,
    pub state: ConcreteState,
    pub script: im::Vector<Arc<Action>>,
    /// What the callbacks have returned, and the other choices of the calls.
    pub choices: Vec<Choice>,
    /// Each variable of the caller is a block, as each global is.
    variables: Vec<(Arc<str>, CellId)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Datum {
    Pointer(Pointer),
    /// Of an array of characters, it is the length of the string.
    Number(Integer),
}

/// What [`Place::Root`] stands for: the address of a variable, if there is one, and its value.
#[derive(Clone, Copy)]
pub struct Root {
    pub address: Pointer,
    pub value: Pointer,
}

impl Datum {
    pub const UNSET: Datum = Datum::Pointer(Pointer::Unset);

    pub fn pointer(&self) -> Pointer {
        if let Datum::Pointer(pointer) = self { *pointer } else { Pointer::Unset }
    }

    pub fn number(&self) -> Option<&Integer> {
        if let Datum::Number(number) = self { Some(number) } else { None }
    }
}

impl Root {
    pub const NONE: Root = Root::of(Pointer::Unset);

    pub const fn of(value: Pointer) -> Root {
        Root { address: Pointer::Unset, value }
    }
}

fn data_slot(place: &Place, offset: Offset, word: MachineType) -> DataSlot {
    let first_bit = if let Place::Member(_, member) = place { member.first_bit } else { None };
    DataSlot { offset, role: first_bit.map_or(Role::Scalar, Role::BitField), word }
}

impl<'a> World<'a> {
    /// The library as it starts. A null pointer in a global that no structure accounts for is made opaque: it may
    /// be for the caller to set first, so its use is no fault of the library's.
    pub fn new(bench: &'a Bench<'a>, model: &Model) -> Self {
        let (script, choices) = Default::default();
        let mut world = World {
            bench,
            state: bench.start.clone(),
            script,
            choices,
            variables: bench.globals.clone(),
        };
        let globals = bench.interface.globals.iter().flat_map(|own| {
            leaves(
                bench.interface,
                &Place::Variable(own.name.as_str().into(), own.form.clone()),
                &own.form,
            )
        });
        for global in globals {
            let is_known = model
                .iter()
                .flat_map(|own| &own.slots)
                .any(|slot| slot.place == global.place && slot.content != Content::Unset);
            if !is_known && world.load(&global.place, Root::NONE) == Datum::Pointer(Pointer::Nil) {
                world.write(&global.place, &Term::Opaque(0));
            }
        }
        world
    }

    pub fn block(
        &self,
        pointer: Pointer,
    ) -> Option<(&Block<Integer, std::convert::Infallible>, Offset)> {
        let (_, offset, cell) = self.state.within(pointer)?;
        Some((cell.block.as_ref()?, offset))
    }

    pub fn storage(&self, pointer: Pointer) -> Option<Storage> {
        self.block(pointer).map(|(block, _)| self.bench.program.memory.storage(Some(block.layout)))
    }

    pub fn root(&self, place: &Place) -> Root {
        Root {
            address: self.address(place, Root::NONE),
            value: self.load(place, Root::NONE).pointer(),
        }
    }

    pub fn address(&self, place: &Place, root: Root) -> Pointer {
        match place {
            Place::Root => root.address,
            Place::Variable(name, _) => self
                .variables
                .iter()
                .find(|own| own.0 == *name)
                .map_or(Pointer::Unset, |own| Pointer::Cell(own.1)),
            Place::Member(whole, member) => self.address(whole, root).shifted(member.offset),
            Place::Target(pointer, _) => self.value(pointer, root).pointer(),
        }
    }

    /// What a place holds. A struct stands for its address.
    pub fn load(&self, place: &Place, root: Root) -> Datum {
        let (Some(form), address) = (place.form(), self.address(place, root)) else {
            return Datum::Pointer(root.value);
        };
        let Some((block, offset)) = self.block(address) else { return Datum::UNSET };
        match form {
            Form::Number(word, _) => block
                .contents
                .known_key(data_slot(place, offset, *word))
                .map_or(Datum::UNSET, Datum::Number),
            Form::Pointer(_) => Datum::Pointer(block.contents.known_pointer(offset).get()),
            Form::Letters(size) => self
                .text_length(address)
                .filter(|&length| length < size.0)
                .map_or(Datum::UNSET, |length| Datum::Number(length.into())),
            _ => Datum::Pointer(address),
        }
    }

    pub fn text_length(&self, text: Pointer) -> Option<i64> {
        let (block, start) = self.block(text)?;
        let letters = (0..).map_while(|place| {
            block
                .contents
                .known_key(DataSlot::scalar(start + Offset(place), MachineType::unsigned(8)))
        });
        (0..).zip(letters).find(|(_, letter)| letter.is_zero()).map(|(place, _)| place)
    }

    /// The value of a term that allocates nothing.
    pub fn value(&self, term: &Term, root: Root) -> Datum {
        Datum::Pointer(match term {
            Term::Number(number) => return Datum::Number(number.clone()),
            Term::Load(place) => return self.load(place, root),
            Term::Nil => Pointer::Nil,
            Term::Opaque(number) => Pointer::Address(opaque_address(*number)),
            Term::Function(name) => {
                let number =
                    self.bench.program.memory.functions.iter().position(|own| **own == **name);
                number
                    .map_or(Pointer::Unset, |number| Pointer::Address(Offset::of_function(number)))
            }
            Term::Address(place) => self.address(place, root),
            Term::Cast(inner, _, less) => self.value(inner, root).pointer().shifted(-*less),
            Term::Text(_) | Term::Allocation(..) => Pointer::Unset,
        })
    }

    fn allocate(&mut self, storage: Storage, size: Offset) -> CellId {
        self.state.add(Cell::of_block(
            &self.bench.program,
            self.bench.layout(storage),
            size.0.into(),
            None,
        ))
    }

    /// The value of a term that may be a new block, or the address of a part of one.
    fn evaluate(&mut self, term: &Term) -> Datum {
        match term {
            Term::Allocation(_, size) => {
                Datum::Pointer(Pointer::Cell(self.allocate(Storage::Heap, *size)))
            }
            Term::Cast(inner, _, less) => {
                Datum::Pointer(self.evaluate(inner).pointer().shifted(-*less))
            }
            Term::Address(place) => match &**place {
                Place::Member(whole, member) => {
                    Datum::Pointer(self.evaluate(&whole.address()).pointer().shifted(member.offset))
                }
                _ => self.value(term, Root::NONE),
            },
            _ => self.value(term, Root::NONE),
        }
    }

    fn write(&mut self, place: &Place, term: &Term) {
        let value = self.evaluate(term);
        let Some((cell, offset)) = self.address(place, Root::NONE).block() else { return };
        let Some(contents) = self
            .state
            .live_mut(cell)
            .and_then(|cell| cell.block.as_mut())
            .map(|block| &mut block.contents)
        else {
            return;
        };
        let bits = |size: Offset| offset.in_bits()..(offset + size).in_bits();
        match (place.form(), term, value) {
            (_, Term::Text(length), _) => {
                let letters = [&b"a".repeat(*length)[..], &[0]].concat();
                contents.write(
                    bits(Offset::at_most(&letters.len().into())),
                    Some(Data::Bytes(letters.into(), 0)),
                );
            }
            (Some(Form::Bytes(size)), ..) => {
                contents.write(bits(*size), Some(Data::Repeated(Integer::ZERO)))
            }
            (Some(&Form::Number(word, _)), _, Datum::Number(number)) => {
                let number = match word {
                    MachineType::BOOL => Some((!number.is_zero()).into()),
                    _ if word.is_floating() => parse_floating(&number.to_string(), word),
                    _ => Some(word.wrapped(&number)),
                };
                contents.write(
                    data_slot(place, offset, word).bits(),
                    number.map(|number| Data::Integer(word, number)),
                );
            }
            (Some(&Form::Number(word, _)), ..) => {
                contents.write(data_slot(place, offset, word).bits(), None)
            }
            (.., value) => contents.write_pointer(offset, Stored::Known(value.pointer())),
        }
    }

    pub fn store(&mut self, place: Place, term: Term) {
        self.write(&place, &term);
        self.script.push_back(Action::Store(place, term).into());
    }

    /// Makes a scalar unset, which no statement of C does.
    pub fn unset(&mut self, place: &Place) {
        self.write(place, &Place::Root.load());
    }

    pub fn forget(&mut self, variable: &Place) {
        self.write(variable, &Term::Nil);
        self.script.push_back(Action::Forget(variable.clone()).into());
    }

    pub fn free(&mut self, block: Term) {
        if let Some((own, _)) = self.state.target(self.value(&block, Root::NONE).pointer()) {
            self.state.free(own, None);
            self.script.push_back(Action::Free(block).into());
        }
    }

    fn new_variable(&mut self, hint: &str, form: &Form) -> (Arc<str>, Place) {
        let interface = self.bench.interface;
        let names = (1..).map(|number| {
            interface.unused(&if number == 1 { hint.to_owned() } else { format!("{hint}{number}") })
        });
        let name: Arc<str> = { names }
            .find(|name| self.variables.iter().all(|own| *own.0 != **name))
            .unwrap_or_default()
            .into();
        let block = self.allocate(Storage::Borrowed, interface.size(form).unwrap_or_default());
        self.variables.push((name.clone(), block));
        (name.clone(), Place::Variable(name, form.clone()))
    }

    pub fn declare(&mut self, hint: &str, form: &Form, value: Option<Term>) -> Place {
        let (name, place) = self.new_variable(hint, form);
        value.iter().for_each(|value| self.write(&place, value));
        self.script.push_back(Action::Declare(name, form.clone(), value).into());
        place
    }

    /// Calls a function, and gives the variable for its result if that gets a name, the run, and the nodes that it has passed.
    pub fn call(
        &mut self,
        function: FunctionId,
        arguments: Vec<Term>,
        result: Option<&str>,
        choices: Vec<Choice>,
    ) -> (Option<Place>, Option<(Lap, BitVec)>) {
        let form = &self.bench.interface.functions[function].result;
        let result = result.map(|hint| self.new_variable(hint, form));
        let address =
            result.as_ref().map_or(Pointer::Nil, |(_, place)| self.address(place, Root::NONE));
        let values = arguments.iter().map(|argument| match self.value(argument, Root::NONE) {
            Datum::Pointer(pointer) => Argument::Pointer(pointer),
            Datum::Number(number) => Argument::Number(number),
        });
        let values = Vec::from_iter([Argument::Pointer(address)].into_iter().chain(values));
        let run = self.bench.call(self.state.clone(), function, &values, choices);
        if let Some((lap, _)) = &run {
            self.state = lap.state.clone();
            self.choices.extend_from_slice(&lap.choices);
        }
        let kept = result.as_ref().map(|(name, _)| (name.clone(), form.clone()));
        self.script.push_back(Action::Call { function, arguments, result: kept }.into());
        (result.map(|(_, place)| place), run)
    }
}
