//! The formulas of a rule with their indices expanded, and their values.

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};

use crate::ir::{PointerField, PointerVar};
use crate::smt::Truth;
use crate::soundness::encoding::{Choice, Heap, Memory, Pointer, Rank, Use};

define_index_type! {
    /// One of the predicates that a rule updates.
    pub(super) struct Tracked = u32;
}

#[derive(Clone, Debug)]
pub(super) enum Logic<Atom> {
    Known(bool),
    Atom(Atom),
    Not(Rc<Logic<Atom>>),
    All(Rc<[Logic<Atom>]>),
    /// A conditional: the test, the formula if it holds, and the formula if it does not.
    If(Rc<[Logic<Atom>; 3]>),
}

impl<Atom: Clone> Logic<Atom> {
    pub fn negated(self) -> Self {
        match self {
            Logic::Known(truth) => Logic::Known(!truth),
            other => Logic::Not(Rc::new(other)),
        }
    }

    pub fn choice(test: Self, then: Self, otherwise: Self) -> Self {
        match test {
            Logic::Known(truth) => {
                if truth {
                    then
                } else {
                    otherwise
                }
            }
            test => Logic::If(Rc::new([test, then, otherwise])),
        }
    }

    pub fn has(&self, is_wanted: &impl Fn(&Atom) -> bool) -> bool {
        match self {
            Logic::Known(_) => false,
            Logic::Atom(atom) => is_wanted(atom),
            Logic::Not(inner) => inner.has(is_wanted),
            Logic::All(parts) => parts.iter().any(|part| part.has(is_wanted)),
            Logic::If(parts) => parts.iter().any(|part| part.has(is_wanted)),
        }
    }

    /// The condition that the formula can evaluate to `value`, where `atom` gives that condition
    /// for each atom. If no atom is nondeterministic, this is the condition that it does evaluate
    /// to `value`.
    pub fn can_be(&self, value: bool, atom: &mut impl FnMut(&Atom, bool) -> Truth) -> Truth {
        match self {
            Logic::Known(truth) => (*truth == value).into(),
            Logic::Atom(own) => atom(own, value),
            Logic::Not(inner) => inner.can_be(!value, atom),
            Logic::All(parts) if value => {
                Truth::all(parts.iter().map(|part| part.can_be(true, atom)))
            }
            Logic::All(parts) => Truth::any(parts.iter().map(|part| part.can_be(false, atom))),
            Logic::If(parts) => {
                let [test, then, otherwise] = &**parts;
                test.can_be(true, atom) & then.can_be(value, atom)
                    | test.can_be(false, atom) & otherwise.can_be(value, atom)
            }
        }
    }
}

/// The atoms of a rule: the value of a predicate before the statement, or a free choice.
#[derive(Clone, Copy, Debug)]
pub(super) enum Abstract {
    Before(Tracked),
    /// `?`, which may be true or false.
    Either,
}

/// The atoms of a definition, which speak of the heap. A pointer to no live cell counts as `nil`.
#[derive(Clone, Debug)]
pub(super) enum Concrete {
    IsLive(Term),
    Same(Term, Term),
    Reaches(PointerField, Term, Term),
    Cyclic(PointerField, Term),
    Shared(PointerField, Term),
    /// A universal quantifier over the live cells.
    ForAll(Rc<Logic<Concrete>>),
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub root: Root,
    pub links: Vec<PointerField>,
}

impl Term {
    pub fn then(mut self, link: PointerField) -> Term {
        self.links.push(link);
        self
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Root {
    Nil,
    Variable(PointerVar),
    /// The cell bound by an enclosing quantifier, counted from the outermost (a de Bruijn level).
    Bound(usize),
}

impl Logic<Concrete> {
    /// Whether the formula uses quantifiers, reachability, cyclicity or sharing, and not just paths.
    pub fn is_first_order(&self) -> bool {
        self.has(&|atom| !matches!(atom, Concrete::IsLive(_) | Concrete::Same(..)))
    }

    pub fn value(&self, memory: &Memory<'_>, reach: Rank) -> Truth {
        let world = World {
            heap: memory.heap.clone(),
            pointers: memory.pointers.clone(),
            bound: Vec::new(),
            reach,
        };
        if !self.is_first_order() || memory.heap.cells().is_some() {
            return world.shows(self, true);
        }
        memory.heap.either_way(|used| {
            if used == Use::Assumed { world.shows(self, true) } else { !world.shows(self, false) }
        })
    }
}

#[derive(Clone)]
struct World {
    heap: Heap,
    pointers: IndexVec<PointerVar, Pointer>,
    bound: Vec<Pointer>,
    /// The highest rank of cell at which quantifiers are instantiated.
    reach: Rank,
}

impl World {
    /// The condition that `formula` evaluates to `value`. Its quantifiers are encoded so that the
    /// condition may be assumed, but not negated.
    fn shows(&self, formula: &Logic<Concrete>, value: bool) -> Truth {
        formula.can_be(value, &mut |atom, value| self.atom(atom, value))
    }

    fn atom(&self, atom: &Concrete, value: bool) -> Truth {
        let heap = &self.heap;
        let of_both = |left, right, test: &dyn Fn(&Pointer, &Pointer) -> Truth| {
            let ((has_left, left), (has_right, right)) = (self.term(left), self.term(right));
            has_left & has_right & test(&left, &right)
        };
        let holds = match atom {
            Concrete::IsLive(term) => heap.is_live(&self.term(term).1),
            Concrete::Same(left, right) => of_both(left, right, &|left, right| {
                Truth::either(heap.is_live(left), || left.is(right), || !heap.is_live(right))
            }),
            Concrete::Reaches(link, from, to) => of_both(from, to, &|from, to| {
                Truth::either(
                    heap.is_live(to),
                    || heap.reaches(*link, from, to),
                    || heap.ends(*link, from),
                )
            }),
            Concrete::Cyclic(link, term) => heap.is_on_cycle(*link, &self.term(term).1),
            Concrete::Shared(link, term) => heap.is_shared(*link, &self.term(term).1),
            Concrete::ForAll(body) => {
                let (outer, body) = (self.clone(), Rc::clone(body));
                let used = if value { Use::Assumed } else { Use::Doubted };
                heap.for_all_up_to(self.reach, used, move |cell| {
                    let mut inner = outer.clone();
                    inner.bound.push(cell.clone());
                    inner.shows(&body, value).iff(value.into())
                })
            }
        };
        holds.iff(value.into())
    }

    /// Whether the term reads only through live cells, and its value.
    fn term(&self, term: &Term) -> (Truth, Pointer) {
        let root = match term.root {
            Root::Nil => Pointer::nil(),
            Root::Variable(variable) => self.pointers[variable].clone(),
            Root::Bound(depth) => self.bound[depth].clone(),
        };
        term.links.iter().fold((Truth::TRUE, root), |(_, at), &link| {
            let next = self.heap.link(&at, link);
            next.spots().for_each(|spot| self.heap.ground.mention(spot, Rank::Witness));
            (self.heap.is_live(&at), next)
        })
    }
}
