//! The data types of a memory graph. Nothing here knows about statements.

mod colours;
mod key_predicates;
mod node;
mod pointer;
mod quantity;
mod shape;
mod state;
mod sub_heap;
mod tag_sequence;

pub use self::colours::{Colour, Colours};
pub use self::key_predicates::{KeyPredicate, KeyPredicates, PredicateTable};
pub use self::node::{Block, Chain, Field, KeyFacts, Kind, Node, OWNER, Prototype, SubHeap};
pub use self::pointer::{NodeId, Pointer};
pub use self::quantity::{Dimension, Form, Quantity, Time};
pub use self::shape::{CutpointKind, Mark, Marks, Shape};
pub use self::state::{Context, MemoryGraph};
pub use self::tag_sequence::{Sequence, Tag};
