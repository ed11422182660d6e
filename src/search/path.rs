//! A path condition, always together with values that satisfy it.
//!
//! Most branches need no solver: the values fit already, or moving one of them makes them fit.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashSet;

use crate::budget::{Budget, Limit};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{ByteSet, MachineType};
use crate::smt::{Answer, Constraint, Solver, Sum, Symbol, Term};

/// The units of work that are charged for a query to z3.
const QUERY_WORK: usize = 5_000;
const NONLINEAR_QUERY_WORK: usize = 400_000;
const CONSTRAINT_WORK: usize = 300;
const GIVING_UP_WORK: usize = 10_000_000;

/// How many of a constraint's symbols are tried with another value before z3 is asked.
const SYMBOLS_TRIED: usize = 3;

const GUESSES: usize = 400;
const MOST_MIRRORED: usize = 32;

#[derive(Clone, Debug, Default)]
pub(super) struct PathCondition {
    bounds: im::OrdMap<Sum, Bounds>,
    values: im::Vector<Integer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Feasibility {
    Feasible,
    Infeasible,
    Undecided,
}

/// The values that one sum may take: an interval with holes. A loop that compares a counter with
/// the sum keeps tightening this one entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Bounds {
    low: Option<Integer>,
    high: Option<Integer>,
    /// The excluded values, sorted and strictly between the bounds.
    holes: Vec<Integer>,
}

impl Bounds {
    /// Narrows the bounds by a comparison with `bound`. `None` if no value is left.
    fn and(mut self, comparison: Comparison, bound: &Integer) -> Option<Bounds> {
        let (low, high) = match comparison {
            Comparison::Equal => (Some(bound.clone()), Some(bound.clone())),
            Comparison::Less => (None, Some(bound - 1)),
            Comparison::LessOrEqual => (None, Some(bound.clone())),
            Comparison::Greater => (Some(bound + 1), None),
            Comparison::GreaterOrEqual => (Some(bound.clone()), None),
            Comparison::NotEqual => {
                if let Err(index) = self.holes.binary_search(bound) {
                    self.holes.insert(index, bound.clone());
                }
                (None, None)
            }
        };
        let past_holes = |mut bound: Integer, step: i8| {
            while self.holes.binary_search(&bound).is_ok() {
                bound += step;
            }
            bound
        };
        let low = self.low.into_iter().chain(low).max().map(|low| past_holes(low, 1));
        let high = self.high.into_iter().chain(high).min().map(|high| past_holes(high, -1));
        let mut bounds = Bounds { low, high, holes: Vec::new() };
        bounds.holes = self.holes.into_iter().filter(|hole| bounds.accepts(hole)).collect();
        bounds.low.as_ref().is_none_or(|low| bounds.accepts(low)).then_some(bounds)
    }

    fn accepts(&self, value: &Integer) -> bool {
        self.low.as_ref().is_none_or(|low| low <= value)
            && self.high.as_ref().is_none_or(|high| value <= high)
            && self.holes.binary_search(value).is_err()
    }

    fn constraints<'a>(&'a self, sum: &'a Sum) -> impl Iterator<Item = Constraint> {
        let low = self.low.iter().map(|low| (Comparison::GreaterOrEqual, low));
        let high = self.high.iter().map(|high| (Comparison::LessOrEqual, high));
        let holes = self.holes.iter().map(|hole| (Comparison::NotEqual, hole));
        low.chain(high).chain(holes).map(|(comparison, bound)| Constraint {
            sum: sum.clone(),
            comparison,
            bound: bound.clone(),
        })
    }
}

impl PathCondition {
    pub fn fresh(&mut self) -> Term {
        self.values.push_back(Integer::ZERO);
        Term::symbol(Symbol::new(self.values.len() - 1))
    }

    /// Restricts a fresh symbol to the range of a type. Its current value, 0, lies in every such range.
    pub fn confine(&mut self, symbol: &Term, word: MachineType) {
        self.confine_between(symbol, word.least(), word.greatest());
    }

    /// Restricts a fresh symbol to a range, which must have 0 in it.
    pub fn confine_between(&mut self, symbol: &Term, least: Integer, greatest: Integer) {
        let bounds = Bounds { low: Some(least), high: Some(greatest), holes: Vec::new() };
        self.bounds.insert(symbol.sum.clone(), bounds);
    }

    /// A fresh symbol that ranges over the bytes of `set`, with `value` as its current value.
    pub fn fresh_byte(&mut self, set: ByteSet, value: u8) -> Term {
        self.values.push_back(value.into());
        let symbol = Term::symbol(Symbol::new(self.values.len() - 1));
        let (low, high) =
            (set.bytes().next().unwrap_or(value), set.bytes().next_back().unwrap_or(value));
        let holes = (low..high).filter(|&byte| !set.has(byte)).map(Integer::from).collect();
        self.bounds.insert(
            symbol.sum.clone(),
            Bounds { low: Some(low.into()), high: Some(high.into()), holes },
        );
        symbol
    }

    pub fn value(&self, term: &Term) -> Result<Integer, TooLarge> {
        term.value(&|symbol| self.values[symbol.index()].clone())
    }

    /// Moves each symbol that can be to the other side of 0. The values are otherwise chosen just large enough
    /// for the run so far, so that a counter which is yet to meet a symbol always would.
    pub fn mirror(&mut self) {
        for symbol in 0..self.values.len().min(MOST_MIRRORED) {
            let value = self.values[symbol].clone();
            let opposite = if value > Integer::ZERO { Integer::NEG_ONE } else { Integer::ONE };
            if !value.is_zero() {
                self.values.set(symbol, opposite);
                if !self.is_satisfied() {
                    self.values.set(symbol, value);
                }
            }
        }
    }

    pub fn has_values_of(&self, other: &PathCondition) -> bool {
        self.values == other.values
    }

    /// The work of reading the whole condition.
    pub fn size(&self) -> usize {
        self.bounds.iter().map(|(sum, bounds)| sum.size() + bounds.holes.len()).sum()
    }

    pub fn hash_constraints(&self, hasher: &mut impl Hasher) {
        self.bounds.len().hash(hasher);
        self.bounds.iter().for_each(|entry| entry.hash(hasher));
    }

    /// The truth of a constraint, if the bounds on its own sum settle it.
    pub fn decide(&self, constraint: &Constraint) -> Option<bool> {
        if constraint.sum.is_empty() {
            return Some(constraint.accepts(&Integer::ZERO));
        }
        let bounds = self.bounds.get(&constraint.sum)?;
        let is_possible = |comparison| bounds.clone().and(comparison, &constraint.bound).is_some();
        match (is_possible(constraint.comparison), is_possible(constraint.comparison.negated())) {
            (true, true) => None,
            (truth, _) => Some(truth),
        }
    }

    /// Adds a constraint. Unless the result is `Feasible`, the condition must be dropped.
    pub fn assume(
        &mut self,
        constraint: &Constraint,
        solver: &mut Solver,
        budget: &mut Budget,
    ) -> Result<Feasibility, Limit> {
        let known = self.bounds.get(&constraint.sum).cloned().unwrap_or_default();
        let Some(bounds) = known.and(constraint.comparison, &constraint.bound) else {
            return Ok(Feasibility::Infeasible);
        };
        self.bounds.insert(constraint.sum.clone(), bounds);
        budget.spend(8 + constraint.sum.size())?;
        let value = constraint.sum.value(&|symbol| self.values[symbol.index()].clone());
        if let Ok(value) = value
            && (constraint.accepts(&value) || self.move_one_value(constraint, &value, budget)?)
        {
            return Ok(Feasibility::Feasible);
        }
        self.ask(&constraint.sum, solver, budget)
    }

    /// Tries to satisfy the constraint without z3, by changing one symbol's value just enough,
    /// newest first.
    fn move_one_value(
        &mut self,
        constraint: &Constraint,
        value_of_sum: &Integer,
        budget: &mut Budget,
    ) -> Result<bool, Limit> {
        let shortfall = &constraint.bound - value_of_sum;
        for (symbol, times) in constraint.sum.linear_parts().rev().take(SYMBOLS_TRIED) {
            let Ok(distance) = Arithmetic::Divide.apply(&shortfall, times) else { continue };
            let before = self.values[symbol.index()].clone();
            for extra in [0, 1, -1] {
                let distance = &distance + extra;
                if constraint.accepts(&(value_of_sum + &distance * times)) {
                    budget.spend(2 * self.size())?;
                    self.values.set(symbol.index(), &before + distance);
                    if self.is_satisfied() {
                        return Ok(true);
                    }
                }
            }
            self.values.set(symbol.index(), before);
        }
        Ok(false)
    }

    /// Tries small values, which meet most nonlinear conditions far sooner than z3 does.
    fn guess(&mut self, constraints: &[Constraint], symbols: &[Symbol]) -> bool {
        let mut random = fastrand::Rng::with_seed(0);
        for attempt in 0..GUESSES {
            let (mut values, spread) = (self.values.clone(), 2 + attempt as i32 / 32);
            for symbol in symbols {
                if random.bool() {
                    values[symbol.index()] = random.i32(-spread..=spread).into();
                }
            }
            let of_symbol = |symbol: Symbol| values[symbol.index()].clone();
            if constraints.iter().all(|constraint| {
                constraint.sum.value(&of_symbol).is_ok_and(|sum| constraint.accepts(&sum))
            }) {
                self.values = values;
                return true;
            }
        }
        false
    }

    fn is_satisfied(&self) -> bool {
        let of_symbol = |symbol: Symbol| self.values[symbol.index()].clone();
        self.bounds
            .iter()
            .all(|(sum, bounds)| sum.value(&of_symbol).is_ok_and(|value| bounds.accepts(&value)))
    }

    /// Asks z3 about the constraints that share symbols with `changed`, directly or not.
    fn ask(
        &mut self,
        changed: &Sum,
        solver: &mut Solver,
        budget: &mut Budget,
    ) -> Result<Feasibility, Limit> {
        let mut involved = FxHashSet::default();
        changed.visit_symbols(&mut |symbol| _ = involved.insert(symbol));
        let mut unrelated: Vec<_> = self.bounds.iter().collect();
        let mut constraints = Vec::new();
        loop {
            let before = unrelated.len();
            unrelated.retain(|(sum, bounds)| {
                let mut is_related = false;
                sum.visit_symbols(&mut |symbol| is_related |= involved.contains(&symbol));
                if is_related {
                    sum.visit_symbols(&mut |symbol| _ = involved.insert(symbol));
                    constraints.extend(bounds.constraints(sum));
                }
                !is_related
            });
            if unrelated.len() == before {
                break;
            }
        }
        let mut symbols = Vec::from_iter(involved);
        symbols.sort_unstable();
        let is_linear = constraints.iter().all(|constraint| constraint.sum.is_linear());
        let size: usize = constraints.iter().map(|constraint| constraint.sum.size()).sum();
        if !is_linear {
            budget.spend(GUESSES * size)?;
            if self.guess(&constraints, &symbols) {
                return Ok(Feasibility::Feasible);
            }
        }
        budget.spend(
            if is_linear { QUERY_WORK } else { NONLINEAR_QUERY_WORK } + CONSTRAINT_WORK * size,
        )?;
        match solver.solve(&constraints, &symbols, budget.time_left()) {
            Answer::Unsatisfiable => Ok(Feasibility::Infeasible),
            Answer::Satisfiable(values) => {
                symbols
                    .iter()
                    .zip(values)
                    .for_each(|(symbol, value)| self.values[symbol.index()] = value);
                Ok(if self.is_satisfied() { Feasibility::Feasible } else { Feasibility::Undecided })
            }
            Answer::Unknown => budget.spend(GIVING_UP_WORK).map(|()| Feasibility::Undecided),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_hold_exactly_the_values_that_meet_their_constraints() {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (mut bounds, mut values) = (Some(Bounds::default()), Vec::from_iter(-9..=9));
            for _ in 0..6 {
                let comparison = random
                    .choice([Equal, NotEqual, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual])
                    .unwrap();
                let bound = random.i32(-3..=3);
                bounds = bounds.and_then(|bounds| bounds.and(comparison, &bound.into()));
                values.retain(|value| comparison.accepts(value.cmp(&bound)));
                assert_eq!(bounds.is_none(), values.is_empty());
                let accepted = (-9..=9)
                    .filter(|&value| bounds.as_ref().is_some_and(|b| b.accepts(&value.into())));
                assert_eq!(Vec::from_iter(accepted), values);
            }
        }
    }
}
