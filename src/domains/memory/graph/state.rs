//! One abstract state: cells and segments, and the numbers that go with them.

use super::contents::Contents;
use super::numbers::Numbers;
use super::shape::Origin;
use crate::ir::{Element, SequenceVar};
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::colours::Colours;
use super::node::{Kind, Node};
use super::pointer::{NodeId, Pointer};
use super::quantity::{Dimension, Form, Quantity};
use super::shape::{CutpointKind, Marks, Shape};
use crate::domains::Kleene;
use crate::domains::numeric::{Assumed, Interval};
use crate::ir::{
    DataField, IntegerVar, Memory, Offset, PointerField, PointerVar, Program, Scope, SetVar,
};

/// What is the same in all the states of an analysis, and so never tells two apart.
#[derive(Clone, Debug)]
pub struct Context {
    pub memory: Arc<Memory>,
    pub assumes_few_blocks: bool,
    /// Whether segments have lengths and least and greatest keys in the numeric domain.
    pub measures_segments: bool,
}

impl Deref for Context {
    type Target = Memory;

    fn deref(&self) -> &Memory {
        &self.memory
    }
}

impl PartialEq for Context {
    fn eq(&self, _: &Context) -> bool {
        true
    }
}

impl Eq for Context {}

impl Hash for Context {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct MemoryGraph {
    /// The pointer variables. None points to a segment: the cell is materialised first.
    pub pointers: IndexVec<PointerVar, Pointer>,
    /// The variables that point into an array at their `Quantity::Displacement`. Sorted.
    pub displaced: SmallVec<[PointerVar; 2]>,
    /// Within a recursive call, the cells that the caller also points to: the cutpoints.
    pub cutpoints: Vec<(Pointer, CutpointKind)>,
    /// The cell that [`Pointer::Anchored`] leads to in each link that has it. Sorted.
    pub anchors: Vec<(PointerField, Pointer)>,
    /// The shape that the current recursive call began with.
    pub entry: Option<Rc<Shape>>,
    /// In a proof of termination, the state at the head of the loop from which this one has come.
    pub origin: Option<Origin>,
    pub has_integer: IndexVec<IntegerVar, Kleene>,
    /// Whether each `old` set is defined. Where that is `Maybe`, the set's members are unknown too.
    pub has_set: IndexVec<SetVar, Kleene>,
    pub has_sequence: IndexVec<SequenceVar, Kleene>,
    pub nodes: IndexVec<NodeId, Node>,
    pub numbers: Numbers,
    /// The colours of the unreachable cells that were dropped from the graph: the live ones in
    /// `lost`, and the freed ones in `freed`.
    pub lost: Colours,
    pub freed: Colours,
    pub context: Context,
}

impl MemoryGraph {
    pub fn empty(program: &Program, context: Context, contents: Option<Contents>) -> MemoryGraph {
        let symbols = &program.symbols;
        MemoryGraph {
            pointers: index_vec![Pointer::Unset; symbols.pointers.len()],
            displaced: SmallVec::new(),
            cutpoints: Vec::new(),
            anchors: Vec::new(),
            entry: None,
            origin: None,
            has_integer: index_vec![Kleene::True; symbols.integers.len()],
            has_set: index_vec![Kleene::False; symbols.sets.len()],
            has_sequence: index_vec![Kleene::False; symbols.sequences.len()],
            nodes: IndexVec::new(),
            numbers: Numbers::with(contents),
            lost: Colours::default(),
            freed: Colours::default(),
            context,
        }
    }

    pub fn shape(&self, marks: Marks) -> Shape {
        Shape {
            pointers: self.roots().chain(self.nodes.iter().flat_map(Node::arrows)).collect(),
            kinds: self.nodes.iter().map(|node| (node.kind, node.block)).collect(),
            cutpoints: self.cutpoints.iter().map(|cutpoint| cutpoint.1).collect(),
            displaced: self.displaced.clone(),
            anchored: self.anchors.iter().map(|anchor| anchor.0).collect(),
            marks,
            entry: self.entry.clone(),
            origin: self.origin,
        }
    }

    /// Assumes that the segment's length lies in `lengths`. Does nothing if the setting tracks no lengths.
    pub fn assume_length(&mut self, segment: NodeId, lengths: Interval) -> Assumed {
        let length = self.length(segment);
        match self.context.measures_segments {
            true => self.numbers.assume_in(&length, lengths),
            false => Ok(()),
        }
    }

    /// The work of copying or scanning this state.
    pub fn weight(&self) -> usize {
        let size = |node: &Node| 2 + (node.fields.len() + node.keys.len()) / 6;
        8 + self.nodes.iter().map(size).sum::<usize>()
            + self.numbers.weight()
            + self.pointers.len() / 8
            + self.numbers.contents.as_ref().map_or(0, |contents| contents.weight())
    }

    /// The live node that a pointer leads to or into.
    pub fn holding(&self, pointer: Pointer) -> Option<NodeId> {
        pointer.node().filter(|&node| self.nodes[node].kind != Kind::Freed)
    }

    /// The live node whose start a pointer leads to.
    pub fn live(&self, pointer: Pointer) -> Option<NodeId> {
        self.holding(pointer).filter(|_| pointer.offset() == Offset::ZERO)
    }

    /// The values of all pointer variables, cutpoints and anchors.
    pub fn roots(&self) -> impl Iterator<Item = Pointer> {
        self.pointers
            .iter()
            .copied()
            .chain(self.cutpoints.iter().map(|cutpoint| cutpoint.0))
            .chain(self.anchors.iter().map(|anchor| anchor.1))
    }

    /// The roots that keep cells from leaking: the variables that are not hidden, and the `Held` cutpoints.
    pub fn holders(&self, program: &Program) -> impl Iterator<Item = Pointer> {
        let visible = self
            .pointers
            .iter()
            .zip(&program.symbols.pointers)
            .filter(|(_, variable)| variable.scope != Scope::Hidden);
        let held = self.cutpoints.iter().filter(|cutpoint| cutpoint.1 == CutpointKind::Held);
        visible.map(|(&pointer, _)| pointer).chain(held.map(|cutpoint| cutpoint.0))
    }

    /// The nodes that `roots` reach, in an order that depends only on the shape.
    pub fn reached(&self, roots: impl IntoIterator<Item = Pointer>) -> SmallVec<[NodeId; 16]> {
        self.reached_up_to(roots, |_| false)
    }

    pub fn redirect(&mut self, to: impl Fn(Pointer) -> Pointer) {
        self.nodes.iter_mut().for_each(|node| node.redirect(&to));
        let cutpoints = self.cutpoints.iter_mut().map(|cutpoint| &mut cutpoint.0);
        self.pointers
            .iter_mut()
            .chain(cutpoints)
            .chain(self.anchors.iter_mut().map(|anchor| &mut anchor.1))
            .for_each(|pointer| *pointer = to(*pointer));
    }

    /// Whether the node surely stands for one cell.
    pub fn is_single(&self, node: NodeId) -> bool {
        self.numbers.range(&self.length(node)).within(Interval::ONE)
    }

    /// The pointer, as one to the first cell if that is the last too.
    pub fn without_last(&self, pointer: Pointer) -> Pointer {
        match pointer {
            Pointer::Last(id, offset) if self.is_single(id) => Pointer::At(id, offset),
            other => other,
        }
    }

    pub fn length(&self, node: NodeId) -> Form {
        if self.nodes[node].is_segment() {
            Quantity::Length(node).into()
        } else {
            Form::constant(1)
        }
    }

    /// What holds the cell or the key of a single cell, or the sequence of those of a segment.
    pub fn holder(&self, node: NodeId, element: Element) -> Dimension {
        Dimension::from(match (element, self.nodes[node].is_segment()) {
            (Element::Cell, false) => Quantity::Cell(node),
            (Element::Cell, true) => Quantity::Cells(node),
            (Element::Key(key), false) => Quantity::Key(node, key),
            (Element::Key(key), true) => Quantity::Keys(node, key),
        })
    }

    /// The holders that a node has as a single cell, each with the one that it has as a segment. There are none
    /// if the analysis follows no contents.
    pub fn holders_of(&self, node: NodeId) -> impl Iterator<Item = [Dimension; 2]> + use<> {
        let keys = self.nodes[node]
            .each_key()
            .map(move |key| [Quantity::Key(node, key), Quantity::Keys(node, key)]);
        let all = keys.chain([[Quantity::Cell(node), Quantity::Cells(node)]]);
        all.take(if self.numbers.contents.is_some() { usize::MAX } else { 0 })
            .map(|both| both.map(Dimension::from))
    }

    /// A copy of the state for each of these contents.
    pub fn with_each(mut self, cases: Vec<Contents>) -> impl Iterator<Item = MemoryGraph> {
        self.numbers.contents = None;
        std::iter::repeat_n(self, cases.len()).zip(cases).map(|(mut heap, contents)| {
            heap.numbers.contents = Some(Box::new(contents));
            heap
        })
    }

    /// The dimensions of a node's least and greatest key. For a single cell, both are its key.
    pub fn extremes(&self, node: NodeId, key: DataField) -> [Dimension; 2] {
        let ends = if self.nodes[node].is_segment() {
            [Quantity::Least(node, key), Quantity::Greatest(node, key)]
        } else {
            [Quantity::Key(node, key); 2]
        };
        ends.map(Dimension::from)
    }
}
