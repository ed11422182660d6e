//! Steensgaard's analysis: locations fall into classes, and each class points to at most one.
//!
//! ```text
//! u := &e   unite *u with e       u := *v   unite *u with **v
//! u := v    unite *u with *v      *u := v   unite **u with *v
//! ```

use index_vec::{IndexVec, define_index_type, index_vec};
use petgraph::unionfind::UnionFind;

use super::constraints::{Constraint, Constraints, LocationId, Node, NodeId};
use super::{Step, Targets};
use crate::budget::{Budget, Limit};

define_index_type! { struct Class = u32; }

struct Classes {
    united: UnionFind<u32>,
    pointee: IndexVec<Class, Option<Class>>,
}

impl Classes {
    fn find(&mut self, class: Class) -> Class {
        Class::from_raw(self.united.find_mut(class.raw()))
    }

    /// The class that `class` points to. An empty one is created on first use.
    fn behind(&mut self, class: Class) -> Class {
        let class = self.find(class);
        self.pointee[class].unwrap_or_else(|| {
            self.united.new_set();
            let fresh = self.pointee.push(None);
            *self.pointee[class].insert(fresh)
        })
    }

    /// Unites two classes, and in turn the classes that they point to.
    fn unite(&mut self, left: Class, right: Class) {
        let mut next = Some((left, right));
        while let Some((left, right)) = next.take() {
            let (left, right) = (self.find(left), self.find(right));
            if self.united.union(left.raw(), right.raw()) {
                let (whole, [left, right]) =
                    (self.find(left), [left, right].map(|part| self.pointee[part]));
                (self.pointee[whole], next) = (left.or(right), left.zip(right));
            }
        }
    }

    /// The points-to set of each node: the locations in the class that its own class points to.
    fn targets(
        &mut self,
        constraints: &Constraints,
        cells: &[(LocationId, NodeId)],
    ) -> Vec<Targets> {
        let mut members = index_vec![Vec::new(); self.pointee.len()];
        cells.iter().for_each(|&(cell, node)| members[self.find(of(node))].push(cell));
        let sets: IndexVec<Class, _> =
            members.into_iter().map(|members| constraints.targets(members.into_iter())).collect();
        let each = constraints.nodes.indices().map(|node| {
            let class = self.find(of(node));
            self.pointee[class]
                .map(|pointee| Targets::clone(&sets[self.find(pointee)]))
                .unwrap_or_default()
        });
        each.collect()
    }
}

fn of(node: NodeId) -> Class {
    Class::new(node.index())
}

pub(super) fn solve(
    constraints: &mut Constraints,
    steps: &mut Option<Vec<Step>>,
    budget: &mut Budget,
) -> Result<Vec<Targets>, Limit> {
    let cells =
        Vec::from_iter(constraints.locations().map(|cell| (cell, constraints.inside(cell, None))));
    let count = constraints.nodes.len();
    let mut classes = Classes { united: UnionFind::new(count), pointee: index_vec![None; count] };
    let mut shown = vec![Targets::default(); count];
    for &(constraint, block) in &constraints.list {
        budget.spend(1)?;
        let (pointer, target) = match constraint {
            Constraint::Base(pointer, cell) => (of(pointer), of(cells[cell.index()].1)),
            Constraint::Simple { to, from } => (of(to), classes.behind(of(from))),
            Constraint::Load { to: value, pointer, .. }
            | Constraint::Store { pointer, from: value, .. } => {
                (classes.behind(of(pointer)), classes.behind(of(value)))
            }
        };
        let pointee = classes.behind(pointer);
        classes.unite(pointee, target);
        if let Some(steps) = steps {
            budget.spend(count)?;
            let before = std::mem::replace(&mut shown, classes.targets(constraints, &cells));
            let is_named = |node: NodeId| matches!(constraints.nodes[node], Node::Slot(..));
            let changed = constraints
                .nodes
                .indices()
                .filter(|&node| is_named(node) && before[node.index()] != shown[node.index()]);
            steps.push(Step::United(
                block,
                changed.map(|node| (node, shown[node.index()].to_vec())).collect(),
            ));
        }
    }
    Ok(classes.targets(constraints, &cells))
}
