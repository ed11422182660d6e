//! One call on concrete arguments, and what holds before and after it.

use bitvec::vec::BitVec;
use index_vec::IndexVec;

use super::building::Supplied;
use super::inspection::Reading;
use super::world::{Datum, Root, World};
use crate::contracts::blame::{Blame, blame};
use crate::contracts::model::contract::{Claim, Contract, Fact, Role, Subject};
use crate::contracts::model::formulas::{Operand, Quantity, SubjectId, Test, Time};
use crate::contracts::model::places::Place;
use crate::contracts::model::structure::{Content, Model, Nil};
use crate::integer::{Comparison, Integer};
use crate::ir::{CheckKind, Formula};
use crate::semantics::{CellId, Choice, End, Pointer};
use crate::syntax::ast::Infix;

/// What the callbacks of a call return in turn, the last for ever. The later ones are tried if the first is used.
const RESULTS: [&[i8]; 6] = [&[0], &[1], &[-1], &[0, 1, 0], &[1, -1, 1, 0], &[0, 0, 1]];

/// The library with the structures that it is taken to have.
pub struct Lab<'a, 'm> {
    pub model: &'m Model,
    pub start: World<'a>,
    pub checks_leaks: bool,
}

#[derive(Clone)]
pub struct Trial<'a> {
    pub before: World<'a>,
    pub after: World<'a>,
    pub seen: IndexVec<SubjectId, Seen>,
    pub ending: Ending,
    pub reached: BitVec,
}

/// What is seen of one subject.
#[derive(Clone)]
pub struct Seen {
    pub supplied: Supplied,
    pub before: Datum,
    pub after: Datum,
    /// As a list or an iterator, if it has such a type.
    pub was: Option<Reading>,
    pub is: Option<Reading>,
}

#[derive(Clone, PartialEq)]
pub enum Ending {
    Returned,
    Leaked,
    /// With the condition that is false.
    Fault(CheckKind, Blame, Formula),
    Endless,
    /// The run exits, or does something that is not modelled.
    Unfollowed,
}

impl Ending {
    pub fn is_failure(&self) -> bool {
        !matches!(self, Ending::Returned | Ending::Unfollowed)
    }
}

impl Seen {
    pub fn block(&self) -> Option<CellId> {
        self.after.pointer().block().map(|(block, _)| block)
    }
}

impl<'a> Trial<'a> {
    /// The call that is about to be made. The result has no entry in `supplied` that matters.
    pub fn prepare(
        lab: &Lab<'a, '_>,
        contract: &Contract,
        world: World<'a>,
        supplied: &IndexVec<SubjectId, Supplied>,
    ) -> Self {
        let seen = contract.subjects.iter().zip(supplied).map(|(subject, supplied)| {
            let list = subject.list.filter(|_| subject.role == Role::List);
            let was =
                list.map(|own| world.read_list(&lab.model[own], world.root(supplied.place())));
            let before = world.value(&supplied.value, Root::NONE);
            Seen { supplied: supplied.clone(), after: before.clone(), before, was, is: None }
        });
        Trial {
            seen: seen.collect(),
            after: world.clone(),
            before: world,
            ending: Ending::Unfollowed,
            reached: BitVec::new(),
        }
    }

    /// Makes the call, once for each series of results of its callbacks if it uses any.
    pub fn runs(self, lab: &Lab<'a, '_>, contract: &Contract) -> Vec<Self> {
        let mut trials = Vec::<Self>::new();
        for results in RESULTS {
            let choices = results.iter().chain(results.last().into_iter().cycle()).take(12);
            let trial = self.clone().run(
                lab,
                contract,
                choices.map(|&own| Choice::Integer(own.into())).collect(),
            );
            let has_chosen = trial.after.choices.len() > self.before.choices.len();
            trials.extend(
                trials.iter().all(|own| own.after.choices != trial.after.choices).then_some(trial),
            );
            if !has_chosen {
                break;
            }
        }
        trials
    }

    fn run(mut self, lab: &Lab<'a, '_>, contract: &Contract, choices: Vec<Choice>) -> Self {
        let (bench, model) = (self.before.bench, lab.model);
        let parameters =
            contract.subjects.iter().zip(&self.seen).filter(|(subject, _)| subject.is_parameter());
        let arguments = parameters.map(|(subject, seen)| seen.supplied.argument(subject)).collect();
        let name = contract.result().map(|result| match &contract.subjects[result] {
            Subject { iterator: Some(_), .. } => "iterator",
            Subject { list: Some(_), .. } => "list",
            _ => "result",
        });
        let (result, Some((lap, reached))) =
            self.after.call(contract.function, arguments, name, choices)
        else {
            return self;
        };
        self.reached = reached;
        self.ending = match &lap.end {
            Some(End::Violated(fault)) => Ending::Fault(
                bench.program.checks[fault.check].kind,
                blame(&bench.program, fault),
                fault.condition.formula.clone(),
            ),
            Some(_) => Ending::Unfollowed,
            None if !bench.has_returned(&lap) => Ending::Endless,
            None if lab.checks_leaks
                && lap.state.reached(&bench.program).count < lap.state.live_count() =>
            {
                Ending::Leaked
            }
            None => Ending::Returned,
        };
        if !matches!(self.ending, Ending::Returned | Ending::Leaked) {
            return self;
        }
        let world = &mut self.after;
        if let Some((id, mut place)) = contract.result().zip(result) {
            if place.form().is_some_and(|form| form.record().is_some()) {
                place =
                    world.declare("address", &contract.subjects[id].form, Some(place.address()));
            }
            self.seen[id].supplied = Supplied::of(&place);
        }
        for (subject, seen) in contract.subjects.iter().zip(&mut self.seen) {
            seen.after = world.value(&seen.supplied.value, Root::NONE);
            let list = subject.list.filter(|_| matches!(subject.role, Role::List | Role::Blank));
            seen.is =
                list.map(|own| world.read_list(&model[own], world.root(seen.supplied.place())));
        }
        for (id, subject) in contract.subjects.iter_enumerated() {
            if let Some((own, list)) = subject.iterator.zip(contract.iterated(model, id)) {
                let [root, of_list] =
                    [id, list].map(|own| world.root(self.seen[own].supplied.place()));
                self.seen[id].is = self.seen[list]
                    .is
                    .as_ref()
                    .map(|list| world.read_iterator(&model[own], root, list, of_list));
            }
        }
        self
    }

    /// Whether the subject is now the last cell of the list, or `NULL` as the list is.
    pub fn is_last(&self, subject: SubjectId, list: SubjectId) -> bool {
        self.seen[list].is.as_ref().is_some_and(|own| {
            own.cells.last().copied().unwrap_or(Pointer::Nil) == self.seen[subject].after.pointer()
        })
    }

    pub fn has_nil_argument(&self) -> bool {
        self.seen.iter().any(|seen| seen.supplied.is_nil)
    }

    /// Whether the call has written to the block, or freed it.
    pub fn has_changed(&self, block: CellId) -> bool {
        let [before, after] = [&self.before, &self.after].map(|world| world.state.live(block));
        before.is_some_and(|before| {
            after.is_none_or(|after| !std::ptr::eq(before, after) && before != after)
        })
    }

    pub fn has_effect(&self) -> bool {
        self.before.state.live_cells().any(|(block, _)| self.has_changed(block))
    }

    pub fn length(&self, subject: SubjectId, time: Time) -> Option<Integer> {
        let seen = &self.seen[subject];
        let text = || self.before.text_length(seen.before.pointer()).map(Integer::from);
        match if time == Time::Before { &seen.was } else { &seen.is } {
            _ if seen.supplied.is_nil => Some(Integer::ZERO),
            Some(reading) => Some(reading.cells.len().into()),
            None => text(),
        }
    }

    fn quantity(&self, quantity: &Quantity) -> Option<Integer> {
        Some(match quantity {
            Quantity::Constant(value) => (*value).into(),
            Quantity::Number(subject) => {
                self.seen[*subject].before.number().or(self.seen[*subject].after.number())?.clone()
            }
            Quantity::Length(subject, time) => self.length(*subject, *time)?,
            Quantity::Sum(both) => self.quantity(&both[0])? + self.quantity(&both[1])?,
            Quantity::Difference(both) => self.quantity(&both[0])? - self.quantity(&both[1])?,
        })
    }

    /// The subject's pointer, as one to its link struct if it is a cell.
    fn link(&self, lab: &Lab<'_, '_>, contract: &Contract, subject: SubjectId) -> Pointer {
        let (own, seen) = (&contract.subjects[subject], &self.seen[subject]);
        let link = own
            .cell
            .map(|cell| lab.model[cell].shape.as_link(seen.supplied.value.clone(), &own.form));
        link.map_or(seen.after.pointer(), |link| self.after.value(&link, Root::NONE).pointer())
    }

    pub fn passes(&self, contract: &Contract, test: &Test) -> bool {
        let pointer = |operand: &Operand| match operand {
            Operand::Nil => Pointer::Nil,
            Operand::Given(subject) => self
                .before
                .value(
                    &self.seen[*subject].supplied.argument(&contract.subjects[*subject]),
                    Root::NONE,
                )
                .pointer(),
            Operand::Value(subject) => self.seen[*subject].after.pointer(),
            Operand::Slot(subject, place) => {
                self.before.load(place, Root::of(self.seen[*subject].before.pointer())).pointer()
            }
        };
        match test {
            Test::Compare(comparison, [left, right]) => self
                .quantity(left)
                .zip(self.quantity(right))
                .is_some_and(|(left, right)| comparison.accepts(left.cmp(&right))),
            Test::Pointers(comparison, sides) => {
                let [left, right] = sides.each_ref().map(pointer);
                ![left, right].contains(&Pointer::Unset)
                    && (left == right) == (*comparison == Comparison::Equal)
            }
            Test::Not(inner) => !self.passes(contract, inner),
            Test::Joined(connective, both) => {
                match (connective, both.each_ref().map(|side| self.passes(contract, side))) {
                    (Infix::And, [left, right]) => left && right,
                    (Infix::Or, [left, right]) => left || right,
                    (Infix::Implies, [left, right]) => !left || right,
                    (_, [left, right]) => left == right,
                }
            }
        }
    }

    pub fn passes_all(&self, contract: &Contract, tests: &[Test]) -> bool {
        tests.iter().all(|test| self.passes(contract, test))
    }

    /// Whether a call that has returned bears the claim out, where the lists are those that the contract claims.
    pub fn bears_out(
        &self,
        lab: &Lab<'_, '_>,
        contract: &Contract,
        Claim { premises, fact, .. }: &Claim,
    ) -> bool {
        let taken = |except| {
            Vec::from_iter(
                contract
                    .valid()
                    .filter(|&list| Some(list) != except)
                    .flat_map(|list| &self.seen[list].is)
                    .flat_map(|own| own.blocks.iter().copied()),
            )
        };
        if !self.passes_all(contract, premises) {
            return true;
        }
        let (subject, role) = match fact {
            Fact::Holds(test) => return self.passes(contract, test),
            Fact::Freed(subject) => {
                return self.seen[*subject]
                    .before
                    .pointer()
                    .block()
                    .is_some_and(|(block, _)| self.after.state.live(block).is_none());
            }
            Fact::Is(subject, role) => (*subject, *role),
        };
        let (own, seen, link) =
            (&contract.subjects[subject], &self.seen[subject], self.link(lab, contract, subject));
        match role {
            Role::List | Role::Iterator(_) => {
                let taken = taken(Some(subject));
                seen.is.as_ref().is_some_and(|own| {
                    own.is_valid() && !own.blocks.iter().any(|block| taken.contains(block))
                })
            }
            Role::Last(list) => self.is_last(subject, list),
            Role::Member(list) => {
                self.seen[list].is.as_ref().is_some_and(|own| own.cells.contains(&link))
            }
            Role::Detached | Role::Isolated => own.cell.is_some_and(|cell| {
                self.after.is_loose(&lab.model[cell], link, role == Role::Isolated, taken(None))
            }),
            Role::Owned => self.after.holds_data(
                &seen.after,
                &own.form,
                &Content::Owned(Nil::Never),
                &mut taken(None),
            ),
            _ => true,
        }
    }
}

/// A stand-in for the entry of a subject that is yet to be made.
pub fn unsupplied(contract: &Contract) -> IndexVec<SubjectId, Supplied> {
    contract.subjects.iter().map(|_| Supplied::of(&Place::Root)).collect()
}
