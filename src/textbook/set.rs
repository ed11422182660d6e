//! Sets of indices, as bit vectors.

use std::marker::PhantomData;

use bitvec::vec::BitVec;
use index_vec::Idx;

const WORD: usize = usize::BITS as usize;

/// Only the words from the least member to the greatest are stored, so that a small set of large
/// indices stays small, and equal sets are stored alike.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Set<I> {
    skipped_words: usize,
    bits: BitVec,
    member: PhantomData<I>,
}

impl<I> Default for Set<I> {
    fn default() -> Self {
        Set { skipped_words: 0, bits: BitVec::new(), member: PhantomData }
    }
}

impl<I: Idx> Set<I> {
    pub fn is_empty(&self) -> bool {
        self.bits.is_empty()
    }

    pub fn contains(&self, member: I) -> bool {
        self.word(member.index() / WORD) >> (member.index() % WORD) & 1 == 1
    }

    pub fn iter(&self) -> impl Iterator<Item = I> {
        // Several times faster than `iter_ones`, which searches anew for each bit.
        self.words().flat_map(|(at, word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| I::from_usize(at * WORD + rest.trailing_zeros() as usize))
        })
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.words().all(|(at, word)| word & !other.word(at) == 0)
    }

    pub fn insert(&mut self, member: I) {
        self.cover(member.index() / WORD);
        self.bits.set(member.index() - self.skipped_words * WORD, true);
    }

    pub fn remove_all(&mut self, members: impl IntoIterator<Item = I>) {
        for member in members {
            if self.contains(member) {
                self.bits.set(member.index() - self.skipped_words * WORD, false);
            }
        }
        self.trim();
    }

    pub fn unite(&mut self, other: &Self) {
        if let Some(last) = other.bits.as_raw_slice().len().checked_sub(1) {
            self.cover(other.skipped_words);
            self.cover(other.skipped_words + last);
            let own = &mut self.bits.as_raw_mut_slice()[other.skipped_words - self.skipped_words..];
            own.iter_mut().zip(other.bits.as_raw_slice()).for_each(|(own, word)| *own |= word);
        }
    }

    pub fn intersect(&mut self, other: &Self) {
        self.mask(|at| other.word(at));
    }

    pub fn without(&self, other: &Self) -> Self {
        let mut rest = self.clone();
        rest.mask(|at| !other.word(at));
        rest
    }

    /// The cost of one operation on the set, in units of work.
    pub fn weight(&self) -> usize {
        1 + self.bits.len() / (16 * WORD)
    }

    fn word(&self, at: usize) -> usize {
        let stored = at.checked_sub(self.skipped_words);
        stored.and_then(|at| self.bits.as_raw_slice().get(at)).copied().unwrap_or(0)
    }

    fn words(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.skipped_words..).zip(self.bits.as_raw_slice().iter().copied())
    }

    fn mask(&mut self, mask: impl Fn(usize) -> usize) {
        let words = (self.skipped_words..).zip(self.bits.as_raw_mut_slice());
        words.for_each(|(at, word)| *word &= mask(at));
        self.trim();
    }

    fn cover(&mut self, word: usize) {
        if self.is_empty() {
            self.skipped_words = word;
        }
        let missing = self.skipped_words.saturating_sub(word);
        let length = self.bits.as_raw_slice().len();
        let wanted = (length + missing).max((word + 1).saturating_sub(self.skipped_words));
        if wanted > length {
            let mut words = std::mem::take(&mut self.bits).into_vec();
            words.resize(wanted, 0);
            words.rotate_right(missing);
            (self.skipped_words, self.bits) =
                (self.skipped_words - missing, BitVec::from_vec(words));
        }
    }

    fn trim(&mut self) {
        let words = self.bits.as_raw_slice();
        let is_used = |word: &usize| *word != 0;
        match words.iter().position(is_used).zip(words.iter().rposition(is_used)) {
            None => *self = Set::default(),
            Some((first, last)) if last - first + 1 < words.len() => {
                self.bits = BitVec::from_slice(&words[first..=last]);
                self.skipped_words += first;
            }
            Some(_) => {}
        }
    }
}

impl<I: Idx> Extend<I> for Set<I> {
    fn extend<Members: IntoIterator<Item = I>>(&mut self, members: Members) {
        members.into_iter().for_each(|member| self.insert(member));
    }
}

impl<I: Idx> FromIterator<I> for Set<I> {
    fn from_iter<Members: IntoIterator<Item = I>>(members: Members) -> Self {
        let mut set = Set::default();
        set.extend(members);
        set
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::textbook::program::Var;

    #[test]
    fn it_behaves_as_an_ordered_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [a, b] = [(); 2].map(|()| {
                let start = random.usize(..300);
                BTreeSet::from_iter(
                    (0..random.usize(..6)).map(|_| Var::new(start + 20 * random.usize(..9))),
                )
            });
            let set = |members: &BTreeSet<Var>| Set::from_iter(members.iter().rev().copied());
            let (mut union, mut common, mut rest) = (set(&a), set(&a), set(&a));
            union.unite(&set(&b));
            common.intersect(&set(&b));
            rest.remove_all(b.iter().copied());
            assert!(union.iter().eq(&a | &b));
            assert_eq!((union, common), (set(&(&a | &b)), set(&(&a & &b))));
            assert_eq!([rest, set(&a).without(&set(&b))], [set(&(&a - &b)), set(&(&a - &b))]);
            assert_eq!(set(&a).is_subset(&set(&b)), a.is_subset(&b));
        }
    }
}
