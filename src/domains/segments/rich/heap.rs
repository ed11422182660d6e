//! One abstract state: cells and segments, and the numbers that go with them.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::colours::Colours;
pub(crate) use super::node::{Block, Chain, Field, KeyFacts, Kind, Node, NodeId, Pointer};
use super::numbers::{Dimension, Form, Numbers, Quantity};
use super::states::Shape;
use crate::domains::Kleene;
use crate::ir::{IntegerVar, Key, Memory, Offset, PointerVar, Program, Scope, SetVar};

/// What is the same in all the states of an analysis, and so never tells two apart.
#[derive(Clone, Debug)]
pub(super) struct Terms {
    pub memory: Arc<Memory>,
    pub assumes_few_blocks: bool,
    /// Otherwise a segment has any length, and any keys.
    pub measures_segments: bool,
}

impl Deref for Terms {
    type Target = Memory;

    fn deref(&self) -> &Memory {
        &self.memory
    }
}

impl PartialEq for Terms {
    fn eq(&self, _: &Terms) -> bool {
        true
    }
}

impl Eq for Terms {}

impl Hash for Terms {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// Why a recursive call must keep track of a cell that it was given, from the weakest reason on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Tie {
    /// It was an argument, and the caller may want to know where it ends up.
    Argument,
    /// The caller has a pointer to it that does not keep it from leaking.
    Watched,
    Held,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Heap {
    /// None points to a segment.
    pub pointers: IndexVec<PointerVar, Pointer>,
    /// The variables that point into an array at their `Quantity::Displacement`. Sorted.
    pub displaced: SmallVec<[PointerVar; 2]>,
    /// Within a recursive call, the cells that its caller knows: its cutpoints.
    pub cutpoints: Vec<(Pointer, Tie)>,
    /// The shape that the current recursive call began with.
    pub entry: Option<Rc<Shape>>,
    pub has_integer: IndexVec<IntegerVar, Kleene>,
    /// Where this is in doubt, so are its members.
    pub has_set: IndexVec<SetVar, Kleene>,
    pub nodes: IndexVec<NodeId, Node>,
    pub numbers: Numbers,
    /// Of the live cells and the freed ones that the state no longer shows.
    pub lost: Colours,
    pub freed: Colours,
    pub(super) memory: Terms,
}

impl Heap {
    pub(super) fn empty(program: &Program, terms: Terms) -> Heap {
        let symbols = &program.symbols;
        Heap {
            pointers: index_vec![Pointer::Unset; symbols.pointers.len()],
            displaced: SmallVec::new(),
            cutpoints: Vec::new(),
            entry: None,
            has_integer: index_vec![Kleene::True; symbols.integers.len()],
            has_set: index_vec![Kleene::False; symbols.sets.len()],
            nodes: IndexVec::new(),
            numbers: Numbers::default(),
            lost: Colours::default(),
            freed: Colours::default(),
            memory: terms,
        }
    }

    /// The work of copying or scanning this state.
    pub(super) fn weight(&self) -> usize {
        let size = |node: &Node| 2 + (node.fields.len() + node.keys.len()) / 6;
        8 + self.nodes.iter().map(size).sum::<usize>()
            + self.numbers.dimensions().len().pow(2) / 4
            + self.pointers.len() / 8
    }

    /// The live node that a pointer leads to or into.
    pub(super) fn holding(&self, pointer: Pointer) -> Option<NodeId> {
        pointer.node().filter(|&node| self.nodes[node].kind != Kind::Freed)
    }

    /// The live node whose start a pointer leads to.
    pub(super) fn live(&self, pointer: Pointer) -> Option<NodeId> {
        self.holding(pointer).filter(|_| pointer.offset() == Offset::ZERO)
    }

    /// All variables and cutpoints.
    pub(super) fn roots(&self) -> impl Iterator<Item = Pointer> {
        self.pointers.iter().copied().chain(self.cutpoints.iter().map(|cutpoint| cutpoint.0))
    }

    /// Those that keep cells from leaking.
    pub(super) fn holders(&self, program: &Program) -> impl Iterator<Item = Pointer> {
        let visible = self
            .pointers
            .iter()
            .zip(&program.symbols.pointers)
            .filter(|(_, variable)| variable.scope != Scope::Hidden);
        let held = self.cutpoints.iter().filter(|cutpoint| cutpoint.1 == Tie::Held);
        visible.map(|(&pointer, _)| pointer).chain(held.map(|cutpoint| cutpoint.0))
    }

    /// In an order that depends only on the shape.
    pub(super) fn reached(
        &self,
        roots: impl IntoIterator<Item = Pointer>,
    ) -> SmallVec<[NodeId; 16]> {
        let (mut order, mut done) = (SmallVec::<[NodeId; 16]>::new(), 0);
        for root in roots {
            order.extend(root.node().filter(|node| !order.contains(node)));
            while let Some(&node) = order.get(done) {
                for field in &self.nodes[node].fields {
                    order.extend(field.node().filter(|node| !order.contains(node)));
                }
                done += 1;
            }
        }
        order
    }

    pub(super) fn redirect(&mut self, to: impl Fn(Pointer) -> Pointer) {
        self.nodes.iter_mut().for_each(|node| node.redirect(&to));
        let cutpoints = self.cutpoints.iter_mut().map(|cutpoint| &mut cutpoint.0);
        self.pointers.iter_mut().chain(cutpoints).for_each(|pointer| *pointer = to(*pointer));
    }

    pub fn length(&self, node: NodeId) -> Form {
        if self.nodes[node].is_segment() {
            Quantity::Length(node).into()
        } else {
            Form::constant(1)
        }
    }

    /// The least and the greatest key.
    pub fn extremes(&self, node: NodeId, key: Key) -> [Dimension; 2] {
        let ends = if self.nodes[node].is_segment() {
            [Quantity::Least(node, key), Quantity::Greatest(node, key)]
        } else {
            [Quantity::Key(node, key); 2]
        };
        ends.map(Dimension::from)
    }
}
