//! Where the nodes go: lists from left to right, and rings on a circle. The unit is one node's room.

use std::f64::consts::{PI, SQRT_2};

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::{Identity, Kind, NodeId, Picture};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    pub fn moved(self, x: f64, y: f64) -> Point {
        Point { x: self.x + x, y: self.y + y }
    }
}

#[derive(Default)]
pub struct Places {
    pub of: FxHashMap<Identity, Point>,
    /// For each node that was placed on a ring, the next one.
    pub around: FxHashMap<Identity, Identity>,
    /// The first free row. All rows below it are free too.
    next_row: f64,
    /// Where the next isolated node goes: beside the previous one.
    next_loose: Option<Point>,
}

impl Places {
    /// Places the nodes that have no place yet.
    pub fn extend(&mut self, picture: &Picture) {
        let mut next: IndexVec<NodeId, Option<NodeId>> = index_vec![None; picture.nodes.len()];
        let mut edges = Vec::from_iter(picture.edges.iter().filter(|edge| edge.from != edge.to));
        edges.sort_by_key(|edge| {
            (!edge.is_main, !edge.is_sure, picture.nodes[edge.to].kind != Kind::Summary)
        });
        for edge in edges {
            // An edge back must not turn a list round, nor close a ring that is not the main link's.
            let walk =
                std::iter::successors(Some(edge.to), |&at| next[at]).take(picture.nodes.len());
            if next[edge.from].is_none() && (edge.is_main || !{ walk }.any(|at| at == edge.from)) {
                next[edge.from] = Some(edge.to);
            }
        }
        let mut previous = index_vec![None; picture.nodes.len()];
        next.iter_enumerated()
            .filter_map(|(from, to)| Some((from, (*to)?)))
            .for_each(|(from, to)| _ = previous[to].get_or_insert(from));

        let place =
            |places: &Places, node: NodeId| places.of.get(&picture.nodes[node].identity).copied();
        let mut starts = Vec::from_iter(picture.nodes.indices());
        let is_head =
            |node: NodeId| previous[node].is_none_or(|before| place(self, before).is_some());
        starts.sort_by_key(|&node| (!is_head(node), picture.nodes[node].variables.is_empty()));
        for start in starts {
            let (mut chain, mut at) = (indexmap::IndexSet::new(), Some(start));
            while let Some(node) =
                at.filter(|&node| place(self, node).is_none() && chain.insert(node))
            {
                at = next[node];
            }
            let ring_start = at
                .and_then(|node| chain.get_index_of(&node))
                .filter(|&index| chain.len() - index > 2);
            let points = match ring_start {
                _ if chain.is_empty() => continue,
                Some(tail) => self.lasso(tail, chain.len() - tail),
                None if at.is_none() && previous[start].is_none() && chain.len() == 1 => {
                    vec![self.loose()]
                }
                None => self.row(
                    chain.len(),
                    previous[start].and_then(|node| place(self, node)),
                    at.and_then(|node| place(self, node)),
                ),
            };
            for &node in chain.iter().skip(ring_start.unwrap_or(usize::MAX)) {
                self.around.extend(
                    next[node].map(|to| (picture.nodes[node].identity, picture.nodes[to].identity)),
                );
            }
            for (node, point) in chain.into_iter().zip(points) {
                self.next_row = self.next_row.max(point.y + 1.0);
                self.of.insert(picture.nodes[node].identity, point);
            }
        }
    }

    fn is_free(&self, point: Point) -> bool {
        self.of
            .values()
            .all(|other| (other.x - point.x).abs() > 0.99 || (other.y - point.y).abs() > 0.99)
    }

    fn loose(&mut self) -> Point {
        const WIDEST: f64 = 6.0;
        let beside = self.next_loose.filter(|&point| point.x < WIDEST && self.is_free(point));
        let point = beside.unwrap_or(Point { x: 0.0, y: self.next_row });
        self.next_loose = Some(point.moved(1.0, 0.0));
        point
    }

    /// Places for a chain of nodes: in line with its predecessor or its successor if there is room,
    /// and otherwise on a new row.
    fn row(&self, length: usize, after: Option<Point>, before: Option<Point>) -> Vec<Point> {
        let from =
            |first: Point| Vec::from_iter((0..length).map(|index| first.moved(index as f64, 0.0)));
        let wanted = [
            after.map(|point| point.moved(1.0, 0.0)),
            before.map(|point| point.moved(-(length as f64), 0.0)),
        ];
        let in_line = wanted
            .into_iter()
            .flatten()
            .map(from)
            .find(|row| row.iter().all(|&point| self.is_free(point)));
        let x = wanted.into_iter().flatten().next_back().map_or(0.0, |first| first.x);
        in_line.unwrap_or_else(|| from(Point { x, y: self.next_row }))
    }

    /// Places for `tail` nodes in a row that runs into a ring at its leftmost node. The ring goes clockwise.
    fn lasso(&self, tail: usize, ring: usize) -> Vec<Point> {
        // This radius puts neighbours √2 apart, so that they cannot overlap at any angle.
        let radius = SQRT_2 / (2.0 * (PI / ring as f64).sin());
        let angle = |index: usize| 2.0 * PI * index as f64 / ring as f64;
        let height = (0..ring).map(|index| radius * angle(index).sin()).fold(0.0, f64::max);
        let entry = Point { x: tail as f64, y: self.next_row + height };
        let before = (0..tail).map(|index| Point { x: index as f64, ..entry });
        before
            .chain((0..ring).map(|index| {
                entry.moved(radius * (1.0 - angle(index).cos()), -radius * angle(index).sin())
            }))
            .collect()
    }
}
