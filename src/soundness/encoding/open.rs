//! All heaps: fields are uninterpreted functions, and walks are measured by integers.
//!
//! Reachability is not first-order, so the distance function is given by facts that hold in every
//! finite heap, for the cells that walks start from. They are stated in rounds, as questions that
//! need the later ones are few and slow. A model may be no heap; a proof is a proof for all heaps.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use index_vec::IndexVec;

use super::base::{Base, Flaws};
use super::ground::{Ground, Rank, Test};
use super::pointer::{Block, BlockNumber, Choice, Partial, Pointer, Spot};
use crate::ir::{Key, Link, Symbols};
use crate::smt::{Function, Number, Property, Truth};

const CELLS: Block = Block::Many(BlockNumber::from_raw_unchecked(0));

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Round {
    /// Each walk on its own, and along with those that start on it.
    Walks,
    /// Where walks meet, and what lies just before a landmark.
    Meetings,
    /// Where a walk first enters each class, and what lies just before a witness.
    Induction,
    /// What lies just before the cells that those brought up.
    Surroundings,
}

pub(super) struct Open {
    this: Weak<Open>,
    ground: Rc<Ground>,
    flaws: Flaws,
    live: Property,
    links: IndexVec<Link, Field>,
    keys: IndexVec<Key, (Property, Function)>,
    round: Cell<Round>,
    classes: RefCell<Vec<Test>>,
}

struct Field {
    is_nil: Property,
    is_unset: Property,
    target: Function,
    /// From a start to a live cell; negative if the walk misses it.
    steps: Function,
    /// The inverse of `steps`.
    at: Function,
    /// The last live cell on the walk.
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
        let property = |role: &str, name: &str| unknowns.property(&format!("{role} {name}"));
        let links = symbols.links.iter().map(|name| {
            let function = |role: &str, arity| unknowns.function(&format!("{role} {name}"), arity);
            Field {
                is_nil: property("nil", name),
                is_unset: property("unset", name),
                target: unknowns.function(name, 1),
                steps: function("steps", 2),
                at: function("at", 2),
                last: function("last", 1),
                cyclic: property("cyclic", name),
                around: function("around", 1),
                degree: function("degree", 1),
                rank: function("rank", 1),
                predecessor: function("predecessor", 2),
                starts: RefCell::default(),
                knows_cycles: Cell::new(false),
                knows_degrees: Cell::new(false),
            }
        });
        let keys =
            symbols.keys.iter().map(|name| (property("has", name), unknowns.function(name, 1)));
        Rc::new_cyclic(|this| Open {
            this: this.clone(),
            ground: Rc::clone(ground),
            flaws,
            live: unknowns.property("live"),
            links: links.collect(),
            keys: keys.collect(),
            round: Cell::new(Round::Walks),
            classes: RefCell::default(),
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
    fn successor(&self, link: Link, id: &Number) -> (Truth, Number) {
        let target = self.links[link].target.of([id]);
        let leads_there = self.link(&cell(id), link).is_at(&cell(&target));
        (leads_there & self.live.of(&target), target)
    }

    fn links_to(&self, link: Link, from: &Number, to: &Number) -> Truth {
        let (is_live, target) = self.successor(link, from);
        Truth::all([self.live.of(from), is_live, target.is(to)])
    }

    fn steps(&self, link: Link, start: &Number, to: &Number) -> Number {
        self.links[link].steps.of([start, to])
    }

    fn reaches(&self, link: Link, start: &Number, to: &Number) -> Truth {
        self.live.of(start) & self.live.of(to) & self.steps(link, start, to).is_at_least(0)
    }

    fn know_walk(&self, link: Link, start: &Number) {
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
            if self.round.get() >= Round::Meetings {
                self.meeting_facts(link, first.clone(), second.clone());
            }
        }
        if self.round.get() >= Round::Meetings {
            self.step_back_facts(link, start.clone(), Rank::Landmark);
        }
        if self.round.get() >= Round::Induction {
            self.induction_facts(link, start);
        }
    }

    /// Distances count up along the walk to its last cell. It is cyclic from where that links to.
    fn walk_facts(&self, link: Link, start: &Number) {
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

    /// Walks that share a cell end alike. One that starts on another is its rest, and its cycle.
    fn overlap_facts(&self, link: Link, first: Number, second: Number) {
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

    /// From the first cell of one walk that the other has too, they go the same way.
    fn meeting_facts(&self, link: Link, first: Number, second: Number) {
        let meeting = self.ground.unknowns.number("meeting");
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

    /// Each cell of the walk but its start has one before it.
    fn step_back(&self, link: Link, start: &Number, id: &Number) -> Truth {
        let steps = self.steps(link, start, id) - 1;
        let before = self.brought_up(self.links[link].at.of([start, &steps]));
        (self.reaches(link, start, id) & steps.is_at_least(0)).implies(|| {
            self.links_to(link, &before, id) & self.steps(link, start, &before).is(&steps)
        })
    }

    fn step_back_facts(&self, link: Link, start: Number, reach: Rank) {
        self.of_all(reach, move |heap, id| heap.step_back(link, &start, id));
    }

    /// If the walk enters a class, it does so a first time.
    fn induction_facts(&self, link: Link, start: &Number) {
        for class in self.classes.borrow().iter().cloned() {
            let (first, start) =
                (self.brought_up(self.ground.unknowns.number("first")), start.clone());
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

    /// On cycles the link is a bijection.
    fn know_cycles(&self, link: Link) {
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

    /// The predecessors of a cell have different ranks below its degree.
    fn know_degrees(&self, link: Link) {
        if self.links[link].knows_degrees.replace(true) {
            return;
        }
        // Whoever counts links also says where a witness's link leads.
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

    /// Brings up the cells next to those of a rank, as far as anything is known of them.
    fn surroundings(&self, link: Link, reach: Rank) {
        self.of_all(reach, move |heap, id| {
            let field = &heap.links[link];
            heap.brought_up(field.target.of([id]));
            let on_cycle = field.knows_cycles.get().then(|| {
                let before = heap.brought_up(field.around.of([id]));
                let is_before = heap.links_to(link, &before, id) & field.cyclic.of(&before);
                field.cyclic.of(id).implies(|| is_before)
            });
            // One link may go in a step, and two others must then still be seen.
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
        let id = self.ground.unknowns.number("cell");
        vec![(Truth::from(self.flaws.dangling) | self.live.of(&id), cell(&id))]
    }

    fn is_live(&self, spot: &Spot) -> Truth {
        if spot.block == CELLS { self.live.of(&spot.offset) } else { Truth::FALSE }
    }

    fn link(&self, from: &Spot, link: Link) -> Pointer {
        let (field, id) = (&self.links[link], &from.offset);
        let target = field.target.of([id]);
        let may_point = Truth::from(self.flaws.dangling) | self.live.of(&target);
        let options = vec![
            (Truth::from(self.flaws.unset) & field.is_unset.of(id), Pointer::unset()),
            (!field.is_nil.of(id) & may_point, cell(&target).pointer()),
        ];
        Pointer::first(options, Pointer::nil())
    }

    fn key(&self, cell: &Spot, key: Key) -> Partial {
        let (is_set, value) = &self.keys[key];
        let defined = Truth::from(!self.flaws.unset) | is_set.of(&cell.offset);
        Partial { defined, value: value.of([&cell.offset]) }
    }

    fn distance(&self, link: Link, from: &Spot, to: &Spot) -> Partial {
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

    fn is_cyclic(&self, link: Link, cell: &Spot) -> Truth {
        self.know_cycles(link);
        self.links[link].cyclic.of(&cell.offset)
    }

    fn in_degree(&self, link: Link, cell: &Spot) -> Number {
        self.know_degrees(link);
        self.links[link].degree.of([&cell.offset])
    }

    fn deepen(&self, classes: &[Test]) -> bool {
        let (round, reach) = match self.round.get() {
            _ if self.ground.is_complete() => return false,
            Round::Walks => (Round::Meetings, Rank::Landmark),
            Round::Meetings => (Round::Induction, Rank::Witness),
            Round::Induction => (Round::Surroundings, Rank::Derived),
            Round::Surroundings => return false,
        };
        self.round.set(round);
        self.classes.replace(classes.to_vec());
        for (link, field) in self.links.iter_enumerated() {
            self.surroundings(link, reach);
            let starts = field.starts.borrow().clone();
            for start in &starts {
                self.step_back_facts(link, start.clone(), reach.min(Rank::Witness));
                match round {
                    Round::Meetings => starts
                        .iter()
                        .filter(|&other| other != start)
                        .for_each(|other| self.meeting_facts(link, start.clone(), other.clone())),
                    Round::Induction => self.induction_facts(link, start),
                    Round::Walks | Round::Surroundings => {}
                }
            }
        }
        true
    }
}
