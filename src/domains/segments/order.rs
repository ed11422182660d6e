//! Inclusion, union and rounding of states that have the same shape.

use super::heap::{Cell, Heap, Pointer, Scalar, Segment};
use super::precision::Thresholds;

/// The pointers of a state in canonical form. `None` marks a freed cell.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shape(Vec<Option<Pointer>>, Parities);

/// The parities of the segments' lengths, where tracked. They are part of the shape, since a join
/// would lose how they depend on each other.
type Parities = Vec<Option<bool>>;

impl Heap {
    pub(super) fn shape(&self) -> Shape {
        let mut shape = Vec::with_capacity(self.pointers.len() + 2 * self.cells.len());
        shape.extend(self.pointers.iter().copied().map(Some));
        for cell in &self.cells {
            match cell {
                // A closing mark tells a live cell from a freed one, even if it has no links.
                Some(cell) => shape.extend(
                    cell.edges.iter().map(|edge| Some(edge.target)).chain([Some(Pointer::Nil)]),
                ),
                None => shape.push(None),
            }
        }
        let is_tracked = self.segments().any(|segment| segment.is_odd.is_some());
        Shape(shape, self.segments().filter(|_| is_tracked).map(|segment| segment.is_odd).collect())
    }

    fn scalars(&self) -> impl Iterator<Item = &Scalar> {
        self.integers.iter().chain(self.cells.iter().flatten().flat_map(|cell| &cell.keys))
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.cells.iter().flatten().flat_map(|cell| &cell.edges).map(|edge| &edge.segment)
    }

    fn scalars_mut(&mut self) -> impl Iterator<Item = &mut Scalar> {
        self.integers
            .iter_mut()
            .chain(self.cells.iter_mut().flatten().flat_map(|cell| &mut cell.keys))
    }

    fn segments_mut(&mut self) -> impl Iterator<Item = &mut Segment> {
        self.cells
            .iter_mut()
            .flatten()
            .flat_map(|Cell { edges, .. }| edges)
            .map(|edge| &mut edge.segment)
    }

    pub(super) fn within(&self, other: &Heap) -> bool {
        let scalar_within = |(mine, theirs): (&Scalar, &Scalar)| mine.within(*theirs);
        self.scalars().zip(other.scalars()).all(scalar_within)
            && self.segments().zip(other.segments()).all(|(mine, theirs)| {
                mine.length.within(theirs.length)
                    && mine.contents().zip(theirs.contents()).all(scalar_within)
            })
            && other
                .differences
                .iter()
                .all(|(&(first, second), &range)| self.difference(first, second).within(range))
    }

    /// Joins `other`, which has the same shape, into this state. The result may cover more than their union.
    pub(super) fn include(&mut self, other: &Heap) {
        let is_set = |slot| !self.scalar(slot).may_be_unset && !other.scalar(slot).may_be_unset;
        let pairs = self.differences.keys().chain(other.differences.keys());
        let hulls: Vec<_> = pairs
            .filter(|&&(first, second)| is_set(first) && is_set(second))
            .map(|&(first, second)| {
                (
                    first,
                    second,
                    self.difference(first, second).hull(other.difference(first, second)),
                )
            })
            .collect();
        self.differences.clear();
        hulls
            .into_iter()
            .for_each(|(first, second, hull)| self.set_difference(first, second, hull));

        self.scalars_mut().zip(other.scalars()).for_each(|(mine, theirs)| mine.include(*theirs));
        for (mine, theirs) in self.segments_mut().zip(other.segments()) {
            mine.length = mine.length.hull(theirs.length);
            mine.include_contents(theirs);
        }
    }

    /// Whether [`Heap::include`] would add nothing but `other`: they differ in one place, with no gap.
    pub(super) fn adjoins(&self, other: &Heap) -> bool {
        let scalars = self.scalars().zip(other.scalars()).filter(|(mine, theirs)| mine != theirs);
        let segments =
            self.segments().zip(other.segments()).filter(|(mine, theirs)| mine != theirs);
        let mut exact = scalars.map(|(mine, theirs)| mine.range.touches(theirs.range)).chain(
            segments.map(|(mine, theirs)| {
                let alike =
                    mine.is_empty() || theirs.is_empty() || mine.contents().eq(theirs.contents());
                alike && mine.length.touches(theirs.length)
            }),
        );
        exact.next() == Some(true)
            && exact.next().is_none()
            && self.differences == other.differences
    }

    /// Moves each bound outward to a threshold, or to where one of the `earlier` states has it.
    pub(super) fn round(&mut self, thresholds: &Thresholds, earlier: &[Heap]) {
        for ((first, second), range) in std::mem::take(&mut self.differences) {
            let before =
                earlier.iter().filter_map(|heap| heap.differences.get(&(first, second)).copied());
            self.set_difference(first, second, range.rounded(&thresholds.small, before));
        }
        let mut before: Vec<_> = earlier.iter().map(Heap::scalars).collect();
        for scalar in self.scalars_mut() {
            round_scalar(scalar, thresholds, &mut before);
        }
        let mut before: Vec<_> = earlier.iter().map(Heap::segments).collect();
        for segment in self.segments_mut() {
            let before: Vec<_> = before.iter_mut().filter_map(Iterator::next).collect();
            segment.length =
                segment.length.rounded(&thresholds.small, before.iter().map(|other| other.length));
            let mut before: Vec<_> = before.iter().map(|other| other.contents()).collect();
            segment.contents_mut().for_each(|scalar| round_scalar(scalar, thresholds, &mut before));
        }
    }
}

/// Rounds one scalar, taking its earlier bounds from the next item of each iterator in `earlier`.
fn round_scalar<'a>(
    scalar: &mut Scalar,
    thresholds: &Thresholds,
    earlier: &mut [impl Iterator<Item = &'a Scalar>],
) {
    let before: Vec<_> =
        earlier.iter_mut().filter_map(Iterator::next).map(|other| other.range).collect();
    scalar.range = scalar.range.rounded(&thresholds.values, before.into_iter());
}
