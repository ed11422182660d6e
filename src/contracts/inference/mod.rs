//! Proposes the invariants and the contracts from trials on small inputs.
//!
//! The strongest invariant that the types suggest comes first. A function that breaks it has a fault, or the invariant is
//! too strong. Series of real calls decide which: it is weakened only if none of them faults.

mod claims;
mod conditions;
pub mod invariants;
mod roles;
pub mod sequences;
pub mod study;

use std::collections::BTreeSet;

use self::invariants::{Changes, Climber, Hypothesis};
use self::sequences::{Findings, Lists};
use self::study::Study;
use super::model::contract::Role;
use super::model::guesses::Guesses;
use super::model::structure::{Model, SlotId, Structure};
use super::spec::facts;
use super::testing::trial::{Ending, Lab};
use crate::c::interface::{FunctionId, Interface};
use crate::ir::CheckKind;

/// Why a function that fails its trials may yet be right, so that no series of calls is to hold it at fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Excuse {
    /// No roles fit its arguments.
    Arguments,
    /// It takes several cells, also within an iterator, and may need them to be neighbours.
    RelatedCells,
    /// It asserts something of its arguments.
    Assertion,
    /// It changes a list whose header it cannot reach, and may be a part of another operation.
    Helper,
}

impl<'a> Study<'a> {
    pub fn excuse(&self, lab: &Lab<'a, '_>) -> Option<Excuse> {
        let subjects = || self.contract.subjects.iter().filter(|subject| subject.is_parameter());
        let asserts = self
            .failures()
            .any(|trial| matches!(trial.ending, Ending::Fault(CheckKind::Assert, ..)));
        match () {
            () if self.passes() => None,
            () if self.objection.is_some() => Some(Excuse::Arguments),
            () if self.contract.positions(lab.model) > 1 => Some(Excuse::RelatedCells),
            () if asserts && subjects().any(|subject| subject.role != Role::List) => {
                Some(Excuse::Assertion)
            }
            () => (self.is_blind(lab)
                && self.failures().any(|trial| trial.ending == Ending::Returned))
            .then_some(Excuse::Helper),
        }
    }

    /// Whether all that is wrong is that some calls do not end, which is no matter for a proof of safety.
    pub fn only_hangs(&self) -> bool {
        self.objection.is_none() && self.failures().all(|trial| trial.ending == Ending::Endless)
    }
}

/// Completes the contracts, and searches for series of calls that fault.
fn faults<'a>(
    climber: &Climber<'a>,
    best: &Hypothesis<'a>,
    lists: Lists,
    earlier: &Findings<'a>,
) -> (Vec<Study<'a>>, Findings<'a>) {
    let (lab, mut studies) = (climber.lab(&best.model), best.studies.clone());
    for study in &mut studies {
        study.admit_nil(&lab);
        study.claim_essentials(&lab);
        study.claim_the_rest(&lab);
    }
    let usable = Vec::from_iter(studies.iter().filter(|study| study.excuse(&lab).is_none()));
    let suspects =
        usable.iter().filter(|study| !study.only_hangs()).map(|study| study.contract.function);
    let suspects = BTreeSet::from_iter(
        suspects
            .filter(|own| !earlier.exercised.contains(own) && !earlier.failures.contains_key(own)),
    );
    let findings = sequences::search(&lab, &usable, &suspects, lists);
    (studies, findings)
}

/// The model with a study of each function under it, and the series of calls that fail.
pub fn infer<'a>(
    climber: &Climber<'a>,
    start: Model,
    guesses: &Guesses,
) -> (Hypothesis<'a>, Findings<'a>) {
    let mut best = climber.start(start);
    climber.choose_shapes(&mut best, guesses);
    if climber.climb(&mut best, Changes::Harmless) {
        climber.choose_shapes(&mut best, guesses);
    }
    let (mut studies, mut findings) =
        faults(climber, &best, Lists::FromCalls, &Findings::default());
    let strongest = best.model.clone();
    if findings.failures.is_empty()
        && !best.studies.iter().all(Study::passes)
        && climber.climb(&mut best, Changes::Weakening)
    {
        let breaches = findings.breaches.into_iter().filter_map(|(function, (breach, _))| {
            let (id, slot) = breach
                .flaw
                .filter(|&(id, slot)| strongest[id].slots[slot] != best.model[id].slots[slot])?;
            Some((function, broken(climber.bench.interface, function, &strongest[id], slot)))
        });
        let excused = breaches.collect();
        (studies, findings) = faults(climber, &best, Lists::FromCalls, &Findings::default());
        findings.excused = excused;
    }
    if !studies.iter().all(Study::passes) {
        let (_, by_hand) = faults(climber, &best, Lists::AlsoByHand, &findings);
        findings.failures = by_hand.failures.into_iter().chain(findings.failures).collect();
        findings.breaches = by_hand.breaches.into_iter().chain(findings.breaches).collect();
    }
    (Hypothesis { studies, ..best }, findings)
}

/// Says that the function leaves this slot wrong.
pub fn broken(
    interface: &Interface,
    function: FunctionId,
    structure: &Structure,
    slot: SlotId,
) -> String {
    let slot = &structure.slots[slot];
    let fact = facts::fact(structure, slot, facts::variable(structure))
        .map_or(format!("`{}` not set", slot.place.name()), |fact| format!("`{fact}` false"));
    format!("`{}` leaves {fact} in a `{}`", interface.functions[function].name, structure.name)
}
