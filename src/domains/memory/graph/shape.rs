//! The part of a state that no join blurs. Only states of one shape are compared or joined.

use std::hash::Hash;
use std::rc::Rc;

use smallvec::SmallVec;

use super::node::{Block, Kind};
use super::pointer::Pointer;
use super::tag_sequence::{Tag, TagSet};
use crate::ir::{IntegerVar, PointerVar};

/// Why a recursive call must keep track of a cell that it was given, from the weakest reason on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CutpointKind {
    /// It was an argument, and the caller may want to know where it ends up.
    Argument,
    /// The caller has a pointer to it that does not keep it from leaking.
    Watched,
    Held,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    Value(IntegerVar, i64),
    IsPositive(IntegerVar, bool),
    Cell(Option<Tag>),
    Unique(TagSet),
}

pub type Marks = SmallVec<[Mark; 2]>;

/// All that a join cannot blur.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The roots, and then each field, where `Unset` is anything but a node.
    pub pointers: Vec<Pointer>,
    pub kinds: Vec<(Kind, Block)>,
    pub cutpoints: SmallVec<[CutpointKind; 4]>,
    pub displaced: SmallVec<[PointerVar; 2]>,
    pub marks: Marks,
    pub entry: Option<Rc<Shape>>,
}
