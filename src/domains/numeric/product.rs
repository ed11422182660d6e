//! The reduced product of a zone, a grid and perhaps a polyhedron: each sharpens the zone after an assumption.

use super::form::{Dimension, Form, Usage};
use super::grid::Grid;
use super::interval::Interval;
use super::polyhedron::{Polyhedron, Relation};
use super::zone::{NONE, Zone};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Product<D> {
    zone: Zone<D>,
    grid: Grid<D>,
    sums: Option<Box<Polyhedron<D>>>,
    /// Whether a widening has left the zone's matrix unclosed.
    is_loose: bool,
}

impl<D> Default for Product<D> {
    fn default() -> Self {
        Product { zone: Zone::default(), grid: Grid::default(), sums: None, is_loose: false }
    }
}

/// The result of an assumption that no value satisfies.
pub struct Contradiction;

pub type Assumed = Result<(), Contradiction>;

fn next_threshold(thresholds: &[i64], bound: i64) -> i64 {
    thresholds.iter().copied().find(|&next| next >= bound).unwrap_or(NONE)
}

fn possible(is_possible: bool) -> Assumed {
    if is_possible { Ok(()) } else { Err(Contradiction) }
}

impl<D: Dimension> Product<D> {
    /// Starts to keep inequalities over sums, which costs several times the rest.
    pub fn relate_sums(&mut self) {
        self.sums.get_or_insert_default();
    }

    pub fn without_sums(&self) -> Self {
        Product { zone: self.zone.clone(), grid: self.grid.clone(), sums: None, ..*self }
    }

    /// The constraints of the polyhedron.
    pub fn sums(&self) -> impl Iterator<Item = (Form<D>, Relation)> {
        self.sums.iter().flat_map(|sums| sums.constraints())
    }

    /// The work of copying or scanning it.
    pub fn weight(&self) -> usize {
        self.dimensions().len().pow(2) / 4
            + self.sums.as_ref().map_or(0, |sums| 16 + 2 * sums.weight())
    }

    fn relate(&mut self, form: &Form<D>, relation: Relation) -> Assumed {
        possible(
            self.sums
                .as_mut()
                .is_none_or(|sums| sums.assume_beside(&mut self.zone, form, relation)),
        )
    }

    /// The zone's bounds on one dimension.
    pub fn bounds(&self, dimension: D) -> Interval {
        Interval::between(
            self.excess(None, Some(dimension)).map(|most| -most),
            self.excess(Some(dimension), None),
        )
    }

    /// The value with each bound moved out to a threshold, so that joins of such values cannot grow for ever.
    pub fn rounded(mut self, thresholds: &[i64]) -> Self {
        (self.zone, self.is_loose) =
            (self.zone.raised(|bound| next_threshold(thresholds, bound)), false);
        self
    }

    /// Whether an equation is worth keeping in the grid. The grid is faster without the numbers
    /// that are only compared, so short equations over those are left to the zone.
    fn is_counted(&self, form: &Form<D>) -> bool {
        let is_compared = |&(dimension, _): &(D, i64)| match dimension.usage() {
            Usage::MostlyCompared => !self.grid.dimensions().contains(&dimension),
            usage => usage == Usage::OnlyCompared,
        };
        !form.terms.iter().any(is_compared) || form.terms.len() > 2
    }

    pub fn constant(&self, dimension: D) -> Option<i64> {
        self.excess(Some(dimension), None)
            .filter(|most| self.excess(None, Some(dimension)) == Some(-most))
    }

    pub fn dimensions(&self) -> &[D] {
        self.zone.dimensions()
    }

    pub fn has(&self, dimension: impl Into<D>) -> bool {
        self.dimensions().contains(&dimension.into())
    }

    /// Adds a scratch dimension of which nothing is known.
    pub fn scratch(&mut self) -> D {
        let fresh = self.unused();
        self.zone.ensure(fresh);
        fresh
    }

    /// Adds the dimension without bounds if it is absent, so that copies of it can be related to it.
    pub fn list(&mut self, dimension: D) {
        self.zone.ensure(dimension);
    }

    fn unused(&self) -> D {
        let used = self.dimensions().iter().filter_map(|dimension| {
            if let Usage::Scratch(number) = dimension.usage() { Some(number + 1) } else { None }
        });
        D::scratch(used.max().unwrap_or(0))
    }

    fn greatest(&self, form: &Form<D>) -> Option<i64> {
        let finite = |bound: i64| (bound != NONE).then_some(bound);
        let rewritten = self.rewritten(form).and_then(|(other, factor)| {
            Some(finite(self.zone.greatest(&other))?.div_euclid(factor))
        });

        let by_sums = self.sums.as_ref().and_then(|sums| sums.greatest(form));
        finite(self.zone.greatest(form)).into_iter().chain(rewritten).chain(by_sums).min()
    }

    fn rewritten(&self, form: &Form<D>) -> Option<(Form<D>, i64)> {
        let is_touched = form.terms.iter().any(|term| self.grid.dimensions().contains(&term.0));
        is_touched.then(|| self.grid.rewritten(form)).flatten().filter(|(other, _)| other != form)
    }

    pub fn range(&self, form: &Form<D>) -> Interval {
        Interval::between(self.greatest(&form.negated()).map(|bound| -bound), self.greatest(form))
    }

    /// The zone's upper bound on `left - right`, if it has one. A side that is `None` stands for 0.
    pub fn excess(&self, left: Option<D>, right: Option<D>) -> Option<i64> {
        Some(self.zone.excess(left, right)).filter(|&bound| bound != NONE)
    }

    /// The grid's dimensions, base and steps. Their values are the base plus any integer multiples
    /// of the steps, which are in echelon form.
    pub fn lattice(&self) -> (&[D], &[i64], impl Iterator<Item = &[i64]>) {
        let (base, steps) = self.grid.generators();
        (self.grid.dimensions(), base, steps)
    }

    /// A form over earlier dimensions that equals a multiple of this one, and the factor, if the
    /// grid has one.
    pub fn equation(&self, dimension: D) -> Option<(Form<D>, i64)> {
        self.rewritten(&dimension.into())
    }

    /// The residue and the modulus that all values of the form share, if the modulus is above 1.
    pub fn congruence(&self, form: &Form<D>) -> Option<(i64, i64)> {
        self.grid
            .residue(form)
            .filter(|&(_, modulus)| modulus > 1)
            .map(|(value, modulus)| (value.rem_euclid(modulus), modulus))
    }

    pub fn assume_at_most_zero(&mut self, form: &Form<D>) -> Assumed {
        self.bound(form)?;
        self.relate(&form.negated(), Relation::AtLeastZero)?;
        if form.terms.iter().any(|term| self.grid.dimensions().contains(&term.0)) {
            self.reduce()
        } else {
            Ok(())
        }
    }

    pub fn assume_in(&mut self, form: &Form<D>, range: Interval) -> Assumed {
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

    pub fn assume_zero(&mut self, form: &Form<D>) -> Assumed {
        self.relate(form, Relation::Zero)?;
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

    fn bound(&mut self, form: &Form<D>) -> Assumed {
        possible(self.zone.assume_at_most_zero(form))?;

        possible(
            self.rewritten(form).is_none_or(|(other, _)| self.zone.assume_at_most_zero(&other)),
        )
    }

    fn equate(&mut self, form: &Form<D>) -> Assumed {
        form.terms.iter().for_each(|term| _ = self.zone.ensure(term.0));
        possible(self.grid.assume_zero(form).unwrap_or_else(|| {
            self.grid = Grid::default();
            true
        }))
    }

    /// The reduction: tightens the zone by the grid's congruences, and gives the grid the zone's equations.
    fn reduce(&mut self) -> Assumed {
        for _ in 0..3 {
            let (listed, mut has_new_equation) = (self.grid.dimensions().to_vec(), false);
            let pairs = listed.iter().enumerate().flat_map(|(index, &left)| {
                let earlier = listed[..index]
                    .iter()
                    .filter(move |_| left.usage() != Usage::Length)
                    .copied()
                    .map(Some);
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

    /// The reduction for the one difference `left - right`. Returns whether the grid has gained an equation.
    fn reconcile(&mut self, left: D, right: Option<D>) -> Result<bool, Contradiction> {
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
            let known = bound;
            let bound = if modulus == 0 {
                Some(value)
            } else {
                bound.map(|bound| bound - (bound - value).rem_euclid(modulus))
            };
            bound.and_then(|bound| form.plus(-1, &Form::constant(bound))).iter().try_for_each(
                |excess| {
                    self.bound(excess)?;
                    if bound == known {
                        Ok(())
                    } else {
                        self.relate(&excess.negated(), Relation::AtLeastZero)
                    }
                },
            )?;
        }
        let is_fixed = |&most: &i64| modulus != 0 && self.excess(right, Some(left)) == Some(-most);
        let equation = self
            .excess(Some(left), right)
            .filter(is_fixed)
            .and_then(|value| form.plus(-1, &Form::constant(value)));
        equation.map_or(Ok(false), |equation| self.equate(&equation).map(|()| true))
    }

    /// Gives a new dimension the value of a form.
    pub fn define(&mut self, dimension: impl Into<D>, form: &Form<D>) {
        let dimension = dimension.into();
        self.zone.define(dimension, form);
        if let Some(equation) = form.plus(-1, &dimension.into()) {
            // The dimension is new, so the equation cannot be contradictory.
            _ = self.relate(&equation, Relation::Zero);
            _ = self.is_counted(&equation).then(|| self.equate(&equation));
        }
    }

    /// Adds a scratch dimension with the value of a form.
    pub fn hold(&mut self, form: &Form<D>) -> D {
        let fresh = self.unused();
        self.define(fresh, form);
        fresh
    }

    /// Like `hold`, but the equation always enters the grid. This is for counts of bytes, which
    /// unlike other keys are mostly multiples of some counter.
    pub fn hold_count(&mut self, form: &Form<D>) -> D {
        let fresh = self.unused();
        self.zone.define(fresh, form);
        // The dimension is new, so the equation cannot be contradictory.
        form.plus(-1, &fresh.into()).iter().for_each(|equation| {
            _ = self.relate(equation, Relation::Zero).and(self.equate(equation))
        });
        fresh
    }

    /// Adds a scratch dimension that is the minimum or the maximum of two others.
    pub fn hold_extreme(&mut self, of: [D; 2], is_least: bool) -> D {
        let fresh = self.unused();
        self.zone.define_extreme(fresh, of, is_least);
        for other in of.into_iter().filter(|_| self.sums.is_some()).collect::<Vec<_>>() {
            let [inner, outer] = if is_least { [other, fresh] } else { [fresh, other] };
            let is_equal = self.excess(Some(inner), Some(outer)).is_some_and(|most| most <= 0);
            _ = self.relate(
                &Form::difference(inner, outer),
                if is_equal { Relation::Zero } else { Relation::AtLeastZero },
            );
        }
        fresh
    }

    /// Assigns the form to `target`, or an unknown value if there is no form.
    pub fn assign(&mut self, target: impl Into<D>, form: Option<&Form<D>>) {
        let held = form.map(|form| self.hold(form));
        self.replace(target.into(), held);
    }

    pub fn assign_count(&mut self, target: impl Into<D>, form: Option<&Form<D>>) {
        let held = form.map(|form| self.hold_count(form));
        self.replace(target.into(), held);
    }

    fn replace(&mut self, target: D, held: Option<D>) {
        self.rename(|dimension| {
            if Some(dimension) == held {
                Some(target)
            } else {
                Some(dimension).filter(|&other| other != target)
            }
        });
    }

    /// Renames the dimensions, and projects away those for which `name` gives `None`. `name` must
    /// be injective.
    pub fn rename(&mut self, name: impl Fn(D) -> Option<D>) {
        if !self.dimensions().iter().all(|&dimension| name(dimension) == Some(dimension)) {
            (self.zone, self.grid) =
                (self.zone.renamed(&name), self.grid.renamed(&name).unwrap_or_default());
            self.sums.iter_mut().for_each(|sums| sums.rename(&name));
        }
    }

    pub fn within(&self, other: &Self) -> bool {
        self.zone.within(&other.zone)
            && self.grid.within(&other.grid) == Some(true)
            && other
                .sums
                .as_ref()
                .is_none_or(|theirs| self.sums.as_ref().is_some_and(|own| own.within(theirs)))
    }

    /// Joins `other` into this value. With `thresholds` it widens: a bound that grows goes up to
    /// the next threshold, or is dropped.
    pub fn join(&mut self, other: &Self, thresholds: Option<&[i64]>) {
        let raised = |bound| thresholds.map_or(bound, |all| next_threshold(all, bound));
        self.sums = self
            .sums
            .take()
            .zip(other.sums.as_ref())
            .map(|(own, theirs)| own.joined(theirs, thresholds.is_some()).into());
        (self.zone, self.grid) = (
            self.zone.joined(&other.zone, raised),
            self.grid.joined(&other.grid).unwrap_or_default(),
        );
        self.is_loose |= thresholds.is_some() || other.is_loose;
    }

    /// Closes the zone, since after widening the bounds that are left may imply tighter ones.
    pub fn tighten(&mut self) {
        if std::mem::take(&mut self.is_loose) {
            self.zone.close();
            _ = self.share();
        }
    }

    /// Gives the polyhedron and the zone each other's bounds.
    fn share(&mut self) -> Assumed {
        possible(
            self.sums
                .as_mut()
                .is_none_or(|sums| sums.absorb(&self.zone) && sums.tighten(&mut self.zone)),
        )
    }

    pub fn meet(&mut self, other: &Self) -> Assumed {
        self.zone = self.zone.met(&other.zone).ok_or(Contradiction)?;
        let spare = |row: usize| D::scratch(u32::MAX - u32::try_from(row).unwrap_or_default());
        self.grid = self
            .grid
            .met(&other.grid, spare)
            .unwrap_or(Some(Grid::default()))
            .ok_or(Contradiction)?;
        other.sums().try_for_each(|(form, relation)| self.relate(&form, relation))?;
        self.share()?;
        self.reduce()
    }
}
