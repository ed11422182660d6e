//! Word equations in solved form, which tell how sequences are made of each other.
//!
//! Each holder, such as a segment's keys or an `old` sequence, equals a *word*: a concatenation of unknown
//! nonempty sequences, the *atoms*, each read forwards or backwards. Halfway through a reversal,
//!
//! ```text
//! old(keys(x)) = A b c D      the segment behind y = rev(A)      y.val = b      x.val = c      the rest = D
//! ```
//!
//! A value stands for all that can be had by giving values to the atoms, so a holder that is not listed may be
//! anything. An equation is solved by Levi's lemma, with a case for each way in which the atoms may overlap.

use smallvec::{SmallVec, smallvec};

use super::quantity::{Dimension, Quantity};

/// An equation that needs more steps than this is solved only in part.
const MOST_STEPS: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct AtomId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Reading {
    /// The atom has exactly one element, so it reads the same both ways.
    Letter,
    Forwards,
    Backwards,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(AtomId, Reading);

pub type Word = SmallVec<[Symbol; 4]>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Words {
    /// Sorted by holder.
    known: Vec<(Dimension, Word)>,
    /// No atom has this number, or a greater one.
    atoms: usize,
}

impl Symbol {
    fn reversed(self) -> Symbol {
        Symbol(
            self.0,
            match self.1 {
                Reading::Letter => Reading::Letter,
                Reading::Forwards => Reading::Backwards,
                Reading::Backwards => Reading::Forwards,
            },
        )
    }

    pub fn is_letter(self) -> bool {
        self.1 == Reading::Letter
    }

    /// The word that this symbol becomes if `model`, which has the same atom, becomes `value`.
    fn like(self, model: Symbol, value: &[Symbol]) -> Word {
        if self == model { value.into() } else { reversed(value) }
    }
}

pub fn reversed(word: &[Symbol]) -> Word {
    word.iter().rev().map(|symbol| symbol.reversed()).collect()
}

fn substitute(word: &mut Word, symbol: Symbol, value: &[Symbol]) {
    let replaced =
        |&own: &Symbol| if own.0 == symbol.0 { own.like(symbol, value) } else { smallvec![own] };
    *word = word.iter().flat_map(replaced).collect();
}

/// Removes what two words have in common at both ends.
pub fn cancel([left, right]: &mut [Word; 2]) {
    let same = left.iter().zip(&*right).take_while(|(own, other)| own == other).count();
    [&mut *left, &mut *right].into_iter().for_each(|word| drop(word.drain(..same)));
    while left.last().is_some_and(|last| right.last() == Some(last)) {
        _ = (left.pop(), right.pop());
    }
}

impl Words {
    pub fn each(&self) -> impl Iterator<Item = &(Dimension, Word)> {
        self.known.iter()
    }

    pub fn get(&self, holder: Dimension) -> Option<&Word> {
        self.known.iter().find(|own| own.0 == holder).map(|own| &own.1)
    }

    fn fresh(&mut self, reading: Reading) -> Symbol {
        self.atoms += 1;
        Symbol(AtomId(self.atoms - 1), reading)
    }

    /// The holder's word, which is a new atom if it had none.
    pub fn word(&mut self, holder: Dimension) -> Word {
        if let Some(word) = self.get(holder) {
            return word.clone();
        }
        let word = smallvec![self.fresh(if holder.is_single() {
            Reading::Letter
        } else {
            Reading::Forwards
        })];
        self.set(holder, Word::clone(&word));
        word
    }

    pub fn set(&mut self, holder: Dimension, word: Word) {
        match self.known.binary_search_by_key(&holder, |own| own.0) {
            Ok(place) => self.known[place].1 = word,
            Err(place) => self.known.insert(place, (holder, word)),
        }
    }

    pub fn rename(&mut self, name: &dyn Fn(Dimension) -> Option<Dimension>) {
        self.known.retain_mut(|(holder, _)| name(*holder).map(|new| *holder = new).is_some());
        self.known.sort_by_key(|own| own.0);
    }

    /// The cases in which each pair of words is equal.
    pub fn solved(self, equations: Vec<[Word; 2]>) -> Vec<Words> {
        let (mut waiting, mut cases, mut steps) = (vec![(self, equations)], Vec::new(), 0);
        while let Some((mut words, mut equations)) = waiting.pop() {
            let Some(equation) = equations.last_mut() else {
                cases.push(words);
                continue;
            };
            cancel(equation);
            steps += 1;
            let options = match (equation[0].first(), equation[1].first()) {
                (Some(left), Some(right)) if left.0 != right.0 && steps <= MOST_STEPS => {
                    words.overlaps(equation)
                }
                (Some(_), Some(_)) | (None, None) => {
                    equations.pop();
                    waiting.push((words, equations));
                    continue;
                }
                _ => continue,
            };
            for (symbol, value) in options {
                let (mut words, mut equations) = (words.clone(), equations.clone());
                let all = words
                    .known
                    .iter_mut()
                    .map(|own| &mut own.1)
                    .chain(equations.iter_mut().flatten());
                all.for_each(|word| substitute(word, symbol, &value));
                waiting.push((words, equations));
            }
        }
        cases
    }

    /// Substitutions, one of which must hold if the two words are equal. They start with different atoms.
    fn overlaps(&mut self, [left, right]: &[Word; 2]) -> Vec<(Symbol, Word)> {
        for (own, other) in [(left, right), (right, left)] {
            if let &[only] = &own[..]
                && !only.is_letter()
                && other.iter().all(|symbol| symbol.0 != only.0)
            {
                return vec![(only, other.clone())];
            }
        }
        let (first, second) =
            if left[0].is_letter() { (right[0], left[0]) } else { (left[0], right[0]) };
        let mut options = vec![(first, smallvec![second])];
        for (longer, shorter) in
            [(first, second), (second, first)].into_iter().filter(|(longer, _)| !longer.is_letter())
        {
            options.push((longer, smallvec![shorter, self.fresh(Reading::Forwards)]));
        }
        options
    }

    /// The cases in which both values hold.
    pub fn met(mut self, other: &Words) -> Vec<Words> {
        let (shift, mut equations) = (self.atoms, Vec::new());
        self.atoms += other.atoms;
        for (holder, word) in &other.known {
            let word = word
                .iter()
                .map(|&Symbol(AtomId(atom), reading)| Symbol(AtomId(atom + shift), reading))
                .collect();
            match self.get(*holder) {
                Some(own) => equations.push([own.clone(), word]),
                None => self.set(*holder, word),
            }
        }
        self.solved(equations)
    }

    /// Merges the atoms that only occur side by side, drops the holders of which nothing is known, and
    /// numbers the atoms in order. Only the merging loses something: that the result has two elements or more.
    pub fn normalise(&mut self) {
        while self.merge_a_pair() {}
        let mut uses = vec![0_usize; self.atoms];
        self.known.iter().flat_map(|own| &own.1).for_each(|symbol| uses[symbol.0.0] += 1);
        self.known.retain(|(_, word)| !matches!(word[..], [only] if uses[only.0.0] == 1));
        let mut firsts = SmallVec::<[Symbol; 16]>::new();
        for symbol in self.known.iter_mut().flat_map(|own| &mut own.1) {
            firsts.extend(firsts.iter().all(|first| first.0 != symbol.0).then_some(*symbol));
            let place = firsts.iter().position(|first| first.0 == symbol.0).unwrap_or_default();
            let new = Symbol(
                AtomId(place),
                if symbol.is_letter() { Reading::Letter } else { Reading::Forwards },
            );
            *symbol = if *symbol == firsts[place] { new } else { new.reversed() };
        }
        self.atoms = firsts.len();
    }

    fn merge_a_pair(&mut self) -> bool {
        let both = Symbol(AtomId(self.atoms), Reading::Forwards);
        let merged = |word: &Word, [first, second]: [Symbol; 2]| {
            let (mut rest, mut merged) = (&word[..], Word::new());
            while let Some(&next) = rest.first() {
                let (symbol, taken) = match rest {
                    _ if next.0 != first.0 && next.0 != second.0 => (next, 1),
                    _ if rest.starts_with(&[first, second]) => (both, 2),
                    _ if rest.starts_with(&[second.reversed(), first.reversed()]) => {
                        (both.reversed(), 2)
                    }
                    _ => return None,
                };
                merged.push(symbol);
                rest = &rest[taken..];
            }
            Some(merged)
        };
        let mut pairs = self
            .known
            .iter()
            .flat_map(|own| own.1.windows(2))
            .filter(|pair| pair[0].0 != pair[1].0);
        let found = pairs.find_map(|pair| {
            self.known
                .iter()
                .map(|(holder, word)| Some((*holder, merged(word, [pair[0], pair[1]])?)))
                .collect()
        });
        found.map(|known| (self.known, self.atoms) = (known, self.atoms + 1)).is_some()
    }

    /// A value that covers both: the more general of the two, or their common skeleton if they differ only in
    /// which atoms are letters. Words have no other useful join.
    pub fn joined(&self, other: &Words) -> Option<Words> {
        if other.within(self) {
            return Some(self.clone());
        }
        let mut both = other.clone();
        for ((_, word), (_, own)) in both.known.iter_mut().zip(&self.known) {
            word.iter_mut()
                .zip(own)
                .filter(|(symbol, own)| symbol.0 == own.0 && symbol.is_letter())
                .for_each(|(symbol, own)| *symbol = *own);
        }
        let is_uniform = |atom: AtomId| {
            let mut uses = both
                .known
                .iter()
                .flat_map(|own| &own.1)
                .filter(|symbol| symbol.0 == atom)
                .map(|symbol| symbol.is_letter());
            uses.next().is_none_or(|first| uses.all(|own| own == first))
        };
        let is_sound = (0..both.atoms).map(AtomId).all(is_uniform)
            && self.within(&both)
            && other.within(&both);
        is_sound.then_some(both).or_else(|| self.within(other).then(|| other.clone()))
    }

    /// Whether some substitution turns `general` into this value.
    pub fn within(&self, general: &Words) -> bool {
        if self == general || general.known.is_empty() {
            return true;
        }
        if general.known.iter().any(|&(holder, _)| {
            matches!(holder.1, Quantity::Sequence(_)) && self.get(holder).is_none()
        }) {
            return false;
        }
        let mut own = self.clone();
        let mut pairs = Vec::from_iter(
            general.known.iter().map(|(holder, pattern)| (&pattern[..], own.word(*holder))),
        );
        // The short patterns leave the fewest choices.
        pairs.sort_by_key(|(pattern, _)| pattern.len());
        fits((&[], &[]), &pairs, &mut vec![None; general.atoms])
    }
}

/// Whether `values`, each of an atom read forwards, can be completed so that each pattern becomes its word.
fn fits(
    (pattern, word): (&[Symbol], &[Symbol]),
    more: &[(&[Symbol], Word)],
    values: &mut [Option<Word>],
) -> bool {
    let Some((&symbol, pattern)) = pattern.split_first() else {
        return word.is_empty()
            && more
                .split_first()
                .is_none_or(|((pattern, word), more)| fits((pattern, word), more, values));
    };
    let oriented = |value: &[Symbol]| {
        if symbol.1 == Reading::Backwards { reversed(value) } else { value.into() }
    };
    if let Some(value) = values[symbol.0.0].as_deref().map(oriented) {
        return word
            .strip_prefix(&value[..])
            .is_some_and(|rest| fits((pattern, rest), more, values));
    }
    let longest = if symbol.is_letter() {
        word.first().map_or(0, |first| first.is_letter().into())
    } else {
        word.len()
    };
    let is_found = (1..=longest).any(|length| {
        values[symbol.0.0] = Some(oriented(&word[..length]));
        fits((pattern, &word[length..]), more, values)
    });
    values[symbol.0.0] = None;
    is_found
}
