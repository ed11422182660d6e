//! Folding: the abstraction step that turns chains of unnamed cells into list segments, so that a
//! loop meets finitely many shapes. It is the inverse of materialisation.
//!
//! It runs at loop heads and at the entries of procedures, along the links of the [`Spine`](crate::domains::memory::Spine).
//! A node is *named* if a variable points to it, or a cutpoint of a recursive [call](crate::domains::memory::transfer::calls).
//! Named cells stay as they are. Here
//! `a` is named, and a segment is written with its length:
//!
//! ```text
//! x -> a -> b -> c -> nil                      before
//! x -> a -> segment(1) -> segment(1) -> nil    b and c each become a segment
//! x -> a -> segment(2) -> nil                  the two segments merge
//! ```
//!
//! Two neighbours merge if they have the same type and size, and pointers enter the result only at
//! its ends. Each link that the chain does not run along must point to the same cell in both, or
//! else lead to no node or only to nodes that nothing else reaches. Such private nodes become a
//! prototype in a nested sub-heap, which is how a list of lists is folded, from the inside out.
//!
//! Which links form a list, and whether it is doubly linked, is read off the heap and not off field
//! names. `owning` finds the private nodes, and `merge` computes the new segment's length and keys.

use smallvec::SmallVec;

use super::owning::{Arrow, Arrows, OwnedRegion};
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Chain, Dimension, Field, Kind, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::memory::setting::Detail;
use crate::domains::memory::values::{Focus, Focused};
use crate::ir::{Offset, PointerField};

/// A node, seen as a candidate for a segment along `chain`.
struct Member {
    node: NodeId,
    chain: Chain,
    /// The private regions behind the node's links outside the chain. Folding turns them into sub-heaps.
    regions: Vec<OwnedRegion>,
    /// The fields that point to the node from outside those regions.
    arrows: SmallVec<[Arrow; 2]>,
}

impl MemoryDomain<'_> {
    /// Folds the state until nothing more merges. Unnamed freed heap cells are forgotten first, and
    /// pointers to them become `Stale`.
    ///
    /// A node that is merged into another is left empty, for `collect_garbage` to drop. On a focus request,
    /// the state may be left partly folded.
    pub fn fold(&self, heap: &mut MemoryGraph) -> Focused<()> {
        let named = SmallVec::<[NodeId; 16]>::from_iter(heap.roots().filter_map(Pointer::node));
        let stale =
            SmallVec::<[NodeId; 4]>::from_iter(heap.nodes.indices().filter(|node| {
                heap.is_freed_from_heap(&heap.nodes[*node]) && !named.contains(node)
            }));
        heap.redirect(|pointer| {
            if pointer.node().is_some_and(|node| stale.contains(&node)) {
                Pointer::Stale
            } else {
                pointer
            }
        });
        'merging: loop {
            if self.tags.is_some() {
                heap.add_anchors();
            }
            let arrows = heap.arrows();
            // Go backwards: the nodes that a cell owns come after it, and must be folded before
            // they become its sub-heap.
            for node in heap.nodes.indices().rev().filter(|&node| !arrows.is_named[node]) {
                if self.fold_doubly(heap, &arrows, node)?
                    || self.fold_singly(heap, &arrows, node)?
                {
                    continue 'merging;
                }
            }
            break;
        }
        heap.nodes.indices().rev().for_each(|node| self.fold_owned(heap, node));
        Ok(())
    }

    /// Folds into sub-heaps the private nodes behind a cell's links outside the spine. It does so
    /// for all links under `Detail::Shapes`, and in a block with an array, where each element would
    /// multiply the shapes.
    fn fold_owned(&self, heap: &mut MemoryGraph, node: NodeId) {
        if heap.nodes[node].block.has_tables {
            return;
        }
        let is_array = heap.nodes[node]
            .block
            .layout
            .is_some_and(|layout| self.program.memory.layouts[layout].has_pointer_array);
        let owns_all = is_array || self.setting.detail == Detail::Shapes;
        let may_own = |link| owns_all || !self.setting.spine.has(link);
        if heap.nodes[node].links().any(|(link, field)| may_own(link) && field.node().is_some()) {
            for region in heap.regions(&heap.arrows(), node, may_own) {
                // A region that points back to its owner may be the front of a doubly linked list,
                // hanging from a back link.
                if owns_all || !self.prototype(heap, node, &region).points_to_owner() {
                    self.fold_region(heap, node, &region);
                }
            }
        }
    }

    /// The doubly linked chains in which `second` follows `first`, each pointing to the other.
    fn mirrors(
        &self,
        heap: &MemoryGraph,
        arrows: &Arrows,
        first: NodeId,
        second: NodeId,
    ) -> SmallVec<[Chain; 1]> {
        // Of the two links, the main one or else the earlier one leads forward.
        let rank = |link| (Some(link) != self.program.symbols.main_link, link);
        let is_pair = first != second && heap.nodes[first].block == heap.nodes[second].block;
        let between = |from, to: NodeId| {
            arrows.into[to].iter().filter(move |arrow| is_pair && arrow.from == from)
        };
        let pairs = between(first, second)
            .flat_map(|forward| between(second, first).map(move |backward| (forward, backward)));
        let chains = pairs.filter_map(|(forward, backward)| {
            let chain = Chain {
                link: forward.link,
                back: Some(backward.link),
                heads: [forward.to.offset(), backward.to.offset()],
            };
            (rank(forward.link) < rank(backward.link)
                && (self.setting.spine.has(forward.link) || self.setting.spine.has(backward.link))
                && [first, second].iter().all(|&node| heap.nodes[node].may_join(chain))
                && !forward.to.is_last()
                && backward.to.is_last() == heap.nodes[first].is_segment())
            .then_some(chain)
        });
        chains.collect()
    }

    /// Merges the node with a doubly linked neighbour, or else makes it a doubly linked segment of
    /// its own. Returns whether it did either.
    fn fold_doubly(&self, heap: &mut MemoryGraph, arrows: &Arrows, node: NodeId) -> Focused<bool> {
        let neighbours = arrows.into[node].iter().map(|arrow| arrow.from);
        for [first, second] in neighbours.clone().flat_map(|other| [[node, other], [other, node]]) {
            for chain in self.mirrors(heap, arrows, first, second) {
                let members =
                    heap.member(arrows, first, chain).zip(heap.member(arrows, second, chain));
                let Some((first, second)) =
                    members.filter(|(first, second)| heap.can_merge(first, second))
                else {
                    continue;
                };
                // Besides the partner's link, at most one field may point to each node, and only to
                // the end that stays an end of the merged segment.
                let before = first.arrows_besides(second.node, chain.back);
                let after = second.arrows_besides(first.node, Some(chain.link));
                if before.len() <= 1
                    && after.len() <= 1
                    && before.iter().all(|arrow| !arrow.to.is_last())
                    && after
                        .iter()
                        .all(|arrow| arrow.to.is_last() == heap.nodes[second.node].is_segment())
                {
                    self.join_members(heap, &first, &second, after.first())?;
                    return Ok(true);
                }
            }
        }
        // No merge is possible. A cell still becomes a segment of one if a neighbour shows that it
        // is doubly linked.
        for [first, second] in neighbours.flat_map(|other| [[node, other], [other, node]]) {
            for chain in self.mirrors(heap, arrows, first, second) {
                let Some(lone) = heap.lone_member(arrows, node, chain) else { continue };
                let is_from_behind = |arrow: &&Arrow| match node == first {
                    true => (arrow.from, Some(arrow.link)) == (second, chain.back),
                    false => (arrow.from, arrow.link) != (first, chain.link),
                };
                if lone.arrows.len() == 2 {
                    heap.open_ends(&lone)?;
                    self.make_segment(heap, &lone, lone.arrows.iter().find(is_from_behind));
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether the node is a cell that no cell of its type points to, and from which two lists of
    /// its type start. It is not folded under `Detail::Shapes`: a segment could not tell that only
    /// its first cell forks.
    fn is_fork(&self, heap: &MemoryGraph, arrows: &Arrows, node: NodeId) -> bool {
        let own = &heap.nodes[node];
        let is_alike = |other: NodeId| heap.nodes[other].block == own.block;
        let open = own.arrows().filter_map(Pointer::node).filter(|&to| is_alike(to));
        self.setting.detail == Detail::Shapes
            && own.kind == Kind::Cell
            && !arrows.into[node].iter().any(|arrow| is_alike(arrow.from))
            && open.count() + own.links_to_owned_peers().count() > 1
    }

    /// Merges a node that just one link leads to with the node before it, or else makes it a singly
    /// linked segment of its own. Returns whether it did either.
    fn fold_singly(&self, heap: &mut MemoryGraph, arrows: &Arrows, node: NodeId) -> Focused<bool> {
        if self.is_fork(heap, arrows, node) {
            return Ok(false);
        }
        let own = &heap.nodes[node];
        let is_alike = |other: NodeId| other != node && heap.nodes[other].block == own.block;
        let along =
            |link, to: Pointer| Chain { link, back: None, heads: [to.offset(), Offset::ZERO] };
        let entering = arrows.into[node]
            .iter()
            .filter(|arrow| is_alike(arrow.from))
            .map(|arrow| (along(arrow.link, arrow.to), true));
        // If the predecessor is a header of another type, only the successor shows which link is the list's.
        let leaving = own
            .links()
            .filter(|(_, field)| field.node().is_some_and(is_alike))
            .map(|(link, field)| (along(link, field.arrow()), false));
        // The rest of the list may have been folded into a sub-heap of its first cell. It is brought
        // out again, to merge with that cell, or the list would nest one level deeper each time.
        if let [arrow] = arrows.into[node][..]
            && self.setting.detail == Detail::Shapes
            && own.kind == Kind::Cell
            && !is_alike(arrow.from)
            && let Some(link) = own.links_to_owned_peers().next()
        {
            return Err(Focus::Field(node, link));
        }
        for (chain, is_entered) in SmallVec::<[_; 4]>::from_iter(entering.chain(leaving)) {
            let Some(member) = self
                .setting
                .spine
                .has(chain.link)
                .then(|| heap.member(arrows, node, chain))
                .flatten()
            else {
                continue;
            };
            let &[Arrow { from, link, to }] = &member.arrows[..] else { continue };
            let follows = from != node && heap.nodes[from].block == heap.nodes[node].block;
            if from == node || follows != is_entered || follows && along(link, to) != chain {
                continue;
            }
            let is_flag = |own: Dimension| matches!(own.1, Quantity::Variable(own) if self.roles.flags.contains(&own));
            let before =
                (follows && !self.is_fork(heap, arrows, from) && !heap.starts_part(node, is_flag))
                    .then(|| heap.member(arrows, from, chain))
                    .flatten();
            if let Some(before) =
                before.filter(|before| before.arrows.len() == 1 && heap.can_merge(before, &member))
            {
                self.join_members(heap, &before, &member, None)?;
                return Ok(true);
            }
            // A cell that points to its predecessor waits: later cells must show whether that field
            // is a back link or points to one shared cell.
            let points_back = follows
                && heap.nodes[node]
                    .links()
                    .any(|(other, field)| other != link && field.node() == Some(from));
            if !points_back && heap.lone_member(arrows, node, chain).is_some() {
                heap.open_ends(&member)?;
                self.make_segment(heap, &member, None);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn join_members(
        &self,
        heap: &mut MemoryGraph,
        first: &Member,
        second: &Member,
        to_last: Option<&Arrow>,
    ) -> Focused<()> {
        heap.open_ends(first)?;
        heap.open_ends(second)?;
        self.make_segment(heap, first, None);
        self.make_segment(heap, second, to_last);
        heap.merge(first.node, second.node, first.chain);
        Ok(())
    }

    fn make_segment(
        &self,
        heap: &mut MemoryGraph,
        &Member { node, chain, ref regions, .. }: &Member,
        to_last: Option<&Arrow>,
    ) {
        if heap.nodes[node].is_segment() {
            return;
        }
        heap.nodes[node].sequence = self.sequence_of_one(heap, node, chain, regions);
        self.decide_predicates(heap, node);
        regions.iter().for_each(|region| self.fold_region(heap, node, region));
        if let Some(Arrow { from, link, to }) = to_last {
            heap.nodes[*from].fields[link.index()] = Field::To(Pointer::Last(node, to.offset()));
        }
        heap.turn_into_segment(node, chain);
    }
}

impl Member {
    fn arrows_besides(&self, from: NodeId, link: Option<PointerField>) -> SmallVec<[Arrow; 2]> {
        self.arrows
            .iter()
            .filter(|arrow| (arrow.from, Some(arrow.link)) != (from, link))
            .copied()
            .collect()
    }
}

impl MemoryGraph {
    /// The node as a candidate for a segment along `chain`. `None` if it is named, or cannot be in
    /// such a segment.
    fn member(&self, arrows: &Arrows, node: NodeId, chain: Chain) -> Option<Member> {
        if arrows.is_named[node] || !self.nodes[node].may_join(chain) {
            return None;
        }
        let regions = self.regions(arrows, node, |link| !chain.has(link));
        let outer = arrows.into[node]
            .iter()
            .filter(|arrow| !regions.iter().any(|region| region.has(node, arrow)));
        let member = Member { node, chain, arrows: outer.copied().collect(), regions };
        // A target that all the cells of a segment share must stay a single cell.
        let stays_single =
            member.arrows.iter().any(|arrow| self.nodes[arrow.from].is_repeated(arrow.link));
        let shares_segment = self
            .shared(&member)
            .filter_map(Pointer::node)
            .any(|target| self.nodes[target].is_segment());
        (!stays_single && !shares_segment).then_some(member)
    }

    /// For each link outside the chain, its pointer if that leads to a node that the member does
    /// not own, and otherwise `Unset`.
    fn shared(&self, member: &Member) -> impl Iterator<Item = Pointer> {
        self.nodes[member.node].links().filter(|(link, _)| !member.chain.has(*link)).map(
            |(link, field)| {
                if member.regions.iter().any(|region| region.links.contains(&link)) {
                    Pointer::Unset
                } else {
                    field.arrow()
                }
            },
        )
    }

    /// The cell as a candidate for a segment of one. Each node that it points to outside the chain
    /// must be private, or be the common target of other cells too.
    fn lone_member(&self, arrows: &Arrows, node: NodeId, chain: Chain) -> Option<Member> {
        let is_common = |target: NodeId| {
            let mut others = arrows.into[target].iter().filter(|arrow| arrow.from != node);
            others.any(|arrow| {
                let from = &self.nodes[arrow.from];
                from.is_repeated(arrow.link)
                    || arrows.is_named[target]
                        && self.nodes[node].field(arrow.link).node() == Some(target)
            })
        };
        let member = (self.nodes[node].kind == Kind::Cell)
            .then(|| self.member(arrows, node, chain))
            .flatten();
        member.filter(|member| self.shared(member).filter_map(Pointer::node).all(is_common))
    }

    /// Whether a header points to the member, which lacks a field that its neighbour has. It is kept apart as a sentinel.
    fn is_sentinel(&self, member: &Member, neighbour: &Member) -> bool {
        let [own, other] = [member, neighbour].map(|own| &self.nodes[own.node]);
        let is_unset = |field: &Field| *field == Field::To(Pointer::Unset);
        let lacks_link = || {
            own.links().any(|(link, field)| {
                !member.chain.has(link)
                    && is_unset(field)
                    && matches!(other.field(link), Field::To(set) if *set != Pointer::Unset)
            })
        };
        let lacks_key = || {
            own.keys.iter().zip(&other.keys).any(|(own, other)| {
                own.is_set.is_false() && !own.may_be_garbled && other.is_set.is_true()
            })
        };
        member.arrows.iter().any(|arrow| self.nodes[arrow.from].block != own.block)
            && (lacks_link() || lacks_key())
    }

    fn can_merge(&self, first: &Member, second: &Member) -> bool {
        !self.is_sentinel(first, second)
            && !self.is_sentinel(second, first)
            && self.shared(first).eq(self.shared(second))
            && self
                .shared(first)
                .filter_map(Pointer::node)
                .all(|target| target != first.node && target != second.node)
    }

    /// Requests materialisation if a link of the chain holds a sub-heap with cells. A list must not
    /// go on inside the sub-heap of its own link, or it would nest without end.
    fn open_ends(&self, member: &Member) -> Focused<()> {
        let closed = self.nodes[member.node].links().find(|(link, field)| {
            member.chain.has(*link)
                && matches!(field, Field::Either(sub_heap) if !sub_heap.is_plain())
        });
        closed.map_or(Ok(()), |(link, _)| Err(Focus::Field(member.node, link)))
    }
}
