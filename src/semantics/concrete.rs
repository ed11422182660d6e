//! The world of a concrete run, which takes its choices and its input from what it is given.

use super::reads::{Datum, Reads};
use std::cell::Cell;
use std::convert::Infallible;

use index_vec::IndexVec;

use super::streams::Cursor;
use super::{ConcreteState, Demand, Number, Reading, Slot, StreamId, World};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{ChoiceList, MachineType, Request, Unmodelled};

/// The value of one `?`, or of an integer local that is read before it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Choice {
    Truth(bool),
    Integer(Integer),
}

/// The input that the system gives a run of a C program: events, streams and arguments.
#[derive(Clone, Debug, Default)]
pub struct Environment {
    /// The choices of [`ChoiceList::Events`].
    pub events: Vec<Choice>,
    /// The text of each input stream. A stream that is not listed is empty.
    pub streams: IndexVec<StreamId, Vec<u8>>,
    pub arguments: Vec<Vec<u8>>,
}

/// Everything that determines a run. Once the choices are used up, `?` is false or 0.
#[derive(Clone, Debug)]
pub struct Input {
    pub state: ConcreteState,
    pub choices: Vec<Choice>,
    pub environment: Environment,
}

impl Input {
    pub fn new(state: ConcreteState, choices: Vec<Choice>) -> Input {
        Input { state, choices, environment: Environment::default() }
    }
}

#[derive(Clone, Default)]
pub(super) struct Concrete<'a> {
    given: Option<&'a Input>,
    /// Whether a given integer may serve as a truth value, and the reverse. In C, a function that
    /// returns any integer may be called for a truth value.
    pub converts_choices: bool,
    /// The value of the next choice, if the given ones are used up.
    pub offered: i64,
    pub choices: im::Vector<Choice>,
    pub events: im::Vector<Choice>,
    pub cursors: IndexVec<StreamId, Cursor>,
    pub work: Cell<usize>,
    /// How many of the coming leak checks are to be skipped.
    pub deferred_checks: Cell<usize>,
    /// What has been read since this was last emptied, if that is recorded.
    pub reads: Option<Reads>,
}

impl<'a> Concrete<'a> {
    pub fn new(given: &'a Input) -> Self {
        Concrete { given: Some(given), ..Concrete::default() }
    }

    /// Whether the run so far is the only one from its starting state.
    pub fn has_chosen_nothing(&self) -> bool {
        self.choices.is_empty() && self.events.is_empty() && self.cursors.is_empty()
    }

    /// The choices that have been taken from a list, and the next one that is given.
    fn list(&mut self, list: ChoiceList) -> (&mut im::Vector<Choice>, Option<&'a Choice>) {
        let (taken, given) = match list {
            ChoiceList::Choices => (&mut self.choices, self.given.map(|input| &input.choices)),
            ChoiceList::Events => {
                (&mut self.events, self.given.map(|input| &input.environment.events))
            }
        };
        let next = given.and_then(|given| given.get(taken.len()));
        (taken, next)
    }
}

pub(super) enum Interruption {
    TooLarge,
    Unmodelled(Unmodelled),
    WrongChoice,
}

impl From<Unmodelled> for Interruption {
    fn from(what: Unmodelled) -> Self {
        Interruption::Unmodelled(what)
    }
}

impl From<TooLarge> for Interruption {
    fn from(_: TooLarge) -> Self {
        Interruption::TooLarge
    }
}

impl Number for Integer {
    fn constant(value: Integer) -> Self {
        value
    }

    fn apply(operator: Arithmetic, left: &Self, right: &Self) -> Result<Self, TooLarge> {
        operator.apply(left, right)
    }

    fn known(&self) -> Option<Integer> {
        Some(self.clone())
    }
}

impl World for Concrete<'_> {
    type Number = Integer;
    type Gap = Infallible;
    type Pause = Interruption;

    fn ask(gap: Infallible, _: Slot, _: Demand) -> Interruption {
        match gap {}
    }

    fn compare(
        &self,
        comparison: Comparison,
        left: &Integer,
        right: &Integer,
    ) -> Result<bool, Interruption> {
        Ok(comparison.accepts(left.cmp(right)))
    }

    fn any_truth(&mut self, list: ChoiceList) -> Result<bool, Interruption> {
        let (converts, offered, (taken, given)) =
            (self.converts_choices, self.offered, self.list(list));
        let truth = match given {
            None => offered != 0,
            Some(Choice::Truth(truth)) => *truth,
            Some(Choice::Integer(value)) if converts => !value.is_zero(),
            Some(Choice::Integer(_)) => return Err(Interruption::WrongChoice),
        };
        taken.push_back(Choice::Truth(truth));
        Ok(truth)
    }

    fn any_integer(
        &mut self,
        list: ChoiceList,
        word: Option<MachineType>,
    ) -> Result<Integer, Interruption> {
        let (converts, offered, (taken, given)) =
            (self.converts_choices, self.offered.into(), self.list(list));
        let value = match given {
            None => word.map(|word| word.wrapped(&offered)).unwrap_or(offered),
            Some(Choice::Integer(value)) if word.is_none_or(|word| word.holds(value)) => {
                value.clone()
            }
            Some(Choice::Truth(truth)) if converts => (*truth).into(),
            Some(_) => return Err(Interruption::WrongChoice),
        };
        taken.push_back(Choice::Integer(value.clone()));
        Ok(value)
    }

    fn read(
        &mut self,
        stream: StreamId,
        request: Request,
        most: Option<usize>,
        _: bool,
    ) -> Result<Reading<Integer>, Interruption> {
        self.cursors.resize(self.cursors.len().max(stream.index() + 1), Cursor::default());
        let text = self.given.and_then(|input| input.environment.streams.get(stream));
        Ok(self.cursors[stream].read(text.map_or(&[], Vec::as_slice), request, most)?)
    }

    fn arguments(&mut self, count: usize) -> Result<Vec<Vec<Integer>>, Interruption> {
        let text = |index| {
            self.given
                .and_then(|input| input.environment.arguments.get(index))
                .into_iter()
                .flatten()
        };
        Ok((0..count)
            .map(|index| {
                text(index).take_while(|&&byte| byte != 0).map(|&byte| byte.into()).collect()
            })
            .collect())
    }

    fn defers_leak_check(&self) -> bool {
        self.deferred_checks
            .get()
            .checked_sub(1)
            .map(|left| self.deferred_checks.set(left))
            .is_some()
    }

    fn note_read(&self, datum: Datum) {
        if let Some(reads) = &self.reads {
            reads.note(datum)
        }
    }

    fn note_work(&self, cells: usize) {
        self.work.set(self.work.get() + cells);
    }
}
