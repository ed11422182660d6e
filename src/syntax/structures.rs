//! The syntax trees of states: concrete ones to start a run from, shape graphs, and three-valued structures.

use super::ast::{Clause, Name};
use crate::integer::Integer;
use crate::source::Span;

/// One part of a starting state: `x = t = a{val: 1} -> b -> nil`, or just cells.
#[derive(Clone, Debug)]
pub struct Binding {
    pub variables: Vec<Name>,
    pub value: Literal,
}

#[derive(Clone, Debug)]
pub struct Literal {
    pub kind: LiteralKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum LiteralKind {
    Nil,
    Integer(Integer),
    /// Cells, each linked to the next element. Only the last element can be something else.
    Chain(Vec<Literal>),
    Cell {
        name: Name,
        fields: Vec<(Name, Literal)>,
    },
    /// `[3, 1, 2]`: a list with these keys.
    Keys(Vec<Integer>),
}

/// `S = {(x, n_{x})}, H = {(n_{x}, next, n_{})}, is = {}`. A location is the list of its variables.
#[derive(Clone, Debug)]
pub struct WrittenGraph {
    pub stack: Vec<(Name, Vec<Name>)>,
    pub heap: Vec<(Vec<Name>, Name, Vec<Name>)>,
    pub shared: Vec<Vec<Name>>,
    pub span: Span,
}

impl WrittenGraph {
    pub fn kind_hints(&self) -> impl Iterator<Item = Clause> {
        let in_heap = self.heap.iter().flat_map(|(source, _, target)| source.iter().chain(target));
        let in_stack =
            self.stack.iter().flat_map(|(variable, location)| location.iter().chain([variable]));
        let variables = in_stack.chain(in_heap).chain(self.shared.iter().flatten());
        let links = self.heap.iter().map(|(_, selector, _)| Clause::link_hint(selector));
        variables.map(Clause::pointer_hint).chain(links)
    }
}

/// `u1{x r[x] next->u2?}; u2*{r[x] next->u2?}; y = nil`
#[derive(Clone, Debug)]
pub struct WrittenStructure {
    pub nodes: Vec<WrittenNode>,
    pub nil: Vec<Name>,
    pub dangling: Vec<Name>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct WrittenNode {
    pub name: Name,
    pub is_summary: bool,
    /// The predicates that are not false, each with whether its value is ½.
    pub facts: Vec<(NodeFact, bool)>,
}

/// A selector that is left out is the only one.
#[derive(Clone, Debug)]
pub enum NodeFact {
    Variable(Name),
    Reached(Name, Option<Name>),
    Shared(Option<Name>),
    Cyclic(Option<Name>),
    Unset(Name),
    Dangling(Name),
    /// A selector, and the node that it leads to.
    Edge(Name, Name),
}

impl WrittenStructure {
    fn facts(&self) -> impl Iterator<Item = &NodeFact> {
        self.nodes.iter().flat_map(|node| &node.facts).map(|(fact, _)| fact)
    }

    /// Whether it says of some pointer that it is unset or dangles. The literature has neither.
    pub fn tells_blanks_apart(&self) -> bool {
        !self.dangling.is_empty()
            || self.facts().any(|fact| matches!(fact, NodeFact::Unset(_) | NodeFact::Dangling(_)))
    }

    pub fn kind_hints(&self) -> impl Iterator<Item = Clause> {
        let of_nodes = self.facts().filter_map(|fact| match fact {
            NodeFact::Variable(variable) | NodeFact::Reached(variable, _) => {
                Some(Clause::pointer_hint(variable))
            }
            NodeFact::Edge(link, _) | NodeFact::Dangling(link) => Some(Clause::link_hint(link)),
            NodeFact::Shared(link) | NodeFact::Cyclic(link) => link.as_ref().map(Clause::link_hint),
            NodeFact::Unset(_) => None,
        });
        of_nodes.chain(self.nil.iter().chain(&self.dangling).map(Clause::pointer_hint))
    }
}
