//! Verifies one function in place of `main`, with its parameters and the globals as inputs.
//!
//! The input heap has cells of one self-referential type. A scalar between a parameter and those
//! cells, such as the `*head` of a `struct node **head` or a member of a list header, is a variable
//! in the spec. It is stored in a block before the call, and read back after it. Nothing is known
//! of any other pointer, and a run that inspects one is not followed.

use super::Lowering;
use super::calls::{Site, Usage};
use super::layouts::{Arrays, Leaf, Tail};
use super::objects::{Object, ObjectStorage};
use super::places::{Lvalue, Place};
use super::pre_analysis::CALLBACK;
use super::pre_analysis::Scalar;
use super::spec::RESULT;
use super::values::Number;
use super::values::{Operand, Value};
use crate::c::positions::Range;
use crate::c::tree::{Body, Duration, FunctionId, Strength, VariableId};
use crate::c::types::Kind;
use crate::c::types::Type;
use crate::integer::Comparison;
use crate::ir::Chooser;
use crate::ir::IntegerTerm;
use crate::ir::MachineType;
use crate::ir::PointerVar;
use crate::ir::{
    AnySelector, AnyVar, BlockKind, Filler, InputCell, MemoryEffect, NEXT, Offset, Path, Scope,
    Storage, VAL,
};

/// How many numeric array elements of one object are inputs. The rest are initialised but opaque,
/// so no run may depend on them.
const MOST_ELEMENTS: usize = 64;

fn points_to(pointer: &Type, to: &Type) -> bool {
    pointer.pointee().is_some_and(|own| own.kind == to.kind)
}

impl Lowering<'_> {
    /// The first self-referential struct that a pointer type leads to, through at most `steps` other objects.
    fn cell_behind(&self, of: &Type, steps: usize) -> Option<Type> {
        let to = of.pointee()?;
        if self.tree.types.members(to).iter().any(|member| points_to(&member.of, to)) {
            return Some(to.unqualified());
        }
        let rest = steps.checked_sub(1)?;
        self.leaves(to, Arrays::Whole).into_iter().find_map(|leaf| self.cell_behind(&leaf.of, rest))
    }

    /// The scalars of a type that are inputs. Of those that overlap, as in a union, only the first is one.
    fn input_leaves(&self, of: &Type) -> Vec<Leaf> {
        let mut end = 0;
        let is_apart = |leaf: &Leaf| {
            let bits = self
                .leaf_field(leaf)
                .map(|(field, _)| field.bits())
                .filter(|bits| bits.start >= end);
            bits.map(|bits| end = bits.end).is_some()
        };
        let mut elements = 0;
        let is_among_first = |leaf: &Leaf| {
            elements += usize::from(leaf.is_element && leaf.of.machine_type().is_some());
            !leaf.is_element || leaf.of.machine_type().is_none() || elements <= MOST_ELEMENTS
        };
        self.leaves(of, Arrays::ByElement)
            .into_iter()
            .filter(is_apart)
            .filter(is_among_first)
            .collect()
    }

    /// Picks the cell type of the input heap from the parameters, result, globals and locals, and names its fields.
    fn choose_cell(&mut self, id: FunctionId, body: &Body) {
        let parameters =
            body.parameters.iter().map(|&parameter| self.tree.variables[parameter].of.clone());
        let globals = self.tree.variables.iter().filter(|own| {
            own.duration == Duration::Global && own.declared.strength != Strength::Undefined
        });
        // A list behind a `void *` shows its type only in the body.
        let locals = self.tree.variables.iter().filter(|own| {
            (body.header.end..body.block.end.end).contains(&own.declared.range.start)
                && !self.spec.required.is_empty()
        });
        let mut types = parameters
            .chain([self.tree.functions[id].signature.result.clone()])
            .chain(globals.map(|global| global.of.clone().pointer()))
            .chain(locals.map(|local| local.of.clone()));
        let Some((cell, size)) = types
            .find_map(|of| self.cell_behind(&of, 1))
            .and_then(|cell| self.tree.types.size(&cell).map(|size| (cell, size)))
        else {
            return;
        };
        self.spec.cell = Some(cell.clone());
        let selector = |this: &mut Self, leaf: &Leaf| match this.leaf_field(leaf)? {
            (field, Scalar::Number(_)) => Some(AnySelector::Data(this.key(field))),
            (field, Scalar::Pointer) => Some(AnySelector::Pointer(this.link(field.offset))),
        };
        let named = self.leaves(&cell, Arrays::Whole).into_iter().filter(|leaf| !leaf.is_element);
        let named = Vec::from_iter(named.filter_map(|leaf| Some((selector(self, &leaf)?, leaf))));
        self.spec
            .selectors
            .extend(named.iter().map(|(selector, leaf)| (leaf.name.clone(), *selector)));
        // If the cell has just one link or one number, a formula may call it by the default name.
        let links = Vec::from_iter(named.iter().filter(|(_, leaf)| points_to(&leaf.of, &cell)));
        let keys =
            Vec::from_iter(named.iter().filter(|(_, leaf)| leaf.of.machine_type().is_some()));
        for (default, candidates) in [(NEXT, links), (VAL, keys)] {
            if let [&(only, _)] = candidates[..] {
                self.spec.selectors.entry(default.to_owned()).or_insert(only);
            }
        }
        if let Some(&AnySelector::Pointer(link)) = self.spec.selectors.get(NEXT) {
            self.symbols.main_link = Some(link);
        }
        let (mut keys, mut opaque, mut end) = (Vec::new(), Vec::new(), 0);
        for leaf in self.input_leaves(&cell) {
            let Some((field, scalar)) = self.leaf_field(&leaf) else { continue };
            let is_used = !leaf.is_element || self.known.accessed.contains(&scalar);
            match is_used.then(|| selector(self, &leaf)).flatten() {
                Some(AnySelector::Data(key)) => keys.push(key),
                _ if scalar == Scalar::Pointer => {}
                _ => continue,
            }
            opaque.push(std::mem::replace(&mut end, field.bits().end)..field.bits().start);
        }
        opaque.push(end..size.in_bits());
        opaque.retain(|bits| !bits.is_empty());
        self.memory.input = Some(InputCell {
            layout: self.layout(Storage::Heap, None, &cell, Tail::Nothing),
            size,
            keys,
            opaque,
        });
    }

    /// Makes a static variable an input. A static local that shares a global's name gets a suffix
    /// in the spec.
    pub fn expose_static(&mut self, variable: VariableId, object: &Lvalue) {
        let own = &self.tree.variables[variable];
        let is_hidden =
            own.duration == Duration::Static && self.tree.names.contains_key(&*own.declared.name);
        let name = if is_hidden {
            format!("{}#{}", own.declared.name, variable.index())
        } else {
            own.declared.name.to_string()
        };
        match object.place {
            Place::Pointer(own) => self.symbols.pointers[own].name = Some(name.clone()),
            Place::Integer(own) => self.symbols.integers[own].name = Some(name.clone()),
            Place::Memory { .. } | Place::Constant(_) => {}
        }
        self.expose(&name, &format!("{name}."), object);
    }

    /// Makes inputs of an object's integers and pointers to cells. `prefix` starts its members' spec names.
    fn expose(&mut self, name: &str, prefix: &str, object: &Lvalue) {
        let variable = match object.place {
            Place::Pointer(variable) => {
                let (to, is_required) = (object.of.pointee(), self.spec.required.contains(name));
                if is_required && to.is_some_and(|to| matches!(to.kind, Kind::Function(_))) {
                    self.expose_callback(name, variable);
                } else if !to.is_some_and(|to| {
                    self.spec.is_cell(to) || to.is_void() && is_required && self.spec.cell.is_some()
                }) {
                    self.found.has_foreign_pointer = true;
                    self.set_pointer(variable, Path::nil().shifted(Offset::FOREIGN));
                    self.spec.others.push(name.to_owned());
                }
                AnyVar::Pointer(variable)
            }
            Place::Integer(variable) => AnyVar::Integer(variable),
            Place::Memory { .. } | Place::Constant(_) => {
                return self.expose_block(name, prefix, object);
            }
        };
        self.spec.variables.entry(name.to_owned()).or_insert(variable);
    }

    /// Makes the pointer null or the caller's function, as a new input has it.
    fn expose_callback(&mut self, name: &str, variable: PointerVar) {
        let shown = format!("has {name}");
        let flag =
            self.new_variable(Some(&shown), Scope::Global, Scalar::Number(MachineType::BOOL));
        let AnyVar::Integer(is_set) = flag else { return };
        self.found.has_callback_input = true;
        let is_null = Number::within(MachineType::BOOL, IntegerTerm::Variable(is_set))
            .is(Comparison::Equal, 0);
        let address = self.callers_function();
        self.either(
            is_null,
            |this| this.set_pointer(variable, Path::nil()),
            |this| this.set_pointer(variable, address),
        );
        self.spec.others.push(name.to_owned());
        self.spec.variables.insert(shown.clone(), flag);
        self.spec.callbacks.insert(name.to_owned(), shown);
    }

    /// What a call of the caller's function gives. It is taken to change nothing.
    pub fn callback_result(&mut self, of: &Type) -> Value {
        match of.machine_type() {
            Some(word) => Value::Number(
                self.chosen(Chooser::Function { name: CALLBACK.to_owned(), word }, word),
            ),
            None if of.pointee().is_some() => {
                self.found.has_foreign_pointer = true;
                Value::Pointer(Path::nil().shifted(Offset::FOREIGN))
            }
            None => Value::None,
        }
    }

    /// Creates an object for an input or the result, which the spec can name but the program cannot.
    fn input_object(&mut self, name: &str, of: &Type) -> Option<Object> {
        match self.scalar(of, None) {
            Some(scalar) => Some(Object {
                held: self.new_variable(Some(name), Scope::Global, scalar).into(),
                of: of.clone(),
            }),
            None => self
                .block_object(name, of, Storage::Static)
                .inspect(|object| self.begin(object.held)),
        }
    }

    /// Fills a block with bytes that are initialised but opaque.
    pub fn scramble(&mut self, block: &Lvalue) {
        if let Some((at, size)) = block.address().zip(self.tree.types.size(&block.of)) {
            self.on_blocks(MemoryEffect::Fill { at, size: size.into(), with: Filler::Opaque });
        }
    }

    fn expose_block(&mut self, name: &str, prefix: &str, block: &Lvalue) {
        self.scramble(block);
        for leaf in self.input_leaves(&block.of) {
            let name = if leaf.name.is_empty() {
                name.to_owned()
            } else {
                format!("{prefix}{}", leaf.name)
            };
            let Some(own) = self.input_object(&name, &leaf.of) else { continue };
            let (variable, place) =
                (own.lvalue(block.range), block.part(leaf.offset, leaf.first_bit, leaf.of));
            self.expose(&name, "", &variable);
            let value = self.load(&variable);
            self.store(&place, &value);
            self.end(own.held);
            self.spec.mirrors.push((variable, place));
        }
    }

    /// Sets up the inputs and calls the entry function. Leaves open the edges on which it has returned.
    pub fn call_entry(&mut self, id: FunctionId, body: &Body) {
        self.choose_cell(id, body);
        let (of, range) = (&self.tree.functions[id].signature.result, body.header);
        self.start_statement(range);
        let arguments = Vec::from_iter(
            body.parameters.iter().map(|&parameter| self.input_parameter(parameter, range)),
        );
        let mark = self.frame.temporaries.mark();
        let value =
            self.apply(id, arguments, Site { written: &[], result: of, usage: Usage::Used, range });
        if let Some(result) = self.input_object(RESULT, of) {
            self.store(&result.lvalue(range), &Operand { value, of: of.clone(), range });
            match result.held {
                ObjectStorage::Pointer(variable) => {
                    _ = self.spec.variables.insert(RESULT.to_owned(), AnyVar::Pointer(variable))
                }
                ObjectStorage::Integer(variable) => {
                    _ = self.spec.variables.insert(RESULT.to_owned(), AnyVar::Integer(variable))
                }
                ObjectStorage::Block { .. } => {}
            }
        }
        self.end_statement(mark, range);
    }

    fn input_parameter(&mut self, parameter: VariableId, range: Range) -> Operand {
        let (name, of) =
            (&*self.tree.variables[parameter].declared.name, &self.tree.variables[parameter].of);
        let Some(own) = self.input_object(name, of) else {
            return Operand {
                value: self.unmodelled_value("the type of a parameter", range),
                of: of.clone(),
                range,
            };
        };
        let variable = own.lvalue(range);
        self.expose(name, &format!("{name}."), &variable);
        // A header struct is on the heap, so it may be freed. A scalar such as `*head` is taken to
        // be the caller's variable.
        let header =
            of.pointee().filter(|to| !self.spec.is_cell(to) && !to.is_character()).and_then(|to| {
                self.block_object(
                    &format!("*{name}"),
                    to,
                    if to.is_aggregate() { Storage::Heap } else { Storage::Static },
                )
            });
        if let Some(header) = header {
            self.begin(header.held);
            self.expose(&format!("*{name}"), &format!("{name}->"), &header.lvalue(range));
            let value = Value::Pointer(self.address_of(&header.lvalue(range)));
            self.store(&variable, &Operand { value, of: of.clone(), range });
            self.spec.headers.push(name.to_owned());
        }
        self.load(&variable)
    }

    /// Copies the final contents of the input blocks back to the spec's variables. The accesses are
    /// unchecked, since the blocks may have been freed.
    pub fn read_back(&mut self, range: Range) {
        for (variable, place) in std::mem::take(&mut self.spec.mirrors) {
            if self.statement.block.is_none() {
                self.new_block(BlockKind::Statement, range);
            }
            let Some((at, scalar)) = place.address().zip(self.scalar(&place.of, None)) else {
                continue;
            };
            let value = self.read(at, place.first_bit, scalar);
            self.store(&variable, &Operand { value, of: place.of, range });
        }
    }
}
