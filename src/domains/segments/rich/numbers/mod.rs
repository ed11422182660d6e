//! What is known of the integers, the keys and the lengths of one state: bounds on differences beside
//! linear equations and congruences, each of which sharpens the other.

mod form;
mod grid;
#[cfg(test)]
mod tests;
mod zone;

pub(crate) use self::form::{Dimension, Form, Quantity, Time};
use self::grid::Grid;
use self::zone::{NONE, Zone};
use crate::domains::segments::Range;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Numbers {
    zone: Zone,
    grid: Grid,
}

/// An assumption has left no values.
pub(crate) struct Contradiction;

pub(crate) type Assumed = Result<(), Contradiction>;

fn possible(is_possible: bool) -> Assumed {
    if is_possible { Ok(()) } else { Err(Contradiction) }
}

impl Numbers {
    /// Keys are mostly only compared, and the grid is faster without them. One that it has may be a counter.
    fn is_counted(&self, form: &Form) -> bool {
        let is_new_key = |&(dimension, _): &(Dimension, i64)| {
            matches!(dimension.1, Quantity::Key(..)) && !self.grid.dimensions().contains(&dimension)
                || matches!(dimension.1, Quantity::Least(..) | Quantity::Greatest(..))
        };
        !form.terms.iter().any(is_new_key) || form.terms.len() > 2
    }

    pub fn constant(&self, dimension: Dimension) -> Option<i64> {
        self.excess(Some(dimension), None)
            .filter(|most| self.excess(None, Some(dimension)) == Some(-most))
    }

    pub fn dimensions(&self) -> &[Dimension] {
        self.zone.dimensions()
    }

    pub fn has(&self, dimension: impl Into<Dimension>) -> bool {
        self.dimensions().contains(&dimension.into())
    }

    /// A new number, of which nothing is known.
    pub(super) fn scratch(&mut self) -> Dimension {
        let fresh = self.unused();
        self.zone.ensure(fresh);
        fresh
    }

    /// So that copies of it can be related to it.
    pub(super) fn list(&mut self, dimension: Dimension) {
        self.zone.ensure(dimension);
    }

    fn unused(&self) -> Dimension {
        let used = self.dimensions().iter().filter_map(|dimension| {
            if let Quantity::Scratch(number) = dimension.1 { Some(number + 1) } else { None }
        });
        Quantity::Scratch(used.max().unwrap_or(0)).into()
    }

    fn greatest(&self, form: &Form) -> Option<i64> {
        let finite = |bound: i64| (bound != NONE).then_some(bound);
        let rewritten = self.rewritten(form).and_then(|(other, factor)| {
            Some(finite(self.zone.greatest(&other))?.div_euclid(factor))
        });
        finite(self.zone.greatest(form)).into_iter().chain(rewritten).min()
    }

    fn rewritten(&self, form: &Form) -> Option<(Form, i64)> {
        let is_touched = form.terms.iter().any(|term| self.grid.dimensions().contains(&term.0));
        is_touched.then(|| self.grid.rewritten(form)).flatten().filter(|(other, _)| other != form)
    }

    pub fn range(&self, form: &Form) -> Range {
        Range::between(self.greatest(&form.negated()).map(|bound| -bound), self.greatest(form))
    }

    /// The most that one exceeds the other, where `None` stands for 0.
    pub fn excess(&self, left: Option<Dimension>, right: Option<Dimension>) -> Option<i64> {
        Some(self.zone.excess(left, right)).filter(|&bound| bound != NONE)
    }

    /// Some dimensions, whose values are a base plus any multiples of some steps in echelon form.
    pub fn lattice(&self) -> (&[Dimension], &[i64], impl Iterator<Item = &[i64]>) {
        let (base, steps) = self.grid.generators();
        (self.grid.dimensions(), base, steps)
    }

    /// A multiple of the dimension in terms of earlier ones, and the factor.
    pub fn equation(&self, dimension: Dimension) -> Option<(Form, i64)> {
        self.rewritten(&dimension.into())
    }

    /// A value of the form and a number that divides the distances between its values, if above 1.
    pub fn congruence(&self, form: &Form) -> Option<(i64, i64)> {
        self.grid
            .residue(form)
            .filter(|&(_, modulus)| modulus > 1)
            .map(|(value, modulus)| (value.rem_euclid(modulus), modulus))
    }

    pub(super) fn assume_at_most_zero(&mut self, form: &Form) -> Assumed {
        self.bound(form)?;
        if form.terms.iter().any(|term| self.grid.dimensions().contains(&term.0)) {
            self.reduce()
        } else {
            Ok(())
        }
    }

    pub(super) fn assume_in(&mut self, form: &Form, range: Range) -> Assumed {
        possible(!range.is_empty())?;
        let from = |bound: Option<i64>| form.plus(-1, &Form::constant(bound?));
        match (from(range.least()), from(range.greatest())) {
            (Some(low), Some(high)) if low == high => self.assume_zero(&low),
            (low, high) => low
                .map(|low| low.negated())
                .into_iter()
                .chain(high)
                .try_for_each(|form| self.assume_at_most_zero(&form)),
        }
    }

    pub(super) fn assume_zero(&mut self, form: &Form) -> Assumed {
        self.bound(form)?;
        self.bound(&form.negated())?;
        if self.is_counted(form) {
            self.equate(form)?;
        }
        if form.terms.iter().any(|term| self.grid.dimensions().contains(&term.0)) {
            self.reduce()
        } else {
            Ok(())
        }
    }

    fn bound(&mut self, form: &Form) -> Assumed {
        possible(self.zone.assume_at_most_zero(form))?;
        possible(
            self.rewritten(form).is_none_or(|(other, _)| self.zone.assume_at_most_zero(&other)),
        )
    }

    fn equate(&mut self, form: &Form) -> Assumed {
        form.terms.iter().for_each(|term| _ = self.zone.ensure(term.0));
        possible(self.grid.assume_zero(form).unwrap_or_else(|| {
            self.grid = Grid::default();
            true
        }))
    }

    /// Passes what each part knows to the other.
    fn reduce(&mut self) -> Assumed {
        for _ in 0..3 {
            let (listed, mut has_new_equation) = (self.grid.dimensions().to_vec(), false);
            let is_length = |dimension: Dimension| {
                matches!(dimension, Dimension(Time::Now, Quantity::Length(_)))
            };
            let pairs = listed.iter().enumerate().flat_map(|(index, &left)| {
                let earlier =
                    listed[..index].iter().filter(move |_| !is_length(left)).copied().map(Some);
                [None].into_iter().chain(earlier).map(move |right| (left, right))
            });
            for (left, right) in pairs {
                has_new_equation |= self.reconcile(left, right)?;
            }
            if !has_new_equation {
                break;
            }
        }
        Ok(())
    }

    /// For one difference. Returns whether the grid has gained an equation.
    fn reconcile(
        &mut self,
        left: Dimension,
        right: Option<Dimension>,
    ) -> Result<bool, Contradiction> {
        let form = right.map_or(left.into(), |right| Form::difference(left, right));
        let Some((value, modulus)) = self.grid.residue(&form).filter(|_| self.grid.covers(&form))
        else {
            return Ok(false);
        };
        if right.is_none()
            && let Some((other, factor)) = self.rewritten(&form)
            && let Some(zero) = other.plus(-factor, &form)
        {
            possible(
                self.zone.assume_at_most_zero(&zero)
                    && self.zone.assume_at_most_zero(&zero.negated()),
            )?;
        }
        for (form, value, bound) in [
            (form.clone(), value, self.excess(Some(left), right)),
            (form.negated(), -value, self.excess(right, Some(left))),
        ] {
            let bound = if modulus == 0 {
                Some(value)
            } else {
                bound.map(|bound| bound - (bound - value).rem_euclid(modulus))
            };
            bound
                .and_then(|bound| form.plus(-1, &Form::constant(bound)))
                .iter()
                .try_for_each(|excess| self.bound(excess))?;
        }
        let is_fixed = |&most: &i64| modulus != 0 && self.excess(right, Some(left)) == Some(-most);
        let equation = self
            .excess(Some(left), right)
            .filter(is_fixed)
            .and_then(|value| form.plus(-1, &Form::constant(value)));
        equation.map_or(Ok(false), |equation| self.equate(&equation).map(|()| true))
    }

    /// Gives a new dimension the value of a form.
    pub(super) fn define(&mut self, dimension: impl Into<Dimension>, form: &Form) {
        let dimension = dimension.into();
        self.zone.define(dimension, form);
        if let Some(equation) =
            form.plus(-1, &dimension.into()).filter(|equation| self.is_counted(equation))
        {
            // The dimension is new, so this can be met.
            _ = self.equate(&equation);
        }
    }

    /// A new number with the value of a form.
    pub(super) fn hold(&mut self, form: &Form) -> Dimension {
        let fresh = self.unused();
        self.define(fresh, form);
        fresh
    }

    /// The same for a count of bytes. Unlike a key, it is mostly a multiple of some counter.
    pub(super) fn hold_count(&mut self, form: &Form) -> Dimension {
        let fresh = self.unused();
        self.zone.define(fresh, form);
        // The dimension is new, so this can be met.
        form.plus(-1, &fresh.into()).iter().for_each(|equation| _ = self.equate(equation));
        fresh
    }

    /// A new number that is the lesser or the greater of two.
    pub(super) fn hold_extreme(&mut self, of: [Dimension; 2], is_least: bool) -> Dimension {
        let fresh = self.unused();
        self.zone.define_extreme(fresh, of, is_least);
        fresh
    }

    /// `None` is any value.
    pub(super) fn assign(&mut self, target: Quantity, form: Option<&Form>) {
        let held = form.map(|form| self.hold(form));
        self.replace(target, held);
    }

    pub(super) fn assign_count(&mut self, target: Quantity, form: Option<&Form>) {
        let held = form.map(|form| self.hold_count(form));
        self.replace(target, held);
    }

    fn replace(&mut self, target: Quantity, held: Option<Dimension>) {
        self.rename(|dimension| {
            if Some(dimension) == held {
                Some(target.into())
            } else {
                Some(dimension).filter(|&other| other != target.into())
            }
        });
    }

    /// Forgets the dimensions that get no name. No two may get the same.
    pub(super) fn rename(&mut self, name: impl Fn(Dimension) -> Option<Dimension>) {
        if !self.dimensions().iter().all(|&dimension| name(dimension) == Some(dimension)) {
            (self.zone, self.grid) =
                (self.zone.renamed(&name), self.grid.renamed(&name).unwrap_or_default());
        }
    }

    pub(super) fn within(&self, other: &Numbers) -> bool {
        self.zone.within(&other.zone) && self.grid.within(&other.grid) == Some(true)
    }

    /// With `thresholds`, a bound that grows goes up to the next of them, or is dropped.
    pub(super) fn join(&mut self, other: &Numbers, thresholds: Option<&[i64]>) {
        let raised = |bound| {
            thresholds.map_or(bound, |all| {
                all.iter().copied().find(|&next| next >= bound).unwrap_or(NONE)
            })
        };
        (self.zone, self.grid) = (
            self.zone.joined(&other.zone, raised),
            self.grid.joined(&other.grid).unwrap_or_default(),
        );
    }

    /// After widening, the bounds that are left may imply tighter ones.
    pub(super) fn tighten(&mut self) {
        self.zone.close();
    }

    pub(super) fn meet(&mut self, other: &Numbers) -> Assumed {
        self.zone = self.zone.met(&other.zone).ok_or(Contradiction)?;
        let spare = |row: usize| {
            Quantity::Scratch(u32::MAX - u32::try_from(row).unwrap_or_default()).into()
        };
        self.grid = self
            .grid
            .met(&other.grid, spare)
            .unwrap_or(Some(Grid::default()))
            .ok_or(Contradiction)?;
        self.reduce()
    }
}
