//! A symbolic state, and the values of terms and formulas in it.

use std::rc::Rc;

use index_vec::IndexVec;

use super::ground::{Ground, Rank};
use super::heap::Heap;
use super::pointer::{Partial, Pointer};
use crate::ir::{
    Atom, Formula, IntegerTerm, IntegerVar, Path, PointerField, PointerVar, Program, Scope,
    SetTerm, SetVar,
};
use crate::smt::{Number, Truth};

#[derive(Clone)]
pub struct Memory<'p> {
    pub program: &'p Program,
    pub heap: Heap,
    pub pointers: IndexVec<PointerVar, Pointer>,
    pub integers: IndexVec<IntegerVar, Partial>,
    pub sets: IndexVec<SetVar, Set>,
    /// For each call made since the start state, the saved values of the callee's variables.
    pub frames: Vec<(Vec<Pointer>, Vec<Partial>)>,
    /// The pointers overwritten since the heap last had no garbage.
    pub dropped: Vec<Pointer>,
}

#[derive(Clone)]
pub struct Set {
    pub defined: Truth,
    pub has: Rc<dyn Fn(&Pointer) -> Truth>,
}

impl Set {
    pub fn listing(defined: Truth, members: Vec<Pointer>) -> Set {
        Set {
            defined,
            has: Rc::new(move |cell| Truth::any(members.iter().map(|member| member.is(cell)))),
        }
    }

    /// An unconstrained set. Each membership test is a fresh unknown, so two tests of one cell may disagree.
    pub fn unknown(ground: &Rc<Ground>) -> Set {
        let (defined, ground) = (ground.unknowns.truth("has"), Rc::clone(ground));
        Set { defined, has: Rc::new(move |_| ground.unknowns.truth("member")) }
    }
}

impl Memory<'_> {
    /// The value of a path. It is unset if the path reads through `nil` or a freed cell.
    pub fn pointer(&self, path: &Path) -> Pointer {
        let root = path.root.map_or(Pointer::nil(), |variable| self.pointers[variable].clone());
        path.links.iter().fold(root, |pointer, &link| self.follow(&pointer, link))
    }

    pub fn follow(&self, pointer: &Pointer, link: PointerField) -> Pointer {
        let next = self.heap.link(pointer, link);
        self.heap.ground.landmark(&next);
        next
    }

    pub fn formula(&self, formula: &Formula) -> Truth {
        match formula {
            Formula::Truth(truth) => (*truth).into(),
            Formula::Atom(atom) => self.atom(atom),
            Formula::Not(inner) => !self.formula(inner),
            Formula::And(left, right) => self.formula(left).and_then(|| self.formula(right)),
            Formula::Or(left, right) => (!self.formula(left)).implies(|| self.formula(right)),
        }
    }

    fn atom(&self, atom: &Atom) -> Truth {
        let heap = &self.heap;
        let of_both = |left, right, test: &dyn Fn(&Pointer, &Pointer) -> Truth| {
            let (left, right) = (self.pointer(left), self.pointer(right));
            (!left.is_unset() & !right.is_unset()).and_then(|| test(&left, &right))
        };
        match atom {
            Atom::IsSet(path) => !self.pointer(path).is_unset(),
            Atom::Live(path) => heap.is_live(&self.pointer(path)),
            Atom::HasKey(path, key) => heap.key(&self.pointer(path), *key).defined,
            Atom::Same(left, right) => of_both(left, right, &Pointer::is),
            Atom::Compare(comparison, left, right) => {
                let (left, right) = (self.integer(left), self.integer(right));
                left.defined & right.defined & left.value.compare(*comparison, &right.value)
            }
            Atom::SameSet(left, right) => self.are_equal(&self.set(left), &self.set(right)),
            Atom::Segment(link, from, to) => {
                of_both(from, to, &|from, to| heap.reaches(*link, from, to))
            }
            Atom::Cyclic(link, path) => heap.is_on_cycle(*link, &self.pointer(path)),
            Atom::Disjoint(link, left, right) => {
                of_both(left, right, &|left, right| heap.are_disjoint(*link, left, right))
            }
            Atom::Shared(link, path) => heap.is_shared(*link, &self.pointer(path)),
            Atom::Steps { link, count, from, to } => {
                let reached = (0..*count).fold(self.pointer(from), |at, _| self.follow(&at, *link));
                let to = self.pointer(to);
                heap.is_live(&to) & reached.is(&to)
            }
            Atom::Counted { link, from, to, is_odd } => of_both(from, to, &|from, to| {
                let Partial { defined, value } = heap.distance(*link, from, to);
                heap.is_live(to) & defined & value.is_odd().iff((!is_odd).into())
            }),
            &Atom::Mirrored { forward, back, ref from } => {
                self.all_neighbours(from, forward, move |heap, cell, next| {
                    heap.link(next, back).is(cell)
                })
            }
            &Atom::Ascending(link, key, ref from) => {
                self.all_neighbours(from, link, move |heap, cell, next| {
                    let (first, second) = (heap.key(cell, key), heap.key(next, key));
                    first.defined & second.defined & first.value.is_at_most(&second.value)
                })
            }
            Atom::NoGarbage => self.has_lost_nothing(),
            Atom::Member(path, set) => {
                let (member, set) = (self.pointer(path), self.set(set));
                set.defined & !member.is_unset() & !member.is_nil() & (set.has)(&member)
            }
            // C, sequences, quantifiers and nesting are not encoded: `certify` and the claims keep them away.
            Atom::Memory(_) | Atom::SameSequence(..) | Atom::Exists(_) | Atom::Nested(..) => {
                Truth::FALSE
            }
        }
    }

    /// Whether `test` holds of each cell reached from `from` and its live successor.
    fn all_neighbours(
        &self,
        from: &Path,
        link: PointerField,
        test: impl Fn(&Heap, &Pointer, &Pointer) -> Truth + Copy + 'static,
    ) -> Truth {
        let from = self.pointer(from);
        let holds = self.heap.either_way(|used| {
            let (heap, from) = (self.heap.clone(), from.clone());
            self.heap.for_all(used, move |cell| {
                let next = heap.link(cell, link);
                (heap.reaches(link, &from, cell) & heap.is_live(&next))
                    .implies(|| test(&heap, cell, &next))
            })
        });
        !from.is_unset() & holds
    }

    pub fn integer(&self, term: &IntegerTerm) -> Partial {
        match term {
            IntegerTerm::Constant(value) => Partial::of(Number::of(value)),
            IntegerTerm::Variable(variable) => self.integers[*variable].clone(),
            IntegerTerm::Field(path, key) => self.heap.key(&self.pointer(path), *key),
            IntegerTerm::Machine(_) => Partial::of(Number::ZERO).provided(Truth::FALSE),
            IntegerTerm::Length(link, path) => {
                let from = self.pointer(path);
                Partial::of(self.length(*link, &from)).provided(!from.is_unset())
            }
            IntegerTerm::Distance(link, from, to) => {
                let (from, to) = (self.pointer(from), self.pointer(to));
                let reaches =
                    !from.is_unset() & !to.is_unset() & self.heap.reaches(*link, &from, &to);
                let cells = self
                    .heap
                    .is_live(&to)
                    .choose(self.heap.distance(*link, &from, &to).value, self.length(*link, &from));
                Partial::of(cells).provided(reaches)
            }
            IntegerTerm::Binary(operator, left, right) => {
                let (left, right) = (self.integer(left), self.integer(right));
                let divides_by_zero =
                    Truth::from(operator.divides()) & right.value.is(&Number::ZERO);
                let defined = left.defined & right.defined & !divides_by_zero;
                Partial { defined, value: left.value.apply(*operator, right.value) }
            }
        }
    }

    /// The number of cells on the walk from `from`: one more than the distance to its last cell,
    /// whose link leads to no live cell or back into the walk.
    fn length(&self, link: PointerField, from: &Pointer) -> Number {
        let (heap, last) = (&self.heap, self.heap.any_pointer(false));
        last.spots().for_each(|spot| heap.ground.mention(spot, Rank::Witness));
        let (to_last, end) = (heap.distance(link, from, &last), heap.link(&last, link));
        let comes_round = heap.distance(link, from, &end).value.is_at_most(&to_last.value);
        heap.ground.state(heap.is_live(from).implies(|| {
            heap.is_live(&last) & to_last.defined & (!heap.is_live(&end) | comes_round)
        }));
        heap.is_live(from).choose(to_last.value + 1, Number::ZERO)
    }

    pub fn set(&self, term: &SetTerm) -> Set {
        let heap = self.heap.clone();
        match term {
            SetTerm::Variable(variable) => self.sets[*variable].clone(),
            &SetTerm::Reached(link, ref path) => {
                let from = self.pointer(path);
                let defined = !from.is_unset();
                Set {
                    defined,
                    has: Rc::new(move |cell| heap.is_live(cell) & heap.reaches(link, &from, cell)),
                }
            }
            SetTerm::Heap => {
                Set { defined: Truth::TRUE, has: Rc::new(move |cell| heap.is_live(cell)) }
            }
            SetTerm::Members(paths) => {
                let members = Vec::from_iter(paths.iter().map(|path| self.pointer(path)));
                Set::listing(Truth::all(members.iter().map(|member| !member.is_unset())), members)
            }
            SetTerm::Difference(left, right) => {
                let (left, right) = (self.set(left), self.set(right));
                let defined = left.defined.clone() & right.defined.clone();
                Set { defined, has: Rc::new(move |cell| (left.has)(cell) & !(right.has)(cell)) }
            }
            SetTerm::Union(left, right) => {
                let (left, right) = (self.set(left), self.set(right));
                let defined = left.defined.clone() & right.defined.clone();
                Set { defined, has: Rc::new(move |cell| (left.has)(cell) | (right.has)(cell)) }
            }
        }
    }

    fn are_equal(&self, left: &Set, right: &Set) -> Truth {
        let same_members = self.heap.either_way(|used| {
            let (left, right) = (Rc::clone(&left.has), Rc::clone(&right.has));
            self.heap.for_all_ever(used, move |cell| left(cell).iff(right(cell)))
        });
        left.defined.clone() & right.defined.clone() & same_members
    }

    /// The roots for the leak check: the variables that are not hidden, and those saved by calls.
    fn roots(&self) -> Vec<Pointer> {
        let variables = self.program.symbols.pointers.iter().zip(&self.pointers);
        let visible = variables.filter(|(variable, _)| variable.scope != Scope::Hidden);
        let saved = self.frames.iter().flat_map(|(pointers, _)| pointers);
        visible.map(|(_, pointer)| pointer).chain(saved).cloned().collect()
    }

    /// A test for the cells that the roots reach along any links. With several links and an
    /// unbounded heap, it finds only the paths that change from one link to another at a landmark.
    pub fn holding(&self) -> impl Fn(&Pointer) -> Truth + use<> {
        let (heap, links) =
            (self.heap.clone(), Vec::from_iter(self.program.symbols.links.indices()));
        let turns = match heap.cells() {
            _ if links.len() < 2 => Vec::new(),
            Some(cells) => cells.iter().map(super::Spot::pointer).collect(),
            None => heap.ground.landmarks(),
        };
        let is_reached = move |starts: &[(Truth, Pointer)], cell: &Pointer| {
            Truth::any(starts.iter().map(|(is_held, start)| {
                let ways = links.iter().map(|&link| heap.reaches(link, start, cell));
                is_held.clone().and_then(|| start.is(cell) | Truth::any(ways))
            }))
        };
        let roots = Vec::from_iter(self.roots().into_iter().map(|root| (Truth::TRUE, root)));
        let starts = turns.iter().fold(roots.clone(), |known, _| {
            let held = turns.iter().map(|turn| (is_reached(&known, turn), turn.clone()));
            roots.iter().cloned().chain(held).collect()
        });
        move |cell| is_reached(&starts, cell)
    }

    /// Whether [`Self::holding`] finds every path, and so is exact.
    fn sees_all_ways(&self) -> bool {
        self.program.symbols.links.len() < 2
            || self.heap.cells().is_some()
            || self.heap.branches_at_landmarks()
    }

    /// The condition that no cell has leaked. A heap that had no garbage still has none exactly if
    /// the cell of each overwritten pointer is freed or still reachable.
    pub fn has_lost_nothing(&self) -> Truth {
        let at_risk = Vec::from_iter(
            self.dropped.iter().filter(|pointer| !self.heap.is_live(pointer).is_false()),
        );
        if at_risk.is_empty() {
            return Truth::TRUE;
        }
        let is_held = self.holding();
        let surely = Truth::all(
            at_risk.into_iter().map(|cell| self.heap.is_live(cell).implies(|| is_held(cell))),
        );
        if self.sees_all_ways() { surely } else { surely | self.heap.ground.unknowns.truth("held") }
    }
}

impl Heap {
    pub fn is_shared(&self, link: PointerField, cell: &Pointer) -> Truth {
        self.is_live(cell).and_then(|| self.in_degree(link, cell).is_at_least(2))
    }

    pub fn are_disjoint(&self, link: PointerField, left: &Pointer, right: &Pointer) -> Truth {
        self.either_way(|used| {
            let (heap, left, right) = (self.clone(), left.clone(), right.clone());
            self.for_all(used, move |cell| {
                !heap.reaches(link, &left, cell).and_then(|| heap.reaches(link, &right, cell))
            })
        })
    }

    /// Like [`Heap::is_cyclic`], but it also brings in the axioms about the walk from the cell.
    pub fn is_on_cycle(&self, link: PointerField, cell: &Pointer) -> Truth {
        self.reaches(link, cell, cell) & self.is_cyclic(link, cell)
    }

    /// Whether the walk comes to a pointer that leads to no live cell.
    pub fn ends(&self, link: PointerField, from: &Pointer) -> Truth {
        self.either_way(|used| {
            let (heap, from) = (self.clone(), from.clone());
            self.for_all(used, move |cell| {
                !(heap.reaches(link, &from, cell) & heap.is_cyclic(link, cell))
            })
        })
    }
}
