//! Makes segments of the cells that no variable names. Their kinds come from the heap, not from names.

use std::rc::Rc;

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::content::{Content, Run};
use super::heap::{Field, Heap, Kind, Node, NodeId, Pointer};
use super::numbers::{Dimension, Form, Quantity, Time};
use super::{Rich, Spine};
use crate::domains::segments::Range;
use crate::ir::{Key, Link};

/// One field that points to a node.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Arrow {
    from: NodeId,
    link: Link,
    to: Pointer,
}

struct Arrows {
    /// For each node, what points to it. `None` if that is a root or all the cells of a segment.
    into: IndexVec<NodeId, Option<SmallVec<[Arrow; 2]>>>,
    spine: Spine,
}

impl Rich<'_> {
    /// The nodes that are merged into others are left empty, for the renumbering to drop.
    pub(super) fn fold(&self, heap: &mut Heap) {
        let named = SmallVec::<[Pointer; 16]>::from_iter(heap.roots());
        let is_stale = |heap: &Heap, pointer: Pointer| {
            pointer.node().is_some() && heap.live(pointer).is_none() && !named.contains(&pointer)
        };
        let stale = SmallVec::<[Pointer; 4]>::from_iter(
            heap.nodes.indices().map(Pointer::At).filter(|&pointer| is_stale(heap, pointer)),
        );
        heap.redirect(|pointer| if stale.contains(&pointer) { Pointer::Stale } else { pointer });
        loop {
            let arrows = heap.arrows(self.spine);
            let mut nodes = heap.nodes.indices();
            // A ring of two links would pass for two singly linked runs, so pairs of links go first.
            let has_merged = nodes.clone().any(|node| self.merge_doubly(heap, &arrows, node))
                || nodes.any(|node| heap.fold_singly(&arrows, node) || heap.take_in(&arrows, node));
            if !has_merged {
                return;
            }
        }
    }

    /// Of two links that mirror each other, the main one or else the earlier one leads forward.
    fn leads(&self, link: Link, back: Link) -> bool {
        let rank = |link| (Some(link) != self.program.symbols.main_link, link);
        rank(link) < rank(back)
    }

    fn merge_doubly(&self, heap: &mut Heap, arrows: &Arrows, first: NodeId) -> bool {
        let Some(into_first) = &arrows.into[first] else { return false };
        for &Arrow { from: second, link: back, to } in
            into_first.iter().filter(|arrow| arrow.from != first)
        {
            let forward = arrows.into[second]
                .iter()
                .flatten()
                .filter(|arrow| arrow.from == first && arrow.to == Pointer::At(second));
            for link in SmallVec::<[Link; 2]>::from_iter(
                forward.map(|arrow| arrow.link).filter(|&link| self.leads(link, back)),
            ) {
                let kind = Kind::Segment { link, back: Some(back) };
                let last = |node: NodeId| {
                    if heap.nodes[node].is_segment() {
                        Pointer::Last(node)
                    } else {
                        Pointer::At(node)
                    }
                };
                // Only the neighbours point to it, each to its own end.
                let is_inner = |node: NodeId| {
                    let by = |wanted, end| {
                        arrows.into[node]
                            .iter()
                            .flatten()
                            .filter(move |arrow| arrow.link == wanted && arrow.to == end)
                            .count()
                    };
                    let counts = [by(link, Pointer::At(node)), by(back, last(node))];
                    [Kind::Cell, kind].contains(&heap.nodes[node].kind)
                        && counts.iter().all(|&count| count <= 1)
                        && arrows.into[node]
                            .as_ref()
                            .is_some_and(|all| all.len() == counts[0] + counts[1])
                };
                if to != last(first) || !is_inner(first) {
                    continue;
                }
                if is_inner(second) && heap.can_merge(arrows, [first, second], link, Some(back)) {
                    [first, second]
                        .into_iter()
                        .for_each(|node| heap.make_segment(arrows, node, link, Some(back)));
                    heap.merge(first, second, link, Some(back));
                    return true;
                }
            }
        }
        // A lone cell, if a neighbour shows that it is doubly linked.
        if let (Kind::Cell, &[one, other]) = (heap.nodes[first].kind, &into_first[..]) {
            let [forward, backward] =
                if self.leads(one.link, other.link) { [one, other] } else { [other, one] };
            let points_to = |link, node| heap.nodes[first].field(link).node() == Some(node);
            let is_mirrored =
                points_to(forward.link, backward.from) || points_to(backward.link, forward.from);
            if one.link != other.link
                && is_mirrored
                && heap.can_stand_for_many(arrows, first, forward.link, Some(backward.link))
            {
                heap.make_segment(arrows, first, forward.link, Some(backward.link));
                return true;
            }
        }
        false
    }
}

impl Heap {
    fn arrows(&self, spine: Spine) -> Arrows {
        let mut arrows: IndexVec<NodeId, Option<SmallVec<_>>> =
            index_vec![Some(SmallVec::new()); self.nodes.len()];
        self.roots().filter_map(Pointer::node).for_each(|node| arrows[node] = None);
        for (from, node) in self.nodes.iter_enumerated() {
            for (link, field) in node.links() {
                match *field {
                    Field::To(Pointer::At(target) | Pointer::Last(target))
                        if node.is_repeated(link) =>
                    {
                        arrows[target] = None
                    }
                    Field::To(to @ (Pointer::At(target) | Pointer::Last(target))) => {
                        arrows[target].iter_mut().for_each(|all| all.push(Arrow { from, link, to }))
                    }
                    _ => {}
                }
            }
        }
        Arrows { into: arrows, spine }
    }

    /// Takes in what hangs from a link that no list runs along.
    fn take_in(&mut self, arrows: &Arrows, node: NodeId) -> bool {
        let mut links = self.nodes[node]
            .links()
            .filter(|(link, field)| !arrows.spine.has(*link) && field.node().is_some());
        let Some((link, _)) =
            links.find(|(link, _)| self.beside(arrows, node, *link).node().is_none())
        else {
            return false;
        };
        drop(links);
        self.absorb(arrows, node, link);
        true
    }

    fn absorb(&mut self, arrows: &Arrows, node: NodeId, link: Link) {
        let field = self.beside(arrows, node, link);
        if let (Field::Either(_), Field::To(owned)) = (&field, self.nodes[node].field(link)) {
            self.reached([*owned]).into_iter().for_each(|owned| self.erase(owned));
        }
        self.nodes[node].fields[link.index()] = field;
    }

    /// Makes a segment of a cell that one link leads to, or merges it into the segment before it.
    fn fold_singly(&mut self, arrows: &Arrows, node: NodeId) -> bool {
        let Some(&[Arrow { from, link, .. }]) = arrows.into[node].as_deref() else { return false };
        let kind = Kind::Segment { link, back: None };
        if from == node
            || !arrows.spine.has(link)
            || ![Kind::Cell, kind].contains(&self.nodes[node].kind)
        {
            return false;
        }
        if self.nodes[from].kind == kind && self.can_merge(arrows, [from, node], link, None) {
            self.make_segment(arrows, node, link, None);
            self.merge(from, node, link, None);
            return true;
        }
        // If it points back, the next cells must show whether that is a back link or a shared one.
        let points_back = self.nodes[node]
            .links()
            .any(|(other, field)| other != link && field.node() == Some(from));
        let is_sure = !points_back
            || self.nodes[node].field(link).node().is_some_and(|next| {
                next != node
                    && self.can_merge(arrows, [node, next], link, None)
                    && self.nodes[next].kind == kind
            });
        let is_new = self.nodes[node].kind == Kind::Cell
            && is_sure
            && self.can_stand_for_many(arrows, node, link, None);
        if is_new {
            self.make_segment(arrows, node, link, None);
        }
        is_new
    }

    /// What a field holds, if it leads to nothing that is reached in another way.
    fn private(&self, arrows: &Arrows, field: &Field, link: Link, depth: usize) -> Option<Content> {
        let Some(id) = field.node() else { return field.content() };
        let node = &self.nodes[id];
        if arrows.into[id].as_ref()?.len() != 1 || depth > self.nodes.len() {
            return None;
        }
        let fields = node
            .links()
            .map(|(link, field)| self.private(arrows, field, link, depth + 1))
            .collect::<Option<_>>()?;
        let mut run = Run {
            may_be_long: false,
            fields,
            has_keys: node.keys.iter().map(|key| key.is_set).collect(),
            colours: node.colours,
        };
        match node.kind {
            Kind::Cell => {}
            Kind::Segment { link: own, back: None } if arrows.spine.has(own) => {
                run.may_be_long = !self.numbers.range(&self.length(id)).within(Range::ONE);
                if own != link && std::mem::take(&mut run.may_be_long) {
                    let rest = Run { may_be_long: true, ..run.clone() }.continued(own);
                    run.fields[own]
                        .include(&Content { owned: Some(Rc::new(rest)), ..Content::default() });
                }
            }
            _ => return None,
        }
        let run = if arrows.spine.has(link) { run.continued(link) } else { run };
        Some(Content { owned: Some(Rc::new(run)), ..Content::default() })
    }

    /// A field beside the links of a segment, with what it owns taken in.
    fn beside(&self, arrows: &Arrows, node: NodeId, link: Link) -> Field {
        let field = self.nodes[node].field(link);
        self.private(arrows, field, link, 0).map_or_else(|| field.clone(), Field::from)
    }

    fn other_links(
        &self,
        node: NodeId,
        link: Link,
        back: Option<Link>,
    ) -> impl Iterator<Item = Link> + use<> {
        (0..self.nodes[node].fields.len())
            .map(Link::new)
            .filter(move |&other| other != link && Some(other) != back)
    }

    /// Each other field is private, or points to a cell that stays single anyway.
    fn can_stand_for_many(
        &self,
        arrows: &Arrows,
        node: NodeId,
        link: Link,
        back: Option<Link>,
    ) -> bool {
        self.other_links(node, link, back).all(|other| {
            self.beside(arrows, node, other).node().is_none_or(|target| {
                arrows.into[target].is_none() && !self.nodes[target].is_segment()
            })
        })
    }

    fn can_merge(
        &self,
        arrows: &Arrows,
        nodes: [NodeId; 2],
        link: Link,
        back: Option<Link>,
    ) -> bool {
        self.other_links(nodes[0], link, back).all(|other| {
            match nodes.map(|node| self.beside(arrows, node, other)) {
                [one, other] if one.node().is_none() && other.node().is_none() => true,
                [one, other] => {
                    one == other
                        && one.node().is_some_and(|target| {
                            !nodes.contains(&target) && !self.nodes[target].is_segment()
                        })
                }
            }
        })
    }

    /// Leaves a node that nothing sees.
    fn erase(&mut self, node: NodeId) {
        self.nodes[node] = Node {
            kind: Kind::Freed,
            fields: SmallVec::new(),
            keys: SmallVec::new(),
            colours: Default::default(),
        };
    }

    fn make_segment(&mut self, arrows: &Arrows, node: NodeId, link: Link, back: Option<Link>) {
        if self.nodes[node].is_segment() {
            return;
        }
        self.other_links(node, link, back).for_each(|other| self.absorb(arrows, node, other));
        for source in
            self.nodes.iter_mut().filter_map(|source| source.fields.get_mut(back?.index()))
        {
            if *source == Field::To(Pointer::At(node)) {
                *source = Field::To(Pointer::Last(node));
            }
        }
        self.nodes[node].kind = Kind::Segment { link, back };
        self.numbers.define(Quantity::Length(node), &Form::constant(1));
        for key in self.nodes[node]
            .each_key()
            .filter(|&key| self.numbers.has(Quantity::Key(node, key)))
            .collect::<SmallVec<[Key; 2]>>()
        {
            self.numbers.define(Quantity::Greatest(node, key), &Quantity::Key(node, key).into());
            self.numbers.rename(|dimension| {
                Some(if dimension == Quantity::Key(node, key).into() {
                    Quantity::Least(node, key).into()
                } else {
                    dimension
                })
            });
        }
    }

    fn merge(&mut self, first: NodeId, second: NodeId, link: Link, back: Option<Link>) {
        let total = self.numbers.hold(&self.total_length([first, second].into_iter()));
        let mut names =
            SmallVec::<[(Dimension, Quantity); 3]>::from_slice(&[(total, Quantity::Length(first))]);
        let (mut whole, other) = (self.nodes[first].clone(), self.nodes[second].clone());
        let before = back.map(|back| (back, whole.field(back).clone()));
        whole.include_facts(&other);
        for (link, field) in before.into_iter().chain([(link, other.field(link).clone())]) {
            whole.fields[link.index()] = field;
        }
        for key in whole.each_key() {
            let facts = &mut whole.keys[key.index()];
            if !(facts.is_set.is_true()
                && self.follows_keys(first, key)
                && self.follows_keys(second, key))
            {
                facts.rise = Range::ALL;
                continue;
            }
            facts.rise = facts.rise.hull(
                self.rise_between(first, second, key).rounded(&[-1, 0, 1], std::iter::empty()),
            );
            let [one, two] = [first, second].map(|node| self.extremes(node, key));
            names.push((
                self.numbers.hold_extreme([one[0], two[0]], true),
                Quantity::Least(first, key),
            ));
            names.push((
                self.numbers.hold_extreme([one[1], two[1]], false),
                Quantity::Greatest(first, key),
            ));
        }
        self.numbers.rename(|dimension| match names.iter().find(|name| name.0 == dimension) {
            Some(name) => Some(name.1.into()),
            None => Some(dimension).filter(|&Dimension(time, quantity)| {
                time != Time::Now
                    || quantity
                        .moved(|node| (node != first && node != second).then_some(node))
                        .is_some()
            }),
        });
        self.nodes[first] = whole;
        self.erase(second);
        self.redirect(|pointer| {
            if pointer == Pointer::Last(second) { Pointer::Last(first) } else { pointer }
        });
    }

    /// From the last key of one segment to the first of the next.
    fn rise_between(&self, first: NodeId, second: NodeId, key: Key) -> Range {
        // The bounds of the key at one end.
        let end = |node: NodeId, is_first: bool| {
            let ([least, greatest], rise) =
                (self.extremes(node, key), self.nodes[node].keys[key.index()].rise);
            let inward = if is_first { rise } else { -rise };
            [
                if inward.within(-Range::NATURAL) { greatest } else { least },
                if inward.within(Range::NATURAL) { least } else { greatest },
            ]
        };
        let (from, to) = (end(first, false), end(second, true));
        Range::between(
            self.numbers.excess(Some(from[1]), Some(to[0])).map(|most| -most),
            self.numbers.excess(Some(to[1]), Some(from[0])),
        )
    }
}
