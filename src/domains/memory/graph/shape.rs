//! The part of a state that no join blurs. Only states of one shape are compared or joined.

use std::hash::Hash;
use std::rc::Rc;

use smallvec::SmallVec;

use super::node::{Block, Kind};
use super::pointer::{NodeId, Pointer};
use super::tag_sequence::{Tag, TagSet};
use crate::domains::numeric::Interval;
use crate::ir::{IntegerVar, PointerField, PointerVar};

/// Why a recursive call must keep track of a cell that its caller knows, from the weakest reason to
/// the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CutpointKind {
    /// The cell was an argument, and the caller may want to know where it ends up.
    Argument,
    /// The caller has a pointer to the cell that does not keep it from leaking, such as an `old` value.
    Watched,
    /// The caller has a pointer to the cell that keeps it from leaking.
    Held,
}

/// A fact that is made part of the shape, so that states which differ in it are not joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    Value(IntegerVar, i64),
    IsPositive(IntegerVar, bool),
    Between(IntegerVar, Interval),
    /// The variable is the number of elements of a table up to the end of this node, or is 0.
    Subscript(IntegerVar, Option<NodeId>),
    Cell(Option<Tag>),
    Unique(TagSet),
    /// How the two sides of a comparison in a quantifier stand for the sampled cell, if that is known.
    Sampled(Option<std::cmp::Ordering>),
}

pub type Marks = SmallVec<[Mark; 2]>;

/// The key under which states are grouped: only states with equal shapes are compared or joined.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The roots, and then the fields of each node. A field that points to no node is given as `Unset`.
    pub pointers: Vec<Pointer>,
    pub kinds: Vec<(Kind, Block)>,
    pub cutpoints: SmallVec<[CutpointKind; 4]>,
    pub displaced: SmallVec<[PointerVar; 2]>,
    pub anchored: Vec<PointerField>,
    pub marks: Marks,
    pub entry: Option<Rc<Shape>>,
    pub origin: Option<Origin>,
}

index_vec::define_index_type! {
    /// One of the shapes at the head of a loop, or on entry to a recursive procedure.
    pub struct Origin = u32;
}
