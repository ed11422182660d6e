//! The orders in which the tags of cells may occur along a segment.

use std::hash::Hash;

use super::quantity::Dimension;
use crate::domains::numeric::Product;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag(pub usize);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TagSet(u64);

impl TagSet {
    fn of(Tag(tag): Tag) -> TagSet {
        TagSet(1 << tag)
    }

    fn has(self, Tag(tag): Tag) -> bool {
        self.0 >> tag & 1 == 1
    }

    pub fn each(self) -> impl Iterator<Item = Tag> {
        (0..(u64::BITS - self.0.leading_zeros()) as usize)
            .map(Tag)
            .filter(move |&tag| self.has(tag))
    }
}

/// An abstraction of the tags along a segment. It stands for each nonempty series of tags that
/// meets all the constraints in its fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sequence {
    /// The tags that the first cell may have, and those that the last may have.
    ends: [TagSet; 2],
    /// The pairs of a tag and one that may come right after it, sorted.
    pairs: Vec<[usize; 2]>,
    /// Likewise, of a tag and one that may come anywhere after it.
    later: Vec<[usize; 2]>,
    /// The tags that may occur, those that may occur more than once, and those that surely occur.
    possible: TagSet,
    repeatable: TagSet,
    certain: TagSet,
    /// For each tag, the numbers of such a cell and of what it owns. Sorted.
    numbers: Vec<(Tag, Product<Dimension>)>,
}

impl Sequence {
    pub fn of_one(tag: Tag, numbers: Product<Dimension>) -> Sequence {
        let only = TagSet::of(tag);
        Sequence {
            ends: [only; 2],
            possible: only,
            certain: only,
            numbers: vec![(tag, numbers)],
            ..Sequence::default()
        }
    }

    pub fn numbers(&self, tag: Tag) -> Option<&Product<Dimension>> {
        self.numbers.iter().find(|own| own.0 == tag).map(|own| &own.1)
    }

    /// The tags that occur exactly once. A join must not forget where those are.
    pub fn unique(&self) -> TagSet {
        TagSet(self.certain.0 & !self.repeatable.0)
    }

    pub fn at_end(&self, is_first: bool) -> TagSet {
        self.ends[usize::from(!is_first)]
    }

    /// The tags that the cell may have if the segment is just one cell long.
    pub fn alone(&self) -> impl Iterator<Item = Tag> {
        let at_both = TagSet(self.ends[0].0 & self.ends[1].0);
        at_both.each().filter(|&tag| self.certain.0 & !TagSet::of(tag).0 == 0)
    }

    pub fn joined(&self, other: &Sequence) -> Sequence {
        let either = |own: TagSet, other: TagSet| TagSet(own.0 | other.0);
        let [pairs, later] =
            [[&self.pairs, &other.pairs], [&self.later, &other.later]].map(|[own, theirs]| {
                let mut both = [&own[..], theirs].concat();
                both.sort_unstable();
                both.dedup();
                both
            });
        let mut numbers = self.numbers.clone();
        for (tag, theirs) in &other.numbers {
            match numbers.binary_search_by_key(tag, |own| own.0) {
                Ok(place) if theirs.within(&numbers[place].1) => {}
                Ok(place) => numbers[place].1.join(theirs, None),
                Err(place) => numbers.insert(place, (*tag, theirs.clone())),
            }
        }
        Sequence {
            ends: [0, 1].map(|end| either(self.ends[end], other.ends[end])),
            pairs,
            later,
            numbers,
            possible: either(self.possible, other.possible),
            repeatable: either(self.repeatable, other.repeatable),
            certain: TagSet(self.certain.0 & other.certain.0),
        }
    }

    pub fn followed_by(&self, other: &Sequence) -> Sequence {
        let across = |own: TagSet, theirs: TagSet| {
            own.each().flat_map(|last| theirs.each().map(move |first| [last.0, first.0])).collect()
        };
        let (pairs, later) =
            (across(self.ends[1], other.ends[0]), across(self.possible, other.possible));
        let both = self.joined(other).joined(&Sequence { pairs, later, ..Sequence::default() });
        Sequence {
            ends: [self.ends[0], other.ends[1]],
            repeatable: TagSet(both.repeatable.0 | self.possible.0 & other.possible.0),
            certain: TagSet(self.certain.0 | other.certain.0),
            ..both
        }
    }

    /// The sequence that is left when a cell with this tag is taken off one end. `None` if no cell
    /// can be left.
    pub fn without(&self, tag: Tag, is_first: bool) -> Option<Sequence> {
        let ([near, far], taken) = (if is_first { [0, 1] } else { [1, 0] }, TagSet::of(tag).0);
        let beyond = self
            .later
            .iter()
            .filter(|pair| pair[near] == tag.0)
            .fold(0, |all, pair| all | 1 << pair[far]);
        let allowed = self.possible.0 & beyond & !(taken & !self.repeatable.0);
        let step = |from: u64, [near, far]: [usize; 2]| {
            let leaving = self.pairs.iter().filter(|pair| from >> pair[near] & 1 == 1);
            leaving.fold(0, |to, pair| to | 1 << pair[far]) & allowed
        };
        let reached = |start: u64, direction| {
            let more =
                |&known: &u64| Some(known | step(known, direction)).filter(|&more| more != known);
            std::iter::successors(Some(start), more).last().unwrap_or(start)
        };
        let mut rest = self.clone();
        rest.ends[near].0 = step(taken, [near, far]);
        rest.possible.0 = reached(rest.ends[near].0, [near, far])
            & reached(rest.ends[far].0 & allowed, [far, near]);
        let possible = rest.possible;
        rest.ends.iter_mut().chain([&mut rest.repeatable]).for_each(|tags| tags.0 &= possible.0);
        for pairs in [&mut rest.pairs, &mut rest.later] {
            pairs.retain(|pair| pair.iter().all(|&tag| possible.has(Tag(tag))));
        }
        rest.numbers.retain(|own| possible.has(own.0));
        rest.certain.0 &= !taken;
        (possible.0 != 0 && rest.certain.0 & !possible.0 == 0).then_some(rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folded(tags: &[Tag]) -> Sequence {
        tags.iter()
            .map(|&tag| Sequence::of_one(tag, Product::default()))
            .reduce(|all, next| all.followed_by(&next))
            .unwrap()
    }

    /// Whether the sequence admits the series `tags`, tested by taking them off at the ends that
    /// `random` picks.
    fn spells(mut sequence: Sequence, mut tags: &[Tag], random: &mut fastrand::Rng) -> bool {
        while tags.len() > 1 {
            let is_first = random.bool();
            let (&tag, rest) =
                if is_first { tags.split_first() } else { tags.split_last() }.unwrap();
            match sequence.without(tag, is_first).filter(|_| sequence.at_end(is_first).has(tag)) {
                Some(left) => (sequence, tags) = (left, rest),
                None => return false,
            }
        }
        sequence.alone().any(|tag| tag == tags[0])
    }

    #[test]
    fn a_join_of_folded_series_spells_each_of_them() {
        let random = &mut fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let all = [(); 2]
                .map(|()| Vec::from_iter((0..random.usize(1..7)).map(|_| Tag(random.usize(..4)))));
            let joined = folded(&all[0]).joined(&folded(&all[1]));
            assert!(all.iter().all(|tags| spells(joined.clone(), tags, random)), "{all:?}");
        }
    }

    #[test]
    fn order_and_uniqueness_are_kept() {
        let (random, [white, blue]) = (&mut fastrand::Rng::with_seed(1), [Tag(0), Tag(1)]);
        let one_blue = || folded(&[white, white, blue, white]);
        assert!(spells(one_blue(), &[white, blue, white, white, white], random));
        assert!(!spells(one_blue(), &[white, white], random));
        assert!(!spells(one_blue(), &[white, blue, white, blue, white], random));
        assert!(!spells(folded(&[white, white, blue, blue]), &[white, blue, white, blue], random));
        let red = Tag(2);
        let red_first = || folded(&[white, red, white, blue, white]);
        assert!(spells(red_first(), &[white, red, white, blue, white], random));
        assert!(!spells(red_first(), &[white, blue, white, red, white], random));
    }
}
