//! The shapes of the singly linked heaps that a few named cells reach.
//!
//! A cell is an *interruption* if it is named or two links lead to it. Each named cell brings at
//! most one more, so the shapes are finitely many, and a question about all such heaps is one
//! about the lengths of each shape.

use index_vec::IndexVec;

use crate::ir::{PointerField, Program};
use crate::smt::{Number, Unknowns};
use crate::soundness::encoding::{Block, BlockNumber, Pointer, Size, Space, Spot, Stretch};

/// The shape of a heap: for each interruption, the next one along the link, if any. The named cells
/// come first.
#[derive(Clone, Debug)]
pub struct Shape(IndexVec<BlockNumber, Option<BlockNumber>>);

impl Shape {
    /// With more named cells than this, the shapes are too many to try one by one.
    pub(in crate::soundness) const MOST_NAMED: usize = 3;

    pub(in crate::soundness) fn all(named_count: usize) -> Vec<Shape> {
        let (mut shapes, mut waiting) = (Vec::new(), vec![(Shape(IndexVec::new()), named_count)]);
        while let Some((shape, count)) = waiting.pop() {
            let unshared =
                (named_count..count).filter(|&cell| !shape.is_shared(BlockNumber::new(cell)));
            let edges_left = count - shape.0.len();
            if unshared.count() > edges_left || count > 2 * named_count {
                continue;
            }
            if edges_left == 0 {
                shapes.push(shape);
                continue;
            }
            for target in (0..=count).map(BlockNumber::new).map(Some).chain([None]) {
                let longer = Shape(shape.0.iter().copied().chain([target]).collect());
                waiting
                    .push((longer, count + usize::from(target == Some(BlockNumber::new(count)))));
            }
        }
        shapes
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = BlockNumber> {
        self.0.indices()
    }

    pub(super) fn is_shared(&self, cell: BlockNumber) -> bool {
        self.0.iter().filter(|&&target| target == Some(cell)).count() > 1
    }

    /// Whether a path of one or more links leads from `from` to `to`.
    pub(super) fn leads(&self, from: BlockNumber, to: BlockNumber) -> bool {
        std::iter::successors(self.0[from], |&at| self.0[at]).take(self.0.len()).any(|at| at == to)
    }

    pub(in crate::soundness) fn cell(number: BlockNumber) -> Pointer {
        Spot::of(Block::Single(number)).pointer()
    }

    /// The heaps of this shape along `link`, where `end` gives the pointer that ends a list. The
    /// caller must still set the pointer variables.
    pub(in crate::soundness) fn space<'p>(
        &self,
        program: &'p Program,
        link: PointerField,
        size: Size,
        end: fn(&Unknowns) -> Pointer,
    ) -> Space<'p> {
        let space = Space::of_shape(program, size, false, |unknowns| {
            let edge = |target: Option<_>, own| match own == link {
                true => Stretch {
                    length: unknowns.number("length"),
                    target: target.map_or_else(|| end(unknowns), Shape::cell),
                },
                false => Stretch { length: Number::ZERO, target: Pointer::unset() },
            };
            let edges = |&target| {
                Some(program.symbols.links.indices().map(|own| edge(target, own)).collect())
            };
            self.0.iter().map(edges).collect()
        });
        self.0.indices().for_each(|number| space.ground().landmark(&Shape::cell(number)));
        space.mention_ends_of_stretches();
        space
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// Reduces each successor function on five cells to the interruptions that its first two cells reach.
    #[test]
    fn every_heap_has_one_of_the_shapes() {
        const CELLS: usize = 5;
        let shapes = BTreeSet::from_iter(Shape::all(2).into_iter().map(|shape| shape.0.raw));
        let mut seen = BTreeSet::new();
        for code in 0..(CELLS + 1).pow(CELLS as u32) {
            let next = |cell: usize| {
                Some(code / (CELLS + 1).pow(cell as u32) % (CELLS + 1)).filter(|&to| to < CELLS)
            };
            let ahead = |cell| std::iter::successors(next(cell), |&at| next(at)).take(CELLS);
            let reached = BTreeSet::from_iter([0, 1].into_iter().chain(ahead(0)).chain(ahead(1)));
            let interrupts = |&cell: &usize| {
                cell < 2 || reached.iter().filter(|&&from| next(from) == Some(cell)).count() > 1
            };
            let (mut order, mut shape) = (vec![0, 1], Vec::new());
            while let Some(&cell) = order.get(shape.len()) {
                let target = ahead(cell).find(interrupts);
                order.extend(target.filter(|target| !order.contains(target)));
                shape.push(
                    order.iter().position(|&known| Some(known) == target).map(BlockNumber::new),
                );
            }
            seen.insert(shape);
        }
        assert_eq!(seen, shapes);
    }
}
