//! The reduction between a product's zone and its polyhedron, if it has one.

use super::form::{Dimension, Form};
use super::polyhedron::{Polyhedron, Relation};
use super::zone::{NONE, Zone};

/// Each number with two bounds doubles a polyhedron's corners, so far bounds are left to the zone.
const FARTHEST_BOUND: i64 = 64;
const FARTHEST_RELATION: i64 = 1 << 20;

/// A zone's differences are mostly sums of others, and only the tight ones are worth a constraint.
const FARTHEST_DIFFERENCE: i64 = 2;

/// The forms of which a zone has bounds, with their two ends.
fn differences<D: Dimension>(dimensions: &[D]) -> impl Iterator<Item = (Form<D>, [Option<D>; 2])> {
    let ends = || [None].into_iter().chain(dimensions.iter().copied().map(Some));
    let pairs = ends().flat_map(move |left| ends().map(move |right| [left, right]));
    pairs.filter(|[left, right]| left != right).map(|ends| {
        let terms = ends.into_iter().zip([1, -1]).filter_map(|(end, sign)| Some((end?, sign)));
        (Form { terms: terms.collect(), constant: 0 }, ends)
    })
}

impl<D: Dimension> Polyhedron<D> {
    /// Adds a constraint if it is worth that, and gives the zone what follows. Returns whether any point may be left.
    pub fn assume_beside(
        &mut self,
        zone: &mut Zone<D>,
        form: &Form<D>,
        relation: Relation,
    ) -> bool {
        let is_bound = form.terms.len() == 1 && relation == Relation::AtLeastZero;
        form.constant.abs() > if is_bound { FARTHEST_BOUND } else { FARTHEST_RELATION }
            || self.implies(form, relation)
            || self.assume(form, relation) && self.tighten(zone)
    }

    /// Gives the zone each bound that the polyhedron has. Returns false if that leaves it empty.
    pub fn tighten(&self, zone: &mut Zone<D>) -> bool {
        zone.restrict(self.dimensions(), |left, right| {
            self.excess(left, right).filter(|most| most.abs() <= FARTHEST_RELATION)
        })
    }

    /// Takes over the zone's near bounds. Returns whether any point may be left.
    pub fn absorb(&mut self, zone: &Zone<D>) -> bool {
        differences(zone.dimensions()).all(|(form, [left, right])| {
            let (most, farthest) = (
                zone.excess(left, right),
                if form.terms.len() == 1 { FARTHEST_BOUND } else { FARTHEST_DIFFERENCE },
            );
            most == NONE || most.abs() > farthest || {
                let room = form.negated().shifted(most);
                self.implies(&room, Relation::AtLeastZero)
                    || self.assume(&room, Relation::AtLeastZero)
            }
        })
    }
}
