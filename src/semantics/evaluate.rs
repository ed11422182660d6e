//! The values of terms and formulas in one state.

use super::Datum;
use crate::ir::{AnyVar, Selector};
use bitvec::vec::BitVec;
use std::cmp::Ordering;

use super::{CellId, Demand, Number, Pointer, Slot, StateOf, Stored, World};
use crate::integer::{Comparison, Integer};
use crate::ir::{Atom, DataField, Formula, IntegerTerm, Offset, Path, PointerField, Program};

pub struct Evaluator<'a, W: World> {
    pub program: &'a Program,
    pub state: &'a StateOf<W>,
    pub world: &'a W,
}

/// The distinct live cells that are reached from a pointer along one link, in order.
pub(super) struct Walk<Pause> {
    pub cells: Vec<CellId>,
    pub members: BitVec,
    /// The pointer after the last cell, or the pause that stopped the walk. A live one closes a cycle.
    pub end: Result<Pointer, Pause>,
}

impl<Pause> Walk<Pause> {
    fn passes(&self, pointer: Pointer) -> bool {
        matches!(pointer, Pointer::Cell(cell) if self.members[cell.index()])
    }
}

impl<W: World> Evaluator<'_, W> {
    /// The truth of a formula. If one operand of a connective pauses but the other decides it,
    /// there is no pause.
    pub fn formula(&self, formula: &Formula) -> Result<bool, W::Pause> {
        let (left, right, decisive) = match formula {
            Formula::Truth(truth) => return Ok(*truth),
            Formula::Atom(atom) => return self.atom(atom),
            Formula::Not(inner) => return self.formula(inner).map(|truth| !truth),
            Formula::And(left, right) => (left, right, false),
            Formula::Or(left, right) => (left, right, true),
        };
        self.any_is(decisive, [&**left, &**right])
    }

    pub fn all<'f>(
        &self,
        formulas: impl IntoIterator<Item = &'f Formula>,
    ) -> Result<bool, W::Pause> {
        self.any_is(false, formulas)
    }

    /// `decisive` if one of the formulas has that value, and its opposite if none has.
    fn any_is<'f>(
        &self,
        decisive: bool,
        formulas: impl IntoIterator<Item = &'f Formula>,
    ) -> Result<bool, W::Pause> {
        let mut outcome = Ok(!decisive);
        for formula in formulas {
            outcome = match (outcome, self.formula(formula)) {
                (_, Ok(truth)) if truth == decisive => return Ok(decisive),
                (earlier, Ok(_)) => earlier,
                (Ok(_), Err(pause)) => Err(pause),
                (Err(earlier), Err(pause)) => Err(W::sooner(earlier, pause)),
            };
        }
        outcome
    }

    fn atom(&self, atom: &Atom) -> Result<bool, W::Pause> {
        self.world.note_work(1);
        Ok(match atom {
            Atom::IsSet(path) => self.defined(path)?.is_some(),
            Atom::Live(path) => self.live(path)?.is_some(),
            Atom::HasKey(path, key) => self.key(self.pointer(path)?, *key)?.is_some(),
            Atom::Same(left, right) => {
                self.both_defined(left, right)?.is_some_and(|(left, right)| left == right)
            }
            Atom::Compare(comparison, left, right) if self.is_longer(left, right) => {
                comparison.accepts(Ordering::Greater)
            }
            Atom::Compare(comparison, left, right) if self.is_longer(right, left) => {
                comparison.accepts(Ordering::Less)
            }
            Atom::Compare(comparison, left, right) => {
                match (self.integer(left)?, self.integer(right)?) {
                    (Some(left), Some(right)) => self.world.compare(*comparison, &left, &right)?,
                    _ => false,
                }
            }
            Atom::SameSet(left, right) => match (self.set(left)?, self.set(right)?) {
                (Some(left), Some(right)) => left == right,
                _ => false,
            },
            Atom::Member(path, set) => match self.pointer(path)? {
                Pointer::Cell(cell) => self.set(set)?.is_some_and(|set| set.contains(&cell)),
                _ => false,
            },
            Atom::SameSequence(order, left, right) => self.same_sequence(*order, left, right)?,
            Atom::Exists(quantifier) => self.exists(quantifier)?,
            Atom::Segment(link, from, to) => {
                let Some((from, to)) = self.both_defined(from, to)? else { return Ok(false) };
                let walk = self.walk(from, *link);
                walk.passes(to) || walk.end? == to
            }
            Atom::Cyclic(link, path) => match self.live(path)?.map(Pointer::Cell) {
                Some(start) => self.walk(start, *link).end? == start,
                None => false,
            },
            Atom::Disjoint(link, left, right) => match self.both_defined(left, right)? {
                Some((left, right)) => self.disjoint(*link, left, right)?,
                None => false,
            },
            Atom::Shared(link, path) => match self.live(path)? {
                Some(cell) => self.shared(*link, cell)?,
                None => false,
            },
            Atom::Steps { link, count, from, to } => {
                let Some(to) = self.live(to)? else { return Ok(false) };
                self.world.note_work(*count as usize);
                let links = std::iter::repeat_n(*link, *count as usize);
                self.follow(self.pointer(from)?, links)? == Pointer::Cell(to)
            }
            Atom::Counted { link, from, to, is_odd } => {
                let Some(to) = self.live(to)? else { return Ok(false) };
                let walk = self.walk(self.pointer(from)?, *link);
                match walk.cells.iter().position(|&cell| cell == to) {
                    Some(before) => (before % 2 == 0) == *is_odd,
                    None => walk.end.map(|_| false)?,
                }
            }
            Atom::Mirrored { forward, back, from } => {
                self.all_neighbours(from, *forward, |cell, next| {
                    Ok(self.follow(next, [*back])? == cell)
                })?
            }
            Atom::Nested(nesting, from) => self.is_nested(*nesting, from)?,
            Atom::Ascending(link, key, from) => {
                self.all_neighbours(from, *link, |cell, next| {
                    match (self.key(cell, *key)?, self.key(next, *key)?) {
                        (Some(first), Some(second)) => {
                            self.world.compare(Comparison::LessOrEqual, &first, &second)
                        }
                        _ => Ok(false),
                    }
                })?
            }
            Atom::Memory(atom) => self.memory_atom(atom)?,
            Atom::NoGarbage if self.state.live_count() == 0 || self.world.defers_leak_check() => {
                true
            }
            Atom::NoGarbage => {
                let reached = self.state.reached(self.program);
                self.world.note_work(
                    reached.count + self.state.stack.len() + self.state.cell_count() / 512,
                );
                match (reached.count == self.state.live_count(), reached.gap) {
                    (false, Some((gap, slot))) => return Err(W::ask(gap, slot, Demand::Unbounded)),
                    (all_reached, _) => all_reached,
                }
            }
        })
    }

    fn disjoint(
        &self,
        link: PointerField,
        left: Pointer,
        right: Pointer,
    ) -> Result<bool, W::Pause> {
        let (left, right) = (self.walk(left, link), self.walk(right, link));
        if left.cells.is_empty() || right.cells.is_empty() {
            return Ok(true);
        }
        if right.cells.iter().any(|&cell| left.passes(Pointer::Cell(cell))) {
            return Ok(false);
        }
        left.end.and(right.end).map(|_| true)
    }

    fn shared(&self, link: PointerField, cell: CellId) -> Result<bool, W::Pause> {
        self.world.note_work(self.state.cell_count());
        let links_here =
            |stored| matches!(stored, Stored::Known(Pointer::Cell(target)) if target == cell);
        let predecessors =
            self.state.live_cells().filter(|(_, other)| links_here(other.link(link)));
        if predecessors.count() >= 2 { Ok(true) } else { self.whole_heap().map(|()| false) }
    }

    /// Whether `test` holds of each cell reached from `from` and its live successor.
    fn all_neighbours(
        &self,
        from: &Path,
        link: PointerField,
        test: impl Fn(Pointer, Pointer) -> Result<bool, W::Pause>,
    ) -> Result<bool, W::Pause> {
        let Some(from) = self.defined(from)? else { return Ok(false) };
        let walk = self.walk(from, link);
        let closing = walk.end.as_ref().ok().copied().filter(|&end| walk.passes(end));
        let cells: Vec<_> = walk.cells.iter().copied().map(Pointer::Cell).chain(closing).collect();
        for (&cell, &next) in cells.iter().zip(cells.iter().skip(1)) {
            if !test(cell, next)? {
                return Ok(false);
            }
        }
        walk.end.map(|_| true)
    }

    /// The value of a path. It is `Unset` also if the path reads through `nil` or a freed cell.
    pub fn pointer(&self, path: &Path) -> Result<Pointer, W::Pause> {
        let root = path.root.map_or(Ok(Pointer::Nil), |root| self.stored(Slot::Variable(root)))?;
        Ok(match self.follow(root, path.links.iter().copied())?.shifted(path.shift) {
            Pointer::Address(address) => Pointer::Nil.shifted(self.program.memory.address(address)),
            other => other,
        })
    }

    /// The value of an integer term, or `None` if it reads something unset or divides by zero.
    pub fn integer(&self, term: &IntegerTerm) -> Result<Option<W::Number>, W::Pause> {
        Ok(match term {
            IntegerTerm::Constant(value) => Some(W::Number::constant(value.clone())),
            IntegerTerm::Variable(variable) => {
                self.world
                    .note_read(Datum::Variable(AnyVar::Integer(*variable), self.state.stack.len()));
                self.state.integers[*variable].clone()
            }
            IntegerTerm::Field(path, key) => self.key(self.pointer(path)?, *key)?,
            IntegerTerm::Machine(term) => self.word(term)?,
            IntegerTerm::Length(link, path) => {
                self.all_reached(*link, path)?.map(|cells| W::Number::constant(cells.len().into()))
            }
            IntegerTerm::Distance(link, from, to) => {
                let Some((from, to)) = self.both_defined(from, to)? else { return Ok(None) };
                let walk = self.walk(from, *link);
                let before = match walk.cells.iter().position(|&cell| Pointer::Cell(cell) == to) {
                    None => (walk.end? == to).then_some(walk.cells.len()),
                    found => found,
                };
                before.map(|cells| W::Number::constant(cells.into()))
            }
            IntegerTerm::Binary(operator, left, right) => {
                let (Some(left), Some(right)) = (self.integer(left)?, self.integer(right)?) else {
                    return Ok(None);
                };
                let zero = W::Number::constant(Integer::ZERO);
                if operator.divides() && self.world.compare(Comparison::Equal, &right, &zero)? {
                    return Ok(None);
                }
                Some(W::Number::apply(*operator, &left, &right)?)
            }
        })
    }

    pub fn stored(&self, slot: Slot) -> Result<Pointer, W::Pause> {
        self.world.note_read(match slot {
            Slot::Variable(variable) => {
                Datum::Variable(AnyVar::Pointer(variable), self.state.stack.len())
            }
            Slot::Field(cell, link) => Datum::Field(cell, Selector::Pointer(link)),
        });
        self.overwritten(slot)
    }

    /// The pointer in a slot, for a step that does not use it but may lose it.
    pub(super) fn overwritten(&self, slot: Slot) -> Result<Pointer, W::Pause> {
        let stored = match slot {
            Slot::Variable(variable) => Some(self.state.pointers[variable]),
            Slot::Field(cell, link) => self.state.live(cell).map(|cell| cell.link(link)),
        };
        match stored {
            Some(Stored::Known(pointer)) => Ok(pointer),
            Some(Stored::Gap(gap)) => Err(W::ask(gap, slot, Demand::Bounded)),
            None => Ok(Pointer::Unset),
        }
    }

    pub fn live(&self, path: &Path) -> Result<Option<CellId>, W::Pause> {
        Ok(self.state.target(self.pointer(path)?).map(|(id, _)| id))
    }

    /// The live cell that a path leads into, and the offset within it.
    pub(super) fn place(&self, path: &Path) -> Result<Option<(CellId, Offset)>, W::Pause> {
        Ok(self.state.within(self.pointer(path)?).map(|(id, offset, _)| (id, offset)))
    }

    pub(super) fn defined(&self, path: &Path) -> Result<Option<Pointer>, W::Pause> {
        Ok(Some(self.pointer(path)?).filter(|&pointer| pointer != Pointer::Unset))
    }

    pub(super) fn both_defined(
        &self,
        left: &Path,
        right: &Path,
    ) -> Result<Option<(Pointer, Pointer)>, W::Pause> {
        Ok(self.defined(left)?.zip(self.defined(right)?))
    }

    pub(super) fn key(
        &self,
        pointer: Pointer,
        key: DataField,
    ) -> Result<Option<W::Number>, W::Pause> {
        let Some((id, base, cell)) = self.state.within(pointer) else { return Ok(None) };
        match self.program.memory.keys.get(key) {
            Some(field) => self.number_at(id, field.shifted(base)),
            None => {
                self.world.note_read(Datum::Field(id, Selector::Data(key)));
                Ok(cell.key(key))
            }
        }
    }

    pub(super) fn follow(
        &self,
        start: Pointer,
        links: impl IntoIterator<Item = PointerField>,
    ) -> Result<Pointer, W::Pause> {
        links.into_iter().try_fold(start, |pointer, link| {
            let Some((cell, base, _)) = self.state.within(pointer) else {
                return Ok(Pointer::Unset);
            };
            match self.program.memory.links.get(link) {
                Some(&offset) => self.pointer_at(cell, base + offset),
                None => self.stored(Slot::Field(cell, link)),
            }
        })
    }

    pub(super) fn walk(&self, start: Pointer, link: PointerField) -> Walk<W::Pause> {
        let members = BitVec::repeat(false, self.state.cell_count());
        let mut walk = Walk { cells: Vec::new(), members, end: Ok(start) };
        while let Ok(pointer) = walk.end
            && let Some((id, cell)) = self.state.target(pointer)
            && !walk.members.replace(id.index(), true)
        {
            walk.cells.push(id);
            self.world.note_read(Datum::Field(id, Selector::Pointer(link)));
            walk.end = match cell.link(link) {
                // In a C block, the link may hold plain bytes, which have to be read as an address.
                Stored::Known(Pointer::Unset) => self.follow(pointer, [link]),
                Stored::Known(next) => Ok(next),
                Stored::Gap(gap) => Err(W::ask(gap, Slot::Field(id, link), Demand::Unbounded)),
            };
        }
        self.world.note_work(walk.cells.len());
        walk
    }

    /// Whether a list is longer than a constant, whatever fills its gaps. So a bound on an input ends the search.
    fn is_longer(&self, length: &IntegerTerm, bound: &IntegerTerm) -> bool {
        let (IntegerTerm::Length(link, path), IntegerTerm::Constant(bound)) = (length, bound)
        else {
            return false;
        };
        matches!(self.defined(path), Ok(Some(start)) if Integer::from(self.walk(start, *link).cells.len()) > *bound)
    }

    pub(super) fn all_reached(
        &self,
        link: PointerField,
        path: &Path,
    ) -> Result<Option<Vec<CellId>>, W::Pause> {
        let Some(start) = self.defined(path)? else { return Ok(None) };
        let walk = self.walk(start, link);
        walk.end.map(|_| Some(walk.cells))
    }

    /// Pauses while any gap is left, since more live cells may hide behind it.
    pub(super) fn whole_heap(&self) -> Result<(), W::Pause> {
        self.state
            .first_gap()
            .map_or(Ok(()), |(gap, slot)| Err(W::ask(gap, slot, Demand::Unbounded)))
    }
}
