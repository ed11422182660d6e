//! Chooses the role of each argument of one function: those under which it does its work and no trial fails.

use super::study::Study;
use crate::c::interface::FunctionId;
use crate::contracts::model::contract::{Contract, Passing, Role, Subject, payload_form};
use crate::contracts::model::formulas::SubjectId;
use crate::contracts::names;
use crate::contracts::testing::trial::Lab;

const MOST_ASSIGNMENTS: usize = 64;

fn is_data(subject: &Subject) -> bool {
    subject.list.or(subject.cell).or(subject.iterator).is_none()
}

/// The roles that a subject's type allows, the preferred first. A member or an iterator is as yet its own list.
fn options(lab: &Lab<'_, '_>, contract: &Contract, id: SubjectId) -> Vec<Role> {
    let subject = &contract.subjects[id];
    use Role::{Blank, Borrowed, Callback, Detached, Isolated, List, Opaque, Owned};
    let (interface, member) = (lab.start.bench.interface, Role::Member(id));
    let is_sized = |form: &crate::c::interface::Form| {
        form.pointee().is_some_and(|to| interface.size(to).is_some())
    };
    let has_head = || {
        contract
            .subjects
            .iter()
            .any(|other| other.form == subject.form && names::is_first(&other.name))
    };
    let mut all = match (subject.list.is_some(), subject.cell.is_some()) {
        _ if subject.passing == Passing::Result || subject.role == Role::Number => {
            return vec![subject.role];
        }
        _ if subject.iterator.is_some() => vec![Blank, Role::Iterator(id)],
        (true, false) => vec![Blank, List],
        // A caller that keeps a list's two ends in variables of its own passes both.
        (true, true)
            if names::is_last(&subject.name) && subject.can_be_last(lab.model) && has_head() =>
        {
            if subject.passing == Passing::Handle {
                vec![Role::Last(id), Blank]
            } else {
                vec![Role::Last(id), Blank, member]
            }
        }
        (true, true) if subject.passing == Passing::Handle => vec![Blank, List],
        (true, true)
            if names::is_list(&subject.name) && !names::is_first(&subject.name) && has_head() =>
        {
            vec![Blank, member, List]
        }
        (true, true) if names::is_list(&subject.name) => vec![Blank, List, member],
        (true, true) if names::is_cell(&subject.name) => {
            vec![Detached, Blank, member, List, Isolated]
        }
        (true, true) => vec![Detached, Blank, List, member, Isolated],
        (false, true) => vec![Detached, Blank, member, Isolated],
        _ if subject.passing == Passing::Copy => vec![Borrowed],
        _ if subject.role == Callback => vec![Blank, Callback],
        _ if subject.passing == Passing::Handle => vec![Blank, Opaque, Borrowed, Owned],
        _ => vec![Opaque, Blank, Borrowed, Owned],
    };
    all.retain(|&role| match role {
        Blank if is_data(subject) && subject.passing == Passing::Direct => {
            is_sized(&subject.form) && !subject.form.is_text()
        }
        Blank => subject.passing != Passing::Copy,
        Borrowed => is_sized(&payload_form(interface, lab.model, &subject.form)),
        _ => true,
    });
    all
}

/// The ways to give roles to the arguments that are structures or cells. The others keep those of `base`.
fn assignments(lab: &Lab<'_, '_>, base: &Contract) -> Vec<Contract> {
    let with = |contract: &Contract, id: SubjectId, role| {
        let mut contract = contract.clone();
        contract.subjects[id].role = role;
        contract
    };
    let mut all = vec![base.clone()];
    for (id, _) in base.subjects.iter_enumerated().filter(|(_, own)| !is_data(own)) {
        let options = options(lab, base, id);
        all = all
            .iter()
            .flat_map(|contract| options.iter().map(|&role| with(contract, id, role)))
            .collect();
        // Names decide where there are too many: the later options go.
        let distance = |contract: &Contract| {
            contract
                .subjects
                .iter_enumerated()
                .take(id.index() + 1)
                .map(|(id, own)| {
                    self::options(lab, base, id)
                        .iter()
                        .position(|&role| role == own.role)
                        .unwrap_or(0)
                })
                .max()
        };
        if all.len() > MOST_ASSIGNMENTS {
            all.sort_by_cached_key(distance);
            all.truncate(MOST_ASSIGNMENTS);
        }
    }
    for id in base.subjects.indices() {
        let placed = |mut contract: Contract| {
            let role: fn(SubjectId) -> Role = match contract.subjects[id].role {
                Role::Member(_) => Role::Member,
                Role::Iterator(_) => Role::Iterator,
                Role::Last(_) => Role::Last,
                _ => return vec![contract],
            };
            let mut lists =
                Vec::from_iter(contract.with_role(Role::List).filter(|&list| {
                    contract.subjects[list].list == contract.belonging(lab.model, id)
                }));
            if lists.is_empty() && !matches!(contract.subjects[id].role, Role::Last(_)) {
                lists.extend(contract.owner(lab.model, id));
            }
            lists.into_iter().map(|list| with(&contract, id, role(list))).collect()
        };
        all = all.into_iter().flat_map(placed).collect();
    }
    all
}

/// Greater is better.
fn rank(lab: &Lab<'_, '_>, study: &Study<'_>) -> impl Ord + use<> {
    let (contract, trials) = (&study.contract, study.trials.len().max(1));
    let is_blank = |id: SubjectId| {
        contract.subjects[id].role == Role::Blank && !is_data(&contract.subjects[id])
    };
    let is_named_so =
        names::initialises(&lab.start.bench.interface.functions[contract.function].name);
    // A function that places an iterator without looking at it is meant to place all of it.
    let is_misplaced = |id: SubjectId| {
        contract.subjects[id].iterator.is_some_and(|own| {
            study
                .flaws()
                .any(|(of, slot)| of == own && !lab.model[own].slots[slot].content.is_data())
        })
    };
    let has_last = contract.subjects.iter().any(|own| matches!(own.role, Role::Last(_)));
    let initialises = contract.inputs().any(|id| is_blank(id) && (is_named_so || is_misplaced(id)));
    let (is_taken, passes) = (study.objection.is_none(), study.passes());
    // Where no trial could be followed, nothing speaks for a role that leaves something unset.
    let is_safe = study.returned().next().is_some()
        || !contract
            .inputs()
            .any(|id| is_blank(id) || contract.subjects[id].role == Role::Detached);
    let passed = 1000 * (trials - study.failing.count_ones()) / trials;
    (
        is_taken,
        is_taken && is_safe && initialises,
        is_taken && has_last,
        passes,
        is_safe,
        passes && study.has_effect(),
        study.coverage(lab),
        std::cmp::Reverse(if passes { contract.conditions.len() } else { contract.subjects.len() }),
        passed,
    )
}

/// The best contract for the function, as yet without claims.
pub fn fit<'a>(lab: &Lab<'a, '_>, function: FunctionId) -> Study<'a> {
    let mut base = Contract::new(lab.start.bench.interface, lab.model, function);
    let data = Vec::from_iter(
        base.subjects
            .iter_enumerated()
            .filter(|(_, own)| is_data(own))
            .map(|(id, _)| (id, options(lab, &base, id))),
    );
    data.iter().for_each(|(id, options)| {
        base.subjects[*id].role = options.first().copied().unwrap_or(Role::Opaque)
    });
    let studied = |contract| {
        let mut study = Study::of(lab, contract);
        study.restrict(lab);
        study
    };
    let better = |best: Study<'a>, other: Study<'a>| {
        if rank(lab, &other) > rank(lab, &best) { other } else { best }
    };
    let best_of = |base: &Contract| {
        assignments(lab, base)
            .into_iter()
            .map(studied)
            .reduce(better)
            .unwrap_or_else(|| studied(base.clone()))
    };
    let mut best = best_of(&base);
    // The roles of data depend little on each other, so they are changed one at a time.
    for _ in &data {
        if best.passes() {
            break;
        }
        let changes =
            data.iter().flat_map(|(id, options)| options.iter().map(move |&role| (*id, role)));
        let tried =
            changes.filter(|&(id, role)| base.subjects[id].role != role).map(|(id, role)| {
                let mut changed = base.clone();
                changed.subjects[id].role = role;
                (best_of(&changed), changed)
            });
        let gains = tried.filter(|(other, _)| {
            rank(lab, other) > rank(lab, &best)
                && (best.objection.is_some() || other.covers(&best, lab))
        });
        let Some(greatest) = gains.min_by_key(|(other, _)| std::cmp::Reverse(rank(lab, other)))
        else {
            break;
        };
        (best, base) = greatest;
    }
    best
}
