//! What a precondition may add to the roles: only what a caller can see to, and nothing that makes any of the
//! function's own code unreachable.

use bitvec::vec::BitVec;

use super::study::{Failures, Study};
use crate::contracts::blame::Blame;
use crate::contracts::model::contract::{Passing, Role};
use crate::contracts::model::formulas::{Operand, Quantity, SubjectId, Test, Time};
use crate::contracts::model::structure::{Content, Nil, Slot, StructureId};
use crate::contracts::names;
use crate::contracts::testing::building::room_for_text;
use crate::contracts::testing::cases;
use crate::contracts::testing::trial::{Ending, Lab, Trial};
use crate::integer::Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use crate::ir::{Atom, CheckKind, Jump, MemoryAtom, Part, Path};

/// Some tests on one subject, with the trials that pass them.
struct Condition {
    subject: SubjectId,
    tests: Vec<Test>,
    kept: BitVec,
}

impl<'a> Study<'a> {
    /// A function that puts something into a list, or disposes of one, must take the empty list too.
    fn may_need_cells(&self, lab: &Lab<'a, '_>, list: SubjectId) -> bool {
        let (subjects, name) = (
            &self.contract.subjects,
            &lab.start.bench.interface.functions[self.contract.function].name,
        );
        let has_item = subjects.iter().any(|own| own.is_parameter() && own.role != Role::List);
        let is_drained = |trial: &Trial<'_>| {
            trial.seen[list]
                .was
                .iter()
                .flat_map(|was| &was.cells)
                .all(|&cell| trial.after.block(cell).is_none())
        };
        let drains = names::destroys(name)
            || self.returned().any(|trial| {
                trial.length(list, Time::Before) > Some(1.into()) && is_drained(trial)
            });
        subjects[list].is_by_value(lab.model)
            && self.contract.result().is_none_or(|result| !self.account.contains(&result))
            || !drains && !(has_item && (self.lengthens(list) || self.failing.all()))
    }

    /// The conditions on one subject, the weakest first.
    fn candidates(&self, lab: &Lab<'a, '_>, id: SubjectId) -> Vec<Vec<Test>> {
        let (subject, interface) = (&self.contract.subjects[id], lab.start.bench.interface);
        let name = &interface.functions[self.contract.function].name;
        let (own, constant) = (Quantity::Number(id), Quantity::Constant);
        let are_set = |structure: Option<StructureId>, is_wanted: &dyn Fn(&Slot) -> bool| {
            let slots = structure
                .into_iter()
                .flat_map(|own| &lab.model[own].slots)
                .filter(|slot| is_wanted(slot));
            Vec::from_iter(
                slots.map(|slot| vec![Test::is_not_nil(Operand::Slot(id, slot.place.clone()))]),
            )
        };
        match subject.role {
            Role::List => {
                let is_needed = |name: &str| !interface.tested.contains(name);
                let mut all = are_set(subject.list, &|slot| {
                    slot.content == Content::Callback(Nil::Allowed)
                        && !slot.is_of_cell
                        && is_needed(slot.place.name())
                        && !names::destroys(name)
                });
                all.extend(self.may_need_cells(lab, id).then(|| vec![Test::is_nonempty(id)]));
                all
            }
            Role::Iterator(_) => are_set(subject.iterator, &|slot| {
                matches!(slot.content, Content::Cursor | Content::AtLink)
            }),
            Role::Member(list) => {
                let is_link = subject
                    .cell
                    .is_some_and(|own| lab.model[own].shape.link_form() == subject.form);
                // A function that has no list cannot be expected to deal with its ends.

                let is_alone = matches!(self.contract.subjects[list].passing, Passing::Owner(_));
                let mut all = are_set(subject.cell.filter(|_| is_link), &|slot| {
                    slot.content == Content::Next && (is_alone || names::looks_ahead(name))
                        || slot.content == Content::Previous && is_alone
                });
                let peers = self
                    .contract
                    .subjects
                    .indices()
                    .filter(|&other| other < id && self.contract.may_coincide(other, id));
                all.extend(
                    peers.map(|other| {
                        vec![Test::Pointers(NotEqual, [other, id].map(Operand::Given))]
                    }),
                );
                all
            }
            Role::Borrowed | Role::Owned if subject.form.is_text() => Vec::from_iter(
                room_for_text(lab.model)
                    .map(|room| vec![Quantity::Length(id, Time::Before).is(Less, constant(room))]),
            ),
            Role::Number if subject.form.is_integer() => {
                let [natural, positive] = [GreaterOrEqual, Greater]
                    .map(|comparison| own.clone().is(comparison, constant(0)));
                let mut all = vec![vec![natural.clone()], vec![positive.clone()]];
                // A function that copes with some indices beyond a bound is meant to cope with all.
                let is_never_met = |bound: &&Test| {
                    self.trials
                        .iter()
                        .zip(&self.failing)
                        .all(|(trial, fails)| *fails || trial.passes(&self.contract, bound))
                };
                for length in self
                    .contract
                    .with_role(Role::List)
                    .map(|list| Quantity::Length(list, Time::Before))
                {
                    let bounds = [(LessOrEqual, 1), (LessOrEqual, 0), (Less, 0)].map(
                        |(comparison, more)| own.clone().is(comparison, length.clone().plus(more)),
                    );
                    all.extend(bounds.iter().filter(is_never_met).flat_map(|bound| {
                        [
                            vec![bound.clone()],
                            vec![natural.clone(), bound.clone()],
                            vec![positive.clone(), bound.clone()],
                        ]
                    }));
                }
                all
            }
            _ => Vec::new(),
        }
    }

    /// Whether the function tests the pointer at whose null the trial faults, and one outcome of that is not `reached`.
    fn foresees(&self, trial: &Trial<'a>, reached: &BitVec) -> bool {
        let (Ending::Fault(CheckKind::NullDeref, _, formula), bench) =
            (&trial.ending, trial.before.bench)
        else {
            return false;
        };
        let mut tests = Vec::new();
        formula.visit(&mut |part| {
            tests.extend(if let Part::Atom(Atom::Memory(MemoryAtom::NearNull(path))) = part {
                Some(Atom::Same(path.clone(), Path::nil()))
            } else {
                None
            })
        });
        bench.bodies[self.contract.function].iter().any(|&at| {
            let (jump @ Jump::Branch { .. }, mut is_it) = (&bench.program.nodes[at].jump, false)
            else {
                return false;
            };
            jump.visit(&mut |part| {
                is_it |= matches!(part, Part::Atom(atom) if tests.contains(atom))
            });
            is_it && reached[at.index()] && jump.targets().iter().any(|to| !reached[to.index()])
        })
    }

    fn keeps_code(&self, lab: &Lab<'a, '_>, kept: &BitVec) -> bool {
        let (all, left) = (self.reached(|_, _| true), self.reached(|place, _| kept[place]));
        kept.any()
            && lab.start.bench.bodies[self.contract.function]
                .iter()
                .all(|at| left[at.index()] || !all[at.index()])
            && !kept.iter_zeros().any(|place| self.foresees(&self.trials[place], &left))
    }

    /// Adds the weakest conditions under which no trial fails. If there are none, it adds those without which most
    /// calls fault, so that a counterexample is no call that the library's author would not expect.
    pub fn restrict(&mut self, lab: &Lab<'a, '_>) {
        if self.objection.is_some() || self.failing.not_any() {
            return;
        }
        let each = self.contract.inputs().flat_map(|subject| {
            self.candidates(lab, subject).into_iter().map(move |tests| (subject, tests))
        });
        let each = each.map(|(subject, tests)| Condition {
            subject,
            kept: self
                .trials
                .iter()
                .map(|trial| trial.passes_all(&self.contract, &tests))
                .collect(),
            tests,
        });
        let mut allowed = Vec::from_iter(
            each.filter(|own| own.kept.not_all() && self.keeps_code(lab, &own.kept)),
        );
        allowed.sort_by_key(|own| own.kept.count_zeros());
        let failures = Failures::of(lab, &self.contract, &self.trials);
        let kept_by = |all: &[&Condition]| {
            all.iter().fold(BitVec::repeat(true, self.trials.len()), |kept, own| kept & &own.kept)
        };
        let pairs = allowed.iter().enumerate().flat_map(|(place, second)| {
            allowed[..place].iter().map(move |first| vec![first, second])
        });
        let mends = |all: &Vec<&Condition>| {
            failures.fewest(&kept_by(all)).1.not_any() && self.keeps_code(lab, &kept_by(all))
        };
        let chosen =
            allowed.iter().map(|own| vec![own]).chain(pairs).find(mends).unwrap_or_else(|| {
                let is_needed = |own: &&Condition| {
                    2 * own
                        .kept
                        .iter_zeros()
                        .filter(|&place| matches!(self.trials[place].ending, Ending::Fault(..)))
                        .count()
                        > own.kept.count_zeros()
                };
                allowed.iter().rev().filter(is_needed).fold(
                    Vec::<&Condition>::new(),
                    |chosen, own| {
                        let more = [&chosen[..], &[own]].concat();
                        let is_new = chosen.iter().all(|other| {
                            other.subject != own.subject
                                || self.contract.subjects[own.subject].role != Role::Number
                        });
                        if is_new && kept_by(&more).any() { more } else { chosen }
                    },
                )
            });
        let (mut kept, tests) = (
            kept_by(&chosen).into_iter(),
            Vec::from_iter(chosen.iter().flat_map(|own| own.tests.clone())),
        );
        self.trials.retain(|_| kept.next() == Some(true));
        self.contract.conditions = tests;
        self.assess(lab);
    }

    /// Allows `NULL` for each argument that the function tests, or makes no use of.
    pub fn admit_nil(&mut self, lab: &Lab<'a, '_>) {
        let pointers = self.contract.inputs().filter(|&id| {
            self.contract.subjects[id].can_be_nil(lab.model) && self.objection.is_none()
        });
        let (usual, body) =
            (self.reached(|_, _| true), &lab.start.bench.bodies[self.contract.function]);
        for id in Vec::from_iter(pointers) {
            let known = self.trials.len();
            self.trials.extend(Vec::from_iter(cases::trials(lab, &self.contract, Some(id))));
            let (trials, own) = (&self.trials[known..], self.reached(|place, _| place >= known));
            if trials.is_empty() {
                continue;
            }
            let is_tested = (own.clone() & !usual.clone()).any();
            let is_unused = matches!(
                self.contract.subjects[id].role,
                Role::Opaque | Role::Callback | Role::Borrowed | Role::Owned
            );
            let is_tested_here = body.iter().any(|at| own[at.index()] && !usual[at.index()]);
            let is_foreseen = |trial: &Trial<'a>| {
                matches!(trial.ending, Ending::Fault(CheckKind::NullDeref, Blame::Library, _))
                    && (is_tested_here || self.foresees(trial, &usual))
            };
            let is_fine = |trial: &Trial<'a>| {
                !trial.ending.is_failure()
                    && (trial.ending != Ending::Returned
                        || trial.is_explained_by(lab, &self.contract, &self.account))
            };
            let returns = trials.iter().any(|trial| trial.ending == Ending::Returned);
            match self.passes()
                && (trials.iter().any(is_foreseen)
                    || (is_tested || is_unused)
                        && (returns || self.returned().next().is_none())
                        && trials.iter().all(is_fine))
            {
                true => self.contract.subjects[id].may_be_nil = true,
                false => self.trials.truncate(known),
            }
        }
        self.assess(lab);
    }
}
