//! Points-to sets, may-alias pairs and the points-to graph.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Exercise, call_string};
use crate::report::document::{Cell, Document, Shape, Table};
use crate::report::picture::{Edge, Figure, Kind, Picture, Section};
use crate::textbook::pointers::{Constraint, Node, NodeId, Relation, Solution, Step, may_alias};
use crate::textbook::program::{BlockId, Location, Selector, Slot};

/// The most may-alias pairs that are listed. The others can be read off the points-to sets.
const MOST_ALIASES: usize = 10_000;

/// The most edges that are drawn, since a larger graph cannot be read.
pub(super) const MOST_EDGES: usize = 500;

impl Exercise<'_> {
    pub(super) fn targets(&self, document: &mut Document, targets: &[Location]) -> Cell {
        let mut names =
            Vec::from_iter(targets.iter().map(|&target| self.program.location_name(target)));
        names.sort_unstable();
        document.set(names)
    }

    pub(super) fn points_to(&self, document: &mut Document, relation: &Relation) -> Table {
        let mut shared = FxHashMap::default();
        let mut cell = |targets: &Rc<[Location]>| {
            shared
                .entry(Rc::as_ptr(targets))
                .or_insert_with(|| self.targets(document, targets))
                .clone()
        };
        let rows = BTreeMap::from_iter(
            relation.iter().map(|(&slot, targets)| (self.program.slot_name(slot), cell(targets))),
        );
        let rows = rows.into_iter().map(|(name, targets)| vec![name.into(), targets]);
        Table::new("points_to", "Points-to sets", Shape::Keyed, &["pointer", "targets"], rows)
    }

    pub(super) fn add_aliases(&self, document: &mut Document, heading: &str, relation: &Relation) {
        let mut pairs = Vec::from_iter(
            may_alias(relation)
                .take(MOST_ALIASES + 1)
                .map(|pair| pair.map(|variable| &self.program.variables[variable].name)),
        );
        if pairs.len() > MOST_ALIASES {
            pairs.truncate(MOST_ALIASES);
            document.notes.push(format!("Only {MOST_ALIASES} of the may-alias pairs are listed."));
        }
        pairs.iter_mut().for_each(|pair| pair.sort());
        pairs.sort();
        let rows = pairs.into_iter().map(|pair| pair.map(|name| name.clone().into()).into());
        document.tables.push(Table::new(
            "may_alias",
            heading,
            Shape::Tuples,
            &["pointer", "with"],
            rows,
        ));
    }

    pub(super) fn points_to_graph(&self, caption: String, relation: &Relation) -> Figure {
        let (program, mut picture, mut nodes) = (self.program, Picture::default(), BTreeMap::new());
        let pairs = || {
            relation
                .iter()
                .flat_map(|(&slot, targets)| targets.iter().map(move |&target| (slot, target)))
        };
        for (slot, target) in pairs().take(MOST_EDGES) {
            let (source, label) = match slot {
                Slot::Field(cell, selector) => (Slot::Whole(cell), &*program.selectors[selector]),
                whole => (whole, ""),
            };
            let [from, to] = [source, Slot::Whole(target)].map(|slot| {
                let kind = if slot.variable().is_some() { Kind::Cell } else { Kind::Summary };
                *nodes.entry(slot).or_insert_with(|| picture.add(kind, program.slot_name(slot)))
            });
            match picture.edges.iter_mut().find(|edge| (edge.from, edge.to) == (from, to)) {
                Some(edge) => {
                    edge.label = format!(
                        "{}, {label}",
                        if edge.label.is_empty() { "*" } else { &edge.label }
                    )
                }
                None => picture.edges.push(Edge {
                    from,
                    to,
                    label: label.to_owned(),
                    is_main: false,
                    is_sure: true,
                }),
            }
        }
        picture.notes.extend(
            pairs().nth(MOST_EDGES).map(|_| format!("only {MOST_EDGES} of the edges are drawn")),
        );
        picture.notes.extend(relation.is_empty().then(|| "nothing points anywhere".to_owned()));
        Figure { caption, picture }
    }

    pub fn pointers(&self, solution: &Solution) -> Document {
        let (relation, mut document) = (solution.relation(), self.document());
        solution.steps.iter().for_each(|steps| self.add_solving(&mut document, solution, steps));
        let sets = self.points_to(&mut document, &relation);
        document.tables.push(sets);
        let copies = solution.sets.iter().filter(|(_, calls, _)| !calls.is_empty());
        let mut copies = Vec::from_iter(
            copies.map(|(slot, calls, targets)| (self.program.slot_name(*slot), calls, targets)),
        );
        if !copies.is_empty() {
            copies.sort();
            let rows = Vec::from_iter(copies.into_iter().map(|(name, calls, targets)| {
                vec![name.into(), call_string(calls).into(), self.targets(&mut document, targets)]
            }));
            document.tables.push(Table::new(
                "contexts",
                "By call site",
                Shape::Rows,
                &["pointer", "context", "targets"],
                rows,
            ));
        }
        self.add_aliases(&mut document, "May alias", &relation);
        if self.has_pictures {
            let figures = vec![self.points_to_graph(String::new(), &relation)];
            document.pictures.push(Section {
                figures,
                ..Section::titled(format!("{}: {}", document.file, document.title))
            });
        }
        document
    }

    fn add_solving(&self, document: &mut Document, solution: &Solution, steps: &[Step]) {
        let (program, constraints) = (self.program, &solution.constraints);
        let name = |node: NodeId| match constraints.nodes[node] {
            Node::Part(term) => program.term_text(term),
            Node::Slot(slot, calls) => match &*constraints.call_string(calls) {
                [] => program.slot_name(slot),
                calls => format!("{} {}", program.slot_name(slot), call_string(calls)),
            },
        };
        let inside = |selector: Option<Selector>| {
            selector
                .filter(|_| constraints.tells_fields_apart())
                .map_or("e".to_owned(), |selector| format!("e.{}", program.selectors[selector]))
        };
        let origin = |block: Option<BlockId>| {
            block.map_or("the input".to_owned(), |block| {
                format!("[{}]^{}", self.statement(block), self.label(block))
            })
        };
        let sign = if constraints.unites { "=" } else { "⊆" };
        let rows = constraints.list.iter().map(|&(constraint, block)| {
            let text = match constraint {
                Constraint::Base(node, cell) => format!(
                    "{} ∈ pts({})",
                    program.location_name(constraints.location(cell)),
                    name(node)
                ),
                Constraint::Simple { to, from } => {
                    format!("pts({}) {sign} pts({})", name(from), name(to))
                }
                Constraint::Load { to, pointer, selector } => format!(
                    "pts({}) {sign} pts({}) for each e ∈ pts({})",
                    inside(selector),
                    name(to),
                    name(pointer)
                ),
                Constraint::Store { pointer, selector, from } => format!(
                    "pts({}) {sign} pts({}) for each e ∈ pts({})",
                    name(from),
                    inside(selector),
                    name(pointer)
                ),
            };
            vec![origin(block).into(), text.into()]
        });
        document.tables.push(Table::new(
            "constraints",
            "Constraints",
            Shape::Rows,
            &["from", "constraint"],
            rows,
        ));
        let mut spelt = |targets: &[Location]| {
            let cell = self.targets(document, targets);
            document.spelt(&cell)
        };
        let changes = steps.iter().filter_map(|step| match step {
            Step::Gained(node, targets) => {
                Some(format!("pts({}) gains {}", name(*node), spelt(targets)))
            }
            Step::Collapsed(cycle) => Some(format!(
                "{} lie on a cycle, and become one",
                Vec::from_iter(cycle.iter().copied().map(name)).join(", ")
            )),
            Step::United(_, changed) if changed.is_empty() => None,
            Step::United(block, changed) => {
                let sets = changed
                    .iter()
                    .map(|(node, targets)| format!("pts({}) = {}", name(*node), spelt(targets)));
                Some(format!("after {}: {}", origin(*block), Vec::from_iter(sets).join(", ")))
            }
        });
        let rows = Vec::from_iter(
            (1..).zip(changes).map(|(number, change)| vec![Cell::Number(number), change.into()]),
        );
        document.tables.push(Table::new(
            "iterations",
            "Solving",
            Shape::Rows,
            &["step", "change"],
            rows,
        ));
    }
}
