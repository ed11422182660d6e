//! The small inputs on which a contract is tried.

use super::building::{Builder, Supplied, Variant, option_count};
use super::trial::{Lab, Trial, unsupplied};
use crate::contracts::model::contract::{Contract, Role};
use crate::contracts::model::formulas::SubjectId;
use crate::contracts::model::structure::Content;

pub const LONGEST: usize = 3;
/// Of more cases than this, a sample is tried.
const MOST_CASES: usize = 96;

/// For each subject, the length of its list, its place in a list, or which of its values it has.
type Case = index_vec::IndexVec<SubjectId, usize>;

fn cases(lab: &Lab<'_, '_>, contract: &Contract) -> Vec<(Case, Variant)> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut sample = |cases: &mut Vec<_>, most| {
        if cases.len() > most {
            random.shuffle(cases);
            cases.truncate(most);
        }
    };
    // Without data, the variants are all alike.
    let has_data = lab.model.iter().flat_map(|own| &own.slots).any(|slot| {
        matches!(
            slot.content,
            Content::Number
                | Content::Positive
                | Content::Callback(_)
                | Content::Cursor
                | Content::AtLink
                | Content::Owned(_)
                | Content::Borrowed(_)
        )
    });
    let first = index_vec::index_vec![0; contract.subjects.len()];
    let mut cases = Vec::from_iter(
        Variant::ALL
            .into_iter()
            .take(if has_data { usize::MAX } else { 1 })
            .map(|variant| (first.clone(), variant)),
    );
    for id in contract.inputs() {
        let count = |case: &Case| match contract.subjects[id].role {
            Role::List => LONGEST + 1,
            Role::Member(list) => case[list],
            Role::Iterator(list) => case[list] + 1,
            _ => option_count(lab.model, &contract.subjects[id]),
        };
        let with = |(case, variant): &(Case, Variant), option| {
            let mut case = case.clone();
            case[id] = option;
            (case, *variant)
        };
        cases = cases
            .iter()
            .flat_map(|own| (0..count(&own.0)).map(move |option| with(own, option)))
            .collect();
        sample(&mut cases, 16 * MOST_CASES);
    }

    sample(&mut cases, MOST_CASES);
    cases.sort_by_key(|(case, variant)| {
        (
            contract.with_role(Role::List).map(|list| case[list]).sum::<usize>(),
            case.iter().sum::<usize>(),
            *variant as u8,
        )
    });
    cases
}

/// The calls on small inputs that satisfy the contract's roles, the smallest first. `nil` is an argument to pass as `NULL`.
pub fn trials<'a>(
    lab: &Lab<'a, '_>,
    contract: &Contract,
    nil: Option<SubjectId>,
) -> impl Iterator<Item = Trial<'a>> {
    let prepared = cases(lab, contract).into_iter().filter_map(move |(case, variant)| {
        if nil
            .is_some_and(|nil| case[nil] > 0 && !matches!(contract.subjects[nil].role, Role::List))
        {
            return None;
        }
        let (mut world, mut supplied) = (lab.start.clone(), unsupplied(contract));
        let mut builder = Builder { world: &mut world, model: lab.model, variant };
        for id in contract.inputs() {
            let subject = &contract.subjects[id];
            supplied[id] = match subject.role {
                Role::List => {
                    Supplied::of(&builder.list(&lab.model[subject.list?], &subject.name, case[id]))
                }
                Role::Member(list) => {
                    Supplied::of(&builder.member(subject, supplied[list].place(), case[id])?)
                }
                Role::Last(list) => {
                    Supplied::of(&builder.last(subject, supplied[list].place(), case[list])?)
                }
                Role::Iterator(list) => Supplied::of(&builder.iterator(
                    subject,
                    supplied[list].place(),
                    case[id],
                    case[list],
                )?),
                _ => builder.data(subject, case[id]),
            };
            supplied[id].is_nil = nil == Some(id);
        }
        Some(Trial::prepare(lab, contract, world, &supplied))
    });
    let in_time = prepared.take_while(|_| lab.start.bench.budget.poll().is_ok());
    in_time
        .filter(|trial| trial.passes_all(contract, &contract.conditions))
        .flat_map(|trial| trial.runs(lab, contract))
}
