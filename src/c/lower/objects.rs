//! Variables and temporaries: where each lives, and when it ends (C17 6.2.4).
//!
//! A scalar whose address is never taken is a variable of the flow graph. Anything else is a block,
//! to which a nameless variable points. A temporary keeps its target reachable until its statement ends.

use super::Lowering;
use super::layouts::Tail;
use super::places::{Lvalue, Place};
use super::pre_analysis::{Holder, Scalar};
use crate::c::positions::Range;
use crate::c::tree::VariableId;
use crate::c::types::Type;
use crate::ir::{
    AnyVar, Atom, CheckKind, Chooser, Effect, IntegerTerm, IntegerVar, LayoutId, MachineType,
    MemoryEffect, Offset, Path, PointerVar, Scope, Storage, Variable,
};

/// Where a C object is kept: in a variable of the flow graph, or in a memory block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ObjectStorage {
    Pointer(PointerVar),
    Integer(IntegerVar),
    /// A memory block that `holder` points to. Without a static `size`, it is created where the
    /// size is computed, as for a variable-length array.
    Block {
        holder: PointerVar,
        layout: LayoutId,
        size: Option<Offset>,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Object {
    pub held: ObjectStorage,
    pub of: Type,
}

/// What a temporary holds; it is reused only for the same purpose. `Truth` temporaries only get
/// constants, which lets the domain partition states by their values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Pointer,
    Integer(MachineType),
    Truth,
}

/// The pool of one function's temporaries, which are reused after their statement ends.
#[derive(Default)]
pub(super) struct Temporaries {
    busy: Vec<(Purpose, ObjectStorage)>,
    idle: Vec<(Purpose, ObjectStorage)>,
}

#[derive(Clone, Copy)]
pub(super) struct Mark(usize);

impl Temporaries {
    pub fn mark(&self) -> Mark {
        Mark(self.busy.len())
    }

    pub fn busy(&self) -> impl Iterator<Item = ObjectStorage> {
        self.busy.iter().map(|&(_, held)| held)
    }

    /// Releases the temporaries that were taken since the mark, and returns them for the caller to end.
    pub fn take_back(&mut self, Mark(mark): Mark) -> Vec<ObjectStorage> {
        let ended = Vec::from_iter(self.busy.drain(mark.min(self.busy.len())..));
        self.idle.extend(ended.iter().rev().map(|&(purpose, held)| match held {
            ObjectStorage::Block { holder, .. } => (purpose, ObjectStorage::Pointer(holder)),
            _ => (purpose, held),
        }));
        ended.into_iter().map(|(_, held)| held).collect()
    }
}

impl From<AnyVar> for ObjectStorage {
    fn from(variable: AnyVar) -> ObjectStorage {
        match variable {
            AnyVar::Pointer(variable) => ObjectStorage::Pointer(variable),
            AnyVar::Integer(variable) => ObjectStorage::Integer(variable),
        }
    }
}

impl Object {
    pub fn lvalue(&self, range: Range) -> Lvalue {
        let place = match self.held {
            ObjectStorage::Pointer(variable) => Place::Pointer(variable),
            ObjectStorage::Integer(variable) => Place::Integer(variable),
            ObjectStorage::Block { holder, size, .. } => {
                Place::Memory { at: Path::variable(holder), own_size: size }
            }
        };
        Lvalue::new(place, self.of.clone(), range)
    }
}

impl Lowering<'_> {
    pub fn new_variable(&mut self, name: Option<&str>, scope: Scope, scalar: Scalar) -> AnyVar {
        match scalar {
            Scalar::Pointer => AnyVar::Pointer(self.new_pointer(name, scope)),
            Scalar::Number(word) => AnyVar::Integer(self.new_integer(name, scope, word)),
        }
    }

    fn new_pointer(&mut self, name: Option<&str>, scope: Scope) -> PointerVar {
        self.symbols.pointers.push(Variable { name: name.map(str::to_owned), scope })
    }

    fn new_integer(&mut self, name: Option<&str>, scope: Scope, word: MachineType) -> IntegerVar {
        let variable =
            self.symbols.integers.push(Variable { name: name.map(str::to_owned), scope });
        self.memory.words.insert(variable, word);
        variable
    }

    pub fn new_holder(&mut self, scope: Scope) -> PointerVar {
        let holder = self.new_pointer(None, scope);
        self.stable.insert(AnyVar::Pointer(holder));
        holder
    }

    fn idle_temporary(&mut self, purpose: Purpose) -> Option<ObjectStorage> {
        let idle = &mut self.frame.temporaries.idle;
        idle.iter().rposition(|own| own.0 == purpose).map(|place| idle.remove(place).1)
    }

    pub fn pointer_temporary(&mut self) -> PointerVar {
        let variable = match self.idle_temporary(Purpose::Pointer) {
            Some(ObjectStorage::Pointer(idle)) => idle,
            _ => self.new_holder(self.frame.scope),
        };
        self.frame.temporaries.busy.push((Purpose::Pointer, ObjectStorage::Pointer(variable)));
        variable
    }

    /// Takes an integer temporary. `word` is `None` for one that holds only a few small constants,
    /// such as a truth value.
    pub fn integer_temporary(&mut self, word: Option<MachineType>) -> IntegerVar {
        let purpose = word.map_or(Purpose::Truth, Purpose::Integer);
        let variable = match self.idle_temporary(purpose) {
            Some(ObjectStorage::Integer(idle)) => idle,
            _ => self.new_integer(None, self.frame.scope, word.unwrap_or(MachineType::INT)),
        };
        self.stable.insert(AnyVar::Integer(variable));
        self.frame.temporaries.busy.push((purpose, ObjectStorage::Integer(variable)));
        variable
    }

    /// A block that lives until the end of the statement.
    pub fn temporary_block(&mut self, layout: LayoutId, size: Offset) -> ObjectStorage {
        let block =
            ObjectStorage::Block { holder: self.pointer_temporary(), layout, size: Some(size) };
        self.frame.temporaries.busy.last_mut().into_iter().for_each(|last| last.1 = block);
        self.begin(block);
        block
    }

    /// Takes a temporary of this type. `None` if the type is neither scalar nor an aggregate of known size.
    pub fn temporary_object(&mut self, of: &Type, holder: Option<&Holder>) -> Option<Object> {
        let held = match self.scalar(of, holder) {
            Some(Scalar::Pointer) => ObjectStorage::Pointer(self.pointer_temporary()),
            Some(Scalar::Number(word)) => {
                ObjectStorage::Integer(self.integer_temporary(Some(word)))
            }
            None => {
                let size = self.tree.types.size(of).filter(|_| of.is_aggregate())?;
                let layout = self.layout(Storage::Stack, Some("temporary"), of, Tail::Nothing);
                self.temporary_block(layout, size)
            }
        };
        Some(Object { held, of: of.clone() })
    }

    /// Makes an object that lives in a block, without beginning it. `None` if the type has no size,
    /// unless it is a variable-length array on the stack.
    pub fn block_object(&mut self, name: &str, of: &Type, storage: Storage) -> Option<Object> {
        let scope = if storage == Storage::Stack { self.frame.scope } else { Scope::Global };
        let size = self.tree.types.size(of).filter(|_| of.is_aggregate() || of.is_scalar());
        if size.is_none() && (!of.has_variable_size() || storage != Storage::Stack) {
            return None;
        }
        let (holder, layout) =
            (self.new_holder(scope), self.layout(storage, Some(name), of, Tail::Nothing));
        Some(Object { held: ObjectStorage::Block { holder, layout, size }, of: of.clone() })
    }

    pub fn is_of_library(&self, variable: VariableId) -> bool {
        self.tree.variables[variable].declared.range.start >= self.tree.library_start
    }

    /// Chooses a variable's storage: a flow-graph variable for a scalar whose address is not taken,
    /// and else a block. `None` if the type has no size.
    pub fn object(&mut self, variable: VariableId, storage: Storage) -> Option<Object> {
        let (own, is_addressed) =
            (&self.tree.variables[variable], self.known.addressed.contains(&variable));
        let Some(scalar) =
            self.scalar(&own.of, Some(&Holder::Variable(variable))).filter(|_| !is_addressed)
        else {
            let mut object = self.block_object(&own.declared.name, &own.of, storage)?;
            if let ObjectStorage::Block { layout, .. } = &mut object.held {
                let is_declared =
                    own.declared.given_name().is_some() && !self.is_of_library(variable);
                *layout = self.add_layout(crate::ir::Layout {
                    is_declared,
                    ..self.memory.layouts[*layout].clone()
                });
            }
            return Some(object);
        };
        let name = own.declared.given_name().filter(|_| !self.is_of_library(variable));
        let scope = if storage == Storage::Stack { self.frame.scope } else { Scope::Global };
        Some(Object { held: self.new_variable(name, scope, scalar).into(), of: own.of.clone() })
    }

    /// The object of an automatic variable in the current function, made on first use but not begun.
    pub fn local(&mut self, variable: VariableId) -> Option<Object> {
        if !self.frame.locals.contains_key(&variable) {
            let object = self.object(variable, Storage::Stack)?;
            self.frame.locals.insert(variable, object);
        }
        self.frame.locals.get(&variable).cloned()
    }

    /// Registers an object to end with the innermost scope. Returns false if an open scope already has it.
    pub fn hold(&mut self, held: ObjectStorage) -> bool {
        let is_new = !self.frame.scopes.iter().any(|scope| scope.contains(&held));
        self.frame
            .scopes
            .last_mut()
            .filter(|_| is_new)
            .into_iter()
            .for_each(|scope| scope.push(held));
        is_new
    }

    /// Starts an object's lifetime, by creating its block if it has one of static size.
    pub fn begin(&mut self, held: ObjectStorage) {
        if let ObjectStorage::Block { holder, layout, size: Some(size) } = held {
            self.on_blocks(MemoryEffect::Create { target: holder, layout, size: size.into() });
        }
    }

    /// Begins an uninitialised object. An integer variable gets a nondeterministic value, unless it is
    /// nameless or `scanf` reads into it. `drop_idle_choices` later removes the choices that are never read.
    pub fn begin_unset(&mut self, held: ObjectStorage) {
        let ObjectStorage::Integer(variable) = held else { return self.begin(held) };
        let is_scanned =
            |own: &VariableId| self.frame.locals.get(own).is_some_and(|object| object.held == held);
        let name = self.symbols.integers[variable].name.clone();
        match name.is_none() || self.known.scanned.iter().any(is_scanned) {
            true => self.set_integer(variable, IntegerTerm::undefined()),
            false => self.choose_integer(variable, Chooser::Uninitialised(name)),
        }
    }

    /// Ends an object's lifetime: frees its block, if it has one, and unsets its variable.
    pub fn end(&mut self, held: ObjectStorage) {
        match held {
            ObjectStorage::Integer(variable) if self.symbols.integers[variable].name.is_none() => {}
            ObjectStorage::Integer(variable) => {
                self.set_integer(variable, IntegerTerm::undefined())
            }
            ObjectStorage::Pointer(variable) | ObjectStorage::Block { holder: variable, .. } => {
                if held != ObjectStorage::Pointer(variable) {
                    self.effect(Effect::Free(Path::variable(variable)));
                }
                self.effect(Effect::Unset(variable));
                self.statement.may_leak = true;
            }
        }
    }

    /// Emits a leak check if a pointer may have been lost. Inlined library code leaves this to its caller.
    pub fn check_leaks(&mut self, site: Range) {
        if self.frame.body.inlined.is_none()
            && std::mem::take(&mut self.statement.may_leak)
            && self.checks_leaks
        {
            self.require(CheckKind::Leak, Atom::NoGarbage, site);
        }
    }

    pub fn end_statement(&mut self, mark: Mark, site: Range) {
        self.frame.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
        self.check_leaks(site);
    }

    /// All the live objects of the function: those of its open scopes, and the temporaries in use.
    pub fn all_held(&self) -> Vec<ObjectStorage> {
        self.frame.scopes.iter().flatten().copied().chain(self.frame.temporaries.busy()).collect()
    }

    /// Ends the objects of the innermost scope. A resulting leak is reported at `brace`.
    pub fn close_scope(&mut self, brace: Range) {
        let held =
            self.frame.scopes.pop().filter(|_| self.graph.is_reachable()).unwrap_or_default();
        if held.iter().any(|held| !matches!(held, ObjectStorage::Integer(_))) {
            self.start_statement(brace);
        }
        held.into_iter().rev().for_each(|held| self.end(held));
        self.check_leaks(brace);
        self.leave_statement();
    }
}
