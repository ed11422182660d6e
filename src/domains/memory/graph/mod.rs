//! What a memory graph is made of. Nothing here knows a statement.

pub mod colours;
pub mod key_predicates;
pub mod node;
pub mod pointer;
pub mod quantity;
pub mod shape;
pub mod state;
pub mod sub_heap;
pub mod tag_sequence;
