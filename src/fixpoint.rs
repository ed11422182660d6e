//! One worklist solver for every analysis. Knows nothing of programs or heaps.
//!
//! A [`System`] says where a value flows from a point. Flowing along a graph's edges gives a
//! forward analysis and against them a backward one; points that include a call string give
//! context sensitivity. The least waiting point goes first, so the order of points is the
//! iteration strategy.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// A join semilattice whose `Default` is its least element.
pub(crate) trait Lattice: Clone + Default {
    fn leq(&self, other: &Self) -> bool;
    fn join(&mut self, other: Self);
}

pub(crate) trait System {
    type Point: Ord + Clone;
    type Value: Lattice;
    /// Why the system may abandon the solution.
    type Stop;

    /// What `value` at `from` contributes to other points.
    fn flow(&mut self, from: &Self::Point, value: &Self::Value) -> Result<Flows<Self>, Self::Stop>;

    /// Raises `known` to cover `incoming`, and returns what must flow on, if anything.
    ///
    /// Override it to widen, or to return only the new part where `flow` distributes over joins.
    fn absorb(
        &mut self,
        _at: &Self::Point,
        known: &mut Self::Value,
        incoming: Self::Value,
    ) -> Result<Option<Self::Value>, Self::Stop> {
        if incoming.leq(known) {
            return Ok(None);
        }
        known.join(incoming);
        Ok(Some(known.clone()))
    }
}

pub(crate) type Flows<S> = Vec<(<S as System>::Point, <S as System>::Value)>;

/// The value of every point that something flows to.
pub(crate) type Solution<S> = BTreeMap<<S as System>::Point, <S as System>::Value>;

pub(crate) fn solve<S: System>(system: &mut S, seeds: Flows<S>) -> Result<Solution<S>, S::Stop> {
    let mut solution = Solution::<S>::new();
    let mut waiting = Solution::<S>::new();
    let mut flows = seeds;
    loop {
        for (point, incoming) in flows {
            let known = solution.entry(point.clone()).or_insert_with(|| {
                // A point flows once even if it holds nothing, as its transfer may generate facts.
                waiting.insert(point.clone(), S::Value::default());
                S::Value::default()
            });
            if let Some(news) = system.absorb(&point, known, incoming)? {
                match waiting.entry(point) {
                    Entry::Occupied(mut earlier) => earlier.get_mut().join(news),
                    Entry::Vacant(slot) => drop(slot.insert(news)),
                }
            }
        }
        let Some((point, news)) = waiting.pop_first() else { return Ok(solution) };
        flows = system.flow(&point, &news)?;
    }
}

/// Finds a point where `solution` misses a seed or something that flows from its own values.
///
/// It shares nothing with [`solve`] and never calls `absorb`, so a fault in either shows here.
pub(crate) fn recheck<S: System>(
    system: &mut S,
    seeds: &Flows<S>,
    solution: &Solution<S>,
) -> Result<Option<S::Point>, S::Stop> {
    let uncovered = |flows: &Flows<S>| {
        let covered =
            |point, value: &S::Value| solution.get(point).is_some_and(|known| value.leq(known));
        flows.iter().find(|(point, value)| !covered(point, value)).map(|(point, _)| point.clone())
    };
    let mut missed = uncovered(seeds);
    for (point, value) in solution {
        if missed.is_none() {
            missed = uncovered(&system.flow(point, value)?);
        }
    }
    Ok(missed)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::convert::Infallible;

    use super::*;

    impl Lattice for BTreeSet<u8> {
        fn leq(&self, other: &Self) -> bool {
            self.is_subset(other)
        }

        fn join(&mut self, other: Self) {
            self.extend(other);
        }
    }

    /// `n := 0; while ? do n := (n + 4) mod 6`, with the head, body and exit as points.
    struct Stepper;

    impl System for Stepper {
        type Point = char;
        type Value = BTreeSet<u8>;
        type Stop = Infallible;

        fn flow(&mut self, from: &char, value: &BTreeSet<u8>) -> Result<Flows<Self>, Infallible> {
            Ok(match from {
                'h' => vec![('b', value.clone()), ('x', value.clone())],
                'b' => vec![('h', value.iter().map(|n| (n + 4) % 6).collect())],
                _ => Vec::new(),
            })
        }
    }

    #[test]
    fn the_solution_is_the_least_and_passes_the_recheck() {
        let seeds = vec![('h', BTreeSet::from([0]))];
        let Ok(solution) = solve(&mut Stepper, seeds.clone());
        assert_eq!(solution[&'x'], BTreeSet::from([0, 2, 4]));
        assert_eq!(recheck(&mut Stepper, &seeds, &solution), Ok(None));
    }

    #[test]
    fn the_recheck_finds_any_dropped_value() {
        let seeds = vec![('h', BTreeSet::from([0]))];
        let Ok(solution) = solve(&mut Stepper, seeds.clone());
        for (point, value) in ['h', 'b', 'x'].into_iter().flat_map(|p| [0, 2, 4].map(|v| (p, v))) {
            let mut broken = solution.clone();
            broken.get_mut(&point).unwrap().remove(&value);
            assert_eq!(recheck(&mut Stepper, &seeds, &broken), Ok(Some(point)));
        }
    }
}
