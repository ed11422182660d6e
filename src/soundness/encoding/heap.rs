//! A symbolic heap: a base, and the changes made to it. This is the one encoding of what a store,
//! a `malloc` and a `free` do to links, distances, cycles and sharing.

use std::cell::RefCell;
use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::base::Base;
use super::ground::{Ground, Rank};
use super::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
use crate::ir::{DataField, PointerField};
use crate::smt::{Number, Truth};

/// The polarity of a quantified formula. Finitely many instances approximate it soundly in one
/// polarity only, and a witness in the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// The solver is asked to make it true.
    Assumed,
    /// The solver is asked to make it false.
    Doubted,
}

impl Use {
    pub fn negated(self) -> Use {
        if self == Use::Assumed { Use::Doubted } else { Use::Assumed }
    }
}

#[derive(Clone)]
pub struct Heap {
    base: Rc<dyn Base>,
    pub ground: Rc<Ground>,
    top: Option<Rc<Layer>>,
    fresh_count: BlockNumber,
    known: Rc<Known>,
}

/// Memoised answers about one heap. Each distance needs several from the layer below, so without
/// the memo the work would grow exponentially with the layers.
#[derive(Default)]
struct Known {
    is_live: Memo<Spot, Truth>,
    links: Memo<(Spot, PointerField), Pointer>,
    distances: Memo<(Spot, PointerField, Spot), Partial>,
}

struct Memo<Question, Answer>(RefCell<FxHashMap<Question, Answer>>);

impl<Question, Answer> Default for Memo<Question, Answer> {
    fn default() -> Self {
        Memo(RefCell::default())
    }
}

impl<Question: Eq + Hash, Answer: Clone> Memo<Question, Answer> {
    fn get(&self, question: Question, answer: impl FnOnce() -> Answer) -> Answer {
        let known = self.0.borrow().get(&question).cloned();
        known.unwrap_or_else(|| {
            let answer = answer();
            self.0.borrow_mut().insert(question, answer.clone());
            answer
        })
    }
}

struct Layer {
    below: Heap,
    change: Change,
}

/// A change to `cell` that takes effect if `happens` holds, which implies that the cell is live.
struct Change {
    cell: Pointer,
    happens: Truth,
    kind: Kind,
}

enum Kind {
    Born,
    /// The link is removed, so walks along it now end at the cell.
    Cut {
        link: PointerField,
        old: Pointer,
    },
    /// The link is set to `target`. Its old value, if any, must have been cut first.
    Connected {
        link: PointerField,
        target: Pointer,
    },
    Keyed {
        key: DataField,
        value: Partial,
    },
    /// The cell is freed. All its links must have been cut first.
    Died,
}

impl Heap {
    pub fn new(base: Rc<dyn Base>, ground: &Rc<Ground>) -> Heap {
        Heap {
            base,
            ground: Rc::clone(ground),
            top: None,
            fresh_count: BlockNumber::new(0),
            known: Rc::default(),
        }
    }

    fn change(&mut self, cell: &Pointer, happens: &Truth, kind: Kind) {
        let change = Change { cell: cell.clone(), happens: happens.clone(), kind };
        self.top = Some(Rc::new(Layer { below: self.clone(), change }));
        self.known = Rc::default();
    }

    /// Sets a link of `cell` to `target`, and returns its old value. Nothing happens unless the cell is live.
    pub fn store(&mut self, cell: &Pointer, link: PointerField, target: &Pointer) -> Pointer {
        let (happens, old) = (self.is_live(cell), self.link(cell, link));
        self.change(cell, &happens, Kind::Cut { link, old: old.clone() });
        self.change(cell, &happens, Kind::Connected { link, target: target.clone() });
        old
    }

    pub fn set_key(&mut self, cell: &Pointer, key: DataField, value: Partial) {
        self.change(cell, &self.is_live(cell), Kind::Keyed { key, value });
    }

    pub fn allocate(
        &mut self,
        happens: &Truth,
        links: impl Iterator<Item = PointerField>,
    ) -> Pointer {
        let cell = Spot::of(Block::Fresh(self.fresh_count)).pointer();
        self.fresh_count += 1;
        self.change(&cell, happens, Kind::Born);
        for link in links {
            self.change(&cell, happens, Kind::Connected { link, target: Pointer::unset() });
        }
        cell
    }

    /// Frees the cell if it is live, and returns the values that its links held.
    pub fn free(
        &mut self,
        cell: &Pointer,
        links: impl Iterator<Item = PointerField>,
    ) -> Vec<Pointer> {
        let happens = self.is_live(cell);
        let cut = links.map(|link| {
            let old = self.link(cell, link);
            self.change(cell, &happens, Kind::Cut { link, old: old.clone() });
            old
        });
        let held = cut.collect();
        self.change(cell, &happens, Kind::Died);
        held
    }

    /// The changes, the latest first, each with whether it is to this spot.
    fn changes<'a>(
        &'a self,
        spot: &'a Spot,
    ) -> impl Iterator<Item = (&'a Kind, impl Fn() -> Truth)> {
        let layers = std::iter::successors(self.top.as_deref(), |layer| layer.below.top.as_deref());
        layers.map(move |Layer { change, .. }| {
            (&change.kind, move || change.cell.is_at(spot) & change.happens.clone())
        })
    }

    /// The base's `answer` if the spot is live in the initial heap, and `otherwise` if it is not.
    fn at_first<T: Choice>(&self, spot: &Spot, answer: impl FnOnce() -> T, otherwise: T) -> T {
        T::either(self.base.is_live(spot), answer, || otherwise)
    }

    pub fn is_live_at(&self, spot: &Spot) -> Truth {
        let events = self.changes(spot).filter_map(|(kind, is_here)| match kind {
            Kind::Born => Some((is_here(), Truth::TRUE)),
            Kind::Died => Some((is_here(), Truth::FALSE)),
            _ => None,
        });
        self.known
            .is_live
            .get(spot.clone(), || Truth::first(events.collect(), self.base.is_live(spot)))
    }

    pub fn is_live(&self, pointer: &Pointer) -> Truth {
        pointer.by_cases(|spot| self.is_live_at(spot))
    }

    pub fn is_dangling(&self, pointer: &Pointer) -> Truth {
        pointer.by_cases(|spot| Truth::from(spot.is_cell()) & !self.is_live_at(spot))
    }

    /// The value of a link of the cell, or unset if the pointer leads to no live cell.
    pub fn link(&self, pointer: &Pointer, link: PointerField) -> Pointer {
        pointer.by_cases(|spot| {
            let writes = self.changes(spot).filter_map(|(kind, is_here)| match kind {
                Kind::Connected { link: own, target } if *own == link => {
                    Some((is_here(), target.clone()))
                }
                Kind::Died => Some((is_here(), Pointer::unset())),
                _ => None,
            });
            let original = || self.at_first(spot, || self.base.link(spot, link), Pointer::unset());
            self.known
                .links
                .get((spot.clone(), link), || Pointer::first(writes.collect(), original()))
        })
    }

    pub fn key(&self, pointer: &Pointer, key: DataField) -> Partial {
        pointer.by_cases(|spot| {
            let writes = self.changes(spot).filter_map(|(kind, is_here)| match kind {
                Kind::Keyed { key: own, value } if *own == key => Some((is_here(), value.clone())),
                Kind::Died => Some((is_here(), Partial::NONE)),
                _ => None,
            });
            Partial::first(
                writes.collect(),
                self.at_first(spot, || self.base.key(spot, key), Partial::NONE),
            )
        })
    }

    /// The number of links after which the walk from `from` first meets `to`, which need not be live.
    pub fn distance(&self, link: PointerField, from: &Pointer, to: &Pointer) -> Partial {
        from.by_cases(|from| to.by_cases(|to| self.between(link, from, to)))
    }

    pub fn reaches(&self, link: PointerField, from: &Pointer, to: &Pointer) -> Truth {
        self.distance(link, from, to).defined
    }

    /// The latest layer that changes `link`, in any cell.
    fn relinked(&self, link: PointerField) -> Option<&Layer> {
        let mut layers =
            std::iter::successors(self.top.as_deref(), |layer| layer.below.top.as_deref());
        layers.find(|layer| {
            matches!(layer.change.kind, Kind::Cut { link: own, .. } | Kind::Connected { link: own, .. } if own == link)
        })
    }

    fn between(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial {
        self.known.distances.get((from.clone(), link, to.clone()), || self.measure(link, from, to))
    }

    fn measure(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial {
        let staying = || Partial::of(0).provided(from.is(to));
        let Some(Layer { below, change }) = self.relinked(link).filter(|_| from.is_cell()) else {
            return self.at_first(from, || self.base.distance(link, from, to), staying());
        };
        let before = below.between(link, from, to);
        let to_cell =
            below.distance(link, &from.pointer(), &change.cell).provided(change.happens.clone());
        match &change.kind {
            _ if to_cell.defined.is_false() => before,
            Kind::Connected { target, .. } => {
                let onward = below.distance(link, target, &to.pointer());
                before.or(onward.provided(to_cell.defined).plus(to_cell.value + 1))
            }
            _ => {
                let is_behind = to_cell.defined & to_cell.value.is_below(&before.value);
                before.provided(!is_behind)
            }
        }
    }

    pub fn is_cyclic(&self, link: PointerField, pointer: &Pointer) -> Truth {
        let Some(Layer { below, change }) = self.relinked(link) else {
            return pointer.by_cases(|spot| {
                self.at_first(spot, || self.base.is_cyclic(link, spot), Truth::FALSE)
            });
        };
        let (before, happens) = (below.is_cyclic(link, pointer), change.happens.clone());
        match &change.kind {
            Kind::Connected { target, .. } => {
                let closes = happens & below.reaches(link, target, &change.cell);
                before | closes.and_then(|| below.reaches(link, target, pointer))
            }
            _ => {
                let opens = happens & below.is_cyclic(link, &change.cell);
                before & !opens.and_then(|| below.reaches(link, &change.cell, pointer))
            }
        }
    }

    /// The number of live cells whose `link` points to the given live cell.
    pub fn in_degree(&self, link: PointerField, pointer: &Pointer) -> Number {
        let Some(Layer { below, change }) = self.relinked(link) else {
            return pointer.by_cases(|spot| {
                self.at_first(spot, || self.base.in_degree(link, spot), Number::ZERO)
            });
        };
        let count = |target: &Pointer| (change.happens.clone() & target.is(pointer)).count();
        match &change.kind {
            Kind::Connected { target, .. } => below.in_degree(link, pointer) + count(target),
            Kind::Cut { old, .. } => below.in_degree(link, pointer) - count(old),
            _ => below.in_degree(link, pointer),
        }
    }

    fn fresh_cells(&self) -> impl Iterator<Item = Spot> {
        (0..self.fresh_count.index()).map(|number| Spot::of(Block::Fresh(BlockNumber::new(number))))
    }

    /// All cells, if they are finitely many.
    pub fn cells(&self) -> Option<Vec<Spot>> {
        Some(self.base.cells()?.into_iter().chain(self.fresh_cells()).collect())
    }

    pub fn branches_at_landmarks(&self) -> bool {
        self.base.branches_at_landmarks()
    }

    fn some_cells(&self) -> Vec<(Truth, Spot)> {
        let fresh = self.fresh_cells().map(|spot| (Truth::TRUE, spot));
        self.base.some_cells().into_iter().chain(fresh).collect()
    }

    /// A new unknown pointer.
    pub fn any_pointer(&self, may_be_unset: bool) -> Pointer {
        super::any_pointer(self.some_cells(), may_be_unset, &self.ground.unknowns)
    }

    /// Whether `test` holds of every live cell.
    pub fn for_all(&self, used: Use, test: impl Fn(&Pointer) -> Truth + 'static) -> Truth {
        self.for_all_up_to(Rank::Derived, used, test)
    }

    /// Whether `test` holds of every live cell, instantiated only up to the rank `reach`. This is
    /// for a test that has quantifiers of its own.
    pub fn for_all_up_to(
        &self,
        reach: Rank,
        used: Use,
        test: impl Fn(&Pointer) -> Truth + 'static,
    ) -> Truth {
        let heap = self.clone();
        self.quantify(reach, used, move |spot| {
            heap.is_live_at(spot).implies(|| test(&spot.pointer()))
        })
    }

    /// Whether `test` holds of every cell, live or freed. It must hold of a spot that is no cell.
    pub fn for_all_ever(&self, used: Use, test: impl Fn(&Pointer) -> Truth + 'static) -> Truth {
        self.quantify(Rank::Derived, used, move |spot| test(&spot.pointer()))
    }

    fn quantify(
        &self,
        reach: Rank,
        used: Use,
        instance: impl Fn(&Spot) -> Truth + 'static,
    ) -> Truth {
        match (self.cells(), used) {
            (Some(cells), _) => Truth::all(cells.iter().map(instance)),
            (None, Use::Doubted) => Truth::all(self.some_cells().iter().map(|(_, witness)| {
                let holds = instance(witness);
                if !holds.is_true() {
                    self.ground.mention(witness, Rank::Witness);
                }
                holds
            })),
            (None, Use::Assumed) => {
                let holds = self.ground.unknowns.truth("all");
                let premise = holds.clone();
                self.ground
                    .state_of_all(reach, move |spot| premise.clone().implies(|| instance(spot)));
                holds
            }
        }
    }

    pub fn exists(&self, used: Use, test: impl Fn(&Pointer) -> Truth + 'static) -> Truth {
        !self.for_all(used.negated(), move |cell| !test(cell))
    }

    /// Encodes a quantified formula so that the result may be both assumed and negated.
    pub fn either_way(&self, formula: impl Fn(Use) -> Truth) -> Truth {
        let (assumed, doubted) = (formula(Use::Assumed), formula(Use::Doubted));
        if assumed == doubted {
            return assumed;
        }
        let holds = self.ground.unknowns.truth("holds");
        self.ground.state(Truth::either(holds.clone(), || assumed, || !doubted));
        holds
    }
}
