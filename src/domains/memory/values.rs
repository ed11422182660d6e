//! What reading a state gives: a value, or a request to focus the state first.

use super::graph::{Form, NodeId, Pointer};
use crate::domains::Kleene;
use crate::domains::numeric::Contradiction;
use crate::ir::{Array, DataField, IntegerVar, Offset, PointerField, Unmodelled};

/// Why a state cannot answer a question yet. Mostly this is a request to materialise something or
/// to split the state into cases, after which the question is asked again.
#[derive(Clone, Debug)]
pub enum Focus {
    /// Materialise the cell at this end of a segment.
    Cell(Pointer),
    /// Materialise the sub-heap in this field, with one case for each prototype.
    Field(NodeId, PointerField),
    /// Cut a segment of a table's elements in two, of which the first has so many bytes.
    Cut { segment: NodeId, bytes: Form, stride: Offset },
    /// Split on whether a cell's key is set.
    Key(NodeId, DataField),
    /// Split on which `old` sets a cell is in.
    Colour(NodeId),
    /// The state is contradictory: it stands for no concrete state, and is dropped.
    Nothing,
    /// Split on whether an integer variable is set.
    Integer(IntegerVar),
    /// Split on whether the form is negative.
    Sign(Form),
    /// The domain does not model this operation, so the analysis stops.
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

/// The value of an integer term. `form` means something only where the term is defined.
pub struct Value {
    pub form: Form,
    pub is_defined: Kleene,
}

/// A pointer plus an optional symbolic displacement, such as `&a[i]` for an unknown `i`.
#[derive(Clone)]
pub struct Cursor {
    pub pointer: Pointer,
    /// The start of the array that the pointer was derived from, and the bytes to add to the pointer.
    pub displacement: Option<(Offset, Form)>,
}

impl From<Pointer> for Cursor {
    fn from(pointer: Pointer) -> Cursor {
        Cursor { pointer, displacement: None }
    }
}

impl Cursor {
    /// The cursor's offset from the start of its block. `None` if that is too large for a form.
    pub fn offset(&self) -> Option<Form> {
        let own = Form::of(&self.pointer.offset().0.into())?;
        self.displacement.as_ref().map_or(Some(own.clone()), |(_, more)| own.plus(1, more))
    }

    pub fn shifted(&self, by: Offset) -> Cursor {
        Cursor { pointer: self.pointer.shifted(by), ..self.clone() }
    }
}

/// The bytes `from..end` of one array, counted from the array's start.
#[derive(Clone)]
pub struct Stretch {
    pub node: NodeId,
    pub array: Array,
    pub from: Form,
    pub end: Form,
}
