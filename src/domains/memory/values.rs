//! What reading a state gives: a value, or a request to focus the state first.

use super::graph::{Form, NodeId, Pointer};
use crate::domains::Kleene;
use crate::domains::numeric::Contradiction;
use crate::ir::{Array, DataField, IntegerVar, Offset, PointerField, Unmodelled};

/// What stands in the way of an answer.
#[derive(Clone, Debug)]
pub enum Focus {
    /// The cell at this end of a segment.
    Cell(Pointer),
    Field(NodeId, PointerField),
    /// Whether a cell's key is set.
    Key(NodeId, DataField),
    /// The state has turned out to stand for nothing.
    Nothing,
    /// Whether an integer variable is set.
    Integer(IntegerVar),
    /// Whether the form is negative.
    Sign(Form),
    Unmodelled(Unmodelled),
}

impl From<Unmodelled> for Focus {
    fn from(what: Unmodelled) -> Focus {
        Focus::Unmodelled(what)
    }
}

impl From<Contradiction> for Focus {
    fn from(_: Contradiction) -> Focus {
        Focus::Nothing
    }
}

pub type Focused<T> = Result<T, Focus>;

/// A term's value where it has one.
pub struct Value {
    pub form: Form,
    pub is_defined: Kleene,
}

/// A pointer that may be displaced.
#[derive(Clone)]
pub struct Cursor {
    pub pointer: Pointer,
    /// The start of the array that it was derived from, and the bytes to add to the pointer.
    pub displacement: Option<(Offset, Form)>,
}

impl From<Pointer> for Cursor {
    fn from(pointer: Pointer) -> Cursor {
        Cursor { pointer, displacement: None }
    }
}

impl Cursor {
    /// From the start of its block. `None` if that is too far to be a form.
    pub fn offset(&self) -> Option<Form> {
        let own = Form::of(&self.pointer.offset().0.into())?;
        self.displacement.as_ref().map_or(Some(own.clone()), |(_, more)| own.plus(1, more))
    }

    pub fn shifted(&self, by: Offset) -> Cursor {
        Cursor { pointer: self.pointer.shifted(by), ..self.clone() }
    }
}

/// Some bytes of one array, counted from its start.
#[derive(Clone)]
pub struct Stretch {
    pub node: NodeId,
    pub array: Array,
    pub from: Form,
    pub end: Form,
}
