//! The values of sets, sequences and quantifiers.

use super::{CellId, Evaluator, Pointer, Slot, World};
use crate::integer::Comparison;
use crate::ir::{Assignment, Element, Order, Place, Quantifier, Scope, SequenceTerm, SetTerm};
use crate::ir::{Nesting, Path};

/// An element of a sequence.
#[derive(Clone, Debug, PartialEq)]
pub enum Item<Number> {
    Pointer(Pointer),
    Integer(Number),
}

type Items<W> = Vec<Item<<W as World>::Number>>;

impl<W: World> Evaluator<'_, W> {
    /// A gap is asked about only if nothing else makes the atom false, so that the search drops an input early.
    pub(super) fn is_nested(&self, nesting: Nesting, from: &Path) -> Result<bool, W::Pause> {
        let Some(start) = self.defined(from)? else { return Ok(false) };
        let outer = self.walk(start, nesting.outer);
        let (mut taken, mut gap) = (outer.members, outer.end.err());
        let mut link_of = |cell, link| {
            self.follow(Pointer::Cell(cell), [link])
                .map_err(|pause| gap = gap.take().or(Some(pause)))
                .ok()
        };
        let firsts =
            Vec::from_iter(outer.cells.iter().filter_map(|&cell| link_of(cell, nesting.field)));
        let walks = Vec::from_iter(firsts.into_iter().map(|first| self.walk(first, nesting.inner)));
        let inner = || walks.iter().flat_map(|walk| &walk.cells);
        let unused = outer
            .cells
            .iter()
            .flat_map(|&cell| nesting.unused_by_outer().map(move |link| (cell, link)));
        let mut unused = unused.chain(
            inner().flat_map(|&cell| nesting.unused_by_inner().map(move |link| (cell, link))),
        );
        let may_hold = inner().all(|cell| !taken.replace(cell.index(), true))
            && walks.iter().all(|walk| matches!(walk.end, Ok(Pointer::Nil) | Err(_)))
            && unused.all(|(cell, link)| {
                matches!(link_of(cell, link), None | Some(Pointer::Nil | Pointer::Unset))
            });
        match gap.or(walks.into_iter().find_map(|walk| walk.end.err())) {
            Some(pause) if may_hold => Err(pause),
            _ => Ok(may_hold),
        }
    }

    pub fn set(&self, term: &SetTerm) -> Result<Option<im::OrdSet<CellId>>, W::Pause> {
        Ok(match term {
            SetTerm::Variable(variable) => self.state.sets[*variable].clone(),
            SetTerm::Reached(link, path) => self.all_reached(*link, path)?.map(im::OrdSet::from),
            SetTerm::Heap => {
                self.whole_heap().map(|()| Some(self.state.heap_cells(self.program).collect()))?
            }
            SetTerm::Union(left, right) => {
                self.set(left)?.zip(self.set(right)?).map(|(left, right)| left + right)
            }
            SetTerm::Difference(left, right) => self
                .set(left)?
                .zip(self.set(right)?)
                .map(|(left, right)| left.relative_complement(right)),
            SetTerm::Members(paths) => {
                let mut members = im::OrdSet::new();
                for path in paths {
                    match self.pointer(path)? {
                        Pointer::Nil => {}
                        Pointer::Cell(cell) => drop(members.insert(cell)),
                        _ => return Ok(None),
                    }
                }
                Some(members)
            }
        })
    }

    pub fn sequence(&self, term: &SequenceTerm) -> Result<Option<Items<W>>, W::Pause> {
        match term {
            SequenceTerm::Variable(variable) => {
                Ok(self.state.sequences[*variable].as_deref().map(<[_]>::to_vec))
            }
            SequenceTerm::Along(link, path, element) => {
                let walk = self.walk(self.pointer(path)?, *link);
                if walk.end? != Pointer::Nil {
                    return Ok(None);
                }
                let item = |cell| match element {
                    Element::Cell => Ok(Some(Item::Pointer(cell))),
                    Element::Key(key) => Ok(self.key(cell, *key)?.map(Item::Integer)),
                };
                walk.cells.into_iter().map(Pointer::Cell).map(item).collect()
            }
            SequenceTerm::Pointers(paths) => {
                paths.iter().map(|path| Ok(self.defined(path)?.map(Item::Pointer))).collect()
            }
            SequenceTerm::Integers(terms) => {
                terms.iter().map(|term| Ok(self.integer(term)?.map(Item::Integer))).collect()
            }
            SequenceTerm::Joined(left, right) => Ok(self
                .sequence(left)?
                .zip(self.sequence(right)?)
                .map(|(left, right)| [left, right].concat())),
            SequenceTerm::Reversed(inner) => {
                Ok(self.sequence(inner)?.map(|items| items.into_iter().rev().collect()))
            }
        }
    }

    pub(super) fn same_sequence(
        &self,
        order: Order,
        left: &SequenceTerm,
        right: &SequenceTerm,
    ) -> Result<bool, W::Pause> {
        let (Some(left), Some(right)) = (self.sequence(left)?, self.sequence(right)?) else {
            return Ok(false);
        };
        self.world.note_work(left.len());
        if left.len() != right.len() {
            return Ok(false);
        }
        if order == Order::Ignored {
            return self.is_permutation(left, right);
        }
        // One pair that differs decides, whatever the others are waiting for.
        let mut outcome = Ok(true);
        for (left, right) in left.iter().zip(&right) {
            match self.same_item(left, right) {
                Ok(false) => return Ok(false),
                pair => outcome = outcome.and(pair),
            }
        }
        outcome
    }

    fn same_item(&self, left: &Item<W::Number>, right: &Item<W::Number>) -> Result<bool, W::Pause> {
        match (left, right) {
            (Item::Pointer(left), Item::Pointer(right)) => Ok(left == right),
            (Item::Integer(left), Item::Integer(right)) => {
                self.world.compare(Comparison::Equal, left, right)
            }
            _ => Ok(false),
        }
    }

    /// Matches each item with an equal one. Those that are surely equal go first, so that the search does
    /// not fork on keys that were only moved.
    fn is_permutation(&self, left: Items<W>, mut right: Items<W>) -> Result<bool, W::Pause> {
        let mut outcome = Ok(true);
        for item in &left {
            self.world.note_work(right.len() / 8);
            match right.iter().position(|other| matches!(self.same_item(item, other), Ok(true))) {
                Some(place) => drop(right.swap_remove(place)),
                None => match right.iter().find_map(|other| self.same_item(item, other).err()) {
                    Some(pause) => outcome = outcome.and(Err(pause)),
                    None => return Ok(false),
                },
            }
        }
        outcome
    }

    pub(super) fn exists(
        &self,
        Quantifier { variable, set, initial, body }: &Quantifier,
    ) -> Result<bool, W::Pause> {
        let (Some(cells), program, world) = (self.set(set)?, self.program, self.world) else {
            return Ok(false);
        };
        let (mut state, mut outcome) = (self.state.clone(), Ok(false));
        let mut first = self.state.snapshot.as_deref().filter(|_| !initial.is_empty()).cloned();
        for cell in cells {
            state.store(Slot::Variable(*variable), Pointer::Cell(cell));
            if let Some(first) = &mut first {
                // The variables of this quantifier, and of those around it, are hidden.
                for (bound, _) in program
                    .symbols
                    .pointers
                    .iter_enumerated()
                    .filter(|(_, own)| own.scope == Scope::Hidden)
                {
                    first.pointers[bound] = state.pointers[bound];
                }
                let then = Evaluator { program, state: first, world };
                for assignment in initial {
                    match assignment {
                        Assignment::Pointer(Place::Variable(to), path) => {
                            state.store(Slot::Variable(*to), then.pointer(path)?)
                        }
                        Assignment::Integer(Place::Variable(to), term) => {
                            state.integers[*to] = then.integer(term)?
                        }
                        _ => {}
                    }
                }
            }
            outcome = match (outcome, Evaluator { program, state: &state, world }.formula(body)) {
                (_, Ok(true)) => return Ok(true),
                (earlier, Ok(false)) => earlier,
                (Ok(_), Err(pause)) => Err(pause),
                (Err(earlier), Err(pause)) => Err(W::sooner(earlier, pause)),
            };
        }
        outcome
    }
}
