//! The interpreter's world for symbolic runs, in which a step may pause with a question.

use std::cell::Cell;

use index_vec::IndexVec;
use smallvec::SmallVec;

use super::path::PathCondition;
use super::streams::{Reader, Stream};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{ByteSet, ChoiceList, MachineType, Request, Unmodelled};
use crate::semantics::{Demand, Number, Reading, Slot, State, StreamId, World};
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

/// Why a symbolic step has paused. The search forks on the possible answers.
#[derive(Clone, Debug)]
pub(super) enum Question {
    Pointer(Slot, Demand),
    Constraint(Constraint),
    Truth,
    /// An integer grew too large. This question has no answer, and the run is given up.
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
    pub choices: im::Vector<(ChoiceList, SymbolicChoice)>,
    pub streams: IndexVec<StreamId, Stream>,
    pub arguments: Vec<Stream>,
    pub words: std::rc::Rc<[Vec<u8>]>,
    /// The answers to each [`Question::Truth`] of the current step, until the step takes them.
    pub answers: SmallVec<[bool; 8]>,
    /// Whether some possible input text was left out, so that the search is not exhaustive.
    pub is_partial: bool,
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

impl Symbolic {
    fn reader(&self, stream: Stream) -> Reader<'_> {
        Reader {
            stream,
            words: &self.words,
            path: self.path.clone(),
            answers: self.answers.iter(),
            is_partial: self.is_partial,
        }
    }
}

impl World for Symbolic {
    type Number = Term;
    type Gap = Unchosen;
    type Pause = Question;

    fn ask(_: Unchosen, slot: Slot, demand: Demand) -> Question {
        Question::Pointer(slot, demand)
    }

    /// Prefers a bounded question, since an unbounded one can lead to an endless series of others.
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

    fn any_truth(&mut self, list: ChoiceList) -> Result<bool, Question> {
        let truth = self.answers.pop().ok_or(Question::Truth)?;
        self.choices.push_back((list, SymbolicChoice::Truth(truth)));
        Ok(truth)
    }

    fn any_integer(
        &mut self,
        list: ChoiceList,
        word: Option<MachineType>,
    ) -> Result<Term, Question> {
        let value = self.path.fresh();
        word.into_iter().for_each(|word| self.path.confine(&value, word));
        self.choices.push_back((list, SymbolicChoice::Integer(value.clone())));
        Ok(value)
    }

    fn read(
        &mut self,
        id: StreamId,
        request: Request,
        most: Option<usize>,
        may_fail: bool,
    ) -> Result<Reading<Term>, Question> {
        self.streams.resize(self.streams.len().max(id.index() + 1), Stream::default());
        let mut reader = self.reader(self.streams[id].clone());
        let reading = reader.read(request, most, may_fail)?;
        let Reader { stream, path, is_partial, .. } = reader;
        (self.streams[id], self.path, self.is_partial) = (stream, path, is_partial);
        self.answers.clear();
        self.note_work(16 + if let Some(Reading::Text(text)) = &reading { text.len() } else { 0 });
        Ok(reading.unwrap_or(Reading::Mismatch))
    }

    fn arguments(&mut self, count: usize) -> Result<Vec<Vec<Term>>, Question> {
        let (mut reader, mut texts, mut streams) =
            (self.reader(Stream::default()), Vec::new(), Vec::new());
        for index in 0..count {
            // `argv[0]` is the program's name, for which one letter is enough.
            texts.push(
                reader
                    .letters(ByteSet::ALL, [1, 2], (index == 0).then_some(1))?
                    .unwrap_or_default(),
            );
            streams.push(std::mem::take(&mut reader.stream));
        }
        (self.path, self.arguments, self.is_partial) = (reader.path, streams, true);
        self.answers.clear();
        Ok(texts)
    }

    /// Concretises a number by forking on whether it equals its current value. The other branch
    /// asks again, with another value.
    fn value_of(&self, number: &Term) -> Result<Integer, Question> {
        let value = self.path.value(number)?;
        self.compare(Comparison::Equal, number, &Term::constant(value.clone())).map(|_| value)
    }

    fn note_work(&self, cells: usize) {
        self.work.set(self.work.get() + cells);
    }
}
