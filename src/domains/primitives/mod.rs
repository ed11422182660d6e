//! Makes a full domain from the transfers of the textbook's statements.
//!
//! The literature defines `x := y`, `x := y.sel`, `x.sel := y` and `malloc x`, and reduces the rest
//! to them through temporaries. [`Lifted`] is that reduction, written once. These domains track no
//! integers, so a comparison of anything but constants goes both ways.

mod effects;
mod formulas;
mod variables;

pub use self::variables::{MAX_VARIABLES, VarSet, Vocabulary};
use super::antichain::{Antichain, Member};
use super::kleene::Kleene;
use super::{Abstraction, Arrival, Domain, Horizon, Inputs, Split, Stop};
use crate::budget::{Budget, Limit};
use crate::ir::{DataField, Effect, Formula, Path, PointerField, PointerVar, Program, Scope};
use crate::semantics::{CellId, ConcreteState, Pointer};

/// A pointer that leads to no live cell. Freed cells are not told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Blank {
    Unset,
    Nil,
    Freed,
}

/// What a variable holds. Two variables point to the same live cell exactly if their `Cell`s are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value<Cell> {
    Blank(Blank),
    Cell(Cell),
}

impl<Cell> Value<Cell> {
    pub const UNSET: Self = Value::Blank(Blank::Unset);

    pub fn cell(self) -> Option<Cell> {
        if let Value::Cell(cell) = self { Some(cell) } else { None }
    }

    /// A concrete pointer, with its live cell named by `name`.
    pub fn of(state: &ConcreteState, pointer: Pointer, name: impl FnOnce(CellId) -> Cell) -> Self {
        match pointer {
            Pointer::Nil => Value::Blank(Blank::Nil),
            Pointer::Cell(cell) if state.live(cell).is_some() => Value::Cell(name(cell)),
            Pointer::Cell(_) => Value::Blank(Blank::Freed),
            _ => Value::Blank(Blank::Unset),
        }
    }
}

/// A question about the live cells of variables.
#[derive(Clone, Copy, Debug)]
pub enum Query<Cell> {
    HasKey(Cell, DataField),
    Reaches(PointerField, Cell, Cell),
    /// The walk from the cell ends in this kind of `Blank` pointer.
    EndsIn(PointerField, Cell, Blank),
    Cyclic(PointerField, Cell),
    Disjoint(PointerField, Cell, Cell),
    Shared(PointerField, Cell),
    /// One of the variables reaches the cell, along any links.
    Held(VarSet, Cell),
}

/// The primitive transfers and queries that a domain supplies. In each method, `to` is unset and
/// `base` is a live cell.
pub trait Primitives {
    type State: Member + 'static;
    type Cell: Copy + Eq;

    /// Whether dead variables and temporaries keep their cells, because all the domain's facts are
    /// about variables.
    const KEEPS_VARIABLES: bool = false;

    fn horizon(&self) -> Horizon;
    fn abstraction(&self, state: &ConcreteState) -> Self::State;
    fn value(&self, state: &Self::State, variable: PointerVar) -> Value<Self::Cell>;
    fn answer(&self, state: &Self::State, query: Query<Self::Cell>) -> Kleene;

    fn unset(&self, state: Self::State, variable: PointerVar) -> Vec<Self::State>;
    fn assign(&self, state: &mut Self::State, to: PointerVar, value: Value<Self::Cell>);
    fn allocate(&self, state: &mut Self::State, to: PointerVar);
    fn load(
        &self,
        state: Self::State,
        to: PointerVar,
        base: Self::Cell,
        link: PointerField,
    ) -> Vec<Self::State>;
    fn store(
        &self,
        state: Self::State,
        base: Self::Cell,
        link: PointerField,
        value: Value<Self::Cell>,
    ) -> Vec<Self::State>;
    fn set_key(&self, state: &mut Self::State, base: Self::Cell, key: DataField);
    fn free(&self, state: Self::State, base: Self::Cell) -> Vec<Self::State>;

    /// Brings a state into the form in which it is compared.
    fn normalise(&self, state: Self::State) -> Self::State {
        state
    }

    /// Whether the state keeps the domain's own invariants. One that does not stops the analysis.
    fn is_consistent(&self, _state: &Self::State) -> bool {
        true
    }
}

pub struct Lifted<'a, P: Primitives> {
    program: &'a Program,
    vocabulary: &'a Vocabulary,
    pub primitives: P,
    inputs: Inputs,
    /// The states to start from, in place of those of the precondition.
    pub given: Option<Vec<P::State>>,
}

/// A state, with whether the current statement may have leaked a cell.
///
/// No cell was lost before the statement, or its leak check would have ended the run. So one is
/// lost now only if a pointer that the statement dropped leads to a cell that no root reaches.
#[derive(Clone, Debug)]
pub struct Watched<State> {
    pub state: State,
    may_leak: bool,
}

impl<State: Member> Member for Watched<State> {
    type Key = (State::Key, bool);

    fn key(&self) -> Self::Key {
        (self.state.key(), self.may_leak)
    }

    fn within(&self, other: &Self) -> bool {
        self.state.within(&other.state)
    }

    fn grow(&mut self, other: &Self) {
        self.state.grow(&other.state);
    }

    fn weight(&self) -> usize {
        self.state.weight()
    }
}

type Many<P> = Vec<Watched<<P as Primitives>::State>>;

impl<'a, P: Primitives> Lifted<'a, P> {
    pub fn new(
        program: &'a Program,
        vocabulary: &'a Vocabulary,
        primitives: P,
        inputs: Inputs,
    ) -> Self {
        Lifted { program, vocabulary, primitives, inputs, given: None }
    }

    /// The results of an effect, without temporaries, before they are brought into their normal form.
    pub fn unnormalised(
        &self,
        state: P::State,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Vec<P::State>, Limit> {
        let states = self.perform(vec![Watched { state, may_leak: false }], effect, budget)?;
        let states = self
            .vocabulary
            .operands
            .into_iter()
            .try_fold(states, |states, temporary| self.unset(states, temporary, budget))?;
        Ok(states.into_iter().map(|watched| watched.state).collect())
    }

    /// The value of a variable, where `None` stands for `nil`.
    fn operand(&self, state: &P::State, variable: Option<PointerVar>) -> Value<P::Cell> {
        variable.map_or(Value::Blank(Blank::Nil), |variable| self.primitives.value(state, variable))
    }

    fn each(
        &self,
        states: Many<P>,
        budget: &mut Budget,
        transfer: impl Fn(P::State) -> Vec<P::State>,
    ) -> Result<Many<P>, Limit> {
        let mut results = Vec::with_capacity(states.len());
        for Watched { state, may_leak } in states {
            let successors = transfer(state);
            budget.spend(successors.iter().map(Member::weight).sum())?;
            results.extend(successors.into_iter().map(|state| Watched { state, may_leak }));
        }
        Ok(results)
    }

    /// Like [`Self::each`], on the states in which `base` is a live cell. The others stay as they are.
    fn each_at(
        &self,
        states: Many<P>,
        base: Option<PointerVar>,
        budget: &mut Budget,
        transfer: impl Fn(P::State, P::Cell) -> Vec<P::State>,
    ) -> Result<Many<P>, Limit> {
        self.each(states, budget, |state| match self.operand(&state, base) {
            Value::Cell(cell) => transfer(state, cell),
            Value::Blank(_) => vec![state],
        })
    }

    fn unset(
        &self,
        states: Many<P>,
        variable: PointerVar,
        budget: &mut Budget,
    ) -> Result<Many<P>, Limit> {
        if states
            .iter()
            .all(|watched| self.primitives.value(&watched.state, variable) == Value::UNSET)
        {
            return Ok(states);
        }
        self.each(states, budget, |state| self.primitives.unset(state, variable))
    }

    fn compacted(&self, states: Many<P>, budget: &mut Budget) -> Result<Many<P>, Limit> {
        let mut antichain = Antichain::default();
        for Watched { state, may_leak } in states {
            antichain.add(Watched { state: self.primitives.normalise(state), may_leak }, budget)?;
        }
        Ok(antichain.into_members())
    }

    /// Brings the value of a path into a variable: its own root, or else `scratch`.
    fn resolve(
        &self,
        mut states: Many<P>,
        path: &Path,
        scratch: PointerVar,
        budget: &mut Budget,
    ) -> Result<(Many<P>, Option<PointerVar>), Limit> {
        let mut from = path.root;
        for (position, &link) in path.links.iter().enumerate() {
            // Two variables take turns, so that the last load lands in `scratch`.
            let to = if (path.links.len() - position) % 2 == 1 {
                scratch
            } else {
                self.vocabulary.spare
            };
            states = self.each_at(states, from, budget, |state, base| {
                self.primitives.load(state, to, base, link)
            })?;
            if let Some(used) = from.filter(|_| position > 0) {
                states = self.compacted(self.unset(states, used, budget)?, budget)?;
            }
            from = Some(to);
        }
        Ok((states, from))
    }

    /// Unsets the variables that [`Self::resolve`] may have used.
    fn release(&self, states: Many<P>, budget: &mut Budget) -> Result<Many<P>, Limit> {
        let [first, second] = self.vocabulary.operands;
        let is_unused = |watched: &Watched<P::State>| {
            [first, second]
                .iter()
                .all(|&v| self.primitives.value(&watched.state, v) == Value::UNSET)
        };
        if states.iter().all(is_unused) {
            return Ok(states);
        }
        self.compacted(self.unset(self.unset(states, second, budget)?, first, budget)?, budget)
    }
}

impl<P: Primitives> Abstraction for Lifted<'_, P> {
    fn abstraction(&self, state: &ConcreteState) -> Self::State {
        Watched { state: self.primitives.abstraction(state), may_leak: false }
    }
}

impl<P: Primitives> Domain for Lifted<'_, P> {
    type State = Watched<P::State>;
    type States = Antichain<Self::State>;

    const MIXES_STATES: bool = true;

    fn members(states: &Self::States) -> impl Iterator<Item = &Self::State> {
        states.members()
    }

    fn initial(&self, budget: &mut Budget) -> Result<Many<P>, Stop> {
        if let Some(given) = &self.given {
            return Ok(self.compacted(
                given
                    .iter()
                    .map(|state| Watched { state: state.clone(), may_leak: false })
                    .collect(),
                budget,
            )?);
        }
        let mut states = Antichain::default();
        (self.inputs)(self.program, self.primitives.horizon(), budget, &mut |input, budget| {
            let state = self.primitives.normalise(self.primitives.abstraction(input));
            states.add(Watched { state, may_leak: false }, budget).map(drop)
        })?;
        Ok(states.into_members())
    }

    fn split(
        &self,
        states: Many<P>,
        formula: &Formula,
        budget: &mut Budget,
    ) -> Result<Split<Self::State>, Stop> {
        Ok(Split::by(states, formula, &mut |states, atom| {
            self.split_by_atom(states, atom, budget)
        })?)
    }

    fn apply(
        &self,
        states: Many<P>,
        effect: &Effect,
        budget: &mut Budget,
    ) -> Result<Many<P>, Stop> {
        Ok(self.release(self.perform(states, effect, budget)?, budget)?)
    }

    fn canonicalise(
        &self,
        mut states: Many<P>,
        arrival: &Arrival,
        budget: &mut Budget,
    ) -> Result<Self::States, Stop> {
        if states
            .iter()
            .any(|watched| watched.may_leak || !self.primitives.is_consistent(&watched.state))
        {
            return Err(Stop::Inconsistent { at: arrival.location });
        }
        let keeps_cells = self.program.checks_leaks || P::KEEPS_VARIABLES;
        for (variable, symbol) in self.program.symbols.pointers.iter_enumerated() {
            if !arrival.live.has_pointer(variable) {
                let keeps_cell = keeps_cells && symbol.scope != Scope::Hidden;
                states = self.each(states, budget, |state| {
                    match self.primitives.value(&state, variable) {
                        Value::Blank(Blank::Unset) => vec![state],
                        Value::Cell(_) if keeps_cell => vec![state],
                        _ => self.primitives.unset(state, variable),
                    }
                })?;
            }
        }
        Ok(self.compacted(states, budget)?.into_iter().collect())
    }

    fn join_or_widen(
        &self,
        known: &mut Self::States,
        incoming: Self::States,
        _widen: bool,
        budget: &mut Budget,
    ) -> Result<Option<Self::States>, Stop> {
        Ok(known.join_or_widen(incoming, budget)?)
    }
}
