//! A family of states, and the questions that can be asked about it.

use std::rc::Rc;

use indexmap::IndexMap;

use super::base::{Base, Flaws};
use super::ground::{Ground, Rank, Test};
use super::heap::{Heap, Use};
use super::memory::{Memory, Set};
use super::open::Open;
use super::pointer::{Block, Partial, Pointer, Spot};
use super::skeleton::{Shape, Skeleton};
use super::table::{self, Table};
use crate::budget::{Budget, Limit};
use crate::ir::{Program, Scope};
use crate::semantics::{self, Cell, CellId, ConcreteState, Slot, Stored};
use crate::smt::{Model, Number, Reply, Session, Truth, Unknowns};
use crate::soundness::UnknownReason;

/// How many cells, live or freed, the heaps have at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Any,
    AtMost(usize),
}

/// A family of concrete states: one symbolic state, and a solver session with what is assumed of it.
pub struct Space<'p> {
    /// The state before any step.
    pub memory: Memory<'p>,
    /// Sets of cells that the assumptions treat alike.
    pub classes: Vec<Test>,
    pub size: Size,
    base: Rc<dyn Base>,
    session: Session,
    has_caught_up: bool,
}

impl<'p> Space<'p> {
    /// All states of the size that have no flaws beyond `flaws`.
    pub fn of_all(program: &'p Program, flaws: Flaws, size: Size) -> Self {
        let (ground, symbols) = (Rc::new(Ground::new()), &program.symbols);
        let base: Rc<dyn Base> = match size {
            Size::Any => Open::new(symbols, flaws, &ground),
            Size::AtMost(cells) => Rc::new(Table::unknown(symbols, cells, flaws, &ground.unknowns)),
        };
        let mut space = Space::over(program, size, base, &ground);
        let heap = &space.memory.heap;
        space
            .memory
            .pointers
            .iter_mut()
            .for_each(|pointer| *pointer = heap.any_pointer(flaws.unset));
        space
    }

    /// The states whose heap has one shape. The caller must still set the pointer variables.
    pub fn of_shape(
        program: &'p Program,
        size: Size,
        has_garbage: bool,
        shape: impl FnOnce(&Unknowns) -> Shape,
    ) -> Self {
        let ground = Rc::new(Ground::new());
        let shape = shape(&ground.unknowns);
        let lengths =
            Vec::from_iter(shape.iter().flatten().flatten().map(|edge| edge.length.clone()));
        ground.state(Truth::all(lengths.iter().map(|length| length.is_at_least(0))));
        let longest = match size {
            Size::Any => None,
            Size::AtMost(cells) => {
                let total = lengths
                    .into_iter()
                    .fold(Number::counting(shape.len()), |sum, length| sum + length);
                ground.state(total.is_at_most(&Number::counting(cells)));
                Some(cells.saturating_sub(shape.len()))
            }
        };
        let skeleton = Skeleton::new(&program.symbols, shape, has_garbage, longest, &ground);
        Space::over(program, size, Rc::new(skeleton), &ground)
    }

    /// The family that consists of one concrete state.
    pub fn of_one(program: &'p Program, state: &ConcreteState) -> Self {
        let table = Table::of(&program.symbols, state);
        let mut space = Space::over(
            program,
            Size::AtMost(state.cell_count()),
            Rc::new(table),
            &Rc::new(Ground::new()),
        );
        let memory = &mut space.memory;
        memory.pointers =
            state.pointers.iter().map(|stored| table::constant(stored.get())).collect();
        memory.integers =
            state.integers.iter().map(|value| table::constant_integer(value.as_ref())).collect();
        for (set, concrete) in memory.sets.iter_mut().zip(&state.sets) {
            let members = concrete
                .iter()
                .flatten()
                .map(|&cell| table::constant(semantics::Pointer::Cell(cell)));
            *set = Set::listing(concrete.is_some().into(), members.collect());
        }
        space
    }

    fn over(program: &'p Program, size: Size, base: Rc<dyn Base>, ground: &Rc<Ground>) -> Self {
        let (symbols, unknowns) = (&program.symbols, &ground.unknowns);
        // Only `old` can leave an integer variable without a value that is then read.
        let integers = symbols.integers.iter().map(|variable| Partial {
            defined: Truth::from(variable.scope != Scope::Hidden) | unknowns.truth("has"),
            value: unknowns.number(variable.shown()),
        });
        let heap = Heap::new(Rc::clone(&base), ground);
        let memory = Memory {
            program,
            pointers: symbols.pointers.iter().map(|_| Pointer::unset()).collect(),
            integers: integers.collect(),
            sets: symbols.sets.iter().map(|_| Set::unknown(ground)).collect(),
            heap,
            frames: Vec::new(),
            dropped: Vec::new(),
        };
        Space {
            memory,
            classes: Vec::new(),
            size,
            base,
            session: Session::default(),
            has_caught_up: false,
        }
    }

    pub fn ground(&self) -> &Ground {
        &self.memory.heap.ground
    }

    pub fn mention_ends_of_stretches(&self) {
        self.base
            .ends_of_stretches()
            .iter()
            .for_each(|spot| self.ground().mention(spot, Rank::Witness));
    }

    /// Restricts the family to the states that satisfy `fact`.
    pub fn assume(&mut self, fact: Truth) {
        self.session.assume(fact);
    }

    /// Restricts the family to heaps without garbage. With several links this needs a finite
    /// family, since only there is every path to a cell found.
    pub fn assume_no_garbage(&mut self) {
        self.assume(self.memory.heap.for_all(Use::Assumed, self.memory.holding()));
    }

    /// Whether every model is a real state. If not, only [`Reply::Impossible`] is sure.
    pub fn is_exact(&self) -> bool {
        self.base.cells().is_some() || self.ground().is_complete()
    }

    /// Passes the pending axioms and instances to the solver. Returns whether there were any.
    pub fn catch_up(&mut self, budget: &mut Budget) -> Result<bool, Limit> {
        let news = self.ground().news(budget)?;
        self.has_caught_up = true;
        let has_news = !news.is_empty();
        self.session.assume(Truth::all(news));
        Ok(has_news)
    }

    pub fn ask(&mut self, question: &Truth, budget: &mut Budget) -> Result<Reply, Limit> {
        if !question.is_false() {
            self.catch_up(budget)?;
        }
        self.session.ask(question, budget)
    }

    /// Like [`Self::ask`], for a question that likely needs none of the instances, which are costly.
    pub fn ask_lazily(&mut self, question: &Truth, budget: &mut Budget) -> Result<Reply, Limit> {
        if !self.has_caught_up && matches!(self.session.ask(question, budget)?, Reply::Impossible) {
            return Ok(Reply::Impossible);
        }
        self.ask(question, budget)
    }

    /// A model of the question, unless there is none.
    pub fn find(
        &mut self,
        question: &Truth,
        budget: &mut Budget,
    ) -> Result<Option<Model>, UnknownReason> {
        match self.ask(question, budget)? {
            Reply::Possible(model) => Ok(Some(model)),
            Reply::Impossible => Ok(None),
            Reply::Undecided => Err(UnknownReason::Solver),
        }
    }

    /// States a further round of axioms, to rule out more spurious models. Returns false if there
    /// are no more.
    pub fn deepen(&mut self) -> bool {
        // A step may have moved a landmark out of its class, so induction leaves the landmarks out.
        let landmarks = Rc::new(self.ground().landmarks());
        let rests = self.classes.iter().cloned().map(|class| -> Test {
            let landmarks = Rc::clone(&landmarks);
            Rc::new(move |spot| {
                class(spot) & !Truth::any(landmarks.iter().map(|landmark| landmark.is_at(spot)))
            })
        });
        self.base.deepen(&Vec::from_iter(rests))
    }

    pub fn script(&self, question: &Truth) -> String {
        self.session.script(question)
    }

    /// For each variable and field of a finite family, its possible values, the simplest first.
    /// They rank the models, so that a witness is easy to read.
    pub fn plainest(&self) -> Vec<Vec<Truth>> {
        let Memory { program, heap, pointers, integers, .. } = &self.memory;
        let Some(cells) = heap.cells() else { return Vec::new() };
        let cells = Vec::from_iter(cells.iter().map(Spot::pointer));
        let of_pointer = |pointer: &Pointer| {
            let live = cells.iter().map(|cell| pointer.is(cell) & heap.is_live(cell));
            let freed = cells.iter().map(|cell| pointer.is(cell));
            [pointer.is_nil()]
                .into_iter()
                .chain(live)
                .chain([pointer.is_unset()])
                .chain(freed)
                .collect()
        };
        let of_integer = |integer: &Partial| {
            Vec::from(
                [0, 1, -1].map(|value| integer.defined.clone() & integer.value.is(&value.into())),
            )
        };
        let fields = cells.iter().flat_map(|cell| {
            let links =
                program.symbols.links.indices().map(|link| of_pointer(&heap.link(cell, link)));
            links.chain(program.symbols.keys.indices().map(|key| of_integer(&heap.key(cell, key))))
        });
        pointers
            .iter()
            .map(of_pointer)
            .chain(fields)
            .chain(integers.iter().map(of_integer))
            .collect()
    }

    /// The state that a model of a finite family stands for, with its cells in reading order.
    pub fn decode(&self, model: &Model) -> ConcreteState {
        let Memory { program, heap, pointers, integers, .. } = &self.memory;
        let live =
            heap.cells().into_iter().flatten().filter(|spot| model.holds(&heap.is_live_at(spot)));
        let mut waiting =
            Vec::from_iter(pointers.iter().map(|pointer| pointer.under(model)).chain(live));
        waiting.reverse();
        let links_of = |spot: &Spot| -> Vec<Spot> {
            program
                .symbols
                .links
                .indices()
                .map(|link| heap.link(&spot.pointer(), link).under(model))
                .collect()
        };
        let (mut state, mut cells) =
            (ConcreteState::blank(program), IndexMap::<Spot, CellId>::new());
        while let Some(spot) = waiting.pop() {
            if spot.is_cell() && !cells.contains_key(&spot) {
                waiting.extend(links_of(&spot).into_iter().rev());
                cells.insert(spot, state.add(Cell::blank(program, None)));
            }
        }
        let concrete = |spot: &Spot| match cells.get(spot) {
            Some(&cell) => semantics::Pointer::Cell(cell),
            None if spot.block == Block::Nil => semantics::Pointer::Nil,
            None => semantics::Pointer::Unset,
        };
        let integer =
            |partial: &Partial| model.holds(&partial.defined).then(|| model.value(&partial.value));
        state.pointers =
            pointers.iter().map(|pointer| Stored::Known(concrete(&pointer.under(model)))).collect();
        state.integers = integers.iter().map(integer).collect();
        for (spot, &id) in &cells {
            if let Some(cell) = state.live_mut(id) {
                cell.links =
                    links_of(spot).iter().map(|target| Stored::Known(concrete(target))).collect();
                cell.keys = cell
                    .keys
                    .indices()
                    .map(|key| integer(&heap.key(&spot.pointer(), key)))
                    .collect();
            }
            if !model.holds(&heap.is_live_at(spot)) {
                state.free(id, None);
            }
        }
        self.add_garbage(&mut state, &cells, model);
        state
    }

    /// Adds garbage cells for the in-degrees in the model, since the encoding of a shape counts the
    /// links from garbage but leaves its cells out.
    fn add_garbage(
        &self,
        state: &mut ConcreteState,
        cells: &IndexMap<Spot, CellId>,
        model: &Model,
    ) {
        let Memory { program, heap, .. } = &self.memory;
        for (link, (spot, id)) in program
            .symbols
            .links
            .indices()
            .flat_map(|link| cells.iter().map(move |cell| (link, cell)))
        {
            let target = semantics::Pointer::Cell(*id);
            let present =
                state.live_cells().filter(|(_, cell)| cell.links[link].get() == target).count();
            let wanted = usize::try_from(model.value(&heap.in_degree(link, &spot.pointer())));
            for _ in present..wanted.unwrap_or_default().min(present + 2) {
                let garbage = state.add(Cell::blank(program, None));
                state.store(Slot::Field(garbage, link), target);
            }
        }
    }
}

impl Drop for Space<'_> {
    fn drop(&mut self) {
        self.ground().clear();
    }
}
