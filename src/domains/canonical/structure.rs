//! Three-valued structures, and Kleene evaluation on them.

use index_vec::{IndexVec, define_index_type, index_vec};
use smallvec::{SmallVec, smallvec};

use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Blank, Query, Value, VarSet};
use crate::ir::{DataField, PointerField, PointerVar};

define_index_type! { pub struct Node = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    /// Zero or more links lead from the variable to the cell.
    Reached(PointerField, PointerVar),
    /// Two or more cells link to the cell.
    Shared(PointerField),
    Cyclic(PointerField),
    UnsetLink(PointerField),
    DanglingLink(PointerField),
    UnsetKey(DataField),
}

pub(super) type Values = SmallVec<[Kleene; 24]>;

/// A predicate's value on each node.
pub(super) type Column = Values;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Individual {
    /// Whether the node stands for one or more cells, rather than for exactly one.
    pub is_summary: bool,
    pub unary: Values,
    /// The values of the links from this node, indexed by target and then by link.
    edges: Values,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Structure {
    /// The value of each variable. A variable's node is never a summary.
    pub values: IndexVec<PointerVar, Value<Node>>,
    pub(super) individuals: IndexVec<Node, Individual>,
    /// Whether, as in the literature, it says of a pointer only which live cell it leads to, if any. Only the
    /// structures of a claim are so.
    pub is_plain: bool,
    link_count: usize,
    key_count: usize,
}

impl Structure {
    pub(super) fn empty(variable_count: usize, link_count: usize, key_count: usize) -> Self {
        Structure {
            values: index_vec![Value::UNSET; variable_count],
            individuals: IndexVec::new(),
            is_plain: false,
            link_count,
            key_count,
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> + Clone + use<> {
        (0..self.individuals.len()).map(Node::new)
    }

    pub fn links(&self) -> impl Iterator<Item = PointerField> + use<> {
        (0..self.link_count).map(PointerField::new)
    }

    /// The variables that point to live cells, with their nodes.
    pub fn variables(&self) -> SmallVec<[(PointerVar, Node); 12]> {
        self.values
            .iter_enumerated()
            .filter_map(|(variable, value)| Some((variable, value.cell()?)))
            .collect()
    }

    pub fn is_summary(&self, node: Node) -> bool {
        self.individuals[node].is_summary
    }

    fn position(&self, predicate: Unary) -> usize {
        let per_link = self.values.len() + 4;
        match predicate {
            Unary::Shared(link) => link.index() * per_link,
            Unary::Cyclic(link) => link.index() * per_link + 1,
            Unary::UnsetLink(link) => link.index() * per_link + 2,
            Unary::DanglingLink(link) => link.index() * per_link + 3,
            Unary::Reached(link, variable) => link.index() * per_link + 4 + variable.index(),
            Unary::UnsetKey(key) => self.link_count * per_link + key.index(),
        }
    }

    pub fn get(&self, predicate: Unary, node: Node) -> Kleene {
        self.individuals[node].unary[self.position(predicate)]
    }

    pub(super) fn set(&mut self, predicate: Unary, node: Node, value: Kleene) {
        let position = self.position(predicate);
        self.individuals[node].unary[position] = value;
    }

    pub(super) fn column(&self, predicate: Unary) -> Column {
        self.nodes().map(|node| self.get(predicate, node)).collect()
    }

    /// Gives a predicate new values, each computed from the node and its old value.
    pub fn update(&mut self, predicate: Unary, formula: impl Fn(Node, Kleene) -> Kleene) {
        self.nodes()
            .for_each(|node| self.set(predicate, node, formula(node, self.get(predicate, node))));
    }

    pub fn edge(&self, link: PointerField, from: Node, to: Node) -> Kleene {
        self.individuals[from].edges[to.index() * self.link_count + link.index()]
    }

    pub(super) fn set_edge(&mut self, link: PointerField, from: Node, to: Node, value: Kleene) {
        self.individuals[from].edges[to.index() * self.link_count + link.index()] = value;
    }

    /// Adds a node of which every predicate is false.
    pub(super) fn add(&mut self) -> Node {
        let unary = smallvec![Kleene::False; self.position(Unary::UnsetKey(DataField::new(self.key_count)))];
        let node =
            self.individuals.push(Individual { is_summary: false, unary, edges: Values::new() });
        let width = self.individuals.len() * self.link_count;
        self.individuals
            .iter_mut()
            .for_each(|individual| individual.edges.resize(width, Kleene::False));
        node
    }

    /// The structure whose nodes merge these groups. Nodes in no group are dropped, and
    /// variables that point to them dangle.
    pub(super) fn quotient(&self, groups: &[&[Node]]) -> Structure {
        let merge = |group: &&[Node]| {
            let mut merged = self.individuals[group[0]].clone();
            merged.is_summary |= group.len() > 1;
            let joined = |targets: &[Node], link| {
                let edges = group
                    .iter()
                    .flat_map(|&from| targets.iter().map(move |&to| self.edge(link, from, to)));
                edges.reduce(Kleene::join).unwrap_or(Kleene::False)
            };
            merged.edges = groups
                .iter()
                .flat_map(|targets| self.links().map(|link| joined(targets, link)))
                .collect();
            merged
        };
        let moved = |value: &Value<Node>| match value {
            Value::Cell(node) => groups
                .iter()
                .position(|group| group.contains(node))
                .map_or(Value::Blank(Blank::Freed), |at| Value::Cell(Node::new(at))),
            blank => *blank,
        };
        Structure {
            values: self.values.iter().map(moved).collect(),
            individuals: groups.iter().map(merge).collect(),
            ..*self
        }
    }

    /// The transitive closure: whether one or more links lead from `from` to each node.
    pub(super) fn ahead(&self, link: PointerField, from: Node) -> Column {
        let mut ahead: Column = smallvec![Kleene::False; self.individuals.len()];
        let mut waiting: SmallVec<[_; 12]> = smallvec![(from, Kleene::True)];
        while let Some((node, so_far)) = waiting.pop() {
            for next in self.nodes() {
                let further = so_far & self.edge(link, node, next);
                if further > ahead[next.index()] {
                    ahead[next.index()] = further;
                    waiting.push((next, further));
                }
            }
        }
        ahead
    }

    /// The reflexive transitive closure, from a node that is no summary.
    pub(super) fn closure(&self, link: PointerField, from: Node) -> Column {
        let mut closure = self.ahead(link, from);
        closure[from.index()] = Kleene::True;
        closure
    }

    /// Reachability from a node that some variable points to, as the instrumentation has it.
    pub(super) fn reached_from(&self, link: PointerField, node: Node) -> Column {
        match self.values.position(|&value| value == Value::Cell(node)) {
            Some(variable) => self.column(Unary::Reached(link, variable)),
            None => self.closure(link, node),
        }
    }

    pub(super) fn answer(&self, query: Query<Node>) -> Kleene {
        let on_walk = |link, from, predicate| {
            let reached = self.reached_from(link, from);
            Kleene::any(self.nodes().map(|node| reached[node.index()] & self.get(predicate, node)))
        };
        match query {
            Query::HasKey(node, key) => !self.get(Unary::UnsetKey(key), node),
            Query::Reaches(link, from, to) => self.reached_from(link, from)[to.index()],
            Query::Cyclic(link, node) => self.get(Unary::Cyclic(link), node),
            Query::Shared(link, node) => self.get(Unary::Shared(link), node),
            Query::EndsIn(link, from, Blank::Unset) => on_walk(link, from, Unary::UnsetLink(link)),
            Query::EndsIn(link, from, Blank::Freed) => {
                on_walk(link, from, Unary::DanglingLink(link))
            }
            Query::EndsIn(link, from, Blank::Nil) => !Kleene::any(
                [Unary::Cyclic(link), Unary::UnsetLink(link), Unary::DanglingLink(link)]
                    .map(|other| on_walk(link, from, other)),
            ),
            Query::Disjoint(link, left, right) => !Kleene::any(
                self.reached_from(link, left)
                    .into_iter()
                    .zip(self.reached_from(link, right))
                    .map(|(one, other)| one & other),
            ),
            Query::Held(roots, node) => Kleene::of_outcomes(true, !self.is_held(roots, node)),
        }
    }

    fn is_held(&self, roots: VarSet, goal: Node) -> bool {
        let is_reached = |&node: &Node| {
            roots.iter().any(|root| {
                self.values[root] == Value::Cell(node)
                    || self.links().any(|link| self.get(Unary::Reached(link, root), node).is_true())
            })
        };
        let (mut held, mut others): (Vec<_>, Vec<_>) = self.nodes().partition(is_reached);
        while let Some(from) = held.pop() {
            held.extend(others.extract_if(.., |to| {
                self.links().any(|link| self.edge(link, from, *to).is_true())
            }));
        }
        !others.contains(&goal)
    }
}
