//! All heaps: fields are uninterpreted functions, and walks are measured by integers.
//!
//! Reachability is not first-order, so the distance function is given by facts that hold in every
//! finite heap, for the cells that walks start from. They are stated in rounds, as questions that
//! need the later ones are few and slow. A model may be no heap; a proof is a proof for all heaps.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::base::{Base, Flaws};
use super::ground::{Ground, Rank, Test};
use super::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
use crate::ir::{DataField, PointerField, Symbols};
use crate::smt::Kind::{self, Identity, Integer};
use crate::smt::{Function, Number, Property, Truth};

const CELLS: Block = Block::Many(BlockNumber::from_raw_unchecked(0));

/// A group of axioms that is stated on demand, beyond those that every walk gets at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Round {
    /// Axioms about where two walks meet.
    Meetings,
    /// Axioms about the predecessors and the successor of each cell up to a rank.
    Neighbours(Rank),
    /// Axioms about where a walk first enters each class of cells.
    Induction,
}

use Round::{Induction, Meetings, Neighbours};

/// The order of the rounds when the question has no classes of cells.
const ROUNDS: [Round; 3] = [Meetings, Neighbours(Rank::Landmark), Neighbours(Rank::Witness)];

/// The order of the rounds when the question has classes of cells, such as summary nodes.
const ROUNDS_WITH_CLASSES: [Round; 5] = [
    Neighbours(Rank::Landmark),
    Neighbours(Rank::Witness),
    Induction,
    Meetings,
    Neighbours(Rank::Derived),
];

pub struct Open {
    this: Weak<Open>,
    ground: Rc<Ground>,
    flaws: Flaws,
    live: Property,
    links: IndexVec<PointerField, Field>,
    keys: IndexVec<DataField, (Property, Function)>,
    round_count: Cell<usize>,
    /// The rounds stated so far, each with its link and the starts of its walks, so that none is repeated.
    stated: RefCell<FxHashSet<(Round, PointerField, Vec<Number>)>>,
}

struct Field {
    is_nil: Property,
    is_unset: Property,
    target: Function,
    /// The distance from the start of a walk to a live cell; negative if the walk misses the cell.
    steps: Function,
    /// The cell at a given distance from a start: the inverse of `steps`.
    at: Function,
    /// The last live cell on the walk from a start.
    last: Function,
    cyclic: Property,
    /// A cyclic cell's predecessor on its cycle.
    around: Function,
    degree: Function,
    /// Numbers the predecessors of each cell from 0, and `predecessor` is its inverse.
    rank: Function,
    predecessor: Function,
    starts: RefCell<Vec<Number>>,
    knows_cycles: Cell<bool>,
    knows_degrees: Cell<bool>,
}

fn cell(id: &Number) -> Spot {
    Spot { block: CELLS, offset: id.clone() }
}

impl Open {
    pub fn new(symbols: &Symbols, flaws: Flaws, ground: &Rc<Ground>) -> Rc<Open> {
        let unknowns = &ground.unknowns;
        let property =
            |role: &str, name: &str| unknowns.property(&format!("{role} {name}"), Identity);
        let links = symbols.links.iter().map(|name| {
            let function = |role: &str, from: &[Kind], to| {
                unknowns.function(&format!("{role} {name}"), from, to)
            };
            Field {
                is_nil: property("nil", name),
                is_unset: property("unset", name),
                target: unknowns.function(name, &[Identity], Identity),
                steps: function("steps", &[Identity, Identity], Integer),
                at: function("at", &[Identity, Integer], Identity),
                last: function("last", &[Identity], Identity),
                cyclic: property("cyclic", name),
                around: function("around", &[Identity], Identity),
                degree: function("degree", &[Identity], Integer),
                rank: function("rank", &[Identity], Integer),
                predecessor: function("predecessor", &[Identity, Integer], Identity),
                starts: RefCell::default(),
                knows_cycles: Cell::new(false),
                knows_degrees: Cell::new(false),
            }
        });
        let keys = symbols
            .keys
            .iter()
            .map(|name| (property("has", name), unknowns.function(name, &[Identity], Integer)));
        Rc::new_cyclic(|this| Open {
            this: this.clone(),
            ground: Rc::clone(ground),
            flaws,
            live: unknowns.property("live", Identity),
            links: links.collect(),
            keys: keys.collect(),
            round_count: Cell::new(0),
            stated: RefCell::default(),
        })
    }

    /// States `body` of each live cell.
    fn of_all(&self, reach: Rank, body: impl Fn(&Open, &Number) -> Truth + 'static) {
        let Some(this) = self.this.upgrade() else { return };
        self.ground.state_of_all(reach, move |spot| {
            this.is_live(spot).implies(|| body(&this, &spot.offset))
        });
    }

    fn brought_up(&self, id: Number) -> Number {
        self.ground.mention(&cell(&id), Rank::Derived);
        id
    }

    /// The id in the field of a cell, and whether the field leads to that as a live cell.
    fn successor(&self, link: PointerField, id: &Number) -> (Truth, Number) {
        let target = self.links[link].target.of([id]);
        let leads_there = self.link(&cell(id), link).is_at(&cell(&target));
        (leads_there & self.live.of(&target), target)
    }

    fn links_to(&self, link: PointerField, from: &Number, to: &Number) -> Truth {
        let (is_live, target) = self.successor(link, from);
        Truth::all([self.live.of(from), is_live, target.is(to)])
    }

    fn steps(&self, link: PointerField, start: &Number, to: &Number) -> Number {
        self.links[link].steps.of([start, to])
    }

    fn reaches(&self, link: PointerField, start: &Number, to: &Number) -> Truth {
        self.live.of(start) & self.live.of(to) & self.steps(link, start, to).is_at_least(0)
    }

    fn know_walk(&self, link: PointerField, start: &Number) {
        let field = &self.links[link];
        if field.starts.borrow().contains(start) {
            return;
        }
        let others = field.starts.borrow().clone();
        field.starts.borrow_mut().push(start.clone());
        self.know_cycles(link);
        self.walk_facts(link, start);
        for (first, second) in others.iter().flat_map(|other| [(start, other), (other, start)]) {
            self.overlap_facts(link, first.clone(), second.clone());
        }
    }

    /// The axioms of one walk: distances count up to its last cell, and if that links back into the
    /// walk, the cells from there on are cyclic.
    fn walk_facts(&self, link: PointerField, start: &Number) {
        let last = self.brought_up(self.links[link].last.of([start]));
        let (comes_round, entry) = self.successor(link, &last);
        self.ground.mention(&cell(start), Rank::Landmark);
        self.ground.landmark(&self.link(&cell(&last), link));
        self.ground.state(self.live.of(start).implies(|| {
            self.steps(link, start, start).is(&Number::ZERO)
                & self.reaches(link, start, &last)
                & comes_round.clone().implies(|| self.reaches(link, start, &entry))
        }));
        let start = start.clone();
        self.of_all(Rank::Remote, move |heap, id| {
            let (field, steps) = (&heap.links[link], heap.steps(link, &start, id));
            let (goes_on, next) = heap.successor(link, id);
            let further = steps.clone() + 1;
            let is_in_cycle = heap.steps(link, &start, &entry).is_at_most(&steps);
            heap.reaches(link, &start, id).implies(|| {
                Truth::all([
                    steps.is_at_most(&heap.steps(link, &start, &last)),
                    field.at.of([&start, &steps]).is(id),
                    id.is(&last) | goes_on & heap.steps(link, &start, &next).is(&further),
                    field.cyclic.of(id).iff(comes_round.clone() & is_in_cycle),
                ])
            })
        });
    }

    /// The axioms of two walks: if they share a cell, the second reaches the last cell of the
    /// first. If the second starts on the first, it consists of the rest of the first and its
    /// cycle.
    fn overlap_facts(&self, link: PointerField, first: Number, second: Number) {
        let last = self.links[link].last.of([&first]);
        let round_trip = self.steps(link, &first, &last) + 1
            - self.steps(link, &first, &self.successor(link, &last).1);
        self.of_all(Rank::Remote, move |heap, id| {
            let (on_first, on_second) =
                (heap.reaches(link, &first, id), heap.reaches(link, &second, id));
            let lead = heap.steps(link, &first, id) - heap.steps(link, &first, &second);
            let is_ahead = lead.is_at_least(0);
            let as_rest = || {
                let is_in_rest = is_ahead.clone() | heap.links[link].cyclic.of(id);
                let steps = is_ahead.choose(lead.clone(), lead.clone() + round_trip.clone());
                on_second.clone().iff(on_first.clone() & is_in_rest)
                    & on_second.clone().implies(|| heap.steps(link, &second, id).is(&steps))
            };
            heap.reaches(link, &first, &second).implies(as_rest)
                & (on_first & on_second).implies(|| heap.reaches(link, &second, &last))
        });
    }

    /// The axioms of a meeting point: from the first cell that two walks share, they run together.
    fn meeting_facts(&self, link: PointerField, first: Number, second: Number) {
        let meeting = self.ground.unknowns.identity("meeting");
        self.ground.landmark(&cell(&meeting).pointer());
        let meet =
            self.reaches(link, &second, &self.links[link].last.of([&first])) & self.live.of(&first);
        self.ground.state(meet.clone().implies(|| self.reaches(link, &first, &meeting)));
        self.of_all(Rank::Remote, move |heap, id| {
            let [along_first, along_second] = [&first, &second]
                .map(|start| heap.steps(link, start, id) - heap.steps(link, start, &meeting));
            let is_common = meet.clone() & along_first.is_at_least(0);
            let is_in_step = !heap.links[link].cyclic.of(&meeting) | along_second.is_at_least(0);
            heap.reaches(link, &first, id).implies(|| {
                heap.reaches(link, &second, id).iff(is_common.clone())
                    & (is_common & is_in_step).implies(|| along_first.is(&along_second))
            })
        });
    }

    /// The axiom that a cell on a walk, other than its start, has a predecessor on that walk.
    fn step_back(&self, link: PointerField, start: &Number, id: &Number) -> Truth {
        let steps = self.steps(link, start, id) - 1;
        let before = self.brought_up(self.links[link].at.of([start, &steps]));
        (self.reaches(link, start, id) & steps.is_at_least(0)).implies(|| {
            self.links_to(link, &before, id) & self.steps(link, start, &before).is(&steps)
        })
    }

    /// The induction axioms: if the walk has a cell in a class, it has a first such cell.
    fn induction_facts(&self, link: PointerField, start: &Number, classes: &[Test]) {
        for class in classes.iter().cloned() {
            let (first, start) =
                (self.brought_up(self.ground.unknowns.identity("first")), start.clone());
            self.ground.state(self.step_back(link, &start, &first));
            let is_entered = self.reaches(link, &start, &first) & class(&cell(&first));
            self.of_all(Rank::Remote, move |heap, id| {
                (heap.reaches(link, &start, id) & class(&cell(id))).implies(|| {
                    let [earliest, own] = [&first, id].map(|id| heap.steps(link, &start, id));
                    is_entered.clone() & earliest.is_at_most(&own)
                })
            });
        }
    }

    /// States, once for each link, that the link is a bijection on the cyclic cells.
    fn know_cycles(&self, link: PointerField) {
        if self.links[link].knows_cycles.replace(true) {
            return;
        }
        self.of_all(Rank::Remote, move |heap, id| {
            let (field, (goes_on, next)) = (&heap.links[link], heap.successor(link, id));
            (goes_on.clone() & next.is(id)).implies(|| field.cyclic.of(id))
                & field
                    .cyclic
                    .of(id)
                    .implies(|| goes_on & field.cyclic.of(&next) & field.around.of([&next]).is(id))
        });
    }

    /// States, once for each link, that the predecessors of a cell have distinct numbers below its in-degree.
    fn know_degrees(&self, link: PointerField) {
        if self.links[link].knows_degrees.replace(true) {
            return;
        }
        // A question about in-degrees also needs instances at the target of each witness's link.
        self.of_all(Rank::Witness, move |heap, id| {
            heap.brought_up(heap.links[link].target.of([id]));
            Truth::TRUE
        });
        self.of_all(Rank::Remote, move |heap, id| {
            let (field, (goes_on, next)) = (&heap.links[link], heap.successor(link, id));
            let rank = field.rank.of([id]);
            field.degree.of([id]).is_at_least(0)
                & goes_on.implies(|| {
                    rank.is_at_least(0)
                        & rank.is_below(&field.degree.of([&next]))
                        & field.predecessor.of([&next, &rank]).is(id)
                })
        });
    }

    fn state_round(&self, round: Round, link: PointerField, classes: &[Test]) {
        let is_new = |walks: &[&Number]| {
            self.stated.borrow_mut().insert((round, link, walks.iter().copied().cloned().collect()))
        };
        if let Neighbours(reach) = round
            && is_new(&[])
        {
            self.surroundings(link, reach);
        }
        let starts = self.links[link].starts.borrow().clone();
        for start in &starts {
            match round {
                Meetings => {
                    (starts.iter().filter(|&other| other != start && is_new(&[start, other])))
                        .for_each(|other| self.meeting_facts(link, start.clone(), other.clone()))
                }
                Neighbours(reach) if reach < Rank::Derived && is_new(&[start]) => {
                    let start = start.clone();
                    self.of_all(reach, move |heap, id| heap.step_back(link, &start, id));
                }
                Induction if is_new(&[start]) => self.induction_facts(link, start, classes),
                Neighbours(_) | Induction => {}
            }
        }
    }

    /// Mentions the successor and the predecessors of each cell up to the rank `reach`, so that the
    /// axioms are instantiated at them too.
    fn surroundings(&self, link: PointerField, reach: Rank) {
        self.of_all(reach, move |heap, id| {
            let field = &heap.links[link];
            heap.brought_up(field.target.of([id]));
            let on_cycle = field.knows_cycles.get().then(|| {
                let before = heap.brought_up(field.around.of([id]));
                let is_before = heap.links_to(link, &before, id) & field.cyclic.of(&before);
                field.cyclic.of(id).implies(|| is_before)
            });
            // Three predecessors are needed: a step may remove one link, and two more must still
            // show sharing.
            let ranks = (0..3).filter(|_| field.knows_degrees.get()).map(Number::from);
            let counted = ranks.map(|rank| {
                let before = heap.brought_up(field.predecessor.of([id, &rank]));
                rank.is_below(&field.degree.of([id])).implies(|| {
                    heap.links_to(link, &before, id) & field.rank.of([&before]).is(&rank)
                })
            });
            Truth::all(counted.chain(on_cycle))
        });
    }
}

impl Base for Open {
    fn cells(&self) -> Option<Vec<Spot>> {
        None
    }

    fn some_cells(&self) -> Vec<(Truth, Spot)> {
        let id = self.ground.unknowns.identity("cell");
        vec![(Truth::from(self.flaws.dangling) | self.live.of(&id), cell(&id))]
    }

    fn is_live(&self, spot: &Spot) -> Truth {
        if spot.block == CELLS { self.live.of(&spot.offset) } else { Truth::FALSE }
    }

    fn link(&self, from: &Spot, link: PointerField) -> Pointer {
        let (field, id) = (&self.links[link], &from.offset);
        let target = field.target.of([id]);
        let may_point = Truth::from(self.flaws.dangling) | self.live.of(&target);
        let options = vec![
            (Truth::from(self.flaws.unset) & field.is_unset.of(id), Pointer::unset()),
            (!field.is_nil.of(id) & may_point, cell(&target).pointer()),
        ];
        Pointer::first(options, Pointer::nil())
    }

    fn key(&self, cell: &Spot, key: DataField) -> Partial {
        let (is_set, value) = &self.keys[key];
        let defined = Truth::from(!self.flaws.unset) | is_set.of(&cell.offset);
        Partial { defined, value: value.of([&cell.offset]) }
    }

    fn distance(&self, link: PointerField, from: &Spot, to: &Spot) -> Partial {
        self.know_walk(link, &from.offset);
        let steps_to = |id: &Number| self.steps(link, &from.offset, id);
        let on_walk = || Partial {
            defined: steps_to(&to.offset).is_at_least(0),
            value: steps_to(&to.offset),
        };
        Partial::either(self.is_live(to), on_walk, || {
            let last = self.links[link].last.of([&from.offset]);
            Partial::of(steps_to(&last) + 1).provided(self.link(&cell(&last), link).is_at(to))
        })
    }

    fn is_cyclic(&self, link: PointerField, cell: &Spot) -> Truth {
        self.know_cycles(link);
        self.links[link].cyclic.of(&cell.offset)
    }

    fn in_degree(&self, link: PointerField, cell: &Spot) -> Number {
        self.know_degrees(link);
        self.links[link].degree.of([&cell.offset])
    }

    fn deepen(&self, classes: &[Test]) -> bool {
        let rounds = if classes.is_empty() { &ROUNDS[..] } else { &ROUNDS_WITH_CLASSES[..] };
        let count = self.round_count.replace(self.round_count.get() + 1) + 1;
        let Some(rounds) = rounds.get(..count).filter(|_| !self.ground.is_complete()) else {
            return false;
        };
        // The earlier rounds are repeated, for the walks that have been mentioned since.
        for &round in rounds {
            self.links.indices().for_each(|link| self.state_round(round, link, classes));
        }
        true
    }
}
