//! Brings a state into the canonical form in which it is stored: dead variables and unreachable
//! nodes are dropped, and the nodes are numbered in an order that depends only on the shape.

use index_vec::index_vec;

use crate::budget::Budget;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Dimension, Kind, MemoryGraph, Node, NodeId, Pointer, Quantity, SubHeap, Time,
};
use crate::domains::{Arrival, Kleene, Stop};
use crate::ir::{AnyVar, Location, Scope, Variables};

const FEW_NUMBERS: usize = 16;

/// The limit on the nodes of one sub-heap. A list of lists has far fewer.
const MOST_OWNED_NODES: usize = 400;

/// The limit on how far a root may point outside its block. One that is further out is likely to
/// advance for ever.
const MOST_STRAY_BYTES: i64 = 4096;

impl MemoryDomain<'_> {
    pub fn canonicalised(
        &self,
        mut heaps: Vec<MemoryGraph>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        for heap in &mut heaps {
            budget.spend(heap.weight() * if arrival.summarise { 3 } else { 1 })?;
            self.tidy(heap, arrival);
            self.name_witnesses(heap, budget)?;
        }
        if arrival.summarise {
            heaps = self.folded(heaps, budget)?;
            heaps.iter().try_for_each(|heap| self.check_size(heap, arrival.location))?;
        } else {
            heaps.iter_mut().for_each(|heap| self.normalise_contents(heap));
        }
        Ok(heaps)
    }

    pub fn folded(
        &self,
        mut heaps: Vec<MemoryGraph>,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let mut folded = Vec::new();
        heaps.reverse();
        self.each_case(heaps, budget, |heap| self.fold(heap), |heap, ()| folded.push(heap))?;
        for heap in &mut folded {
            heap.collect_garbage();
            self.normalise_contents(heap);
        }
        Ok(folded)
    }

    fn normalise_contents(&self, heap: &mut MemoryGraph) {
        let matters = |variable| self.queries.spoken_of.contains(&variable);
        heap.numbers.contents.iter_mut().for_each(|contents| contents.normalise(matters));
    }

    fn tidy(&self, heap: &mut MemoryGraph, arrival: &Arrival) {
        // Inclusion compares bounds one by one, so it needs them tight.
        heap.numbers.tighten();
        // The bounds of a dead counter may still be all that bounds a length.
        let mut kept = arrival.live.clone();
        if !arrival.summarise && heap.numbers.dimensions().len() < FEW_NUMBERS {
            for &Dimension(_, quantity) in heap.numbers.lattice().0 {
                if let Quantity::Variable(counter) = quantity
                    && !self.roles.flags.contains(&counter)
                {
                    kept.set(AnyVar::Integer(counter), true);
                }
            }
        }
        self.forget_dead(heap, &kept);
        if self.has_arrays {
            heap.displace_walkers(|variable| arrival.summarise && kept.has_pointer(variable));
            heap.conclude_arrays();
        }
        heap.forget_anchors();
        heap.collect_garbage();
    }

    /// Stops the analysis if a folded state is too large. A heap of lists needs few nodes for each
    /// root, and nests only as deep as the program does.
    fn check_size(&self, heap: &MemoryGraph, at: Location) -> Result<(), Stop> {
        let links = heap.nodes.iter().map(|node| node.fields.len()).max().unwrap_or(0);
        let roots = heap.roots().filter(|root| root.node().is_some()).count();
        let is_shallow = |sub_heap: &SubHeap| {
            sub_heap.size() <= MOST_OWNED_NODES && sub_heap.depth() <= self.deepest
        };
        let is_near = |root: Pointer| {
            root.node().is_none_or(|node| {
                (-MOST_STRAY_BYTES..heap.nodes[node].block.size.0 + MOST_STRAY_BYTES)
                    .contains(&root.offset().0)
            })
        };
        let is_small = heap.nodes.len() <= (2 + 2 * links) * (roots + 1)
            && heap.nodes.iter().flat_map(Node::sub_heaps).all(is_shallow)
            && heap.roots().all(is_near);
        if is_small { Ok(()) } else { Err(Stop::NoList { at }) }
    }

    pub fn forget_dead(&self, heap: &mut MemoryGraph, live: &Variables) {
        let (program, live) = (self.program, &*self.queries.with_ghosts(live));
        for (id, variable) in
            program.symbols.pointers.iter_enumerated().filter(|&(id, _)| !live.has_pointer(id))
        {
            let pointer = heap.pointers[id];
            heap.set_pointer(id, Pointer::Unset.into());
            let may_hold = |&node: &NodeId| {
                program.checks_leaks
                    && variable.scope != Scope::Hidden
                    && !(self.setting.is_forgetful
                        && heap.reached(heap.holders(program)).contains(&node))
            };
            if heap.holding(pointer).filter(may_hold).is_some() {
                heap.pointers[id] = pointer;
            }
        }
        for variable in
            program.symbols.integers.indices().filter(|&variable| !live.has_integer(variable))
        {
            heap.has_integer[variable] = Kleene::True;
            self.forget_predicates(heap, variable);
        }
        heap.numbers.rename(|dimension| match dimension {
            Dimension(Time::Now, Quantity::Variable(variable)) if !live.has_integer(variable) => {
                None
            }
            Dimension(Time::Now, Quantity::Scratch(_)) => None,
            Dimension(_, Quantity::Key(..) | Quantity::Least(..) | Quantity::Greatest(..))
                if !self.setting.knows_keys() =>
            {
                None
            }
            _ => Some(dimension),
        });
    }
}

impl MemoryGraph {
    /// Drops the nodes that no root reaches, noting them in `lost` or `freed`, and renumbers the rest.
    pub fn collect_garbage(&mut self) {
        let order = self.reached(self.roots());
        if order.iter().copied().eq(self.nodes.indices()) {
            return;
        }
        for id in self.nodes.indices().filter(|id| !order.contains(id)) {
            let node = &self.nodes[id];
            if node.kind == Kind::Freed {
                self.freed.include(node.colours);
                continue;
            }
            self.lost.include(node.owned_colours());
            if self.is_on_heap(node) {
                self.lost.include(node.colours);
                self.count_gone(&self.length(id));
            }
        }
        self.keep_only(&order);
    }

    /// Keeps only the nodes in `order`, and numbers them in that order. They must point to no other node.
    pub fn keep_only(&mut self, order: &[NodeId]) {
        let mut names = index_vec![None; self.nodes.len()];
        order.iter().enumerate().for_each(|(place, &node)| names[node] = Some(NodeId::new(place)));
        self.nodes = order.iter().map(|&node| self.nodes[node].clone()).collect();
        self.redirect(|pointer| pointer.moved(|node| names[node].unwrap_or(node)));
        self.numbers.rename(|dimension| match dimension {
            Dimension(Time::Now, quantity) => {
                quantity.moved(|node| names[node]).map(Dimension::from)
            }
            _ => Some(dimension),
        });
    }
}
