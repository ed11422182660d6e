//! Chooses the structures' invariants by hill climbing: a change is kept if the functions then do better in their trials.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::roles::fit;
use super::study::Study;
use crate::contracts::model::contract::Role;
use crate::contracts::model::guesses::{Guesses, with_shape};
use crate::contracts::model::options::{is_weakening, options};
use crate::contracts::model::places::{Place, Term};
use crate::contracts::model::structure::{Bound, Content, Holder, Model, Nil, SlotId, StructureId};
use crate::contracts::testing::bench::{Bench, is_callable};
use crate::contracts::testing::trial::Lab;
use crate::contracts::testing::world::{Datum, World};
use crate::semantics::Pointer;

const MOST_CHANGES: usize = 12;
/// Once the trials have made so many calls, or taken half the time, the model stays as it is.
const MOST_CALLS: usize = 250_000;

/// A model, with the best contract under it for each function that can be called.
pub struct Hypothesis<'a> {
    pub model: Model,
    pub studies: Vec<Study<'a>>,
}

/// Less is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    failing_functions: usize,
    flawed_slots: usize,
    conditions: usize,
    /// Of the functions that fail: the later they do, the nearer the model is to the truth.
    coverage: Reverse<usize>,
    failures_per_mille: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Changes {
    Harmless,
    Weakening,
}

pub struct Climber<'a> {
    pub bench: &'a Bench<'a>,
    /// Whether the user wants leaks checked, if that is said.
    pub checks_leaks: Option<bool>,
    /// The structures that a spec gives.
    pub fixed: BTreeSet<StructureId>,
}

fn score<'a: 's, 's>(
    lab: &Lab<'a, '_>,
    studies: impl Iterator<Item = &'s Study<'a>> + Clone,
) -> Score {
    let failing = || studies.clone().filter(|study| !study.passes());
    Score {
        failing_functions: failing().count(),
        flawed_slots: BTreeSet::from_iter(failing().flat_map(Study::flaws)).len(),
        conditions: studies
            .clone()
            .filter(|study| study.passes())
            .map(|study| study.contract.conditions.len())
            .sum(),
        coverage: Reverse(failing().map(|study| study.coverage(lab)).sum()),
        failures_per_mille: failing()
            .map(|study| 1000 * study.failing.count_ones() / study.trials.len().max(1))
            .sum(),
    }
}

impl<'a> Climber<'a> {
    /// Leaks count if the library frees anything, unless all that it ever frees is not its cells: those are then the caller's.
    pub fn lab<'m>(&self, model: &'m Model) -> Lab<'a, 'm> {
        let interface = self.bench.interface;
        let manages_cells = model.is_empty()
            || model.iter().any(|own| {
                [own.shape.link, own.shape.element]
                    .iter()
                    .any(|&record| interface.records[record].is_managed)
            });
        Lab {
            model,
            start: World::new(self.bench, model),
            checks_leaks: self.checks_leaks.unwrap_or(interface.frees && manages_cells),
        }
    }

    pub fn start(&self, model: Model) -> Hypothesis<'a> {
        let (interface, lab) = (self.bench.interface, self.lab(&model));
        let studies = interface
            .functions
            .indices()
            .filter(|&id| is_callable(interface, id))
            .map(|id| fit(&lab, id))
            .collect();
        Hypothesis { model, studies }
    }

    /// Takes the model if it does better. The functions that have failed or needed a condition are tried first, as only they can gain.
    fn offer(&self, best: &mut Hypothesis<'a>, model: Model, changes: Changes) -> bool {
        if self.bench.calls.get() > MOST_CALLS
            || self.bench.budget.time_left() < self.bench.budget.timeout() / 2
        {
            return false;
        }
        let (old, lab) = (self.lab(&best.model), self.lab(&model));
        let is_suspect =
            |study: &&Study<'a>| !study.passes() || !study.contract.conditions.is_empty();
        let suspects = best.studies.iter().filter(is_suspect);
        let mut studies =
            Vec::from_iter(suspects.clone().map(|study| fit(&lab, study.contract.function)));
        if score(&lab, studies.iter()) >= score(&old, suspects) {
            return false;
        }
        let (to_beat, mut failing) = (
            score(&old, best.studies.iter()),
            studies.iter().filter(|study| !study.passes()).count(),
        );
        for function in best
            .studies
            .iter()
            .filter(|study| !is_suspect(study))
            .map(|study| study.contract.function)
        {
            studies.push(fit(&lab, function));
            failing += usize::from(studies.last().is_some_and(|study| !study.passes()));
            if failing > to_beat.failing_functions {
                return false;
            }
        }
        studies.sort_by_key(|study| study.contract.function);
        // A weaker invariant must not drive a function that was fine to other arguments.
        let roles =
            |study: &Study<'a>| Vec::from_iter(study.contract.subjects.iter().map(|own| own.role));
        let is_unharmed = |(old, new): (&Study<'a>, &Study<'a>)| {
            !old.passes()
                || new.passes()
                    && roles(old) == roles(new)
                    && old.contract.conditions == new.contract.conditions
        };
        let is_better = score(&lab, studies.iter()) < to_beat
            && (changes == Changes::Harmless || best.studies.iter().zip(&studies).all(is_unharmed))
            && model.indices().all(|id| {
                model[id].shape == best.model[id].shape || self.has_evidence(&lab, id, &studies)
            });
        if is_better {
            *best = Hypothesis { model, studies };
        }
        is_better
    }

    /// A ring or a sentinel spares the code its tests for `NULL`, and would excuse any that are missing. So the
    /// library must build it, or its types or its comparisons must show it.
    fn has_evidence(&self, lab: &Lab<'a, '_>, id: StructureId, studies: &[Study<'a>]) -> bool {
        let (structure, passing) =
            (&lab.model[id], || studies.iter().filter(|study| study.passes()));
        let lists = |study: &Study<'a>, role| {
            Vec::from_iter(study.account.iter().copied().filter(|&own| {
                study.contract.subjects[own].list == Some(id)
                    && study.contract.subjects[own].role == role
            }))
        };
        let is_made = || {
            passing().any(|study| {
                lists(study, Role::Blank).into_iter().any(|list| {
                    study
                        .returned()
                        .any(|trial| trial.seen[list].is.as_ref().is_some_and(|own| own.is_valid()))
                })
            })
        };
        let is_grown = || {
            passing().any(|study| {
                lists(study, Role::List)
                    .into_iter()
                    .chain(lists(study, Role::Blank))
                    .any(|list| study.lengthens(list))
            })
        };
        let is_allocated = structure.place_of(&Content::Sentinel).is_some()
            || structure.holder == Holder::Header(structure.shape.link);
        match &structure.shape.after {
            _ if structure.shape.is_ring() && self.bench.interface.compares_cells => true,
            _ if is_allocated => is_made(),
            Bound::Wraps => is_grown(),
            _ => true,
        }
    }

    pub fn choose_shapes(&self, best: &mut Hypothesis<'a>, guesses: &Guesses) {
        for (id, family) in guesses
            .iter_enumerated()
            .filter(|(id, family)| !self.fixed.contains(id) && family.len() > 1)
        {
            for mut other in family.iter().cloned() {
                // What is known of payloads holds in any shape.
                for slot in other
                    .slots
                    .iter_mut()
                    .filter(|slot| matches!(slot.content, Content::Opaque | Content::Callback(_)))
                {
                    let known = best.model[id].slots.iter().find(|own| {
                        (&own.place, own.is_of_cell) == (&slot.place, slot.is_of_cell)
                            && own.content.is_data()
                            && own.content != Content::Unset
                    });
                    known.into_iter().for_each(|known| slot.content = known.content.clone());
                }
                if other != best.model[id] {
                    self.offer(best, with_shape(&best.model, id, other), Changes::Harmless);
                }
            }
        }
    }

    /// The constants that the library's own initialisers leave in a slot.
    fn constants(&self, best: &Hypothesis<'a>, id: StructureId, slot: SlotId) -> Vec<Term> {
        let made = best.studies.iter().flat_map(|study| {
            let lists = study.contract.with_role(Role::Blank).filter(move |&own| {
                study.contract.subjects[own].list == Some(id)
                    && study.contract.with_role(Role::List).next().is_none()
            });
            lists.flat_map(move |list| study.returned().flat_map(move |trial| &trial.seen[list].is))
        });
        let at_start = (best.model[id].holder == Holder::Globals)
            .then(|| World::new(self.bench, &best.model))
            .map(|world| world.read_list(&best.model[id], world.root(&Place::Root)));
        let mut values = made
            .chain(&at_start)
            .flat_map(|own| &own.roots)
            .filter(|own| own.0 == slot)
            .map(|own| &own.1);
        let constant = values.next().and_then(|value| match value {
            Datum::Number(number) => Some(Term::Number(number.clone())),
            Datum::Pointer(Pointer::Nil) => Some(Term::Nil),
            Datum::Pointer(pointer) => Some(Term::Function(
                self.bench
                    .program
                    .memory
                    .functions
                    .get(pointer.address()?.function()?)?
                    .as_str()
                    .into(),
            )),
        });
        // A callback that starts as `NULL` is there to be set, as a payload is.
        let is_to_be_set = |term: &Term| {
            *term == Term::Nil
                && best.model[id].slots[slot].form != best.model[id].shape.link_form()
        };
        Vec::from_iter(constant.filter(|term| !is_to_be_set(term)))
    }

    /// The models that differ in one slot, or in what the first cell's back link holds.
    fn neighbours(
        &self,
        best: &Hypothesis<'a>,
        changes: Changes,
    ) -> Vec<(StructureId, Option<(SlotId, Content)>)> {
        let (interface, mut all) = (self.bench.interface, Vec::new());
        let flawed = BTreeSet::from_iter(best.studies.iter().flat_map(Study::flaws));
        for (id, structure) in
            best.model.iter_enumerated().filter(|(id, _)| !self.fixed.contains(id))
        {
            for (place, slot) in structure.slots.iter_enumerated() {
                let is_weakened = changes == Changes::Weakening && flawed.contains(&(id, place));
                all.extend(
                    (is_weakened
                        && slot.content == Content::Previous
                        && structure.shape.before == Bound::Nil)
                        .then_some((id, None)),
                );
                // A pointer that the code tests may be `NULL`, whatever would follow from that.
                let is_tested = |content: &Content| {
                    matches!(
                        content,
                        Content::Callback(Nil::Never)
                            | Content::Borrowed(Nil::Never)
                            | Content::Owned(Nil::Never)
                    ) && interface.tested.contains(slot.place.name())
                };
                let is_offered = |content: &Content| {
                    *content != slot.content
                        && !is_tested(content)
                        && (is_weakened || !is_weakening(&slot.content, content))
                };
                all.extend(
                    options(interface, &best.model, id, slot, &self.constants(best, id, place))
                        .into_iter()
                        .filter(is_offered)
                        .map(|content| (id, Some((place, content)))),
                );
            }
        }
        all
    }

    /// Changes one slot at a time, for as long as that helps. Returns whether it did.
    pub fn climb(&self, best: &mut Hypothesis<'a>, changes: Changes) -> bool {
        let mut round = || {
            let mut has_changed = false;
            for (id, change) in self.neighbours(best, changes) {
                let mut structure = best.model[id].clone();
                let is_callback = change
                    .as_ref()
                    .is_some_and(|(slot, _)| structure.slots[*slot].form.callback().is_some());
                match change {
                    Some((slot, content)) => structure.slots[slot].content = content,
                    None => structure.shape.before = Bound::Anything,
                }
                has_changed |= (is_callback || best.studies.iter().any(|study| !study.passes()))
                    && self.offer(best, with_shape(&best.model, id, structure), changes);
            }
            has_changed
        };
        (0..MOST_CHANGES).take_while(|_| round()).count() > 0
    }
}
