//! A contract with its trials, and how well it does in them.

use crate::contracts::testing::world::Datum;
use bitvec::vec::BitVec;

use crate::contracts::blame::Blame;
use crate::contracts::model::contract::{Contract, Passing, Role};
use crate::contracts::model::formulas::{SubjectId, Time};
use crate::contracts::model::structure::{Holder, SlotId, StructureId};
use crate::contracts::testing::accounts::{self, Account};
use crate::contracts::testing::cases;
use crate::contracts::testing::trial::{Ending, Lab, Trial};
use crate::ir::CheckKind;
use crate::semantics::Pointer;

#[derive(Clone)]
pub struct Study<'a> {
    pub contract: Contract,
    pub trials: Vec<Trial<'a>>,
    /// The account that explains the most trials, and the trials that fault or that it does not explain.
    pub account: Account,
    pub failing: BitVec,
    pub objection: Option<Objection>,
}

/// Why the roles cannot be what the function is meant for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Objection {
    /// In the last trial, it uses what a role leaves unset, or more of the caller's data than a role gives.
    UsesUnset,
    UsesData,
    /// It does not do with a blank or a detached argument what such are given for.
    Idle,
}

/// For each account, the trials that fail under it.
pub struct Failures(Vec<(Account, BitVec)>);

impl Failures {
    pub fn of(lab: &Lab<'_, '_>, contract: &Contract, trials: &[Trial<'_>]) -> Failures {
        let fails = |trial: &Trial<'_>, account: &Account| {
            trial.ending.is_failure()
                || trial.ending == Ending::Returned
                    && !trial.is_explained_by(lab, contract, account)
        };
        let accounts = accounts::all(lab, contract, trials).into_iter();
        Failures(
            accounts
                .map(|account| {
                    (trials.iter().map(|trial| fails(trial, &account)).collect(), account)
                })
                .map(|(failing, account)| (account, failing))
                .collect(),
        )
    }

    /// The first account with the fewest failures among the `kept` trials, and those failures.
    pub fn fewest(&self, kept: &BitVec) -> (Account, BitVec) {
        let each = self.0.iter().map(|(account, failing)| (account, failing.clone() & kept));
        each.min_by_key(|(_, failing)| failing.count_ones())
            .map(|(account, failing)| (account.clone(), failing))
            .unwrap_or_default()
    }
}

impl<'a> Study<'a> {
    pub fn of(lab: &Lab<'a, '_>, contract: Contract) -> Self {
        let leaves_unset = contract
            .inputs()
            .any(|id| matches!(contract.subjects[id].role, Role::Blank | Role::Detached));
        // An unset value can be returned without a fault. So can none at all, but then whatever the roles.
        let returns_values = contract.inputs().any(|id| {
            contract.subjects[id].role == Role::Blank
                && contract.subjects[id].passing == Passing::Direct
        });
        let (mut trials, mut objection) = (Vec::new(), None);
        for trial in cases::trials(lab, &contract, None) {
            objection = match trial.ending {
                Ending::Fault(_, Blame::Data, _) => Some(Objection::UsesData),
                Ending::Fault(_, Blame::Unset, _) if leaves_unset => Some(Objection::UsesUnset),
                Ending::Returned
                    if leaves_unset
                        && contract
                            .result()
                            .is_some_and(|result| trial.seen[result].after == Datum::UNSET)
                        && returns_values =>
                {
                    Some(Objection::UsesUnset)
                }
                _ => None,
            };
            trials.push(trial);
            if objection.is_some() {
                break;
            }
        }
        let mut study =
            Study { contract, trials, account: Account::new(), failing: BitVec::new(), objection };
        study.assess(lab);
        let is_idle = study.contract.inputs().any(|id| study.is_idle(lab, id))
            && study.returned().next().is_some();
        study.objection = objection.or(is_idle.then_some(Objection::Idle));
        study
    }

    pub fn assess(&mut self, lab: &Lab<'a, '_>) {
        (self.account, self.failing) = Failures::of(lab, &self.contract, &self.trials)
            .fewest(&BitVec::repeat(true, self.trials.len()));
    }

    pub fn passes(&self) -> bool {
        self.objection.is_none() && self.failing.not_any()
    }

    pub fn returned(&self) -> impl Iterator<Item = &Trial<'a>> + Clone {
        self.trials.iter().filter(|trial| matches!(trial.ending, Ending::Returned | Ending::Leaked))
    }

    pub fn failures(&self) -> impl Iterator<Item = &Trial<'a>> {
        self.failing.iter_ones().map(|place| &self.trials[place])
    }

    pub fn has_effect(&self) -> bool {
        self.returned().any(Trial::has_effect)
    }

    /// Whether some call makes the list longer.
    pub fn lengthens(&self, list: SubjectId) -> bool {
        self.returned()
            .any(|trial| trial.length(list, Time::After) > trial.length(list, Time::Before))
    }

    fn is_idle(&self, lab: &Lab<'a, '_>, id: SubjectId) -> bool {
        let subject = &self.contract.subjects[id];
        let is_linked = |trial: &Trial<'_>| {
            let mut cells = trial
                .seen
                .iter()
                .enumerate()
                .filter(|&(other, _)| id != other)
                .flat_map(|(_, seen)| &seen.is)
                .flat_map(|own| &own.cells);
            cells.any(|cell| cell.block().map(|own| own.0) == trial.seen[id].block())
        };
        let is_freed = |trial: &Trial<'_>| {
            trial.seen[id].block().is_some_and(|block| trial.after.state.live(block).is_none())
        };
        let is_written = |trial: &Trial<'_>| {
            trial.seen[id].block().is_some_and(|block| trial.has_changed(block))
        };
        // A function that sets only data is as much for a structure in use.
        let sets_link = |trial: &Trial<'_>| {
            let root = trial.after.root(trial.seen[id].supplied.place());
            let whole = subject
                .list
                .filter(|_| !subject.is_bare(lab.model))
                .or(subject.iterator)
                .into_iter()
                .flat_map(|own| lab.model[own].roots());
            let mut links = whole
                .chain(subject.cell.iter().flat_map(|&own| lab.model[own].of_cells()))
                .filter(|(_, slot)| !slot.content.is_data());
            links.any(|(_, slot)| trial.after.load(&slot.place, root).pointer() != Pointer::Unset)
        };
        let has_list = self.contract.with_role(Role::List).next().is_some();
        match subject.role {
            Role::Detached => !self.returned().any(|trial| {
                is_linked(trial)
                    || is_freed(trial)
                    || has_list && self.failing.any() && is_written(trial)
            }),
            Role::Isolated => !self.returned().any(|trial| is_linked(trial) || is_freed(trial)),
            Role::Blank
                if subject.iterator.is_some()
                    && self.contract.iterated(lab.model, id).is_none() =>
            {
                true
            }
            Role::Blank if subject.passing == Passing::Handle => {
                let is_never_set =
                    self.returned().all(|trial| trial.seen[id].after.pointer() == Pointer::Unset);
                subject.list.or(subject.cell).is_some()
                    && (is_never_set
                        || subject.is_bare(lab.model)
                            && !has_list
                            && !self.account.contains(&id)
                            && !self.returned().all(|trial| {
                                trial.seen[id].block().is_some_and(|block| trial.is_new(block))
                            }))
            }
            Role::Blank
                if subject
                    .cell
                    .is_some_and(|own| lab.model[own].shape.link_form() != subject.form) =>
            {
                !self.returned().any(is_written)
            }
            Role::Blank => {
                subject.list.or(subject.cell).or(subject.iterator).is_some()
                    && !self.returned().any(sets_link)
            }
            _ => false,
        }
    }

    /// The nodes that some of the trials pass. An assertion that fails is no code to be kept reachable.
    pub fn reached(&self, is_counted: impl Fn(usize, &Trial<'a>) -> bool) -> BitVec {
        let counted = self.trials.iter().enumerate().filter(|&(place, trial)| {
            is_counted(place, trial)
                && !matches!(trial.ending, Ending::Fault(CheckKind::Assert, ..))
        });
        let mut all = BitVec::repeat(
            false,
            self.trials.first().map_or(0, |trial| trial.before.bench.program.nodes.len()),
        );
        counted.for_each(|(_, trial)| {
            all.as_raw_mut_slice()
                .iter_mut()
                .zip(trial.reached.as_raw_slice())
                .for_each(|(all, own)| *all |= own)
        });
        all
    }

    /// How much code the trials pass. An empty list that is a null pointer does not count, or it would always
    /// seem that a pointer is better taken for a list than for a member.
    pub fn coverage(&self, lab: &Lab<'a, '_>) -> usize {
        let is_null = |trial: &Trial<'_>, list: SubjectId| {
            self.contract.subjects[list].is_by_value(lab.model)
                && trial.seen[list].before.pointer() == Pointer::Nil
        };
        self.reached(|_, trial| {
            !self.contract.with_role(Role::List).any(|list| is_null(trial, list))
        })
        .count_ones()
    }

    /// Whether the trials pass all of the function's own code that those of the other study do.
    pub fn covers(&self, other: &Study<'a>, lab: &Lab<'a, '_>) -> bool {
        let [own, theirs] = [self, other].map(|study| study.reached(|_, _| true));
        lab.start.bench.bodies[self.contract.function]
            .iter()
            .all(|at| own.get(at.index()) >= theirs.get(at.index()))
    }

    /// The slots that the failing trials leave wrong.
    pub fn flaws(&self) -> impl Iterator<Item = (StructureId, SlotId)> {
        let is_owed = |&id: &SubjectId| {
            self.account.contains(&id) || self.contract.subjects[id].iterator.is_some()
        };
        self.contract.subjects.indices().filter(is_owed).flat_map(move |id| {
            let structure = self.contract.subjects[id].list.or(self.contract.subjects[id].iterator);
            self.failures()
                .flat_map(move |trial| &trial.seen[id].is)
                .flat_map(|own| &own.flaws)
                .filter_map(move |&slot| Some((structure?, slot)))
        })
    }

    /// Whether the function cannot get at the header of the list that it changes.
    pub fn is_blind(&self, lab: &Lab<'a, '_>) -> bool {
        use crate::contracts::model::structure::Content::{Link, Owner, PreviousLink};
        self.contract.subjects.iter().any(|subject| {
            let Passing::Owner(of) = subject.passing else { return false };
            let mut ways = [subject.list, self.contract.subjects[of].iterator]
                .into_iter()
                .flatten()
                .map(|own| &lab.model[own]);
            !ways.any(|own| {
                own.holder == Holder::Header(own.shape.link)
                    || [Link, Owner, PreviousLink]
                        .iter()
                        .any(|content| own.place_of(content).is_some())
            })
        })
    }
}
