//! Unions of states, indexed by shape.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::heap::Heap;
use super::order::Shape;
use super::precision::{Precision, Thresholds};
use crate::budget::{Budget, Limit};
use crate::fixpoint::Lattice;

#[derive(Clone, Debug, Default)]
pub struct States(IndexMap<Shape, Group, FxBuildHasher>);

/// States of one shape, none within another.
#[derive(Clone, Debug, Default)]
struct Group {
    heaps: Vec<Heap>,
    times_widened: usize,
    /// Set once the group has outgrown its width or its patience. From then on its states are
    /// joined into one.
    collapsed: bool,
}

impl States {
    pub fn members(&self) -> impl Iterator<Item = &Heap> {
        self.0.values().flat_map(|group| &group.heaps)
    }

    /// Adds `incoming`, rounded if there are `thresholds`, and returns the states gained.
    pub(super) fn join_or_widen(
        &mut self,
        incoming: States,
        precision: Precision,
        thresholds: Option<&Thresholds>,
        budget: &mut Budget,
    ) -> Result<Option<States>, Limit> {
        let mut gained = States::default();
        for (shape, Group { heaps, .. }) in incoming.0 {
            let known = self.0.entry(shape.clone()).or_default();
            let mut news = Group::default();
            for heap in heaps {
                budget.spend(heap.weight() * (1 + known.heaps.len() / 2))?;
                if !known.covers(&heap) {
                    news.insert(known.join_or_widen(heap, precision, thresholds));
                }
            }
            if !news.heaps.is_empty() {
                gained.0.insert(shape, news);
            }
        }
        Ok((!gained.0.is_empty()).then_some(gained))
    }
}

impl Group {
    fn covers(&self, heap: &Heap) -> bool {
        self.heaps.iter().any(|known| heap.within(known))
    }

    fn insert(&mut self, heap: Heap) {
        if !self.covers(&heap) {
            self.heaps.retain(|known| !known.within(&heap));
            self.heaps.reserve_exact(1);
            self.heaps.push(heap);
        }
    }

    /// Adds a state, widened if there are `thresholds`, and returns the stored state that covers it.
    fn join_or_widen(
        &mut self,
        mut heap: Heap,
        precision: Precision,
        thresholds: Option<&Thresholds>,
    ) -> Heap {
        if let Some(thresholds) = thresholds.filter(|_| !self.heaps.is_empty()) {
            self.times_widened += 1;
            if self.times_widened > precision.patience {
                self.collapsed = true;
                heap.round(&Thresholds::fewest(), &self.heaps);
            } else {
                heap.round(thresholds, &self.heaps);
            }
        }
        while let Some(index) = self.heaps.iter().position(|known| known.adjoins(&heap)) {
            heap.include(&self.heaps.remove(index));
        }
        self.heaps.retain(|known| !known.within(&heap));
        self.collapsed |= self.heaps.len() >= precision.width;
        if self.collapsed {
            self.heaps.drain(..).for_each(|known| heap.include(&known));
        }
        self.insert(heap.clone());
        heap
    }
}

impl FromIterator<Heap> for States {
    fn from_iter<Heaps: IntoIterator<Item = Heap>>(heaps: Heaps) -> Self {
        let mut states = States::default();
        heaps.into_iter().for_each(|heap| states.0.entry(heap.shape()).or_default().insert(heap));
        states
    }
}

impl Lattice for States {
    fn leq(&self, other: &Self) -> bool {
        self.0.iter().all(|(shape, group)| {
            other
                .0
                .get(shape)
                .is_some_and(|known| group.heaps.iter().all(|heap| known.covers(heap)))
        })
    }

    fn join(&mut self, other: Self) {
        for (shape, group) in other.0 {
            let known = self.0.entry(shape).or_default();
            group.heaps.into_iter().for_each(|heap| known.insert(heap));
        }
    }
}
