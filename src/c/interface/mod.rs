//! What a library shows to code that is written after it: its functions, structs and variables, as plain data.

pub(super) mod reading;

use std::sync::Arc;

use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashSet;

pub use super::types::RecordId;
use crate::ir::{MachineType, Offset};
use crate::source::Span;

define_index_type! { pub struct FunctionId = u32; }

/// A type, as far as a caller must know it to make a value of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Void,
    /// With its spelling.
    Number(MachineType, &'static str),
    Pointer(Arc<Form>),
    Record(RecordId),
    Function(Arc<Signature>),
    /// An array of so many characters.
    Letters(Offset),
    /// A union, a long array or something else of this size, whose parts are not told apart.
    Bytes(Offset),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<Form>,
    pub result: Form,
}

/// A member of a struct, at any depth.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// As in `end.next`.
    pub path: String,
    pub offset: Offset,
    pub first_bit: Option<u8>,
    /// A `void *` has the type that the code converts it to, if there is one.
    pub form: Form,
}

#[derive(Debug)]
pub struct Record {
    /// Its tag or its typedef, and how a declaration spells it. Both are empty if the file scope has no name for it.
    pub name: String,
    pub spelling: String,
    pub size: Option<Offset>,
    /// The members that are no structs, and those that are.
    pub leaves: Vec<Arc<Member>>,
    pub parts: Vec<Arc<Member>>,
    /// Whether the code gets to it from a pointer to one of its parts.
    pub is_container: bool,
    /// Whether the code may allocate or free one.
    pub is_managed: bool,
}

#[derive(Debug)]
pub struct Function {
    pub name: String,
    pub span: Span,
    pub parameters: Vec<Parameter>,
    pub result: Form,
    /// Whether it is to get a contract. The others only help to tell what the library builds.
    pub is_checked: bool,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub form: Form,
    /// Whether it is declared `void *` or `void **`, and has its form from a conversion in the body.
    pub is_untyped: bool,
}

/// What is in scope at the end of one unit.
#[derive(Debug)]
pub struct Interface {
    /// The unit, counted from 0.
    pub host: usize,
    pub functions: IndexVec<FunctionId, Function>,
    pub records: IndexVec<RecordId, Record>,
    /// The types of the parameters, results and globals, and all that those lead to.
    pub forms: Vec<Form>,
    /// The variables that the code writes.
    pub globals: Vec<Parameter>,
    /// The functions and variables that the unit defines for others.
    pub exported: Vec<String>,
    /// The names of the members and variables that the code counts up or down, and of those that it tests against 0.
    pub counted: FxHashSet<String>,
    pub tested: FxHashSet<String>,
    pub tested_locals: FxHashSet<String>,
    pub frees: bool,
    /// Whether the code compares two pointers to structs, as a walk round a ring must.
    pub compares_cells: bool,
    names: FxHashSet<String>,
    pointer_size: Offset,
}

impl Form {
    pub fn pointer(self) -> Form {
        Form::Pointer(Arc::new(self))
    }

    pub fn pointer_to(record: RecordId) -> Form {
        Form::Record(record).pointer()
    }

    pub fn pointee(&self) -> Option<&Form> {
        if let Form::Pointer(to) = self { Some(to) } else { None }
    }

    pub fn record(&self) -> Option<RecordId> {
        if let Form::Record(record) = self { Some(*record) } else { None }
    }

    /// The struct that this points to.
    pub fn target(&self) -> Option<RecordId> {
        self.pointee()?.record()
    }

    pub fn word(&self) -> Option<MachineType> {
        if let Form::Number(word, _) = self { Some(*word) } else { None }
    }

    pub fn is_integer(&self) -> bool {
        self.word().is_some_and(|word| !word.is_floating())
    }

    pub fn is_text(&self) -> bool {
        matches!(self.pointee(), Some(Form::Number(_, "char")))
    }

    /// The signature, if this points to a function.
    pub fn callback(&self) -> Option<&Arc<Signature>> {
        if let Form::Function(signature) = self.pointee()? { Some(signature) } else { None }
    }
}

impl Interface {
    pub fn size(&self, form: &Form) -> Option<Offset> {
        match form {
            Form::Void | Form::Function(_) => None,
            Form::Number(word, _) => Some(word.size()),
            Form::Pointer(_) => Some(self.pointer_size),
            Form::Record(record) => {
                self.records[*record].size.filter(|_| !self.records[*record].name.is_empty())
            }
            Form::Letters(size) | Form::Bytes(size) => Some(*size),
        }
    }

    /// The type as a cast spells it. What has no name is `void`, so a pointer to it converts by itself.
    pub fn spelling(&self, form: &Form) -> String {
        match form {
            Form::Number(_, spelling) => (*spelling).to_owned(),
            Form::Pointer(to) => self.declaration(to, "*"),
            Form::Record(record) if !self.records[*record].name.is_empty() => {
                self.records[*record].spelling.clone()
            }
            _ => "void".to_owned(),
        }
    }

    pub fn declaration(&self, form: &Form, name: &str) -> String {
        match form {
            Form::Pointer(to) => self.declaration(to, &format!("*{name}")),
            Form::Letters(size) | Form::Bytes(size) if !name.starts_with('*') => {
                format!("char {name}[{}]", size.0)
            }
            _ => format!("{} {name}", self.spelling(form)),
        }
    }

    /// The name, made longer until it hides nothing and clashes with nothing.
    pub fn unused(&self, name: &str) -> String {
        let mut name = name.to_owned();
        while self.names.contains(&name) {
            name.push('_');
        }
        name
    }
}
