//! Focus: splits a structure, without loss, until one field of one cell is definite.

use super::Canonical;
use super::structure::{Node, Structure, Unary};
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Blank, Value};
use crate::domains::stages::Stage;
use crate::ir::PointerField;

impl Canonical<'_> {
    /// The coerced structures in which the field of `source` is known.
    pub(super) fn focused(
        &self,
        structure: Structure,
        source: Node,
        link: PointerField,
    ) -> Vec<Structure> {
        if structure
            .nodes()
            .any(|node| structure.edge(link, source, node).is_true() && !structure.is_summary(node))
        {
            return self.noted(Stage::Focus, vec![structure]);
        }
        self.coerced(self.noted(Stage::Focus, focus(&structure, source, link)))
    }
}

fn focus(structure: &Structure, source: Node, link: PointerField) -> Vec<Structure> {
    let mut cases = Vec::new();
    for target in structure.nodes().filter(|&node| !structure.edge(link, source, node).is_false()) {
        // A summary is either just the one cell that the field leads to, or that and more.
        if structure.is_summary(target) {
            let mut split = structure.clone();
            let single = split.duplicate(target);
            cases.push((split, Value::Cell(single)));
        }
        cases.push((structure.clone(), Value::Cell(target)));
    }
    cases.extend([Blank::Nil, Blank::Unset, Blank::Freed].into_iter().filter_map(|blank| {
        let value = Value::Blank(blank);
        structure.allows(source, link, value).then(|| (structure.clone(), value))
    }));
    let fixed = cases.into_iter().filter_map(|(mut case, value)| {
        case.allows(source, link, value).then_some(())?;
        case.set_field(source, link, value);
        Some(case)
    });
    fixed.collect()
}

/// The values of the core unary predicates on a cell whose field holds `value`.
fn blank_predicates(link: PointerField, value: Value<Node>) -> [(Unary, Kleene); 2] {
    let holds = |blank| Kleene::from(value == Value::Blank(blank));
    [
        (Unary::UnsetLink(link), holds(Blank::Unset)),
        (Unary::DanglingLink(link), holds(Blank::Freed)),
    ]
}

impl Structure {
    /// The value of a field that has been focused on.
    pub(super) fn field(&self, source: Node, link: PointerField) -> Value<Node> {
        let blanks = [Blank::Nil, Blank::Unset, Blank::Freed].map(Value::Blank);
        let target =
            self.nodes().find(|&node| self.edge(link, source, node).is_true()).map(Value::Cell);
        target
            .or_else(|| blanks.into_iter().find(|&value| self.allows(source, link, value)))
            .unwrap_or(Value::UNSET)
    }

    fn allows(&self, source: Node, link: PointerField, value: Value<Node>) -> bool {
        blank_predicates(link, value)
            .into_iter()
            .all(|(predicate, truth)| truth.within(self.get(predicate, source)))
            && self.nodes().all(|node| {
                Kleene::from(value == Value::Cell(node)).within(self.edge(link, source, node))
            })
    }

    /// Sets the core predicates of a field. Its target becomes a single cell.
    pub(super) fn set_field(&mut self, source: Node, link: PointerField, value: Value<Node>) {
        blank_predicates(link, value)
            .into_iter()
            .for_each(|(predicate, truth)| self.set(predicate, source, truth));
        self.nodes().for_each(|node| {
            self.set_edge(link, source, node, (value == Value::Cell(node)).into())
        });
        value.cell().into_iter().for_each(|target| self.individuals[target].is_summary = false);
    }

    fn duplicate(&mut self, original: Node) -> Node {
        let copy = self.add();
        self.individuals[copy].unary = self.individuals[original].unary.clone();
        let like = |node| if node == copy { original } else { node };
        for (link, node) in self
            .links()
            .flat_map(|link| self.nodes().map(move |node| (link, node)))
            .collect::<Vec<_>>()
        {
            self.set_edge(link, copy, node, self.edge(link, original, like(node)));
            self.set_edge(link, node, copy, self.edge(link, like(node), original));
        }
        copy
    }
}
