//! Finds a lexicographic ranking function for a graph of transitions.
//!
//! In each strongly connected component it looks for a measure that no transition raises and some lowers. Those
//! that lower it can be taken only finitely often, so they are removed, and what is left is ranked in turn.

use index_vec::IndexVec;
use petgraph::graphmap::DiGraphMap;

use super::measures::{Measure, Subject};
use crate::budget::{Budget, Limit};
use crate::domains::memory::graph::{Form, Numbers, Origin, Time};
use crate::domains::numeric::Interval;
use crate::ir::{DataField, cycles};

/// A bound below this comes from the width of a type. A counter that meets it has overflowed, not ended.
const LOWEST_BOUND: i64 = -(1 << 30);

/// One step from a state of one shape to a state of another, and how their numbers are related.
pub struct Transition {
    pub from: Origin,
    pub to: Origin,
    pub numbers: Numbers,
}

pub struct Graph<'a> {
    pub subjects: &'a IndexVec<Origin, Subject>,
    /// The times at which a transition has the numbers of its source and those of its target.
    pub times: [Time; 2],
    /// The keys that may be measured.
    pub keys: &'a [DataField],
}

impl Graph<'_> {
    /// Keeps the transitions that some run may take infinitely often.
    pub fn unranked<'t, Label>(
        &self,
        transitions: &'t [(Transition, Label)],
        budget: &mut Budget,
    ) -> Result<Vec<&'t Label>, Limit> {
        let (mut waiting, mut unranked) = (vec![Vec::from_iter(transitions)], Vec::new());
        while let Some(edges) = waiting.pop() {
            budget.spend(4 * edges.len())?;
            for mut component in
                cycles(&DiGraphMap::from_edges(edges.iter().map(|(own, _)| (own.from, own.to))))
            {
                component.sort_unstable();
                let is_inside = |(own, _): &&(Transition, Label)| {
                    [own.from, own.to].iter().all(|end| component.binary_search(end).is_ok())
                };
                let inside = Vec::from_iter(edges.iter().copied().filter(is_inside));
                let mut measures =
                    Measure::all(component.iter().map(|&origin| &self.subjects[origin]), self.keys);
                match measures
                    .find_map(|measure| self.not_lowering(measure, &inside, budget).transpose())
                {
                    Some(rest) => waiting.push(rest?),
                    None => unranked.extend(inside.iter().map(|(_, label)| label)),
                }
            }
        }
        Ok(unranked)
    }

    /// The transitions that leave the measure as it is, if none raises it and some lowers it.
    fn not_lowering<'t, Label>(
        &self,
        measure: Measure,
        edges: &[&'t (Transition, Label)],
        budget: &mut Budget,
    ) -> Result<Option<Vec<&'t (Transition, Label)>>, Limit> {
        let mut rest = Vec::new();
        for &edge in edges {
            let Transition { from, to, numbers } = &edge.0;
            budget.spend(4 + numbers.dimensions().len())?;
            let [before, after] = [(from, self.times[0]), (to, self.times[1])]
                .map(|(origin, time)| measure.form(&self.subjects[*origin], time));
            let Some(most) = greatest_change(numbers, &before, &after).filter(|&most| most <= 0)
            else {
                return Ok(None);
            };
            let has_bound = || {
                measure.is_count()
                    || [&before, &after].iter().any(|form| {
                        numbers.range(form).least().is_some_and(|least| least > LOWEST_BOUND)
                    })
            };
            rest.extend((most == 0 || !has_bound()).then_some(edge));
        }
        Ok((rest.len() < edges.len()).then_some(rest))
    }
}

fn greatest_change(numbers: &Numbers, before: &Form, after: &Form) -> Option<i64> {
    let whole = numbers.range(&after.plus(-1, before)?);
    // A zone may bound the change of each term and not that of the sum.
    let pairs = before.terms.iter().zip(&after.terms).map(|(&(old, factor), &(new, same))| {
        let change =
            Form::default().plus(factor, &Form::difference(new, old)).filter(|_| factor == same);
        change.map_or(Interval::ALL, |change| numbers.range(&change))
    });
    let by_terms = pairs
        .map(Interval::greatest)
        .sum::<Option<i64>>()
        .filter(|_| before.terms.len() == after.terms.len());
    whole
        .greatest()
        .into_iter()
        .chain(by_terms.map(|most| most + after.constant - before.constant))
        .min()
}
