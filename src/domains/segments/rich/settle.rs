//! Brings a state into the form in which it is stored: without what is dead or lost, and numbered by
//! its shape.

use index_vec::index_vec;

use super::Rich;
use super::heap::{Field, Heap, Kind, NodeId, Pointer};
use super::numbers::{Dimension, Quantity, Time};
use crate::domains::{Arrival, Kleene, Stop};
use crate::ir::{AnyVar, Location, Scope, Variables};

const FEW_NUMBERS: usize = 16;

impl Rich<'_> {
    pub(super) fn settled(&self, mut heap: Heap, arrival: &Arrival) -> Result<Heap, Stop> {
        // The bounds of a dead counter may still be all that bounds a length.
        let mut kept = arrival.live.clone();
        if !arrival.summarise && heap.numbers.dimensions().len() < FEW_NUMBERS {
            for &Dimension(_, quantity) in heap.numbers.lattice().0 {
                if let Quantity::Variable(counter) = quantity
                    && !self.flags.contains(&counter)
                {
                    kept.set(AnyVar::Integer(counter), true);
                }
            }
        }
        self.forget_dead(&mut heap, &kept);
        heap.collect();
        if arrival.summarise {
            self.fold(&mut heap);
            heap.collect();
            self.check_size(&heap, arrival.location)?;
        }
        Ok(heap)
    }

    /// A heap of lists needs few nodes for each root, and nests only as deep as the program does.
    pub(super) fn check_size(&self, heap: &Heap, at: Location) -> Result<(), Stop> {
        let links = self.program.symbols.links.len();
        let depths = heap.nodes.iter().flat_map(|node| &node.fields).filter_map(|field| {
            if let Field::Either(content) = field { Some(content.depth()) } else { None }
        });
        let roots = heap.roots().filter(|root| root.node().is_some()).count();
        let is_small = heap.nodes.len() <= (2 + 2 * links) * (roots + 1)
            && depths.max().is_none_or(|depth| depth <= self.deepest);
        if is_small { Ok(()) } else { Err(Stop::NoList { at }) }
    }

    pub(super) fn forget_dead(&self, heap: &mut Heap, live: &Variables) {
        let program = self.program;
        for (id, variable) in
            program.symbols.pointers.iter_enumerated().filter(|&(id, _)| !live.has_pointer(id))
        {
            let pointer = std::mem::replace(&mut heap.pointers[id], Pointer::Unset);
            let may_hold = |&node: &NodeId| {
                program.checks_leaks
                    && variable.scope != Scope::Hidden
                    && !(self.forgets_holders
                        && heap.reached(heap.holders(program)).contains(&node))
            };
            if heap.live(pointer).filter(may_hold).is_some() {
                heap.pointers[id] = pointer;
            }
        }
        for variable in
            program.symbols.integers.indices().filter(|&variable| !live.has_integer(variable))
        {
            heap.has_integer[variable] = Kleene::True;
            self.forget_traits(heap, variable);
        }
        heap.numbers.rename(|dimension| match dimension {
            Dimension(Time::Now, Quantity::Variable(variable)) if !live.has_integer(variable) => {
                None
            }
            Dimension(Time::Now, Quantity::Scratch(_)) => None,
            _ => Some(dimension),
        });
    }
}

impl Heap {
    /// Drops the nodes that no root reaches, and numbers the rest.
    pub(super) fn collect(&mut self) {
        let order = self.reached(self.roots());
        if order.iter().copied().eq(self.nodes.indices()) {
            return;
        }
        for id in self.nodes.indices().filter(|id| !order.contains(id)) {
            let node = &self.nodes[id];
            if node.kind == Kind::Freed {
                self.freed.include(node.colours);
            } else {
                [node.colours, node.owned_colours()]
                    .into_iter()
                    .for_each(|colours| self.lost.include(colours));
                self.count_gone(&self.length(id));
            }
        }
        self.keep_only(&order);
    }

    /// In this order. What stays must point to nothing else.
    pub(super) fn keep_only(&mut self, order: &[NodeId]) {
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
