//! Each atom as a question about variables.

use super::{Blank, Lifted, Many, Primitives, Query, Value, Watched};
use crate::budget::{Budget, Limit};
use crate::domains::Split;
use crate::domains::kleene::Kleene;
use crate::integer::Integer;
use crate::ir::{Atom, IntegerTerm, Path};

impl<P: Primitives> Lifted<'_, P> {
    pub(super) fn split_by_atom(
        &self,
        states: Many<P>,
        atom: &Atom,
        budget: &mut Budget,
    ) -> Result<Split<Watched<P::State>>, Limit> {
        let ([left, right], [first, second]) = (operands(atom), self.vocabulary.operands);
        let (states, left_variable) = self.resolve(states, &left, first, budget)?;
        let (states, right_variable) = self.resolve(states, &right, second, budget)?;
        budget.spend(states.len())?;

        let mut split = Split::default();
        for mut watched in states {
            let values = [left_variable, right_variable]
                .map(|variable| self.operand(&watched.state, variable));
            let truth = match atom {
                Atom::NoGarbage if std::mem::take(&mut watched.may_leak) => Kleene::Maybe,
                Atom::NoGarbage => Kleene::True,
                _ => self.evaluate(&watched.state, atom, values, left == right),
            };
            if truth == Kleene::Maybe {
                split.fails.push(watched.clone());
            }
            split.side(!truth.is_false()).push(watched);
        }
        Ok(Split {
            holds: self.release(split.holds, budget)?,
            fails: self.release(split.fails, budget)?,
        })
    }

    fn evaluate(
        &self,
        state: &P::State,
        atom: &Atom,
        values: [Value<P::Cell>; 2],
        is_one_path: bool,
    ) -> Kleene {
        use Value::{Blank as NoCell, Cell};
        let ask = |query| self.primitives.answer(state, query);
        let same = match values {
            [NoCell(Blank::Freed), NoCell(Blank::Freed)] if !is_one_path => Kleene::Maybe,
            [left, right] => (left == right).into(),
        };
        match (atom, values) {
            (_, [NoCell(Blank::Unset), _] | [_, NoCell(Blank::Unset)]) => Kleene::False,
            (Atom::IsSet(_), _) | (Atom::Live(_), [Cell(_), _]) => Kleene::True,
            (Atom::Same(..), _)
            | (Atom::Segment(..), [NoCell(_), _])
            | (Atom::Steps { .. }, [_, Cell(_)]) => same,
            (Atom::HasKey(_, key), [Cell(cell), _]) => ask(Query::HasKey(cell, *key)),
            (Atom::Segment(link, ..), [Cell(from), Cell(to)]) => {
                ask(Query::Reaches(*link, from, to))
            }
            (Atom::Segment(link, ..), [Cell(from), NoCell(Blank::Nil)]) => {
                ask(Query::EndsIn(*link, from, Blank::Nil))
            }
            // Freed cells are not told apart, so the walk may end in another one than the atom names.
            (Atom::Segment(link, ..), [Cell(from), NoCell(end)]) => {
                ask(Query::EndsIn(*link, from, end)) & Kleene::Maybe
            }
            (Atom::Counted { is_odd, .. }, [Cell(from), Cell(to)]) if from == to => {
                (*is_odd).into()
            }
            (Atom::Counted { link, .. }, [Cell(from), Cell(to)]) => {
                ask(Query::Reaches(*link, from, to)) & Kleene::Maybe
            }
            (Atom::Cyclic(link, _), [Cell(cell), _]) => ask(Query::Cyclic(*link, cell)),
            (Atom::Shared(link, _), [Cell(cell), _]) => ask(Query::Shared(*link, cell)),
            (Atom::Disjoint(link, ..), [Cell(left), Cell(right)]) => {
                ask(Query::Disjoint(*link, left, right))
            }
            (Atom::Disjoint(..), _) => Kleene::True,
            (Atom::Compare(comparison, left, right), _) => {
                match constant(left).zip(constant(right)) {
                    Some((left, right)) => comparison.accepts(left.cmp(&right)).into(),
                    None => Kleene::Maybe,
                }
            }
            (
                Atom::SameSet(..)
                | Atom::Member(..)
                | Atom::SameSequence(..)
                | Atom::Exists(_)
                | Atom::Mirrored { .. }
                | Atom::Nested(..)
                | Atom::Ascending(..)
                | Atom::Memory(_)
                | Atom::NoGarbage,
                _,
            ) => Kleene::Maybe,
            (
                Atom::Live(_)
                | Atom::HasKey(..)
                | Atom::Cyclic(..)
                | Atom::Shared(..)
                | Atom::Counted { .. }
                | Atom::Steps { .. },
                _,
            ) => Kleene::False,
        }
    }
}

/// The pointers that an atom is about, with `nil` for those that it lacks.
fn operands(atom: &Atom) -> [Path; 2] {
    match atom {
        Atom::IsSet(path)
        | Atom::Live(path)
        | Atom::HasKey(path, _)
        | Atom::Cyclic(_, path)
        | Atom::Shared(_, path) => [path.clone(), Path::nil()],
        Atom::Same(left, right)
        | Atom::Segment(_, left, right)
        | Atom::Counted { from: left, to: right, .. }
        | Atom::Disjoint(_, left, right) => [left.clone(), right.clone()],
        Atom::Steps { link, count, from, to } => {
            [(0..*count).fold(from.clone(), |path, _| path.then(*link)), to.clone()]
        }
        Atom::Compare(..)
        | Atom::SameSet(..)
        | Atom::Member(..)
        | Atom::SameSequence(..)
        | Atom::Exists(_)
        | Atom::Mirrored { .. }
        | Atom::Nested(..)
        | Atom::Ascending(..)
        | Atom::Memory(_)
        | Atom::NoGarbage => [Path::nil(), Path::nil()],
    }
}

fn constant(term: &IntegerTerm) -> Option<Integer> {
    match term {
        IntegerTerm::Constant(value) => Some(value.clone()),
        IntegerTerm::Binary(operator, left, right) => {
            let divisor =
                constant(right).filter(|right| !(operator.divides() && right.is_zero()))?;
            operator.apply(&constant(left)?, &divisor).ok()
        }
        IntegerTerm::Variable(_)
        | IntegerTerm::Field(..)
        | IntegerTerm::Length(..)
        | IntegerTerm::Distance(..)
        | IntegerTerm::Machine(_) => None,
    }
}
