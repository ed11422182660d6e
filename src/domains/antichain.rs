//! Finite unions of states, none of which lies within another.

use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::budget::{Budget, Limit};
use crate::fixpoint::Lattice;

pub trait Member: Clone {
    /// Only states with equal keys are compared.
    type Key: Clone + Eq + Hash;

    fn key(&self) -> Self::Key;

    /// Whether `other` stands for all that `self` does. It must be reflexive and transitive.
    fn within(&self, other: &Self) -> bool;

    /// Joins `other` into this state, in domains that can unite states with equal keys.
    fn grow(&mut self, _other: &Self) {}

    /// The work of making and copying this state.
    fn weight(&self) -> usize;
}

#[derive(Clone)]
pub struct Antichain<M: Member>(IndexMap<M::Key, Vec<M>, FxBuildHasher>);

impl<M: Member> Default for Antichain<M> {
    fn default() -> Self {
        Antichain(IndexMap::default())
    }
}

impl<M: Member> Antichain<M> {
    pub fn members(&self) -> impl Iterator<Item = &M> {
        self.0.values().flatten()
    }

    pub fn into_members(self) -> Vec<M> {
        self.0.into_values().flatten().collect()
    }

    /// Adds a state, after growing it by those with the same key. Returns the stored state, or
    /// `None` if the state was covered already.
    pub fn add(&mut self, mut state: M, budget: &mut Budget) -> Result<Option<&M>, Limit> {
        let group = self.0.entry(state.key()).or_default();
        budget.spend(state.weight() + group.len())?;
        if covers(group, &state) {
            return Ok(None);
        }
        group.iter().for_each(|known| state.grow(known));
        replace_lesser(group, state);
        Ok(group.last())
    }

    /// Adds `incoming`, and returns the states gained.
    pub fn join_or_widen(
        &mut self,
        incoming: Self,
        budget: &mut Budget,
    ) -> Result<Option<Self>, Limit> {
        let mut gained = Antichain::default();
        for state in incoming.0.into_values().flatten() {
            self.add(state, budget)?.into_iter().for_each(|stored| gained.insert(stored.clone()));
        }
        Ok((!gained.0.is_empty()).then_some(gained))
    }

    fn insert(&mut self, state: M) {
        let group = self.0.entry(state.key()).or_default();
        if !covers(group, &state) {
            replace_lesser(group, state);
        }
    }
}

fn covers<M: Member>(group: &[M], state: &M) -> bool {
    group.iter().any(|known| state.within(known))
}

fn replace_lesser<M: Member>(group: &mut Vec<M>, state: M) {
    group.retain(|known| !known.within(&state));
    group.push(state);
}

impl<M: Member> FromIterator<M> for Antichain<M> {
    fn from_iter<States: IntoIterator<Item = M>>(states: States) -> Self {
        let mut antichain = Antichain::default();
        states.into_iter().for_each(|state| antichain.insert(state));
        antichain
    }
}

impl<M: Member> Lattice for Antichain<M> {
    fn leq(&self, other: &Self) -> bool {
        self.0.iter().all(|(key, group)| {
            other.0.get(key).is_some_and(|known| group.iter().all(|state| covers(known, state)))
        })
    }

    fn join(&mut self, other: Self) {
        other.0.into_values().flatten().for_each(|state| self.insert(state));
    }
}
