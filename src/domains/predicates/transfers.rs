//! The best transformers.

use super::Predicates;
use super::cube::{Cube, Flaw, Named, Next};
use crate::domains::Horizon;
use crate::domains::antichain::Member;
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Blank, Primitives, Query, Value, VarSet, Vocabulary};
use crate::ir::{Key, Link, PointerVar};
use crate::semantics::{CellId, ConcreteState};

impl Predicates<'_> {
    /// Each way to point `to` at a cell that no variable names. Walks that led on through that
    /// cell, or nowhere, may now stop at it.
    fn name_any_cell(&self, cube: &Cube, to: PointerVar) -> Vec<Cube> {
        let (layout, cells, fresh) = (self.layout, cube.cells(), Named(to));
        let targets = || cells.iter().copied().chain([fresh]);
        let onwards = layout
            .distances()
            .flat_map(|distance| targets().map(move |cell| Next::At(distance, cell)));
        let place = |onward| {
            let mut placed = cube.clone();
            placed.values[to] = Value::Cell(fresh);
            placed.choose(fresh, onward);
            placed.add_flaws(Some(fresh), None);
            for (&cell, distance) in cells
                .iter()
                .flat_map(|cell| layout.distances().map(move |distance| (cell, distance)))
            {
                placed.allow(
                    cell,
                    Next::At(distance, fresh),
                    cube.allows(cell, layout.through(distance, fresh, onward)),
                );
            }
            placed
        };
        united([Next::Beyond].into_iter().chain(onwards).map(place))
    }

    fn with(&self, mut cube: Cube, to: PointerVar, value: Value<Named>) -> Cube {
        self.assign(&mut cube, to, value);
        cube
    }

    /// The predicates say nothing of other selectors, so such a field may hold anything.
    fn load_unknown(&self, cube: &Cube, to: PointerVar) -> Vec<Cube> {
        let blanks = [Blank::Unset, Blank::Nil, Blank::Freed].map(Value::Blank);
        let known = blanks.into_iter().chain(cube.cells().into_iter().map(Value::Cell));
        known
            .map(|value| self.with(cube.clone(), to, value))
            .chain(self.name_any_cell(cube, to))
            .collect()
    }

    /// What a cell's row says if its link holds `value`.
    fn choice_for(&self, value: Value<Named>) -> Next {
        value
            .cell()
            .filter(|_| self.layout.depth > 0)
            .map_or(Next::Beyond, |target| Next::At(1, target))
    }

    fn set_link(&self, cube: &mut Cube, base: Named, value: Value<Named>) {
        cube.choose(base, self.choice_for(value));
        cube.mark(Some(base), Flaw::UnsetLink, value == Value::UNSET);
        cube.mark(Some(base), Flaw::DanglingLink, value == Value::Blank(Blank::Freed));
    }
}

/// The same assignments in fewer cubes, which must all have the same variables.
fn united(cubes: impl Iterator<Item = Cube>) -> Vec<Cube> {
    cubes.fold(Vec::new(), |mut kept: Vec<Cube>, mut cube| {
        if !kept.iter().any(|known| cube.within(known)) {
            kept.iter().for_each(|known| _ = cube.grow(known));
            kept.retain(|known| !known.within(&cube));
            kept.push(cube);
        }
        kept
    })
}

impl Primitives for Predicates<'_> {
    type State = Cube;
    type Cell = Named;

    const KEEPS_VARIABLES: bool = true;

    fn horizon(&self) -> Horizon {
        Horizon { before_cell: self.layout.depth.into(), before_nil: 0 }
    }

    fn abstraction(&self, state: &ConcreteState) -> Cube {
        let name = |cell: CellId| VarSet::at(state, cell).iter().next().map(Named);
        let link_of = |cell: CellId| Some(state.live(cell)?.links[self.link?].get());
        let mut cube = Cube::empty(self.layout);
        for variable in self.vocabulary.variables() {
            cube.values[variable] =
                Value::of(state, Vocabulary::pointer(state, variable), |cell| {
                    name(cell).unwrap_or(Named(variable))
                });
        }
        for (id, cell) in state.live_cells() {
            let flaws = match link_of(id).map(|pointer| Value::of(state, pointer, drop)) {
                Some(Value::Blank(Blank::Unset)) => Some(Flaw::UnsetLink),
                Some(Value::Blank(Blank::Freed)) => Some(Flaw::DanglingLink),
                _ => None,
            };
            let unset_keys =
                cell.keys.indices().filter(|&key| cell.keys[key].is_none()).map(Flaw::UnsetKey);
            flaws.into_iter().chain(unset_keys).for_each(|flaw| cube.mark(name(id), flaw, true));
            if let Some(named) = name(id) {
                let walk =
                    std::iter::successors(Some(id), |&at| Some(state.target(link_of(at)?)?.0))
                        .skip(1);
                let next = self
                    .layout
                    .distances()
                    .zip(walk)
                    .find_map(|(distance, at)| Some(Next::At(distance, name(at)?)));
                cube.choose(named, next.unwrap_or(Next::Beyond));
            }
        }
        cube
    }

    fn value(&self, cube: &Cube, variable: PointerVar) -> Value<Named> {
        cube.values[variable]
    }

    fn answer(&self, cube: &Cube, query: Query<Named>) -> Kleene {
        cube.answer(query, self.link)
    }

    fn unset(&self, mut cube: Cube, variable: PointerVar) -> Vec<Cube> {
        let cell = Named(variable);
        if cube.values[variable] != Value::Cell(cell) {
            cube.values[variable] = Value::UNSET;
            return vec![cube];
        }
        let heir = cube
            .values
            .indices()
            .find(|&other| other != variable && cube.values[other] == Value::Cell(cell));
        if let Some(heir) = heir {
            cube.rename(cell, Named(heir));
            cube.values[variable] = Value::UNSET;
            return vec![cube];
        }
        // The cell loses its name, so the walks that stopped at it go on, all the same way.
        let onwards = cube.choices(cell);
        cube.add_flaws(None, Some(cell));
        cube.clear_row(cell);
        cube.values[variable] = Value::UNSET;
        united(onwards.into_iter().map(|onward| {
            let mut passed = cube.clone();
            passed.redirect(cell, |distance| self.layout.through(distance, cell, onward));
            passed
        }))
    }

    fn assign(&self, cube: &mut Cube, to: PointerVar, value: Value<Named>) {
        cube.values[to] = value;
        if let Some(cell) = value.cell().filter(|cell| to < cell.0) {
            cube.rename(cell, Named(to));
        }
    }

    fn allocate(&self, cube: &mut Cube, to: PointerVar) {
        cube.values[to] = Value::Cell(Named(to));
        self.layout.flaws().for_each(|flaw| cube.mark(Some(Named(to)), flaw, true));
        self.set_link(cube, Named(to), Value::UNSET);
    }

    fn load(&self, cube: Cube, to: PointerVar, base: Named, link: Link) -> Vec<Cube> {
        if Some(link) != self.link {
            return self.load_unknown(&cube, to);
        }
        let flawed = [(Flaw::UnsetLink, Blank::Unset), (Flaw::DanglingLink, Blank::Freed)];
        let blanks = flawed
            .into_iter()
            .filter(|&(flaw, _)| cube.may_have(Some(base), flaw))
            .map(|(_, blank)| blank);
        let known = blanks
            .chain([Blank::Nil])
            .map(Value::Blank)
            .chain(cube.cells().into_iter().map(Value::Cell));
        let known = known.map(|value| (cube.clone(), value));
        let fresh = self
            .name_any_cell(&cube, to)
            .into_iter()
            .map(|placed| (placed, Value::Cell(Named(to))));
        let possible =
            known.chain(fresh).filter(|(cube, value)| cube.allows(base, self.choice_for(*value)));
        let loaded = possible.map(|(mut cube, value)| {
            self.set_link(&mut cube, base, value);
            self.with(cube, to, value)
        });
        loaded.collect()
    }

    fn store(&self, mut cube: Cube, base: Named, link: Link, value: Value<Named>) -> Vec<Cube> {
        if Some(link) == self.link {
            self.set_link(&mut cube, base, value);
        }
        vec![cube]
    }

    fn set_key(&self, cube: &mut Cube, base: Named, key: Key) {
        cube.mark(Some(base), Flaw::UnsetKey(key), false);
    }

    fn free(&self, mut cube: Cube, base: Named) -> Vec<Cube> {
        let direct = self.choice_for(Value::Cell(base));
        let predecessors: Vec<_> =
            cube.cells().into_iter().filter(|&cell| cube.allows(cell, direct)).map(Some).collect();
        predecessors
            .into_iter()
            .chain([None])
            .for_each(|row| cube.mark(row, Flaw::DanglingLink, true));
        cube.redirect(base, |_| Next::Beyond);
        cube.clear_row(base);
        cube.values
            .iter_mut()
            .filter(|value| **value == Value::Cell(base))
            .for_each(|value| *value = Value::Blank(Blank::Freed));
        vec![cube]
    }
}
