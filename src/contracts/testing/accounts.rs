//! Which subjects are lists after a call. An account of that must leave no cell unexplained.

use super::trial::{Ending, Lab, Trial};
use crate::contracts::model::contract::{Contract, Passing, Role};
use crate::contracts::model::formulas::SubjectId;
use crate::contracts::names;
use crate::semantics::{CellId, Pointer};

/// The subjects that are lists at the end.
pub type Account = Vec<SubjectId>;

/// With more subjects that could be lists than this, the others are taken to stay as they are.
const MOST_LISTS: usize = 4;

/// Whether the function may leave a list that it is given unfit for use: it has the list by value, or frees its
/// header, or is meant to dispose of it, or takes its cells and never writes to its header.
fn may_use_up(
    lab: &Lab<'_, '_>,
    contract: &Contract,
    list: SubjectId,
    trials: &[Trial<'_>],
) -> bool {
    let (subject, name) =
        (&contract.subjects[list], &lab.start.bench.interface.functions[contract.function].name);
    let returned = || {
        trials
            .iter()
            .filter(|trial| trial.ending == Ending::Returned && !trial.seen[list].supplied.is_nil)
    };
    let is_freed = |trial: &Trial<'_>| {
        trial.seen[list]
            .before
            .pointer()
            .block()
            .is_some_and(|(header, _)| trial.after.state.live(header).is_none())
    };
    let is_unwritten = |trial: &Trial<'_>| {
        trial.seen[list]
            .was
            .as_ref()
            .zip(trial.seen[list].is.as_ref())
            .is_some_and(|(was, is)| was.roots == is.roots || was.cells.is_empty())
    };
    match subject.passing {
        Passing::Owner(_) => false,
        _ if subject.is_by_value(lab.model) => true,
        _ if !subject.is_bare(lab.model)
            && subject.passing != Passing::Global
            && returned().all(is_freed) =>
        {
            true
        }
        _ => !names::empties(name) && (names::destroys(name) || returned().all(is_unwritten)),
    }
}

/// The accounts that the trials allow, the most informative first.
pub fn all(lab: &Lab<'_, '_>, contract: &Contract, trials: &[Trial<'_>]) -> Vec<Account> {
    let could_be = contract
        .subjects
        .iter_enumerated()
        .filter(|(_, own)| own.list.is_some() && matches!(own.role, Role::List | Role::Blank));
    let mut accounts = vec![Account::new()];
    for (place, (id, subject)) in could_be.enumerate() {
        let is_optional = match subject.role {
            _ if place >= MOST_LISTS => false,
            Role::List => may_use_up(lab, contract, id, trials),
            _ => {
                subject.cell.is_some()
                    || matches!(subject.passing, Passing::Handle | Passing::Result)
            }
        };
        let with = Vec::from_iter(accounts.iter().map(|account| [&account[..], &[id]].concat()));
        accounts = if is_optional { [with, accounts].concat() } else { with };
    }
    let used_up = |account: &Account| {
        contract.with_role(Role::List).filter(|list| !account.contains(list)).count()
    };
    accounts.sort_by_key(|account| (used_up(account), std::cmp::Reverse(account.len())));
    accounts
}

impl Trial<'_> {
    pub fn is_new(&self, block: CellId) -> bool {
        block.index() >= self.before.state.cell_count()
    }

    /// Whether the function has made no list where it could have: it gives `NULL`, or leaves a handle unset and has a status to say so.
    pub fn is_absent(&self, contract: &Contract, id: SubjectId) -> bool {
        match (contract.subjects[id].passing, self.seen[id].after.pointer()) {
            (Passing::Result | Passing::Handle, Pointer::Nil) => true,
            (Passing::Handle, Pointer::Unset) => contract.status().is_some(),
            _ => false,
        }
    }

    /// The blocks of the account's lists. `None` unless all are valid and no two share one.
    fn blocks(
        &self,
        lab: &Lab<'_, '_>,
        contract: &Contract,
        account: &[SubjectId],
    ) -> Option<Vec<CellId>> {
        let mut taken = Vec::new();
        for &id in account {
            let (subject, seen) = (&contract.subjects[id], &self.seen[id]);
            if subject.role == Role::Blank && !subject.is_bare(lab.model) {
                if self.is_absent(contract, id) || self.has_nil_argument() {
                    continue;
                }
                // A header that was there before is an argument or a cell, and no new list.
                let is_given = matches!(subject.passing, Passing::Direct | Passing::Global);
                (is_given || seen.block().is_some_and(|block| self.is_new(block))).then_some(())?;
            }
            let reading = seen.is.as_ref().filter(|own| {
                own.is_valid() && !own.blocks.iter().any(|block| taken.contains(block))
            })?;
            taken.extend(&reading.blocks);
        }
        Some(taken)
    }

    /// Whether a blank argument or the result that the account leaves out is no list after all.
    fn is_no_list(
        &self,
        lab: &Lab<'_, '_>,
        contract: &Contract,
        id: SubjectId,
        taken: &[CellId],
    ) -> bool {
        let subject = &contract.subjects[id];
        let Some(block) = self.seen[id].block().filter(|block| !taken.contains(block)) else {
            return true;
        };
        match subject.passing {
            _ if subject.is_bare(lab.model) => {
                !self.is_new(block)
                    || !contract
                        .with_role(Role::List)
                        .any(|list| contract.subjects[list].is_by_value(lab.model))
            }
            // A sentinel is made to point to itself, and a cell to nothing.
            Passing::Direct => self.after.state.live(block).is_none_or(|own| {
                own.pointers().all(|link| link.get().block().is_none_or(|to| to.0 != block))
            }),
            // A header with nothing set is for another function to initialise.
            _ => {
                subject.cell.is_some()
                    || !self.is_new(block)
                    || self
                        .after
                        .block(Pointer::Cell(block))
                        .is_some_and(|(own, _)| own.contents.len() == 0)
            }
        }
    }

    /// Whether a call that has returned leaves the account's lists and all iterators valid, and each cell that it
    /// was given freed, in one of those lists, or in the caller's hand.
    pub fn is_explained_by(
        &self,
        lab: &Lab<'_, '_>,
        contract: &Contract,
        account: &[SubjectId],
    ) -> bool {
        let Some(taken) = self.blocks(lab, contract, account) else { return false };
        let subjects = || {
            contract.subjects.iter_enumerated().filter(|&(id, _)| !self.seen[id].supplied.is_nil)
        };
        let in_hand = Vec::from_iter(
            subjects()
                .filter(|(_, own)| own.cell.is_some() && own.role != Role::List)
                .filter_map(|(id, _)| self.seen[id].block()),
        );
        subjects().all(|(id, subject)| {
            let seen = &self.seen[id];
            if subject.iterator.is_some() {
                let is_there =
                    seen.block().is_some_and(|block| self.after.state.live(block).is_some());
                let is_owed = is_there
                    && contract.iterated(lab.model, id).is_some_and(|list| account.contains(&list))
                    && !self.has_nil_argument();
                return !is_owed || seen.is.as_ref().is_some_and(|own| own.is_valid());
            }
            if let (Role::Last(list), Passing::Handle) = (subject.role, subject.passing) {
                return !account.contains(&list) || self.is_last(id, list);
            }
            let Some(was) = &seen.was else {
                return subject.role != Role::Blank
                    || subject.list.is_none()
                    || account.contains(&id)
                    || self.is_no_list(lab, contract, id, &taken);
            };
            // Where the caller owns the cells, a function may drop them.
            let may_drop = !lab.checks_leaks
                && match subject.is_by_value(lab.model) {
                    true => contract.result().is_some_and(|result| account.contains(&result)),
                    false => {
                        account.contains(&id)
                            || seen
                                .block()
                                .is_some_and(|header| self.after.state.live(header).is_none())
                    }
                };
            let mut cells = was.cells.iter().filter_map(|cell| Some(cell.block()?.0));
            may_drop
                || cells.all(|cell| {
                    self.after.state.live(cell).is_none()
                        || taken.contains(&cell)
                        || in_hand.contains(&cell)
                })
        })
    }
}
