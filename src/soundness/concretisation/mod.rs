//! The concretisation of each kind of abstract state, as a formula over a symbolic concrete state.
//!
//! The concretisations read a domain's data, and call none of its transfers.

mod canonical;
mod graphs;
mod predicates;
mod reading;
mod segments;
mod shapes;
mod valuation;

use self::reading::Mismatch;
pub(super) use self::reading::{Fit, Reading, Sample};
pub(super) use self::shapes::Shape;
pub use self::valuation::Valuation;
pub(super) use self::valuation::all_predicates;
use super::encoding::{Flaws, Heap, Memory, Pointer, Size, Space};
use crate::domains::canonical::Structure;
use crate::domains::catalogue::blurred;
use crate::domains::graphs::ShapeGraph;
use crate::domains::{AbstractState, Blank, Value};
use crate::ir::{PointerVar, Program, Scope, Variables};
use crate::semantics::{self, ConcreteState, Stored};
use crate::smt::Truth;

/// An abstract state, of a domain or of a claim. It stands for a set of concrete states.
#[derive(Clone, Debug)]
pub enum Description {
    State(AbstractState),
    Valuation(Valuation),
    /// The heaps of a three-valued structure that have one given shape.
    Shaped(Structure, Shape),
}

impl Description {
    pub(super) fn anything() -> Description {
        Description::Valuation(Valuation::default())
    }

    /// The abstraction of a concrete state in the notation of `self`. `None` unless claims use that notation.
    pub(super) fn alike(&self, program: &Program, state: &ConcreteState) -> Option<Description> {
        match self {
            Description::State(AbstractState::ShapeGraph(_)) => {
                let mut visible = state.clone();
                for (pointer, variable) in
                    visible.pointers.iter_mut().zip(&program.symbols.pointers)
                {
                    if variable.scope == Scope::Hidden {
                        *pointer = Stored::Known(semantics::Pointer::Unset);
                    }
                }
                Some(Description::State(AbstractState::ShapeGraph(ShapeGraph::of(&visible))))
            }
            Description::Valuation(valuation) => Some(Description::Valuation(
                valuation.in_state(&Space::of_one(program, state).memory),
            )),
            Description::State(AbstractState::Canonical(own)) | Description::Shaped(own, _) => {
                let mut structure = blurred(program, state)?;
                if own.is_plain {
                    structure.make_plain(program);
                }
                Some(Description::State(AbstractState::Canonical(structure)))
            }
            Description::State(_) => None,
        }
    }

    /// The concretisation, as a symbolic family of states. Variables that are not `live` may be forgotten.
    pub(super) fn space<'p>(
        &self,
        program: &'p Program,
        live: &Variables,
        flaws: Flaws,
        size: Size,
    ) -> Space<'p> {
        if let Description::State(AbstractState::Segments { heap, forgets_cells }) = self {
            return segments::space(heap, *forgets_cells, program, live, size);
        }
        let mut space = match self {
            Description::Shaped(structure, shape) => {
                canonical::space(structure, shape, program, size)
            }
            _ => Space::of_all(program, flaws, size),
        };
        let memory = space.memory.clone();
        memory.pointers.iter().for_each(|pointer| space.ground().landmark(pointer));
        Reading::assuming(&memory, live).narrow(&mut space, |reading| self.read(reading));
        if program.checks_leaks && size != Size::Any {
            space.assume_no_garbage();
        }
        space
    }

    /// A case split: descriptions that together stand for the same states, and are easier for the solver.
    pub(super) fn cases(&self) -> Vec<Description> {
        let Description::State(AbstractState::Canonical(structure)) = self else {
            return vec![self.clone()];
        };
        let cases = |shapes: Vec<_>| {
            shapes.into_iter().map(|shape| Description::Shaped(structure.clone(), shape)).collect()
        };
        canonical::shapes(structure).map_or_else(|| vec![self.clone()], cases)
    }

    pub(super) fn is_case_of(&self, other: &Description) -> bool {
        match (self, other) {
            (Description::State(own), Description::State(other)) => own == other,
            (Description::Shaped(own, _), Description::State(AbstractState::Canonical(other))) => {
                own == other
            }
            _ => false,
        }
    }

    /// A lower bound on the number of cells in the heaps that the description stands for.
    pub(super) fn fewest_cells(&self) -> usize {
        match self {
            Description::State(AbstractState::Segments { heap, .. }) => {
                segments::fewest_cells(heap)
            }
            Description::State(AbstractState::Canonical(structure))
            | Description::Shaped(structure, _) => structure.nodes().count(),
            _ => 0,
        }
    }

    /// Whether the encoding of this description is exact, so that a model of it implies a real heap.
    pub(super) fn is_decidable(&self) -> bool {
        matches!(self, Description::State(AbstractState::Segments { .. }))
    }

    /// Adds to `reading` the conditions under which its concrete state is in the concretisation.
    pub(super) fn read(&self, reading: &mut Reading<'_, '_>) -> Result<(), Mismatch> {
        match self {
            Description::State(AbstractState::Segments { heap, forgets_cells }) => {
                segments::read(heap, *forgets_cells, reading)
            }
            Description::State(AbstractState::ShapeGraph(graph)) => {
                graphs::read_plain(graph, reading)
            }
            Description::State(AbstractState::Graph(graph)) => graphs::read(graph, reading),
            Description::State(AbstractState::Predicates { sets, depth }) => {
                predicates::read(sets, *depth, reading)
            }
            Description::State(AbstractState::Canonical(structure))
            | Description::Shaped(structure, _) => canonical::read(structure, reading),
            Description::Valuation(valuation) => valuation.read(reading),
            // Memory graphs are not encoded here: they have their own, bounded certificate.
            Description::State(AbstractState::Memory(_)) => reading.require(Truth::FALSE),
        }?;
        // Every space assumes that the live integer variables are set and that no cell has leaked
        // unchecked, so every state must guarantee both.
        let Memory { program, integers, .. } = reading.memory;
        for (id, variable) in program.symbols.integers.iter_enumerated() {
            if variable.scope != Scope::Hidden && reading.live.has_integer(id) {
                reading.require(integers[id].defined.clone())?;
            }
        }
        reading.require(reading.memory.has_lost_nothing())
    }
}

fn holds_blank(heap: &Heap, pointer: &Pointer, blank: Blank) -> Truth {
    match blank {
        Blank::Nil => pointer.is_nil(),
        Blank::Unset => pointer.is_unset(),
        Blank::Freed => heap.is_dangling(pointer),
    }
}

/// The condition under which a state may leave a dead variable unset. Unless the state may forget
/// cells or the variable is hidden, it must point to no live cell.
fn is_forgettable(memory: &Memory<'_>, variable: PointerVar, forgets_cells: bool) -> Truth {
    let is_root = memory.program.symbols.pointers[variable].scope != Scope::Hidden;
    Truth::from(is_root && !forgets_cells)
        .implies(|| !memory.heap.is_live(&memory.pointers[variable]))
}

/// The abstract cells that variables name, each once, with a symbolic pointer to its concrete cell.
struct Named<Cell>(Vec<(Cell, Pointer)>);

impl<Cell: Copy + Eq> Named<Cell> {
    /// Requires the variables to have these values, and returns the cells that they name. A
    /// domain's temporary has no concrete value, so its cell is existentially quantified.
    fn read(
        values: impl Iterator<Item = (PointerVar, Value<Cell>)>,
        reading: &mut Reading<'_, '_>,
    ) -> Result<Self, Mismatch> {
        let (memory, mut named) = (reading.memory, Named(Vec::new()));
        for (variable, value) in values {
            match (memory.pointers.get(variable), value) {
                (Some(pointer), Value::Cell(cell)) => named.bind(cell, pointer, reading)?,
                (None, Value::Cell(cell)) => named.bind_any(cell, reading)?,
                (None, Value::Blank(_)) => {}
                (Some(_), Value::Blank(Blank::Unset)) if !reading.live.has_pointer(variable) => {
                    reading.require(is_forgettable(
                        memory,
                        variable,
                        !memory.program.checks_leaks,
                    ))?
                }
                (Some(pointer), Value::Blank(blank)) => {
                    reading.require(holds_blank(&memory.heap, pointer, blank))?
                }
            }
        }
        Ok(named)
    }

    fn bind(
        &mut self,
        cell: Cell,
        pointer: &Pointer,
        reading: &mut Reading<'_, '_>,
    ) -> Result<(), Mismatch> {
        if let Some(known) = self.pointer(cell) {
            return reading.require(pointer.is(known));
        }
        reading.require(reading.memory.heap.is_live(pointer) & !self.has(pointer))?;
        self.0.push((cell, pointer.clone()));
        Ok(())
    }

    fn bind_any(&mut self, cell: Cell, reading: &mut Reading<'_, '_>) -> Result<(), Mismatch> {
        if self.pointer(cell).is_some() {
            return Ok(());
        }
        let pointer = reading.some_pointer()?;
        self.bind(cell, &pointer, reading)
    }

    fn pointer(&self, cell: Cell) -> Option<&Pointer> {
        self.0.iter().find(|(known, _)| *known == cell).map(|(_, pointer)| pointer)
    }

    fn is(&self, cell: Cell, pointer: &Pointer) -> Truth {
        self.pointer(cell).map_or(Truth::FALSE, |own| own.is(pointer))
    }

    fn has(&self, pointer: &Pointer) -> Truth {
        Truth::any(self.0.iter().map(|(_, own)| own.is(pointer)))
    }
}
