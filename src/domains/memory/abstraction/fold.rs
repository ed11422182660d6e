//! Makes segments of the cells that no variable names. Their kinds come from the heap, not from names.

use smallvec::SmallVec;

use super::owning::{Arrow, Arrows, OwnedRegion};
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{Chain, Field, Kind, MemoryGraph, NodeId, Pointer};
use crate::domains::memory::setting::Detail;
use crate::domains::memory::values::{Focus, Focused};
use crate::ir::{Offset, PointerField};

/// A node as a part of a chain.
struct Member {
    node: NodeId,
    chain: Chain,
    /// What its other fields own.
    regions: Vec<OwnedRegion>,
    /// What points to it from outside those.
    arrows: SmallVec<[Arrow; 2]>,
}

impl MemoryDomain<'_> {
    /// The nodes that are merged into others are left empty, for the renumbering to drop. If it must
    /// ask, the state may be folded in part.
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
            let arrows = heap.arrows();
            // What a cell owns comes after it, and must be folded before it is taken in.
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

    /// Takes in what hangs from a link that no list runs along, or from an array. Otherwise the
    /// shapes would multiply with each element.
    fn fold_owned(&self, heap: &mut MemoryGraph, node: NodeId) {
        let is_array = heap.nodes[node]
            .block
            .layout
            .is_some_and(|layout| self.program.memory.layouts[layout].has_array);
        let owns_all = is_array || self.setting.detail == Detail::Shapes;
        let may_own = |link| owns_all || !self.setting.spine.has(link);
        if heap.nodes[node].links().any(|(link, field)| may_own(link) && field.node().is_some()) {
            for region in heap.regions(&heap.arrows(), node, may_own) {
                // The front of a doubly linked list hangs from a back link in this way.
                if owns_all || !self.prototype(heap, node, &region).points_to_owner() {
                    self.fold_region(heap, node, &region);
                }
            }
        }
    }

    /// The chains in which `first` and `second` are neighbours that point to each other.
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
                // One more field may point to each, and then to its outer end.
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
        // A lone cell, if a neighbour shows that it is doubly linked.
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

    /// The first cell after a header, from which two lists of its own type start. Without lengths, a
    /// segment could not tell that only its first cell is so.
    fn is_fork(&self, heap: &MemoryGraph, arrows: &Arrows, node: NodeId) -> bool {
        let own = &heap.nodes[node];
        let is_alike = |other: NodeId| heap.nodes[other].block == own.block;
        let open = own.arrows().filter_map(Pointer::node).filter(|&to| is_alike(to));
        self.setting.detail == Detail::Shapes
            && own.kind == Kind::Cell
            && !arrows.into[node].iter().any(|arrow| is_alike(arrow.from))
            && open.count() + own.links_to_owned_peers().count() > 1
    }

    /// Makes a segment of a cell that one link leads to, or merges it with the node before it.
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
        // After a header of another type, only what follows tells the link.
        let leaving = own
            .links()
            .filter(|(_, field)| field.node().is_some_and(is_alike))
            .map(|(link, field)| (along(link, field.arrow()), false));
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
            let before = (follows && !self.is_fork(heap, arrows, from))
                .then(|| heap.member(arrows, from, chain))
                .flatten();
            if let Some(before) =
                before.filter(|before| before.arrows.len() == 1 && heap.can_merge(before, &member))
            {
                self.join_members(heap, &before, &member, None)?;
                return Ok(true);
            }
            // If it points back, the next cells must show whether that is a back link or a shared one.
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
        heap.nodes[node].sequence = self.sequence_of_one(heap, node, Some(chain));
        regions.iter().for_each(|region| self.fold_region(heap, node, region));
        if let Some(Arrow { from, link, to }) = to_last {
            heap.nodes[*from].fields[link.index()] = Field::To(Pointer::Last(node, to.offset()));
        }
        heap.stretch(node, chain);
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
    fn member(&self, arrows: &Arrows, node: NodeId, chain: Chain) -> Option<Member> {
        if arrows.is_named[node] || !self.nodes[node].may_join(chain) {
            return None;
        }
        let regions = self.regions(arrows, node, |link| !chain.has(link));
        let outer = arrows.into[node]
            .iter()
            .filter(|arrow| !regions.iter().any(|region| region.has(node, arrow)));
        let member = Member { node, chain, arrows: outer.copied().collect(), regions };
        // What all the cells of a segment point to is one cell.
        let stays_single =
            member.arrows.iter().any(|arrow| self.nodes[arrow.from].is_repeated(arrow.link));
        let shares_segment = self
            .shared(&member)
            .filter_map(Pointer::node)
            .any(|target| self.nodes[target].is_segment());
        (!stays_single && !shares_segment).then_some(member)
    }

    /// For each link beside the chain, the node that it points to and does not own, or else `Unset`.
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

    /// A cell whose other fields are private, or point where those of other cells do.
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

    fn can_merge(&self, first: &Member, second: &Member) -> bool {
        self.shared(first).eq(self.shared(second))
            && self
                .shared(first)
                .filter_map(Pointer::node)
                .all(|target| target != first.node && target != second.node)
    }

    /// A list must not go on inside the sub-heap of its own link, or it would nest without end.
    fn open_ends(&self, member: &Member) -> Focused<()> {
        let closed = self.nodes[member.node].links().find(|(link, field)| {
            member.chain.has(*link)
                && matches!(field, Field::Either(sub_heap) if !sub_heap.is_plain())
        });
        closed.map_or(Ok(()), |(link, _)| Err(Focus::Field(member.node, link)))
    }
}
