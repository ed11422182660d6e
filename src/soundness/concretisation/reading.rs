//! The two ways to read a description: to assume it, or to fit it to a model.
//!
//! A description says that *some* cells and *some* grouping of the rest make it true. To assume it,
//! those are unknowns. To prove it they must be named, so they are chosen to suit a model, and the
//! solver then looks for a heap that the choices so far all miss.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::Description;
use crate::budget::{Budget, Limit};
use crate::ir::Variables;
use crate::smt::{Model, Property, Truth};
use crate::soundness::encoding::{Choice, Memory, Pointer, Rank, Space, Spot, Use};

/// The work of trying one description with one series of choices.
const ATTEMPT_WORK: usize = 500;

/// The model does not satisfy the description, with the choices made.
pub(in crate::soundness) struct Mismatch;

pub(super) type Test = Rc<dyn Fn(&Pointer) -> Truth>;

/// Collects the conditions under which a symbolic state is in the concretisation of a description.
pub(in crate::soundness) struct Reading<'a, 'p> {
    pub memory: &'a Memory<'p>,
    pub live: &'a Variables,
    fitting: Option<(&'a Sample<'a>, &'a mut Picks)>,
    conjuncts: Vec<Truth>,
    universals: Vec<Test>,
    existentials: Vec<Test>,
    classes: Vec<Test>,
    /// The possibilities that the description allows, collected only when tightness is checked.
    latitude: Option<Vec<Truth>>,
}

/// The condition that a description holds, and the possibilities that it allows. The first of those
/// is `true`, and stands for the description as a whole.
pub(in crate::soundness) struct Fit {
    pub holds: Truth,
    pub latitude: Vec<Truth>,
}

/// What a model shows of the cells of a state.
pub(in crate::soundness) struct Sample<'a> {
    model: &'a Model,
    /// One landmark for each cell that the landmarks denote in the model.
    landmarks: Vec<Pointer>,
    /// The cells to try for an existential: the landmarks, then the witnesses of the start state.
    candidates: Vec<Pointer>,
    /// The live cells up to the rank of a witness, whose surroundings the instantiated facts cover.
    near: Vec<Pointer>,
    all: Vec<Pointer>,
    classes: Vec<Test>,
}

/// The choices of one attempt to fit a description to a model, each with its number of options.
#[derive(Default)]
struct Picks {
    made: Vec<(usize, usize)>,
    used: usize,
}

impl Picks {
    fn pick<'o, T>(&mut self, options: &'o [T]) -> Result<&'o T, Mismatch> {
        if self.used == self.made.len() {
            self.made.push((0, options.len()));
        }
        self.used += 1;
        options.get(self.made[self.used - 1].0).ok_or(Mismatch)
    }

    /// Moves on to the next series of choices. Returns false if all have been tried.
    fn advance(&mut self) -> bool {
        self.made.truncate(std::mem::take(&mut self.used));
        while let Some((picked, count)) = self.made.pop() {
            if picked + 1 < count {
                self.made.push((picked + 1, count));
                return true;
            }
        }
        false
    }
}

impl<'a> Sample<'a> {
    pub fn of(space: &Space<'_>, memory: &Memory<'_>, spares: &[Spot], model: &'a Model) -> Self {
        let (heap, finite) = (&memory.heap, memory.heap.cells());
        let live = |rank| {
            let spots = finite.clone().unwrap_or_else(|| space.ground().spots(rank));
            let values: indexmap::IndexSet<_> =
                spots.iter().map(|spot| spot.under(model)).collect();
            let live = values.into_iter().filter(|spot| model.holds(&heap.is_live_at(spot)));
            live.map(|spot| spot.pointer()).collect()
        };
        let mut landmarks = IndexMap::new();
        for landmark in space.ground().landmarks() {
            landmarks.entry(landmark.under(model)).or_insert(landmark);
        }
        landmarks.retain(|value, _| value.is_cell());
        let mut candidates = landmarks.clone();
        for spare in spares.iter().filter(|spare| model.holds(&heap.is_live_at(spare))) {
            candidates.entry(spare.under(model)).or_insert(spare.pointer());
        }
        let classes = space.classes.iter().cloned().map(|class| -> Test {
            Rc::new(move |cell: &Pointer| cell.by_cases(|spot| class(spot)))
        });
        Sample {
            model,
            landmarks: landmarks.into_values().collect(),
            candidates: candidates.into_values().collect(),
            near: live(Rank::Witness),
            all: live(Rank::Derived),
            classes: classes.collect(),
        }
    }

    /// Makes every cell a landmark, so that no choice is missed. Returns false if they are not finitely many.
    pub fn tell_all_apart(&mut self, memory: &Memory<'_>) -> bool {
        let Some(cells) = memory.heap.cells() else { return false };
        self.landmarks = cells.iter().map(Spot::pointer).collect();
        self.candidates.extend(self.landmarks.iter().cloned());
        true
    }

    /// A formula that implies one of the descriptions, and that seems to hold in the model.
    pub fn cover(
        &self,
        descriptions: &[Description],
        memory: &Memory<'_>,
        live: &Variables,
        budget: &mut Budget,
    ) -> Result<Option<Truth>, Limit> {
        for description in descriptions {
            let mut picks = Picks::default();
            loop {
                budget.spend(ATTEMPT_WORK)?;
                let mut reading = Reading {
                    fitting: Some((self, &mut picks)),
                    ..Reading::assuming(memory, live)
                };
                if description.read(&mut reading).is_ok() {
                    return Ok(Some(reading.formula(Use::Doubted)));
                }
                if !picks.advance() {
                    break;
                }
            }
        }
        Ok(None)
    }
}

impl<'a, 'p> Reading<'a, 'p> {
    pub fn assuming(memory: &'a Memory<'p>, live: &'a Variables) -> Self {
        Reading {
            memory,
            live,
            fitting: None,
            conjuncts: Vec::new(),
            universals: Vec::new(),
            existentials: Vec::new(),
            classes: Vec::new(),
            latitude: None,
        }
    }

    /// Restricts `space` to the states that satisfy the conditions that `read` collects.
    pub(super) fn narrow(
        mut self,
        space: &mut Space<'_>,
        read: impl FnOnce(&mut Self) -> Result<(), Mismatch>,
    ) {
        let holds = read(&mut self).map_or(Truth::FALSE, |()| self.formula(Use::Assumed));
        space.assume(holds);
        for class in self.classes {
            space.classes.push(Rc::new(move |spot: &Spot| class(&spot.pointer())));
        }
    }

    /// The conjuncts of the description that need no quantifier over cells: a weaker formula that
    /// is cheap to solve.
    pub fn outline(mut self, description: &Description) -> Truth {
        description.read(&mut self).map_or(Truth::FALSE, |()| Truth::all(self.conjuncts))
    }

    pub fn holds(&mut self, description: &Description) -> Truth {
        description.read(self).map_or(Truth::FALSE, |()| self.formula(Use::Assumed))
    }

    pub fn fit(mut self, description: &Description) -> Fit {
        self.latitude = Some(vec![Truth::TRUE]);
        let holds = self.holds(description);
        Fit { holds, latitude: self.latitude.unwrap_or_default() }
    }

    fn formula(&self, used: Use) -> Truth {
        let (heap, universals) = (&self.memory.heap, self.universals.clone());
        let of_all = (!universals.is_empty()).then(|| {
            heap.for_all(used, move |cell| Truth::all(universals.iter().map(|test| test(cell))))
        });
        let of_some =
            self.existentials.iter().cloned().map(|test| heap.exists(used, move |cell| test(cell)));
        Truth::all(self.conjuncts.iter().cloned().chain(of_all).chain(of_some))
    }

    fn check(&self, holds: impl FnOnce(&Sample<'_>) -> bool) -> Result<(), Mismatch> {
        self.fitting.as_ref().is_none_or(|(sample, _)| holds(sample)).then_some(()).ok_or(Mismatch)
    }

    pub(super) fn require(&mut self, truth: Truth) -> Result<(), Mismatch> {
        if truth.is_false() {
            return Err(Mismatch);
        }
        self.check(|sample| sample.model.holds(&truth))?;
        self.conjuncts.push(truth);
        Ok(())
    }

    /// Requires `test` to hold of every live cell.
    pub(super) fn require_of_all(
        &mut self,
        test: impl Fn(&Pointer) -> Truth + 'static,
    ) -> Result<(), Mismatch> {
        self.check(|sample| sample.near.iter().all(|cell| sample.model.holds(&test(cell))))?;
        self.universals.push(Rc::new(test));
        Ok(())
    }

    pub(super) fn require_of_some(
        &mut self,
        test: impl Fn(&Pointer) -> Truth + 'static,
    ) -> Result<(), Mismatch> {
        self.check(|sample| sample.all.iter().any(|cell| sample.model.holds(&test(cell))))?;
        self.existentials.push(Rc::new(test));
        Ok(())
    }

    /// Records possibilities that the description allows. It is tight only if each of them can happen.
    pub(super) fn allow<Things: IntoIterator<Item = Truth>>(
        &mut self,
        things: impl FnOnce() -> Things,
    ) {
        if let Some(latitude) = &mut self.latitude {
            latitude.extend(things());
        }
    }

    /// Notes a set of cells that the description treats alike.
    pub(super) fn note_class(&mut self, class: impl Fn(&Pointer) -> Truth + 'static) {
        self.classes.push(Rc::new(class));
    }

    pub(super) fn some_pointer(&mut self) -> Result<Pointer, Mismatch> {
        if let Some((sample, picks)) = &mut self.fitting {
            return picks.pick(&sample.candidates).cloned();
        }
        let pointer = self.memory.heap.any_pointer(false);
        self.memory.heap.ground.landmark(&pointer);
        Ok(pointer)
    }

    /// Partitions the cells that `is_sorted` accepts into one group for each test in `fits`. If the
    /// tests may `overlap`, the partition is left to the solver, or chosen to suit the model.
    pub(super) fn some_grouping(
        &mut self,
        is_sorted: Test,
        fits: Vec<Test>,
        overlap: bool,
    ) -> Result<Grouping, Mismatch> {
        let mut rules = Vec::new();
        match &mut self.fitting {
            _ if !overlap => {}
            None => rules.extend((0..fits.len()).map(|group| (self.any_set(), group))),
            Some((sample, picks)) => {
                let singles =
                    sample.landmarks.iter().cloned().map(|landmark| -> Test {
                        Rc::new(move |cell: &Pointer| cell.is(&landmark))
                    });
                let mut left = Vec::from_iter(
                    sample.near.iter().filter(|cell| sample.model.holds(&is_sorted(cell))),
                );
                for class in singles.chain(sample.classes.iter().cloned()) {
                    let members = Vec::from_iter(
                        left.extract_if(.., |cell| sample.model.holds(&class(cell))),
                    );
                    let takes_all = |&group: &usize| {
                        members.iter().all(|cell| sample.model.holds(&fits[group](cell)))
                    };
                    let options = Vec::from_iter((0..fits.len()).filter(takes_all));
                    if !members.is_empty() && !options.is_empty() {
                        rules.push((class, *picks.pick(&options)?));
                    }
                }
            }
        }
        rules.extend(fits.iter().cloned().zip(0..));
        Ok(Grouping { is_sorted, rules, known: RefCell::default() })
    }

    fn any_set(&self) -> Test {
        let ground = Rc::clone(&self.memory.heap.ground);
        let by_block = RefCell::new(FxHashMap::<_, Property>::default());
        Rc::new(move |cell| {
            cell.by_cases(|spot| {
                let mut by_block = by_block.borrow_mut();
                by_block
                    .entry(spot.block)
                    .or_insert_with(|| ground.unknowns.property("in", spot.offset.kind()))
                    .of(&spot.offset)
            })
        })
    }
}

pub(super) struct Grouping {
    is_sorted: Test,
    /// Tests with their groups. A cell belongs to the group of the first test that it passes.
    rules: Vec<(Test, usize)>,
    known: RefCell<FxHashMap<Pointer, Rc<[Truth]>>>,
}

impl Grouping {
    pub fn has(&self, group: usize, cell: &Pointer) -> Truth {
        let known = self.known.borrow().get(cell).cloned();
        let meets =
            known.unwrap_or_else(|| self.rules.iter().map(|(rule, _)| rule(cell)).collect());
        self.known.borrow_mut().insert(cell.clone(), Rc::clone(&meets));
        let options = meets
            .iter()
            .zip(&self.rules)
            .map(|(meets, &(_, own))| (meets.clone(), (own == group).into()));
        (self.is_sorted)(cell) & Truth::first(options.collect(), Truth::FALSE)
    }
}
