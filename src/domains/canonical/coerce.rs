//! Coerce: sharpens each ½ that the other values decide, and drops a structure that no heap embeds in.
//!
//! The rules follow from a link being a function, and from the definitions of the instrumentation.

use super::structure::{Node, Structure, Unary};
use crate::domains::kleene::Kleene;
use crate::ir::{PointerField, PointerVar};

pub(super) fn coerce(mut structure: Structure) -> Option<Structure> {
    let variables = structure.variables();
    loop {
        let mut pass =
            Pass { structure: &mut structure, variables: &variables, has_changed: false };
        for link in pass.structure.links() {
            pass.edges(link)?;
            pass.instrumentation(link)?;
        }
        if !pass.has_changed {
            return Some(structure);
        }
    }
}

/// One pass of the coercion rules over a structure. Each rule returns `None` on a contradiction.
struct Pass<'a> {
    structure: &'a mut Structure,
    variables: &'a [(PointerVar, Node)],
    has_changed: bool,
}

impl Pass<'_> {
    fn conclude(&mut self, predicate: Unary, node: Node, value: Kleene) -> Option<()> {
        let known = self.structure.get(predicate, node);
        if !known.within(value) {
            value.within(known).then_some(())?;
            self.structure.set(predicate, node, value);
            self.has_changed = true;
        }
        Some(())
    }

    fn make_single(&mut self, node: Node) {
        self.has_changed |= std::mem::take(&mut self.structure.individuals[node].is_summary);
    }

    fn edges(&mut self, link: PointerField) -> Option<()> {
        for from in self.structure.nodes() {
            for to in self.structure.nodes() {
                match self.structure.edge(link, from, to) {
                    Kleene::False => {}
                    Kleene::True if self.rules_out(link, from, to) => return None,
                    Kleene::True => self.follow_edge(link, from, to)?,
                    Kleene::Maybe if self.rules_out(link, from, to) => {
                        self.structure.set_edge(link, from, to, Kleene::False);
                        self.has_changed = true;
                    }
                    Kleene::Maybe => {}
                }
            }
        }
        Some(())
    }

    /// Whether no cell of `from` can link to a cell of `to`.
    fn rules_out(&self, link: PointerField, from: Node, to: Node) -> bool {
        let structure = &*self.structure;
        let (is, is_not) = (
            |predicate, node| structure.get(predicate, node).is_true(),
            |predicate, node| structure.get(predicate, node).is_false(),
        );
        let (cyclic, is_unshared) = (Unary::Cyclic(link), is_not(Unary::Shared(link), to));

        let has_other_value = is(Unary::UnsetLink(link), from)
            || is(Unary::DanglingLink(link), from)
            || structure
                .nodes()
                .any(|other| other != to && structure.edge(link, from, other).is_true());
        let has_other_predecessor = structure
            .nodes()
            .any(|other| other != from && structure.edge(link, other, to).is_true())
            || is(cyclic, to) && is_not(cyclic, from);
        let leaves_cycle = is(cyclic, from) && is_not(cyclic, to);
        let cannot_close_cycle = is_not(cyclic, from) || is_not(cyclic, to);
        has_other_value
            || is_unshared && has_other_predecessor
            || leaves_cycle
            || from == to && !structure.is_summary(from) && cannot_close_cycle
            || self.variables.iter().any(|&(variable, node)| {
                let reached = Unary::Reached(link, variable);
                is(reached, from) && (is_not(reached, to) || node == to && cannot_close_cycle)
                    || is_unshared && node != to && is(reached, to) && is_not(reached, from)
            })
    }

    /// What follows when every cell of `from` links to every cell of `to`.
    fn follow_edge(&mut self, link: PointerField, from: Node, to: Node) -> Option<()> {
        self.make_single(to);
        if self.structure.get(Unary::Shared(link), to).is_false() {
            self.make_single(from);
        }
        self.conclude(Unary::UnsetLink(link), from, Kleene::False)?;
        self.conclude(Unary::DanglingLink(link), from, Kleene::False)?;
        for &(variable, node) in self.variables {
            let reached = Unary::Reached(link, variable);
            if self.structure.get(reached, from).is_true() {
                self.conclude(reached, to, Kleene::True)?;
                if node == to {
                    self.conclude(Unary::Cyclic(link), from, Kleene::True)?;
                    self.conclude(Unary::Cyclic(link), to, Kleene::True)?;
                }
            } else if self.structure.get(reached, to).is_false() {
                self.conclude(reached, from, Kleene::False)?;
            }
        }
        Some(())
    }

    /// Each instrumentation predicate must agree with the Kleene value of its definition.
    fn instrumentation(&mut self, link: PointerField) -> Option<()> {
        for node in self.structure.nodes() {
            self.conclude(Unary::Shared(link), node, self.structure.sharing(link, node))?;
            if !self.structure.get(Unary::Cyclic(link), node).is_false() {
                self.conclude(
                    Unary::Cyclic(link),
                    node,
                    self.structure.ahead(link, node)[node.index()],
                )?;
            }
        }
        for &(variable, start) in self.variables {
            let reached = Unary::Reached(link, variable);
            for (node, value) in self.structure.nodes().zip(self.structure.closure(link, start)) {
                self.conclude(reached, node, value)?;
                // If `variable` reaches the cell of another variable, it reaches all that the other reaches.
                let is_through = |&(other, at): &(PointerVar, Node)| {
                    (self.structure.get(reached, at)
                        & self.structure.get(Unary::Reached(link, other), node))
                    .is_true()
                };
                if !self.structure.get(reached, node).is_true()
                    && self.variables.iter().any(is_through)
                {
                    self.conclude(reached, node, Kleene::True)?;
                }
            }
        }
        Some(())
    }
}

impl Structure {
    /// The definition of `Shared`: two distinct cells link to this one.
    pub(super) fn sharing(&self, link: PointerField, node: Node) -> Kleene {
        let (mut sure, mut possible) = (0, 0);
        for from in self.nodes().filter(|&from| !self.edge(link, from, node).is_false()) {
            sure += usize::from(self.edge(link, from, node).is_true());
            possible += 1 + usize::from(self.is_summary(from));
        }
        Kleene::of_outcomes(possible > 1, sure < 2)
    }
}
