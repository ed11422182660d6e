//! Linear inequalities among any number of dimensions (Cousot and Halbwachs, POPL 1978), by the double description
//! method (Motzkin et al., 1953).
//!
//! A polyhedron is kept as a cone with one more coordinate, which is 1 at its points and 0 at its directions.
//! An operation that would overflow, or need too many rows, gives a larger polyhedron.

use smallvec::{SmallVec, smallvec};

use super::form::{Dimension, Form};
use super::grid::gcd;

/// Column 0 is the extra coordinate of a generator, and the constant of a constraint.
type Row = SmallVec<[i64; 12]>;

/// Which inequalities a ray meets with equality.
type Saturation = u128;

const MOST_ROWS: usize = Saturation::BITS as usize;
const LARGEST_ENTRY: i64 = 1 << 28;

/// All sums of any multiples of the `lines` and natural multiples of the `rays`. Read as constraints, the
/// lines are equations, and the rays are forms that are at least 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Cone {
    lines: Vec<Row>,
    rays: Vec<Row>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    AtLeastZero,
    Zero,
}

fn dot(left: &Row, right: &Row) -> i128 {
    left.iter().zip(right).map(|(&a, &b)| i128::from(a) * i128::from(b)).sum()
}

/// `a * left + b * right`, in lowest terms.
fn combined(a: i128, left: &Row, b: i128, right: &Row) -> Option<Row> {
    let sums = left.iter().zip(right).map(|(&x, &y)| a * i128::from(x) + b * i128::from(y));
    let mut row = sums.map(|sum| i64::try_from(sum).ok()).collect::<Option<Row>>()?;
    let common = row.iter().try_fold(0, |all, entry| Some(gcd(all, entry.checked_abs()?)))?.max(1);
    row.iter_mut().for_each(|entry| *entry /= common);
    row.iter().all(|entry| entry.abs() <= LARGEST_ENTRY).then_some(row)
}

fn unit(size: usize, column: usize) -> Row {
    (0..size).map(|other| i64::from(other == column)).collect()
}

impl Cone {
    fn saturation(ray: &Row, inequalities: &[Row]) -> Saturation {
        inequalities.iter().fold(0, |all, row| all << 1 | Saturation::from(dot(ray, row) == 0))
    }

    /// Chernikova's step: the cone, which has the `known` inequalities and no redundant generator, with one more constraint.
    fn cut(mut self, known: &[Row], row: &Row, relation: Relation) -> Option<Cone> {
        if let Some(place) = self.lines.iter().position(|line| dot(line, row) != 0) {
            let mut line = self.lines.swap_remove(place);
            if dot(&line, row) < 0 {
                line.iter_mut().for_each(|entry| *entry = -*entry);
            }
            let slope = dot(&line, row);
            for other in self.lines.iter_mut().chain(&mut self.rays) {
                let height = dot(other, row);
                if height != 0 {
                    *other = combined(slope, other, -height, &line)?;
                }
            }
            self.rays.extend((relation == Relation::AtLeastZero).then_some(line));
            return Some(self);
        }
        (known.len() <= MOST_ROWS).then_some(())?;
        let rays = Vec::from_iter(
            self.rays.iter().map(|ray| (ray, dot(ray, row), Cone::saturation(ray, known))),
        );
        let is_kept = |height: i128| height == 0 || height > 0 && relation == Relation::AtLeastZero;
        let mut kept =
            Vec::from_iter(rays.iter().filter(|ray| is_kept(ray.1)).map(|ray| ray.0.clone()));
        for &(above, height, own) in rays.iter().filter(|ray| ray.1 > 0) {
            for &(below, depth, theirs) in rays.iter().filter(|ray| ray.1 < 0) {
                // Two rays span an edge if no third meets all the constraints that both do.
                let both = own & theirs;
                if rays.iter().filter(|ray| ray.2 & both == both).nth(2).is_none() {
                    kept.push(combined(height, below, -depth, above)?);
                }
            }
        }
        (kept.len() <= MOST_ROWS).then_some(Cone { lines: self.lines, rays: kept })
    }

    /// The generators for these constraints, or the constraints for these generators. None is redundant.
    fn dual(&self, size: usize) -> Option<Cone> {
        let whole =
            Cone { lines: (0..size).map(|column| unit(size, column)).collect(), rays: Vec::new() };
        let flat =
            self.lines.iter().try_fold(whole, |cone, row| cone.cut(&[], row, Relation::Zero))?;
        self.rays.iter().enumerate().try_fold(flat, |cone, (done, row)| {
            cone.cut(&self.rays[..done], row, Relation::AtLeastZero)
        })
    }

    /// The cone with only these columns.
    fn over(&self, columns: &[usize]) -> Cone {
        let picked = |rows: &[Row]| {
            rows.iter().map(|row| columns.iter().map(|&own| row[own]).collect()).collect()
        };
        Cone { lines: picked(&self.lines), rays: picked(&self.rays) }
    }

    /// Whether each generator meets the constraint.
    fn meets(&self, row: &Row, relation: Relation) -> bool {
        let is_met =
            |ray| dot(ray, row) == 0 || relation == Relation::AtLeastZero && dot(ray, row) > 0;
        self.lines.iter().all(|line| dot(line, row) == 0) && self.rays.iter().all(is_met)
    }
}

/// A dimension that is not listed has any value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Polyhedron<D> {
    /// The dimension of each column, from 1 on.
    dimensions: Vec<D>,
    constraints: Cone,
    generators: Cone,
}

impl<D> Default for Polyhedron<D> {
    fn default() -> Self {
        let only = Cone { lines: Vec::new(), rays: vec![smallvec![1]] };
        Polyhedron { dimensions: Vec::new(), constraints: only.clone(), generators: only }
    }
}

impl<D: Dimension> Polyhedron<D> {
    fn of_constraints(dimensions: Vec<D>, constraints: Cone) -> Option<Self> {
        Some(Polyhedron {
            generators: constraints.dual(dimensions.len() + 1)?,
            dimensions,
            constraints,
        })
    }

    fn of_generators(dimensions: Vec<D>, generators: &Cone) -> Self {
        let constraints = generators.dual(dimensions.len() + 1);
        constraints.and_then(|own| Polyhedron::of_constraints(dimensions, own)).unwrap_or_default()
    }

    pub fn dimensions(&self) -> &[D] {
        &self.dimensions
    }

    /// The work of an operation on it.
    pub fn weight(&self) -> usize {
        (self.generators.rays.len() + self.generators.lines.len())
            * (self.constraints.rays.len() + self.dimensions.len())
            / 2
    }

    fn column(&self, dimension: D) -> Option<usize> {
        self.dimensions.iter().position(|&other| other == dimension).map(|place| place + 1)
    }

    fn row(&self, form: &Form<D>) -> Option<Row> {
        let mut row: Row = smallvec![0; self.dimensions.len() + 1];
        row[0] = form.constant;
        for &(dimension, factor) in &form.terms {
            row[self.column(dimension)?] = factor;
        }
        Some(row)
    }

    pub fn constraints(&self) -> impl Iterator<Item = (Form<D>, Relation)> {
        let form = |row: &Row| Form {
            terms: self
                .dimensions
                .iter()
                .copied()
                .zip(row[1..].iter().copied())
                .filter(|term| term.1 != 0)
                .collect(),
            constant: row[0],
        };
        let equations = self.constraints.lines.iter().map(move |row| (form(row), Relation::Zero));
        equations
            .chain(self.constraints.rays.iter().map(move |row| (form(row), Relation::AtLeastZero)))
    }

    /// The greatest value that the linear function of a generator has on the polyhedron.
    fn highest(&self, height: impl Fn(&Row) -> i64) -> Option<i64> {
        let Cone { lines, rays } = &self.generators;
        (lines.iter().all(|line| height(line) == 0)
            && rays.iter().all(|ray| ray[0] > 0 || height(ray) <= 0))
        .then_some(())?;
        rays.iter().filter(|ray| ray[0] > 0).map(|point| height(point).div_euclid(point[0])).max()
    }

    pub fn greatest(&self, form: &Form<D>) -> Option<i64> {
        let is_small =
            |term: &&(D, i64)| term.1.abs() <= LARGEST_ENTRY / 8 && form.terms.len() <= 64;
        let columns = form
            .terms
            .iter()
            .map(|term| Some((self.column(Some(term).filter(is_small)?.0)?, term.1)));
        let columns = columns.collect::<Option<SmallVec<[_; 4]>>>()?;
        Some(
            self.highest(|row| columns.iter().map(|&(column, factor)| factor * row[column]).sum())?
                + form.constant,
        )
    }

    /// The greatest difference of the dimensions in two columns, where column 0 stands for 0.
    pub fn excess(&self, left: usize, right: usize) -> Option<i64> {
        let entry = |row: &Row, column| if column == 0 { 0 } else { row[column] };
        self.highest(|row| entry(row, left) - entry(row, right))
    }

    pub fn implies(&self, form: &Form<D>, relation: Relation) -> bool {
        self.row(form).is_some_and(|row| self.generators.meets(&row, relation))
    }

    /// Adds a constraint on integers. Returns whether any point may be left.
    pub fn assume(&mut self, form: &Form<D>, relation: Relation) -> bool {
        for &(dimension, _) in &form.terms {
            if self.column(dimension).is_none() {
                self.dimensions.push(dimension);
                let cones = [&mut self.constraints, &mut self.generators].into_iter();
                cones
                    .flat_map(|cone| cone.lines.iter_mut().chain(&mut cone.rays))
                    .for_each(|row| row.push(0));
                self.generators.lines.push(unit(self.dimensions.len() + 1, self.dimensions.len()));
            }
        }
        let is_small = |row: &Row| row.iter().all(|entry| entry.abs() <= LARGEST_ENTRY);
        let Some(mut row) = self.row(form).filter(is_small) else { return true };
        let common = row[1..].iter().fold(0, |all, &entry| gcd(all, entry)).max(1);
        if relation == Relation::Zero && row[0] % common != 0 {
            return false;
        }
        row.iter_mut().for_each(|entry| *entry = entry.div_euclid(common));
        if let Some(generators) =
            self.generators.clone().cut(&self.constraints.rays, &row, relation)
        {
            self.generators = generators;
            match relation {
                Relation::Zero => self.constraints.lines.push(row),
                Relation::AtLeastZero => self.constraints.rays.push(row),
            }
        }
        self.generators.rays.iter().any(|ray| ray[0] > 0)
    }

    /// The generators, projected onto some of the dimensions.
    fn projected(&self, dimensions: &[D]) -> Cone {
        let columns = dimensions.iter().filter_map(|&dimension| self.column(dimension));
        self.generators.over(&Vec::from_iter([0].into_iter().chain(columns)))
    }

    /// Renames the dimensions, and projects away those for which `name` gives `None`.
    pub fn rename(&mut self, name: impl Fn(D) -> Option<D>) {
        let kept =
            Vec::from_iter(self.dimensions.iter().copied().filter(|&own| name(own).is_some()));
        if kept.len() < self.dimensions.len() {
            let generators = self.projected(&kept);
            *self = Polyhedron::of_generators(kept, &generators);
        }
        self.dimensions = self.dimensions.iter().filter_map(|&own| name(own)).collect();
    }

    pub fn within(&self, other: &Self) -> bool {
        other.constraints().all(|(form, relation)| self.implies(&form, relation))
    }

    /// The convex hull. If it `widens` and has no more dimensions than this polyhedron, it has only the constraints of this one that `other` meets.
    pub fn joined(&self, other: &Self, widens: bool) -> Self {
        let common = Vec::from_iter(
            self.dimensions.iter().copied().filter(|&own| other.column(own).is_some()),
        );
        let (mut own, theirs) = (self.projected(&common), other.projected(&common));
        let old = widens.then(|| own.dual(common.len() + 1)).flatten();
        if let Some(mut old) =
            old.filter(|old| old.lines.iter().all(|row| theirs.meets(row, Relation::Zero)))
        {
            old.rays.retain(|row| theirs.meets(row, Relation::AtLeastZero));
            old.rays.push(unit(common.len() + 1, 0));
            return Polyhedron::of_constraints(common, old).unwrap_or_default();
        }
        own.lines.extend(theirs.lines);
        own.rays.extend(theirs.rays);
        Polyhedron::of_generators(common, &own)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domains::numeric::Usage;

    impl Dimension for usize {
        fn scratch(number: u32) -> usize {
            number as usize + 100
        }

        fn usage(self) -> Usage {
            Usage::Counter
        }
    }

    type Point = [i64; 4];

    fn value(form: &Form<usize>, point: &Point) -> i64 {
        form.constant + form.terms.iter().map(|&(place, factor)| factor * point[place]).sum::<i64>()
    }

    fn meets(form: &Form<usize>, relation: Relation, point: &Point) -> bool {
        value(form, point) == 0 || relation == Relation::AtLeastZero && value(form, point) > 0
    }

    fn any_form(random: &mut fastrand::Rng) -> Form<usize> {
        let terms =
            (0..4).map(|place| (place, random.i64(-2..=2))).filter(|term| term.1 != 0).collect();
        Form { terms, constant: random.i64(-3..=6) }
    }

    /// A polyhedron, with the points of a small cube that meet its constraints.
    fn any(random: &mut fastrand::Rng) -> (Polyhedron<usize>, Vec<Point>) {
        let mut points =
            Vec::from_iter((0..625).map(|code| [1, 5, 25, 125].map(|unit| code / unit % 5 - 2)));
        let mut own = Polyhedron::default();
        for _ in 0..random.usize(1..7) {
            let form = any_form(random);
            let relation = if random.u8(..6) == 0 { Relation::Zero } else { Relation::AtLeastZero };
            let mut next = own.clone();
            match next.assume(&form, relation) {
                true => (own, _) = (next, points.retain(|point| meets(&form, relation, point))),
                false => assert!(!points.iter().any(|point| meets(&form, relation, point))),
            }
        }
        (own, points)
    }

    #[test]
    fn each_operation_keeps_each_point() {
        let random = &mut fastrand::Rng::with_seed(1);
        for _ in 0..1500 {
            let ((one, first), (other, second)) = (any(random), any(random));
            let (mut narrow, both) = (one.clone(), [&first[..], &second].concat());
            narrow.rename(|place| Some(place).filter(|&place| place != 1));
            let [hull, widened] = [false, true].map(|widens| one.joined(&other, widens));
            assert!(one.within(&hull) && other.within(&hull) && hull.within(&widened));
            for (own, points) in
                [(&one, &first), (&narrow, &first), (&hull, &both), (&widened, &both)]
            {
                let form = any_form(random);
                let most = own.greatest(&form).unwrap_or(i64::MAX);
                assert!(points.iter().all(|point| value(&form, point) <= most));
                assert!(own.constraints().all(|(form, relation)| {
                    points.iter().all(|point| meets(&form, relation, point))
                }));
            }
        }
    }

    #[test]
    fn a_bound_on_a_sum_survives_projection() {
        let mut own = Polyhedron::default();
        let form = |terms: &[(usize, i64)]| Form { terms: terms.into(), constant: 0 };
        own.assume(&form(&[(0, 1), (1, -1)]), Relation::AtLeastZero);
        own.assume(&form(&[(1, 1), (2, -1), (3, -1)]), Relation::Zero);
        own.rename(|place| Some(place).filter(|&place| place != 1));
        assert_eq!(own.greatest(&form(&[(2, 1), (3, 1), (0, -1)])), Some(0));
    }
}
