//! The interpreter's world for symbolic runs, in which a step may pause with a question.

use std::cell::Cell;

use super::path::PathCondition;
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{Unmodelled, Word};
use crate::semantics::{Demand, Number, Slot, State, World};
use crate::smt::{Constraint, Term};

/// An input pointer that nothing has looked at yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Unchosen;

pub(super) type SymbolicState = State<Term, Unchosen>;

#[derive(Clone, Debug)]
pub(super) enum SymbolicChoice {
    Truth(bool),
    Integer(Term),
}

#[derive(Clone, Debug)]
pub(super) enum Question {
    Pointer(Slot, Demand),
    Constraint(Constraint),
    Truth,
    /// There is no answer: the run has to be given up.
    TooLarge,
    Unmodelled(Unmodelled),
}

impl From<Unmodelled> for Question {
    fn from(what: Unmodelled) -> Self {
        Question::Unmodelled(what)
    }
}

impl From<TooLarge> for Question {
    fn from(_: TooLarge) -> Self {
        Question::TooLarge
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Symbolic {
    pub path: PathCondition,
    pub choices: im::Vector<SymbolicChoice>,
    /// The answer to a [`Question::Truth`], until the `?` takes it.
    pub truth: Option<bool>,
    pub work: Cell<usize>,
}

impl Number for Term {
    fn constant(value: Integer) -> Self {
        Term::constant(value)
    }

    fn apply(operator: Arithmetic, left: &Self, right: &Self) -> Result<Self, TooLarge> {
        Term::apply(operator, left, right)
    }

    fn known(&self) -> Option<Integer> {
        self.sum.is_empty().then(|| self.constant.clone())
    }
}

impl World for Symbolic {
    type Number = Term;
    type Gap = Unchosen;
    type Pause = Question;

    fn ask(_: Unchosen, slot: Slot, demand: Demand) -> Question {
        Question::Pointer(slot, demand)
    }

    /// Questions that lead to no endless series of further ones come first.
    fn sooner(left: Question, right: Question) -> Question {
        let is_endless =
            |question: &Question| matches!(question, Question::Pointer(_, Demand::Unbounded));
        if is_endless(&left) && !is_endless(&right) { right } else { left }
    }

    fn compare(&self, comparison: Comparison, left: &Term, right: &Term) -> Result<bool, Question> {
        let constraint = Constraint::between(comparison, left, right)?;
        self.note_work(1 + 4 * constraint.sum.size());
        self.path.decide(&constraint).ok_or(Question::Constraint(constraint))
    }

    fn any_truth(&mut self) -> Result<bool, Question> {
        let truth = self.truth.take().ok_or(Question::Truth)?;
        self.choices.push_back(SymbolicChoice::Truth(truth));
        Ok(truth)
    }

    fn any_integer(&mut self) -> Result<Term, Question> {
        let value = self.path.fresh();
        self.choices.push_back(SymbolicChoice::Integer(value.clone()));
        Ok(value)
    }

    fn confine(&mut self, number: &Term, word: Word) -> Result<(), Question> {
        self.path.confine(number, word);
        Ok(())
    }

    /// The run forks on the value that it has now, so the other branch comes back with another.
    fn value_of(&self, number: &Term) -> Result<Integer, Question> {
        let value = self.path.value(number)?;
        self.compare(Comparison::Equal, number, &Term::constant(value.clone())).map(|_| value)
    }

    fn note_work(&self, cells: usize) {
        self.work.set(self.work.get() + cells);
    }
}
