//! One worklist solver for every analysis. Knows nothing of programs or heaps.
//!
//! A [`System`] says where a value flows from a point. Flowing along a graph's edges gives a
//! forward analysis and against them a backward one; points that include a call string give
//! context sensitivity. The least waiting point goes first, so the order of points is the
//! iteration strategy.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// A join semilattice whose `Default` is its least element.
pub trait Lattice: Clone + Default {
    fn leq(&self, other: &Self) -> bool;
    fn join(&mut self, other: Self);
}

pub trait System {
    type Point: Ord + Clone;
    type Value: Lattice;
    /// Why the system may abandon the solution.
    type Stop;

    /// What `value` at `from` contributes to other points.
    fn flow(&mut self, from: &Self::Point, value: &Self::Value) -> Result<Flows<Self>, Self::Stop>;

    /// Raises `known` to cover `incoming`, and returns what must flow on, if anything.
    ///
    /// Override it to widen, or to return only the new part where `flow` distributes over joins.
    fn join_or_widen(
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

pub type Flows<S> = Vec<(<S as System>::Point, <S as System>::Value)>;

/// The value of every point that something flows to.
pub type Solution<S> = BTreeMap<<S as System>::Point, <S as System>::Value>;

/// A solution under way. After a stop, it can be run on.
pub struct Solver<Point, Value> {
    pub solution: BTreeMap<Point, Value>,
    /// What each point has gained since it last flowed.
    waiting: BTreeMap<Point, Value>,
}

impl<Point, Value> Default for Solver<Point, Value> {
    fn default() -> Self {
        Solver { solution: BTreeMap::new(), waiting: BTreeMap::new() }
    }
}

impl<Point: Ord + Clone, Value: Lattice> Solver<Point, Value> {
    /// After a stop, the same `flows` must be added again.
    pub fn add<S>(&mut self, system: &mut S, flows: Flows<S>) -> Result<(), S::Stop>
    where
        S: System<Point = Point, Value = Value>,
    {
        for (point, incoming) in flows {
            let known = self.solution.entry(point.clone()).or_insert_with(|| {
                // A point flows once even if it holds nothing, as its transfer may generate facts.
                self.waiting.insert(point.clone(), Value::default());
                Value::default()
            });
            // An interrupted join may have gained something without telling what.
            let gained = system.join_or_widen(&point, known, incoming);
            let gained =
                gained.inspect_err(|_| _ = self.waiting.insert(point.clone(), known.clone()));
            match (gained?, self.waiting.entry(point)) {
                (Some(news), Entry::Occupied(mut earlier)) => earlier.get_mut().join(news),
                (Some(news), Entry::Vacant(slot)) => drop(slot.insert(news)),
                (None, _) => {}
            }
        }
        Ok(())
    }

    pub fn run<S: System<Point = Point, Value = Value>>(
        &mut self,
        system: &mut S,
    ) -> Result<(), S::Stop> {
        while let Some((point, news)) = self.waiting.pop_first() {
            if let Err(stop) = system.flow(&point, &news).and_then(|flows| self.add(system, flows))
            {
                self.waiting.entry(point).or_default().join(news);
                return Err(stop);
            }
        }
        Ok(())
    }
}

pub fn solve<S: System>(system: &mut S, seeds: Flows<S>) -> Result<Solution<S>, S::Stop> {
    let mut solver = Solver::default();
    solver.add(system, seeds).and_then(|()| solver.run(system)).map(|()| solver.solution)
}

/// Finds a point where `solution` misses a seed or something that flows from its own values.
///
/// It shares nothing with [`Solver`] and never calls `join_or_widen`, so a fault in either shows here.
pub fn recheck<S: System>(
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
