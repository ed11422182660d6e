//! The pointer variables of a program, and the temporaries added to them.

use crate::domains::Stop;
use crate::ir::{Effect, Place, PointerField, PointerVar, Program, Scope, Step};
use crate::semantics::{CellId, ConcreteState, Pointer};

pub const MAX_VARIABLES: usize = u64::BITS as usize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarSet(u64);

impl VarSet {
    pub const EMPTY: VarSet = VarSet(0);

    /// The variables that point to a cell.
    pub fn at(state: &ConcreteState, cell: CellId) -> VarSet {
        state
            .pointers
            .indices()
            .filter(|&variable| state.pointers[variable].get() == Pointer::Cell(cell))
            .collect()
    }

    pub fn has(self, variable: PointerVar) -> bool {
        self.meets(VarSet::EMPTY.with(variable))
    }

    pub fn meets(self, other: VarSet) -> bool {
        self.0 & other.0 != 0
    }

    pub fn with(self, variable: PointerVar) -> VarSet {
        VarSet(self.0 | 1 << variable.index())
    }

    pub fn without(self, variable: PointerVar) -> VarSet {
        VarSet(self.0 & !(1 << variable.index()))
    }

    pub fn iter(self) -> impl Iterator<Item = PointerVar> {
        let rests = std::iter::successors(Some(self.0), |rest| Some(rest & rest.wrapping_sub(1)));
        rests
            .take_while(|&rest| rest != 0)
            .map(|rest| PointerVar::new(rest.trailing_zeros() as usize))
    }
}

impl FromIterator<PointerVar> for VarSet {
    fn from_iter<Variables: IntoIterator<Item = PointerVar>>(variables: Variables) -> Self {
        variables.into_iter().fold(VarSet::EMPTY, VarSet::with)
    }
}

/// The pointer variables of an analysis: the program's own, and then the temporaries.
#[derive(Clone, Debug)]
pub struct Vocabulary {
    pub variable_count: usize,
    /// The variables that keep cells from leaking.
    pub roots: VarSet,
    /// For each field that a `malloc` fills, the temporary that takes the new cell first.
    pub allocated: Vec<(Place<PointerVar, PointerField>, PointerVar)>,
    /// Temporaries for the two operands of a statement or an atom. They are unset between statements.
    pub operands: [PointerVar; 2],
    pub spare: PointerVar,
    /// Temporaries that hold the pointers that a statement overwrites or frees, for the leak check.
    /// There is one for each link, or none if leaks are allowed.
    pub dropped: Vec<PointerVar>,
}

impl Vocabulary {
    pub fn of(program: &Program) -> Result<Vocabulary, Stop> {
        if program.memory.is_of_c() {
            return Err(Stop::NoBlocks);
        }
        let pointers = &program.symbols.pointers;
        let mut variable_count = pointers.len();
        let mut fresh = || {
            variable_count += 1;
            PointerVar::new(variable_count - 1)
        };
        let mut allocated: Vec<(Place<PointerVar, PointerField>, _)> = Vec::new();
        for step in program.nodes.iter().flat_map(|node| &node.steps) {
            if let Step::Do(Effect::Allocate(field @ Place::Field(..))) = step
                && allocated.len() <= MAX_VARIABLES
                && allocated.iter().all(|(known, _)| known != field)
            {
                allocated.push((field.clone(), fresh()));
            }
        }
        let (operands, spare) = ([fresh(), fresh()], fresh());
        let dropped_count =
            if program.checks_leaks { program.symbols.links.len().max(1) } else { 0 };
        let dropped = (0..dropped_count).map(|_| fresh()).collect();
        if variable_count > MAX_VARIABLES {
            return Err(Stop::TooManyVariables);
        }
        let roots = pointers
            .indices()
            .filter(|&variable| pointers[variable].scope != Scope::Hidden)
            .collect();
        Ok(Vocabulary { variable_count, roots, allocated, operands, spare, dropped })
    }

    pub fn variables(&self) -> impl Iterator<Item = PointerVar> + use<> {
        (0..self.variable_count).map(PointerVar::new)
    }

    /// What a variable holds in a concrete state, where the temporaries are unset.
    pub fn pointer(state: &ConcreteState, variable: PointerVar) -> Pointer {
        state.pointers.get(variable).map_or(Pointer::Unset, |stored| stored.get())
    }
}
