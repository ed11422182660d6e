//! The data types of a memory graph. Nothing here knows about statements.

mod colours;
mod contents;
mod key_predicates;
mod node;
mod numbers;
mod pointer;
mod quantity;
mod shape;
mod state;
mod sub_heap;
mod tag_sequence;
mod words;

pub use self::colours::{Colour, Colours};
pub use self::contents::{Contents, Piece};
pub use self::key_predicates::{KeyPredicate, KeyPredicates, PredicateTable};
pub use self::node::{Block, Chain, Field, KeyFacts, Kind, Node, OWNER, Prototype, SubHeap};
pub use self::numbers::Numbers;
pub use self::pointer::{NodeId, Pointer};
pub use self::quantity::{Dimension, Form, Quantity, Time};
pub use self::shape::{CutpointKind, Mark, Marks, Origin, Shape};
pub use self::state::{Context, MemoryGraph};
pub use self::tag_sequence::{Sequence, Tag};
