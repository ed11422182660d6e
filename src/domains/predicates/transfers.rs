//! The best abstract transformers of the primitive statements.

use smallvec::smallvec;

use super::Predicates;
use super::diagram::{Choices, Diagram, Named, Next};
use super::state::{Assignments, Flaw};
use crate::domains::Horizon;
use crate::domains::kleene::Kleene;
use crate::domains::primitives::{Blank, Primitives, Query, Value, VarSet, Vocabulary};
use crate::ir::{DataField, PointerField, PointerVar};
use crate::semantics::{CellId, ConcreteState};

impl Predicates<'_> {
    /// The choice of a cell that reaches `via` in `distance` links, if `via` has no name and its
    /// own choice is `onward`.
    fn through(&self, distance: u8, via: Named, onward: Next) -> Next {
        match onward {
            Next::At(further, cell) if cell != via && distance + further <= self.depth => {
                Next::At(distance + further, cell)
            }
            _ => Next::Beyond,
        }
    }

    /// Partitions a cell's choices. The first group has those that every walk through the cell sees
    /// as `Beyond`, and which can therefore be handled together.
    fn by_visibility(
        &self,
        cell: Named,
        choices: impl Iterator<Item = Next>,
    ) -> (Vec<Next>, Vec<Next>) {
        choices.partition(|&onward| self.through(1, cell, onward) == Next::Beyond)
    }

    /// Points `to` at a cell that no variable names, and that `holder` links to if there is one.
    /// Walks that led on through that cell, or nowhere, may now stop at it.
    fn name_a_cell(
        &self,
        state: &Assignments,
        to: PointerVar,
        holder: Option<Named>,
    ) -> Option<Assignments> {
        let (fresh, holder) = (Named(to), holder.filter(|_| self.depth > 0));
        let targets = || state.cells().chain([fresh]);
        let onwards = (1..=self.depth)
            .flat_map(|distance| targets().map(move |cell| Next::At(distance, cell)));
        let stops = |onward| {
            state.nexts.map(|cell, choice| {
                let distances = (1..=self.depth)
                    .filter(|&distance| self.through(distance, fresh, onward) == choice);
                let options = distances.map(|distance| Next::At(distance, fresh)).chain([choice]);
                options
                    .filter(|&option| Some(cell) != holder || option == Next::At(1, fresh))
                    .collect()
            })
        };
        let (unseen, seen) = self.by_visibility(fresh, [Next::Beyond].into_iter().chain(onwards));
        let placed = seen
            .chunks(1)
            .chain([&unseen[..]])
            .filter_map(|alike| Some(stops(*alike.first()?)?.with(fresh, alike)));
        let mut named = state.clone();
        named.nexts = united(placed)?;
        named.values[to] = Value::Cell(fresh);
        named.add_flaws(Some(fresh), None);
        Some(named)
    }

    /// What a cell's choice is if its link holds `value`.
    fn choice_for(&self, value: Value<Named>) -> Next {
        value.cell().filter(|_| self.depth > 0).map_or(Next::Beyond, |target| Next::At(1, target))
    }
}

fn united(diagrams: impl Iterator<Item = Diagram>) -> Option<Diagram> {
    diagrams.reduce(|all, one| all.union(&one))
}

fn mark_link(state: &mut Assignments, base: Named, value: Value<Named>) {
    state.mark(Some(base), Flaw::UnsetLink, value == Value::UNSET);
    state.mark(Some(base), Flaw::DanglingLink, value == Value::Blank(Blank::Freed));
}

/// Sends the walks that stop at `cell` where `instead` says, given their distance.
fn redirected(nexts: &Diagram, cell: Named, instead: impl Fn(u8) -> Next) -> Option<Diagram> {
    nexts.map(|_, choice| match choice {
        Next::At(distance, target) if target == cell => smallvec![instead(distance)],
        other => smallvec![other],
    })
}

/// Takes a cell out of the diagram, putting together what `part` makes of each group of its choices.
fn remove<'a>(
    state: &mut Assignments,
    cell: Named,
    groups: impl Iterator<Item = &'a [Next]>,
    part: impl Fn(Diagram, &[Next]) -> Option<Diagram>,
) {
    if let Some(nexts) =
        united(groups.filter_map(|group| part(state.nexts.given(cell, group)?, group)))
    {
        state.nexts = nexts;
    }
}

/// Gives a cell the name of another of its variables.
fn rename(state: &mut Assignments, old: Named, new: Named) {
    if let Some(nexts) = redirected(&state.nexts, old, |distance| Next::At(distance, new)) {
        state.nexts = nexts;
    }
    let groups = state.nexts.alike(old);
    remove(state, old, groups.iter().map(|group| &group[..]), |others, own| {
        Some(others.with(new, own))
    });
    state.add_flaws(Some(new), Some(old));
    state.replace(old, Value::Cell(new));
}

impl Primitives for Predicates<'_> {
    type State = Assignments;
    type Cell = Named;

    const KEEPS_VARIABLES: bool = true;

    fn horizon(&self) -> Horizon {
        Horizon { before_cell: self.depth.into(), before_nil: 0 }
    }

    fn abstraction(&self, concrete: &ConcreteState) -> Assignments {
        let name = |cell: CellId| VarSet::at(concrete, cell).iter().next().map(Named);
        let link_of =
            |cell: CellId| Some(concrete.live(cell)?.links[self.symbols.main_link?].get());
        let value = |variable| {
            Value::of(concrete, Vocabulary::pointer(concrete, variable), |cell| {
                name(cell).unwrap_or(Named(variable))
            })
        };
        let mut state = Assignments::new(
            self.vocabulary.variables().map(value).collect(),
            self.no_cells.clone(),
            self.symbols.keys.len(),
        );
        for (id, cell) in concrete.live_cells() {
            let flaws = match link_of(id).map(|pointer| Value::of(concrete, pointer, drop)) {
                Some(Value::Blank(Blank::Unset)) => Some(Flaw::UnsetLink),
                Some(Value::Blank(Blank::Freed)) => Some(Flaw::DanglingLink),
                _ => None,
            };
            let unset_keys =
                cell.keys.indices().filter(|&key| cell.keys[key].is_none()).map(Flaw::UnsetKey);
            flaws.into_iter().chain(unset_keys).for_each(|flaw| state.mark(name(id), flaw, true));
            if let Some(named) = name(id) {
                let walk =
                    std::iter::successors(Some(id), |&at| Some(concrete.target(link_of(at)?)?.0))
                        .skip(1);
                let next = (1..=self.depth)
                    .zip(walk)
                    .find_map(|(distance, at)| Some(Next::At(distance, name(at)?)));
                state.nexts = state.nexts.with(named, &[next.unwrap_or(Next::Beyond)]);
            }
        }
        state
    }

    fn value(&self, state: &Assignments, variable: PointerVar) -> Value<Named> {
        state.values[variable]
    }

    fn answer(&self, state: &Assignments, query: Query<Named>) -> Kleene {
        state.answer(query, self.symbols.main_link)
    }

    fn unset(&self, mut state: Assignments, variable: PointerVar) -> Vec<Assignments> {
        let cell = Named(variable);
        if std::mem::replace(&mut state.values[variable], Value::UNSET) != Value::Cell(cell) {
            return vec![state];
        }
        if let Some(heir) = state.values.position(|&value| value == Value::Cell(cell)) {
            rename(&mut state, cell, Named(heir));
        } else {
            // The cell loses its name, so the walks that stopped at it go on, all the same way.
            let (unseen, seen) = self.by_visibility(cell, state.nexts.choices(cell).into_iter());
            remove(&mut state, cell, seen.chunks(1).chain([&unseen[..]]), |others, alike| {
                redirected(&others, cell, |distance| self.through(distance, cell, alike[0]))
            });
            state.add_flaws(None, Some(cell));
            state.replace(cell, Value::UNSET);
        }
        vec![state]
    }

    fn assign(&self, state: &mut Assignments, to: PointerVar, value: Value<Named>) {
        state.values[to] = value;
        if let Some(cell) = value.cell().filter(|cell| to < cell.0) {
            rename(state, cell, Named(to));
        }
    }

    fn allocate(&self, state: &mut Assignments, to: PointerVar) {
        state.values[to] = Value::Cell(Named(to));
        state.nexts = state.nexts.with(Named(to), &[Next::Beyond]);
        state.all_flaws().for_each(|flaw| state.mark(Some(Named(to)), flaw, true));
        mark_link(state, Named(to), Value::UNSET);
    }

    fn load(
        &self,
        state: Assignments,
        to: PointerVar,
        base: Named,
        link: PointerField,
    ) -> Vec<Assignments> {
        // The predicates say nothing of other selectors, so such a field may hold anything.
        let holder = Some(base).filter(|_| Some(link) == self.symbols.main_link);
        let flawed = [(Flaw::UnsetLink, Blank::Unset), (Flaw::DanglingLink, Blank::Freed)];
        let blanks = flawed
            .into_iter()
            .filter(|&(flaw, _)| holder.is_none() || state.may_have(holder, flaw))
            .map(|(_, blank)| blank);
        let possible = state.nexts.choices(base);
        let known = blanks
            .chain([Blank::Nil])
            .map(Value::Blank)
            .chain(state.cells().map(Value::Cell))
            .filter_map(|value| {
                let (mut loaded, choice) = (state.clone(), self.choice_for(value));
                if holder.is_some() {
                    possible.contains(&choice).then_some(())?;
                    loaded.nexts = state.nexts.map(|cell, own| {
                        Choices::from_iter((cell != base || own == choice).then_some(own))
                    })?;
                }
                Some((loaded, value))
            });
        let fresh =
            self.name_a_cell(&state, to, holder).map(|named| (named, Value::Cell(Named(to))));
        let loaded = known.chain(fresh).map(|(mut loaded, value)| {
            holder.into_iter().for_each(|base| mark_link(&mut loaded, base, value));
            self.assign(&mut loaded, to, value);
            loaded
        });
        loaded.collect()
    }

    fn store(
        &self,
        mut state: Assignments,
        base: Named,
        link: PointerField,
        value: Value<Named>,
    ) -> Vec<Assignments> {
        let stored = |cell, own| smallvec![if cell == base { self.choice_for(value) } else { own }];
        if Some(link) == self.symbols.main_link
            && let Some(nexts) = state.nexts.map(stored)
        {
            state.nexts = nexts;
            mark_link(&mut state, base, value);
        }
        vec![state]
    }

    fn set_key(&self, state: &mut Assignments, base: Named, key: DataField) {
        state.mark(Some(base), Flaw::UnsetKey(key), false);
    }

    fn free(&self, mut state: Assignments, base: Named) -> Vec<Assignments> {
        let direct = self.choice_for(Value::Cell(base));
        let predecessors = state
            .nexts
            .hull()
            .into_iter()
            .filter(|(_, choices)| choices.contains(&direct))
            .map(|(cell, _)| Some(cell));
        predecessors.chain([None]).for_each(|owner| state.mark(owner, Flaw::DanglingLink, true));
        let choices = state.nexts.choices(base);
        remove(&mut state, base, [&choices[..]].into_iter(), |others, _| {
            redirected(&others, base, |_| Next::Beyond)
        });
        state.replace(base, Value::Blank(Blank::Freed));
        vec![state]
    }
}
