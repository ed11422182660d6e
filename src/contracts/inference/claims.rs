//! Proposes a postcondition: what all the trials of a function bear out.

use super::study::Study;
use crate::contracts::model::contract::{Claim, Fact, Passing, Role};
use crate::contracts::model::formulas::{Operand, Quantity, SubjectId, Test, Time};
use crate::contracts::testing::trial::{Lab, Trial};
use crate::integer::Comparison::{Equal, GreaterOrEqual, LessOrEqual, NotEqual};
use crate::semantics::Pointer;
use crate::syntax::ast::Infix;

impl<'a> Study<'a> {
    /// What must be so for a claim about these subjects to mean anything.
    fn premises(&self, lab: &Lab<'a, '_>, subjects: &[SubjectId]) -> Vec<Test> {
        let (contract, mut all) = (&self.contract, Vec::new());
        for &id in subjects {
            let subject = &contract.subjects[id];
            let is_made = subject.role == Role::Blank
                && !subject.is_bare(lab.model)
                && (self.account.contains(&id) || subject.iterator.is_some());
            let is_unmade = |trial: &Trial<'a>| {
                trial.seen[id].after.pointer() != Pointer::Nil
                    && trial.seen[id].is.as_ref().is_none_or(|own| !own.is_valid())
            };
            let matters = |&other: &SubjectId| {
                other == id
                    || subject.passing == Passing::Owner(other)
                    || is_made
                        && self
                            .returned()
                            .any(|trial| trial.seen[other].supplied.is_nil && is_unmade(trial))
            };
            let mut given = contract.given(matters);
            given.extend(
                contract
                    .iterated(lab.model, id)
                    .or(if let Role::Last(list) = subject.role { Some(list) } else { None })
                    .into_iter()
                    .flat_map(|list| self.premises(lab, &[list])),
            );
            let returned = (is_made && subject.passing == Passing::Result)
                .then(|| Test::is_not_nil(Operand::Value(id)));
            let stored =
                (is_made && subject.passing == Passing::Handle).then(|| self.success(id)).flatten();
            all = given.into_iter().chain(returned).chain(stored).fold(all, with);
        }
        all
    }

    /// The test that tells the calls which store a new list through the handle from those which do not, if there are both.
    fn success(&self, handle: SubjectId) -> Option<Test> {
        let contract = &self.contract;
        self.returned().find(|trial| trial.is_absent(contract, handle))?;
        let statuses = contract.status().into_iter().flat_map(|result| {
            let values = self
                .returned()
                .filter_map(move |trial| i64::try_from(trial.seen[result].after.number()?).ok());
            [Equal, NotEqual].into_iter().flat_map(move |comparison| {
                values.clone().map(move |value| {
                    Quantity::Number(result).is(comparison, Quantity::Constant(value))
                })
            })
        });
        statuses.chain([Test::is_not_nil(Operand::Value(handle))]).find(|test| {
            self.returned().all(|trial| {
                trial.is_absent(contract, handle) != trial.passes(contract, test)
                    && (matches!(test, Test::Compare(..))
                        || trial.seen[handle].after.pointer() != Pointer::Unset)
            })
        })
    }

    /// Claims the lists and iterators that the function leaves, whether or not each trial bears that out.
    pub fn claim_essentials(&mut self, lab: &Lab<'a, '_>) {
        let contract = &self.contract;
        let lives = |id: SubjectId| {
            self.returned().next().is_none()
                || self
                    .returned()
                    .any(|trial| trial.after.block(trial.seen[id].after.pointer()).is_some())
        };
        let iterators = contract.subjects.indices().filter_map(|id| {
            contract
                .iterated(lab.model, id)
                .filter(|list| self.account.contains(list) && lives(id))
                .map(|list| (id, Role::Iterator(list)))
        });
        let lasts = contract.subjects.iter_enumerated().filter_map(|(id, own)| match own.role {
            Role::Last(list) if own.passing == Passing::Handle && self.account.contains(&list) => {
                Some((id, own.role))
            }
            _ => None,
        });
        let all = self.account.iter().map(|&id| (id, Role::List)).chain(iterators).chain(lasts);
        self.contract.claims = all
            .map(|(id, role)| Claim {
                premises: self.premises(lab, &[id]),
                fact: Fact::Is(id, role),
                span: None,
            })
            .collect();
    }

    /// The fact under the first of the `more` premises with which it always holds and is ever at stake.
    fn borne_out(
        &self,
        lab: &Lab<'a, '_>,
        subjects: &[SubjectId],
        fact: Fact,
        more: &[Vec<Test>],
    ) -> Option<Claim> {
        let (contract, least) = (&self.contract, self.premises(lab, subjects));
        let [lists_given, all_given] = [false, true].map(|is_all| {
            contract
                .given(|&id| is_all || contract.subjects[id].role != Role::Opaque)
                .into_iter()
                .fold(least.clone(), with)
        });
        let each = more.iter().flat_map(|more| {
            [&least, &lists_given, &all_given]
                .map(|own| more.iter().cloned().fold(own.clone(), with))
        });
        each.map(|premises| Claim { premises, fact: fact.clone(), span: None }).find(|claim| {
            let is_at_stake = |trial: &Trial<'a>| trial.passes_all(contract, &claim.premises);
            self.returned().any(is_at_stake)
                && self.returned().all(|trial| trial.bears_out(lab, contract, claim))
        })
    }

    fn lengths(&self, lab: &Lab<'a, '_>, list: SubjectId) -> Vec<Claim> {
        let (contract, now, zero) =
            (&self.contract, Quantity::Length(list, Time::After), Quantity::Constant(0));
        let mut given = Vec::from_iter(contract.with_role(Role::List));
        given.sort_by_key(|&own| own != list);
        let old = |own: &SubjectId| Quantity::Length(*own, Time::Before);
        let claim = |comparison, other: &Quantity, about: &[SubjectId], more: &[Vec<Test>]| {
            self.borne_out(
                lab,
                &[&[list], about].concat(),
                Fact::Holds(now.clone().is(comparison, other.clone())),
                more,
            )
        };
        let mut exact = vec![(zero.clone(), &given[..0]), (Quantity::Constant(1), &given[..0])];
        exact.extend(
            given
                .chunks(1)
                .flat_map(|own| [0, 1, -1].map(|change| (old(&own[0]).plus(change), own))),
        );
        exact.extend(
            given
                .windows(2)
                .map(|both| (Quantity::Sum([old(&both[0]), old(&both[1])].into()), both)),
        );
        let always = [Vec::new()];
        if let Some(found) =
            exact.iter().find_map(|(other, about)| claim(Equal, other, about, &always))
        {
            return vec![found];
        }
        let Some(own) = given.first() else { return Vec::new() };
        let (about, was_empty) = (&given[..1], old(own).is(Equal, zero.clone()));
        let by_cases = [
            claim(Equal, &old(own).plus(-1), about, &[vec![Test::is_nonempty(*own)]]),
            claim(Equal, &zero, about, &[vec![was_empty]]),
        ];
        let bounds = [(LessOrEqual, 1), (GreaterOrEqual, -1)].map(|(comparison, slack)| {
            [0, slack]
                .into_iter()
                .find_map(|change| claim(comparison, &old(own).plus(change), about, &always))
        });
        if by_cases[0].is_some() { by_cases } else { bounds }.into_iter().flatten().collect()
    }

    /// What becomes of a subject that is no list at the end, or what the result is.
    fn fate(&self, lab: &Lab<'a, '_>, id: SubjectId) -> Option<Claim> {
        let (contract, subject) = (&self.contract, &self.contract.subjects[id]);
        let is_output = subject.role == Role::Blank
            && matches!(subject.passing, Passing::Result | Passing::Handle);
        let mut facts = Vec::new();
        if matches!(
            subject.role,
            Role::List
                | Role::Owned
                | Role::Member(_)
                | Role::Detached
                | Role::Isolated
                | Role::Iterator(_)
        ) && subject.is_parameter()
        {
            facts.push((Fact::Freed(id), None));
        }
        let is_cell = subject.cell.is_some() && subject.role != Role::List;
        facts.extend(
            self.account
                .iter()
                .filter(|&&list| is_cell && contract.subjects[list].list == subject.cell)
                .map(|&list| (Fact::Is(id, Role::Member(list)), Some(list))),
        );
        facts.extend(
            [Role::Isolated, Role::Detached]
                .map(|role| (Fact::Is(id, role), None))
                .into_iter()
                .filter(|_| is_cell),
        );
        let is_data = subject.list.or(subject.cell).or(subject.iterator).is_none();
        facts.extend((is_output && is_data).then_some((Fact::Is(id, Role::Owned), None)));
        facts.extend(
            (subject.role == Role::List && !subject.is_by_value(lab.model))
                .then_some((Fact::Is(id, Role::Blank), None)),
        );
        let pointer = if is_output { Operand::Value(id) } else { Operand::Given(id) };
        let more = [Vec::new(), vec![Test::is_not_nil(pointer)]];
        facts.into_iter().find_map(|(fact, list)| {
            self.borne_out(lab, &Vec::from_iter([id].into_iter().chain(list)), fact, &more)
        })
    }

    fn results(&self, lab: &Lab<'a, '_>, result: SubjectId) -> Option<Claim> {
        let (contract, own, zero) =
            (&self.contract, &self.contract.subjects[result], Quantity::Constant(0));
        let mut tests = Vec::new();
        for list in contract.with_role(Role::List).filter(|_| own.form.is_integer()) {
            let (number, length) = (Quantity::Number(result), Quantity::Length(list, Time::Before));
            let is_empty = Test::Joined(
                Infix::Iff,
                [number.clone().is(NotEqual, zero.clone()), length.clone().is(Equal, zero.clone())]
                    .into(),
            );
            tests.extend(
                [
                    number.clone().is(Equal, length.clone()),
                    number.is(Equal, length.plus(-1)),
                    is_empty,
                ]
                .map(|test| (test, vec![list])),
            );
        }
        let alike = contract.inputs().filter(|&id| {
            contract.subjects[id].passing == Passing::Direct
                && contract.subjects[id].form == own.form
                && own.form.target().is_some()
        });
        tests.extend(alike.map(|id| {
            (Test::Pointers(Equal, [Operand::Value(result), Operand::Given(id)]), Vec::new())
        }));
        tests.extend(
            own.form.target().map(|_| (Test::is_not_nil(Operand::Value(result)), Vec::new())),
        );
        // The result's own premises are not used, as they would have it be no `NULL`.
        tests
            .into_iter()
            .find_map(|(test, about)| self.borne_out(lab, &about, Fact::Holds(test), &[Vec::new()]))
    }

    /// Adds the claims that a proof may drop: lengths, fates, and the result.
    pub fn claim_the_rest(&mut self, lab: &Lab<'a, '_>) {
        let is_claimed = |id: SubjectId| {
            self.contract
                .claims
                .iter()
                .any(|claim| matches!(claim.fact, Fact::Is(own, _) if own == id))
        };
        let mut more =
            Vec::from_iter(self.account.iter().flat_map(|&list| self.lengths(lab, list)));
        more.extend(self.contract.result().and_then(|result| self.results(lab, result)));
        more.extend(
            self.contract
                .subjects
                .indices()
                .filter(|&id| !is_claimed(id))
                .filter_map(|id| self.fate(lab, id)),
        );
        self.contract.claims.extend(more);
    }
}

fn with(mut tests: Vec<Test>, test: Test) -> Vec<Test> {
    if !tests.contains(&test) {
        tests.push(test);
    }
    tests
}
