//! Disjunctions of states, grouped by shape. The states of one shape are joined once there are more
//! than a few.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::budget::{Budget, Limit};
use crate::domains::Kleene;
use crate::domains::memory::graph::{Marks, MemoryGraph, Shape};
use crate::fixpoint::Lattice;

/// After this many joins of one shape at a loop head, widening moves growing bounds to the next threshold.
const PLAIN_JOINS: usize = 2;

/// After this many joins of one shape, widening passes over the thresholds below `FAR`, which are many and seldom
/// a limit. After twice as many, it drops growing bounds altogether.
const PATIENCE: usize = 12;
const FAR: i64 = 100;

/// How many states of one shape are kept apart by their words alone.
const MOST_WORDINGS: usize = 24;

#[derive(Clone, Debug, Default)]
struct Alike {
    heaps: SmallVec<[MemoryGraph; 1]>,
    growths: usize,
}

#[derive(Clone, Debug, Default)]
pub struct States(IndexMap<Shape, Alike, FxBuildHasher>);

impl MemoryGraph {
    /// Joins in all of `other` but its numbers. The two states must have the same shape.
    fn include_facts(&mut self, other: &MemoryGraph) {
        self.nodes.iter_mut().zip(&other.nodes).for_each(|(own, other)| own.include_facts(other));
        let truths = self
            .has_integer
            .iter_mut()
            .zip(&other.has_integer)
            .chain(self.has_set.iter_mut().zip(&other.has_set))
            .chain(self.has_sequence.iter_mut().zip(&other.has_sequence));
        truths.for_each(|(own, other): (&mut Kleene, _)| *own = own.join(*other));
        self.lost.include(other.lost);
        self.freed.include(other.freed);
    }

    pub fn within(&self, other: &MemoryGraph) -> bool {
        let mut colours = [other.lost, other.freed];
        colours
            .iter_mut()
            .zip([self.lost, self.freed])
            .for_each(|(theirs, own)| theirs.include(own));
        let mut truths = self
            .has_integer
            .iter()
            .zip(&other.has_integer)
            .chain(self.has_set.iter().zip(&other.has_set))
            .chain(self.has_sequence.iter().zip(&other.has_sequence));
        let nodes_are_within = self.nodes.iter().zip(&other.nodes).all(|(own, theirs)| {
            own == theirs || {
                let mut both = theirs.clone();
                both.include_facts(own);
                both == *theirs
            }
        });
        colours == [other.lost, other.freed]
            && truths.all(|(own, theirs)| own.within(*theirs))
            && nodes_are_within
            && self.numbers.within(&other.numbers)
    }
}

impl Alike {
    fn covers(&self, heap: &MemoryGraph) -> bool {
        self.heaps.iter().any(|known| heap.within(known))
    }

    /// Moves to the end the states that the newest may be joined with, and returns where they start. Those
    /// are the ones whose words can be joined without losing them, unless the group has grown too large.
    fn gather_peers(&mut self, width: usize) -> usize {
        let newest = self.heaps.last().and_then(|newest| newest.numbers.contents.as_ref());
        let Some(mut general) =
            newest.filter(|_| self.heaps.len() <= width.saturating_mul(MOST_WORDINGS)).cloned()
        else {
            return 0;
        };
        let is_peer = |heap: &MemoryGraph| {
            heap.numbers.contents.as_ref().is_none_or(|own| general.join_words(own))
        };
        let (peers, others): (Vec<_>, Vec<_>) = self.heaps.drain(..).partition(is_peer);
        let first = others.len();
        self.heaps.extend(others.into_iter().chain(peers));
        first
    }

    /// Adds a state, and joins or widens the group into one if it then has more than `width`.
    /// Returns the member that now covers the state, or `None` if it was covered already.
    fn add(
        &mut self,
        heap: MemoryGraph,
        width: usize,
        thresholds: Option<&[i64]>,
    ) -> Option<&MemoryGraph> {
        if self.covers(&heap) {
            return None;
        }
        if thresholds.is_none() {
            self.heaps.retain(|known| !known.within(&heap));
        }
        self.heaps.push(heap);
        let first = if self.heaps.len() > width { self.gather_peers(width) } else { 0 };
        if self.heaps.len() - first > width {
            self.growths += 1;
            let is_patient = self.growths <= PATIENCE;
            let is_left =
                |bound: &i64| is_patient || self.growths <= 2 * PATIENCE && bound.abs() >= FAR;
            let thresholds = thresholds
                .filter(|_| self.growths > PLAIN_JOINS)
                .map(|all| SmallVec::<[i64; 32]>::from_iter(all.iter().copied().filter(is_left)));
            // Words are joined from the newest on, as they were when the peers were chosen.
            let mut others = Vec::from_iter(self.heaps.drain(first + 1..));
            others.rotate_right(self.heaps[first].numbers.contents.is_some().into());
            for other in &others {
                self.heaps[first].include_facts(other);
                self.heaps[first].numbers.join(&other.numbers, thresholds.as_deref());
            }
            // Closure can undo widening, so it is done only a bounded number of times.
            if thresholds.is_some() && is_patient {
                self.heaps[first].numbers.tighten();
            }
        }
        self.heaps.last()
    }
}

impl States {
    pub fn of(heaps: impl IntoIterator<Item = (Marks, MemoryGraph)>) -> States {
        let mut states = States::default();
        heaps.into_iter().for_each(|(marks, heap)| {
            states.0.entry(heap.shape(marks)).or_default().heaps.push(heap)
        });
        states
    }

    pub fn members(&self) -> impl Iterator<Item = &MemoryGraph> {
        self.0.values().flat_map(|alike| &alike.heaps)
    }

    /// Keeps the states that pass the test.
    pub fn try_retain<Error>(
        &mut self,
        mut test: impl FnMut(&MemoryGraph) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        for alike in self.0.values_mut() {
            for heap in std::mem::take(&mut alike.heaps) {
                alike.heaps.extend(test(&heap)?.then_some(heap));
            }
        }
        self.0.retain(|_, alike| !alike.heaps.is_empty());
        Ok(())
    }

    /// Adds `incoming`, and returns the states gained. With `thresholds` it widens, and so gains
    /// only finitely often.
    pub fn join_or_widen(
        &mut self,
        incoming: States,
        width: usize,
        thresholds: Option<&[i64]>,
        budget: &mut Budget,
    ) -> Result<Option<States>, Limit> {
        let mut gained = States::default();
        for (shape, alike) in incoming.0 {
            let mut news = Alike::default();
            let known = self.0.entry(shape.clone()).or_default();
            for heap in alike.heaps {
                budget.spend(heap.weight())?;

                known
                    .add(heap, width, thresholds)
                    .into_iter()
                    .for_each(|new| _ = news.add(new.clone(), usize::MAX, None));
            }
            gained.0.extend((!news.heaps.is_empty()).then_some((shape, news)));
        }
        Ok((!gained.0.is_empty()).then_some(gained))
    }
}

impl FromIterator<MemoryGraph> for States {
    fn from_iter<Heaps: IntoIterator<Item = MemoryGraph>>(heaps: Heaps) -> States {
        States::of(heaps.into_iter().map(|heap| (Marks::new(), heap)))
    }
}

impl Lattice for States {
    fn leq(&self, other: &States) -> bool {
        self.0.iter().all(|(shape, alike)| {
            other
                .0
                .get(shape)
                .is_some_and(|known| alike.heaps.iter().all(|heap| known.covers(heap)))
        })
    }

    fn join(&mut self, other: States) {
        for (shape, alike) in other.0 {
            let known = self.0.entry(shape).or_default();
            alike.heaps.into_iter().for_each(|heap| _ = known.add(heap, usize::MAX, None));
        }
    }
}
