//! Sequences and multisets: their values as pieces of the state's contents, and equations between them.

use crate::domains::memory::graph::{
    Contents, Dimension, Form, MemoryGraph, Piece, Pointer, Quantity, Time,
};
use crate::domains::memory::values::Focused;
use crate::domains::numeric::Interval;
use crate::domains::{Kleene, Split};
use crate::ir::{Element, Offset, Order, SequenceTerm, SequenceVar};

/// The value of a sequence term. Its pieces mean something only if it is surely defined.
pub struct Concatenation {
    pieces: Vec<Piece>,
    is_defined: Kleene,
}

impl MemoryGraph {
    pub fn sequence(&mut self, term: &SequenceTerm) -> Focused<Concatenation> {
        let (mut pieces, mut is_defined) = (Vec::<Piece>::new(), Kleene::True);
        match term {
            SequenceTerm::Variable(variable) => {
                is_defined = self.has_sequence[*variable];
                pieces.push(Dimension::from(Quantity::Sequence(*variable)).into());
            }
            SequenceTerm::Along(link, path, element) => {
                let Some(walk) = self.walk(path, *link)? else {
                    return Ok(Concatenation { pieces, is_defined: Kleene::False });
                };
                is_defined = self.same(walk.end, Pointer::Nil)?;
                for (stop, node) in walk.stops.iter().zip(walk.nodes()) {
                    pieces.push(Piece {
                        holder: self.holder(node, *element),
                        is_reversed: stop.is_last(),
                    });
                    if let Element::Key(key) = element {
                        let facts = self.nodes[node].keys.get(key.index());
                        is_defined = is_defined
                            & (Kleene::Maybe
                                | facts
                                    .is_some_and(|own| own.is_set.is_true() && !own.may_be_garbled)
                                    .into());
                    }
                }
            }
            SequenceTerm::Pointers(paths) => {
                for path in paths {
                    let pointer = self.single(self.pointer(path)?)?;
                    let cell = pointer.node().filter(|_| pointer.offset() == Offset::ZERO);
                    pieces.extend(cell.map(|cell| Piece::from(self.holder(cell, Element::Cell))));
                    is_defined = is_defined
                        & (Kleene::Maybe | cell.is_some().into())
                        & (pointer != Pointer::Unset).into();
                }
            }
            SequenceTerm::Integers(terms) => {
                for term in terms {
                    let value = self.integer(term)?;
                    pieces.push(self.numbers.hold(&value.form).into());
                    is_defined = is_defined & value.is_defined;
                }
            }
            SequenceTerm::Joined(left, right) => {
                let (left, right) = (self.sequence(left)?, self.sequence(right)?);
                (pieces, is_defined) =
                    ([left.pieces, right.pieces].concat(), left.is_defined & right.is_defined);
            }
            SequenceTerm::Reversed(inner) => {
                let inner = self.sequence(inner)?;
                let flipped = inner
                    .pieces
                    .iter()
                    .rev()
                    .map(|piece| Piece { is_reversed: !piece.is_reversed, ..*piece });
                (pieces, is_defined) = (flipped.collect(), inner.is_defined);
            }
        }
        Ok(Concatenation { pieces, is_defined })
    }

    pub fn remember_sequence(
        &mut self,
        variable: SequenceVar,
        order: Order,
        term: &SequenceTerm,
    ) -> Focused<()> {
        let Concatenation { pieces, is_defined } = self.sequence(term)?;
        self.has_sequence[variable] = is_defined;
        if let Some(contents) = self.numbers.contents.as_mut().filter(|_| is_defined.is_true()) {
            contents.assign(Quantity::Sequence(variable).into(), &pieces, Some(order));
        }
        Ok(())
    }

    /// Puts the state on the sides of an equation where it may belong. Where the equation holds, that is recorded.
    pub fn sort_by_sequences(
        mut self,
        order: Order,
        [left, right]: [Concatenation; 2],
        sorted: &mut Split<MemoryGraph>,
    ) {
        let truth = match left.is_defined & right.is_defined {
            Kleene::True => self.are_same(order, &left.pieces, &right.pieces),
            Kleene::False => Kleene::False,
            Kleene::Maybe => return sorted.both(self),
        };
        if truth != Kleene::Maybe {
            return sorted.side(truth.is_true()).push(self);
        }
        sorted.fails.push(self.clone());
        let excess = self
            .elements(&left.pieces)
            .zip(self.elements(&right.pieces))
            .and_then(|(left, right)| left.plus(-1, &right));
        if excess.is_some_and(|excess| self.numbers.assume_zero(&excess).is_err()) {
            return;
        }
        let Some(mut contents) = self.numbers.contents.take() else {
            return sorted.holds.push(self);
        };
        let cases = match order {
            Order::Kept if [&left, &right].iter().all(|side| contents.can_spell(&side.pieces)) => {
                contents.equated(&left.pieces, &right.pieces)
            }
            _ => {
                contents.equate_bags(&left.pieces, &right.pieces);
                vec![*contents]
            }
        };
        sorted.holds.extend(self.with_each(cases));
    }

    /// How many elements the pieces have, unless one is an `old` sequence.
    fn elements(&self, pieces: &[Piece]) -> Option<Form> {
        pieces.iter().try_fold(Form::default(), |total, piece| match piece.holder.1 {
            Quantity::Cells(node) | Quantity::Keys(node, _) => total.plus(1, &self.length(node)),
            Quantity::Sequence(_) => None,
            _ => Some(total.shifted(1)),
        })
    }

    fn are_same(&self, order: Order, left: &[Piece], right: &[Piece]) -> Kleene {
        let Some(contents) = self.with_equal_integers(left.iter().chain(right)) else {
            return Kleene::Maybe;
        };
        if order == Order::Ignored {
            return Kleene::Maybe | contents.are_same_bag(left, right).into();
        }
        let mut contents = contents;
        let Some([one, other]) = contents.difference(left, right) else { return Kleene::Maybe };
        let are_distinct = |ends: Option<(&_, &_)>| {
            ends.is_some_and(|(&one, &other)| {
                contents.single_holders(one).any(|own| {
                    contents.single_holders(other).any(|other| self.are_distinct(own, other))
                })
            })
        };
        let differ = one.is_empty() != other.is_empty()
            || are_distinct(one.first().zip(other.first()))
            || are_distinct(one.last().zip(other.last()));
        Kleene::of_outcomes(!differ, !one.is_empty() || !other.is_empty())
    }

    fn are_distinct(&self, one: Dimension, other: Dimension) -> bool {
        match (one, other) {
            (
                Dimension(Time::Now, Quantity::Cell(one)),
                Dimension(Time::Now, Quantity::Cell(other)),
            ) => one != other,
            _ => !self.numbers.range(&Form::difference(one, other)).has_zero(),
        }
    }

    /// The contents, with the same letter and weight for the integers that the numeric domain knows to be equal.
    fn with_equal_integers<'a>(&self, pieces: impl Iterator<Item = &'a Piece>) -> Option<Contents> {
        let mut contents = Contents::clone(self.numbers.contents.as_ref()?);
        let mut integers = contents.integers();
        integers.extend(pieces.map(|piece| piece.holder).filter(|own| own.is_single()));
        integers.retain(|&own| self.numbers.has(own));
        for (place, &one) in integers.iter().enumerate() {
            let is_equal = |&&other: &&Dimension| {
                self.numbers.range(&Form::difference(one, other)) == Interval::ZERO
            };
            if let Some(&other) = integers[..place].iter().find(is_equal) {
                contents = contents.equated(&[one.into()], &[other.into()]).pop()?;
            }
        }
        Some(contents)
    }

    /// The two holders, if the form is the difference of two integers that the contents follow.
    fn compared_holders(&self, form: &Form) -> Option<[Dimension; 2]> {
        let &[(one, sign), (other, opposite)] = &form.terms[..] else { return None };
        (self.numbers.contents.is_some()
            && form.constant == 0
            && sign + opposite == 0
            && one.is_single()
            && other.is_single())
        .then_some([one, other])
    }

    /// Whether the form is the difference of two copies of one integer.
    pub fn is_between_copies(&self, form: &Form) -> bool {
        let both = self.compared_holders(form).zip(self.numbers.contents.as_ref());
        both.is_some_and(|([one, other], contents)| contents.are_same_letter(one, other))
    }

    /// Tells the contents that a test has found the form to be 0. Words learn only of keys in separate lists:
    /// a key that a search meets again and again would spell out all the places where it occurs.
    pub fn note_zero(&mut self, form: &Form) {
        let Some([one, other]) = self.compared_holders(form) else { return };
        let are_apart = match (one.1, other.1) {
            (Quantity::Key(one, _), Quantity::Key(other, _)) => {
                !self.reached([Pointer::to(one)]).contains(&other)
                    && !self.reached([Pointer::to(other)]).contains(&one)
            }
            _ => false,
        };
        let Some(contents) = &mut self.numbers.contents else { return };
        contents.equate_bags(&[one.into()], &[other.into()]);
        if let Some(only) = are_apart
            .then(|| contents.clone().equated(&[one.into()], &[other.into()]).pop())
            .flatten()
        {
            **contents = only;
        }
    }
}
