//! Linear equations and congruences among integers (Granger, TAPSOFT 1991).

use smallvec::SmallVec;

use super::form::{Dimension, Form, LARGEST};

type Vector = SmallVec<[i64; 8]>;

/// The points `base + k1 * step1 + k2 * step2 + ...` for all integers `k`. A dimension that is not listed has
/// any value. An operation that would overflow returns `None`, and the caller must then discard the grid.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Grid<D> {
    /// The dimension of each column, sorted.
    dimensions: Vec<D>,
    base: Vector,
    /// The generators of the lattice, in echelon form with positive leading entries.
    steps: Vec<Vector>,
}

impl<D> Default for Grid<D> {
    fn default() -> Self {
        Grid { dimensions: Vec::new(), base: Vector::new(), steps: Vec::new() }
    }
}

fn small(value: i128) -> Option<i64> {
    i64::try_from(value).ok().filter(|value| value.unsigned_abs() <= LARGEST.unsigned_abs())
}

fn add_multiple(vector: &mut Vector, factor: i64, other: &Vector) -> Option<()> {
    vector.iter_mut().zip(other).try_for_each(|(own, &theirs)| {
        small(i128::from(*own) + i128::from(factor) * i128::from(theirs)).map(|sum| *own = sum)
    })
}

/// The coefficients of a form that are not 0, by column. Forms are short, and grids may be wide.
type Sparse = SmallVec<[(usize, i64); 4]>;

fn product(left: &Sparse, right: &Vector) -> Option<i64> {
    small(left.iter().map(|&(column, a)| i128::from(a) * i128::from(right[column])).sum())
}

pub fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

fn leading(step: &Vector) -> usize {
    step.iter().position(|&entry| entry != 0).unwrap_or_default()
}

/// Euclid's algorithm on rows: afterwards every row but the first has the `measure` 0. Returns the
/// first row's measure, which is not negative.
fn concentrate(rows: &mut [Vector], measure: impl Fn(&Vector) -> Option<i64>) -> Option<i64> {
    let Some((first, others)) = rows.split_first_mut() else { return Some(0) };
    for other in others {
        while measure(other)? != 0 {
            add_multiple(first, -(measure(first)? / measure(other)?), other)?;
            std::mem::swap(first, other);
        }
    }
    if measure(first)? < 0 {
        first.iter_mut().for_each(|entry| *entry = -*entry);
    }
    measure(first)
}

impl<D: Dimension> Grid<D> {
    pub fn dimensions(&self) -> &[D] {
        &self.dimensions
    }

    pub fn generators(&self) -> (&[i64], impl Iterator<Item = &[i64]>) {
        (&self.base, self.steps.iter().map(|step| &step[..]))
    }

    fn column(&self, dimension: D) -> Option<usize> {
        self.dimensions.binary_search(&dimension).ok()
    }

    fn normalise(&mut self) -> Option<()> {
        let mut done = 0;
        for column in 0..self.dimensions.len() {
            let lead = concentrate(&mut self.steps[done..], |step| Some(step[column]))?;
            if lead != 0 {
                let (earlier, rest) = self.steps.split_at_mut(done);
                for vector in earlier.iter_mut().chain([&mut self.base]) {
                    add_multiple(vector, -vector[column].div_euclid(lead), &rest[0])?;
                }
                done += 1;
            }
        }
        self.steps.truncate(done);
        Some(())
    }

    fn ensure(&mut self, dimension: D) {
        if let Err(column) = self.dimensions.binary_search(&dimension) {
            self.dimensions.insert(column, dimension);
            self.steps
                .iter_mut()
                .chain([&mut self.base])
                .for_each(|vector| vector.insert(column, 0));
            let row = self.steps.partition_point(|step| leading(step) < column);
            self.steps.insert(
                row,
                (0..self.dimensions.len()).map(|other| i64::from(other == column)).collect(),
            );
        }
    }

    /// The form's coefficients for the dimensions that the grid lists.
    fn coefficients(&self, form: &Form<D>) -> Sparse {
        form.terms
            .iter()
            .filter_map(|&(dimension, factor)| Some((self.column(dimension)?, factor)))
            .collect()
    }

    pub fn covers(&self, form: &Form<D>) -> bool {
        form.terms.iter().all(|term| self.column(term.0).is_some())
    }

    /// A value of the form, and the distance between its values, which is 0 if it has just one.
    pub fn residue(&self, form: &Form<D>) -> Option<(i64, i64)> {
        let coefficients = self.coefficients(form);
        let free = form
            .terms
            .iter()
            .filter(|term| self.column(term.0).is_none())
            .fold(0, |modulus, term| gcd(modulus, term.1));
        let modulus = self
            .steps
            .iter()
            .try_fold(free, |modulus, step| Some(gcd(modulus, product(&coefficients, step)?)))?;
        Some((product(&coefficients, &self.base)? + form.constant, modulus))
    }

    /// Intersects the grid with `form = 0`, and returns whether any point is left.
    pub fn assume_zero(&mut self, form: &Form<D>) -> Option<bool> {
        form.terms.iter().for_each(|term| self.ensure(term.0));
        let coefficients = self.coefficients(form);
        let value = product(&coefficients, &self.base)? + form.constant;
        let stride = concentrate(&mut self.steps, |step| product(&coefficients, step))?;
        if stride == 0 || value % stride != 0 {
            return Some(stride == 0 && value == 0);
        }
        add_multiple(&mut self.base, -value / stride, &self.steps.remove(0))?;
        self.normalise().map(|()| true)
    }

    /// Rewrites a positive multiple of the form in terms of the earliest dimensions that determine
    /// it. Returns the new form and the factor.
    pub fn rewritten(&self, form: &Form<D>) -> Option<(Form<D>, i64)> {
        let (mut rest, mut used, mut factor) = (self.coefficients(form), Sparse::new(), 1_i64);
        for step in self.steps.iter().rev() {
            let change = product(&rest, step)?;
            if change == 0 {
                continue;
            }
            let column = leading(step);
            let common = gcd(change, step[column]);
            let (scale, entries) =
                (step[column] / common, rest.iter_mut().chain(&mut used).map(|entry| &mut entry.1));
            for entry in entries.chain([&mut factor]).filter(|_| scale != 1) {
                *entry = small(i128::from(*entry) * i128::from(scale))?;
            }
            used.push((column, change / common));
            rest.push((column, -change / common));
        }
        let unlisted = Form {
            terms: form
                .terms
                .iter()
                .copied()
                .filter(|term| self.column(term.0).is_none())
                .collect(),
            constant: form.constant,
        };
        let terms = used
            .into_iter()
            .rev()
            .map(|(column, factor)| (self.dimensions[column], factor))
            .collect();
        Some((
            Form { terms, constant: product(&rest, &self.base)? }.plus(factor, &unlisted)?,
            factor,
        ))
    }

    pub fn renamed(&self, name: impl Fn(D) -> Option<D>) -> Option<Self> {
        let mut kept = Vec::from_iter(
            self.dimensions.iter().zip(0..).filter_map(|(&old, column)| Some((name(old)?, column))),
        );
        kept.sort_unstable();
        let pick =
            |vector: &Vector| kept.iter().map(|&(_, column): &(_, usize)| vector[column]).collect();
        let mut grid = Grid {
            dimensions: kept.iter().map(|&(new, _)| new).collect(),
            base: pick(&self.base),
            steps: self.steps.iter().map(pick).collect(),
        };
        grid.normalise().map(|()| grid)
    }

    fn over(&self, dimensions: &[D]) -> Option<Self> {
        let mut grid =
            self.renamed(|dimension| dimensions.contains(&dimension).then_some(dimension))?;
        dimensions.iter().for_each(|&dimension| grid.ensure(dimension));
        Some(grid)
    }

    pub fn within(&self, other: &Self) -> Option<bool> {
        let projected;
        let own = if self.dimensions == other.dimensions {
            self
        } else {
            projected = self.over(&other.dimensions)?;
            &projected
        };
        let mut offset = own.base.clone();
        add_multiple(&mut offset, -1, &other.base)?;
        for mut vector in own.steps.iter().cloned().chain([offset]) {
            for step in &other.steps {
                let column = leading(step);
                let times = vector[column] / step[column];
                add_multiple(&mut vector, -times, step)?;
            }
            if vector.iter().any(|&entry| entry != 0) {
                return Some(false);
            }
        }
        Some(true)
    }

    pub fn joined(&self, other: &Self) -> Option<Self> {
        let common = Vec::from_iter(
            self.dimensions.iter().copied().filter(|&dimension| other.column(dimension).is_some()),
        );
        let (mut own, Grid { base: mut offset, steps, .. }) =
            (self.over(&common)?, other.over(&common)?);
        add_multiple(&mut offset, -1, &own.base)?;
        own.steps.extend(steps.into_iter().chain([offset]));
        own.normalise().map(|()| own)
    }

    /// The intersection of two grids, or `Some(None)` if it is empty. `spare` gives dimensions that
    /// neither uses.
    pub fn met(&self, other: &Self, spare: impl Fn(usize) -> D) -> Option<Option<Self>> {
        let mut both = self.clone();
        for (column, &dimension) in other.dimensions.iter().enumerate() {
            let terms = other
                .steps
                .iter()
                .enumerate()
                .map(|(row, step)| (spare(row), step[column]))
                .filter(|term| term.1 != 0);
            if !both.assume_zero(&Form {
                terms: terms.chain([(dimension, -1)]).collect(),
                constant: other.base[column],
            })? {
                return Some(None);
            }
        }
        let is_named = |dimension| self.column(dimension).or(other.column(dimension)).is_some();
        both.renamed(|dimension| is_named(dimension).then_some(dimension)).map(Some)
    }
}
