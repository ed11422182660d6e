//! Cells told apart by the constants in their keys and by which links are `nil`, and the orders in
//! which such tags occur along a segment. This is how "red is followed by black", "exactly one is blue"
//! and "a cell of kind 2 owns a buffer" survive folding.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::Rich;
use super::content::Content;
use super::heap::{Chain, Field, Heap, NodeId, Pointer};
use super::numbers::{Assumed, Contradiction, Form, Quantity};
use crate::domains::Kleene;

/// `None` says nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Description {
    keys: SmallVec<[Option<i64>; 2]>,
    is_nil: SmallVec<[Option<bool>; 4]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tag(usize);

/// The tags met so far.
#[derive(Default)]
pub(super) struct Tags(RefCell<IndexSet<Description, FxBuildHasher>>);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct TagSet(u64);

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

/// Stands for the series of one or more tags that keep to all its parts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Sequence {
    /// What the first cell and the last may have.
    ends: [TagSet; 2],
    /// Sorted: a tag, and one that may come right after it.
    pairs: Vec<[usize; 2]>,
    possible: TagSet,
    repeatable: TagSet,
    certain: TagSet,
}

impl Sequence {
    fn of_one(tag: Tag) -> Sequence {
        let only = TagSet::of(tag);
        Sequence { ends: [only; 2], possible: only, certain: only, ..Sequence::default() }
    }

    /// The tags that occur exactly once. A join must not forget where those are.
    pub(super) fn unique(&self) -> TagSet {
        TagSet(self.certain.0 & !self.repeatable.0)
    }

    pub(super) fn at_end(&self, is_first: bool) -> TagSet {
        self.ends[usize::from(!is_first)]
    }

    pub(super) fn alone(&self) -> impl Iterator<Item = Tag> {
        let at_both = TagSet(self.ends[0].0 & self.ends[1].0);
        at_both.each().filter(|&tag| self.certain.0 & !TagSet::of(tag).0 == 0)
    }

    pub(super) fn joined(&self, other: &Sequence) -> Sequence {
        let either = |own: TagSet, other: TagSet| TagSet(own.0 | other.0);
        let mut pairs = [&self.pairs[..], &other.pairs].concat();
        pairs.sort_unstable();
        pairs.dedup();
        Sequence {
            ends: [0, 1].map(|end| either(self.ends[end], other.ends[end])),
            pairs,
            possible: either(self.possible, other.possible),
            repeatable: either(self.repeatable, other.repeatable),
            certain: TagSet(self.certain.0 & other.certain.0),
        }
    }

    pub(super) fn followed_by(&self, other: &Sequence) -> Sequence {
        let seam = self.ends[1]
            .each()
            .flat_map(|last| other.ends[0].each().map(move |first| [last.0, first.0]));
        let both =
            self.joined(other).joined(&Sequence { pairs: seam.collect(), ..Sequence::default() });
        Sequence {
            ends: [self.ends[0], other.ends[1]],
            repeatable: TagSet(both.repeatable.0 | self.possible.0 & other.possible.0),
            certain: TagSet(self.certain.0 | other.certain.0),
            ..both
        }
    }

    /// What is left when a cell with this tag is taken from one end. `None` if nothing can be.
    pub(super) fn without(&self, tag: Tag, is_first: bool) -> Option<Sequence> {
        let ([near, far], taken) = (if is_first { [0, 1] } else { [1, 0] }, TagSet::of(tag).0);
        let allowed = self.possible.0 & !(taken & !self.repeatable.0);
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
        rest.pairs.retain(|pair| pair.iter().all(|&tag| possible.has(Tag(tag))));
        rest.certain.0 &= !taken;
        (possible.0 != 0 && rest.certain.0 & !possible.0 == 0).then_some(rest)
    }
}

impl Rich<'_> {
    /// `None` if tags are not followed, or have grown too many.
    pub(super) fn tag(&self, heap: &Heap, cell: NodeId, chain: Option<Chain>) -> Option<Tag> {
        let (Tags(known), node) = (self.tags.as_ref()?, &heap.nodes[cell]);
        let keys = node.each_key().map(|key| {
            let value = heap.numbers.constant(Quantity::Key(cell, key).into());
            value.filter(|value| {
                node.keys[key.index()].is_set.is_true()
                    && self.constants.binary_search(value).is_ok()
            })
        });
        let is_nil = node.links().map(|(link, field)| {
            let is_nil = |value| {
                if value == Pointer::AnyAddress {
                    Kleene::Maybe
                } else {
                    (value == Pointer::Nil).into()
                }
            };
            let all = match field {
                _ if chain.is_some_and(|chain| chain.has(link)) => None,
                Field::To(value) => Some(is_nil(*value)),
                Field::Either(content) => content.values(link).map(is_nil).reduce(Kleene::join),
            };
            all.filter(|&all| all != Kleene::Maybe).map(Kleene::is_true)
        });
        let (place, _) = known
            .borrow_mut()
            .insert_full(Description { keys: keys.collect(), is_nil: is_nil.collect() });
        (place < u64::BITS as usize).then_some(Tag(place))
    }

    pub(super) fn sequence_of_one(
        &self,
        heap: &Heap,
        cell: NodeId,
        chain: Option<Chain>,
    ) -> Option<Rc<Sequence>> {
        self.tag(heap, cell, chain).map(|tag| Rc::new(Sequence::of_one(tag)))
    }

    pub(super) fn assume_tag(&self, heap: &mut Heap, cell: NodeId, Tag(place): Tag) -> Assumed {
        heap.nodes[cell].sequence = None;
        let Some(described) = self.tags.as_ref().map(|tags| tags.0.borrow()[place].clone()) else {
            return Ok(());
        };
        for (key, value) in heap.nodes[cell]
            .each_key()
            .zip(described.keys)
            .filter_map(|(key, value)| Some((key, value?)))
        {
            let facts = &mut heap.nodes[cell].keys[key.index()];
            (facts.is_set, facts.may_be_garbled) = (Kleene::True, false);
            heap.numbers.assume_zero(&Form::from(Quantity::Key(cell, key)).shifted(-value))?;
        }
        for (link, is_nil) in (0..).map(crate::ir::Link::new).zip(described.is_nil) {
            let fits = |value| is_nil.is_none_or(|is_nil| is_nil == (value == Pointer::Nil));
            match heap.nodes[cell].field(link) {
                Field::To(value) if !fits(*value) => return Err(Contradiction),
                Field::Either(content) if !content.values(link).all(fits) => {
                    let fitting = content
                        .pieces
                        .iter()
                        .zip(content.values(link))
                        .filter(|&(_, value)| fits(value));
                    let pieces = Vec::from_iter(fitting.map(|(piece, _)| piece.clone()));
                    if pieces.is_empty() {
                        return Err(Contradiction);
                    }
                    let links = content.links.clone();
                    heap.nodes[cell].set_content(Content { links, pieces });
                }
                _ => {}
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folded(tags: &[Tag]) -> Sequence {
        tags.iter()
            .map(|&tag| Sequence::of_one(tag))
            .reduce(|all, next| all.followed_by(&next))
            .unwrap()
    }

    /// Whether taking the tags off, from the ends that `random` picks, is allowed.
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
    }
}
