//! Bounds on numbers and on the differences of two (Miné, PADO 2001).

use super::form::{Dimension, Form};

/// Stands for the absence of a bound. Twice this still fits in an `i64`, and finite bounds stay far below it.
pub const NONE: i64 = i64::MAX / 4;
const GREATEST: i64 = 1 << 50;

/// The row and column of the constant 0.
const ZERO: usize = 0;

/// A difference-bound matrix. A dimension that is not listed has no bounds. The operations keep the
/// matrix closed, and are still sound on one that is not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Zone<D> {
    /// The dimension of each row and column, from index 1 on.
    dimensions: Vec<D>,
    /// The matrix, row by row. Each entry is an upper bound on its row's dimension minus its column's.
    bounds: Vec<i64>,
}

impl<D> Default for Zone<D> {
    fn default() -> Self {
        Zone { dimensions: Vec::new(), bounds: vec![0] }
    }
}

fn clamped(bound: i128) -> i64 {
    if bound > GREATEST.into() {
        NONE
    } else {
        i64::try_from(bound).unwrap_or(i64::MIN).max(-GREATEST)
    }
}

fn sum(left: i64, right: i64) -> i64 {
    if left + right > GREATEST { NONE } else { (left + right).max(-GREATEST) }
}

impl<D: Dimension> Zone<D> {
    pub fn dimensions(&self) -> &[D] {
        &self.dimensions
    }

    fn size(&self) -> usize {
        self.dimensions.len() + 1
    }

    fn place(&self, dimension: D) -> Option<usize> {
        self.dimensions.iter().position(|&other| other == dimension).map(|index| index + 1)
    }

    fn at(&self, row: usize, column: usize) -> i64 {
        self.bounds[row * self.size() + column]
    }

    fn between(&self, row: Option<usize>, column: Option<usize>) -> i64 {
        row.zip(column).map_or(NONE, |(row, column)| self.at(row, column))
    }

    /// The upper bound on `left - right`, or `NONE`. A side that is `None` stands for 0.
    pub fn excess(&self, left: Option<D>, right: Option<D>) -> i64 {
        let [row, column] =
            [left, right].map(|side| side.map_or(Some(ZERO), |dimension| self.place(dimension)));
        if left == right { 0 } else { self.between(row, column) }
    }

    fn built(dimensions: Vec<D>, mut bound: impl FnMut(usize, usize) -> i64) -> Self {
        let size = dimensions.len() + 1;
        let mut bounds = Vec::with_capacity(size * size);
        for row in 0..size {
            bounds
                .extend((0..size).map(|column| if row == column { 0 } else { bound(row, column) }));
        }
        Zone { dimensions, bounds }
    }

    /// This matrix's index for the constant 0 and for each of `dimensions`. `None` for one that it
    /// does not list.
    fn places(&self, dimensions: &[D]) -> Vec<Option<usize>> {
        [Some(ZERO)]
            .into_iter()
            .chain(dimensions.iter().map(|&dimension| self.place(dimension)))
            .collect()
    }

    /// Adds a dimension `d` with the bounds `d - x <= above(i)` and `x - d <= below(i)`, where `x`
    /// has index `i`.
    fn append(
        &self,
        dimension: D,
        above: impl Fn(usize) -> i64,
        below: impl Fn(usize) -> i64,
    ) -> Self {
        let last = self.size();
        Zone::built([&self.dimensions[..], &[dimension]].concat(), |row, column| {
            match (row == last, column == last) {
                (true, _) => above(column),
                (_, true) => below(row),
                _ => self.at(row, column),
            }
        })
    }

    pub fn ensure(&mut self, dimension: D) -> usize {
        self.place(dimension).unwrap_or_else(|| {
            *self = self.append(dimension, |_| NONE, |_| NONE);
            self.dimensions.len()
        })
    }

    /// Adds the constraint `row - column <= bound` and restores closure. Returns false if the zone is empty.
    fn limit(&mut self, row: usize, column: usize, bound: i64) -> bool {
        if bound >= self.at(row, column) {
            return true;
        }
        if sum(bound, self.at(column, row)) < 0 {
            return false;
        }
        let size = self.size();
        for from in 0..size {
            let first = sum(self.at(from, row), bound);
            if first < self.at(from, column) {
                for to in 0..size {
                    let through = sum(first, self.at(column, to));
                    self.bounds[from * size + to] = self.at(from, to).min(through);
                }
            }
        }
        true
    }

    /// Adds a bound on each difference of two of these dimensions and 0, which has the place 0 before them. Returns false if the zone is empty.
    pub fn restrict(
        &mut self,
        dimensions: &[D],
        bound: impl Fn(usize, usize) -> Option<i64>,
    ) -> bool {
        let places = Vec::from_iter(
            [ZERO].into_iter().chain(dimensions.iter().map(|&own| self.ensure(own))),
        );
        let mut pairs =
            (0..places.len()).flat_map(|left| (0..places.len()).map(move |right| (left, right)));
        pairs.all(|(left, right)| {
            left == right
                || bound(left, right)
                    .is_none_or(|most| self.limit(places[left], places[right], most))
        })
    }

    /// An upper bound on the form without the terms at the `skipped` positions, or `NONE`.
    fn greatest_without(&self, form: &Form<D>, skipped: &[usize]) -> i64 {
        let mut total = i128::from(form.constant);
        for (_, &(dimension, coefficient)) in
            form.terms.iter().enumerate().filter(|(index, _)| !skipped.contains(index))
        {
            let bound = if coefficient > 0 {
                self.excess(Some(dimension), None)
            } else {
                self.excess(None, Some(dimension))
            };
            if bound == NONE {
                return NONE;
            }
            total += i128::from(bound) * i128::from(coefficient.abs());
        }
        clamped(total)
    }

    pub fn greatest(&self, form: &Form<D>) -> i64 {
        let with_pair = opposites(form).map(|[up, down]| {
            let (pair, rest) = (
                self.excess(Some(form.terms[up].0), Some(form.terms[down].0)),
                self.greatest_without(form, &[up, down]),
            );
            if pair == NONE || rest == NONE {
                NONE
            } else {
                clamped(i128::from(pair) * i128::from(form.terms[up].1) + i128::from(rest))
            }
        });
        with_pair.fold(self.greatest_without(form, &[]), i64::min)
    }

    /// Adds the bounds that follow from `form <= 0`. Returns false if the zone is found to be empty.
    pub fn assume_at_most_zero(&mut self, form: &Form<D>) -> bool {
        let negated = form.negated();
        if self.greatest(&negated) < 0 {
            return false;
        }
        let singles = (0..form.terms.len()).map(|index| {
            if form.terms[index].1 > 0 { [Some(index), None] } else { [None, Some(index)] }
        });
        opposites(form).map(|pair| pair.map(Some)).chain(singles).all(|ends| {
            let chosen = smallvec::SmallVec::<[usize; 2]>::from_iter(ends.into_iter().flatten());
            let room = self.greatest_without(&negated, &chosen);
            room == NONE || {
                let [row, column] =
                    ends.map(|end| end.map_or(ZERO, |index| self.ensure(form.terms[index].0)));
                self.limit(row, column, room.div_euclid(form.terms[chosen[0]].1.abs()))
            }
        })
    }

    /// Gives a new dimension the value of a form.
    pub fn define(&mut self, dimension: D, form: &Form<D>) {
        let model = match form.terms[..] {
            [] if form.constant.abs() < GREATEST => Some(ZERO),
            [(model, 1)] => Some(self.ensure(model)),
            _ => None,
        };
        if let Some(model) = model {
            *self = self.append(
                dimension,
                |to| sum(self.at(model, to), form.constant),
                |from| sum(self.at(from, model), -form.constant),
            );
            return;
        }
        let rests = [Some(form.clone())]
            .into_iter()
            .chain(self.dimensions.iter().map(|&other| form.plus(-1, &other.into())));
        let bounds = Vec::from_iter(rests.map(|rest| {
            rest.map_or([NONE; 2], |rest| [self.greatest(&rest), self.greatest(&rest.negated())])
        }));
        *self = self.append(dimension, |to| bounds[to][0], |from| bounds[from][1]);
        self.close_through_last();
    }

    /// Gives a new dimension the lesser or the greater value of two others.
    pub fn define_extreme(&mut self, dimension: D, of: [D; 2], is_least: bool) {
        let [one, other] = of.map(|dimension| self.ensure(dimension));
        let pick = |takes_lesser, a: i64, b: i64| if takes_lesser { a.min(b) } else { a.max(b) };
        *self = self.append(
            dimension,
            |to| pick(is_least, self.at(one, to), self.at(other, to)),
            |from| pick(!is_least, self.at(from, one), self.at(from, other)),
        );
    }

    fn close_through_last(&mut self) {
        let (size, last) = (self.size(), self.dimensions.len());
        for (middle, other) in
            (0..last).flat_map(|middle| (0..last).map(move |other| (middle, other)))
        {
            self.bounds[last * size + other] =
                self.at(last, other).min(sum(self.at(last, middle), self.at(middle, other)));
            self.bounds[other * size + last] =
                self.at(other, last).min(sum(self.at(other, middle), self.at(middle, last)));
        }
    }

    /// Closes the matrix by shortest paths, which makes each bound tight. Returns false if the zone is empty.
    pub fn close(&mut self) -> bool {
        let size = self.size();
        for (middle, from) in (0..size).flat_map(|middle| (0..size).map(move |from| (middle, from)))
        {
            let first = self.at(from, middle);
            for to in (0..size).filter(|_| first != NONE) {
                self.bounds[from * size + to] =
                    self.at(from, to).min(sum(first, self.at(middle, to)));
            }
        }
        (0..size).all(|place| self.at(place, place) >= 0)
    }

    /// Renames the dimensions, and projects away those for which `name` gives `None`. `name` must
    /// be injective.
    pub fn renamed(&self, name: impl Fn(D) -> Option<D>) -> Self {
        let mut kept = Vec::from_iter(
            self.dimensions.iter().zip(1..).filter_map(|(&old, place)| Some((name(old)?, place))),
        );
        kept.sort_unstable();
        let places = Vec::from_iter([ZERO].into_iter().chain(kept.iter().map(|&(_, place)| place)));
        Zone::built(kept.into_iter().map(|(new, _)| new).collect(), |row, column| {
            self.at(places[row], places[column])
        })
    }

    pub fn within(&self, other: &Self) -> bool {
        let places = self.places(&other.dimensions);
        (0..other.size()).all(|row| {
            (0..other.size()).all(|column| {
                row == column || self.between(places[row], places[column]) <= other.at(row, column)
            })
        })
    }

    /// The join, over the dimensions that both list. A bound that is higher in `other` goes through
    /// `raised`, which is how the caller widens.
    pub fn joined(&self, other: &Self, raised: impl Fn(i64) -> i64) -> Self {
        let common = Vec::from_iter(
            self.dimensions
                .iter()
                .copied()
                .filter(|dimension| other.dimensions.contains(dimension)),
        );
        let (own, theirs) = (self.places(&common), other.places(&common));
        Zone::built(common, |row, column| {
            match (self.between(own[row], own[column]), other.between(theirs[row], theirs[column]))
            {
                (own, theirs) if theirs <= own => own,
                (_, theirs) => raised(theirs),
            }
        })
    }

    /// The zone with each bound passed through `raised`.
    pub fn raised(&self, raised: impl Fn(i64) -> i64) -> Self {
        Zone::built(self.dimensions.clone(), |row, column| raised(self.at(row, column)))
    }

    /// The intersection of two zones, or `None` if it is empty.
    pub fn met(&self, other: &Self) -> Option<Self> {
        let added =
            other.dimensions.iter().filter(|dimension| !self.dimensions.contains(dimension));
        let all = Vec::from_iter(self.dimensions.iter().chain(added).copied());
        let (own, theirs) = (self.places(&all), other.places(&all));
        let mut both = Zone::built(all, |row, column| {
            self.between(own[row], own[column]).min(other.between(theirs[row], theirs[column]))
        });
        both.close().then_some(both)
    }
}

/// The positions of two terms that make a multiple of a difference, the positive one first.
fn opposites<D>(form: &Form<D>) -> impl Iterator<Item = [usize; 2]> {
    let pairs =
        (0..form.terms.len()).flat_map(|up| (0..form.terms.len()).map(move |down| [up, down]));
    pairs.filter(|&[up, down]| form.terms[up].1 > 0 && form.terms[up].1 == -form.terms[down].1)
}
