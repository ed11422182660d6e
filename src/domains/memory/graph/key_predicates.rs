//! The program's tests of a single key, such as `x.val != k` or `x.val mod 2 = 0`, remembered for
//! all the keys of a segment. A segment's least and greatest key cannot express such facts.

use std::hash::Hash;

use index_vec::{IndexVec, index_vec};

use crate::integer::Comparison;
use crate::ir::{
    Atom, Bitwise, DataField, IntegerTerm, IntegerVar, MachineTerm, Overflow, Part, Path, Program,
};

/// Two bit sets over the table's equations: those known to fail of a key, and those known to hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct KeyPredicates([u16; 2]);

#[derive(Clone, Copy, Debug)]
pub struct KeyPredicate(usize);

impl KeyPredicates {
    /// Every bit set: the neutral element of `common`.
    pub const ALL: KeyPredicates = KeyPredicates([u16::MAX; 2]);

    pub fn get(self, KeyPredicate(index): KeyPredicate) -> Option<bool> {
        [false, true].into_iter().find(|&truth| self.0[usize::from(truth)] >> index & 1 == 1)
    }

    pub fn set(&mut self, KeyPredicate(index): KeyPredicate, truth: Option<bool>) {
        self.0 = [false, true].map(|side| {
            self.0[usize::from(side)] & !(1 << index) | u16::from(truth == Some(side)) << index
        });
    }

    pub fn common(self, other: KeyPredicates) -> KeyPredicates {
        KeyPredicates([0, 1].map(|side| self.0[side] & other.0[side]))
    }
}

pub struct PredicateTable {
    /// The two sides of each equation, with the key that it tests replaced by a placeholder: field
    /// 0 of `nil`.
    sides: Vec<[IntegerTerm; 2]>,
    not_reading: IndexVec<IntegerVar, KeyPredicates>,
}

impl PredicateTable {
    pub fn of(program: &Program) -> PredicateTable {
        let mut all = Vec::new();
        program.visit(&mut |part| {
            if let Part::Atom(Atom::Compare(Comparison::Equal | Comparison::NotEqual, left, right)) = part
                && let Some((test, _)) = pattern(left, right)
                && !all.contains(&test)
                && all.len() < u16::BITS as usize
            {
                all.push(test);
            }
        });
        let mut not_reading = index_vec![KeyPredicates::ALL; program.symbols.integers.len()];
        for (test, side) in (0..)
            .map(KeyPredicate)
            .zip(&all)
            .flat_map(|(test, sides)| sides.iter().map(move |side| (test, side)))
        {
            side.visit(&mut |part| {
                if let Part::Integer(IntegerTerm::Variable(read)) = part {
                    not_reading[*read].set(test, None);
                }
            });
        }
        PredicateTable { sides: all, not_reading }
    }

    pub fn all(&self) -> impl Iterator<Item = (KeyPredicate, &[IntegerTerm; 2])> {
        (0..).map(KeyPredicate).zip(&self.sides)
    }

    /// The predicate that `left = right` is an instance of, with the path and the key that it tests.
    pub fn find<'a>(
        &self,
        left: &'a IntegerTerm,
        right: &'a IntegerTerm,
    ) -> Option<(KeyPredicate, (&'a Path, DataField))> {
        let (test, key) = (!self.sides.is_empty()).then(|| pattern(left, right)).flatten()?;
        Some((KeyPredicate(self.sides.iter().position(|other| *other == test)?), key))
    }

    /// The predicates that do not read the variable, and so survive an assignment to it.
    pub fn not_reading(&self, variable: IntegerVar) -> KeyPredicates {
        self.not_reading[variable]
    }
}

fn pattern<'a>(
    left: &'a IntegerTerm,
    right: &'a IntegerTerm,
) -> Option<([IntegerTerm; 2], (&'a Path, DataField))> {
    let mut keys = Vec::new();
    let first = blanked(left, &mut keys)?;
    let is_on_left = !keys.is_empty();
    let second = blanked(right, &mut keys)?;
    let sides = if is_on_left { [first, second] } else { [second, first] };
    keys.iter().all(|key| *key == keys[0]).then_some((sides, *keys.first()?))
}

fn blanked<'a>(
    term: &'a IntegerTerm,
    keys: &mut Vec<(&'a Path, DataField)>,
) -> Option<IntegerTerm> {
    Some(match term {
        IntegerTerm::Length(..) | IntegerTerm::Distance(..) => return None,
        IntegerTerm::Field(path, key) => {
            keys.push((path, *key));
            IntegerTerm::Field(Path::nil(), DataField::new(0))
        }
        IntegerTerm::Binary(operator, left, right) => {
            IntegerTerm::binary(*operator, blanked(left, keys)?, blanked(right, keys)?)
        }
        IntegerTerm::Machine(term) => IntegerTerm::from(match &**term {
            MachineTerm::Truncated(operator, left, right) => {
                MachineTerm::Truncated(*operator, blanked(left, keys)?, blanked(right, keys)?)
            }
            MachineTerm::Bitwise(
                operator @ (Bitwise::And | Bitwise::Or | Bitwise::Xor),
                word,
                left,
                right,
            ) => {
                MachineTerm::Bitwise(*operator, *word, blanked(left, keys)?, blanked(right, keys)?)
            }
            MachineTerm::Fitted(word, Overflow::Wraps, term) => {
                MachineTerm::Fitted(*word, Overflow::Wraps, blanked(term, keys)?)
            }
            _ => return None,
        }),
        IntegerTerm::Constant(_) | IntegerTerm::Variable(_) => term.clone(),
    })
}
