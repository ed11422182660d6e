//! The values of pointers.

use std::hash::Hash;

use index_vec::define_index_type;

use crate::ir::Offset;

define_index_type! { pub struct NodeId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Pointer {
    Unset,
    Nil,
    /// A dangling pointer to some freed heap cell. Which cell has been forgotten.
    Stale,
    /// Into a cell, or into the first cell of a segment.
    At(NodeId, Offset),
    /// Into the last cell of a doubly linked segment.
    Last(NodeId, Offset),
    /// An integer other than 0, used as a pointer.
    Address(Offset),
    /// An unknown integer used as a pointer, perhaps 0.
    AnyAddress,
    /// Bytes that are not known to form a pointer. Reading them stops the analysis, so only a field
    /// holds this.
    Garbled,
    /// Into the cell that is the anchor of the link which holds this. Only a field does, and reading it gives that cell.
    Anchored(Offset),
    /// A link out of the part of the heap that a recursive call is given. Only a field holds this.
    Hidden,
}

impl Pointer {
    pub fn to(node: NodeId) -> Pointer {
        Pointer::At(node, Offset::ZERO)
    }

    pub fn node(self) -> Option<NodeId> {
        if let Pointer::At(node, _) | Pointer::Last(node, _) = self { Some(node) } else { None }
    }

    pub fn offset(self) -> Offset {
        if let Pointer::At(_, offset) | Pointer::Last(_, offset) = self {
            offset
        } else {
            Offset::ZERO
        }
    }

    pub fn is_last(self) -> bool {
        matches!(self, Pointer::Last(..))
    }

    pub fn address(self) -> Option<Offset> {
        match self {
            Pointer::Nil => Some(Offset::ZERO),
            Pointer::Address(address) => Some(address),
            _ => None,
        }
    }

    pub fn shifted(self, by: Offset) -> Pointer {
        match (self, self.address().map(|address| address + by)) {
            (Pointer::At(node, offset), _) => Pointer::At(node, offset + by),
            (Pointer::Last(node, offset), _) => Pointer::Last(node, offset + by),
            (_, Some(Offset::ZERO)) => Pointer::Nil,
            (_, Some(address)) => Pointer::Address(address),
            (other, None) => other,
        }
    }

    pub fn moved(self, mut to: impl FnMut(NodeId) -> NodeId) -> Pointer {
        match self {
            Pointer::At(node, offset) => Pointer::At(to(node), offset),
            Pointer::Last(node, offset) => Pointer::Last(to(node), offset),
            other => other,
        }
    }
}
