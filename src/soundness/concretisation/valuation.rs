//! Single truth assignments to `NotNull` and `EqualsNext`, as claims write them.

use index_vec::{IndexVec, define_index_type};

use super::reading::{Mismatch, Reading};
use crate::domains::predicates::Predicate;
use crate::ir::PointerVar;
use crate::smt::Truth;
use crate::soundness::encoding::Memory;

#[derive(Clone, Debug, Default)]
pub struct Valuation {
    variables: Vec<PointerVar>,
    depth: u8,
    /// The predicates that are true. All others are false.
    holding: Vec<Predicate>,
}

pub(in crate::soundness) fn all_predicates(
    variables: &[PointerVar],
    depth: u8,
) -> impl Iterator<Item = Predicate> {
    let pairs = move |steps| {
        variables.iter().flat_map(move |&from| {
            variables.iter().map(move |&to| Predicate::EqualsNext(steps, from, to))
        })
    };
    variables.iter().copied().map(Predicate::NotNull).chain((0..=depth).flat_map(pairs))
}

fn value(predicate: Predicate, memory: &Memory<'_>) -> Truth {
    let (heap, pointers) = (&memory.heap, &memory.pointers);
    match predicate {
        Predicate::NotNull(variable) => heap.is_live(&pointers[variable]),
        Predicate::EqualsNext(steps, from, to) => {
            let links =
                std::iter::repeat_n(memory.program.symbols.main_link, steps.into()).flatten();
            let reached = links.fold(pointers[from].clone(), |at, link| memory.follow(&at, link));
            heap.is_live(&pointers[to]) & reached.is(&pointers[to])
        }
    }
}

impl Valuation {
    /// The assignment in which just the `facts` hold, and what follows from them.
    pub(in crate::soundness) fn implied_by(
        facts: &[Predicate],
        variables: &[PointerVar],
        depth: u8,
    ) -> Valuation {
        let mut heap = FreestHeap::default();
        facts.iter().for_each(|&fact| heap.add(fact));
        let holding =
            all_predicates(variables, depth).filter(|&predicate| heap.has(predicate)).collect();
        Valuation { variables: variables.to_vec(), depth, holding }
    }

    /// The assignment to the same predicates in a concrete state.
    pub(super) fn in_state(&self, memory: &Memory<'_>) -> Valuation {
        let holding = all_predicates(&self.variables, self.depth)
            .filter(|&predicate| value(predicate, memory).is_true());
        Valuation { holding: holding.collect(), ..self.clone() }
    }

    /// An irredundant set of true predicates, from which all the other true ones follow.
    pub fn essentials(&self) -> Vec<Predicate> {
        let mut kept = self.holding.clone();
        for index in (0..kept.len()).rev() {
            let (candidate, mut heap) = (kept.remove(index), FreestHeap::default());
            kept.iter().for_each(|&fact| heap.add(fact));
            if !heap.has(candidate) {
                kept.insert(index, candidate);
            }
        }
        kept
    }

    pub(super) fn read(&self, reading: &mut Reading<'_, '_>) -> Result<(), Mismatch> {
        all_predicates(&self.variables, self.depth).try_for_each(|predicate| {
            reading.require(
                value(predicate, reading.memory).iff(self.holding.contains(&predicate).into()),
            )
        })
    }
}

define_index_type! { struct Cell = u32; }

/// The heap in which cells are the same, or linked, only if the facts say so.
#[derive(Default)]
struct FreestHeap {
    named: Vec<(PointerVar, Cell)>,
    next: IndexVec<Cell, Option<Cell>>,
    merged_into: IndexVec<Cell, Option<Cell>>,
}

impl FreestHeap {
    fn fresh(&mut self) -> Cell {
        self.merged_into.push(None);
        self.next.push(None)
    }

    fn find(&self, cell: Cell) -> Cell {
        std::iter::successors(Some(cell), |&at| self.merged_into[at]).last().unwrap_or(cell)
    }

    fn cell_of(&self, variable: PointerVar) -> Option<Cell> {
        self.named.iter().find(|&&(own, _)| own == variable).map(|&(_, cell)| self.find(cell))
    }

    fn name(&mut self, variable: PointerVar) -> Cell {
        self.cell_of(variable).unwrap_or_else(|| {
            let cell = self.fresh();
            self.named.push((variable, cell));
            cell
        })
    }

    fn add(&mut self, fact: Predicate) {
        let (steps, from, to) = match fact {
            Predicate::NotNull(variable) => (0, variable, variable),
            Predicate::EqualsNext(steps, from, to) => (steps, from, to),
        };
        let start = self.name(from);
        let end = (0..steps).fold(start, |at, _| {
            let next = self.next[at].unwrap_or_else(|| self.fresh());
            self.next[at] = Some(next);
            self.find(next)
        });
        // Congruence closure: merging two cells also merges their successors.
        let mut equal = Some((end, self.name(to)));
        while let Some((one, other)) = equal
            .map(|(one, other)| (self.find(one), self.find(other)))
            .filter(|(one, other)| one != other)
        {
            self.merged_into[one] = Some(other);
            equal = self.next[one].zip(self.next[other]);
            self.next[other] = self.next[other].or(self.next[one]);
        }
    }

    fn has(&self, predicate: Predicate) -> bool {
        match predicate {
            Predicate::NotNull(variable) => self.cell_of(variable).is_some(),
            Predicate::EqualsNext(steps, from, to) => {
                let reached =
                    (0..steps).fold(self.cell_of(from), |at, _| Some(self.find(self.next[at?]?)));
                reached.is_some() && reached == self.cell_of(to)
            }
        }
    }
}
