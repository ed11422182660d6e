//! Globals, static locals and string literals. Only those that the code uses come into being.

use std::rc::Rc;

use index_vec::define_index_type;
use lang_c::ast::Initializer;
use lang_c::span::{Node, Span as Range};

use super::declarations::{Declared, Specifiers, Symbol};
use super::objects::Object;
use super::types::{Identity, Type};
use super::{Lowered, Lowering};
use crate::ir::{Scope, Storage, Word};

define_index_type! { pub(super) struct StaticId = u32; }

#[derive(Clone, Debug)]
pub(super) struct Static<'a> {
    pub name: &'a str,
    pub range: Range,
    pub of: Type,
    pub initialiser: Option<&'a Node<Initializer>>,
    pub is_defined: bool,
    pub is_const: bool,
    pub object: Option<Object>,
}

impl<'a> Lowering<'a> {
    /// A later declaration of a global completes the earlier ones.
    pub fn declare_static(
        &mut self,
        declared: &Declared<'a>,
        specifiers: &Specifiers,
        initialiser: Option<&'a Node<Initializer>>,
        is_extern: bool,
    ) -> StaticId {
        let is_global = is_extern || self.scopes.len() == 1;
        let id = match self.scopes.first().and_then(|file| file.symbols.get(declared.name)) {
            Some(&Symbol::Static(id)) if is_global => id,
            _ => self.statics.push(Static {
                name: declared.name,
                range: declared.range,
                of: declared.of.clone(),
                initialiser: None,
                is_defined: false,
                is_const: specifiers.is_const && declared.of.element().pointee().is_none(),
                object: None,
            }),
        };
        let own = &mut self.statics[id];
        own.initialiser = own.initialiser.or(initialiser);
        own.is_defined |= !is_extern || initialiser.is_some();
        if matches!(own.of, Type::Array(_, None)) || matches!(declared.of, Type::Unmodelled(_)) {
            own.of = declared.of.clone();
        }
        self.bind(declared.name, Symbol::Static(id));
        id
    }

    /// `None` if it is defined elsewhere, or its type is not modelled.
    pub fn static_object(&mut self, id: StaticId) -> Lowered<Option<Object>> {
        let Static { name, range, of, initialiser, is_defined, is_const, object } =
            self.statics[id].clone();
        if object.is_some() || !is_defined {
            return Ok(object);
        }
        // While its length is counted, its initialiser may name it.
        self.statics[id].is_defined = false;
        let of = self.completed(of, initialiser);
        self.statics[id].is_defined = true;
        let storage = if is_const { Storage::Constant } else { Storage::Static };
        let object = self.object(name, Some(Identity(range.start)), &of?, storage);
        self.statics[id].object.clone_from(&object);
        self.program_objects.extend(object.as_ref().map(|object| object.held));
        self.uninitialised_statics.extend(object.as_ref().map(|_| id));
        Ok(object)
    }

    /// Lowers code that runs before `main`, in the middle of other code.
    fn at_start<T>(&mut self, range: Range, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (open, start) = (self.graph.take_open(), std::mem::take(&mut self.start));
        let (block, scope) = (self.block.take(), std::mem::replace(&mut self.scope, Scope::Global));
        let (temporaries, outer) =
            (std::mem::take(&mut self.temporaries), (self.range, self.may_leak));
        self.graph.reopen(start);
        self.new_block(crate::ir::BlockKind::Statement, range);
        self.graph.start_step(self.block);
        let (was_static, mark) =
            (std::mem::replace(&mut self.is_static, true), self.temporaries.mark());
        let result = lower(self);
        self.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
        self.start = self.graph.take_open();
        self.graph.reopen(open);
        (self.block, self.scope, self.temporaries, self.is_static) =
            (block, scope, temporaries, was_static);
        (self.range, self.may_leak) = outer;
        result
    }

    /// The names in scope must be those at its declaration.
    pub fn initialise_static(&mut self, id: StaticId) -> Lowered<()> {
        self.uninitialised_statics.retain(|&other| other != id);
        let Static { name, range, initialiser, is_const, object: Some(object), .. } =
            self.statics[id].clone()
        else {
            return Ok(());
        };
        let whole =
            initialiser.map_or(range, |initialiser| Range::span(range.start, initialiser.span.end));
        self.at_start(whole, |this| match initialiser {
            // A function may be called at any time, so it finds no global as it began.
            _ if this.options.entry.is_some() && !is_const => {
                this.expose(name, &format!("{name}."), &object.lvalue(range));
                Ok(())
            }
            Some(initialiser) => this.initialise(&object.lvalue(range), initialiser),
            None => {
                this.clear(&object.lvalue(range));
                Ok(())
            }
        })
    }

    pub fn string_object(&mut self, text: &Rc<[u8]>) -> Option<Object> {
        if !self.strings.contains_key(text) {
            const LONGEST_NAME: usize = 24;
            let name = format!("\"{}\"", text[..text.len().min(LONGEST_NAME)].escape_ascii());
            let of =
                Type::Array(Rc::new(Type::Word(Word::CHAR)), i64::try_from(text.len() + 1).ok());
            let object = self.object(&name, None, &of, Storage::Literal)?;
            self.program_objects.push(object.held);
            self.strings.insert(text.clone(), object);
        }
        self.strings.get(text).cloned()
    }

    pub fn fill_strings(&mut self) {
        for (text, object) in self.strings.clone() {
            self.store_text(&object.lvalue(self.range), &text);
        }
    }
}
