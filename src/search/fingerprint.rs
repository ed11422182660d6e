//! Recognises runs that repeat an earlier one, exactly or roughly.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::candidate::Candidate;
use super::world::Unchosen;
use crate::ir::{Atom, MemoryAtom, Part, Program, Variables};
use crate::semantics::{CellId, Data, Extent, Pointer, Stored};
use crate::smt::Term;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Novelty {
    New,
    /// An earlier run had the same heap and counters here, though perhaps other keys.
    Familiar,
    /// An earlier run was in the same state here, so this one can find nothing new.
    Repeat,
}

pub(super) struct History {
    /// The exact fingerprints seen. They have 128 bits, since a collision would drop a run and
    /// could end in a wrong proof.
    exact: FxHashSet<u128>,
    rough: FxHashSet<u64>,
    garbage_matters: bool,
}

impl History {
    pub fn new(program: &Program) -> Self {
        let mut garbage_matters = false;
        program.visit(&mut |part| {
            garbage_matters |= matches!(
                part,
                Part::Atom(
                    Atom::Shared(..)
                        | Atom::SameSet(..)
                        | Atom::Exists(_)
                        | Atom::Memory(MemoryAtom::NoBlocks)
                )
            )
        });
        History { exact: FxHashSet::default(), rough: FxHashSet::default(), garbage_matters }
    }

    /// Records the candidate's fingerprints. Returns how new it is, and a measure of the block
    /// contents hashed.
    pub fn record(&mut self, program: &Program, candidate: &Candidate) -> (Novelty, usize) {
        let machine = &candidate.machine;
        // Inside a call, all variables are hashed, since this liveness covers only the current procedure.
        let live =
            machine.state.stack.is_empty().then(|| program.liveness.read_from(machine.location));
        let (exact, contents_size) = self.exact_fingerprint(program, candidate, live);
        let novelty = if !self.exact.insert(exact) {
            Novelty::Repeat
        } else if self.rough.insert(rough_fingerprint(candidate, live)) {
            Novelty::New
        } else {
            Novelty::Familiar
        };
        (novelty, contents_size)
    }

    fn exact_fingerprint(
        &self,
        program: &Program,
        candidate: &Candidate,
        live: Option<&Variables>,
    ) -> (u128, usize) {
        let (state, initial) = (&candidate.machine.state, &candidate.initial);
        let mut digest =
            Digest::new(candidate, SipHasher13::new(), |term, hasher| term.hash(hasher));
        // A gap can still be filled with any input cell, so none of them is ever out of reach.
        candidate.input_cells.iter().for_each(|&cell| digest.cell(cell));
        digest.variables(live.filter(|_| !program.checks_leaks), live);
        for set in &state.sets {
            set.as_ref().map(im::OrdSet::len).hash(&mut digest.hasher);
            set.iter().flatten().for_each(|&cell| digest.cell(cell));
        }
        digest.heap(usize::MAX);
        if self.garbage_matters {
            state.live_cells().for_each(|(cell, _)| digest.cell(cell));
            digest.heap(usize::MAX);
        }
        // A stream is identified by its file's position in this list, so closed files count too.
        state.library.files.iter().for_each(|&cell| digest.cell(cell));
        let mut hasher = digest.hasher;
        (&state.library.received, &state.library.text).hash(&mut hasher);
        candidate.world.streams.iter().for_each(|stream| stream.ahead.hash(&mut hasher));
        // The input also determines the `old` sequences and the snapshot.
        initial.pointers.hash(&mut hasher);
        for (_, cell) in initial.live_cells() {
            cell.pointers().for_each(|stored| stored.hash(&mut hasher));
            cell.each_key().for_each(|key| key.hash(&mut hasher));
        }
        candidate.world.path.hash_constraints(&mut hasher);
        (hasher.finish128().as_u128(), digest.contents_size)
    }
}

/// A coarse hash of the state. It ignores the path condition, which symbols a value has, and the
/// keys of cells that no variable points to.
fn rough_fingerprint(candidate: &Candidate, live: Option<&Variables>) -> u64 {
    let mut digest = Digest::new(candidate, FxHasher::default(), |term, hasher| {
        (&term.constant, term.sum.is_empty()).hash(hasher);
    });
    digest.variables(live, live);
    digest.heap(digest.order.len());
    digest.hasher.finish()
}

/// Hashes a state with its cells numbered in the order that they are met.
struct Digest<'a, H> {
    candidate: &'a Candidate,
    hasher: H,
    hash_term: fn(&Term, &mut H),
    numbers: FxHashMap<CellId, usize>,
    order: Vec<CellId>,
    cells_hashed: usize,
    contents_size: usize,
}

impl<'a, H: Hasher> Digest<'a, H> {
    fn new(candidate: &'a Candidate, mut hasher: H, hash_term: fn(&Term, &mut H)) -> Self {
        (candidate.machine.location, candidate.size(), candidate.machine.state.stack.len())
            .hash(&mut hasher);
        Digest {
            candidate,
            hasher,
            hash_term,
            numbers: FxHashMap::default(),
            order: Vec::new(),
            cells_hashed: 0,
            contents_size: 0,
        }
    }

    fn cell(&mut self, cell: CellId) {
        let number = *self.numbers.entry(cell).or_insert_with(|| {
            self.order.push(cell);
            self.order.len() - 1
        });
        // The codes below 6 are reserved for the other kinds of pointer.
        self.hasher.write_u32(6 + CellId::new(number).raw());
    }

    fn pointer(&mut self, stored: Stored<Unchosen>) {
        match stored {
            Stored::Gap(Unchosen) => self.hasher.write_u32(0),
            Stored::Known(Pointer::Unset) => self.hasher.write_u32(1),
            Stored::Known(Pointer::Nil) => self.hasher.write_u32(2),
            Stored::Known(Pointer::Address(address)) => (4_u32, address).hash(&mut self.hasher),
            Stored::Known(Pointer::Inside(cell, offset)) => {
                (5_u32, offset).hash(&mut self.hasher);
                self.cell(cell);
            }
            Stored::Known(Pointer::Cell(cell)) => self.cell(cell),
        }
    }

    fn integer(&mut self, value: Option<&Term>) {
        value.is_some().hash(&mut self.hasher);
        value.into_iter().for_each(|term| (self.hash_term)(term, &mut self.hasher));
    }

    fn data(&mut self, all: &im::OrdMap<i64, Extent<Term>>) {
        all.len().hash(&mut self.hasher);
        for (start, Extent { bits, data }) in all {
            (start, bits, std::mem::discriminant(data)).hash(&mut self.hasher);
            match data {
                Data::Integer(word, number) => {
                    word.hash(&mut self.hasher);
                    self.integer(Some(number));
                }
                Data::Repeated(byte) => self.integer(Some(byte)),
                // Such bytes are constants of the program and never move, so their address
                // identifies them.
                Data::Bytes(bytes, first) => (bytes.as_ptr().addr(), first).hash(&mut self.hasher),
                Data::Opaque(_) => {}
            }
        }
    }

    /// Hashes the variables in the two sets, and the call stack. A set of `None` means all of that kind.
    fn variables(&mut self, pointers: Option<&Variables>, integers: Option<&Variables>) {
        let state = &self.candidate.machine.state;
        for (variable, &stored) in state.pointers.iter_enumerated() {
            if pointers.is_none_or(|live| live.has_pointer(variable)) {
                self.pointer(stored);
            }
        }
        for (variable, value) in state.integers.iter_enumerated() {
            if integers.is_none_or(|live| live.has_integer(variable)) {
                self.integer(value.as_ref());
            }
        }
        for frame in &state.stack {
            frame.call.hash(&mut self.hasher);
            frame.pointers.iter().for_each(|&stored| self.pointer(stored));
            frame.integers.iter().for_each(|value| self.integer(value.as_ref()));
        }
    }

    /// Hashes the cells met so far and all that they reach. Keys are hashed only for the first
    /// `with_keys` cells.
    fn heap(&mut self, with_keys: usize) {
        while let Some(&id) = self.order.get(self.cells_hashed) {
            let cell = self.candidate.machine.state.live(id);
            cell.is_some().hash(&mut self.hasher);
            self.candidate
                .machine
                .state
                .layout(id)
                .iter()
                .for_each(|layout| layout.hash(&mut self.hasher));
            if let Some(block) = cell.and_then(|cell| cell.block.as_ref()) {
                self.integer(Some(&block.size));
                self.contents_size += block.contents.len() / 2;
                block.contents.pointers.len().hash(&mut self.hasher);
                block.contents.pointers.keys().for_each(|offset| offset.hash(&mut self.hasher));
            }
            cell.iter().flat_map(|cell| cell.pointers()).for_each(|stored| self.pointer(stored));
            if self.cells_hashed < with_keys {
                cell.and_then(|cell| cell.block.as_ref())
                    .into_iter()
                    .for_each(|block| self.data(&block.contents.data));
                cell.iter().flat_map(|cell| &cell.keys).for_each(|key| self.integer(key.as_ref()));
            }
            self.cells_hashed += 1;
        }
        self.order.len().hash(&mut self.hasher);
    }
}
