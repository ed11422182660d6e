//! Searches, breadth first, for the shortest series of calls that ends in a fault. Each call meets its precondition as
//! a caller would judge it. The fault is laid to the first call that leaves a structure invalid, or else to the last.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{Hash, Hasher};

use index_vec::IndexVec;
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHasher};

use super::study::Study;
use crate::c::interface::{Form, FunctionId};
use crate::contracts::blame::Blame;
use crate::contracts::model::contract::{Fact, Passing, Role};
use crate::contracts::model::formulas::SubjectId;
use crate::contracts::model::places::{Place, Term, is_opaque};
use crate::contracts::model::structure::{Content, Holder, Nil, SlotId, StructureId};
use crate::contracts::stubs;
use crate::contracts::testing::building::{Builder, Supplied, Variant, option_count};
use crate::contracts::testing::cases::LONGEST;
use crate::contracts::testing::trial::{Ending, Lab, Trial, unsupplied};
use crate::contracts::testing::world::{Root, World};
use crate::ir::CheckKind;
use crate::semantics::Pointer;

/// How many calls are made in all, and how many in a row once a structure is invalid.
const MOST_CALLS: usize = 30_000;
const LONGEST_AFTERMATH: usize = 4;
/// How many states of one shape are followed, which differ in their data.
const MOST_ALIKE: usize = 2;
const MOST_WAYS: usize = 48;

/// Whether the caller may put lists together itself, as it must where the library has no way to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lists {
    FromCalls,
    AlsoByHand,
}

/// A call that leaves a structure invalid, with the slot that is wrong if there is one.
#[derive(Clone, Copy)]
pub struct Breach {
    pub function: FunctionId,
    pub flaw: Option<(StructureId, SlotId)>,
    /// The argument that is no longer the last cell of its list.
    pub stale: Option<SubjectId>,
}

pub struct Failure<'a> {
    pub world: World<'a>,
    pub is_leak: bool,
    pub breach: Option<Breach>,
}

#[derive(Default)]
pub struct Findings<'a> {
    pub failures: BTreeMap<FunctionId, Failure<'a>>,
    /// The shortest series that ends in each breach.
    pub breaches: BTreeMap<FunctionId, (Breach, World<'a>)>,
    /// What each function breaks of a stronger invariant, which was given up as no call depends on it.
    pub excused: BTreeMap<FunctionId, String>,
    /// The functions that were called on a list with cells, or that take no list.
    pub exercised: BTreeSet<FunctionId>,
}

/// The lists that the caller holds.
type Held = Vec<(StructureId, Place)>;

/// What the caller has after some calls.
#[derive(Clone)]
struct Stage<'a> {
    world: World<'a>,
    lists: Held,
    /// The one iterator that is still fit for use, with its list.
    iterator: Option<(StructureId, Place, Place)>,
    /// The variable in which the caller keeps the last cell of a list, with that list.
    last: Option<[Place; 2]>,
    /// The first breach, and the number of calls since.
    breach: Option<(Breach, usize)>,
}

type Way<'a> = (Stage<'a>, IndexVec<SubjectId, Supplied>);

struct Search<'a, 's> {
    lab: &'s Lab<'a, 's>,
    lists: Lists,
    /// The structures that some function fails to lengthen as their invariant has it. That may be the invariant's fault, so
    /// only lists that look alike under any are made by hand.
    doubted: BTreeSet<StructureId>,
    /// The most lists that a failing function takes, and whether one takes an iterator.
    most_lists: usize,
    needs_iterator: bool,
    waiting: VecDeque<Stage<'a>>,
    met: FxHashMap<u64, Vec<u64>>,
    findings: Findings<'a>,
}

/// Looks for a fault of each of the `suspects`, with calls of the `usable` functions.
pub fn search<'a>(
    lab: &Lab<'a, '_>,
    usable: &[&Study<'a>],
    suspects: &BTreeSet<FunctionId>,
    lists: Lists,
) -> Findings<'a> {
    let suspected = || {
        usable
            .iter()
            .map(|study| &study.contract)
            .filter(|contract| suspects.contains(&contract.function))
    };
    let lengthened = usable.iter().filter(|study| !study.passes()).flat_map(|study| {
        study
            .contract
            .with_role(Role::List)
            .filter(|&list| study.lengthens(list))
            .filter_map(|list| study.contract.subjects[list].list)
    });
    let mut search = Search {
        lab,
        lists,
        doubted: lengthened.collect(),
        most_lists: suspected()
            .map(|contract| contract.with_role(Role::List).count())
            .max()
            .unwrap_or_default()
            .max(1),
        needs_iterator: suspected()
            .flat_map(|contract| &contract.subjects)
            .any(|subject| matches!(subject.role, Role::Iterator(_))),
        waiting: VecDeque::new(),
        met: FxHashMap::default(),
        findings: Findings::default(),
    };
    let is_ready = |&id: &StructureId| {
        lab.model[id].holder == Holder::Globals
            && lab.start.read_list(&lab.model[id], Root::NONE).is_valid()
    };
    let ready = lab.model.indices().filter(is_ready).map(|id| (id, Place::Root)).collect();
    search.waiting.push_back(Stage {
        world: lab.start.clone(),
        lists: ready,
        iterator: None,
        last: None,
        breach: None,
    });
    let matters = Vec::from_iter(usable.iter().map(|study| suspects.contains(&study.contract.function) || study.has_effect() || study.contract.claims.iter().any(|claim| claim.is_essential() && matches!(claim.fact, Fact::Is(own, _) if study.contract.subjects[own].role == Role::Blank))));
    let mut calls = 0;
    while let Some(stage) = search.waiting.pop_front() {
        for (study, &matters) in usable.iter().zip(&matters) {
            let is_open = |function| !search.findings.failures.contains_key(&function);
            if calls > MOST_CALLS
                || !suspects.iter().copied().any(is_open)
                || lab.start.bench.budget.poll().is_err()
            {
                return search.findings;
            }
            if stage.breach.map_or(matters && is_open(study.contract.function), |(breach, _)| {
                is_open(breach.function)
            }) {
                calls += search.call(&stage, study);
            }
        }
    }
    search.findings
}

impl<'a> Search<'a, '_> {
    /// The ways to supply one more subject.
    fn supply(
        &self,
        (stage, supplied): &Way<'a>,
        study: &Study<'a>,
        id: SubjectId,
    ) -> Vec<Way<'a>> {
        let (model, subject, mut all) = (self.lab.model, &study.contract.subjects[id], Vec::new());
        let mut add = |make: &dyn Fn(&mut Builder<'_, 'a>, &mut Held) -> Option<Supplied>| {
            let (mut stage, mut supplied) = (stage.clone(), supplied.clone());
            if let Some(made) = make(
                &mut Builder { world: &mut stage.world, model, variant: Variant::Level },
                &mut stage.lists,
            ) {
                supplied[id] = made;
                all.push((stage, supplied));
            }
        };
        let length = |list: SubjectId| {
            study.contract.subjects[list].list.map_or(0, |own| {
                stage
                    .world
                    .read_list(&model[own], stage.world.root(supplied[list].place()))
                    .cells
                    .len()
            })
        };
        let is_by_hand = self.lists == Lists::AlsoByHand && stage.breach.is_none();
        let known = || {
            stage.lists.iter().filter(|(own, _)| Some(*own) == subject.list).map(|(_, place)| place)
        };
        match (subject.role, subject.list) {
            (Role::List, Some(own)) => {
                let is_used = |place: &Place| {
                    study.contract.with_role(Role::List).take_while(|&other| other != id).any(
                        |other| {
                            study.contract.subjects[other].list == subject.list
                                && supplied[other].place() == place
                        },
                    )
                };
                known()
                    .filter(|place| !is_used(place))
                    .for_each(|place| add(&|_, _| Some(Supplied::of(place))));
                // An empty list that is a null pointer needs no function to make it.
                let lengths = match is_by_hand {
                    true if self.doubted.contains(&own) => 2,
                    true => LONGEST + 1,
                    false => subject.is_bare(model).into(),
                };
                let has_room = known().all(is_used)
                    && (subject.passing != Passing::Global || known().next().is_none())
                    || is_by_hand && stage.world.script.is_empty();
                for length in (0..lengths).filter(|_| has_room) {
                    add(&|builder, lists| {
                        let place = builder.list(&model[own], &subject.name, length);
                        lists.retain(|known| *known != (own, place.clone()));
                        lists.push((own, place.clone()));
                        Some(Supplied::of(&place))
                    });
                }
            }
            (Role::Member(list), _) => (0..length(list)).for_each(|index| {
                add(&|builder, _| {
                    builder
                        .member(subject, supplied[list].place(), index)
                        .as_ref()
                        .map(Supplied::of)
                })
            }),
            (Role::Last(list), _) => match &stage.last {
                Some([own, of]) if of == supplied[list].place() => {
                    add(&|_, _| Some(Supplied::of(own)))
                }
                _ => add(&|builder, _| {
                    builder
                        .last(subject, supplied[list].place(), length(list))
                        .as_ref()
                        .map(Supplied::of)
                }),
            },
            (Role::Iterator(list), _) => {
                let own = stage.iterator.iter().filter(|(own, _, over)| {
                    Some(*own) == subject.iterator && over == supplied[list].place()
                });
                own.for_each(|(_, place, _)| add(&|_, _| Some(Supplied::of(place))));
                for index in (0..=length(list)).filter(|_| is_by_hand) {
                    add(&|builder, _| {
                        builder
                            .iterator(subject, supplied[list].place(), index, length(list))
                            .as_ref()
                            .map(Supplied::of)
                    });
                }
            }
            _ if subject.passing == Passing::Global => add(&|_, _| {
                (known().next().is_none() || stage.world.script.is_empty())
                    .then(|| Supplied::of(&Place::Root))
            }),
            _ => (0..option_count(model, subject))
                .for_each(|option| add(&|builder, _| Some(builder.data(subject, option)))),
        }
        let with_nil = all.first().filter(|_| subject.may_be_nil).cloned();
        all.extend(with_nil.map(|mut way| {
            way.1[id].is_nil = true;
            way
        }));
        all
    }

    /// Calls the function in each way that the stage allows, and returns how many calls that took.
    fn call(&mut self, stage: &Stage<'a>, study: &Study<'a>) -> usize {
        let (lab, contract, mut count) = (self.lab, &study.contract, 0);
        let leaves_unset = contract.subjects.iter().filter_map(|own| own.list).any(|own| {
            lab.model[own].slots.iter().any(|slot| {
                slot.content == Content::Unset && slot.form == lab.model[own].shape.link_form()
            })
        });
        let first = vec![(stage.clone(), unsupplied(contract))];
        let ways = contract.inputs().fold(first, |ways, id| {
            let all = Vec::from_iter(ways.iter().flat_map(|way| self.supply(way, study, id)));
            let stride = all.len().div_ceil(MOST_WAYS).max(1);
            // An odd stride meets every value of a subject that has an even number of them.
            all.into_iter().step_by(stride | 1).collect()
        });
        for (stage, supplied) in ways {
            let prepared = Trial::prepare(lab, contract, stage.world.clone(), &supplied);
            if !prepared.passes_all(contract, &contract.conditions) {
                continue;
            }
            if prepared.seen.iter().flat_map(|seen| &seen.was).all(|list| !list.cells.is_empty()) {
                self.findings.exercised.insert(contract.function);
            }
            for trial in prepared.runs(lab, contract) {
                count += 1;
                let breach = stage.breach.map(|own| own.0);
                match trial.ending {
                    Ending::Fault(_, Blame::Data, _) | Ending::Endless | Ending::Unfollowed => {}
                    Ending::Fault(CheckKind::Assert, ..) if breach.is_none() && study.passes() => {}
                    // A list that is made by hand may lack what the invariant has given up on.
                    Ending::Fault(_, Blame::Unset, _)
                        if self.lists == Lists::AlsoByHand && leaves_unset => {}
                    // That an argument may be `NULL` was only guessed from the trials.
                    Ending::Fault(CheckKind::NullDeref, ..)
                        if trial.has_nil_argument() && study.passes() => {}
                    Ending::Fault(..) | Ending::Leaked => {
                        let failure = Failure {
                            is_leak: trial.ending == Ending::Leaked,
                            world: trial.after,
                            breach,
                        };
                        self.findings
                            .failures
                            .entry(breach.map_or(contract.function, |own| own.function))
                            .or_insert(failure);
                    }
                    Ending::Returned => self.go_on(stage.clone(), study, trial),
                }
            }
        }
        count
    }

    /// Takes stock after a call, as the contract's claims have it.
    fn go_on(&mut self, mut stage: Stage<'a>, study: &Study<'a>, trial: Trial<'a>) {
        let (lab, contract) = (self.lab, &study.contract);
        let is_breach =
            stage.breach.is_none() && !trial.is_explained_by(lab, contract, &study.account);
        let claimed = Vec::from_iter(
            contract
                .claims
                .iter()
                .filter(|claim| trial.passes_all(contract, &claim.premises))
                .map(|claim| &claim.fact),
        );
        let (mut flaw, mut made) = (None, None);
        stage.world = trial.after.clone();
        stage.iterator.take_if(|_| trial.has_effect());
        if let Some([own, _]) = stage.last.take_if(|_| trial.has_effect())
            && trial.seen.iter().all(|seen| *seen.supplied.place() != own)
        {
            stage.world.forget(&own);
        }
        for (id, subject) in
            contract.subjects.iter_enumerated().filter(|&(id, _)| !trial.seen[id].supplied.is_nil)
        {
            let (seen, place) = (&trial.seen[id], trial.seen[id].supplied.place());
            let roles = claimed.iter().filter_map(|fact| {
                if let Fact::Is(own, role) = fact {
                    Some(*role).filter(|_| *own == id)
                } else {
                    None
                }
            });
            let role = roles
                .clone()
                .find(|role| matches!(role, Role::List | Role::Last(_) | Role::Iterator(_)));
            // A cell that has been taken out is the caller's to free, which shows any pointer to it that is left.
            let is_taken_out = (matches!(subject.role, Role::Member(_))
                || subject.passing == Passing::Result)
                && roles.clone().any(|role| matches!(role, Role::Detached | Role::Isolated));
            if let Some(own) = subject.cell.map(|own| &lab.model[own]).filter(|own| {
                is_taken_out
                    && !own.of_cells().any(|(_, slot)| matches!(slot.content, Content::Owned(_)))
            }) {
                let link = own.shape.as_link(place.load(), &subject.form);
                stage.world.free(own.shape.as_form(
                    stage.world.bench.interface,
                    link,
                    &Form::pointer_to(own.shape.element),
                ));
            }
            let structure = subject.list.or(subject.iterator);
            flaw = flaw.or(role
                .and(structure.zip(seen.is.as_ref().and_then(|own| own.flaws.first().copied()))));
            match (role, structure) {
                (Some(Role::List), Some(own)) if !stage.lists.contains(&(own, place.clone())) => {
                    stage.lists.push((own, place.clone()));
                    made = Some((own, place));
                }
                (Some(Role::Iterator(list)), Some(own)) => {
                    stage.iterator =
                        Some((own, place.clone(), trial.seen[list].supplied.place().clone()))
                }
                (Some(Role::Last(list)), _) => {
                    stage.last = Some([place.clone(), trial.seen[list].supplied.place().clone()])
                }
                (Some(_), _) => {}
                _ if matches!(subject.passing, Passing::Owner(_)) => {}
                _ => {
                    stage.lists.retain(|known| (Some(known.0), &known.1) != (subject.list, place));
                    let mut taken = study
                        .account
                        .iter()
                        .flat_map(|&list| &trial.seen[list].is)
                        .flat_map(|own| &own.blocks);
                    if matches!(place, Place::Variable(..))
                        && taken.any(|&block| seen.block() == Some(block))
                    {
                        stage.world.forget(place);
                    }
                }
            }
        }
        if is_breach {
            let stale = contract.subjects.indices().find(|&id| matches!(contract.subjects[id].role, Role::Last(list) if !trial.is_last(id, list)));
            let breach = Breach { function: contract.function, flaw, stale };
            self.findings
                .breaches
                .entry(contract.function)
                .or_insert((breach, trial.after.clone()));
            stage.breach = Some((breach, 0));
        }
        stage.iterator.take_if(|_| stage.breach.is_none() && !self.needs_iterator);
        // A caller may set the callbacks of a new list itself.
        let with_callbacks = made.map(|(own, list)| {
            let mut stage = stage.clone();
            for (_, slot) in lab.model[own]
                .roots()
                .filter(|(_, slot)| slot.content == Content::Callback(Nil::Allowed))
            {
                let (place, signature) = (slot.place.rooted(list), slot.form.callback());
                if let Some(signature) = signature
                    .filter(|_| stage.world.load(&place, Root::NONE).pointer() == Pointer::Nil)
                {
                    stage.world.store(
                        place,
                        Term::Function(stubs::name(stage.world.bench.interface, signature).into()),
                    );
                }
            }
            stage
        });
        [stage].into_iter().chain(with_callbacks).for_each(|stage| self.enqueue(stage));
    }

    fn enqueue(&mut self, mut stage: Stage<'a>) {
        let world = &stage.world;
        let cells: usize = stage
            .lists
            .iter()
            .map(|(own, place)| {
                world.read_list(&self.lab.model[*own], world.root(place)).cells.len()
            })
            .sum();
        let is_small = match &mut stage.breach {
            Some((_, since)) => std::mem::replace(since, *since + 1) < LONGEST_AFTERMATH,
            None => cells <= LONGEST + 1 && stage.lists.len() <= self.most_lists,
        };
        let [shape, data] = stage.fingerprints();
        let alike = self.met.entry(shape).or_default();
        if is_small
            && alike.len() < MOST_ALIKE * (1 + usize::from(stage.iterator.is_some()))
            && !alike.contains(&data)
        {
            alike.push(data);
            self.waiting.push_back(stage);
        }
    }
}

impl Stage<'_> {
    /// Hashes of all that the caller can reach: of its pointers to blocks and functions, and of the rest.
    fn fingerprints(&self) -> [u64; 2] {
        let (world, [mut shape, mut data]) =
            (&self.world, [FxHasher::default(), FxHasher::default()]);
        let globals = world.bench.globals.iter().map(|&(_, block)| Pointer::Cell(block));
        let held = self
            .lists
            .iter()
            .map(|own| &own.1)
            .chain(self.iterator.iter().map(|own| &own.1))
            .chain(self.last.iter().map(|own| &own[0]))
            .map(|place| world.address(place, Root::NONE));
        let mut blocks =
            IndexSet::<_>::from_iter(globals.chain(held).filter_map(|own| Some(own.block()?.0)));
        (self.breach.map(|own| own.0.function), self.lists.len(), self.iterator.is_some())
            .hash(&mut shape);
        for done in 0.. {
            let Some(&block) = blocks.get_index(done) else { break };
            let Some((block, _)) = world.block(Pointer::Cell(block)) else {
                done.hash(&mut shape);
                continue;
            };
            for (offset, stored) in &block.contents.pointers {
                match (stored.get().block(), stored.get().address()) {
                    (Some((to, inside)), _) => {
                        (offset, blocks.insert_full(to).0, inside).hash(&mut shape)
                    }
                    (_, address) => (offset, address).hash(if address.is_some_and(is_opaque) {
                        &mut data
                    } else {
                        &mut shape
                    }),
                }
            }
            block.contents.data.iter().for_each(|own| own.hash(&mut data));
        }
        [shape.finish(), data.finish()]
    }
}
