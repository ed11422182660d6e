//! The program's tests of a single key, such as `x.val != k` or `x.val mod 2 = 0`, remembered for all
//! the keys of a segment. Bounds cannot say these.

use index_vec::{IndexVec, index_vec};

use crate::integer::Comparison;
use crate::ir::{
    Atom, Bitwise, IntegerTerm, IntegerVar, Key, Overflow, Part, Path, Program, WordTerm,
};

/// The equations that are known to hold of some keys, and those known to fail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Traits([u16; 2]);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Trait(usize);

impl Traits {
    /// Changes nothing that it is met with.
    pub(super) const ALL: Traits = Traits([u16::MAX; 2]);

    pub fn get(self, Trait(index): Trait) -> Option<bool> {
        [false, true].into_iter().find(|&truth| self.0[usize::from(truth)] >> index & 1 == 1)
    }

    pub(super) fn set(&mut self, Trait(index): Trait, truth: Option<bool>) {
        self.0 = [false, true].map(|side| {
            self.0[usize::from(side)] & !(1 << index) | u16::from(truth == Some(side)) << index
        });
    }

    pub(super) fn common(self, other: Traits) -> Traits {
        Traits([0, 1].map(|side| self.0[side] & other.0[side]))
    }
}

pub(crate) struct Tests {
    /// The two sides of each equation, with `nil` for the cell and the first selector for the key.
    sides: Vec<[IntegerTerm; 2]>,
    not_reading: IndexVec<IntegerVar, Traits>,
}

impl Tests {
    pub fn of(program: &Program) -> Tests {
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
        let mut not_reading = index_vec![Traits::ALL; program.symbols.integers.len()];
        for (test, side) in (0..)
            .map(Trait)
            .zip(&all)
            .flat_map(|(test, sides)| sides.iter().map(move |side| (test, side)))
        {
            side.visit(&mut |part| {
                if let Part::Integer(IntegerTerm::Variable(read)) = part {
                    not_reading[*read].set(test, None);
                }
            });
        }
        Tests { sides: all, not_reading }
    }

    pub fn all(&self) -> impl Iterator<Item = (Trait, &[IntegerTerm; 2])> {
        (0..).map(Trait).zip(&self.sides)
    }

    /// With the key that it is about.
    pub(super) fn find<'a>(
        &self,
        left: &'a IntegerTerm,
        right: &'a IntegerTerm,
    ) -> Option<(Trait, (&'a Path, Key))> {
        let (test, key) = (!self.sides.is_empty()).then(|| pattern(left, right)).flatten()?;
        Some((Trait(self.sides.iter().position(|other| *other == test)?), key))
    }

    /// Those that a change of the variable leaves true.
    pub(super) fn not_reading(&self, variable: IntegerVar) -> Traits {
        self.not_reading[variable]
    }
}

fn pattern<'a>(
    left: &'a IntegerTerm,
    right: &'a IntegerTerm,
) -> Option<([IntegerTerm; 2], (&'a Path, Key))> {
    let mut keys = Vec::new();
    let first = blanked(left, &mut keys)?;
    let is_on_left = !keys.is_empty();
    let second = blanked(right, &mut keys)?;
    let sides = if is_on_left { [first, second] } else { [second, first] };
    keys.iter().all(|key| *key == keys[0]).then_some((sides, *keys.first()?))
}

fn blanked<'a>(term: &'a IntegerTerm, keys: &mut Vec<(&'a Path, Key)>) -> Option<IntegerTerm> {
    Some(match term {
        IntegerTerm::Length(..) => return None,
        IntegerTerm::Field(path, key) => {
            keys.push((path, *key));
            IntegerTerm::Field(Path::nil(), Key::new(0))
        }
        IntegerTerm::Binary(operator, left, right) => {
            IntegerTerm::binary(*operator, blanked(left, keys)?, blanked(right, keys)?)
        }
        IntegerTerm::Word(term) => IntegerTerm::from(match &**term {
            WordTerm::Truncated(operator, left, right) => {
                WordTerm::Truncated(*operator, blanked(left, keys)?, blanked(right, keys)?)
            }
            WordTerm::Bitwise(
                operator @ (Bitwise::And | Bitwise::Or | Bitwise::Xor),
                word,
                left,
                right,
            ) => WordTerm::Bitwise(*operator, *word, blanked(left, keys)?, blanked(right, keys)?),
            WordTerm::Fitted(word, Overflow::Wraps, term) => {
                WordTerm::Fitted(*word, Overflow::Wraps, blanked(term, keys)?)
            }
            _ => return None,
        }),
        IntegerTerm::Constant(_) | IntegerTerm::Variable(_) => term.clone(),
    })
}
