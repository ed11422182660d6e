//! What a state knows of the cells and the keys in its lists, as sequences and as multisets (compare Bouajjani,
//! Drăgoi, Enea and Sighireanu, PLDI 2011).
//!
//! Sequences are related by [word equations](super::words). Multisets are related by linear equations: give
//! each value an arbitrary weight, and let each holder stand for the sum of its elements' weights. Two
//! multisets are equal exactly if their sums are, whatever the weights.

use super::quantity::{Dimension, Form, Quantity, Time};
use super::words::{Symbol, Word, Words, cancel, reversed};
use crate::domains::numeric::Grid;
use crate::ir::{IntegerVar, Order};

/// A segment whose word grows longer than this is being shuffled, and its word is forgotten.
const LONGEST_WORD: usize = 4;

/// A holder's sequence, as it is or reversed.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub holder: Dimension,
    pub is_reversed: bool,
}

impl From<Dimension> for Piece {
    fn from(holder: Dimension) -> Piece {
        Piece { holder, is_reversed: false }
    }
}

/// Each half is `None` if no formula of the program needs it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Contents {
    words: Option<Words>,
    bags: Option<Grid<Dimension>>,
}

fn sum(left: &[Piece], right: &[Piece]) -> Option<Form> {
    let mut signed =
        left.iter().map(|piece| (1, piece)).chain(right.iter().map(|piece| (-1, piece)));
    signed.try_fold(Form::default(), |sum, (sign, piece)| sum.plus(sign, &piece.holder.into()))
}

fn spelt(words: &mut Words, pieces: &[Piece]) -> Word {
    let each = pieces.iter().flat_map(|piece| {
        let word = words.word(piece.holder);
        if piece.is_reversed { reversed(&word) } else { word }
    });
    each.collect()
}

impl Contents {
    /// Contents of which nothing is known yet, for formulas that compare in these `orders`.
    pub fn new(orders: &[Order]) -> Option<Contents> {
        let (words, bags) = (orders.contains(&Order::Kept), orders.contains(&Order::Ignored));
        (words || bags)
            .then(|| Contents { words: words.then(Words::default), bags: bags.then(Grid::default) })
    }

    pub fn weight(&self) -> usize {
        self.words.as_ref().map_or(0, |words| 2 * words.each().count())
            + self.bags.as_ref().map_or(0, |bags| bags.dimensions().len().pow(2) / 8)
    }

    pub fn has(&self, holder: Dimension) -> bool {
        self.words.as_ref().is_some_and(|words| words.get(holder).is_some())
            || self.bags.as_ref().is_some_and(|bags| bags.dimensions().contains(&holder))
    }

    /// Renames the holders, and forgets those for which `name` gives `None`.
    pub fn rename(&mut self, name: &dyn Fn(Dimension) -> Option<Dimension>) {
        self.words.iter_mut().for_each(|words| words.rename(name));
        if let Some(bags) = self
            .bags
            .as_mut()
            .filter(|bags| bags.dimensions().iter().any(|&own| name(own) != Some(own)))
        {
            *bags = bags.renamed(name).unwrap_or_default();
        }
    }

    pub fn forget(&mut self, holder: Dimension) {
        self.rename(&|own| (own != holder).then_some(own));
    }

    /// Gives `to` the sequence of `from`, which is then forgotten.
    pub fn hand_over(&mut self, from: Dimension, to: Dimension) {
        self.rename(&|own| if own == from { Some(to) } else { (own != to).then_some(own) });
    }

    /// Makes the holder the concatenation of the pieces. With an `order`, only what that needs is recorded.
    pub fn assign(&mut self, holder: Dimension, pieces: &[Piece], order: Option<Order>) {
        let spare = Dimension::from(Quantity::Spare);
        if let Some(words) = self.words.as_mut().filter(|_| order != Some(Order::Ignored)) {
            let word = spelt(words, pieces);
            words.set(spare, word);
        }
        if order != Some(Order::Kept) {
            self.equate_bags(&[spare.into()], pieces);
        }
        self.hand_over(spare, holder);
    }

    pub fn equate_bags(&mut self, left: &[Piece], right: &[Piece]) {
        // All weights may be 0, so no equation is contradictory. `None` is an overflow.
        if let Some((bags, sum)) = self.bags.as_mut().zip(sum(left, right))
            && bags.assume_zero(&sum).is_none()
        {
            *bags = Grid::default();
        }
    }

    /// The cases in which the two concatenations are the same sequence.
    pub fn equated(mut self, left: &[Piece], right: &[Piece]) -> Vec<Contents> {
        self.equate_bags(left, right);
        let Some(mut words) = self.words.take() else { return vec![self] };
        let equation = [spelt(&mut words, left), spelt(&mut words, right)];
        self.with_words(words.solved(vec![equation]))
    }

    fn with_words(self, cases: Vec<Words>) -> Vec<Contents> {
        cases
            .into_iter()
            .map(|words| Contents { words: Some(words), bags: self.bags.clone() })
            .collect()
    }

    /// The cases in which the sequence of `whole` is that of the two `parts`, one of which may have its name.
    pub fn cut(mut self, whole: Dimension, parts: [Dimension; 2]) -> Vec<Contents> {
        if !self.has(whole) {
            return vec![self];
        }
        let spare = Dimension::from(Quantity::Spare);
        self.hand_over(whole, spare);
        let mut cases = self.equated(&[spare.into()], &parts.map(Piece::from));
        cases.iter_mut().for_each(|case| case.forget(spare));
        cases
    }

    pub fn are_same_bag(&self, left: &[Piece], right: &[Piece]) -> bool {
        let is_zero = |(bags, sum): (&Grid<_>, Form)| {
            sum.terms.is_empty() || bags.covers(&sum) && bags.residue(&sum) == Some((0, 0))
        };
        self.bags.as_ref().zip(sum(left, right)).is_some_and(is_zero)
    }

    /// Whether the pieces have words. Any other holder can get a new atom, but an `old` sequence may be empty.
    pub fn can_spell(&self, pieces: &[Piece]) -> bool {
        let has_word = |words: &Words, holder: Dimension| {
            !matches!(holder.1, Quantity::Sequence(_)) || words.get(holder).is_some()
        };
        self.words
            .as_ref()
            .is_some_and(|words| pieces.iter().all(|piece| has_word(words, piece.holder)))
    }

    /// The words of two concatenations, without what they have in common at both ends.
    pub fn difference(&mut self, left: &[Piece], right: &[Piece]) -> Option<[Word; 2]> {
        (self.can_spell(left) && self.can_spell(right)).then_some(())?;
        let words = self.words.as_mut()?;
        let mut both = [spelt(words, left), spelt(words, right)];
        cancel(&mut both);
        Some(both)
    }

    /// The holders of one cell or one integer that is this symbol.
    pub fn single_holders(&self, symbol: Symbol) -> impl Iterator<Item = Dimension> {
        let all = self.words.iter().flat_map(Words::each);
        all.filter(move |(holder, word)| holder.is_single() && word[..] == [symbol])
            .map(|own| own.0)
    }

    pub fn are_same_letter(&self, left: Dimension, right: Dimension) -> bool {
        self.words
            .as_ref()
            .is_some_and(|words| words.get(left).is_some_and(|own| words.get(right) == Some(own)))
    }

    /// The holders of one integer each.
    pub fn integers(&self) -> Vec<Dimension> {
        let in_words = self.words.iter().flat_map(Words::each).map(|own| own.0);
        let mut all = Vec::from_iter(
            in_words.chain(self.bags.iter().flat_map(|bags| bags.dimensions().iter().copied())),
        );
        all.retain(|own| own.is_single() && !matches!(own.1, Quantity::Cell(_)));
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The abstraction that keeps the words few and short. A variable's letter is kept only while it is
    /// on its way into a list, or if the variable `matters` to a formula.
    pub fn normalise(&mut self, matters: impl Fn(IntegerVar) -> bool) {
        let Some(words) = &mut self.words else { return };
        let is_segment = |holder: Dimension| {
            matches!(holder, Dimension(Time::Now, Quantity::Cells(_) | Quantity::Keys(..)))
        };
        let is_variable =
            |holder: Dimension| matches!(holder, Dimension(Time::Now, Quantity::Variable(_)));
        let idle = words.each().filter(|(holder, own)| {
            let others = || words.each().filter(|(_, word)| own.iter().any(|symbol| word.contains(symbol))).map(|other| other.0);
            matches!(holder, Dimension(Time::Now, Quantity::Variable(variable)) if others().all(is_variable) || !matters(*variable) && others().any(is_segment))
        });
        let idle = Vec::from_iter(idle.map(|own| own.0));
        words.rename(&|own| (!idle.contains(&own)).then_some(own));
        words.normalise();
        // In a recursive call, each piece that the caller gave may stay an atom of its own.
        let longest =
            LONGEST_WORD + words.each().filter(|(holder, _)| holder.0 == Time::Entry).count();
        let long = Vec::from_iter(
            words
                .each()
                .filter(|(holder, word)| is_segment(*holder) && word.len() > longest)
                .map(|own| own.0),
        );
        if !long.is_empty() {
            words.rename(&|own| (!long.contains(&own)).then_some(own));
            words.normalise();
        }
    }

    /// Whether the words of `general` are implied by these.
    fn has_words_within(&self, general: &Contents) -> bool {
        self.words
            .as_ref()
            .zip(general.words.as_ref())
            .is_none_or(|(own, general)| own.within(general))
    }

    pub fn within(&self, other: &Contents) -> bool {
        self.bags
            .as_ref()
            .zip(other.bags.as_ref())
            .is_none_or(|(own, other)| own.within(other) == Some(true))
            && self.has_words_within(other)
    }

    /// Generalises the words to cover those of `other`, if that does not lose them. Returns whether it did.
    pub fn join_words(&mut self, other: &Contents) -> bool {
        let Some((own, other)) = self.words.as_mut().zip(other.words.as_ref()) else { return true };
        own.joined(other).map(|both| *own = both).is_some()
    }

    pub fn join(&mut self, other: &Contents) {
        if !self.join_words(other) {
            self.words = Some(Words::default());
        }
        if let Some((own, other)) = self.bags.as_mut().zip(other.bags.as_ref()) {
            *own = own.joined(other).unwrap_or_default();
        }
    }

    /// The cases in which both hold.
    pub fn met(mut self, other: &Contents) -> Vec<Contents> {
        if let Some((own, other)) = self.bags.as_mut().zip(other.bags.as_ref()) {
            let spare = |row: usize| {
                Quantity::Scratch(u32::MAX - u32::try_from(row).unwrap_or_default()).into()
            };
            *own = own.met(other, spare).flatten().unwrap_or_default();
        }
        match self.words.take().zip(other.words.as_ref()) {
            Some((own, other)) => self.with_words(own.met(other)),
            None => vec![self],
        }
    }
}
