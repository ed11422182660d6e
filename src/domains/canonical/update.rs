//! The update formulas of each primitive statement.

use super::Canonical;
use super::blur::{blur, ordered};
use super::structure::{Node, Structure, Unary};
use crate::domains::Horizon;
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Blank, Primitives, Query, Value, Vocabulary};
use crate::domains::stages::Stage;
use crate::ir::{DataField, PointerField, PointerVar};
use crate::semantics::{CellId, ConcreteState};

/// `source.link := nil`, where the field holds `old`.
fn cut(structure: &mut Structure, source: Node, link: PointerField, old: Value<Node>) {
    let (behind, was_cyclic) =
        (structure.reached_from(link, source), structure.get(Unary::Cyclic(link), source));
    structure.set_field(source, link, Value::Blank(Blank::Nil));
    let Value::Cell(target) = old else { return };

    for (variable, start) in structure.variables() {
        let reached = Unary::Reached(link, variable);
        let passed_source = structure.get(reached, source);
        // On a cycle, a cell behind the source may lie before it too, and only the closure can tell.
        let closure = (!was_cyclic.is_false()).then(|| structure.closure(link, start));
        // A variable that still reaches the old target reaches all that it did before.
        if closure.as_ref().is_some_and(|closure| closure[target.index()].is_true()) {
            continue;
        }
        structure.update(reached, |node, before| {
            let anyway = closure.as_ref().map_or(Kleene::False, |closure| closure[node.index()]);
            before
                & (Kleene::from(node == source) | !(passed_source & behind[node.index()]) | anyway)
        });
    }
    structure
        .update(Unary::Cyclic(link), |node, before| before & !(was_cyclic & behind[node.index()]));
    structure.set(
        Unary::Shared(link),
        target,
        structure.get(Unary::Shared(link), target) & structure.sharing(link, target),
    );
}

/// `source.link := target`, where the field holds `nil`.
fn connect(structure: &mut Structure, source: Node, link: PointerField, target: Node) {
    let (behind, variables) = (structure.reached_from(link, target), structure.variables());
    let from_elsewhere = variables.iter().filter(|&&(_, start)| start != target);
    let is_reached =
        from_elsewhere.map(|&(variable, _)| structure.get(Unary::Reached(link, variable), target));
    let has_predecessor =
        Kleene::any(structure.nodes().map(|from| structure.edge(link, from, target)))
            | Kleene::any(is_reached.chain([structure.get(Unary::Cyclic(link), target)]))
                .is_true()
                .into();

    structure.set_field(source, link, Value::Cell(target));
    structure.set(
        Unary::Shared(link),
        target,
        structure.get(Unary::Shared(link), target) | has_predecessor,
    );
    structure.update(Unary::Cyclic(link), |node, before| {
        before | behind[source.index()] & behind[node.index()]
    });
    for (variable, _) in variables {
        let reaches_source = structure.get(Unary::Reached(link, variable), source);
        structure.update(Unary::Reached(link, variable), |node, before| {
            before | reaches_source & behind[node.index()]
        });
    }
}

impl Primitives for Canonical<'_> {
    type State = Structure;
    type Cell = Node;

    fn horizon(&self) -> Horizon {
        Horizon::TWO_CELLS
    }

    fn abstraction(&self, state: &ConcreteState) -> Structure {
        let mut structure = Structure::empty(
            self.vocabulary.variable_count,
            self.symbols.links.len(),
            self.symbols.keys.len(),
        );
        let cells: Vec<CellId> = state.live_cells().map(|(id, _)| id).collect();
        let value = |pointer| {
            Value::of(state, pointer, |cell| {
                Node::new(cells.partition_point(|&other| other < cell))
            })
        };
        cells.iter().for_each(|_| _ = structure.add());
        for (node, (_, cell)) in structure.nodes().zip(state.live_cells()) {
            cell.links
                .iter_enumerated()
                .for_each(|(link, stored)| structure.set_field(node, link, value(stored.get())));
            cell.keys.iter_enumerated().for_each(|(key, number)| {
                structure.set(Unary::UnsetKey(key), node, number.is_none().into())
            });
        }
        for (link, node) in self
            .symbols
            .links
            .indices()
            .flat_map(|link| structure.nodes().map(move |node| (link, node)))
            .collect::<Vec<_>>()
        {
            structure.set(Unary::Shared(link), node, structure.sharing(link, node));
            structure.set(Unary::Cyclic(link), node, structure.ahead(link, node)[node.index()]);
        }
        for variable in self.vocabulary.variables() {
            self.assign(&mut structure, variable, value(Vocabulary::pointer(state, variable)));
        }
        ordered(&structure)
    }

    fn value(&self, structure: &Structure, variable: PointerVar) -> Value<Node> {
        structure.values[variable]
    }

    fn answer(&self, structure: &Structure, query: Query<Node>) -> Kleene {
        structure.answer(query)
    }

    fn unset(&self, mut structure: Structure, variable: PointerVar) -> Vec<Structure> {
        structure.values[variable] = Value::UNSET;
        structure.links().for_each(|link| {
            structure.update(Unary::Reached(link, variable), |_, _| Kleene::False)
        });
        vec![structure]
    }

    fn assign(&self, structure: &mut Structure, to: PointerVar, value: Value<Node>) {
        if let Value::Cell(node) = value {
            for link in structure.links() {
                let reached = structure.reached_from(link, node);
                structure.update(Unary::Reached(link, to), |node, _| reached[node.index()]);
            }
        }
        structure.values[to] = value;
    }

    fn allocate(&self, structure: &mut Structure, to: PointerVar) {
        let fresh = structure.add();
        structure.links().for_each(|link| structure.set_field(fresh, link, Value::UNSET));
        self.symbols
            .keys
            .indices()
            .for_each(|key| structure.set(Unary::UnsetKey(key), fresh, Kleene::True));
        self.assign(structure, to, Value::Cell(fresh));
    }

    fn load(
        &self,
        structure: Structure,
        to: PointerVar,
        base: Node,
        link: PointerField,
    ) -> Vec<Structure> {
        let (mut cases, mut has_news) = (self.focused(structure, base, link), false);
        for structure in &mut cases {
            let value = structure.field(base, link);
            let is_news = value.cell().is_some() && !structure.values.contains(&value);
            let (behind, is_cyclic) =
                (structure.reached_from(link, base), structure.get(Unary::Cyclic(link), base));
            self.assign(structure, to, value);
            if is_news {
                structure.update(Unary::Reached(link, to), |node, _| {
                    behind[node.index()] & (is_cyclic | (node != base).into())
                });
            }
            has_news |= is_news;
        }
        let updated = self.noted(Stage::Update, cases);
        if has_news { self.coerced(updated) } else { updated }
    }

    fn store(
        &self,
        structure: Structure,
        base: Node,
        link: PointerField,
        value: Value<Node>,
    ) -> Vec<Structure> {
        let mut cases = self.focused(structure, base, link);
        for structure in cases.iter_mut().filter(|structure| structure.field(base, link) != value) {
            cut(structure, base, link, structure.field(base, link));
            match value {
                Value::Cell(target) => connect(structure, base, link, target),
                blank => structure.set_field(base, link, blank),
            }
        }
        self.coerced(self.noted(Stage::Update, cases))
    }

    fn set_key(&self, structure: &mut Structure, base: Node, key: DataField) {
        structure.set(Unary::UnsetKey(key), base, Kleene::False);
    }

    fn free(&self, structure: Structure, base: Node) -> Vec<Structure> {
        let detached = structure.links().fold(vec![structure], |structures, link| {
            structures
                .into_iter()
                .flat_map(|structure| self.store(structure, base, link, Value::Blank(Blank::Nil)))
                .collect()
        });
        let freed = detached.into_iter().map(|mut structure| {
            for link in structure.links() {
                let into_base: Vec<_> =
                    structure.nodes().map(|from| structure.edge(link, from, base)).collect();
                structure.update(Unary::DanglingLink(link), |node, before| {
                    before | into_base[node.index()]
                });
            }
            let others: Vec<_> = structure.nodes().filter(|&node| node != base).collect();
            structure.quotient(&others.chunks(1).collect::<Vec<_>>())
        });
        freed.collect()
    }

    fn normalise(&self, structure: Structure) -> Structure {
        blur(&structure)
    }
}
