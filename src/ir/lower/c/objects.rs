//! Variables and temporaries: where each lives, and when it ends.
//!
//! A scalar whose address is never taken is a variable of the flow graph. Anything else is a block,
//! which a nameless variable holds. Temporaries hold what they point to until their statement ends.

use lang_c::span::Span as Range;

use super::Lowering;
use super::declarations::{Declared, Names, Symbol};
use super::places::{Location, Lvalue};
use super::types::{Identity, Scalar, Type};
use crate::ir::{
    Atom, CheckKind, Chooser, Effect, IntegerTerm, IntegerVar, LayoutId, MemoryEffect, Offset,
    Path, PointerVar, Scope, Storage, Variable, Word,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Held {
    Pointer(PointerVar),
    Integer(IntegerVar),
    Block { holder: PointerVar, layout: LayoutId, size: Offset },
}

#[derive(Clone, Debug)]
pub(super) struct Object {
    pub held: Held,
    pub of: Type,
    pub identity: Option<Identity>,
}

/// What a temporary is used for. The domain keeps states apart by those that only get constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Pointer,
    Integer(Word),
    Truth,
}

/// Those of one function.
#[derive(Default)]
pub(super) struct Temporaries {
    busy: Vec<(Purpose, Held)>,
    idle: Vec<(Purpose, Held)>,
}

#[derive(Clone, Copy)]
pub(super) struct Mark(usize);

impl Temporaries {
    pub fn mark(&self) -> Mark {
        Mark(self.busy.len())
    }

    /// Returns those that were in use since the mark.
    pub fn take_back(&mut self, Mark(mark): Mark) -> Vec<Held> {
        let ended = Vec::from_iter(self.busy.drain(mark.min(self.busy.len())..));
        self.idle.extend(ended.iter().rev().map(|&(purpose, held)| match held {
            Held::Block { holder, .. } => (purpose, Held::Pointer(holder)),
            _ => (purpose, held),
        }));
        ended.into_iter().map(|(_, held)| held).collect()
    }
}

impl Object {
    pub fn lvalue(&self, range: Range) -> Lvalue {
        let location = match self.held {
            Held::Pointer(variable) => Location::Pointer(variable),
            Held::Integer(variable) => Location::Integer(variable),
            Held::Block { holder, size, .. } => {
                Location::Memory { at: Path::variable(holder), own_size: Some(size) }
            }
        };
        Lvalue { location, of: self.of.clone(), identity: self.identity, member: None, range }
    }
}

impl Lowering<'_> {
    pub fn new_pointer(&mut self, name: &str, scope: Scope) -> PointerVar {
        self.symbols.pointers.push(Variable { name: name.to_owned(), scope })
    }

    pub fn new_integer(&mut self, name: &str, scope: Scope, word: Word) -> IntegerVar {
        let variable = self.symbols.integers.push(Variable { name: name.to_owned(), scope });
        self.memory.words.insert(variable, word);
        variable
    }

    fn temporary(&mut self, purpose: Purpose) -> Held {
        let held = match (self.temporaries.idle.iter().rposition(|idle| idle.0 == purpose), purpose)
        {
            (Some(place), _) => self.temporaries.idle.remove(place).1,
            (None, Purpose::Pointer) => Held::Pointer(self.new_pointer("", self.scope)),
            (None, Purpose::Integer(word)) => Held::Integer(self.new_integer("", self.scope, word)),
            (None, Purpose::Truth) => Held::Integer(self.new_integer("", self.scope, Word::INT)),
        };
        self.temporaries.busy.push((purpose, held));
        held
    }

    pub fn pointer_temporary(&mut self) -> PointerVar {
        if let Held::Pointer(variable) = self.temporary(Purpose::Pointer) {
            variable
        } else {
            self.new_pointer("", self.scope)
        }
    }

    /// With no type, for 0 or 1.
    pub fn integer_temporary(&mut self, word: Option<Word>) -> IntegerVar {
        match self.temporary(word.map_or(Purpose::Truth, Purpose::Integer)) {
            Held::Integer(variable) => variable,
            _ => self.new_integer("", self.scope, Word::INT),
        }
    }

    /// `None` if the type has no size.
    pub fn temporary_object(&mut self, of: &Type) -> Option<Object> {
        let held = match of.scalar() {
            Some(Scalar::Pointer) => Held::Pointer(self.pointer_temporary()),
            Some(Scalar::Word(word)) => Held::Integer(self.integer_temporary(Some(word))),
            None => {
                let size = self.types.size(of).filter(|_| of.is_aggregate())?;
                let block = Held::Block {
                    holder: self.pointer_temporary(),
                    layout: self.layout(Storage::Stack, Some("temporary"), of),
                    size,
                };
                self.temporaries.busy.last_mut()?.1 = block;
                self.begin(block);
                block
            }
        };
        Some(Object { held, of: of.clone(), identity: None })
    }

    /// `None` if the type has no size.
    pub fn object(
        &mut self,
        name: &str,
        identity: Option<Identity>,
        of: &Type,
        storage: Storage,
    ) -> Option<Object> {
        let scope = if storage == Storage::Stack { self.scope } else { Scope::Global };
        let held = match of
            .scalar()
            .filter(|_| identity.is_some_and(|identity| !self.known.addressed.contains(&identity)))
        {
            Some(Scalar::Pointer) => Held::Pointer(self.new_pointer(name, scope)),
            Some(Scalar::Word(word)) => Held::Integer(self.new_integer(name, scope, word)),
            None => {
                let size =
                    self.types.size(of).filter(|_| of.is_aggregate() || of.scalar().is_some())?;
                Held::Block {
                    holder: self.new_pointer("", scope),
                    layout: self.layout(storage, Some(name), of),
                    size,
                }
            }
        };
        Some(Object { held, of: of.clone(), identity })
    }

    /// Brings a local variable into scope. It is not begun yet.
    pub fn local(&mut self, declared: &Declared<'_>) -> Option<Object> {
        let object =
            self.object(declared.name, Some(declared.identity()), &declared.of, Storage::Stack);
        match &object {
            Some(object) => {
                self.bind(declared.name, Symbol::Local(object.clone()));
                self.hold(object.held);
            }
            None => {
                // A length or a clean-up function may have effects, so even the declaration is not modelled.
                let what = if let Type::Unmodelled(what) = declared.of {
                    what
                } else {
                    "a variable of incomplete or packed type"
                };
                self.unmodelled(what, declared.range);
                self.bind(declared.name, Symbol::Unmodelled(what, declared.of.clone()));
            }
        }
        object
    }

    pub fn hold(&mut self, held: Held) {
        self.scopes.last_mut().into_iter().for_each(|scope| scope.held.push(held));
    }

    pub fn begin(&mut self, held: Held) {
        if let Held::Block { holder, layout, size } = held {
            self.effect(Effect::Memory(MemoryEffect::Create {
                target: holder,
                layout,
                size: size.into(),
            }));
        }
    }

    /// An integer starts arbitrary. Where it is never read so, the choice is taken out again.
    pub fn begin_unset(&mut self, held: Held) {
        let Held::Integer(variable) = held else { return self.begin(held) };
        self.graph.node(self.block);
        self.note_choice(Chooser::Uninitialised(self.symbols.integers[variable].name.clone()));
        self.effect(Effect::Havoc(variable));
        self.graph.node(self.block);
    }

    pub fn end(&mut self, held: Held) {
        match held {
            Held::Integer(variable) if self.symbols.integers[variable].name.is_empty() => {}
            Held::Integer(variable) => self.set_integer(variable, IntegerTerm::undefined()),
            Held::Pointer(variable) | Held::Block { holder: variable, .. } => {
                if held != Held::Pointer(variable) {
                    self.effect(Effect::Free(Path::variable(variable)));
                }
                self.effect(Effect::Unset(variable));
                self.may_leak = true;
            }
        }
    }

    pub fn check_leaks(&mut self, site: Range) {
        if std::mem::take(&mut self.may_leak) && self.checks_leaks {
            self.require(CheckKind::Leak, Atom::NoGarbage.into(), site);
        }
    }

    pub fn end_statement(&mut self, mark: Mark, site: Range) {
        self.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
        self.check_leaks(site);
    }

    /// What the scopes from this depth on hold.
    pub fn held_from(&self, depth: usize) -> Vec<Held> {
        self.scopes.iter().skip(depth).flat_map(|scope| scope.held.iter().copied()).collect()
    }

    pub fn open_scope(&mut self) {
        self.scopes.push(Names::default());
    }

    /// `brace` is blamed for what is lost.
    pub fn close_scope(&mut self, brace: Range) {
        let held = self
            .scopes
            .pop()
            .map(|scope| scope.held)
            .filter(|_| self.graph.is_reachable())
            .unwrap_or_default();
        if held.iter().any(|held| !matches!(held, Held::Integer(_))) {
            self.start_statement(brace);
        }
        held.into_iter().rev().for_each(|held| self.end(held));
        self.check_leaks(brace);
    }
}
