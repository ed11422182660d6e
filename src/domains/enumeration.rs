//! Transfer enumeration: what a domain makes of one node, in each of its states over a few variables.

use index_vec::IndexVec;
use indexmap::IndexMap;
use indexmap::map::Entry;
use rustc_hash::FxHashSet;

use super::analysis::Point;
use super::export::Export;
use super::prover::{Liveness, Prover};
use super::segments::sample_inputs;
use super::{AbstractState, Abstraction, Arrival, AtPoint, Horizon, Status, Stop};
use crate::budget::Budget;
use crate::fixpoint::Lattice;
use crate::ir::{CheckId, Location, PointerField, Program, Variables};
use crate::semantics::{self, Cell, CellId, ConcreteState, Input, Pointer, Slot, Stored};

/// The most cells of a sample that also gets flawed variants. A flaw is at the end of a list, so
/// longer lists add only time.
const MOST_FLAWED_CELLS: usize = 3;

pub struct Transfer {
    pub before: AbstractState,
    pub checks: IndexVec<CheckId, Status>,
    pub after: Vec<AtPoint>,
    /// The abstractions of what the interpreter makes of some heaps of `before`.
    pub observed: Observed,
}

type Observed = FxHashSet<(Location, AbstractState)>;

/// The heaps whose abstractions are the states to try.
pub(super) struct Heaps {
    pub horizon: Horizon,
    /// Whether to add variants with unset pointers, and with dangling ones, in the place of `nil`.
    pub has_flaws: bool,
    /// Whether to add variants with garbage, where the program allows leaks.
    pub has_garbage: bool,
}

/// Runs the prover's own step from `at` on the abstraction of each sample heap, generalised by
/// `general`. If the domain mixes states, it also runs on their unions.
pub(super) fn enumerate<D: Abstraction + Export>(
    program: &Program,
    domain: &D,
    heaps: Heaps,
    general: impl Fn(D::State) -> D::State,
    at: Location,
    budget: &mut Budget,
) -> Result<Vec<Transfer>, Stop> {
    let mut samples = Vec::new();
    sample_inputs(program, heaps.horizon, budget, &mut |sample, _| {
        samples.push(sample.clone());
        Ok(())
    })?;
    samples.sort_by_key(ConcreteState::cell_count);
    let abstracted = |heap: &ConcreteState, location, budget: &mut Budget| {
        let arrival = Arrival { location, live: Variables::named(program), summarise: true };
        let canonical = domain.canonicalise(vec![domain.abstraction(heap)], &arrival, budget)?;
        D::members(&canonical).next().cloned().ok_or(Stop::Inconsistent { at: location })
    };
    let (mut states, mut union) = (IndexMap::new(), D::States::default());
    for sample in samples {
        let flawed = if heaps.has_flaws && sample.cell_count() <= MOST_FLAWED_CELLS {
            with_flaws(program, &sample)
        } else {
            Vec::new()
        };
        let garbage =
            program.symbols.main_link.filter(|_| heaps.has_garbage && !program.checks_leaks);
        let littered =
            garbage.map_or(vec![sample.clone()], |link| with_garbage(program, &sample, link));
        for heap in littered.into_iter().chain(flawed) {
            let state = general(abstracted(&heap, at, budget)?);
            let entry = states.entry(domain.exported(&state));
            if D::MIXES_STATES && matches!(entry, Entry::Vacant(_)) {
                domain.join_or_widen(
                    &mut union,
                    [state.clone()].into_iter().collect(),
                    false,
                    budget,
                )?;
            }
            let (_, observed) = entry.or_insert((state, Observed::default()));
            let run = semantics::run_nodes(program, &Input::new(heap, Vec::new()), &[], at, 1);
            if let Some(to) = run.at {
                observed.insert((to, domain.exported(&abstracted(&run.state, to, budget)?)));
            }
        }
    }
    for state in D::members(&union) {
        states.entry(domain.exported(state)).or_insert((state.clone(), Observed::default()));
    }

    let mut prover = Prover::new(program, domain, Liveness::AllNamed, budget);
    let transfers = states.into_iter().map(|(before, (state, observed))| {
        let (checks, flows) = prover.step(&Point::new(&[], at), state)?;
        let mut after = IndexMap::<Location, (Point, D::States)>::new();
        for (point, states) in flows {
            after.entry(point.parts().1).or_insert((point, D::States::default())).1.join(states);
        }
        let after =
            after.values().map(|(point, states)| domain.exported_at(point, states)).collect();
        Ok(Transfer { before, checks, after, observed })
    });
    transfers.collect()
}

/// Two flawed variants of a sample: one with every `nil` and every key unset, and one with every
/// `nil` dangling.
fn with_flaws(program: &Program, sample: &ConcreteState) -> Vec<ConcreteState> {
    let (mut unset, mut dangling) = (sample.clone(), sample.clone());
    let freed = dangling.add(Cell::blank(program, None));
    dangling.free(freed, None);
    let variables = sample
        .pointers
        .iter_enumerated()
        .map(|(variable, stored)| (Slot::Variable(variable), stored));
    let fields = sample.live_cells().flat_map(|(id, cell)| {
        cell.links.iter_enumerated().map(move |(link, stored)| (Slot::Field(id, link), stored))
    });
    for (slot, _) in variables.chain(fields).filter(|(_, stored)| stored.get() == Pointer::Nil) {
        unset.store(slot, Pointer::Unset);
        dangling.store(slot, Pointer::Cell(freed));
    }
    for (id, _) in sample.live_cells() {
        unset
            .live_mut(id)
            .into_iter()
            .for_each(|cell| cell.keys.iter_mut().for_each(|key| *key = None));
    }
    vec![unset, dangling]
}

/// The variants of a sample with garbage: none, one or two lost cells before each named cell; no lost
/// ring, or one with or without a cell before it; and with or without a lost cell before `nil`.
fn with_garbage(
    program: &Program,
    sample: &ConcreteState,
    link: PointerField,
) -> Vec<ConcreteState> {
    let before = |state: &ConcreteState, target: Pointer| {
        let mut state = state.clone();
        let cell =
            state.add(Cell::of_input(program, Stored::Known(Pointer::Nil), Default::default));
        state.store(Slot::Field(cell, link), target);
        state
    };
    let ring = Pointer::Cell(CellId::new(sample.cell_count()));
    let mut states =
        vec![sample.clone(), before(sample, ring), before(&before(sample, ring), ring)];
    states.extend(Vec::from_iter(states.iter().map(|state| before(state, Pointer::Nil))));
    let named = sample.live_cells().map(|(id, _)| Pointer::Cell(id));
    for target in named.filter(|&cell| sample.pointers.contains(&Stored::Known(cell))) {
        let once = Vec::from_iter(states.iter().map(|state| before(state, target)));
        let twice = Vec::from_iter(once.iter().map(|state| before(state, target)));
        states.extend(once.into_iter().chain(twice));
    }
    states
}
